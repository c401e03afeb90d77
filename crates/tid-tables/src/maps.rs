//! FROSTT's `.map` files, which lie beside a `.tns` and hold a label a line.
//!
//! For `mail.tns`, the labels of the first mode are in `mail.mode-1.map`, or in
//! `mail.mode-1-senders.map` if the mode has a name. FROSTT's own files lack the first part.

use std::path::{Path, PathBuf};

use tid_parse::bytes::decode::LabelDecoder;
use tid_parse::bytes::lines::Text;
use tid_parse::bytes::names::without_gz;
use tid_parse::bytes::source::Source;
use tid_parse::{Job, Result};

pub struct Map {
    pub path: PathBuf,
    /// Counted from 0.
    mode: usize,
    name: String,
    /// Whether the file's name starts with the tensor's.
    pub is_own: bool,
}

impl Map {
    /// The map at this path, if it is named as one for a tensor whose name has this stem.
    fn at(path: &Path, stem: &str) -> Option<Self> {
        let file = without_gz(path).to_str()?.strip_suffix(".map")?;
        let after_stem = file.strip_prefix(&format!("{stem}."));
        let mode_and_name =
            after_stem.unwrap_or(file).strip_prefix("mode")?.trim_start_matches('-');
        let (number, name) = mode_and_name.split_once('-').unwrap_or((mode_and_name, ""));
        let mode = number.parse::<usize>().ok()?.checked_sub(1)?;
        if !path.is_file() {
            return None;
        }
        Some(Self { path: path.into(), mode, name: name.into(), is_own: after_stem.is_some() })
    }
}

/// The tensor's name without its extensions.
pub fn stem(tensor: &Path) -> String {
    without_gz(tensor).file_stem().unwrap_or_default().to_string_lossy().into()
}

/// The maps beside a tensor that may be its own, in the order of their paths.
pub fn find(tensor: &Path) -> Vec<Map> {
    let folder = match tensor.parent() {
        Some(folder) if folder != Path::new("") => folder,
        _ => Path::new("."),
    };
    let Ok(entries) = folder.read_dir() else { return Vec::new() };
    let stem = stem(tensor);
    let mut maps: Vec<Map> =
        entries.flatten().filter_map(|entry| Map::at(&entry.path(), &stem)).collect();
    maps.sort_by(|a, b| a.path.cmp(&b.path));
    maps
}

/// Takes the labels of the tensor that `job` has read. A map must have a line for each index.
pub fn read(shape: &[usize], job: &mut Job) -> Result<()> {
    let mut maps = find(job.name);
    if maps.iter().any(|map| map.is_own) {
        maps.retain(|map| map.is_own);
    }
    for Map { path, mode, name, is_own } in maps {
        let Some(&size) = shape.get(mode) else { continue };
        let file = path.display();
        if job.labels.labels(mode).is_some() {
            job.warn(format!("ignored {file}: mode {mode} already has labels"));
            continue;
        }
        let mut labels = lines(&path, job).map_err(|error| error.in_file(&file))?;
        while labels.len() > size && labels.last().is_some_and(String::is_empty) {
            labels.pop();
        }
        // A map of its own may go on past the last slice that holds an entry.
        let count = labels.len();
        if count < size || (count > size && !is_own) {
            job.warn(format!(
                "ignored {file}: it has {count} labels, but mode {mode} has {size} indices"
            ));
            continue;
        }
        if !is_own {
            job.warn(format!("took the labels of mode {mode} from {file}"));
        }
        labels.truncate(size);
        job.labels.set_name(mode, name);
        job.labels.set_labels(mode, labels);
    }
    Ok(())
}

/// The lines of a file of labels, without the blanks around them.
pub(crate) fn lines(path: &Path, job: &mut Job) -> Result<Vec<String>> {
    let mut text = Text::open(Source::open(path)?, job.options.encoding, &mut job.warnings)?;
    let mut decoder = LabelDecoder::default();
    let mut labels = Vec::new();
    let mut bytes = 0;
    while let Some(line) = text.line()? {
        bytes += (size_of::<String>() + line.text.len()) as u64;
        job.budget.check("the list of labels", bytes, 1)?;
        labels.push(decoder.decode(line.text.trim_ascii()));
    }
    decoder.finish(job.options.encoding, &mut job.warnings)?;
    Ok(labels)
}

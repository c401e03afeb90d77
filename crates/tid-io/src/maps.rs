//! FROSTT's `.map` files, which lie beside a `.tns` and hold a label a line.
//!
//! For `mail.tns`, the labels of the first mode are in `mail.mode-1.map`, or in
//! `mail.mode-1-senders.map` if the mode has a name. FROSTT's own files lack the first part.

use std::io::Write;
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::job::Job;
use crate::options::without_gz;
use crate::source::Source;
use crate::text::{Decoder, Text};
use crate::{Labels, Output};

struct Map {
    path: PathBuf,
    /// Counted from 0.
    mode: usize,
    name: String,
    /// Whether the file's name starts with the tensor's.
    own: bool,
}

fn stem(tensor: &Path) -> String {
    without_gz(tensor).0.file_stem().unwrap_or_default().to_string_lossy().into()
}

/// The maps beside a tensor that may be its own, in the order of their paths.
fn find(tensor: &Path) -> Vec<Map> {
    let prefix = stem(tensor) + ".";
    let describe = |path: PathBuf| {
        let file = without_gz(&path).0.file_name()?.to_str()?.strip_suffix(".map")?;
        let (own, file) = file.strip_prefix(&prefix).map_or((false, file), |rest| (true, rest));
        let file = file.strip_prefix("mode")?.trim_start_matches('-');
        let (number, name) = file.split_once('-').unwrap_or((file, ""));
        let mode = number.parse::<usize>().ok()?.checked_sub(1)?;
        path.is_file().then_some(Map { mode, name: name.into(), own, path: path.clone() })
    };
    let folder =
        tensor.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut maps: Vec<Map> = entries.filter_map(|entry| describe(entry.path())).collect();
    maps.sort_by(|a, b| a.path.cmp(&b.path));
    maps
}

/// Takes the labels of the tensor that `job` has read. A map must have a line for each index.
pub(crate) fn read(shape: &[usize], job: &mut Job) -> Result<()> {
    let maps = find(job.name);
    let own = maps.iter().any(|map| map.own);
    for map in maps.into_iter().filter(|map| map.own == own && map.mode < shape.len()) {
        let (file, mode, size) = (map.path.display(), map.mode, shape[map.mode]);
        if job.labels.labels(mode).is_some() {
            job.warn(format!("ignored {file}: mode {mode} already has labels"));
            continue;
        }
        let mut labels = lines(&map.path, job).map_err(|error| error.in_file(&file))?;
        while labels.len() > size && labels.pop_if(|label| label.is_empty()).is_some() {}
        // A map of its own may go on past the last slice that holds an entry.
        if labels.len() < size || labels.len() > size && !own {
            job.warn(format!(
                "ignored {file}: it has {} labels, but mode {mode} has {size} indices",
                labels.len()
            ));
            continue;
        }
        if !own {
            job.warn(format!("took the labels of mode {mode} from {file}"));
        }
        labels.truncate(size);
        job.labels.set_name(mode, map.name);
        job.labels.set_labels(mode, labels);
    }
    Ok(())
}

fn lines(path: &Path, job: &mut Job) -> Result<Vec<String>> {
    let (mut text, mut decoder) = (Text::open(Source::open(path)?, job)?, Decoder::default());
    let (mut labels, mut bytes) = (Vec::new(), 0);
    while let Some((_, line)) = text.line()? {
        bytes += (size_of::<String>() + line.len()) as u64;
        job.budget.check("the list of labels", bytes, 1)?;
        labels.push(decoder.decode(line.trim_ascii()));
    }
    decoder.finish(job).map(|()| labels)
}

/// Writes a map for each labelled mode, and removes those of an earlier tensor at this path.
pub(crate) fn write(tensor: &Path, shape: &[usize], labels: &Labels) -> Result<()> {
    let mut stale = find(tensor);
    stale.retain(|map| map.own);
    for mode in 0..shape.len() {
        let Some(list) = labels.labels(mode) else { continue };
        // A name comes from a file, and must not steer the path.
        let safe = |c: char| if c.is_alphanumeric() || c == '-' { c } else { '_' };
        let name = labels.name(mode).map(|name| "-".chars().chain(name.chars().take(32).map(safe)));
        let name: String = name.into_iter().flatten().collect();
        let path = tensor.with_file_name(format!("{}.mode-{}{name}.map", stem(tensor), mode + 1));
        Output::create(&path, &[])?.write(|file| {
            let mut lines = list.iter().map(|label| label.replace(char::is_control, " "));
            Ok(lines.try_for_each(|line| writeln!(file, "{line}"))?)
        })?;
        stale.retain(|map| !same_file::is_same_file(&map.path, &path).unwrap_or(false));
    }
    stale.iter().try_for_each(|map| {
        std::fs::remove_file(&map.path)
            .map_err(|error| crate::Error::from(error).in_file(map.path.display()))
    })
}

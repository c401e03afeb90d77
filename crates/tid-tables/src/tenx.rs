//! The folders of 10x Genomics' Cell Ranger: `matrix.mtx` of genes × cells, with `barcodes.tsv`, and `features.tsv` or `genes.tsv`.
//!
//! Each may be gzipped, and all may have one prefix, as archives give them.

use std::path::{Path, PathBuf};

use tid_parse::bytes::lines::Text;
use tid_parse::bytes::names::without_gz;
use tid_parse::bytes::source::Source;
use tid_parse::features::Features;
use tid_parse::sink::found::Found;
use tid_parse::{Job, Result, bail, listed};

use crate::text::words::Outline;
use crate::{maps, market};

/// The counts in the job's folder, as cells × genes.
pub fn read_folder(job: &mut Job) -> Result<Found> {
    let mut matrices: Vec<PathBuf> =
        job.name.read_dir()?.flatten().map(|entry| entry.path()).collect();
    matrices.retain(|path| prefix(path).is_some());
    matrices.sort();
    let path = match &matrices[..] {
        [] => bail!("this is a folder, and it has no matrix.mtx of 10x Genomics; give a file"),
        [only] => only,
        several => {
            let names =
                listed(several.iter().map(|own| without_gz(own).as_os_str().as_encoded_bytes()));
            bail!("the folder holds {names}; give one of these files")
        }
    };
    let Some(features) = features(path, job)? else {
        bail!(
            "the folder lacks barcodes.tsv or features.tsv; give the file {} for its numbers alone",
            path.display()
        );
    };
    let found = transposed(path, job).map_err(|error| error.in_file(path.display()))?;
    let listed = [features.barcodes.len(), features.names.len()];
    if let Some(shape) = found.shape().filter(|shape| **shape != listed) {
        bail!(
            "the matrix has {} cells and {} features, but the folder lists {} and {}",
            shape[0],
            shape[1],
            listed[0],
            listed[1]
        );
    }
    let kind = job.options.key.as_deref();
    features.of_kind(found, kind, job)
}

/// Labels the Matrix Market file that `job` has read, if it lies in such a folder. It stays genes × cells.
pub fn read_labels(shape: &[usize], job: &mut Job) -> Result<()> {
    let Some(features) = features(job.name, job)? else { return Ok(()) };
    if shape == [features.names.len(), features.barcodes.len()] {
        features.label(1, job);
    } else {
        job.warn("ignored the lists of features and barcodes beside the matrix, since they do not fit its shape");
    }
    Ok(())
}

fn transposed(path: &Path, job: &mut Job) -> Result<Found> {
    let mut text = Text::open(Source::open(path)?, None, &mut job.warnings)?;
    let sample = text.sample_below(0)?;
    market::read_as(text, &sample, &Outline::new(&sample, job.options), true, job)
}

/// What a file's name has before `matrix.mtx`, if it ends so.
fn prefix(matrix: &Path) -> Option<&str> {
    without_gz(matrix).to_str()?.strip_suffix("matrix.mtx")
}

/// The lists beside a matrix, if it has both.
fn features(matrix: &Path, job: &mut Job) -> Result<Option<Features>> {
    let Some(prefix) = prefix(matrix) else { return Ok(None) };
    let beside = |name: &str| {
        let paths =
            ["tsv", "tsv.gz"].map(|end| matrix.with_file_name(format!("{prefix}{name}.{end}")));
        paths.into_iter().find(|path| path.is_file())
    };
    let (Some(cells), Some(genes)) =
        (beside("barcodes"), beside("features").or_else(|| beside("genes")))
    else {
        return Ok(None);
    };
    let mut lines = |path: &Path| -> Result<Vec<String>> {
        let mut lines = maps::lines(path, job).map_err(|error| error.in_file(path.display()))?;
        lines.retain(|line| !line.is_empty());
        Ok(lines)
    };
    let cells = lines(&cells)?;
    let genes = lines(&genes)?;
    let field = |line: &str, at: usize| line.split('\t').nth(at).map(String::from);
    // A line has the id of a feature, and then perhaps its name and its kind.
    Ok(Some(Features {
        barcodes: cells.iter().filter_map(|line| field(line, 0)).collect(),
        names: genes.iter().filter_map(|line| field(line, 1).or_else(|| field(line, 0))).collect(),
        kinds: genes.iter().map(|line| field(line, 2)).collect::<Option<_>>().unwrap_or_default(),
    }))
}

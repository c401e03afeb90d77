//! Labels in an archive: `mode_names`, and `labels_i` for each labelled mode.

use std::io::{Seek, Write};

use super::archive::Archive;
use super::writer::ArchiveWriter;
use crate::error::{Error, Result};
use crate::labels::Labels;

const NAMES: &str = "mode_names";
const PREFIX: &str = "labels_";

pub(crate) fn is_label_key(key: &str) -> bool {
    key == NAMES || key.strip_prefix(PREFIX).is_some_and(|mode| mode.parse::<usize>().is_ok())
}

/// The labels of a tensor of this shape. Arrays of numbers under their keys are not labels.
pub(crate) fn read_labels(archive: &Archive, shape: &[usize]) -> Result<Labels> {
    let list = |key: &str, most: usize| -> Result<Option<Vec<String>>> {
        if !archive.contains(key) || archive.array(key)?.dtype.is_numeric() {
            return Ok(None);
        }
        let list = archive.strings(key)?.data;
        if list.len() > most {
            let reason = format!("{} names do not fit the shape {shape:?}", list.len());
            return Err(Error::new(reason).at_key(key));
        }
        Ok(Some(list))
    };
    let mut labels = Labels::new();
    for (mode, name) in list(NAMES, shape.len())?.unwrap_or_default().into_iter().enumerate() {
        labels.set_name(mode, name);
    }
    for (mode, &size) in shape.iter().enumerate() {
        if let Some(list) = list(&format!("{PREFIX}{mode}"), size)? {
            labels.set_labels(mode, list);
        }
    }
    Ok(labels)
}

/// Adds the labels of a tensor of this shape.
pub(crate) fn write_labels(
    archive: &mut ArchiveWriter<impl Write + Seek>,
    labels: &Labels,
    shape: &[usize],
) -> Result<()> {
    let order = shape.len();
    if (0..order).any(|mode| labels.name(mode).is_some()) {
        let names = (0..order).map(|mode| labels.name(mode).unwrap_or_default());
        archive.strings(NAMES, &[order], names)?;
    }
    for mode in 0..order {
        if let Some(list) = labels.labels(mode) {
            archive.strings(&format!("{PREFIX}{mode}"), &[list.len()], list)?;
        }
    }
    Ok(())
}

//! Labels in an archive: `mode_names`, and `labels_i` for each labelled mode.

use super::archive::Archive;
use crate::error::{Error, Result};
use crate::labels::Labels;

pub(crate) const NAMES_KEY: &str = "mode_names";
const PREFIX: &str = "labels_";

/// The key of the labels of a mode.
pub(crate) fn labels_key(mode: usize) -> String {
    format!("{PREFIX}{mode}")
}

pub(crate) fn is_label_key(key: &str) -> bool {
    key == NAMES_KEY || key.strip_prefix(PREFIX).is_some_and(|mode| mode.parse::<usize>().is_ok())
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
    for (mode, name) in list(NAMES_KEY, shape.len())?.unwrap_or_default().into_iter().enumerate() {
        labels.set_name(mode, name);
    }
    for (mode, &size) in shape.iter().enumerate() {
        if let Some(list) = list(&labels_key(mode), size)? {
            labels.set_labels(mode, list);
        }
    }
    Ok(labels)
}

//! Labels in an archive: `mode_names`, `labels_i` for a listed mode, and `first_labels` for the numbered ones.

use tid_parse::{Error, Labels, Numbering, Result, quoted};

use super::archive::Archive;

pub const NAMES_KEY: &str = "mode_names";
pub const FIRST_LABELS_KEY: &str = "first_labels";
const PREFIX: &str = "labels_";

/// The key of the labels of a mode.
pub fn labels_key(mode: usize) -> String {
    format!("{PREFIX}{mode}")
}

pub fn is_label_key(key: &str) -> bool {
    key == NAMES_KEY
        || key == FIRST_LABELS_KEY
        || key.strip_prefix(PREFIX).is_some_and(|mode| mode.parse::<usize>().is_ok())
}

/// The labels of a tensor of this shape. Arrays of numbers under their keys are not labels.
pub fn read_labels(archive: &Archive, shape: &[usize]) -> Result<Labels> {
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
    for (mode, first) in list(FIRST_LABELS_KEY, shape.len())?.unwrap_or_default().iter().enumerate()
    {
        if let Some(numbering) = Numbering::starting_at(first) {
            labels.set_numbering(mode, numbering);
        } else if !first.is_empty() {
            let reason = format!("{} is not a whole number", quoted(first));
            return Err(Error::new(reason).at_key(FIRST_LABELS_KEY));
        }
    }
    for (mode, &size) in shape.iter().enumerate() {
        if !labels.is_labelled(mode)
            && let Some(list) = list(&labels_key(mode), size)?
        {
            labels.set_labels(mode, list);
        }
    }
    Ok(labels)
}

//! Labels in an archive: `mode_names`, and `labels_i` for each labelled mode.

use std::io::{Seek, Write};

use super::{Archive, ArchiveWriter};
use crate::Labels;
use crate::error::{Error, Result};

const NAMES: &str = "mode_names";
const PREFIX: &str = "labels_";

pub(super) fn is_label_key(key: &str) -> bool {
    key == NAMES || key.strip_prefix(PREFIX).is_some_and(|mode| mode.parse::<usize>().is_ok())
}

impl Archive {
    /// The labels of a tensor of this shape.
    pub(crate) fn labels(&self, shape: &[usize]) -> Result<Labels> {
        let list = |key: &str, most: usize| {
            if !self.contains(key) || self.array(key)?.dtype.is_numeric() {
                return Ok(None);
            }
            match self.strings(key)?.data {
                list if list.len() <= most => Ok(Some(list)),
                list => {
                    let reason = format!("{} names do not fit the shape {shape:?}", list.len());
                    Err(Error::new(reason).at_key(key))
                }
            }
        };
        let mut labels = Labels::new();
        for (mode, name) in list(NAMES, shape.len())?.into_iter().flatten().enumerate() {
            labels.set_name(mode, name);
        }
        for (mode, &size) in shape.iter().enumerate() {
            if let Some(list) = list(&format!("{PREFIX}{mode}"), size)? {
                labels.set_labels(mode, list);
            }
        }
        Ok(labels)
    }
}

impl<W: Write + Seek> ArchiveWriter<W> {
    /// Adds the labels of a tensor of this order.
    pub(crate) fn labels(&mut self, labels: &Labels, order: usize) -> Result<()> {
        let names = (0..order).map(|mode| labels.name(mode));
        if names.clone().any(|name| name.is_some()) {
            self.strings(NAMES, &[order], names.map(Option::unwrap_or_default))?;
        }
        let mut lists = (0..order).filter_map(|mode| Some((mode, labels.labels(mode)?)));
        lists.try_for_each(|(mode, list)| {
            self.strings(&format!("{PREFIX}{mode}"), &[list.len()], list)
        })
    }
}

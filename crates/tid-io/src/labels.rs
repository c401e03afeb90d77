//! Names of modes and of their indices.

use std::collections::BTreeMap;
use std::sync::Arc;

/// For each mode of a tensor, an optional name and an optional label for each index.
///
/// A mode without labels costs nothing. The text is as the file had it, so escape it on output.
///
/// ```
/// let mut labels = tid_io::Labels::new();
/// labels.set_name(1, "word");
/// labels.set_labels(1, vec!["gas".to_string(), "power".to_string()]);
/// assert_eq!(labels.get(1, 1), Some("power"));
/// assert_eq!(labels.get(0, 1), None);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Labels {
    names: BTreeMap<usize, String>,
    lists: BTreeMap<usize, Arc<[String]>>,
}

impl Labels {
    /// No names and no labels.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether no mode has a name or labels.
    pub fn is_empty(&self) -> bool {
        self.names.is_empty() && self.lists.is_empty()
    }

    /// The name of a mode.
    pub fn name(&self, mode: usize) -> Option<&str> {
        self.names.get(&mode).map(String::as_str)
    }

    /// The label of an index of a mode.
    pub fn get(&self, mode: usize, index: usize) -> Option<&str> {
        self.labels(mode)?.get(index).map(String::as_str)
    }

    /// The labels of a mode, in the order of its indices.
    pub fn labels(&self, mode: usize) -> Option<&[String]> {
        self.lists.get(&mode).map(|list| &**list)
    }

    /// Names a mode. An empty name removes the name.
    pub fn set_name(&mut self, mode: usize, name: impl Into<String>) {
        let name = name.into();
        if name.is_empty() {
            self.names.remove(&mode);
        } else {
            self.names.insert(mode, name);
        }
    }

    /// Labels the indices of a mode, from 0. An `Arc` is shared, not copied.
    pub fn set_labels(&mut self, mode: usize, labels: impl Into<Arc<[String]>>) {
        self.lists.insert(mode, labels.into());
    }

    /// The name and labels of `mode`, on each of `order` modes.
    pub(crate) fn repeated(&self, mode: usize, order: usize) -> Self {
        let mut repeated = Self::new();
        for each in 0..order {
            repeated.set_name(each, self.name(mode).unwrap_or_default());
            if let Some(list) = self.lists.get(&mode) {
                repeated.set_labels(each, list.clone());
            }
        }
        repeated
    }
}

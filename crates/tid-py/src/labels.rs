//! The names of modes and the labels of their indices, as text.

use pyo3::prelude::*;
use tid_io::Labels;

use crate::errors::raised_by_file;

#[pyclass(frozen, module = "tid_decomp._native")]
pub struct Spelled(pub Labels);

/// The labels of a mode of a DataFrame or DataArray.
#[derive(FromPyObject)]
pub enum ModeLabels {
    /// Whole numbers that count up from this one.
    Numbered(u64),
    Listed(Vec<String>),
    /// Durations, and the units in which their file counts them.
    Durations(Vec<String>, String),
}

/// The labels with these names and labels for their first modes.
pub fn from_python(names: Vec<Option<String>>, modes: Vec<Option<ModeLabels>>) -> Labels {
    let mut labels = Labels::new();
    for (mode, name) in names.into_iter().enumerate() {
        labels.set_name(mode, name.unwrap_or_default());
    }
    for (mode, given) in modes.into_iter().enumerate() {
        match given {
            Some(ModeLabels::Numbered(first)) => labels.set_first_number(mode, first),
            Some(ModeLabels::Listed(list)) => labels.set_labels(mode, list),
            Some(ModeLabels::Durations(list, units)) => {
                labels.set_labels(mode, list);
                labels.set_unit_of_time(mode, &units);
            }
            None => {}
        }
    }
    labels
}

/// The one mode of this name, if there is any.
#[pyfunction]
pub fn mode_named(names: Vec<Option<String>>, name: &str) -> PyResult<Option<usize>> {
    let order = names.len();
    tid_front::mode_named(&from_python(names, Vec::new()), order, name).map_err(raised_by_file)
}

#[pymethods]
impl Spelled {
    fn name(&self, mode: usize) -> Option<&str> {
        self.0.name(mode)
    }

    fn is_labelled(&self, mode: usize) -> bool {
        self.0.is_labelled(mode)
    }

    fn position(&self, mode: usize, label: &str) -> Option<usize> {
        self.0.position(mode, label)
    }

    /// A mode's list of labels, which a numbered mode does not have.
    fn listed(&self, mode: usize) -> Option<Vec<String>> {
        self.0.labels(mode).map(<[_]>::to_vec)
    }

    fn at(&self, mode: usize, indices: Vec<usize>) -> Vec<Option<String>> {
        indices.into_iter().map(|index| self.0.label(mode, index).map(String::from)).collect()
    }
}

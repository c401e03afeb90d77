//! The parts of a result, as dictionaries for Python.

use numpy::{PyArray1, PyArray2};
use pyo3::prelude::*;
use tid_decomp::Accuracy;

/// The fields of Python's `Accuracy`.
#[derive(IntoPyObject)]
pub struct Measured {
    pub relative: f64,
    pub interval: Option<(f64, f64)>,
}

/// An error against some tensor, and what the user should know of it.
#[derive(IntoPyObject)]
pub struct Measurement {
    pub accuracy: Measured,
    pub warnings: Vec<String>,
}

/// The fields of Python's `Step`.
#[derive(IntoPyObject)]
pub struct Step {
    pub mode: usize,
    pub rule: String,
    pub route: String,
}

/// A compressed mode.
#[derive(IntoPyObject)]
pub struct Mode<'py> {
    pub indices: Bound<'py, PyArray1<i64>>,
    /// The stored rows of the factor.
    pub values: Bound<'py, PyAny>,
    /// Which rows those are, unless they are all.
    pub rows: Option<Bound<'py, PyArray1<i64>>>,
}

/// The fields of Python's `Scaling`.
#[derive(IntoPyObject)]
pub struct Scaling<'py> {
    pub mode: usize,
    pub means: Bound<'py, PyArray1<f64>>,
    pub imaginary_means: Option<Bound<'py, PyArray1<f64>>>,
    pub scales: Option<Bound<'py, PyArray1<f64>>>,
}

/// What Python's `Gaps` is made of.
#[derive(IntoPyObject)]
pub struct Gaps<'py> {
    pub missing: usize,
    pub set_aside_error: Option<f64>,
    pub filled_in_core: Bound<'py, PyArray1<i64>>,
    pub filled_in_factors: Vec<Bound<'py, PyArray1<i64>>>,
}

/// What Python's `Validation` and standard errors are made of.
#[derive(IntoPyObject)]
pub struct Validation<'py> {
    pub error: f64,
    pub folds: usize,
    pub mode: usize,
    pub slices: Vec<Option<SliceFigures<'py>>>,
}

#[derive(IntoPyObject)]
pub struct SliceFigures<'py> {
    pub rows: Option<Bound<'py, PyArray1<i64>>>,
    pub frequency: Bound<'py, PyArray1<f64>>,
    pub std: Bound<'py, PyArray1<f64>>,
}

/// What a result has made of new data.
#[derive(IntoPyObject)]
pub struct Applied<'py> {
    pub parts: Bound<'py, PyAny>,
    /// For each mode of the result, the mode that it was in the data.
    pub sources: Vec<usize>,
    pub warnings: Vec<String>,
}

impl From<Accuracy> for Measured {
    fn from(accuracy: Accuracy) -> Self {
        Self { relative: accuracy.relative(), interval: accuracy.interval() }
    }
}

/// The fields of Python's `Prediction`. The weights are flat.
#[derive(IntoPyObject)]
pub struct Prediction<'py> {
    pub names: Vec<String>,
    pub has_classes: bool,
    pub weights: Bound<'py, PyArray1<f64>>,
    pub means: Bound<'py, PyArray1<f64>>,
    pub error: f64,
    pub held_out_error: Option<f64>,
}

/// What a result has predicted from new data.
#[derive(IntoPyObject)]
pub struct Predicted<'py> {
    /// A row for each sample, and the sizes of the modes of samples.
    pub values: Bound<'py, PyArray2<f64>>,
    pub samples: Vec<usize>,
    pub warnings: Vec<String>,
}

#[derive(IntoPyObject)]
pub struct Join<'py> {
    pub modes: Vec<usize>,
    pub observed: Option<Bound<'py, PyArray1<i64>>>,
}

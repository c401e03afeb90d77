//! Results, as NumPy arrays and files.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use numpy::{PyArray1, PyArray2};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use tid_decomp::{Accuracy, Decomposition};
use tid_io::{Output, ResultFile};

use crate::arrays::{dense_to_numpy, indices_to_numpy, matrix_to_numpy, tensor_to_python};
use crate::errors::{check_memory, from_file, raised};
use crate::labels::Spelled;
use crate::tensor::Data;
use crate::worker::Worker;

#[pyclass(frozen, module = "tid_decomp._native")]
pub struct Fitted(Arc<ResultFile>);

/// The fields of Python's `Accuracy`.
#[derive(IntoPyObject)]
struct Measured {
    relative: f64,
    interval: Option<(f64, f64)>,
}

/// An error against some tensor, and what the user should know of it.
#[derive(IntoPyObject)]
struct Measurement {
    accuracy: Measured,
    warnings: Vec<String>,
}

/// The fields of Python's `Step`.
#[derive(IntoPyObject)]
struct Step {
    mode: usize,
    rule: String,
    route: String,
}

/// A compressed mode.
#[derive(IntoPyObject)]
struct Mode<'py> {
    indices: Bound<'py, PyArray1<i64>>,
    /// The stored rows of the factor.
    values: Bound<'py, PyArray2<f64>>,
    /// Which rows those are, unless they are all.
    rows: Option<Bound<'py, PyArray1<i64>>>,
}

impl From<Accuracy> for Measured {
    fn from(accuracy: Accuracy) -> Self {
        Self { relative: accuracy.relative(), interval: accuracy.interval() }
    }
}

impl From<ResultFile> for Fitted {
    fn from(file: ResultFile) -> Self {
        Self(Arc::new(file))
    }
}

impl Fitted {
    fn result(&self) -> &Decomposition {
        self.0.decomposition()
    }

    /// What `work` makes of the result, without the GIL.
    fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&ResultFile) -> tid_decomp::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let file = self.0.clone();
        Worker::new(None)?.run(py, move || work(&file))
    }

    /// Refuses a section of this shape if it does not fit, before its indices are listed.
    fn check_section(&self, shape: &[usize]) -> PyResult<()> {
        let mut numbers: f64 = shape.iter().map(|&count| count as f64).product();
        for (mode, &count) in shape.iter().enumerate() {
            // Each index, and its row of the factor, is copied twice.
            let rank = self.result().factor(mode).map_or(0, |factor| factor.rank());
            numbers += 2.0 * count as f64 * (1 + rank) as f64;
        }
        let what = format!("the approximation of shape {shape:?}");
        check_memory(&what, numbers, "index a smaller part of the result")
    }
}

#[pymethods]
impl Fitted {
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        let read = move || ResultFile::read(path).map_err(from_file);
        Ok(Worker::new(None)?.run(py, read)?.into())
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8]) -> PyResult<Self> {
        let bytes = bytes.to_vec();
        let read = move || ResultFile::from_bytes(bytes).map_err(from_file);
        Ok(Worker::new(None)?.run(py, read)?.into())
    }

    /// Ctrl-C waits for the write, so that no temporary file is left.
    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        Worker::new(None)?.run_borrowing(py, || {
            let output = Output::create(path, &[]).map_err(from_file)?;
            self.0.write(&output).map_err(from_file)
        })
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let bytes = self.run(py, |file| file.to_bytes().map_err(from_file))?;
        Ok(PyBytes::new(py, &bytes))
    }

    fn kind(&self) -> &'static str {
        self.result().kind().name()
    }

    fn shape(&self) -> Vec<usize> {
        self.result().shape().to_vec()
    }

    fn ranks(&self) -> Vec<usize> {
        self.result().ranks()
    }

    fn mode<'py>(&self, py: Python<'py>, mode: usize) -> Option<Mode<'py>> {
        let factor = self.result().factor(mode)?;
        Some(Mode {
            indices: indices_to_numpy(py, self.result().indices(mode).iter().copied()),
            values: matrix_to_numpy(py, factor.values().as_ref().as_ref()),
            rows: factor.rows().map(|rows| indices_to_numpy(py, rows.iter().copied())),
        })
    }

    fn core<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let Some(core) = self.result().core() else { return Ok(None) };
        Ok(Some(tensor_to_python(py, core)?))
    }

    fn dense_core<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let core = self.run(py, |file| match file.decomposition().core() {
            Some(core) => Ok(Some(core.to_dense()?.into_owned())),
            None => Ok(None),
        })?;
        let Some(core) = core else { return Ok(None) };
        Ok(Some(dense_to_numpy(py, core)?))
    }

    fn error(&self) -> Option<Measured> {
        self.result().known_accuracy().map(Measured::from)
    }

    fn steps(&self) -> Vec<Step> {
        let steps = self.result().steps().iter().cloned();
        steps.map(|step| Step { mode: step.mode, rule: step.rule, route: step.route }).collect()
    }

    fn warnings(&self) -> Vec<String> {
        self.result().warnings().to_vec()
    }

    fn labels(&self) -> Spelled {
        Spelled(self.0.labels().clone())
    }

    fn options(&self) -> BTreeMap<String, String> {
        self.0.options().clone()
    }

    fn measure(&self, py: Python<'_>, data: &Data, method: &str) -> PyResult<Measurement> {
        let method = method.parse().map_err(raised)?;
        let file = self.0.clone();
        let labels = data.labels.clone();
        data.run(py, &Worker::new(None)?, move |tensor| {
            let aligned = file.align(tensor, &labels).map_err(from_file)?;
            let tensor = aligned.as_deref().unwrap_or(tensor);
            let accuracy = file.decomposition().accuracy(tensor, method)?;
            let warnings = file.decomposition().warnings_against(tensor, accuracy)?;
            Ok(Measurement { accuracy: accuracy.into(), warnings })
        })
    }

    /// The approximation on a `range` of each mode's indices.
    fn section<'py>(
        &self,
        py: Python<'py>,
        ranges: Vec<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let shape = ranges.iter().map(|range| range.len()).collect::<PyResult<Vec<_>>>()?;
        self.check_section(&shape)?;
        let mut lists: Vec<Option<Vec<usize>>> = Vec::new();
        for (mode, range) in ranges.iter().enumerate() {
            let has_all = self.result().shape().get(mode) == Some(&shape[mode]);
            let is_whole = has_all && range.getattr("step")?.eq(1)?;
            lists.push(if is_whole { None } else { Some(range.extract()?) });
        }
        let section = self.run(py, move |file| {
            let indices: Vec<Option<&[usize]>> = lists.iter().map(Option::as_deref).collect();
            file.decomposition().section(&indices)
        })?;
        dense_to_numpy(py, section)
    }
}

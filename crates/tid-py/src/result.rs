//! Results, as NumPy arrays and files.

use std::path::PathBuf;
use std::sync::Arc;

use numpy::ndarray::{Array2, ArrayD, IxDyn, ShapeBuilder};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayDyn};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use tid_decomp::{Accuracy, AnyTensor, DenseTensor, Layout, MatRef};
use tid_io::{Labels, Output, ResultFile};

use crate::errors::{from_file, raised};
use crate::tensor::Data;
use crate::worker::Worker;

/// An error, and its interval if it is an estimate.
type Measured = (f64, Option<(f64, f64)>);
/// The chosen indices, the stored rows of the factor, and which rows those are unless they are all.
type Mode<'py> =
    (Bound<'py, PyArray1<i64>>, Bound<'py, PyArray2<f64>>, Option<Bound<'py, PyArray1<i64>>>);

#[pyclass(frozen, module = "tid_decomp._native")]
pub struct Fitted(pub Arc<ResultFile>);

pub fn matrix_to_numpy<'py>(py: Python<'py>, a: MatRef<'_, f64>) -> Bound<'py, PyArray2<f64>> {
    Array2::from_shape_fn(a.shape().set_f(a.row_stride() == 1), |at| a[at]).into_pyarray(py)
}

fn indices_to_numpy(
    py: Python<'_>,
    indices: impl Iterator<Item = usize>,
) -> Bound<'_, PyArray1<i64>> {
    PyArray1::from_iter(py, indices.map(|i| i as i64))
}

fn dense_to_numpy<'py>(
    py: Python<'py>,
    tensor: DenseTensor<'_>,
) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
    let shape = IxDyn(tensor.shape()).set_f(tensor.layout() == Layout::ColumnMajor);
    Ok(ArrayD::from_shape_vec(shape, tensor.into_values())
        .map_err(|error| PyValueError::new_err(error.to_string()))?
        .into_pyarray(py))
}

/// The tensor as a tuple of its format and its arrays.
pub fn tensor_to_python<'py>(py: Python<'py>, tensor: &AnyTensor) -> PyResult<Bound<'py, PyAny>> {
    let parts = match tensor {
        AnyTensor::Sparse(sparse) => {
            let coords: Vec<_> = (0..sparse.shape().len())
                .map(|mode| indices_to_numpy(py, sparse.coords(mode)))
                .collect();
            ("sparse", coords, PyArray1::from_slice(py, sparse.values()), sparse.shape().to_vec())
                .into_pyobject(py)
        }
        AnyTensor::Cp(cp) => {
            let factors: Vec<_> =
                cp.factors().into_iter().map(|factor| matrix_to_numpy(py, factor)).collect();
            ("cp", PyArray1::from_slice(py, cp.weights()), factors).into_pyobject(py)
        }
        _ => ("dense", dense_to_numpy(py, tensor.to_dense().map_err(raised)?)?).into_pyobject(py),
    };
    Ok(parts?.into_any())
}

/// Each mode's name and labels.
pub fn labels_to_python(
    labels: &Labels,
    order: usize,
) -> Vec<(Option<String>, Option<Vec<String>>)> {
    (0..order)
        .map(|mode| (labels.name(mode).map(str::to_owned), labels.labels(mode).map(<[_]>::to_vec)))
        .collect()
}

fn measured(accuracy: Accuracy) -> Measured {
    (accuracy.relative(), accuracy.interval())
}

impl Fitted {
    /// What `work` makes of the result, off the GIL.
    fn work<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&ResultFile) -> tid_decomp::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let file = self.0.clone();
        Worker::new(None, None)?.run(py, move || work(&file))
    }
}

#[pymethods]
impl Fitted {
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        Worker::new(None, None)?.run(py, move || {
            ResultFile::read(path).map(|file| Self(file.into())).map_err(from_file)
        })
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8]) -> PyResult<Self> {
        Worker::new(None, None)?.run_borrowing(py, || {
            ResultFile::from_bytes(bytes.to_vec()).map(|file| Self(file.into())).map_err(from_file)
        })
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        Worker::new(None, None)?.run_borrowing(py, || {
            Output::create(path, &[]).and_then(|output| self.0.write(&output)).map_err(from_file)
        })
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(py, &self.work(py, |file| file.to_bytes().map_err(from_file))?))
    }

    fn kind(&self) -> &'static str {
        self.0.decomposition().kind().name()
    }

    fn shape(&self) -> Vec<usize> {
        self.0.decomposition().shape().to_vec()
    }

    fn ranks(&self) -> Vec<usize> {
        self.0.decomposition().ranks()
    }

    fn mode<'py>(&self, py: Python<'py>, mode: usize) -> Option<Mode<'py>> {
        let (factor, indices) =
            (self.0.decomposition().factor(mode)?, self.0.decomposition().indices(mode));
        let rows = factor.rows().map(|rows| indices_to_numpy(py, rows.iter().copied()));
        Some((
            indices_to_numpy(py, indices.iter().copied()),
            matrix_to_numpy(py, factor.values().as_ref().as_ref()),
            rows,
        ))
    }

    fn core<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.0.decomposition().core().map(|core| tensor_to_python(py, core)).transpose()
    }

    fn dense_core<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyArrayDyn<f64>>>> {
        let core = self.work(py, |file| {
            file.decomposition().core().map(|core| Ok(core.to_dense()?.into_owned())).transpose()
        })?;
        core.map(|core| dense_to_numpy(py, core)).transpose()
    }

    fn error(&self) -> Option<Measured> {
        self.0.decomposition().known_accuracy().map(measured)
    }

    fn steps(&self) -> Vec<(usize, String, String)> {
        self.0
            .decomposition()
            .steps()
            .iter()
            .map(|step| (step.mode, step.rule.clone(), step.route.clone()))
            .collect()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.decomposition().warnings().to_vec()
    }

    fn labels(&self) -> Vec<(Option<String>, Option<Vec<String>>)> {
        labels_to_python(self.0.labels(), self.0.decomposition().shape().len())
    }

    fn moment(&self) -> Option<usize> {
        self.0.options().get("moment")?.parse().ok()
    }

    fn measure(&self, py: Python<'_>, data: &Data, method: &str) -> PyResult<Measured> {
        let (data, method) = (data.clone(), method.parse().map_err(raised)?);
        self.work(py, move |file| {
            data.with_tensor(|tensor| file.decomposition().accuracy(tensor, method))
        })
        .map(measured)
    }

    fn section<'py>(
        &self,
        py: Python<'py>,
        indices: Vec<Option<Vec<usize>>>,
    ) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        dense_to_numpy(
            py,
            self.work(py, move |file| {
                file.decomposition()
                    .section(&indices.iter().map(Option::as_deref).collect::<Vec<_>>())
            })?,
        )
    }
}

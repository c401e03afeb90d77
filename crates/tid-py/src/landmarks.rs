//! Landmarks of a kernel, and the features of new points.

use numpy::{PyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use tid_decomp::Layout;
use tid_landmarks::faer::MatMut;
use tid_landmarks::{Error, Kernel, Landmarks, Nystrom, solve_for_features};

use crate::arrays::{indices_to_numpy, matrix_view, values_to_numpy};
use crate::errors::check_memory;
use crate::worker::Worker;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    rank: Option<usize>,
    tol: Option<f64>,
    seed: u64,
    threads: Option<usize>,
    max_memory: Option<u64>,
}

impl Options {
    fn builder(&self, worker: &Worker) -> Landmarks {
        let builder = match (self.rank, self.tol) {
            (None, Some(tolerance)) => Landmarks::with_tolerance(tolerance),
            (Some(rank), Some(tolerance)) => Landmarks::with_rank(rank).tolerance(tolerance),
            (rank, None) => Landmarks::with_rank(rank.unwrap_or(0)),
        };
        let limit = self.max_memory.unwrap_or_else(tid_io::machine_memory);
        builder.seed(self.seed).max_memory(limit).watched(worker.permission())
    }
}

/// A built-in kernel: its name, and its parameters in the order of its fields.
#[derive(FromPyObject)]
pub struct Formula(String, Vec<f64>);

impl Formula {
    fn kernel(&self) -> PyResult<Kernel> {
        Ok(match (self.0.as_str(), &self.1[..]) {
            ("rbf", &[gamma]) => Kernel::Rbf { gamma },
            ("laplacian", &[gamma]) => Kernel::Laplacian { gamma },
            ("matern", &[nu, length_scale]) => Kernel::Matern { nu, length_scale },
            ("polynomial", &[gamma, coef0, degree]) => {
                Kernel::Polynomial { gamma, coef0, degree: degree as u32 }
            }
            (name, _) => return Err(PyValueError::new_err(format!("there is no kernel {name:?}"))),
        })
    }
}

#[derive(IntoPyObject)]
pub struct Found<'py> {
    indices: Bound<'py, PyArray1<i64>>,
    factor: Bound<'py, PyAny>,
    error: f64,
    warnings: Vec<String>,
}

impl<'py> Found<'py> {
    fn new(py: Python<'py>, found: Nystrom) -> PyResult<Self> {
        let (points, rank) = found.factor().shape();
        Ok(Self {
            indices: indices_to_numpy(py, found.indices().iter().copied()),
            error: found.error(),
            warnings: found.warnings().to_vec(),
            factor: values_to_numpy(
                py,
                found.into_factor(),
                vec![points, rank],
                Layout::ColumnMajor,
            )?,
        })
    }
}

/// The error of a value that is not finite, without the advice on missing entries that tensors get.
fn without_advice(error: Error) -> Error {
    if error.is_missing_entry() { Error::Invalid(error.to_string()) } else { error }
}

/// The landmarks among points, or without a formula those of a stored kernel matrix.
#[pyfunction]
pub fn landmarks<'py>(
    array: PyReadonlyArray2<'py, f64>,
    formula: Option<Formula>,
    options: Options,
) -> PyResult<Found<'py>> {
    let worker = Worker::new(options.threads)?;
    let builder = options.builder(&worker);
    let kernel = formula.map(|own| own.kernel()).transpose()?;
    let matrix = matrix_view(&array)?;
    let found = worker.run_borrowing(array.py(), || {
        let found = match kernel {
            Some(kernel) => builder.fit(matrix, kernel),
            None => builder.fit_matrix(matrix),
        };
        found.map_err(without_advice)
    })?;
    Found::new(array.py(), found)
}

/// `block` takes the indices of rows and of columns.
#[pyfunction]
pub fn landmarks_of_function<'py>(
    block: &Bound<'py, PyAny>,
    points: usize,
    options: Options,
) -> PyResult<Found<'py>> {
    let py = block.py();
    let worker = Worker::new(options.threads)?;
    let builder = options.builder(&worker);
    let found = worker.serve(
        py,
        move |ask| {
            builder
                .fit_blocks(points, |rows, columns| ask([rows.to_vec(), columns.to_vec()]))
                .map_err(without_advice)
        },
        |indices: [Vec<usize>; 2]| {
            let [rows, columns] = indices.map(|own| indices_to_numpy(py, own.into_iter()));
            Ok(matrix_view(&block.call1((rows, columns))?.extract::<PyReadonlyArray2<'_, f64>>()?)?
                .to_owned())
        },
    )?;
    Found::new(py, found)
}

/// The features of points, given a formula and the landmarks; or else of an `array` that is their kernel with the landmarks.
#[pyfunction]
pub fn features<'py>(
    array: PyReadonlyArray2<'py, f64>,
    kernel: Option<(Formula, PyReadonlyArray2<'py, f64>)>,
    lower: PyReadonlyArray2<'py, f64>,
    threads: Option<usize>,
) -> PyResult<Bound<'py, PyAny>> {
    let given = matrix_view(&array)?;
    let lower = matrix_view(&lower)?;
    let kernel = match &kernel {
        Some((formula, landmarks)) => Some((formula.kernel()?, matrix_view(landmarks)?)),
        None => None,
    };
    let rows = given.nrows();
    let rank = kernel.map_or(given.ncols(), |(_, landmarks)| landmarks.nrows());
    check_memory(
        "the matrix of features",
        rows as f64 * rank as f64,
        "transform fewer points at a time",
    )?;
    let values = Worker::new(threads)?.run_borrowing(array.py(), || {
        let mut values = vec![0.0; rows * rank];
        let mut block = MatMut::from_column_major_slice_mut(&mut values, rows, rank);
        match kernel {
            Some((kernel, landmarks)) => {
                kernel.between(given, landmarks, block.as_mut()).map_err(without_advice)?
            }
            None => block.copy_from(given),
        }
        solve_for_features(block, lower).map_err(without_advice)?;
        Ok(values)
    })?;
    values_to_numpy(array.py(), values, vec![rows, rank], Layout::ColumnMajor)
}

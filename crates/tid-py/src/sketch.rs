//! Sketches of a matrix.

use std::sync::atomic::{AtomicBool, Ordering};

use numpy::{PyArray2, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use tid_decomp::sketch::{MatMut, Operator, Split, sketch_named};
use tid_decomp::{Mat, MatRef, Seed, SparseMatrix};

use crate::arrays::{matrix_to_numpy, matrix_view};
use crate::errors::check_memory;
use crate::tensor::Data;
use crate::worker::Worker;

/// The rows, or the columns, of the input between two looks for Ctrl-C. They are multiples of the
/// operators' own blocks, which then run as they would uncut.
const STEP_ROWS: usize = 1024;
const STEP_COLUMNS: usize = 64;
/// The most entries of the operator in one step, which a dense operator writes out: 32 MB.
const STEP_ENTRIES: usize = 1 << 22;
/// The sketch is held as a partial sum, as the total, and as NumPy's array.
const COPIES: f64 = 3.0;
/// The numbers that an operator keeps for each of its rows, at most: samples, or the plans of an FFT.
const OPERATOR_NUMBERS: f64 = 16.0;

/// S · a.
#[pyfunction]
pub fn sketch_dense<'py>(
    py: Python<'py>,
    a: PyReadonlyArray2<'py, f64>,
    name: &str,
    rows: usize,
    seed: u64,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let a = matrix_view(&a)?;
    let request = Request { name, rows, seed, input_rows: a.nrows(), input_columns: a.ncols() };
    request.run(py, |operator| operator.apply(a))
}

/// S · a, for the sparse matrix that `data` holds.
#[pyfunction]
pub fn sketch_sparse<'py>(
    py: Python<'py>,
    data: &Data,
    name: &str,
    rows: usize,
    seed: u64,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let Some(a) = data.as_sparse().filter(|a| a.shape().len() == 2) else {
        return Err(PyValueError::new_err("a sketch applies to a dense or a sparse matrix"));
    };
    let input_rows = a.shape()[0];
    let input_columns = a.shape()[1];
    // The matrix is compressed by row, which takes two numbers for each, however empty.
    check_memory("an index of the matrix's rows", 2.0 * input_rows as f64, "drop the empty rows")?;
    Request { name, rows, seed, input_rows, input_columns }.run(py, |operator| {
        let entries = a.coords(0).zip(a.coords(1)).zip(a.values());
        let triplets = entries.map(|((i, j), &value)| (i, j, value));
        operator.apply_sparse(&SparseMatrix::from_triplets(input_rows, input_columns, triplets)?)
    })
}

struct Request<'a> {
    name: &'a str,
    rows: usize,
    seed: u64,
    input_rows: usize,
    input_columns: usize,
}

impl Request<'_> {
    /// What `apply` makes of the operator, unless that does not fit or Ctrl-C stops it.
    fn run<'py>(
        &self,
        py: Python<'py>,
        apply: impl FnOnce(&dyn Operator) -> tid_decomp::Result<Mat<f64>> + Send,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let numbers = self.rows as f64 * (COPIES * self.input_columns as f64 + OPERATOR_NUMBERS);
        let what = format!("a sketch of shape ({}, {})", self.rows, self.input_columns);
        check_memory(&what, numbers, "ask for fewer rows")?;

        let worker = Worker::new(None)?;
        let cancelled = worker.cancelled();
        let sketched = worker.run_borrowing(py, || {
            let sketch = sketch_named(self.name)?;
            let inner = sketch.operator(self.rows, &[self.input_rows], Seed::new(self.seed))?;
            apply(&Interruptible { inner, cancelled })
        })?;
        if !sketched.is_all_finite() {
            return Err(PyValueError::new_err(
                "the matrix holds a NaN or an infinity, or values so large that its sketch overflows",
            ));
        }
        Ok(matrix_to_numpy(py, sketched.as_ref()))
    }
}

/// An operator that works in short steps, and leaves out the rest once the call is cancelled.
struct Interruptible<'a> {
    inner: Box<dyn Operator>,
    cancelled: &'a AtomicBool,
}

impl Operator for Interruptible<'_> {
    fn rows(&self) -> usize {
        self.inner.rows()
    }

    fn dims(&self) -> &[usize] {
        self.inner.dims()
    }

    fn split(&self) -> Split {
        self.inner.split()
    }

    fn column(&self, index: &[usize], entries: &mut Vec<(usize, f64)>) {
        if !self.cancelled.load(Ordering::Relaxed) {
            self.inner.column(index, entries);
        }
    }

    fn add_rows(&self, first: usize, block: MatRef<'_, f64>, mut out: MatMut<'_, f64>) {
        // A step cuts the block only where that costs the operator nothing.
        let [height, width] = match self.split() {
            Split::Columns => [block.nrows(), STEP_COLUMNS],
            Split::Rows => [STEP_ROWS.min(STEP_ENTRIES / self.rows()), block.ncols()],
            _ => [STEP_ROWS, block.ncols()],
        }
        .map(|length| length.max(1));
        for left in (0..block.ncols()).step_by(width) {
            let width = width.min(block.ncols() - left);
            for top in (0..block.nrows()).step_by(height) {
                if self.cancelled.load(Ordering::Relaxed) {
                    return;
                }
                let part = block.submatrix(top, left, height.min(block.nrows() - top), width);
                self.inner.add_rows(first + top, part, out.as_mut().subcols_mut(left, width));
            }
        }
    }
}

//! The CUR decomposition.

use numpy::{PyArray1, PyArray2};
use pyo3::prelude::*;
use tid_decomp::colselect::{Selector, rule_named};
use tid_decomp::{AnyTensor, Error, Layout, Mat, MatRef, SparseMatrix, Tensor};

use crate::arrays::{dense_to_numpy, indices_to_numpy, matrix_to_numpy};
use crate::tensor::Data;
use crate::worker::Worker;

/// The fields of Python's `CUR`, but for the labels.
#[derive(IntoPyObject)]
pub struct Cur<'py> {
    columns: Bound<'py, PyArray1<i64>>,
    rows: Bound<'py, PyArray1<i64>>,
    c: Bound<'py, PyAny>,
    u: Bound<'py, PyArray2<f64>>,
    r: Bound<'py, PyAny>,
    error: f64,
}

/// The choices of a CUR, by their indices in the whole matrix.
struct Choices {
    columns: Vec<usize>,
    rows: Vec<usize>,
    middle: Mat<f64>,
    error: f64,
}

#[pyfunction]
pub fn cur<'py>(
    py: Python<'py>,
    data: &Data,
    rank: Option<usize>,
    tol: Option<f64>,
    select: String,
    seed: u64,
) -> PyResult<Cur<'py>> {
    let (found, c, r) = data.run(py, &Worker::new(None)?, move |matrix| {
        let mut selector = Selector::with_rank(rank.unwrap_or(usize::MAX)).seed(seed);
        selector = selector.rule(rule_named(&select)?);
        if let Some(tolerance) = tol {
            selector = selector.tolerance(tolerance);
        }
        let found = choose(&selector, matrix)?;
        let part = |rows, columns| -> tid_decomp::Result<_> {
            Ok(matrix.subtensor(&[rows, columns])?.to_any()?.to_dense()?.into_owned())
        };
        let c = part(None, Some(&found.columns[..]))?;
        let r = part(Some(&found.rows[..]), None)?;
        Ok((found, c, r))
    })?;
    Ok(Cur {
        columns: indices_to_numpy(py, found.columns.into_iter()),
        rows: indices_to_numpy(py, found.rows.into_iter()),
        c: dense_to_numpy(py, c)?,
        u: matrix_to_numpy(py, found.middle.as_ref()),
        r: dense_to_numpy(py, r)?,
        error: found.error,
    })
}

fn choose(selector: &Selector, matrix: &dyn Tensor) -> tid_decomp::Result<Choices> {
    let &[height, width] = matrix.shape() else {
        return Err(Error::Invalid(format!(
            "CUR takes a matrix, not the shape {:?}",
            matrix.shape()
        )));
    };
    let found = if let Some(dense) = matrix.as_dense() {
        selector.cur(match dense.layout() {
            Layout::RowMajor => MatRef::from_row_major_slice(dense.values(), height, width),
            Layout::ColumnMajor => MatRef::from_column_major_slice(dense.values(), height, width),
        })?
    } else if let AnyTensor::Sparse(sparse) = matrix.to_any()? {
        // Empty rows and columns are left out, however many they are.
        let place = |mode: usize, index| sparse.support(mode).partition_point(|&own| own < index);
        let entries = sparse.coords(0).zip(sparse.coords(1)).zip(sparse.values());
        let triplets = entries.map(|((i, j), &value)| (place(0, i), place(1, j), value));
        let [rows, columns] = [0, 1].map(|mode| sparse.support(mode).len());
        selector.cur(&SparseMatrix::from_triplets(rows, columns, triplets)?)?
    } else {
        return Err(Error::Unsupported(
            "CUR takes a dense or a sparse matrix that has every entry".into(),
        ));
    };
    let indices = |mode: usize, places: &[usize]| {
        places
            .iter()
            .map(|&place| matrix.support(mode).map_or(place, |support| support[place]))
            .collect()
    };
    Ok(Choices {
        columns: indices(1, found.columns().indices()),
        rows: indices(0, found.rows().indices()),
        middle: found.middle().to_owned(),
        error: found.relative_error(),
    })
}

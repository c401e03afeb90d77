//! The matrix ID behind the module `interpolative`.

use numpy::PyArray1;
use pyo3::prelude::*;
use tid_decomp::colselect::{Selector, Source};
use tid_decomp::{AnyTensor, DenseTensor, Error, Layout, Result, Tensor};
use tid_tensor::{Number, with_numbers};

use crate::arrays::{as_matrix, entries_to_numpy, indices_to_numpy};
use crate::tensor::Data;
use crate::worker::Worker;

/// The columns in the order of choice and then all others, and the coefficients of those others.
struct Skeleton {
    order: Vec<usize>,
    coefficients: AnyTensor,
}

/// At most `rank` columns by norm maximization, until no residual is above `share` of the largest column.
#[pyfunction]
pub fn skeleton<'py>(
    py: Python<'py>,
    data: &Data,
    rank: usize,
    share: f64,
) -> PyResult<(Bound<'py, PyArray1<i64>>, Bound<'py, PyAny>)> {
    let worker = Worker::new(None)?;
    let may_go_on = worker.permission();
    let found = data.run(py, &worker, move |matrix| {
        with_numbers!(matrix.is_complex(), T => skeleton_of::<T>(matrix, rank, share, &|_| may_go_on()))
    })?;
    Ok((indices_to_numpy(py, found.order.into_iter()), entries_to_numpy(py, found.coefficients)?))
}

fn skeleton_of<T: Number>(
    matrix: &dyn Tensor,
    rank: usize,
    share: f64,
    go_on: &(dyn Fn(usize) -> bool + Sync),
) -> Result<Skeleton> {
    let &[_, columns] = matrix.shape() else {
        return Err(Error::Invalid(format!(
            "a matrix is needed, not the shape {:?}",
            matrix.shape()
        )));
    };
    let dense = T::to_dense(matrix)?;
    let id = Selector::with_rank(rank).columns_above(
        Source::of_view(as_matrix(&dense)),
        share,
        Some(go_on),
    )?;
    let mut is_kept = vec![false; columns];
    for &column in id.indices() {
        is_kept[column] = true;
    }
    let others: Vec<usize> = (0..columns).filter(|&column| !is_kept[column]).collect();
    let mut by_row = Vec::with_capacity(id.rank() * others.len());
    for row in id.coefficients().row_iter() {
        by_row.extend(others.iter().map(|&column| row[column]));
    }
    let coefficients =
        DenseTensor::of_values(&[id.rank(), others.len()], by_row, Layout::RowMajor)?;
    Ok(Skeleton {
        order: [id.indices(), &others].concat(),
        coefficients: T::into_any(coefficients),
    })
}

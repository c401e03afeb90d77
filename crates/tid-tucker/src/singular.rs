//! The leading singular vectors of a mode.

use tid_linalg::precision::GRAM_FLOOR;
use tid_linalg::{Mat, Result, svd, symmetric_eigen};
use tid_tensor::{Factor, Tensor, used_size};

use crate::subspace::subspace_iteration;
use crate::task::Task;

/// Up to this many slices, a full factorization finds singular vectors faster than subspace iteration.
const LARGEST_FACTORED: usize = 1024;

/// A matrix with a row for each slice in the support of `mode`, given zero rows for the others.
pub(crate) fn on_all_slices(
    matrix: Mat<f64>,
    tensor: &dyn Tensor,
    mode: usize,
) -> Result<Mat<f64>> {
    Factor::on_support(Vec::new(), tensor.support(mode), matrix).to_matrix(tensor.shape()[mode])
}

/// The leading right singular vectors of the matrix whose columns are the slices along `mode`.
pub(crate) fn leading_vectors(
    task: &Task<'_>,
    tensor: &dyn Tensor,
    mode: usize,
) -> Result<Mat<f64>> {
    let size = used_size(tensor, mode);
    let rank = task.rank(mode, size);
    (task.report)(mode, 0.0)?;
    // Subspace iteration works on over twice the rank, which must be well below the size.
    let vectors = if size > LARGEST_FACTORED.max(3 * rank) {
        let slices = tensor.slices(mode, &vec![None; tensor.shape().len()], size)?;
        subspace_iteration(&slices, rank, task.seed)?
    } else {
        all_vectors(tensor, mode, rank)?
    };
    on_all_slices(vectors.subcols(0, rank.min(vectors.ncols())).to_owned(), tensor, mode)
}

/// All of them, from the Gram matrix unless that is too coarse to tell the first `rank` from the rest.
fn all_vectors(tensor: &dyn Tensor, mode: usize, rank: usize) -> Result<Mat<f64>> {
    let size = used_size(tensor, mode);
    let no_weights = vec![None; tensor.shape().len()];
    let gram = tensor.slices(mode, &no_weights, size)?.gram_matrix();
    let (squares, vectors) = symmetric_eigen(gram.as_ref())?;
    if squares.get(rank).is_some_and(|&next| next < GRAM_FLOOR.powi(2) * squares[0])
        && let Some(explicit) = tensor.explicit_slices(mode, &no_weights, true)?
        && let Some(matrix) = explicit.as_columns()
    {
        return Ok(svd(matrix.gather(&Vec::from_iter(0..size)).as_ref())?.v);
    }
    Ok(vectors)
}

//! Lists with a matrix, or none, for each mode.

use std::borrow::Borrow;

use tid_linalg::{Mat, MatRef, Scalar, blocks};

/// A matrix or none for each mode. A matrix has a row for each slice in the mode's
/// [`support`](crate::Tensor::support).
pub type Matrices<'a, T = f64> = [Option<MatRef<'a, T>>];

/// Views of matrices.
pub fn views<T, M: Borrow<Mat<T>>>(matrices: &[Option<M>]) -> Vec<Option<MatRef<'_, T>>> {
    matrices.iter().map(|matrix| Some(matrix.as_ref()?.borrow().as_ref())).collect()
}

/// A list for `order` modes, in which only `mode` has an item.
pub fn only<T: Copy>(order: usize, mode: usize, item: T) -> Vec<Option<T>> {
    let mut list = vec![None; order];
    list[mode] = Some(item);
    list
}

/// The shape of T ×ₗ Wₗᵀ, where T has this shape.
pub fn projected_shape<T>(shape: &[usize], matrices: &Matrices<'_, T>) -> Vec<usize> {
    shape.iter().zip(matrices).map(|(&size, w)| w.map_or(size, |w| w.ncols())).collect()
}

/// The rows `wanted` of a matrix whose rows `stored` are those of `values`, and whose others are zero.
/// Without `stored`, the matrix is `values`.
pub fn rows_at<T: Scalar>(
    values: MatRef<'_, T>,
    stored: Option<&[usize]>,
    wanted: impl Iterator<Item = usize>,
) -> Mat<T> {
    let place_of = |row: usize| match stored {
        Some(stored) => stored.binary_search(&row).ok(),
        None => Some(row),
    };
    let places: Vec<Option<usize>> = wanted.map(place_of).collect();
    let mut out = Mat::zeros(places.len(), values.ncols());
    let work = blocks::SCATTERED * (places.len() * values.ncols()) as f64;
    blocks::fill_columns(&mut out, work, |j, out| {
        let column = values.col(j);
        for (out, place) in out.iter_mut().zip(&places) {
            if let Some(place) = *place {
                *out = column[place];
            }
        }
    });
    out
}

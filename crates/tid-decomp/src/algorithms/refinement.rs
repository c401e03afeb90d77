//! Improving the factors of a CoreID by alternating least squares.

use tid_linalg::{Mat, MatRef, Result, add_product_parallel, gram, gram_root, symmetric_eigen};

use super::precision::WEAKEST_DIRECTION;
use crate::matrices::{rows_at, views};
use crate::result::factor::{Factor, align, map_modes};
use crate::tensor::any::AnyTensor;
use crate::tensor::interface::Tensor;

/// The factor X of `mode` that makes ‖T − core ×ₗ Xₗ‖ least, with the core and the other factors fixed.
///
/// With the slices of T as the columns of A, and those of the core times the other factors as the columns
/// of B, it solves X·BᵀB = AᵀB. It corrects the present X, so that directions which BᵀB does not resolve stay
/// as they are.
pub(crate) fn best_factor(
    tensor: &dyn Tensor,
    core: &AnyTensor,
    factors: &[Option<Factor>],
    mode: usize,
    present: &Factor,
) -> Result<Factor> {
    let mut x = present.aligned(tensor, mode).into_owned();
    let normal = normal_matrix(core, factors, mode)?;
    let mut misfit = tensor.cross(mode, core, &views(&align(factors, tensor)))?;
    add_product_parallel(misfit.as_mut(), -1.0, x.as_ref(), normal.as_ref());
    let inverse = pseudo_inverse(normal.as_ref())?;
    add_product_parallel(x.as_mut(), 1.0, misfit.as_ref(), inverse.as_ref());
    Ok(Factor::on_support(present.indices.clone(), tensor.support(mode), x))
}

/// BᵀB.
fn normal_matrix(core: &AnyTensor, factors: &[Option<Factor>], mode: usize) -> Result<Mat<f64>> {
    let mut others: Vec<Option<&Factor>> = factors.iter().map(Option::as_ref).collect();
    others[mode] = None;
    let roots = map_modes(&others, |factor| {
        Factor::of_matrix(gram_root(factor.values().as_ref().as_ref()))
    });
    let rank = core.shape()[mode];
    let on_support = core.slices(mode, &views(&align(&roots, core)), rank)?.gram_matrix();
    let with_all_rows = rows_at(on_support.as_ref(), core.support(mode), 0..rank);
    Ok(rows_at(with_all_rows.transpose(), core.support(mode), 0..rank))
}

/// A generalised inverse of a positive semidefinite matrix, which is first scaled to a unit diagonal.
fn pseudo_inverse(a: MatRef<'_, f64>) -> Result<Mat<f64>> {
    let size = a.nrows();
    let scale = |i: usize| if a[(i, i)] > 0.0 { a[(i, i)].sqrt().recip() } else { 0.0 };
    let scales: Vec<f64> = (0..size).map(scale).collect();
    let scaled = Mat::from_fn(size, size, |i, j| scales[i] * a[(i, j)] * scales[j]);
    let (values, vectors) = symmetric_eigen(scaled.as_ref())?;
    let strong = values.iter().filter(|&&value| value > WEAKEST_DIRECTION * values[0]).count();
    let root = Mat::from_fn(strong, size, |s, i| scales[i] * vectors[(i, s)] / values[s].sqrt());
    Ok(gram(root.as_ref()))
}

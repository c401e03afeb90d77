//! What a CoreID misses of samples that it has not seen, slice by slice.

use tid_dense::{DenseTensor, Unfolding};
use tid_linalg::{Mat, MatRef, Result, product, simd, sound_cholesky};
use tid_tensor::{AnyTensor, Factor, Factors, Number, Tensor, align, map_modes, views};

use super::matrix_id::Slices;
use super::span::weight_of;
use crate::result::decomposition::Decomposition;

/// The squared norm of each slice along `mode`.
pub(crate) fn slice_squares<T: Number>(tensor: &DenseTensor<'_, T>, mode: usize) -> Vec<f64> {
    Unfolding::new(tensor.view(), mode).into_slices().squares()
}

/// T − T̂.
pub(crate) fn difference<T: Number>(
    tensor: &DenseTensor<'_, T>,
    estimate: &Decomposition,
) -> Result<DenseTensor<'static, T>> {
    let mut difference = estimate.multiplied_out::<T>()?.into_layout(tensor.layout());
    for (rebuilt, entry) in difference.values_mut().iter_mut().zip(tensor.values()) {
        *rebuilt = *entry - *rebuilt;
    }
    Ok(difference)
}

/// The same for a tensor that may have gaps. It is 0 in those.
pub(crate) fn residual<T: Number>(
    tensor: &dyn Tensor,
    estimate: &Decomposition,
) -> Result<DenseTensor<'static, T>> {
    match tensor.as_incomplete() {
        Some(gaps) => T::into_dense(
            gaps.with_values(difference(gaps.zero_filled(), estimate)?).into_zero_filled().into(),
        ),
        None => difference(&T::to_dense(tensor)?, estimate),
    }
}

/// ‖Tⱼ − T̂ⱼ‖² for these `slices` of a mode, where T̂ = core ×ₗ Xₗ, and neither is written out. It is
/// ‖Tⱼ‖² − 2⟨Tⱼ, T̂ⱼ⟩ + ‖T̂ⱼ‖², so it resolves errors down to about 1e-7.
pub(crate) fn squares_in_closed_form(
    tensor: &dyn Tensor,
    core: &AnyTensor,
    factors: &Factors,
    mode: usize,
    slices: &[usize],
) -> Result<Vec<f64>> {
    let whole = vec![None; factors.len()];
    let own = Slices::<f64> { tensor, mode, weights: &whole };
    let mut squares = vec![0.0; slices.len()];
    let places: Vec<usize> =
        own.indices().iter().filter_map(|j| slices.binary_search(j).ok()).collect();
    if !places.is_empty() {
        for (&place, square) in places.iter().zip(own.source(1)?.squares()) {
            squares[place] = square;
        }
    }
    let Some(factor) = factors[mode].as_ref().filter(|_| core.stored_values() > 0) else {
        return Ok(squares);
    };

    let weights = factor.rows_at::<f64>(slices.iter().copied());
    simd::axpy(&mut squares, 1.0, &rebuilt_squares(core, factors, mode, weights.as_ref())?);
    let cross = tensor.cross(mode, core, &views(&align(factors, tensor)))?;
    for pick in 0..factor.rank() {
        for (&place, cross) in places.iter().zip(cross.col_as_slice(pick)) {
            squares[place] -= 2.0 * weights[(place, pick)] * cross;
        }
    }
    Ok(squares.into_iter().map(|square| square.max(0.0)).collect())
}

/// ‖T̂ⱼ‖² for the slices of a mode that have these rows of its factor.
pub(crate) fn rebuilt_squares<T: Number>(
    core: &AnyTensor,
    factors: &Factors,
    mode: usize,
    rows: MatRef<'_, T>,
) -> Result<Vec<f64>> {
    let along = product(rows, core_gram::<T>(core, factors, mode)?.transpose());
    let mut squares = vec![0.0; rows.nrows()];
    for pick in 0..rows.ncols() {
        for (row, square) in squares.iter_mut().enumerate() {
            *square += (rows[(row, pick)].conj() * along[(row, pick)]).re();
        }
    }
    Ok(squares)
}

/// The Gram matrix of the core's slices along `mode`, once the other modes are multiplied out.
fn core_gram<T: Number>(core: &AnyTensor, factors: &Factors, mode: usize) -> Result<Mat<T>> {
    let mut roots = map_modes(factors, |factor| Factor::of_matrix(weight_of::<T>(factor)));
    roots[mode] = None;
    let weights = align::<T>(&roots, core);
    let slices = Slices { tensor: core, mode, weights: &views(&weights) };
    let used = slices.source(slices.count())?.gram_matrix();
    let picks = slices.indices();
    let mut gram = Mat::zeros(core.shape()[mode], core.shape()[mode]);
    for (j, &right) in picks.iter().enumerate() {
        for (i, &left) in picks.iter().enumerate() {
            gram[(left, right)] = used[(i, j)];
        }
    }
    Ok(gram)
}

/// A tensor with few samples that has the same Gram matrix in `mode`, the only one that is not of samples. It has them all
/// along `sample_mode`.
pub(crate) fn condensed(
    tensor: &DenseTensor<'_>,
    mode: usize,
    sample_mode: usize,
) -> Result<DenseTensor<'static>> {
    let slices = Unfolding::new(tensor.view(), mode);
    let root = match sound_cholesky(slices.gram()?.as_ref()) {
        Some(lower) => lower,
        None => slices.triangular_factor().transpose().to_owned(),
    };
    let mut shape = vec![1; tensor.shape().len()];
    shape[mode] = root.nrows();
    shape[sample_mode] = root.ncols();
    DenseTensor::from_fn(&shape, |index| root[(index[mode], index[sample_mode])])
}

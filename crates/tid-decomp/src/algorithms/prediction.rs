//! Predicting a target from chosen slices, by least squares.
//!
//! A target is a dense tensor whose slices along the compressed mode are its columns.

use tid_dense::DenseTensor;
use tid_linalg::{Mat, MatRef, Result};
use tid_sparse::SparseTensor;
use tid_tensor::{AnyTensor, Tensor, multiplied, only, used_size};

/// AᵀY, for the slices A along `mode`, and the target Y scaled to the norm of A. It has a row for each slice in the support.
pub(crate) fn products_with(
    tensor: &dyn Tensor,
    mode: usize,
    target: &DenseTensor<'_>,
) -> Result<Mat<f64>> {
    let width = target.shape()[mode];
    let norm = target.norm();
    if norm == 0.0 {
        return Ok(Mat::zeros(used_size(tensor, mode), width));
    }
    let values: Vec<f64> = target.values().iter().map(|value| value / norm).collect();
    let unit = DenseTensor::with_layout(target.shape(), values, target.layout())?;
    let core: AnyTensor = if tensor.as_sparse().is_some() {
        SparseTensor::from_dense(&unit)?.into()
    } else {
        unit.into()
    };
    // Only the shape of this mode's factor is used.
    let blank = MatRef::from_repeated_ref(&0.0, used_size(tensor, mode), width);
    Ok(tensor.cross(mode, &core, &only(tensor.shape().len(), mode, blank))? * tensor.norm()?)
}

/// The readings `kept` times the `weights`, which have a row for each pick of `mode`.
pub(crate) fn predicted(
    kept: &AnyTensor,
    mode: usize,
    weights: MatRef<'_, f64>,
) -> Result<DenseTensor<'static>> {
    if kept.stored_values() == 0 {
        let mut shape = kept.shape().to_vec();
        shape[mode] = weights.ncols();
        return DenseTensor::from_fn(&shape, |_| 0.0);
    }
    multiplied(kept, &only(kept.shape().len(), mode, weights))?.into_dense()
}

/// The norm of what those readings and weights miss of the target.
pub(crate) fn misfit(
    target: &DenseTensor<'_>,
    kept: &AnyTensor,
    mode: usize,
    weights: MatRef<'_, f64>,
) -> Result<f64> {
    let predicted = predicted(kept, mode, weights)?.into_layout(target.layout());
    let differences: Vec<f64> =
        target.values().iter().zip(predicted.values()).map(|(x, y)| x - y).collect();
    Ok(DenseTensor::new(&[differences.len()], differences)?.norm())
}

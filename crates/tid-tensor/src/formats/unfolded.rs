//! What a dense tensor answers through its unfoldings, for any kind of number.

use tid_colselect::Source;
use tid_dense::{DenseTensor, Unfolding};
use tid_linalg::{Mat, Result, Scalar};

use crate::costs::dense::DenseCosts;
use crate::matrices::{Matrices, projected_shape};
use crate::tensor::requests::{FibrePool, SketchRequest};

pub(super) fn costs<T: Scalar>(
    shape: &[usize],
    mode: usize,
    weights: &Matrices<'_, T>,
) -> DenseCosts {
    DenseCosts::new(&projected_shape(shape, weights), mode)
}

pub(super) fn slices<'a, T: Scalar>(
    tensor: &'a DenseTensor<'_, T>,
    mode: usize,
    weights: &Matrices<'_, T>,
    picks: usize,
) -> Result<Source<'a, T>> {
    let matrix = Unfolding::new(tensor.project(weights)?, mode);
    if costs(tensor.shape(), mode, weights).prefers_gram(picks) {
        Ok(Source::of_oracle(matrix.gram()?))
    } else {
        Ok(matrix.into_slices())
    }
}

pub(super) fn explicit_slices<'a, T: Scalar>(
    tensor: &'a DenseTensor<'_, T>,
    mode: usize,
    weights: &Matrices<'_, T>,
    compress: bool,
) -> Result<Source<'a, T>> {
    let matrix = Unfolding::new(tensor.project(weights)?, mode);
    if compress && matrix.nrows() > 2 * matrix.ncols() {
        Ok(Source::of_matrix(matrix.triangular_factor()))
    } else {
        Ok(matrix.into_slices())
    }
}

pub(super) fn sketch<T: Scalar>(
    tensor: &DenseTensor<'_, T>,
    mode: usize,
    weights: &Matrices<'_, T>,
    request: &SketchRequest,
) -> Result<Mat<T>> {
    let default = DenseCosts::default_sketch(request.rows);
    let sketch = request.sketch.as_deref().unwrap_or(&default);
    Unfolding::new(tensor.project(weights)?, mode).sketch(sketch, request.rows, request.seed)
}

pub(super) fn fibre_pool<'a, T: Scalar>(
    tensor: &'a DenseTensor<'_, T>,
    mode: usize,
) -> FibrePool<'a, T> {
    let places = Unfolding::new(tensor.view(), mode);
    let fibres = Unfolding::new(tensor.view(), mode).into_fibres();
    FibrePool::of_all(fibres, move |column| places.fibre_index(column))
}

/// Where no other mode has a factor, the entries are read in place.
pub(super) fn cross<T: Scalar>(
    tensor: &DenseTensor<'_, T>,
    mode: usize,
    core: &DenseTensor<'_, T>,
    conjugate_factors: &Matrices<'_, T>,
) -> Result<Mat<T>> {
    let mut others = conjugate_factors.to_vec();
    others[mode] = None;
    Ok(tensor.project(&others)?.cross(mode, core))
}

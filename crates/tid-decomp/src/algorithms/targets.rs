//! The targets of a SatID's mode: matrices Y whose few columns stand in for all of its fibres.
//!
//! YYᵀ is, or is close to, the Gram matrix of the mode's slices. Each function gives Yᵀ, as a sketch does.

use tid_colselect::Selector;
use tid_linalg::{Error, Mat, Result, gram_root, transposed};
use tid_tensor::SketchRequest;

use super::matrix_id::Slices;

/// From a sketch, if the format has one.
pub(crate) fn sketched_target(slices: &Slices<'_>, request: &SketchRequest) -> Result<Mat<f64>> {
    match slices.sketch(request) {
        Err(Error::Unsupported(_)) => exact_target(slices),
        Ok(sketch) if sketch.nrows() > 2 * sketch.ncols() => {
            Ok(transposed(gram_root(sketch.as_ref()).as_ref()))
        }
        sketch => sketch,
    }
}

/// From the Cholesky factor of the Gram matrix.
pub(crate) fn exact_target(slices: &Slices<'_>) -> Result<Mat<f64>> {
    let id = Selector::with_rank(slices.count()).columns(slices.source(slices.count())?)?;
    Ok(transposed(id.cholesky_factor().as_ref()))
}

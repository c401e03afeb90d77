//! The targets of a SatID's mode: matrices Y whose few columns stand in for all of its fibres.
//!
//! YYᴴ is, or is close to, FFᴴ, where the columns of F are all fibres. Each function gives Yᵀ, as a sketch does.

use tid_colselect::Selector;
use tid_linalg::{Error, Mat, Result, adjoint, gram_root};
use tid_tensor::{Number, SketchRequest};

use super::matrix_id::Slices;

/// From a sketch, if the format has one.
pub(crate) fn sketched_target<T: Number>(
    slices: &Slices<'_, T>,
    request: &SketchRequest,
) -> Result<Mat<T>> {
    match slices.sketch(request) {
        Err(Error::Unsupported(_)) => exact_target(slices),
        Ok(sketch) if sketch.nrows() > 2 * sketch.ncols() => {
            Ok(adjoint(gram_root(sketch.as_ref()).as_ref()))
        }
        sketch => sketch,
    }
}

/// From the Cholesky factor of the Gram matrix.
pub(crate) fn exact_target<T: Number>(slices: &Slices<'_, T>) -> Result<Mat<T>> {
    let id = Selector::with_rank(slices.count())
        .watched_columns(slices.source(slices.count())?, None)?;
    Ok(adjoint(id.cholesky_factor().as_ref()))
}

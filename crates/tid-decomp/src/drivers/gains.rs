//! What each fibre of a SatID gains.
//!
//! With each satellite Tᵢ = QᵢRᵢ, the approximation is G ×ᵢ Qᵢ, where G = C ×ᵢ Rᵢ = T ×ᵢ Qᵢᵀ. Dropping the last
//! fibres of a mode drops the last slices of G, and so loses their squared norms.

use tid_linalg::{Error, Result, column_squares, product};

use super::job::{Job, Randomness};
use super::measure::work_of_measuring;
use crate::algorithms::span::spanning_qr;
use crate::matrices::views;
use crate::plan::tolerance::Gains;
use crate::result::decomposition::Decomposition;
use crate::result::factor::align;
use crate::result::reconstruct::multiplied;
use crate::tensor::any::AnyTensor;
use crate::tensor::interface::Tensor;
use crate::tensor::requests::SketchRequest;
use crate::tuning::{EXACT_ERROR_WORK, GAIN_ROWS};

/// The gains of a result with this error. They are exact where G is affordable, and otherwise from sketches of it.
pub(crate) fn gains_of_fibres(
    job: &Job<'_>,
    tensor: &dyn Tensor,
    result: &Decomposition,
    error: f64,
) -> Result<Gains> {
    let mut gains = vec![Vec::new(); result.factors.len()];
    if result.ranks().contains(&0) {
        return Ok(Gains(gains));
    }
    let mut bases = vec![None; gains.len()];
    let mut triangles = vec![None; gains.len()];
    for (mode, factor) in result.compressed() {
        let qr = spanning_qr(factor.values().as_ref().as_ref());
        bases[mode] = Some(factor.with_values(qr.q));
        triangles[mode] = Some(qr.r.transpose().to_owned());
    }
    let bases = align(&bases, tensor);
    let is_affordable = work_of_measuring(&result.factors, tensor) <= EXACT_ERROR_WORK;
    let turned = match &result.core {
        Some(core) if is_affordable => Some(multiplied(core, &views(&triangles))?),
        None if is_affordable => Some(tensor.project(&views(&bases))?),
        _ => None,
    };

    for (mode, factor) in result.compressed() {
        let mut squares = match &turned {
            Some(turned) => slice_squares(turned, mode)?,
            None => {
                let mut others = views(&bases);
                let Some(own) = others[mode].take() else { continue };
                let request =
                    SketchRequest::by_default(GAIN_ROWS, job.seed(Randomness::Check, mode));
                match tensor.sketch(mode, &others, &request) {
                    // Without gains, this mode is not cut.
                    Err(Error::Unsupported(_) | Error::TooLarge { .. }) => continue,
                    sketch => column_squares(product(sketch?.as_ref(), own).as_ref()),
                }
            }
        };
        squares.resize(factor.rank(), 0.0);
        let explained = squares.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        gains[mode] = squares
            .iter()
            .map(|square| (1.0 - error * error).max(0.0) * square / explained)
            .collect();
    }
    Ok(Gains(gains))
}

/// The squared norm of each slice of a mode, empty ones too.
fn slice_squares(tensor: &AnyTensor, mode: usize) -> Result<Vec<f64>> {
    let stored = tensor.slices(mode, &vec![None; tensor.shape().len()], 1)?.squares();
    let Some(support) = tensor.support(mode) else { return Ok(stored) };
    let mut squares = vec![0.0; tensor.shape()[mode]];
    for (&index, square) in support.iter().zip(stored) {
        squares[index] = square;
    }
    Ok(squares)
}

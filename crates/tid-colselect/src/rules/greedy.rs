//! Rules that take the best column at each step.

use tid_linalg::{Result, Rng, Scalar, simd};

use crate::rule::select_by_pick;
use crate::{Residual, Rule};

/// Below this relative error, nuclear maximization avoids columns with small residuals.
const CAREFUL_BELOW: f64 = 1e-4;
/// It then needs this share of the largest squared residual: a tenth of its norm.
const SAFE_SHARE: f64 = 0.01;

/// Norm maximization: takes the column with the largest residual, as pivoted QR and Cholesky do.
#[derive(Clone, Copy, Debug, Default)]
pub struct NormMax;

impl Rule for NormMax {
    fn name(&self) -> &str {
        "max"
    }

    select_by_pick!();
}

impl NormMax {
    pub(crate) fn pick<T: Scalar>(
        &self,
        residual: &mut Residual<'_, T>,
        _: &mut Rng,
    ) -> Result<()> {
        residual.take_largest(0.0)
    }
}

/// Nuclear maximization (Fornace and Lindsey): takes the column that lowers the error most.
///
/// It visits all of AᵀA once, and then costs three passes for each pick. Once the relative error is
/// below 1e-4, it passes over columns with less than a tenth of the largest residual: their large
/// coefficients would magnify rounding past what is left to gain.
#[derive(Clone, Copy, Debug, Default)]
pub struct Nuclear;

impl Rule for Nuclear {
    fn name(&self) -> &str {
        "nuclear"
    }

    fn reads_whole_gram(&self) -> bool {
        true
    }

    fn heeds_target(&self) -> bool {
        true
    }

    select_by_pick!();
}

impl Nuclear {
    pub(crate) fn pick<T: Scalar>(
        &self,
        residual: &mut Residual<'_, T>,
        _: &mut Rng,
    ) -> Result<()> {
        residual.take_while(|residual| {
            let least = least_safe_norm(residual);
            if least == 0.0 {
                return Ok(best(residual.gains()));
            }
            let mut gains = residual.gains().to_vec();
            for (gain, &norm) in gains.iter_mut().zip(residual.squared_norms()) {
                if norm < least {
                    *gain = 0.0;
                }
            }
            Ok(best(&gains))
        })
    }
}

/// The least squared residual that nuclear maximization may pick.
fn least_safe_norm<T: Scalar>(residual: &mut Residual<'_, T>) -> f64 {
    if residual.relative_error() > CAREFUL_BELOW {
        return 0.0;
    }
    SAFE_SHARE * simd::largest_positive(residual.squared_norms())
}

/// The position of the largest positive score, the first of equals.
fn best(scores: &[f64]) -> Option<usize> {
    let mut best = None;
    let mut most = 0.0;
    for (j, &score) in scores.iter().enumerate() {
        if score > most {
            // Rare, so a branch beats carrying the maximum from one score to the next.
            std::hint::black_box(());
            best = Some(j);
            most = score;
        }
    }
    best
}

//! Rules that take the best column at each step.

use tid_linalg::{
    Error, Mat, Result, Rng, add_product_parallel, as_column, column_squares, product, row_squares,
    simd,
};

use crate::{Residual, Rule};

/// Below this relative error, nuclear rules avoid columns with small residuals.
const CAREFUL_BELOW: f64 = 1e-4;
/// They then need this share of the largest squared residual: a tenth of its norm.
const SAFE_SHARE: f64 = 0.01;

/// Norm maximization: takes the column with the largest residual, as pivoted QR and Cholesky do.
#[derive(Clone, Copy, Debug, Default)]
pub struct NormMax;

impl Rule for NormMax {
    fn name(&self) -> &str {
        "max"
    }

    fn select(&self, residual: &mut Residual<'_>, _: &mut Rng) -> Result<()> {
        residual.take_while(|residual| Ok(residual.largest()))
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

    fn select(&self, residual: &mut Residual<'_>, _: &mut Rng) -> Result<()> {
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

/// The least squared residual that a nuclear rule may pick.
fn least_safe_norm(residual: &mut Residual<'_>) -> f64 {
    if residual.relative_error() > CAREFUL_BELOW {
        return 0.0;
    }
    SAFE_SHARE * simd::largest_positive(residual.squared_norms())
}

/// Nuclear maximization with matrix-free scores, for matrices whose AᵀA is too expensive to visit.
///
/// ‖Rᵀrⱼ‖² is estimated from the product of RᵀR with a few Gaussian vectors, and the best few
/// candidates, with the column of the largest residual, are then scored exactly.
#[derive(Clone, Copy, Debug)]
pub struct RandomizedNuclear {
    probes: usize,
}

impl RandomizedNuclear {
    /// The candidates that are scored exactly at each step.
    const FINALISTS: usize = 4;
    /// The probes are applied afresh when the error has fallen by this factor, to remove rounding.
    const RECOMPUTE_BELOW: f64 = 1e-3;
    /// Where the residual has rank one all scores tie, and the column with the largest residual is the
    /// safest. Its score is raised by this factor.
    const TIE_BREAK: f64 = 1.0 + 1e-6;

    /// With this many Gaussian vectors. Scores have a relative error of √(2 / probes).
    pub fn new(probes: usize) -> Self {
        Self { probes }
    }

    /// The best column, given `image` = RᵀR · probes.
    fn choose(residual: &mut Residual<'_>, image: &Mat<f64>) -> Result<Option<usize>> {
        let norms = residual.squared_norms().to_vec();
        let least = least_safe_norm(residual);
        // The score of column j, from ‖Rᵀrⱼ‖². A column gains at least its own residual.
        let score = |j: usize, square: f64| {
            if norms[j] > least { (square / norms[j]).max(norms[j]) } else { 0.0 }
        };
        let mut estimates = row_squares(image.as_ref());
        for (j, estimate) in estimates.iter_mut().enumerate() {
            *estimate = score(j, *estimate);
        }
        let Some(largest) = best(&norms) else { return Ok(None) };
        let mut finalists = vec![largest];
        estimates[largest] = 0.0;
        while finalists.len() < Self::FINALISTS
            && let Some(j) = best(&estimates)
        {
            finalists.push(j);
            estimates[j] = 0.0;
        }
        let mut scores = column_squares(residual.gram_columns(&finalists)?.as_ref());
        for (exact, &j) in scores.iter_mut().zip(&finalists) {
            *exact = score(j, *exact);
        }
        scores[0] *= Self::TIE_BREAK;
        Ok(best(&scores).map(|place| finalists[place]))
    }
}

impl Default for RandomizedNuclear {
    fn default() -> Self {
        Self::new(32)
    }
}

impl Rule for RandomizedNuclear {
    fn name(&self) -> &str {
        "nuclear-random"
    }

    fn select(&self, residual: &mut Residual<'_>, rng: &mut Rng) -> Result<()> {
        if self.probes == 0 {
            return Err(Error::Invalid(
                "randomized nuclear scores need at least 1 probe, not 0".into(),
            ));
        }
        residual.check_width("the probes of randomized nuclear scores", self.probes)?;
        let probes = rng.seed().gaussian(residual.ncols(), self.probes);
        let mut image = residual.gram_times(probes.as_ref())?;
        // The number of picks that the image reflects, and the error when it was last computed afresh.
        let mut picks = residual.picks().len();
        let mut error = residual.relative_error();
        residual.take_while(|residual| {
            if residual.relative_error() < Self::RECOMPUTE_BELOW * error {
                image = residual.gram_times(probes.as_ref())?;
                error = residual.relative_error();
            } else if residual.picks().len() > picks {
                // RᵀR fell by ffᵀ.
                let f = as_column(residual.last_step());
                let along = product(f.transpose(), probes.as_ref());
                add_product_parallel(image.as_mut(), -1.0, f, along.as_ref());
            }
            picks = residual.picks().len();
            Self::choose(residual, &image)
        })
    }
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

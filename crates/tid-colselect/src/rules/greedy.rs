//! Rules that take the best column at each step.

use tid_linalg::{
    Error, Result, Rng, add_product_parallel, as_column, column_squares, product, row_squares,
};

use super::best;
use crate::{Residual, Rule};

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
        residual.take_while(|residual| match least_safe_norm(residual) {
            0.0 => Ok(best(residual.gains())),
            least => {
                let gains = residual.gains().to_vec();
                let safe = gains
                    .into_iter()
                    .zip(residual.squared_norms())
                    .map(|(gain, &norm)| if norm >= least { gain } else { 0.0 });
                Ok(best(&safe.collect::<Vec<_>>()))
            }
        })
    }
}

/// The least squared residual that a nuclear rule may pick.
fn least_safe_norm(residual: &mut Residual<'_>) -> f64 {
    if residual.relative_error() > 1e-4 {
        return 0.0;
    }
    0.01 * residual.squared_norms().iter().fold(0.0, |most: f64, &norm| most.max(norm))
}

/// Nuclear maximization with matrix-free scores, for matrices whose AᵀA is too dear to visit.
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
    /// The probes are applied afresh when the error has fallen by this factor, to shed rounding.
    const WORN: f64 = 1e-3;

    /// With this many Gaussian vectors. Scores have a relative error of √(2 / probes).
    pub fn new(probes: usize) -> Self {
        Self { probes }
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
        let probes = rng.seed().gaussian(residual.ncols(), self.probes);
        let mut image = residual.gram_times(probes.as_ref())?;
        let (mut picks, mut error) = (residual.picks().len(), residual.relative_error());
        residual.take_while(|residual| {
            if residual.relative_error() < Self::WORN * error {
                (image, error) = (residual.gram_times(probes.as_ref())?, residual.relative_error());
            } else if residual.picks().len() > picks {
                let step = as_column(residual.last_step());
                add_product_parallel(
                    image.as_mut(),
                    -1.0,
                    step,
                    product(step.transpose(), probes.as_ref()).as_ref(),
                );
            }
            picks = residual.picks().len();
            let (norms, least) = (residual.squared_norms().to_vec(), least_safe_norm(residual));
            let score = |(square, &norm): (f64, &f64)| {
                if norm > least { (square / norm).max(norm) } else { 0.0 }
            };
            let mut estimates: Vec<f64> =
                row_squares(image.as_ref()).into_iter().zip(&norms).map(score).collect();
            let mut finalists = Vec::from_iter(best(&norms));
            while let Some(&newest) = finalists.last().filter(|_| finalists.len() < Self::FINALISTS)
            {
                estimates[newest] = 0.0;
                let Some(j) = best(&estimates) else { break };
                finalists.push(j);
            }
            let exact = column_squares(residual.gram_columns(&finalists)?.as_ref());
            let mut scores: Vec<f64> =
                exact.into_iter().zip(finalists.iter().map(|&j| &norms[j])).map(score).collect();
            // Where the residual has rank one, all tie, and the largest is the safest.
            scores.iter_mut().take(1).for_each(|largest| *largest *= 1.0 + 1e-6);
            Ok(best(&scores).map(|place| finalists[place]))
        })
    }
}

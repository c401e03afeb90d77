//! Rules that take the best column at each step.

use tid_linalg::{Error, Mat, Result, Rng, Seed, gram, select_rows, simd};

use crate::blocked::{Objective, Shortlist, estimated_gains, take_in_blocks};
use crate::residual::Pivots;
use crate::{Residual, Rule};

/// Below this relative error, nuclear rules avoid columns with small residuals.
const CAREFUL_BELOW: f64 = 1e-4;
/// They then need this share of the largest squared residual: a tenth of its norm.
const SAFE_SHARE: f64 = 0.01;
/// A column that loses more than this share of its squared residual to the picks of one block waits for the
/// next, since its gain has too few digits left.
const LEAST_LEFT: f64 = 1e-6;
/// The gains of a block are trusted for this share of the way to a tolerance. The rest allows for their rounding.
const TRUSTED_SHARE: f64 = 0.9;
/// The products with AᵀA that are enough to tell which columns are alike.
const LIKENESS_PROBES: usize = 16;

/// Norm maximization: takes the column with the largest residual, as pivoted QR and Cholesky do.
#[derive(Clone, Copy, Debug, Default)]
pub struct NormMax;

impl Rule for NormMax {
    fn name(&self) -> &str {
        "max"
    }

    fn select(&self, residual: &mut Residual<'_>, rng: &mut Rng) -> Result<()> {
        residual.take_largest(Pivots::Exact, rng)
    }
}

/// [`NormMax`] in a few passes over a dense matrix, whatever the rank. Its picks are nearly the largest.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct RoughNormMax;

impl Rule for RoughNormMax {
    fn name(&self) -> &str {
        NormMax.name()
    }

    fn select(&self, residual: &mut Residual<'_>, rng: &mut Rng) -> Result<()> {
        residual.take_largest(Pivots::Rough, rng)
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
/// ‖Rᵀrⱼ‖² is estimated from the product of RᵀR with a few Gaussian vectors. The most promising columns, with
/// the one of the largest residual, are then scored exactly, and a block of them is taken. It reads two or three
/// columns of AᵀA for each pick, and the rest of its work is matrix products.
#[derive(Clone, Copy, Debug)]
pub struct RandomizedNuclear {
    probes: usize,
}

impl RandomizedNuclear {
    /// With this many Gaussian vectors. Estimates have a relative error of √(2 / probes).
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
        residual.check_width("the probes of randomized nuclear scores", self.probes)?;
        take_in_blocks(
            residual,
            &mut Itself { probes: self.probes, seed: rng.seed(), is_exact: false },
        )
    }
}

/// [`Nuclear`], a block of columns at a time. At high ranks it is several times faster, and nearly as good.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct NuclearInBlocks;

impl Rule for NuclearInBlocks {
    fn name(&self) -> &str {
        Nuclear.name()
    }

    fn reads_whole_gram(&self) -> bool {
        true
    }

    fn select(&self, residual: &mut Residual<'_>, rng: &mut Rng) -> Result<()> {
        take_in_blocks(
            residual,
            &mut Itself { probes: LIKENESS_PROBES, seed: rng.seed(), is_exact: true },
        )
    }
}

/// The objective of explaining the matrix itself.
struct Itself {
    probes: usize,
    seed: Seed,
    /// Whether columns are nominated by their exact gains.
    is_exact: bool,
}

impl Objective for Itself {
    fn image(&mut self, residual: &mut Residual<'_>) -> Result<Mat<f64>> {
        residual.gram_times(self.seed.gaussian(residual.ncols(), self.probes).as_ref())
    }

    fn gains(&mut self, residual: &mut Residual<'_>, image: &Mat<f64>) -> Vec<f64> {
        if self.is_exact {
            residual.gains().to_vec()
        } else {
            estimated_gains(image, residual.squared_norms())
        }
    }

    fn floors(&mut self, residual: &mut Residual<'_>) -> Vec<f64> {
        let safe = least_safe_norm(residual);
        residual.squared_norms().iter().map(|square| safe.max(LEAST_LEFT * square)).collect()
    }

    fn shortlist(
        &mut self,
        residual: &mut Residual<'_>,
        columns: &[usize],
        floors: Vec<f64>,
    ) -> Result<Shortlist> {
        residual.prefetch(columns);
        let along = residual.gram_columns(columns)?;
        Ok(Shortlist::new(select_rows(along.as_ref(), columns), gram(along.as_ref()), 0, floors))
    }

    fn nominees_per_pick(&self) -> usize {
        if self.is_exact { 1 } else { 2 }
    }

    fn gain_short_of_tolerance(&self, residual: &mut Residual<'_>) -> f64 {
        match residual.stop.total {
            Some(enough) => TRUSTED_SHARE * (residual.total() - enough),
            None => 0.0,
        }
    }

    fn negligible_gain(&self) -> f64 {
        0.0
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

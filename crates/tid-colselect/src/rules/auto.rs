//! The rules that run the pipeline.

use tid_linalg::blocks::UNNOTICED;
use tid_linalg::{Error, Result, Rng, Scalar};

use crate::pipeline::{Effort, Itself, Pipeline, Sizes};
use crate::rule::select_by_pick;
use crate::{NormMax, Residual, Rule};

/// The picks that a selection to a tolerance is sized for, until it knows better.
const USUAL_PICKS: usize = 32;

/// The rule behind every default of tid. It has about the error of [`Exchange`](crate::Exchange) on a small matrix,
/// and about the time of [`NormMax`] on a large one.
///
/// Each round looks at a few candidates: the heaviest columns, and those that seem to gain most. It picks among them by
/// how much they lower the error. Then it swaps picks for other columns, as far as that is cheap.
///
/// ```
/// use tid_colselect::{Auto, Mat, Selector};
///
/// // The first column is the heaviest, but the other 29 are alike.
/// let a = Mat::from_fn(2, 30, |i, j| if j == 0 { [2.0, 0.0][i] } else { [0.0, 1.0][i] });
/// assert_eq!(Selector::with_rank(1).select(&a)?, [0]);
/// assert_eq!(Selector::with_rank(1).rule(Auto::default()).select(&a)?, [1]);
/// # Ok::<(), tid_colselect::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Auto {
    allowed: f64,
}

impl Auto {
    /// The rule that may take about this work, in operations of a matrix product.
    #[doc(hidden)]
    pub fn within(allowed: f64) -> Self {
        Self { allowed }
    }

    pub(crate) fn pick<T: Scalar>(
        &self,
        residual: &mut Residual<'_, T>,
        rng: &mut Rng,
    ) -> Result<()> {
        let mut planned = residual.stop.picks;
        if residual.stop.total.is_some() {
            planned = planned.min(USUAL_PICKS);
        } else if planned >= residual.most_picks() {
            // Any columns that span the matrix are as good as any others.
            return NormMax.pick(residual, rng);
        }
        let sizes = Sizes::of(residual.source());
        let effort = Effort::within(self.allowed, sizes, planned);
        let objective = Itself::new(residual, effort, rng.seed())?;
        // The norms only name candidates, until they have to say whether a tolerance is met.
        let has_tolerance = residual.stop.total.is_some();
        residual.allow_rough_norms(true);
        let mut pipeline = Pipeline::new(residual, objective, effort, rng);
        pipeline.pick()?;
        pipeline.residual.allow_rough_norms(!has_tolerance);
        // Close to rounding, a round may find nothing where a closer look at single columns does.
        pipeline.residual.take_while(|residual| Ok(residual.largest()))?;
        let made = pipeline.residual.picks().len();
        pipeline.effort = effort.with_swaps(self.allowed, sizes, made, pipeline.last_share);
        pipeline.swap()
    }
}

impl Default for Auto {
    fn default() -> Self {
        Self::within(UNNOTICED)
    }
}

impl Rule for Auto {
    fn name(&self) -> &str {
        "auto"
    }

    select_by_pick!();
}

/// Nuclear maximization with matrix-free scores, for matrices whose AᵀA is too expensive to visit.
///
/// ‖Rᵀrⱼ‖² is estimated from the product of RᵀR with a few Gaussian vectors. The most promising columns, with
/// those of the largest residuals, are then scored exactly, and a block of them is taken. It reads two or three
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

    pub(crate) fn pick<T: Scalar>(
        &self,
        residual: &mut Residual<'_, T>,
        rng: &mut Rng,
    ) -> Result<()> {
        if self.probes == 0 {
            return Err(Error::Invalid(
                "randomized nuclear scores need at least 1 probe, not 0".into(),
            ));
        }
        residual.check_width("the probes of randomized nuclear scores", self.probes)?;
        let effort = Effort::with_probes(self.probes);
        let objective = Itself::new(residual, effort, rng.seed())?;
        Pipeline::new(residual, objective, effort, rng).pick()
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

    select_by_pick!();
}

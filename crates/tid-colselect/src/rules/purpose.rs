//! The default rule, for a target to predict or for columns that have prices.

use tid_linalg::range::scaled;
use tid_linalg::{Mat, Result, Rng, Scalar, right_solve_upper, select_rows};

use crate::pipeline::{Against, Both, Effort, Itself, Objective, Pipeline, Prices};
use crate::rule::select_by_pick;
use crate::{Residual, Rule};

/// The most rounds of swaps. Later ones gain next to nothing.
const MOST_SWAPS: usize = 4;

/// The pipeline with the gain ‖Yᴴrⱼ‖² / (‖rⱼ‖² · cⱼ), where Y is a target beside the matrix, and cⱼ a cost.
///
/// For a target alone, each pick is the best of all columns. Without a budget, picks that have prices are not swapped. With one,
/// it tries picks by their gain for their cost and by their gain alone, swaps and trades both within the budget, and keeps the better.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct ForPurpose {
    /// AᵀY of a real matrix, for a target Y that has the norm of A.
    pub products: Option<Mat<f64>>,
    /// Beside such a target, the share of the squared error that is the matrix's own.
    pub mix: f64,
    /// The positive cost of each column, and the most to spend on those that are not required.
    pub costs: Option<Vec<f64>>,
    pub budget: Option<f64>,
}

impl Rule for ForPurpose {
    fn name(&self) -> &str {
        "auto"
    }

    select_by_pick!();
}

impl ForPurpose {
    pub(crate) fn pick<T: Scalar>(
        &self,
        residual: &mut Residual<'_, T>,
        rng: &mut Rng,
    ) -> Result<()> {
        let target = self.products.as_ref().filter(|_| self.mix < 1.0).map(|products| {
            let weight = if self.mix > 0.0 { ((1.0 - self.mix) / self.mix).sqrt() } else { 1.0 };
            T::matrix_from_real(scaled(products.as_ref(), -2 * residual.exponent()) * weight)
        });
        let target = target.as_ref();
        let budget = self.budget.unwrap_or(f64::INFINITY);
        let prices =
            |is_per_cost| Some(Prices { costs: self.costs.as_ref()?, budget, is_per_cost });
        self.run(residual, target, prices(true), rng)?;
        // With a tolerance, the aim is to spend little.
        if self.budget.is_none() || residual.stop.total.is_some() {
            return Ok(());
        }

        let thrifty = residual.picks().to_vec();
        let thrifty_loss = self.loss(residual, target);
        residual.restart();
        self.run(residual, target, prices(false), rng)?;
        if self.loss(residual, target) >= thrifty_loss {
            residual.prefetch(&thrifty);
            residual.retake(&thrifty)?;
        }
        Ok(())
    }

    fn run<T: Scalar>(
        &self,
        residual: &mut Residual<'_, T>,
        target: Option<&Mat<T>>,
        prices: Option<Prices<'_>>,
        rng: &mut Rng,
    ) -> Result<()> {
        let is_free = prices.is_none();
        let can_spend = self.budget.is_some() && residual.stop.total.is_none();
        let swaps = if is_free || can_spend { MOST_SWAPS } else { 0 };
        let effort = Effort::for_target(residual.stop.picks, swaps);
        let Some(target) = target else {
            let itself = Itself::new(residual, effort, rng.seed())?;
            return pick_and_swap(residual, itself, effort, prices, rng);
        };
        let against = Against::new(residual, target, effort.probes)?.with_exact_products();
        if self.mix == 0.0 {
            return pick_and_swap(
                residual,
                against,
                Effort { is_stepwise: true, ..effort },
                prices,
                rng,
            );
        }
        let itself = Itself::new(residual, effort, rng.seed())?;
        pick_and_swap(residual, Both { against, itself }, effort, prices, rng)
    }

    /// The squared error, up to a constant.
    fn loss<T: Scalar>(&self, residual: &mut Residual<'_, T>, target: Option<&Mat<T>>) -> f64 {
        let Some(target) = target else { return residual.total() };
        let mut explained = select_rows(target.as_ref(), residual.picks()).adjoint().to_owned();
        right_solve_upper(explained.as_mut(), residual.triangle().adjoint());
        let own = if self.mix > 0.0 { residual.total() } else { 0.0 };
        own - explained.squared_norm_l2()
    }
}

fn pick_and_swap<T: Scalar>(
    residual: &mut Residual<'_, T>,
    objective: impl Objective<T>,
    effort: Effort,
    prices: Option<Prices<'_>>,
    rng: &mut Rng,
) -> Result<()> {
    let mut pipeline = Pipeline::new(residual, objective, effort, rng);
    pipeline.prices = prices;
    pipeline.pick()?;
    pipeline.swap()
}

//! What the defaults may spend on accuracy, and what they get for it.

use std::sync::Arc;

use tid_colselect::{Auto, NormMax, Rule};
use tid_linalg::blocks::{FRESH, UNNOTICED};
use tid_linalg::trial;
use tid_tensor::{Costs, Storage};

use crate::mechanism::Mechanism;
use crate::tuning::*;

/// The work that a job may spend beyond what any method needs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    storage: Storage,
    /// The least that each selection may take.
    selection: f64,
    /// The work of sorting a sparse tensor in one pass over the modes.
    sorting: f64,
    /// Whether the tensor is only the heavy entries of another.
    is_thinned: bool,
}

impl Budget {
    pub fn new(storage: Storage, costs: Costs) -> Self {
        let sorting = if storage == Storage::Sparse { SPARSE_PASSES * costs.norm } else { 0.0 };
        let selection = sorting.clamp(UNNOTICED, LONGEST_SPARSE_SELECTION);
        Self { storage, selection, sorting, is_thinned: false }
    }

    pub fn for_heavy_entries(costs: Costs) -> Self {
        Self { is_thinned: true, ..Self::new(Storage::Sparse, costs) }
    }

    /// Whether light fibres are worth trying. Among heavy entries they are not: such a fibre may lack most of its norm.
    pub fn tries_light_fibres(self) -> bool {
        !self.is_thinned
    }

    /// The work of a step that gains only some accuracy.
    pub fn patience(self) -> f64 {
        trial::work(if self.storage == Storage::Dense { DENSE_PATIENCE } else { PATIENCE })
    }

    /// The work that one selection may take, where a route has taken this much.
    pub fn for_selection(self, route: f64) -> f64 {
        self.selection.max(SHARE_OF_ROUTE * route)
    }

    /// The default rule after such a route. Work on fresh memory is most of it, so a limit on that bounds both.
    pub fn rule(self, route: f64, free_bytes: f64) -> Auto {
        Auto::within(self.for_selection(route).min(FRESH * free_bytes / 8.0))
    }

    /// The rule for a SatID's first picks. On sparse fibres, norm maximization updates only those that could be the heaviest.
    /// The pipeline updates all, and what it gains for one mode alone the passes gain as well.
    pub fn rule_for_fibres(self, free_bytes: f64) -> Arc<dyn Rule> {
        match self.storage {
            Storage::Sparse => Arc::new(NormMax),
            _ => Arc::new(self.rule(0.0, free_bytes)),
        }
    }

    /// Whether the picks of the modes may have missed each other, when they lose this share of what the first pick leaves.
    /// That happens in a sparse tensor, where the picks of one mode empty slices of the next.
    pub fn loses_much(self, loss: impl FnOnce() -> f64) -> bool {
        self.storage == Storage::Sparse && loss() > LARGE_LOSS
    }

    /// The work of a wide start of refinement, where a CoreID loses this share. Only a sparse tensor gains enough to wait for.
    pub fn for_widening(self, loss: f64) -> f64 {
        match self.storage {
            _ if loss <= LARGE_LOSS => 0.0,
            Storage::Sparse => NOTICED_WAIT,
            _ => self.patience(),
        }
    }

    /// Whether the modes of a SatID choose together at any cost, after one has lost this share. Elsewhere than in a sparse tensor that
    /// costs little beside the first choice, which sees only a few candidates at a time.
    pub fn needs_passes(self, is_pool_complete: bool, loss: impl FnOnce() -> f64) -> bool {
        self.storage != Storage::Sparse || !is_pool_complete || self.loses_much(loss)
    }

    /// Whether the tensor is sparse, and so large that choosing on its heavy entries saves time that is noticed.
    pub fn seeks_heavy_entries(self) -> bool {
        self.sorting > self.patience() && trial::uses(Mechanism::HeavyEntries)
    }

    /// Whether refinement swaps the slices of a CoreID with this error. In a large sparse tensor that explains most, swaps would take
    /// most of the time and gain a thousandth.
    pub fn swaps_slices(self, error: f64) -> bool {
        self.sorting <= self.patience() || error * error > LARGE_LOSS
    }

    /// How many other orders of the modes a CoreID that loses much tries.
    pub fn other_orders(self, pass: PassSizes) -> usize {
        if !trial::uses(Mechanism::OrderTrial) {
            return 0;
        }
        // A run takes about half the work of a pass.
        (2.0 * self.patience() / (pass.work() + self.sorting)) as usize
    }

    /// How often the modes of a SatID choose together by default: once if they need to, and once more if that is cheap.
    pub fn passes(self, pass: PassSizes, are_needed: bool) -> usize {
        let is_cheap = pass.work() + self.sorting <= self.patience();
        usize::from(are_needed && trial::uses(Mechanism::Together))
            + usize::from(is_cheap && trial::uses(Mechanism::CheapPass))
    }

    /// The fewest rows of the sketch that stands in for the tensor in a pass. Only a sparse tensor pays for each with every entry.
    pub fn fewest_target_rows(self) -> usize {
        if self.storage == Storage::Sparse { FEWEST_TARGET_ROWS } else { TARGET_ROWS / 2 }
    }

    /// Whether an exact error of this work is found in order to check a default pass.
    pub fn checks_pass(self, error_work: f64) -> bool {
        error_work <= trial::work(self.selection)
    }
}

/// What the work of a pass over all modes depends on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PassSizes {
    /// The work of the exact error.
    pub error_work: f64,
    /// The numbers in all factors.
    pub factor_numbers: f64,
}

impl PassSizes {
    pub fn work(self) -> f64 {
        ERRORS_PER_PASS * self.error_work + PASS_WORK_PER_NUMBER * self.factor_numbers
    }
}

/// The share of the squared norm that may be left out of a choice that loses the share `lost`.
pub(crate) fn light_share_beside(lost: f64) -> f64 {
    LIGHT_SHARE_OF_LOSS * lost
}

/// The same before the loss is known.
pub(crate) fn first_light_share() -> f64 {
    FIRST_LIGHT_SHARE
}

/// Whether so many `more` passes are worth trying, if each gains as much as the one that took the error from `before` to `after`.
pub(crate) fn are_worth_more_passes(before: f64, after: f64, more: usize) -> bool {
    // An error near 1 hardly moves, while the share that is explained may double.
    let gain = before * before - after * after;
    more.min(SWEEPS_AHEAD) as f64 * gain
        > LEAST_GAIN * (before * before).min(1.0 - before * before).max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn budget(storage: Storage) -> Budget {
        Budget::new(storage, Costs::default())
    }

    #[test]
    fn only_a_sparse_tensor_loses_much() {
        let sparse = budget(Storage::Sparse);
        assert!(sparse.loses_much(|| 0.5) && !sparse.loses_much(|| 0.1));
        assert!(!budget(Storage::Dense).loses_much(|| 0.5));
    }

    #[test]
    fn orders_and_passes_get_fewer_as_the_work_grows() {
        let sparse = budget(Storage::Sparse);
        let [small, large] =
            [1e3, 1e8].map(|factor_numbers| PassSizes { error_work: 0.0, factor_numbers });
        assert!(sparse.other_orders(small) > 3 && sparse.other_orders(large) == 0);
        assert_eq!([sparse.passes(small, true), sparse.passes(large, true)], [2, 1]);
        let slow = PassSizes { error_work: 1e12, ..large };
        assert_eq!([sparse.passes(small, false), sparse.passes(slow, false)], [1, 0]);
    }

    #[test]
    fn a_pass_is_judged_by_the_error_or_by_what_is_explained_whichever_is_less() {
        let is_worth_another_pass = |before, after| are_worth_more_passes(before, after, 1);
        assert!(are_worth_more_passes(0.7, 0.6999, 50));
        assert!(is_worth_another_pass(0.999, 0.9989) && is_worth_another_pass(1e-9, 0.99e-9));
        assert!(!is_worth_another_pass(0.7, 0.6999) && !is_worth_another_pass(0.5, 0.6));
    }
}

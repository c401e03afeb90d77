//! The plan for the sweeps of refinement.

use tid_linalg::Seed;

use crate::algorithms::precision::GRAM_FLOOR;
use crate::algorithms::refinement::{ChoicePlan, StepPlan};
use crate::tuning::*;

/// Whether a sweep that took the error from `before` to `after` has gained enough to try another.
pub(crate) fn is_worth_another_sweep(before: f64, after: f64) -> bool {
    // An error near 1 hardly moves, while the share that is explained may double.
    let gain = before * before - after * after;
    gain > LEAST_SWEEP_GAIN * (before * before).min(1.0 - before * before).max(0.0)
}

/// What the plan for the sweeps of a CoreID depends on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SweepSizes {
    /// The numbers in all factors.
    pub factor_numbers: f64,
    /// The most slices of a compressed mode, and the most that one may keep.
    pub longest: usize,
    pub highest_rank: usize,
    /// The work of the exact error.
    pub error_work: f64,
    pub free_bytes: f64,
    /// The present relative error.
    pub error: f64,
}

impl SweepSizes {
    /// The multiples of the ranks in the passes that open the first sweep, from the widest down.
    ///
    /// A slice may pay only together with new ones in other modes, which no swap in one mode finds. So a second
    /// start has higher ranks, as far as that is affordable, and they are narrowed step by step.
    pub fn widths(&self) -> Vec<f64> {
        let budget = if self.error.powi(2) > LARGE_LOSS {
            WIDENING_WORK
        } else {
            WIDENING_WORK_AT_SMALL_LOSS
        };
        let sweep =
            ERRORS_PER_SWEEP * self.error_work + SWEEP_WORK_PER_NUMBER * self.factor_numbers;
        let mut widths = Vec::new();
        let mut width = NARROWING;
        let mut work = width * width * sweep;
        while width <= WIDEST && work <= budget && self.can_swap(width) {
            widths.insert(0, width);
            width *= NARROWING;
            work += width * width * sweep;
        }
        widths
    }

    /// Whether slices can be swapped at this multiple of the ranks. Gains come from inner products, which resolve no
    /// smaller error than a Gram matrix does.
    fn can_swap(&self, width: f64) -> bool {
        let numbers = self.longest as f64 * (width * self.highest_rank as f64 + SWAP_EXTRA_COLUMNS);
        self.error > GRAM_FLOOR && 8.0 * SWAP_COPIES * numbers <= self.free_bytes
    }

    /// The plan for a mode of these sizes.
    pub fn step(&self, mode: StepSizes, seed: Seed) -> StepPlan {
        let room = self.free_bytes.min(LARGEST_SWEEP_PROJECTION);
        let choice =
            ChoicePlan { rank: mode.rank, probes: SWAP_PROBES, rounds: SLICE_SWAP_ROUNDS, seed };
        StepPlan {
            projects_once: !mode.is_sparse && CORE_COPIES * mode.projection_bytes <= room,
            choice: self.can_swap(1.0).then_some(choice),
        }
    }
}

/// The sizes of one mode in a sweep.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StepSizes {
    pub rank: usize,
    /// Whether the tensor is sparse, so that a projection would fill it in.
    pub is_sparse: bool,
    /// The bytes of the tensor times the other modes' factors.
    pub projection_bytes: f64,
}

#[cfg(test)]
mod tests {
    use super::*;

    const SMALL: SweepSizes = SweepSizes {
        factor_numbers: 1e3,
        longest: 100,
        highest_rank: 5,
        error_work: 1e6,
        free_bytes: f64::INFINITY,
        error: 0.9,
    };

    #[test]
    fn ranks_widen_less_as_work_grows_or_memory_shrinks_and_not_at_all_near_rounding() {
        let widths = SMALL.widths();
        assert!(widths[0] > 2.5 && widths.is_sorted_by(|a, b| a > b));
        assert!(SweepSizes { error_work: 0.02 * SECOND, ..SMALL }.widths().len() < widths.len());
        assert!(SweepSizes { free_bytes: 4e5, ..SMALL }.widths().len() < widths.len());
        assert!(SweepSizes { error_work: SECOND, ..SMALL }.widths().is_empty());
        assert!(SweepSizes { error: 1e-8, ..SMALL }.widths().is_empty());
    }

    #[test]
    fn a_sweep_is_judged_by_the_error_or_by_what_is_explained_whichever_is_less() {
        assert!(is_worth_another_sweep(0.999, 0.99899) && is_worth_another_sweep(1e-9, 0.99e-9));
        assert!(!is_worth_another_sweep(0.7, 0.69999) && !is_worth_another_sweep(0.5, 0.6));
    }
}

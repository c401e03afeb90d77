//! The plan for the sweeps of refinement.

use tid_linalg::Seed;
use tid_linalg::blocks::STREAMED;

use super::slices::Sparsity;
use crate::algorithms::matrix_id::Wishes;
use crate::algorithms::precision::GRAM_FLOOR;
use crate::algorithms::refinement::{ChoicePlan, StepPlan};
use crate::costs::work::entries;
use crate::mechanism::Mechanism;
use crate::tuning::*;

/// Whether a sweep that took the error from `before` to `after` has gained enough to try another, where an exact
/// error takes this work.
pub(crate) fn is_worth_another_sweep(before: f64, after: f64, error_work: f64) -> bool {
    let least = if error_work > EXPENSIVE_ERROR { LEAST_EXPENSIVE_GAIN } else { LEAST_SWEEP_GAIN };
    // An error near 1 hardly moves, while the share that is explained may double.
    let gain = before * before - after * after;
    gain > least * (before * before).min(1.0 - before * before).max(0.0)
}

/// The modes, of those in `order`, whose products with a dense tensor of this shape a sweep keeps. They must shrink
/// it about as much as the best one does, and all their products must fit in `room` bytes.
pub(crate) fn shared_modes(
    order: &[usize],
    shape: &[usize],
    ranks: &[usize],
    room: f64,
) -> Vec<usize> {
    let share = |mode: usize| ranks[mode] as f64 / shape[mode] as f64;
    let best = order.iter().map(|&mode| share(mode)).fold(1.0, f64::min);
    let largest = LARGEST_SHARED_PRODUCT.min(SHARED_OVER_BEST * best);
    let fits =
        |mode: usize| 8.0 * entries(shape) * share(mode) / (1.0 - LARGEST_SHARED_PRODUCT) <= room;
    order.iter().copied().filter(|&mode| share(mode) <= largest && fits(mode)).collect()
}

/// The one mode whose product with a sparse tensor a sweep keeps, if that has fewer entries and fits. Further
/// products would fill in. `products` has each mode with the entries of its product, and `pass` is the work of reading
/// the tensor.
pub(crate) fn shared_sparse_mode(products: &[(usize, f64)], pass: f64, room: f64) -> Option<usize> {
    let (mode, entries) = products.iter().copied().min_by(|a, b| a.1.total_cmp(&b.1))?;
    let shrinks = STREAMED * entries <= LARGEST_SHARED_PRODUCT * pass;
    (shrinks && SPARSE_PRODUCT_BYTES * pass / STREAMED <= room).then_some(mode)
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
    pub sparsity: Sparsity,
    pub budget: Budget,
}

impl SweepSizes {
    /// The multiples of the ranks in the passes that open the first sweep, from the widest down.
    ///
    /// A slice may pay only together with new ones in other modes, which no swap in one mode finds. So a second
    /// start has higher ranks, as far as that is affordable, and they are narrowed step by step.
    pub fn widths(&self) -> Vec<f64> {
        let budget =
            if self.error.powi(2) > LARGE_LOSS { WIDENING_WORK } else { self.budget.widening };
        let sweep =
            ERRORS_PER_SWEEP * self.error_work + SWEEP_WORK_PER_NUMBER * self.factor_numbers;
        let mut widths = Vec::new();
        let mut width = NARROWING;
        let mut work = width * width * sweep;
        while Mechanism::Widening.is_on()
            && width <= WIDEST
            && work <= budget
            && self.can_swap(width)
            && self.swap_rounds(0).is_some()
        {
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

    /// The rounds of swaps in each step of the sweep with this number, if there are any. Where little is lost, they
    /// gain a few percent of the error at most, and the first gains most of that.
    fn swap_rounds(&self, sweep: usize) -> Option<usize> {
        let loses_much = self.error.powi(2) > self.sparsity.large_loss();
        if !self.can_swap(1.0) {
            None
        } else if loses_much || self.error_work <= EXPENSIVE_ERROR {
            Some(SLICE_SWAP_ROUNDS)
        } else {
            (sweep == 0 && self.sparsity != Sparsity::ManyEntries).then_some(1)
        }
    }

    /// The plan for a mode of these sizes, in the sweep with this number.
    pub fn step(&self, mode: StepSizes, wishes: Wishes, sweep: usize, seed: Seed) -> StepPlan {
        let room = self.free_bytes.min(LARGEST_SWEEP_PROJECTION);
        let choice =
            |rounds| ChoicePlan { rank: mode.rank, wishes, probes: SWAP_PROBES, rounds, seed };
        StepPlan {
            projects_once: !mode.is_sparse && CORE_COPIES * mode.projection_bytes <= room,
            choice: self.swap_rounds(sweep).map(choice),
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
        sparsity: Sparsity::FewEntries,
        budget: BUDGET,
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
        let goes_on = |before, after| is_worth_another_sweep(before, after, 0.0);
        assert!(goes_on(0.999, 0.99899) && goes_on(1e-9, 0.99e-9));
        assert!(!goes_on(0.7, 0.69999) && !goes_on(0.5, 0.6));
        assert!(goes_on(0.1, 0.0999) && !is_worth_another_sweep(0.1, 0.0999, SECOND));
    }

    #[test]
    fn expensive_swaps_are_made_once_unless_much_is_lost() {
        let rounds = |sizes: SweepSizes| [0, 1].map(|sweep| sizes.swap_rounds(sweep));
        let large = SweepSizes { error_work: SECOND, ..SMALL };
        assert_eq!(rounds(SweepSizes { error: 0.01, ..SMALL }), [Some(2); 2]);
        assert_eq!(rounds(large), [Some(2); 2]);
        assert_eq!(rounds(SweepSizes { error: 0.01, ..large }), [Some(1), None]);
        assert_eq!(
            rounds(SweepSizes { error: 0.4, sparsity: Sparsity::ManyEntries, ..large }),
            [None; 2]
        );
    }

    #[test]
    fn only_products_that_shrink_the_tensor_and_fit_are_shared() {
        let shared = |room| shared_modes(&[2, 0, 1], &[100, 100, 10], &[10, 50, 10], room);
        assert_eq!([1e9, 5e5, 0.0].map(shared), [vec![0, 1], vec![0], vec![]]);
        let sparse =
            |entries, room| shared_sparse_mode(&[(0, 5e8), (2, entries)], STREAMED * 1e7, room);
        assert_eq!([sparse(3e6, 1e10), sparse(9e6, 1e10), sparse(3e6, 1e8)], [Some(2), None, None]);
    }
}

//! The plan for the sweeps of refinement.

use tid_colselect::Effort;
use tid_linalg::blocks::STREAMED;
use tid_linalg::{Seed, trial};
use tid_tensor::{Storage, entries};

use super::effort::PassSizes;
use crate::algorithms::matrix_id::Wishes;
use crate::algorithms::precision::GRAM_FLOOR;
use crate::algorithms::refinement::{ChoicePlan, StepPlan};
use crate::mechanism::Mechanism;
use crate::tuning::*;

/// Whether a CoreID is refined at all.
pub(crate) fn is_affordable(pass: PassSizes) -> bool {
    pass.error_work <= LONGEST_WAIT
}

/// The most sweeps, and how often each step looks for swaps.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Schedule {
    pub sweeps: usize,
    pub searches: usize,
}

impl Schedule {
    /// That for so many `sweeps` over so many `modes`. A single mode would meet the same matrix in each sweep, so it makes all their
    /// swaps in one.
    pub fn new(sweeps: usize, modes: usize) -> Self {
        if modes == 1 {
            Self { sweeps: 1, searches: sweeps.min(SWEEPS_AHEAD) }
        } else {
            Self { sweeps, searches: 1 }
        }
    }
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
    let largest = LARGEST_SHARED_PRODUCT.min(MUCH_SLOWER * best);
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
    // Making it sorts the entries, each with up to four numbers.
    (shrinks && WORKING_COPIES * 32.0 * pass / STREAMED <= room).then_some(mode)
}

/// What the plan for the sweeps of a CoreID depends on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SweepSizes {
    pub pass: PassSizes,
    /// The most slices of a compressed mode, and the most that one may keep.
    pub longest: usize,
    pub highest_rank: usize,
    pub free_bytes: f64,
    /// The present relative error.
    pub error: f64,
    pub storage: Storage,
    /// Whether swaps are worth their work.
    pub swaps_pay: bool,
}

impl SweepSizes {
    /// The multiples of the ranks in the passes that open the first sweep, from the widest down.
    ///
    /// A slice may pay only together with new ones in other modes, which no swap in one mode finds. So a second
    /// start has higher ranks, as far as the work `allowed` goes, and they are narrowed step by step.
    pub fn widths(&self, allowed: f64) -> Vec<f64> {
        let mut widths = Vec::new();
        let mut width = NARROWING;
        let mut work = width * width * self.pass.work();
        while width <= WIDEST
            && work <= allowed
            && self.can_swap(width)
            && trial::uses(Mechanism::Widening)
        {
            widths.insert(0, width);
            width *= NARROWING;
            work += width * width * self.pass.work();
        }
        widths
    }

    /// Whether slices can be swapped at this multiple of the ranks. Gains come from inner products, which resolve no
    /// smaller error than a Gram matrix does.
    fn can_swap(&self, width: f64) -> bool {
        let numbers = self.longest as f64 * (width * self.highest_rank as f64).max(FEW_ROWS as f64);
        self.swaps_pay && self.error > GRAM_FLOOR && 8.0 * SWAP_COPIES * numbers <= self.free_bytes
    }

    /// The plan for a mode that may keep `rank` slices. The tensor times the other modes' factors takes so many bytes.
    pub fn step(
        &self,
        rank: usize,
        projection_bytes: f64,
        wishes: Wishes,
        searches: usize,
        seed: Seed,
    ) -> StepPlan {
        // A projection would fill a sparse tensor in.
        let fits = WORKING_COPIES * projection_bytes <= self.free_bytes.min(8.0 * LARGEST_UNASKED);
        let effort = Effort::for_swaps(SWAP_ROUNDS);
        StepPlan {
            projects_once: self.storage != Storage::Sparse && fits,
            choice: self.can_swap(1.0).then_some(ChoicePlan {
                rank,
                wishes,
                effort,
                searches,
                seed,
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use tid_linalg::blocks::SECOND;

    use super::*;

    const SMALL: SweepSizes = SweepSizes {
        pass: PassSizes { error_work: 1e6, factor_numbers: 1e3 },
        longest: 100,
        highest_rank: 20,
        free_bytes: f64::INFINITY,
        error: 0.9,
        storage: Storage::Sparse,
        swaps_pay: true,
    };

    #[test]
    fn ranks_widen_less_as_work_grows_or_memory_shrinks_and_not_at_all_near_rounding() {
        let widths = SMALL.widths(SHORT_WAIT);
        let with_error_of = |seconds: f64| SweepSizes {
            pass: PassSizes { error_work: seconds * SECOND, ..SMALL.pass },
            ..SMALL
        };
        assert!(widths[0] > 2.5 && widths.is_sorted_by(|a, b| a > b));
        assert!(with_error_of(0.1).widths(SHORT_WAIT).len() < widths.len());
        assert!(SweepSizes { free_bytes: 1e6, ..SMALL }.widths(SHORT_WAIT).len() < widths.len());
        assert!(with_error_of(1.0).widths(SHORT_WAIT).is_empty());
        assert!(SweepSizes { error: 1e-8, ..SMALL }.widths(SHORT_WAIT).is_empty());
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

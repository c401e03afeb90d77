//! How hard the pipeline tries. One amount of work sizes every step, by the costs in `work.rs`.

use tid_linalg::blocks::FRESH;
use tid_linalg::{Scalar, trial};

use super::mechanism::Mechanism;
use super::work::{ROUNDS, Sizes};
use crate::Residual;

/// The bounds on the probes. Fewer tell less than a draw by norm does, and more gain under 1%.
const FEWEST_PROBES: usize = 8;
const MOST_PROBES: usize = 64;
/// The bounds on the candidates of a round that expects few picks. A matrix of up to twice as many columns is searched
/// whole, and a round that expects many picks gets up to four times as many.
const FEWEST_CANDIDATES: usize = 16;
const MOST_CANDIDATES: usize = 64;
/// With fewer witnesses for each candidate, the picks fit the sample and not the matrix.
const WITNESSES_PER_CANDIDATE: usize = 4;
/// The most rounds of swaps. Later ones gain next to nothing.
const MOST_SWAPS: usize = 6;
/// Swaps may take up to this many times the work where much is at stake.
const HIGHEST_STAKE: f64 = 4.0;

/// The size of each step of the pipeline.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Effort {
    /// The random vectors that estimate every column's gain.
    pub(crate) probes: usize,
    /// The candidates of a round, unless its picks need more.
    pub(crate) candidates: usize,
    /// The columns that stand for all in the gains of the candidates.
    pub(crate) witnesses: usize,
    /// The most rounds of swaps.
    pub(crate) swaps: usize,
    /// Whether the image is exact, and each round picks only the best of all columns.
    pub(crate) is_stepwise: bool,
}

impl Effort {
    /// The effort with so many probes, exact gains for few candidates, and no swaps.
    pub(crate) fn with_probes(probes: usize) -> Self {
        Self {
            probes,
            candidates: FEWEST_CANDIDATES,
            witnesses: usize::MAX,
            swaps: 0,
            is_stepwise: false,
        }
    }

    /// The effort for so many picks against a target, with so many rounds of swaps. The later of many gains are close
    /// together, so their estimates need more probes.
    pub fn for_target(picks: usize, swaps: usize) -> Self {
        let probes = picks.saturating_mul(2).clamp(MOST_PROBES / 2, 2 * MOST_PROBES);
        Self { candidates: 2 * FEWEST_CANDIDATES, swaps, ..Self::with_probes(probes) }
    }

    /// The same where picks are at hand, and most of them stay. The fewest probes then serve.
    pub fn for_swaps(swaps: usize) -> Self {
        Self::for_target(0, swaps)
    }

    /// The effort for so many picks that adds about the work `allowed`, or as much as the picks take anyway if that
    /// is more. It has no swaps yet.
    pub(crate) fn within(allowed: f64, sizes: Sizes, picks: usize) -> Self {
        let work = sizes.work(picks);
        let allowed = trial::work(allowed.max(work.picks));
        let columns = sizes.columns;
        if columns <= trial::size(2 * MOST_CANDIDATES) && columns as f64 * work.candidate <= allowed
        {
            return Self { candidates: columns, ..Self::with_probes(0) };
        }

        // Candidates and witnesses each get a third of the work, over all rounds. A candidate meets every other one.
        let of_round = allowed / (3.0 * ROUNDS);
        let by_reading = of_round / work.candidate;
        let by_meeting = (of_round / (work.entry + 2.0 * FRESH)).sqrt();
        let candidates = (by_reading.min(by_meeting) as usize)
            .clamp(trial::size(FEWEST_CANDIDATES).max(2), MOST_CANDIDATES);
        let witness = work.witness + candidates as f64 * (work.entry + candidates as f64);
        let mut witnesses = ((of_round / witness) as usize)
            .max(WITNESSES_PER_CANDIDATE * candidates)
            .max(picks.saturating_mul(2));
        // Witnesses are written out, which only a dense matrix affords.
        if witnesses >= columns / 2 || sizes.is_sparse() || !trial::uses(Mechanism::Witnesses) {
            witnesses = usize::MAX;
        }

        // A dense matrix has cheap candidates, among which draws find more than a few probes would.
        let affordable = (2.0 / 3.0 * allowed / work.probe) as usize;
        let mut probes = 0;
        if (!sizes.is_dense || affordable >= 4 * MOST_PROBES) && trial::uses(Mechanism::Probes) {
            probes = affordable.clamp(FEWEST_PROBES, MOST_PROBES);
        }
        Self { probes, candidates, witnesses, swaps: 0, is_stepwise: false }
    }

    /// The same with as many rounds of swaps as the work `allowed` pays for. More is allowed where much is at stake:
    /// where so many picks like the last, which gained this share of the squared error, are worth more than all of it.
    pub(crate) fn with_swaps(
        self,
        allowed: f64,
        sizes: Sizes,
        picks: usize,
        last_share: f64,
    ) -> Self {
        if !trial::uses(Mechanism::Swaps) {
            return self;
        }
        let highest = if trial::uses(Mechanism::Stake) { HIGHEST_STAKE } else { 1.0 };
        let stake = (picks as f64 * last_share).clamp(1.0, highest);
        let round = sizes.work_of_swaps(picks, self.candidates.max(2 * picks), self.probes);
        Self { swaps: MOST_SWAPS.min((trial::work(stake * allowed) / round) as usize), ..self }
    }

    /// The candidates of the round after one of so many picks: two for each pick that it may be expected to make.
    pub(super) fn candidates_after<T: Scalar>(
        &self,
        last: usize,
        residual: &Residual<'_, T>,
    ) -> usize {
        if self.is_stepwise {
            return 2;
        }
        let made = residual.picks().len();
        let expected = (2 * last).max(made / 4).min(residual.stop.picks - made);
        // Their columns take no more memory than the picks will.
        let needed = (2 * expected).min(residual.stop.picks);
        needed.min(4 * MOST_CANDIDATES).max(self.candidates)
    }
}

#[cfg(test)]
mod tests {
    use tid_linalg::{Mat, MatRef, SparseMatrix};

    use super::*;

    fn dense(rows: usize, columns: usize) -> Sizes {
        Sizes::of(&MatRef::from_repeated_ref(&1.0, rows, columns).into())
    }

    #[test]
    fn a_small_matrix_is_searched_whole_and_a_large_one_by_samples() {
        let [small, large] = [100, 100_000].map(|size| Effort::within(1e8, dense(size, size), 10));
        assert_eq!((small.candidates, small.witnesses), (100, usize::MAX));
        assert!(large.candidates <= MOST_CANDIDATES && large.witnesses < 10_000);
    }

    #[test]
    fn a_dense_matrix_gets_probes_only_where_they_cost_next_to_nothing() {
        let ones = (0..5000).map(|i| (i, i, 1.0));
        let sparse = SparseMatrix::from_triplets(5000, 5000, ones).unwrap();
        let gram = crate::Source::gram(Mat::<f64>::identity(300, 300));
        let probes = |sizes| Effort::within(0.0, sizes, 10).probes;
        assert!(probes(Sizes::of(&sparse.into())) >= FEWEST_PROBES);
        assert_eq!([probes(dense(5000, 5000)), probes(Sizes::of(&gram))], [0, 0]);
        assert_eq!(Effort::within(1e12, dense(5000, 5000), 10).probes, MOST_PROBES);
    }

    #[test]
    fn swaps_grow_with_the_work_allowed_and_with_the_stake() {
        let sizes = dense(400, 2500);
        let swaps = |allowed, share| {
            Effort::within(allowed, sizes, 20).with_swaps(allowed, sizes, 20, share).swaps
        };
        assert_eq!([swaps(2e8, 0.001), swaps(1e12, 0.001)], [0, MOST_SWAPS]);
        assert!(swaps(2e8, 0.5) > 0);
    }
}

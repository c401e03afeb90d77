//! The plan for choosing the fibres of a SatID, and for its core.

use tid_linalg::blocks::STREAMED;

use crate::costs::work::{Costs, PoolWork};
use crate::tuning::*;

/// Whether the modes of a tensor with these costs choose at the same time.
pub(crate) fn runs_modes_at_once(costs: Costs) -> bool {
    costs.probe < SMALL_PASS
}

/// The relative error that each of so many modes may leave. At worst their squared errors add up.
pub(crate) fn mode_tolerance(aim: f64, modes: usize) -> f64 {
    aim / (modes as f64).sqrt()
}

/// Where nuclear scores are taken when the user has named no rule.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum NuclearScores {
    OnPool,
    /// On so many fibres that are drawn from the pool.
    OnDrawn(usize),
    Nowhere,
}

/// What that depends on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PoolSizes {
    pub fibre_length: usize,
    pub is_complete: bool,
    pub work: PoolWork,
}

impl PoolSizes {
    /// The nuclear scores that are cheap beside norm maximization of so many picks.
    pub fn nuclear_scores(&self, picks: usize) -> NuclearScores {
        let picks = picks as f64;
        let each_pick =
            PASSES_PER_NUCLEAR_PICK * self.work.pass + STREAMED * self.fibre_length as f64 * picks;
        // A format that offers a sample has already sized it.
        let is_sample = !self.is_complete && self.work.scores.is_finite();
        if is_sample || self.work.scores + picks * each_pick <= CHEAP_FIBRE_SCORES {
            NuclearScores::OnPool
        } else if self.fibre_length.saturating_mul(DRAWN_FIBRES) <= LARGEST_DRAWN {
            NuclearScores::OnDrawn(DRAWN_FIBRES)
        } else {
            NuclearScores::Nowhere
        }
    }

    /// The rows that are wanted for the target of a sweep of refinement.
    pub fn refinement_rows(&self, rank: usize) -> usize {
        let affordable = (TARGET_WORK / self.work.pass) as usize;
        affordable.min(2 * TARGET_ROWS).max(FEWEST_ROWS_PER_PICK * rank)
    }
}

/// The rows of the sketch that stands in for the tensor, of which `most_rows` fit in memory.
pub(crate) fn target_rows(wanted: usize, picks: usize, most_rows: usize) -> usize {
    wanted.max(TARGET_ROWS_PER_PICK * picks).min(most_rows.max(picks))
}

/// Whether a CP core of so many entries may be written out to damp it, at this work for each.
pub(crate) fn may_write_out_core(entries: f64, entry_work: f64) -> bool {
    entries <= LARGEST_DAMPED_CORE && entries * entry_work <= LONGEST_DAMPED_CORE
}

#[cfg(test)]
mod tests {
    use super::*;

    fn dense_pool(fibre_length: usize, fibres: usize) -> PoolSizes {
        PoolSizes { fibre_length, is_complete: true, work: PoolWork::dense(fibre_length, fibres) }
    }

    #[test]
    fn nuclear_scores_move_to_a_sample_and_then_end_as_the_pool_grows() {
        assert_eq!(dense_pool(30, 900).nuclear_scores(10), NuclearScores::OnPool);
        assert_eq!(dense_pool(400, 160_000).nuclear_scores(40), NuclearScores::OnDrawn(2048));
        assert_eq!(dense_pool(20_000, 2500).nuclear_scores(20), NuclearScores::Nowhere);
    }

    #[test]
    fn a_formats_own_sample_is_scored_whole_but_its_heaviest_fibres_are_not() {
        let sample = PoolSizes { is_complete: false, ..dense_pool(20_000, 2048) };
        assert_eq!(sample.nuclear_scores(20), NuclearScores::OnPool);
        let heaviest = PoolSizes { work: PoolWork::sparse(1000, f64::INFINITY), ..sample };
        assert_eq!(heaviest.nuclear_scores(20), NuclearScores::Nowhere);
    }

    #[test]
    fn a_target_has_a_row_for_each_pick_however_little_is_affordable() {
        assert_eq!(target_rows(1024, 50, 0), 50);
        assert_eq!(target_rows(1024, 500, usize::MAX), 2000);
        assert_eq!(dense_pool(100_000, 100_000).refinement_rows(30), 60);
        assert_eq!(dense_pool(10, 10).refinement_rows(3), 2048);
    }
}

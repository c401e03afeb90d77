//! The plan for choosing the fibres of a SatID, and for its core.

use tid_colselect::Effort;
use tid_linalg::blocks::STREAMED;
use tid_linalg::trial;

use crate::costs::work::{Costs, PoolWork};
use crate::mechanism::Mechanism;
use crate::tuning::*;

/// Whether the modes of a tensor with these costs choose at the same time. The pools of a dense tensor are views,
/// but selection keeps a few numbers for each of its `fibres`.
pub(crate) fn runs_modes_at_once(costs: Costs, fibres: f64, free_bytes: f64) -> bool {
    let is_dense = costs.probe.is_infinite() && costs.room.is_infinite();
    costs.probe < SMALL_PASS || is_dense && 8.0 * NUMBERS_PER_FIBRE * fibres <= free_bytes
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
    /// Only for swaps among the candidates of rough pivots.
    ForSwaps,
    Nowhere,
}

/// What that depends on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PoolSizes {
    pub fibre_length: usize,
    pub fibres: usize,
    pub is_sparse: bool,
    pub is_complete: bool,
    pub work: PoolWork,
}

impl PoolSizes {
    /// The nuclear scores that are cheap beside norm maximization of so many picks.
    pub fn nuclear_scores(&self, picks: usize) -> NuclearScores {
        let is_wide = self.fibres / trial::size(FIBRES_PER_SWAP_ROW) >= swap_rows(picks);
        let picks = picks as f64;
        let each_pick =
            PASSES_PER_NUCLEAR_PICK * self.work.pass + STREAMED * self.fibre_length as f64 * picks;
        // A format that offers a sample has already sized it.
        let is_sample = !self.is_complete && self.work.scores.is_finite();
        let is_cheap = self.work.scores + picks * each_pick <= trial::work(CHEAP_FIBRE_SCORES);
        let is_short = self.fibre_length.saturating_mul(DRAWN_FIBRES) <= trial::size(LARGEST_DRAWN);
        if (is_sample || is_cheap) && Mechanism::ScoresOnPool.is_on() {
            NuclearScores::OnPool
        } else if !self.is_sparse && is_wide && Mechanism::FibreSwaps.is_on() {
            NuclearScores::ForSwaps
        } else if is_short && Mechanism::ScoresOnDrawn.is_on() {
            NuclearScores::OnDrawn(trial::size(DRAWN_FIBRES))
        } else {
            NuclearScores::Nowhere
        }
    }

    /// How many of the fibres stay as candidates for choosing so many against the other modes.
    pub fn candidates(&self, picks: usize, refines: bool, free_bytes: f64) -> usize {
        let growth = if refines { REFINED_CANDIDATES } else { 1 };
        let mut wanted = growth * trial::size(CANDIDATES);
        let mut numbers = CANDIDATE_COPIES * picks + CANDIDATE_NUMBERS;
        if !self.is_sparse {
            wanted = wanted.min(growth * LARGEST_DRAWN / self.fibre_length.max(1));
            numbers += self.fibre_length;
        }
        let fitting = (CANDIDATE_MEMORY_SHARE * free_bytes / (8 * numbers) as f64) as usize;
        wanted.max(CANDIDATES_PER_PICK * picks).min(fitting.max(FEWEST_ROWS_PER_PICK * picks))
    }

    /// Roughly this mode's work in a default pass that chooses so many. `probe` is its share of the work of a
    /// probe, which is infinite for a dense tensor.
    pub fn work_of_pass(&self, picks: usize, probe: f64) -> f64 {
        let target = if probe.is_finite() {
            PASS_ROW_WORK * probe * Pass::default().target_rows(picks) as f64
        } else {
            self.work.pass * (1.0 + 2.0 * picks as f64 / STREAMED)
        };
        let candidates = self.fibres.min(self.candidates(picks, false, f64::INFINITY));
        let picks = picks as f64;
        let choosing = candidates as f64 * (CANDIDATE_WORK + CANDIDATE_WORK_PER_PICK * picks);
        let satellite =
            self.fibre_length as f64 * picks * (SATELLITE_WORK + SATELLITE_WORK_PER_PICK * picks);
        target + choosing + satellite
    }
}

/// One pass in which each mode chooses against the others.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pass {
    /// Which it is, of so many.
    pub number: usize,
    pub count: usize,
    pub purpose: Purpose,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Purpose {
    /// To choose fibres where much is lost.
    #[default]
    Choosing,
    /// To improve on rough pivots where little is.
    Swapping,
    /// A sweep of refinement, which tries hardest.
    Refining,
}

impl Pass {
    pub fn target_rows(&self, picks: usize) -> usize {
        match self.purpose {
            Purpose::Choosing => PASS_ROWS.max(PASS_ROWS_PER_PICK * picks),
            Purpose::Swapping => swap_rows(picks),
            Purpose::Refining => TARGET_ROWS.max(2 * TARGET_ROWS_PER_PICK * picks),
        }
    }

    /// Whether the target of a mode with so many picks is projected on the other modes.
    pub fn sees_other_modes(&self, picks: usize) -> bool {
        self.purpose != Purpose::Swapping || picks <= trial::size(LOW_RANK)
    }

    /// The rows of a target without weights, for fibres of this length.
    pub fn first_target_rows(&self, picks: usize, fibre_length: usize) -> usize {
        let rows = self.target_rows(picks);
        if self.purpose == Purpose::Swapping || !Mechanism::LargerFirstTarget.is_on() {
            return rows;
        }
        let numbers = LARGEST_FIRST_TARGET.min(FIRST_TARGET_NUMBERS * picks);
        (numbers / fibre_length.max(1)).clamp(rows, FIRST_TARGET_GROWTH * rows)
    }

    pub fn effort(&self, picks: usize) -> Effort {
        // The later of many gains are close together, so their estimates need more directions.
        let few = picks.clamp(GAIN_PROBES, MOST_GAIN_PROBES);
        let many = SWAP_PROBES.max(DIRECTIONS_PER_PICK * picks);
        match self.purpose {
            // The first pass takes fibres, and the second swaps them.
            Purpose::Choosing => Effort { directions: few, rounds: self.number },
            Purpose::Swapping if picks > trial::size(LOW_RANK) => {
                Effort { directions: few, rounds: 1 }
            }
            Purpose::Swapping => Effort { directions: many, rounds: SWAP_ROUNDS_AT_LOW_RANK },
            Purpose::Refining => Effort { directions: many, rounds: FIBRE_SWAP_ROUNDS },
        }
    }

    /// A number that no other pass of a run has, and that is not 0.
    pub fn tag(&self) -> u64 {
        (1 + 2 * self.number + usize::from(self.purpose == Purpose::Refining)) as u64
    }
}

/// The rows of the target against which so many rough pivots are swapped.
fn swap_rows(picks: usize) -> usize {
    trial::size(FEWEST_SWAP_ROWS).max(SWAP_ROWS_PER_PICK.saturating_mul(picks))
}

/// The passes that are made by default, at this work for each.
pub(crate) fn passes(work: f64) -> usize {
    if 2.0 * work <= trial::work(TWO_PASSES_WORK) && Mechanism::SecondPass.is_on() { 2 } else { 1 }
}

/// The rows of the sketch that stands in for the tensor, of which `most_rows` fit in memory.
pub(crate) fn target_rows(wanted: usize, picks: usize, most_rows: usize) -> usize {
    wanted.min(most_rows.max(picks))
}

/// Whether a CP core of so many entries may be written out to damp it, at this work for each.
pub(crate) fn may_write_out_core(entries: f64, entry_work: f64) -> bool {
    entries <= LARGEST_DAMPED_CORE && entries * entry_work <= LONGEST_DAMPED_CORE
}

#[cfg(test)]
mod tests {
    use super::*;

    fn dense_pool(fibre_length: usize, fibres: usize) -> PoolSizes {
        let work = PoolWork::dense(fibre_length, fibres);
        PoolSizes { fibre_length, fibres, is_sparse: false, is_complete: true, work }
    }

    #[test]
    fn nuclear_scores_move_to_a_sample_and_then_end_as_the_pool_grows() {
        assert_eq!(dense_pool(30, 900).nuclear_scores(10), NuclearScores::OnPool);
        assert_eq!(dense_pool(800, 6000).nuclear_scores(40), NuclearScores::OnDrawn(2048));
        assert_eq!(dense_pool(400, 160_000).nuclear_scores(100), NuclearScores::ForSwaps);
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
        assert_eq!(target_rows(1024, 50, usize::MAX), 1024);
    }

    #[test]
    fn candidates_get_fewer_as_fibres_get_longer_or_memory_shorter_but_keep_a_choice() {
        let candidates = |length, bytes| dense_pool(length, 1 << 20).candidates(20, false, bytes);
        assert_eq!(candidates(100, f64::INFINITY), CANDIDATES);
        assert_eq!(candidates(100_000, f64::INFINITY), 20 * CANDIDATES_PER_PICK);
        assert_eq!(candidates(100, 0.0), 40);
    }
}

//! The plan for choosing the fibres of a SatID, and for its core.

use tid_colselect::Effort;
use tid_linalg::trial;
use tid_tensor::{Costs, LARGEST_WRITTEN, Routes, Storage};

use super::effort::Budget;
use crate::tuning::*;

/// Whether the modes choose at the same time, since much of a pick cannot be shared among threads. The pools of a
/// dense tensor are views, but selection keeps a few numbers for each of its `fibres`. Other pools are copies.
pub(crate) fn runs_modes_at_once(
    storage: Storage,
    costs: Costs,
    fibres: f64,
    free_bytes: f64,
) -> bool {
    match storage {
        Storage::Dense => 8.0 * CHOOSING_PER_SLICE * fibres <= free_bytes.min(costs.room),
        _ => costs.probe < LONGEST_SPARSE_SELECTION,
    }
}

/// The relative error that each of so many modes may leave. At worst their squared errors add up.
pub(crate) fn mode_tolerance(aim: f64, modes: usize) -> f64 {
    aim / (modes as f64).sqrt()
}

/// How many of the heaviest fibres each round of a first choice adds to the candidates. It takes about eight rounds.
pub(crate) fn noted_in_round() -> usize {
    trial::size(CANDIDATES / 8)
}

/// How many fibres stay as candidates for choosing so many against the other modes. A copy of one takes `numbers`
/// beside those of the selection.
pub(crate) fn candidates(picks: usize, numbers: usize, free_bytes: f64) -> usize {
    let wanted = trial::size(CANDIDATES).min(PORTION / 2 / numbers.max(1));
    let fitting =
        free_bytes / (8.0 * (SWAP_COPIES * picks as f64 + WORKING_COPIES * numbers as f64));
    wanted
        .max(CANDIDATES_PER_PICK * picks)
        .min((fitting as usize).max(FEWEST_ROWS_PER_PICK * picks))
}

/// The rows of a sketch that stands in for the tensor, where nothing but memory limits it.
pub(crate) fn full_target_rows(picks: usize) -> usize {
    trial::size(TARGET_ROWS).max((picks as f64 / MOST_INFLATION) as usize)
}

/// Its rows in a default pass: as many as selection may spend, where a sketch has these `routes`.
pub(crate) fn affordable_target_rows(budget: Budget, routes: Routes, picks: usize) -> usize {
    let affordable = SHARE_OF_ROUTE * budget.for_selection(routes.sketched) / routes.sketched
        * routes.rows as f64;
    let fewest = trial::size(budget.fewest_target_rows()).max(FEWEST_ROWS_PER_PICK * picks);
    (affordable as usize).min(full_target_rows(picks)).max(fewest)
}

/// The rows that are wanted, or the `most` that fit in memory, but one for each pick.
pub(crate) fn target_rows_within(wanted: usize, most: usize, picks: usize) -> usize {
    wanted.min(most.max(picks))
}

/// The effort of a mode in a pass. A second round of swaps gains next to nothing.
pub(crate) fn effort(picks: usize) -> Effort {
    Effort::for_target(picks, 1)
}

/// The rows of a sketch that only has to tell norms roughly.
pub(crate) fn few_rows() -> usize {
    FEW_ROWS
}

/// Whether a CP core of so many entries may be written out to damp it, at this work for each.
pub(crate) fn may_write_out_core(entries: f64, entry_work: f64) -> bool {
    entries <= LARGEST_WRITTEN && entries * entry_work <= LONGEST_WAIT
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_target_has_a_row_for_each_pick_however_little_fits() {
        assert_eq!(target_rows_within(1024, 0, 50), 50);
        assert_eq!(target_rows_within(1024, usize::MAX, 50), 1024);
    }

    #[test]
    fn candidates_get_fewer_as_fibres_get_longer_or_memory_shorter_but_keep_a_choice() {
        let candidates = |length, bytes| candidates(20, length, bytes);
        assert_eq!(candidates(100, f64::INFINITY), CANDIDATES);
        assert_eq!(candidates(100_000, f64::INFINITY), 20 * CANDIDATES_PER_PICK);
        assert_eq!(candidates(100, 0.0), 40);
    }
}

//! Running a decomposition until it meets a tolerance.

use tid_linalg::{Error, Result};

use super::draft::Draft;
use super::job::Job;
use super::search::{Outcome, Search};
use super::warning::{Miss, Warning};
use crate::algorithms::precision::{ABOVE_ROUNDING, ROUNDING};
use crate::result::decomposition::Decomposition;
use crate::tensor::interface::{Tensor, used_size};

/// The smallest result that meets the tolerance among runs with different aims, or else the most accurate.
/// It knows its error, and has a warning if that is too large.
pub(crate) fn meet_tolerance(
    job: &Job<'_>,
    tensor: &dyn Tensor,
    tolerance: f64,
    mut run: impl FnMut(f64) -> Result<Draft>,
) -> Result<Draft> {
    let mut search = Search::new(tolerance);
    let mut best = None;
    while let Some(aim) = search.aim() {
        let mut draft = run(aim)?;
        let error = draft.result.measured(tensor, job.options.max_memory)?;
        let outcome = Outcome {
            error: error.upper(),
            ranks: draft.result.ranks(),
            is_capped: capped_modes(job, &draft.result) == job.order.len(),
        };
        if search.record(outcome) {
            best = Some((draft, error));
        }
    }
    let (mut best, error) =
        best.ok_or_else(|| Error::Numerical("the search for the tolerance made no run".into()))?;
    if error.relative() > tolerance {
        let cause = cause_of_miss(job, tensor, &best, error.relative());
        best.warnings.push(Warning::ToleranceMissed { tolerance, error, cause });
    } else if error.upper() > tolerance {
        best.warnings.push(Warning::ToleranceUnverified { tolerance, error });
    }
    Ok(best)
}

/// The number of modes that have the most indices that they may.
fn capped_modes(job: &Job<'_>, result: &Decomposition) -> usize {
    let ranks = result.ranks();
    job.order.iter().filter(|&&mode| job.ranks[mode] == Some(ranks[mode])).count()
}

fn cause_of_miss(job: &Job<'_>, tensor: &dyn Tensor, draft: &Draft, error: f64) -> Miss {
    let ranks = draft.result.ranks();
    // A mode that has kept every slice loses nothing by its cap.
    let is_cut_short = |&mode: &usize| {
        job.ranks[mode] == Some(ranks[mode]) && ranks[mode] < used_size(tensor, mode)
    };
    let has_shrunk_sketch =
        draft.warnings.iter().any(|warning| matches!(warning, Warning::ShrunkSketch { .. }));
    let has_small_sketch =
        draft.warnings.iter().any(|warning| matches!(warning, Warning::SmallSketch { .. }));

    // Errors add in squares, so damping is the larger part if it has made half of the square.
    if draft.damping_loss.powi(2) > error.powi(2) / 2.0 {
        Miss::DependentFibres
    } else if error > ROUNDING && job.order.iter().any(is_cut_short) {
        if job.options.ranks.is_some() { Miss::Rank } else { Miss::Memory }
    } else if has_shrunk_sketch {
        Miss::Memory
    } else if has_small_sketch {
        Miss::Sketch
    } else if error < ABOVE_ROUNDING {
        Miss::Rounding
    } else if job.options.sketch_rows.is_some() {
        Miss::Sketch
    } else {
        Miss::Search
    }
}

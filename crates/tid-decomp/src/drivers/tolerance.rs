//! Meeting a tolerance: ranks grow until a run meets it, and that run's last picks are then cut.

use tid_linalg::{Error, Result};
use tid_tensor::{Tensor, used_size};

use super::draft::Draft;
use super::job::Job;
use super::progress::Stage;
use super::warning::{Miss, Warning};
use crate::algorithms::precision::{ABOVE_ROUNDING, ROUNDING};
use crate::plan::search::{Attempt, Outcome, Search};
use crate::plan::tolerance::{gains_to_cut, is_worth_cutting, most_cuts};
use crate::result::accuracy::Accuracy;

/// The progress of a search when a run has met the tolerance. How many runs that takes is not known, so each gets
/// this share of the way that is left.
const GROWN: f64 = 0.7;
const RUN_SHARE: f64 = 0.3;

/// A method whose first picks are a good choice at a lower rank.
pub(crate) trait Nested {
    /// A result within the job's ranks, whose modes share the relative error `aim`. It knows its gains.
    fn run(&self, job: &Job<'_>, aim: f64) -> Result<Draft>;

    /// The result with only as many of `wide`'s picks as the job's ranks allow.
    fn cut(&self, job: &Job<'_>, wide: &Draft) -> Result<Draft>;
}

/// A draft and its error.
struct Measured {
    draft: Draft,
    error: Accuracy,
}

impl Measured {
    fn new(mut draft: Draft, job: &Job<'_>, tensor: &dyn Tensor) -> Result<Self> {
        let error = draft.result.measured(tensor, job.options.max_memory)?;
        Ok(Self { draft, error })
    }

    /// The squared error, at the top of its interval.
    fn loss(&self) -> f64 {
        self.error.upper().powi(2)
    }

    fn picks(&self, job: &Job<'_>) -> usize {
        picks_in(job, &self.draft.result.ranks())
    }
}

/// A small result that meets the tolerance, or else the most accurate. It knows its error, and has a warning if
/// that is too large.
pub(crate) fn meet_tolerance(
    job: &Job<'_>,
    tensor: &dyn Tensor,
    tolerance: f64,
    method: &impl Nested,
) -> Result<Draft> {
    let wide = most_accurate(job, tensor, tolerance, method)?;
    if wide.error.upper() <= tolerance {
        return cut_down(job, tensor, tolerance, method, wide);
    }
    let Measured { mut draft, error } = wide;
    if error.relative() > tolerance {
        let cause = cause_of_miss(job, tensor, &draft, error.relative());
        draft.warnings.push(Warning::ToleranceMissed { tolerance, error, cause });
    } else {
        draft.warnings.push(Warning::ToleranceUnverified { tolerance, error });
    }
    Ok(draft)
}

/// The first run of the search that meets the tolerance, or its best.
fn most_accurate(
    job: &Job<'_>,
    tensor: &dyn Tensor,
    tolerance: f64,
    method: &impl Nested,
) -> Result<Measured> {
    let mut search = Search::new(tolerance);
    let mut best = None;
    let mut done = 0.0;
    while let Some(Attempt { aim, cap }) = search.attempt() {
        let start = done;
        done += (GROWN - done) * RUN_SHARE;
        let draft =
            match method.run(&job.capped(|_| cap).as_part_of(Stage::Search, start..done), aim) {
                Err(Error::TooLarge { .. }) if search.grow_less() => continue,
                draft => draft?,
            };
        let run = Measured::new(draft, job, tensor)?;
        if search.record(outcome_of(&run, job, tensor, cap)) {
            best = Some(run);
        }
    }
    best.ok_or_else(|| Error::Numerical("the search for the tolerance made no run".into()))
}

fn outcome_of(run: &Measured, job: &Job<'_>, tensor: &dyn Tensor, cap: usize) -> Outcome {
    let ranks = run.draft.result.ranks();
    let mut halved = ranks.clone();
    for &mode in &job.order {
        let reserved = job.wishes[mode].required_beyond(run.draft.result.indices(mode)).len();
        if ranks[mode] + reserved >= cap && cap < job.rank(mode).min(used_size(tensor, mode)) {
            halved[mode] = cap / 2;
        }
    }
    Outcome {
        error: run.error.upper(),
        loss_at_half_cap: (halved != ranks).then(|| run.loss() + run.draft.gains.beyond(&halved)),
        is_full: job.order.iter().all(|&mode| job.ranks[mode] == Some(ranks[mode])),
        ranks,
    }
}

/// The smallest of a few cuts of `met` that still meets the tolerance.
///
/// The real loss rises roughly in proportion to the gains that are cut. Each cut tells better by how much.
fn cut_down(
    job: &Job<'_>,
    tensor: &dyn Tensor,
    tolerance: f64,
    method: &impl Nested,
    mut met: Measured,
) -> Result<Draft> {
    let gains = std::mem::take(&mut met.draft.gains);
    let mut slope = match met.draft.lost {
        Some(lost) if lost > ROUNDING * ROUNDING => (met.loss() / lost).max(1.0),
        _ => 1.0,
    };
    let mut missed_picks = 0;
    let done = |cuts: usize| GROWN + (1.0 - GROWN) * cuts as f64 / most_cuts() as f64;
    for number in 0..most_cuts() {
        let from = met.draft.result.ranks();
        let ranks = gains.cut(from.clone(), gains_to_cut(tolerance.powi(2) - met.loss(), slope));
        let picks = picks_in(job, &ranks);
        if !is_worth_cutting(met.picks(job), picks) || picks <= missed_picks {
            break;
        }
        let smaller = job
            .capped(|mode| ranks[mode])
            .as_part_of(Stage::Search, done(number)..done(number + 1));
        smaller.reporter.report(Stage::Select, job.order[0], 0.0)?;
        let cut = Measured::new(method.cut(&smaller, &met.draft)?, job, tensor)?;
        let rise = (cut.loss() - met.loss()) / (gains.beyond(&ranks) - gains.beyond(&from));
        if rise > 0.0 {
            slope = rise;
        }
        if cut.error.upper() <= tolerance {
            met = cut;
        } else {
            missed_picks = picks;
        }
    }
    Ok(met.draft)
}

/// The sum of the compressed modes' ranks.
fn picks_in(job: &Job<'_>, ranks: &[usize]) -> usize {
    job.order.iter().map(|&mode| ranks[mode]).sum()
}

fn cause_of_miss(job: &Job<'_>, tensor: &dyn Tensor, draft: &Draft, error: f64) -> Miss {
    let ranks = draft.result.ranks();
    // A mode that has kept every slice loses nothing by its cap.
    let is_cut_short = |&mode: &usize| {
        job.ranks[mode] == Some(ranks[mode]) && ranks[mode] < used_size(tensor, mode)
    };
    let has_given_rank = |mode: &usize| {
        is_cut_short(mode)
            && job.options.ranks.as_ref().is_some_and(|given| given.contains(&ranks[*mode]))
    };
    let has_shrunk_sketch =
        draft.warnings.iter().any(|warning| matches!(warning, Warning::ShrunkSketch { .. }));
    let has_small_sketch =
        draft.warnings.iter().any(|warning| matches!(warning, Warning::SmallSketch { .. }));

    // Errors add in squares, so damping is the larger part if it has made half of the square.
    if draft.damping_loss.powi(2) > error.powi(2) / 2.0 {
        Miss::DependentFibres
    } else if error > ABOVE_ROUNDING
        && job.options.budget.is_some()
        && !job.order.iter().any(has_given_rank)
    {
        Miss::Budget
    } else if error > ROUNDING && job.order.iter().any(is_cut_short) {
        if job.options.ranks.is_some() { Miss::Rank } else { Miss::Memory }
    } else if job.noise.is_some() && error > ABOVE_ROUNDING {
        Miss::Noise
    } else if error > ABOVE_ROUNDING && job.wishes.iter().any(|own| !own.excluded.is_empty()) {
        Miss::Excluded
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

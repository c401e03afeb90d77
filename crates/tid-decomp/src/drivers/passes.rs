//! The passes in which the modes of a SatID choose together: those of the default, and the sweeps of refinement.

use tid_linalg::{Result, trial};
use tid_tensor::{Factor, Factors, Number, indices_of};

use super::draft::Draft;
use super::job::Randomness;
use super::measure::work_of_measuring;
use super::progress::Stage;
use super::sat_core::{SatCore, add_core};
use crate::algorithms::least_squares_core::least_squares_core;
use crate::algorithms::matrix_id::Slices;
use crate::algorithms::precision::UNCHANGED_BY_CORE;
use crate::algorithms::together::{Candidates, ChoicePlan, Start, pass};
use crate::plan;
use crate::plan::effort::{PassSizes, are_worth_more_passes};
use crate::result::accuracy::Accuracy;
use crate::result::decomposition::{Decomposition, Kind};

/// Satellites, and their error if judging them has found it.
pub(crate) struct Judged {
    pub satellites: Factors,
    pub error: Option<Accuracy>,
}

/// One of the passes of a stage.
#[derive(Clone, Copy)]
struct Pass {
    stage: Stage,
    number: usize,
    count: usize,
    start: Start,
}

pub(crate) struct Passes<'a, T: Number> {
    pub core: SatCore<'a>,
    pub modes: &'a [Candidates<'a, T>],
}

impl<T: Number> Passes<'_, T> {
    /// The passes of the default rule. One is checked if that is cheap, since it seldom does harm.
    pub fn by_default(&self, best: &mut Judged, are_needed: bool) -> Result<()> {
        let SatCore { job, tensor, .. } = self.core;
        let error_work = work_of_measuring(&best.satellites, tensor);
        let factor_numbers =
            best.satellites.iter().flatten().map(Factor::stored_values).sum::<usize>() as f64;
        let count = job.budget.passes(PassSizes { error_work, factor_numbers }, are_needed);
        if count == 0 {
            return Ok(());
        }
        let mut satellites = best.satellites.clone();
        for number in 0..count {
            let start = if number == 0 { Start::Afresh } else { Start::FromPresent };
            satellites =
                self.run(&satellites, Pass { stage: Stage::Improve, number, count, start })?;
        }
        if job.budget.checks_pass(error_work) {
            return self.keep_better(best, satellites);
        }
        *best = Judged { satellites, error: None };
        Ok(())
    }

    /// The job's sweeps. Each is kept only if it lowers the real error.
    pub fn refine(&self, best: &mut Judged) -> Result<()> {
        let count = self.core.job.options.sweeps;
        for number in 0..count {
            let before = self.error_of(best)?;
            let sweep = Pass { stage: Stage::Refine, number, count, start: Start::FromPresent };
            self.keep_better(best, self.run(&best.satellites, sweep)?)?;
            if !are_worth_more_passes(before, self.error_of(best)?, count - number - 1) {
                break;
            }
        }
        Ok(())
    }

    fn run(&self, satellites: &Factors, own: Pass) -> Result<Factors> {
        let SatCore { job, tensor, .. } = self.core;
        trial::note("pass", &own.start);
        let rank =
            |mode: usize| satellites[mode].as_ref().map_or(tensor.shape()[mode], Factor::rank);
        let ranks: Vec<usize> = (0..satellites.len()).map(rank).collect();
        let projections = job.projections(tensor, &job.order, &ranks);
        pass(projections, satellites, self.modes, own.start, |slices| {
            self.plan(slices, rank(slices.mode), own)
        })
    }

    /// The plan for a mode of this rank, whose turn has come.
    fn plan(&self, slices: &Slices<'_, T>, rank: usize, pass: Pass) -> Result<ChoicePlan> {
        let job = self.core.job;
        let mode = slices.mode;
        let of_pass = job.before(mode).len() as f64 / job.order.len() as f64;
        job.reporter.report(
            pass.stage,
            mode,
            (pass.number as f64 + of_pass) / pass.count as f64,
        )?;

        let refines = pass.stage == Stage::Refine;
        let rows = if refines {
            plan::fibres::full_target_rows(rank)
        } else {
            let routes = slices.routes(rank);
            plan::fibres::affordable_target_rows(job.budget, routes, rank)
        };
        // No other pass of the run has this number, and the target of a first choice has 0.
        let tag = (1 + 2 * pass.number + usize::from(refines)) as u64;
        Ok(ChoicePlan {
            target: job.target(slices, rows, rank, tag),
            effort: plan::fibres::effort(rank),
            seed: job.seed(Randomness::Rule, mode).child(tag),
        })
    }

    /// Replaces `best` by these satellites if they have a lower error.
    fn keep_better(&self, best: &mut Judged, satellites: Factors) -> Result<()> {
        if indices_of(&satellites) == indices_of(&best.satellites) {
            return Ok(());
        }
        let mut rival = Judged { satellites, error: None };
        if self.error_of(&mut rival)? < self.error_of(best)? {
            *best = rival;
        }
        Ok(())
    }

    /// The real error. That of the projection on the satellites is cheaper, and the same unless it is so
    /// small that rounding in the core may matter.
    fn error_of(&self, judged: &mut Judged) -> Result<f64> {
        if let Some(known) = judged.error {
            return Ok(known.relative());
        }
        let SatCore { job, tensor, .. } = self.core;
        let limit = job.options.max_memory;
        let mut trial =
            Draft::new(Decomposition::new(Kind::Sat, tensor.shape(), judged.satellites.clone()));
        if trial.result.measured(tensor, limit)?.relative() <= UNCHANGED_BY_CORE
            && let Some(plan) = self.core.plan(&judged.satellites)?
        {
            add_core(&mut trial, least_squares_core(tensor, &judged.satellites, &plan)?);
        }
        let error = trial.result.measured(tensor, limit)?;
        judged.error = Some(error);
        Ok(error.relative())
    }
}

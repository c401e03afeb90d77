//! One run of SatID: the satellites of all modes, judged together, and their core.

use std::sync::Arc;

use tid_colselect::Rule;
use tid_linalg::{Result, blocks, trial};

use super::draft::Draft;
use super::fibre_method::FibreMethod;
use super::fibres::{ModeFibres, Satellite};
use super::job::Job;
use super::measure::work_of_measuring;
use super::progress::Stage;
use super::sat_core::{CoreForm, SatCore, add_core};
use super::shortfall::ShortRanks;
use super::together::Together;
use super::warning::Warning;
use crate::algorithms::least_squares_core::{CorePlan, least_squares_core};
use crate::algorithms::precision::UNCHANGED_BY_CORE;
use crate::algorithms::sat_id::{Satellites, satellites_and_core};
use crate::costs::work::height;
use crate::mechanism::Mechanism;
use crate::plan;
use crate::plan::fibres::{NuclearScores, Pass, Purpose};
use crate::plan::slices::AskedRoute;
use crate::result::accuracy::Accuracy;
use crate::result::decomposition::{Decomposition, Kind, Step};
use crate::result::factor::{Factors, map_modes};
use crate::tensor::interface::Tensor;
use crate::tuning::{EXACT_ERROR_WORK, UNNOTICED_COMPARISON};

/// The rules of a run.
#[derive(Clone)]
pub(crate) enum FibreRules {
    Given(Arc<dyn Rule>),
    /// Norm maximization against a rival. Where it loses little, that is nuclear maximization, if it is cheap. Otherwise it is the choice
    /// in which the modes see each other.
    ByLoss,
}

/// What a run of SatID is asked to do.
#[derive(Clone)]
pub(crate) struct SatRun<'a> {
    pub job: &'a Job<'a>,
    pub tensor: &'a dyn Tensor,
    pub rules: FibreRules,
    pub method: FibreMethod,
    /// The relative error that the modes share.
    pub aim: Option<f64>,
    pub core_form: CoreForm,
}

impl SatRun<'_> {
    pub fn core(&self) -> SatCore<'_> {
        SatCore { job: self.job, tensor: self.tensor, form: self.core_form }
    }

    pub fn run(&self) -> Result<Draft> {
        let mut chooser =
            Chooser { run: self, steps: Vec::new(), warnings: Vec::new(), error: None };
        let parts = satellites_and_core(self.tensor, &mut chooser)?;
        let mut result = Decomposition::new(Kind::Sat, self.tensor.shape(), parts.satellites);
        result.steps = chooser.steps;
        result.accuracy = chooser.error;
        self.core()
            .add_in_form(Draft { warnings: chooser.warnings, ..Draft::new(result) }, parts.core)
    }

    /// The result with the first fibres of `wide`, as many as the job's ranks allow.
    pub fn cut(&self, wide: &Draft) -> Result<Draft> {
        let mut satellites = vec![None; self.job.ranks.len()];
        for (mode, factor) in wide.result.compressed() {
            satellites[mode] = Some(factor.first_fibres(self.job.rank(mode))?);
        }
        let core = match self.core().plan(&satellites)? {
            Some(plan) => Some(least_squares_core(self.tensor, &satellites, &plan)?),
            None => None,
        };
        let mut draft = Draft::new(Decomposition::new(Kind::Sat, self.tensor.shape(), satellites));
        draft.result.steps.clone_from(&wide.result.steps);
        draft.warnings.extend(wide.warnings.iter().filter(|own| !own.is_about_core()).cloned());
        self.core().add_in_form(draft, core)
    }
}

/// A run in progress, and what it has to say of its satellites.
struct Chooser<'a> {
    run: &'a SatRun<'a>,
    steps: Vec<Step>,
    warnings: Vec<Warning>,
    /// The error of the satellites, if judging them has found it.
    error: Option<Accuracy>,
}

/// A mode after its first choice.
struct ChosenMode<'a> {
    fibres: ModeFibres<'a>,
    first: Satellite,
    scores: NuclearScores,
    /// Whether it has lost so much that the modes should choose together.
    wants_together: bool,
}

/// A satellite for each compressed mode.
#[derive(Clone)]
struct Candidate {
    satellites: Vec<Option<Satellite>>,
    error: Option<Accuracy>,
}

impl Candidate {
    fn factors(&self) -> Factors {
        map_modes(&self.satellites, |satellite| satellite.factor.clone())
    }

    fn ranks(&self) -> Vec<Option<usize>> {
        map_modes(&self.satellites, |satellite| satellite.factor.rank())
    }

    fn has_same_fibres(&self, other: &Self) -> bool {
        let indices = |candidate: &Self| {
            map_modes(&candidate.satellites, |satellite| satellite.factor.indices.clone())
        };
        indices(self) == indices(other)
    }
}

impl<'a> Satellites for Chooser<'a> {
    type Fibres = ChosenMode<'a>;

    fn modes(&self) -> &[usize] {
        &self.run.job.order
    }

    fn at_once(&self) -> bool {
        let SatRun { job, tensor, .. } = *self.run;
        let fibres = job.order.iter().map(|&mode| height(tensor.shape(), mode)).sum();
        tensor.is_concurrent()
            && plan::fibres::runs_modes_at_once(tensor.costs(), fibres, job.memory.free_bytes())
    }

    fn choose(&self, mode: usize) -> Result<ChosenMode<'a>> {
        let SatRun { job, tensor, ref rules, method, aim, .. } = *self.run;
        let tolerance = aim.map(|aim| plan::fibres::mode_tolerance(aim, job.order.len()));
        let mut fibres = ModeFibres::new(job, tensor, mode, tolerance);
        let first = match rules {
            FibreRules::Given(rule) => fibres.choose_by(rule.clone(), method)?,
            FibreRules::ByLoss => fibres.choose_by_norm()?,
        };

        let rank = first.factor.rank();
        let scores = match rules {
            FibreRules::Given(_) => NuclearScores::Nowhere,
            FibreRules::ByLoss => fibres.nuclear_scores(rank)?,
        };
        trial::note("scores of fibres", &scores);
        // A mode on its own has no others to see, and exact scores beat those from a target.
        let is_exact_alone = job.order.len() == 1 && scores == NuclearScores::OnPool;
        let is_by_loss = matches!(rules, FibreRules::ByLoss);
        let may_gain = fibres.loses_much() && rank > 0 && !is_exact_alone;
        let wants_together = is_by_loss && may_gain && Mechanism::Together.is_on();
        let wants_rival = is_by_loss && scores != NuclearScores::Nowhere;
        let refines = job.options.sweeps > 0;

        // The pool of a large sparse tensor is a copy of it, which is made again if it is needed.
        let is_copy = tensor.support(mode).is_some() && !self.at_once();
        let is_needed_again = wants_rival || refines;
        if wants_together || refines && !is_by_loss {
            fibres.keep_candidates(&first)?;
        } else if is_copy || !is_needed_again {
            fibres.free_pool();
        }
        Ok(ChosenMode { fibres, first, scores, wants_together })
    }

    fn settle(&mut self, mut chosen: Vec<ChosenMode<'a>>) -> Result<Factors> {
        let wants_together = chosen.iter().any(|mode| mode.wants_together);
        let mut best = Candidate { satellites: vec![None; self.run.job.ranks.len()], error: None };
        for mode in &chosen {
            best.satellites[mode.fibres.mode] = Some(mode.first.clone());
        }
        self.warn_of_unused_options(&best, &chosen);

        if matches!(self.run.rules, FibreRules::ByLoss) && !wants_together {
            if chosen.iter().any(|mode| mode.scores == NuclearScores::ForSwaps) {
                self.swap_pivots(&mut best, &chosen)?;
            } else {
                self.try_nuclear(&mut best, &mut chosen)?;
            }
        }
        // A mode whose fibres span all of it has nothing to gain.
        chosen.retain(|mode| !mode.fibres.is_spanned_by(&mode.first));
        let mut modes: Vec<ModeFibres<'_>> = chosen.into_iter().map(|mode| mode.fibres).collect();
        let goes_on = wants_together || self.run.job.options.sweeps > 0;
        if goes_on && !modes.is_empty() && !best.ranks().contains(&Some(0)) {
            for fibres in modes.iter_mut().filter(|fibres| fibres.work_of_pass.is_none()) {
                if let Some(present) = &best.satellites[fibres.mode] {
                    fibres.keep_candidates(present)?;
                }
            }
            if wants_together {
                self.choose_together(&mut best, &mut modes)?;
            }
            self.sweep(&mut best, &mut modes)?;
        }
        self.describe(&best)?;
        Ok(best.satellites.into_iter().map(|satellite| Some(satellite?.factor)).collect())
    }

    fn plan_core(&self, satellites: &Factors) -> Result<Option<CorePlan>> {
        let plan = self.run.core().plan(satellites)?;
        if plan.is_some() {
            self.run.job.reporter.report(Stage::Core, self.run.job.order[0], 0.0)?;
        }
        Ok(plan)
    }
}

impl Chooser<'_> {
    /// Replaces the first choices by those of nuclear maximization where that is cheap, if the real error falls.
    /// A mode's own error is a poor guide to that.
    fn try_nuclear(&self, best: &mut Candidate, chosen: &mut [ChosenMode<'_>]) -> Result<()> {
        let mut found: Vec<_> = chosen.iter_mut().map(|mode| (mode, Ok(None))).collect();
        let work = if self.at_once() { f64::INFINITY } else { 0.0 };
        blocks::fill_chunks(&mut found, 1, work, |_, one| {
            let (mode, satellite) = &mut one[0];
            *satellite = self.rival_of(mode);
        });
        let mut rival = Candidate { satellites: best.satellites.clone(), error: None };
        for (mode, satellite) in found {
            if let Some(satellite) = satellite? {
                rival.satellites[mode.fibres.mode] = Some(satellite);
            }
        }
        if !rival.has_same_fibres(best)
            && work_of_measuring(&best.factors(), self.run.tensor) <= EXACT_ERROR_WORK
        {
            self.keep_better(best, rival)?;
        }
        Ok(())
    }

    /// The choice of nuclear maximization in one mode, if that is cheap.
    fn rival_of(&self, mode: &mut ChosenMode<'_>) -> Result<Option<Satellite>> {
        if mode.scores == NuclearScores::Nowhere {
            return Ok(None);
        }
        let rival = mode.fibres.choose_by_nuclear(&mode.first)?;
        if self.run.job.options.sweeps == 0 {
            mode.fibres.free_pool();
        }
        Ok(rival)
    }

    /// Swaps the rough pivots of a large dense tensor for other candidates, in one pass.
    fn swap_pivots(&self, best: &mut Candidate, chosen: &[ChosenMode<'_>]) -> Result<()> {
        let mut modes = Vec::new();
        for ChosenMode { fibres, first, scores, .. } in chosen {
            if *scores == NuclearScores::ForSwaps
                && fibres.can_swap()
                && !fibres.is_spanned_by(first)
            {
                modes.push(fibres.with_near_picks(first)?);
            }
        }
        let mut together = Together::going_on(self.run.tensor, &best.satellites);
        together.pass(
            self.run.job,
            &mut modes,
            Pass { number: 0, count: 1, purpose: Purpose::Swapping },
        )?;
        best.satellites = together.satellites;
        Ok(())
    }

    /// Replaces the fibres that were chosen apart. They are kept if it is cheap to see that they are better,
    /// which they seldom are.
    fn choose_together(&self, best: &mut Candidate, modes: &mut [ModeFibres<'_>]) -> Result<()> {
        let tensor = self.run.tensor;
        let count =
            plan::fibres::passes(modes.iter().filter_map(|fibres| fibres.work_of_pass).sum());
        let mut together = Together::afresh(tensor, &best.satellites, modes);
        for number in 0..count {
            together.pass(
                self.run.job,
                modes,
                Pass { number, count, purpose: Purpose::Choosing },
            )?;
        }
        let rival = Candidate { satellites: together.satellites, error: None };
        if work_of_measuring(&best.factors(), tensor) > trial::work(UNNOTICED_COMPARISON) {
            *best = rival;
            return Ok(());
        }
        self.keep_better(best, rival)
    }

    /// Sweeps that swap each mode's fibres against the other modes. Each is kept only if it lowers the real error.
    fn sweep(&self, best: &mut Candidate, modes: &mut [ModeFibres<'_>]) -> Result<()> {
        let sweeps = self.run.job.options.sweeps;
        for sweep in 0..sweeps {
            let error_work = work_of_measuring(&best.factors(), self.run.tensor);
            let before = self.error_of(best)?;
            let mut together = Together::going_on(self.run.tensor, &best.satellites);
            together.pass(
                self.run.job,
                modes,
                Pass { number: sweep, count: sweeps, purpose: Purpose::Refining },
            )?;
            self.keep_better(best, Candidate { satellites: together.satellites, error: None })?;
            if !plan::refinement::is_worth_another_sweep(before, self.error_of(best)?, error_work) {
                break;
            }
        }
        Ok(())
    }

    /// Replaces `best` by `rival` if that has a lower error.
    fn keep_better(&self, best: &mut Candidate, mut rival: Candidate) -> Result<()> {
        if self.error_of(&mut rival)? < self.error_of(best)? {
            *best = rival;
        }
        Ok(())
    }

    /// The real error. That of the projection on the satellites is cheaper, and the same unless it is so
    /// small that rounding in the core may matter.
    fn error_of(&self, candidate: &mut Candidate) -> Result<f64> {
        if let Some(known) = candidate.error {
            return Ok(known.relative());
        }
        let tensor = self.run.tensor;
        let limit = self.run.job.options.max_memory;
        let mut trial =
            Draft::new(Decomposition::new(Kind::Sat, tensor.shape(), candidate.factors()));
        if trial.result.measured(tensor, limit)?.relative() <= UNCHANGED_BY_CORE
            && let Some(plan) = self.run.core().plan(&trial.result.factors)?
        {
            let solved = least_squares_core(tensor, &trial.result.factors, &plan)?;
            add_core(&mut trial, solved);
        }
        let error = trial.result.measured(tensor, limit)?;
        candidate.error = Some(error);
        Ok(error.relative())
    }

    /// Warns if no mode's first choice has used the method or the sketch that the user asked for.
    fn warn_of_unused_options(&mut self, first: &Candidate, modes: &[ChosenMode<'_>]) {
        if modes.iter().any(|mode| mode.fibres.why_direct.is_none()) {
            return;
        }
        let Some(why) = modes.iter().find_map(|mode| mode.fibres.why_direct) else { return };
        let is_marginalized =
            first.satellites.iter().flatten().any(|own| own.route.is_marginalized());
        if self.run.method == FibreMethod::Marginalized && !is_marginalized {
            self.warnings.push(Warning::NotMarginalized(why));
        } else if self.run.job.options.route == AskedRoute::Sketched {
            self.warnings.push(Warning::SketchNotUsed(why));
        }
    }

    /// Notes the steps, the short ranks and the error of the final satellites.
    fn describe(&mut self, best: &Candidate) -> Result<()> {
        let short_ranks = ShortRanks { job: self.run.job, tensor: self.run.tensor };
        for &mode in &self.run.job.order {
            let Some(Satellite { factor, rule, route }) = &best.satellites[mode] else { continue };
            self.steps.push(Step::new(mode, rule, route.to_string()));
            self.warnings.extend(short_ranks.of_fibres(mode, factor, rule, route)?);
        }
        self.error = best.error;
        Ok(())
    }
}

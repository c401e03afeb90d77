//! Choosing the fibres of one mode.

use std::sync::Arc;

use tid_colselect::{Rule, Selector};
use tid_linalg::{Mat, Result};
use tid_tensor::{FibrePool, FibreRequest, FibreSample, Number, SketchRequest, Tensor, used_size};

use super::fibre_method::FibreMethod;
use super::job::{Job, Randomness};
use super::route::Route;
use super::warning::WhyDirect;
use crate::algorithms::matrix_id::Slices;
use crate::algorithms::sat_id::{PickedFibres, Unfolding};
use crate::algorithms::span::{aware_of_rounding, candidate_columns, errors_by_prefix};
use crate::algorithms::targets::{exact_target, sketched_target};
use crate::plan;
use crate::plan::slices::AskedRoute;

/// What the first choice of every mode is asked to do.
#[derive(Clone)]
pub(crate) struct FirstChoice<'a> {
    pub job: &'a Job<'a>,
    pub tensor: &'a dyn Tensor,
    /// The rule, unless it is the default.
    pub rule: Option<Arc<dyn Rule>>,
    pub method: FibreMethod,
    /// The relative error at which choosing stops.
    pub tolerance: Option<f64>,
}

/// The first choice of one mode.
pub(crate) struct ModeFibres<'a, T: Number> {
    task: FirstChoice<'a>,
    pub mode: usize,
    /// The picks that the work is planned for.
    picks: usize,
    /// Once it is made: its rule and its route, and why it used no sketched marginals, if it did not.
    pub rule: String,
    pub route: Route,
    pub why_direct: Option<WhyDirect>,
    /// Whether the default should let the modes choose together.
    pub needs_passes: bool,
    /// The fibres that passes may choose from, if there will be any.
    pub candidates: Option<FibrePool<'a, T>>,
}

/// The columns of a pool that a rule has picked, and those that were the heaviest on the way.
struct Picked {
    columns: Vec<usize>,
    candidates: Vec<usize>,
    /// Numbers in proportion to the squared norms of all columns.
    squares: Vec<f64>,
}

pub(crate) fn route_of<T: Number>(pool: &FibrePool<'_, T>) -> Route {
    if pool.complete { Route::Exact } else { Route::Pool(pool.indexed) }
}

impl<T: Number> Unfolding for ModeFibres<'_, T> {
    type Number = T;

    fn mode(&self) -> usize {
        self.mode
    }

    fn matrix_id(&mut self) -> Result<PickedFibres<T>> {
        let drawn = match self.sample()? {
            Some(FibreSample { indices, fibres: Some(values), .. }) => {
                let sketch = self.marginal_sketch().filter(|_| self.why_direct.is_none());
                self.route = Route::Marginalized(sketch.map(|sketch| sketch.rows));
                if self.will_have_passes(indices.len()) {
                    let pool = self.pool()?;
                    let columns = pool.columns_of(indices.iter().map(Vec::as_slice));
                    let squares = pool.fibres().squares();
                    self.keep_candidates(
                        pool,
                        Picked { columns, candidates: Vec::new(), squares },
                    )?;
                }
                return Ok(PickedFibres { indices, values: T::matrix_from_real(values) });
            }
            // The sampler has handed over to the direct method.
            Some(unfinished) => unfinished.indices,
            None => Vec::new(),
        };
        let pool = self.pool()?;
        let picked = self.choose_directly(&pool, &drawn)?;
        let fibres = PickedFibres::of(&pool, &picked.columns)?;
        if self.will_have_passes(picked.columns.len()) {
            self.keep_candidates(pool, picked)?;
        }
        Ok(fibres)
    }
}

impl<'a, T: Number> ModeFibres<'a, T> {
    pub fn new(task: FirstChoice<'a>, mode: usize) -> Self {
        Self {
            picks: task.job.expected_picks(mode, used_size(task.tensor, mode)),
            rule: task.rule.as_deref().map_or("", Rule::name).into(),
            task,
            mode,
            route: Route::Exact,
            why_direct: None,
            needs_passes: false,
            candidates: None,
        }
    }

    /// What the format's sampler draws, if the rule and the method allow one.
    fn sample(&mut self) -> Result<Option<FibreSample>> {
        let FirstChoice { tensor, method, .. } = self.task;
        let power = self.task.rule.as_deref().and_then(Rule::sampling_power);
        let sample = match power {
            Some(power) if method != FibreMethod::Direct && self.picks > 0 => {
                self.ask(|request| tensor.sample_fibres(self.mode, power, request))?
            }
            _ => None,
        };
        self.why_direct = match (power, &sample) {
            (Some(0.0), _) => Some(WhyDirect::Uniform),
            (_, Some(FibreSample { indices, fibres: None, .. })) if indices.is_empty() => {
                let has_sketch = self.marginal_sketch().is_some();
                Some(if has_sketch { WhyDirect::NoSaving } else { WhyDirect::NoSketch })
            }
            (_, Some(_)) => None,
            (Some(2.0), None) if method == FibreMethod::Direct => Some(WhyDirect::Asked),
            (Some(2.0), None) => Some(WhyDirect::NoSampler),
            (_, None) => Some(WhyDirect::NotSampling),
        };
        Ok(sample)
    }

    /// Runs the rule on the pool, after the fibres that a sampler has `drawn`. On a complete pool of sparse
    /// fibres this is Algorithm 7.
    fn choose_directly(&mut self, pool: &FibrePool<'_, T>, drawn: &[Vec<usize>]) -> Result<Picked> {
        let FirstChoice { job, tolerance, .. } = self.task;
        let rule: Arc<dyn Rule> = match &self.task.rule {
            Some(rule) => rule.clone(),
            None => job.budget.rule_for_fibres(job.memory.free_bytes()),
        };
        self.rule = rule.name().into();
        if pool.complete {
            self.route = if drawn.is_empty() { Route::Exact } else { Route::MarginalizedThenExact };
            let required = pool.columns_of(drawn.iter().map(Vec::as_slice));
            return self.run(
                job.selector(self.mode, tolerance).rule(rule).require(required),
                pool,
                None,
            );
        }

        // The pool is only a sample, so errors and nuclear scores must come from the tensor itself.
        self.route = route_of(pool);
        let needs_target = tolerance.is_some() || rule.heeds_target();
        let target = if needs_target { Some(self.whole_target()?) } else { None };
        let selector = job.selector(self.mode, None).rank(self.picks).rule(rule.clone());
        let mut picked =
            self.run(selector, pool, target.as_ref().filter(|_| rule.heeds_target()))?;
        if let (Some(tolerance), Some(target)) = (tolerance, target) {
            let errors =
                errors_by_prefix(pool.gather(&picked.columns)?.as_ref(), target.transpose());
            let enough = errors.iter().position(|&error| error <= tolerance);
            picked.columns.truncate(enough.unwrap_or(usize::MAX));
        }
        Ok(picked)
    }

    /// Nuclear scores measure the fit to a target, if its transpose is given.
    fn run(
        &mut self,
        selector: Selector,
        pool: &FibrePool<'_, T>,
        target: Option<&Mat<T>>,
    ) -> Result<Picked> {
        let job = self.task.job;
        let Self { mode, picks, .. } = *self;
        let go_on = |made| job.report_picks(mode, made, picks).is_ok();
        let selector =
            aware_of_rounding(selector, pool).noting_heaviest(plan::fibres::noted_in_round());
        let mut residual =
            selector.run(pool.fibres().clone(), target.map(Mat::transpose), Some(&go_on))?;
        self.needs_passes =
            job.budget.needs_passes(pool.complete, || residual.loss_after_first_pick());
        Ok(Picked {
            columns: residual.picks().to_vec(),
            candidates: residual.noted().to_vec(),
            squares: residual.initial_squares().to_vec(),
        })
    }

    /// The target that stands for all fibres.
    fn whole_target(&self) -> Result<Mat<T>> {
        let FirstChoice { job, tensor, .. } = self.task;
        let slices = Slices { tensor, mode: self.mode, weights: &vec![None; job.ranks.len()] };
        if job.options.route == AskedRoute::Exact {
            return exact_target(&slices);
        }
        let rows = plan::fibres::full_target_rows(self.picks);
        sketched_target(&slices, &job.target(&slices, rows, self.picks, 0))
    }

    /// A mode whose fibres span all of it has nothing to gain from a pass.
    fn will_have_passes(&self, rank: usize) -> bool {
        let FirstChoice { job, tensor, .. } = self.task;
        (self.task.rule.is_none() || job.options.sweeps > 0) && rank < used_size(tensor, self.mode)
    }

    /// Cuts the pool down to the candidates of the passes. That of a large sparse tensor is a copy of it.
    fn keep_candidates(&mut self, pool: FibrePool<'a, T>, picked: Picked) -> Result<()> {
        let FirstChoice { job, tensor, .. } = self.task;
        let is_sparse = pool.fibres().as_sparse().is_some();
        let numbers = if is_sparse { 0 } else { used_size(tensor, self.mode) };
        let count =
            plan::fibres::candidates(picked.columns.len(), numbers, job.memory.free_bytes());
        if pool.indexed <= count {
            self.candidates = Some(pool);
            return Ok(());
        }
        let seed = job.seed(Randomness::Draws, self.mode);
        let Picked { columns, candidates, squares } = &picked;
        let tries_light = job.budget.tries_light_fibres();
        let columns = candidate_columns(squares, count, columns, candidates, tries_light, seed);
        self.candidates = Some(pool.on_columns(&columns)?);
        Ok(())
    }

    fn marginal_sketch(&self) -> Option<SketchRequest> {
        let job = self.task.job;
        let is_allowed = job.options.route != AskedRoute::Exact;
        is_allowed.then(|| job.sketch(self.mode, plan::fibres::few_rows()))
    }

    /// Puts this mode's request to the format.
    fn ask<A>(&self, format: impl FnOnce(&FibreRequest<'_>) -> Result<A>) -> Result<A> {
        let FirstChoice { job, tolerance, .. } = self.task;
        let wants_more = |count: usize, error: &mut dyn FnMut() -> Result<f64>| {
            job.report_picks(self.mode, count, self.picks)?;
            if count >= job.rank(self.mode) {
                return Ok(false);
            }
            match tolerance {
                Some(tolerance) => Ok(error()? > tolerance),
                None => Ok(true),
            }
        };
        let seed = job.seed(Randomness::Fibres, self.mode);
        let mut request = FibreRequest::new(self.picks, seed, &wants_more);
        request.order = job.options.order.as_deref().unwrap_or_default();
        request.sketch = self.marginal_sketch();
        format(&request)
    }

    fn pool(&self) -> Result<FibrePool<'a, T>> {
        let tensor = self.task.tensor;
        let pool = self.ask(|request| T::fibre_pool(tensor, self.mode, request))?;
        pool.check(used_size(tensor, self.mode))?;
        Ok(pool)
    }
}

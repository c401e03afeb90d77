//! Choosing the fibres of one mode.

use std::sync::Arc;

use tid_colselect::{NormMax, Nuclear, RoughNormMax, Rule, Selector};
use tid_linalg::{Mat, MatRef, Result, trial};

use super::fibre_method::FibreMethod;
use super::job::{Job, Randomness};
use super::progress::Stage;
use super::route::Route;
use super::targets::Targets;
use super::warning::WhyDirect;
use crate::algorithms::precision::GRAM_FLOOR;
use crate::algorithms::span::{
    aware_of_rounding, draw_candidates, errors_by_prefix, heaviest_candidates,
};
use crate::plan::fibres::{NuclearScores, Pass, PoolSizes, Purpose};
use crate::plan::slices::AskedRoute;
use crate::result::factor::Factor;
use crate::tensor::interface::{Tensor, used_size};
use crate::tensor::requests::{FibrePool, FibreRequest, FibreSample, SketchRequest};
use crate::tuning::{LOSS_DRAWS, MARGINAL_ROWS};

/// The fibres chosen in a mode, and how.
#[derive(Clone)]
pub(crate) struct Satellite {
    pub factor: Factor,
    pub rule: String,
    pub route: Route,
}

fn route_of(pool: &FibrePool<'_>) -> Route {
    if pool.complete { Route::Exact } else { Route::Pool(pool.indexed) }
}

/// One mode of a SatID in progress. It keeps its pool for the choices that follow.
#[derive(Clone)]
pub(crate) struct ModeFibres<'a> {
    job: &'a Job<'a>,
    tensor: &'a dyn Tensor,
    pub mode: usize,
    /// The relative error at which choosing stops.
    tolerance: Option<f64>,
    /// The picks that the work is planned for.
    picks: usize,
    pool: Option<Arc<FibrePool<'a>>>,
    /// The columns of the pool that were candidates for rough pivots.
    near_picks: Vec<usize>,
    /// The stage that its selections belong to.
    stage: Stage,
    /// Why the last choice used no sketched marginals, if it did not.
    pub why_direct: Option<WhyDirect>,
    /// Roughly the share of the squared norm that the first choice left, if that is known.
    pub loss: Option<f64>,
    /// Its share of the work of choosing against the other modes, once it has candidates for that.
    pub work_of_pass: Option<f64>,
}

impl<'a> ModeFibres<'a> {
    pub fn new(
        job: &'a Job<'a>,
        tensor: &'a dyn Tensor,
        mode: usize,
        tolerance: Option<f64>,
    ) -> Self {
        let picks = job.expected_picks(mode, used_size(tensor, mode));
        Self {
            job,
            tensor,
            mode,
            tolerance,
            picks,
            pool: None,
            near_picks: Vec::new(),
            stage: Stage::Select,
            why_direct: None,
            loss: None,
            work_of_pass: None,
        }
    }

    /// Whether the first choice may have lost so much that the modes should see each other.
    pub fn loses_much(&self) -> bool {
        self.loss.is_none_or(|loss| loss > self.job.sparsity.large_loss())
    }

    /// Whether a satellite spans all of the mode, so that no other is better.
    pub fn is_spanned_by(&self, satellite: &Satellite) -> bool {
        satellite.factor.rank() == self.fibre_length()
    }

    pub fn targets(&self) -> Targets<'a> {
        Targets { job: self.job, tensor: self.tensor, mode: self.mode, picks: self.picks }
    }

    pub fn free_pool(&mut self) {
        self.pool = None;
    }

    /// The fibres that `rule` picks, or draws.
    pub fn choose_by(&mut self, rule: Arc<dyn Rule>, method: FibreMethod) -> Result<Satellite> {
        let drawn = match self.sample(&*rule, method)? {
            Some(FibreSample { indices, fibres: Some(fibres) }) => {
                let sketch = self.marginal_sketch().filter(|_| self.why_direct.is_none());
                let route = Route::Marginalized(sketch.map(|sketch| sketch.rows));
                return self.satellite(&indices, fibres, rule.name(), route);
            }
            // The sampler has handed over to the direct method.
            Some(unfinished) => unfinished.indices,
            None => Vec::new(),
        };
        self.choose_directly(rule, &drawn)
    }

    /// What the format's sampler draws, if the rule and the method allow one.
    fn sample(&mut self, rule: &dyn Rule, method: FibreMethod) -> Result<Option<FibreSample>> {
        let power = rule.sampling_power();
        let sample = match power {
            Some(power) if method != FibreMethod::Direct && self.picks > 0 => {
                self.ask(|request| self.tensor.sample_fibres(self.mode, power, request))?
            }
            _ => None,
        };
        self.why_direct = match (power, &sample) {
            (Some(0.0), _) => Some(WhyDirect::Uniform),
            (_, Some(FibreSample { indices, fibres: None })) if indices.is_empty() => {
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
    fn choose_directly(&mut self, rule: Arc<dyn Rule>, drawn: &[Vec<usize>]) -> Result<Satellite> {
        let pool = self.pool()?;
        if !pool.complete {
            return self.choose_from_sample(rule);
        }
        let required = pool.columns_of(drawn.iter().map(Vec::as_slice));
        let selector =
            self.job.selector(self.mode, self.tolerance).rule(rule.clone()).require(required);
        let route = if drawn.is_empty() { Route::Exact } else { Route::MarginalizedThenExact };
        let picks = self.run_selector(selector, &pool, None)?;
        self.satellite_of(&pool, &picks, rule.name(), route)
    }

    /// Chooses from a pool that is only a sample, so that errors and nuclear scores must come from the tensor
    /// itself.
    fn choose_from_sample(&mut self, rule: Arc<dyn Rule>) -> Result<Satellite> {
        let needs_target = self.tolerance.is_some() || rule.name() == Nuclear.name();
        let target = if needs_target { Some(self.targets().whole()?) } else { None };
        let pool = self.pool()?;
        let selector = self.job.selector(self.mode, None).rank(self.picks).rule(rule.clone());
        let mut picks = self.run_selector(selector, &pool, target.as_ref())?;
        if let Some(target) = &target {
            self.cut_to_tolerance(&mut picks, &pool, target)?;
        }
        self.satellite_of(&pool, &picks, rule.name(), route_of(&pool))
    }

    /// Where nuclear scores are cheap beside norm maximization of so many fibres.
    pub fn nuclear_scores(&mut self, rank: usize) -> Result<NuclearScores> {
        let pool = self.pool()?;
        Ok(self.sizes_of(&pool).nuclear_scores(rank))
    }

    /// Norm maximization as the default rule. Its pivots are rough where swaps will follow.
    pub fn choose_by_norm(&mut self) -> Result<Satellite> {
        let rule: Arc<dyn Rule> = match self.nuclear_scores(self.picks)? {
            NuclearScores::ForSwaps => Arc::new(RoughNormMax),
            _ => Arc::new(NormMax),
        };
        self.choose_by(rule, FibreMethod::Auto)
    }

    /// The rival from nuclear scores to the choice `by_norm`, if that is cheap.
    pub fn choose_by_nuclear(&mut self, by_norm: &Satellite) -> Result<Option<Satellite>> {
        self.stage = Stage::Improve;
        match self.nuclear_scores(by_norm.factor.rank())? {
            NuclearScores::OnPool => self.choose_directly(Arc::new(Nuclear), &[]).map(Some),
            NuclearScores::OnDrawn(count) => self.choose_among_drawn(count, by_norm).map(Some),
            NuclearScores::ForSwaps | NuclearScores::Nowhere => Ok(None),
        }
    }

    /// Nuclear maximization among `count` fibres that are drawn from the pool.
    fn choose_among_drawn(&mut self, count: usize, by_norm: &Satellite) -> Result<Satellite> {
        let pool = self.pool()?;
        let selector = self.job.selector(self.mode, None).rank(by_norm.factor.rank());
        let seed = self.job.seed(Randomness::Draws, self.mode);
        let columns = draw_candidates(&pool, count, &self.columns_of(&pool, by_norm), seed);
        let drawn = pool.part(&columns)?;
        let target = self.targets().whole()?;
        let mut picks = self.run_selector(selector.rule(Nuclear), &drawn, Some(&target))?;
        self.cut_to_tolerance(&mut picks, &drawn, &target)?;
        self.satellite_of(&drawn, &picks, Nuclear.name(), route_of(&drawn))
    }

    /// Cuts the pool down to the candidates for choosing against the other modes. The `present` fibres stay, and
    /// their number is that of the choices to come.
    pub fn keep_candidates(&mut self, present: &Satellite) -> Result<()> {
        self.picks = present.factor.rank();
        let pool = self.pool()?;
        let sizes = self.sizes_of(&pool);
        let probe = self.tensor.costs().probe / self.job.order.len() as f64;
        self.work_of_pass = Some(sizes.work_of_pass(self.picks, probe));
        let refines = self.job.options.sweeps > 0;
        let count = sizes.candidates(self.picks, refines, self.job.memory.free_bytes());
        if pool.indexed > count {
            let seed = self.job.seed(Randomness::Draws, self.mode);
            // Where norms differ little, draws would miss the heaviest, which are then the best.
            let sure =
                [self.columns_of(&pool, present), heaviest_candidates(&pool, count / 2)].concat();
            let columns = draw_candidates(&pool, count / 2, &sure, seed);
            self.pool = Some(Arc::new(pool.part(&columns)?));
        }
        Ok(())
    }

    /// Whether swaps can improve on the first choice. Gains come from inner products, which resolve no smaller
    /// error than a Gram matrix does.
    pub fn can_swap(&self) -> bool {
        self.loss.is_some_and(|loss| loss.sqrt() > GRAM_FLOOR)
    }

    /// The same mode, with a pool of the `present` fibres and those that were candidates for them.
    pub fn with_near_picks(&self, present: &Satellite) -> Result<Self> {
        let mut near = Self { picks: present.factor.rank(), ..self.clone() };
        let pool = near.pool()?;
        let mut columns = [self.columns_of(&pool, present), self.near_picks.clone()].concat();
        columns.sort_unstable();
        columns.dedup();
        near.pool = Some(Arc::new(pool.part(&columns)?));
        Ok(near)
    }

    /// The columns of a pool that hold a satellite's fibres.
    fn columns_of(&self, pool: &FibrePool<'_>, satellite: &Satellite) -> Vec<usize> {
        let others = self.tensor.shape().len() - 1;
        pool.columns_of(satellite.factor.indices.chunks(others))
    }

    /// The candidates that best fit `target`, starting from the `present` ones.
    pub fn choose_against(
        &mut self,
        target: MatRef<'_, f64>,
        present: Option<&Satellite>,
        pass: Pass,
    ) -> Result<Satellite> {
        self.stage = if pass.purpose == Purpose::Refining { Stage::Refine } else { Stage::Improve };
        trial::note("pass", &pass.purpose);
        let of_pass = self.job.before(self.mode).len() as f64 / self.job.order.len() as f64;
        self.job.reporter.report(
            self.stage,
            self.mode,
            (pass.number as f64 + of_pass) / pass.count as f64,
        )?;
        let pool = self.pool()?;
        let start = present.map_or(Vec::new(), |present| self.columns_of(&pool, present));
        let seed = self.job.seed(Randomness::Rule, self.mode).child(pass.tag());
        let selector = Selector::with_rank(self.picks).seed(seed);
        let mut picks = aware_of_rounding(selector.clone(), &pool).improve_for_columns(
            pool.fibres.clone(),
            target,
            &start,
            pass.effort(self.picks),
        )?;
        // The target may have less rank than the mode. What the other modes choose next can use the rest.
        if picks.len() < self.picks {
            picks = self.run_selector(selector.require(picks), &pool, None)?;
        }
        let mut route = route_of(&pool);
        if pass.sees_other_modes(self.picks) {
            route = Route::AgainstOtherModes(Box::new(route));
        }
        self.satellite_of(&pool, &picks, Nuclear.name(), route)
    }

    /// Keeps the fewest first picks that fit the transposed `target` to the tolerance, if any do.
    fn cut_to_tolerance(
        &self,
        picks: &mut Vec<usize>,
        pool: &FibrePool<'_>,
        target: &Mat<f64>,
    ) -> Result<()> {
        let Some(tolerance) = self.tolerance else { return Ok(()) };
        let errors = errors_by_prefix(pool.gather(picks)?.as_ref(), target.transpose());
        let enough = errors.iter().position(|&error| error <= tolerance);
        picks.truncate(enough.unwrap_or(picks.len()));
        Ok(())
    }

    fn fibre_length(&self) -> usize {
        used_size(self.tensor, self.mode)
    }

    fn sizes_of(&self, pool: &FibrePool<'_>) -> PoolSizes {
        let FibrePool { complete, work, .. } = *pool;
        let is_sparse = pool.fibres.as_sparse().is_some();
        PoolSizes {
            fibre_length: self.fibre_length(),
            fibres: pool.indexed,
            is_sparse,
            is_complete: complete,
            work,
        }
    }

    fn marginal_sketch(&self) -> Option<SketchRequest> {
        let is_allowed = self.job.options.route != AskedRoute::Exact;
        is_allowed.then(|| self.job.sketch(self.mode, MARGINAL_ROWS))
    }

    /// Puts this mode's request to the format.
    fn ask<T>(&self, format: impl FnOnce(&FibreRequest<'_>) -> Result<T>) -> Result<T> {
        let wants_more = |count: usize, error: &mut dyn FnMut() -> Result<f64>| {
            self.report_picks(count)?;
            if count >= self.job.rank(self.mode) {
                return Ok(false);
            }
            match self.tolerance {
                Some(tolerance) => Ok(error()? > tolerance),
                None => Ok(true),
            }
        };
        format(&FibreRequest {
            order: self.job.options.order.as_deref().unwrap_or_default(),
            picks: self.picks,
            sketch: self.marginal_sketch(),
            seed: self.job.seed(Randomness::Fibres, self.mode),
            wants_more: &wants_more,
        })
    }

    fn pool(&mut self) -> Result<Arc<FibrePool<'a>>> {
        if let Some(pool) = &self.pool {
            return Ok(pool.clone());
        }
        let tensor = self.tensor;
        let fibres = self.ask(|request| tensor.fibre_pool(self.mode, request))?;
        fibres.check(self.fibre_length())?;
        Ok(self.pool.insert(Arc::new(fibres)).clone())
    }

    /// The columns of the pool that a selector picks. Nuclear scores measure the fit to a target, if its
    /// transpose is given.
    /// The first selection of a default rule also notes the loss.
    fn run_selector(
        &mut self,
        selector: Selector,
        pool: &FibrePool<'_>,
        target: Option<&Mat<f64>>,
    ) -> Result<Vec<usize>> {
        let Self { job, mode, .. } = *self;
        let go_on = |made| self.report_picks(made).is_ok();
        let selector = aware_of_rounding(selector, pool);
        let mut residual =
            selector.run(pool.fibres.clone(), target.map(Mat::transpose), Some(&go_on))?;
        // A pool of the heaviest fibres is no fair sample, and has no scores.
        let mut loss = self.loss;
        if job.options.rule.is_none() && loss.is_none() && pool.work.scores.is_finite() {
            loss = Some(residual.sampled_loss(LOSS_DRAWS, job.seed(Randomness::Check, mode)));
        }
        let picks = residual.picks().to_vec();
        let near_picks = residual.candidates().to_vec();
        drop(residual);
        self.loss = loss;
        self.near_picks = near_picks;
        Ok(picks)
    }

    /// Picks of later stages do not move the progress, but can be cancelled.
    fn report_picks(&self, made: usize) -> Result<()> {
        match self.stage {
            Stage::Select => self.job.report_picks(self.mode, made, self.picks),
            stage => self.job.reporter.report(stage, self.mode, 0.0),
        }
    }

    fn satellite_of(
        &self,
        pool: &FibrePool<'_>,
        picks: &[usize],
        rule: &str,
        route: Route,
    ) -> Result<Satellite> {
        let indices: Vec<Vec<usize>> = picks.iter().map(|&column| (pool.index)(column)).collect();
        self.satellite(&indices, pool.gather(picks)?, rule, route)
    }

    fn satellite(
        &self,
        indices: &[Vec<usize>],
        fibres: Mat<f64>,
        rule: &str,
        route: Route,
    ) -> Result<Satellite> {
        let factor = Factor::of_fibres(indices.concat(), self.tensor.support(self.mode), fibres)?;
        Ok(Satellite { factor, rule: rule.into(), route })
    }
}

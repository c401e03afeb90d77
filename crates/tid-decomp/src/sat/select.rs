//! Choosing the fibres of one mode.

use std::sync::Arc;

use tid_colselect::{Nuclear, Rule, Selector};
use tid_linalg::blocks::STREAMED;
use tid_linalg::{Error, Mat, Result, column_squares, inner, product, thin_qr, transposed};

use super::FibreMethod;
use crate::options::{Job, Route};
use crate::tensor::used_size;
use crate::{Factor, FibrePool, FibreRequest, Matrices, SketchRequest, Step, Tensor};

/// The rows of a sketch that only has to keep the norms of marginal scores.
const MARGINAL_ROWS: usize = 32;
/// The rows of a sketch that stands in for the tensor in nuclear scores, and the most work that
/// passes over a pool may take for their sake.
const TARGET_ROWS: usize = 1024;
const TARGET_WORK: f64 = 2e11;
/// Nuclear scores that cost less than this, some milliseconds, are always worth trying.
const NEGLIGIBLE: f64 = 3e9;
/// The fibres drawn from a large pool for nuclear scores, and the most numbers that they may hold.
const DRAWN: usize = 2048;
const LARGEST_DRAWN: usize = 1 << 21;

/// One mode of a SatID in progress, with what its choices share.
pub(super) struct Mode<'a> {
    job: &'a Job<'a>,
    tensor: &'a dyn Tensor,
    pub mode: usize,
    tolerance: Option<f64>,
    /// The picks that the work is planned for.
    picks: usize,
    pool: Option<Arc<FibrePool<'a>>>,
}

impl<'a> Mode<'a> {
    pub fn new(
        job: &'a Job<'a>,
        tensor: &'a dyn Tensor,
        mode: usize,
        tolerance: Option<f64>,
    ) -> Self {
        Self {
            job,
            tensor,
            mode,
            tolerance,
            picks: job.expected_picks(mode, used_size(tensor, mode)),
            pool: None,
        }
    }

    /// Frees the pool.
    pub fn release(&mut self) {
        self.pool = None;
    }

    /// The fibres that `rule` picks, or draws.
    pub fn choose(&mut self, rule: Arc<dyn Rule>, method: FibreMethod) -> Result<(Factor, Step)> {
        if method == FibreMethod::Marginalized && !matches!(rule.sampling_power(), Some(0.0 | 2.0))
        {
            return Err(Error::Unsupported(format!(
                "the marginalized method serves the rules sample and uniform, not {}",
                rule.name()
            )));
        }
        let mut drawn = Vec::new();
        if let Some(power) =
            rule.sampling_power().filter(|_| method != FibreMethod::Direct && self.picks > 0)
            && let Some(sample) =
                self.with_request(|request| self.tensor.sample_fibres(self.mode, power, request))?
        {
            drawn = sample.indices;
            if let Some(fibres) = sample.fibres {
                let rows = self.marginal_sketch().filter(|_| power > 0.0).map(|sketch| sketch.rows);
                let route = rows.map_or("marginalized".into(), |rows| {
                    format!("marginalized, sketch of {rows} rows")
                });
                return self.finish(&drawn, fibres, rule.name(), route);
            }
        }
        let pool = self.pool()?;
        if !pool.complete {
            return self.choose_from_sample(rule);
        }
        let find =
            |index: &Vec<usize>| partition_point(pool.fibres.ncols(), |j| (pool.index)(j) < *index);
        let selector = self
            .job
            .selector(self.mode, self.tolerance)
            .rule(rule.clone())
            .require(drawn.iter().map(find));
        let route = if drawn.is_empty() { "exact" } else { "marginalized, then exact" };
        self.finish_from(&pool, &self.run(&selector, &pool, None)?, rule.name(), route.into())
    }

    /// The choice of nuclear maximization, if some form of it is cheap beside norm maximization's,
    /// which is `known`.
    pub fn cheap_nuclear(&mut self, known: &Factor) -> Result<Option<(Factor, Step)>> {
        let (pool, size) = (self.pool()?, used_size(self.tensor, self.mode));
        let (picks, (pass, scores)) = (known.rank() as f64, pool.work);
        let is_sample = !pool.complete && scores.is_finite();
        if is_sample || scores + picks * (3.0 * pass + STREAMED * size as f64 * picks) <= NEGLIGIBLE
        {
            return self.choose(Arc::new(Nuclear), FibreMethod::Direct).map(Some);
        }
        let Some(all) = pool.fibres.as_columns().filter(|_| size * DRAWN <= LARGEST_DRAWN) else {
            return Ok(None);
        };
        // Half of the draws are by norm, and half uniform: a light fibre may point the right way.
        let (squares, mut rng) =
            (all.squares(), self.job.seed.child(3).child(self.mode as u64).rng());
        let mut columns = rng.weighted_many(&squares, DRAWN / 2);
        columns.extend(rng.distinct(squares.len(), DRAWN / 2));
        columns.extend(self.run(
            &self.job.selector(self.mode, None).rank(known.rank()),
            &pool,
            None,
        )?);
        columns.sort_unstable();
        columns.dedup();
        let drawn = FibrePool::new(
            all.gather(&columns),
            columns.iter().map(|&j| (pool.index)(j)).collect(),
            false,
        );
        let target = self.target(&vec![None; self.tensor.shape().len()], TARGET_ROWS, 0)?;
        let mut picks = self.run(
            &self.job.selector(self.mode, None).rank(known.rank()).rule(Nuclear),
            &drawn,
            Some(&target),
        )?;
        picks.truncate(self.enough(&drawn, &picks, &target).unwrap_or(picks.len()));
        self.finish_from(&drawn, &picks, Nuclear.name(), describe(&drawn)).map(Some)
    }

    /// The `rank` fibres that best fit the tensor times `bases` in the other modes.
    pub fn choose_again(
        &mut self,
        rank: usize,
        bases: &Matrices<'_>,
        sweep: usize,
    ) -> Result<(Factor, Step)> {
        let pool = self.pool()?;
        let rows =
            ((TARGET_WORK / pool.work.0) as usize).clamp(2 * rank, (2 * TARGET_ROWS).max(2 * rank));
        let target = self.target(bases, rows, 1 + sweep as u64)?;
        let picks = self.run(&Selector::with_rank(rank).rule(Nuclear), &pool, Some(&target))?;
        self.finish_from(
            &pool,
            &picks,
            Nuclear.name(),
            format!("{}, against the other modes", describe(&pool)),
        )
    }

    /// Chooses from a pool that is only a sample, so that errors and nuclear scores must come from
    /// the tensor itself. For a tolerance, the pool grows until it is met.
    fn choose_from_sample(&mut self, rule: Arc<dyn Rule>) -> Result<(Factor, Step)> {
        let needs_target = self.tolerance.is_some() || rule.name() == Nuclear.name();
        let target = needs_target
            .then(|| self.target(&vec![None; self.tensor.shape().len()], TARGET_ROWS, 0))
            .transpose()?;
        let most =
            self.job.ranks[self.mode].unwrap_or(usize::MAX).min(used_size(self.tensor, self.mode));
        loop {
            let pool = self.pool()?;
            let mut picks = self.run(
                &self.job.selector(self.mode, None).rank(self.picks).rule(rule.clone()),
                &pool,
                target.as_ref(),
            )?;
            let enough = target.as_ref().and_then(|target| self.enough(&pool, &picks, target));
            if enough.is_some() || picks.len() < self.picks || self.picks == most {
                picks.truncate(enough.unwrap_or(picks.len()));
                return self.finish_from(&pool, &picks, rule.name(), describe(&pool));
            }
            (self.picks, self.pool) = (most.min(2 * self.picks), None);
        }
    }

    /// How many of the first picks fit `target` to the tolerance, if there is one and they do.
    fn enough(&self, pool: &FibrePool<'_>, picks: &[usize], target: &Mat<f64>) -> Option<usize> {
        let (tolerance, (basis, _)) =
            (self.tolerance?, thin_qr(pool.fibres.as_columns()?.gather(picks).as_ref()));
        let along = product(target.transpose(), basis.as_ref());
        let outside = target - product(basis.as_ref(), along.transpose());
        // Summed from the last pick back, small errors suffer no cancellation.
        let (mut left, allowed) = (
            inner(outside.as_ref(), outside.as_ref()),
            tolerance.powi(2) * inner(target.as_ref(), target.as_ref()),
        );
        (left <= allowed).then(|| {
            let spare = |step: &&f64| {
                left += **step;
                left <= allowed
            };
            picks.len() - column_squares(along.as_ref()).iter().rev().take_while(spare).count()
        })
    }

    /// A matrix Y whose YYᵀ is, or is close to, the Gram matrix of the mode's slices in T ×ₗ Wₗᵀ.
    fn target(&self, weights: &Matrices<'_>, rows: usize, tag: u64) -> Result<Mat<f64>> {
        let size = used_size(self.tensor, self.mode);
        if self.job.options.route == Route::Exact && tag == 0 {
            return Ok(Selector::with_rank(size)
                .columns(self.tensor.slices(self.mode, weights, size)?)?
                .cholesky_factor());
        }
        let seed = self.job.seed.child(4).child(self.mode as u64).child(tag);
        let rows = rows.max(4 * self.picks).min(self.job.memory.most_rows(size).max(self.picks));
        let request = SketchRequest { sketch: None, rows, inner_rows: None, seed };
        let sketch = self.tensor.sketch(self.mode, weights, &request)?;
        Ok(if sketch.nrows() > 2 * size {
            tid_linalg::gram_root(sketch.as_ref())
        } else {
            transposed(sketch.as_ref())
        })
    }

    fn marginal_sketch(&self) -> Option<SketchRequest> {
        (self.job.options.route != Route::Exact).then(|| self.job.sketch(self.mode, MARGINAL_ROWS))
    }

    fn with_request<T>(&self, ask: impl FnOnce(&FibreRequest<'_>) -> Result<T>) -> Result<T> {
        let wants_more = |count: usize, error: &mut dyn FnMut() -> Result<f64>| {
            self.job.report_picks(self.mode, count, self.picks)?;
            let below_rank = self.job.ranks[self.mode].is_none_or(|rank| count < rank);
            Ok(below_rank
                && self
                    .tolerance
                    .map_or(Ok(true), |tolerance| error().map(|error| error > tolerance))?)
        };
        let seed = self.job.seed.child(2).child(self.mode as u64);
        ask(&FibreRequest {
            picks: self.picks,
            sketch: self.marginal_sketch(),
            seed,
            wants_more: &wants_more,
        })
    }

    fn pool(&mut self) -> Result<Arc<FibrePool<'a>>> {
        let tensor = self.tensor;
        let pool = self.pool.take().map_or_else(
            || self.with_request(|request| tensor.fibre_pool(self.mode, request)).map(Arc::new),
            Ok,
        )?;
        Ok(self.pool.insert(pool).clone())
    }

    fn run(
        &self,
        selector: &Selector,
        pool: &FibrePool<'_>,
        target: Option<&Mat<f64>>,
    ) -> Result<Vec<usize>> {
        let go_on = |picks| self.job.report_picks(self.mode, picks, self.picks).is_ok();
        Ok(selector
            .run(pool.fibres.clone(), target.map(Mat::as_ref), Some(&go_on))?
            .picks()
            .to_vec())
    }

    fn finish_from(
        &self,
        pool: &FibrePool<'_>,
        picks: &[usize],
        rule: &str,
        route: String,
    ) -> Result<(Factor, Step)> {
        let matrix = pool
            .fibres
            .as_columns()
            .ok_or_else(|| Error::Invalid("a pool of fibres must be an explicit matrix".into()))?;
        self.finish(
            &picks.iter().map(|&j| (pool.index)(j)).collect::<Vec<_>>(),
            matrix.gather(picks),
            rule,
            route,
        )
    }

    fn finish(
        &self,
        indices: &[Vec<usize>],
        fibres: Mat<f64>,
        rule: &str,
        route: String,
    ) -> Result<(Factor, Step)> {
        let factor = Factor::of_fibres(indices.concat(), self.tensor.support(self.mode), fibres)?;
        Ok((factor, Step { mode: self.mode, rule: rule.into(), route }))
    }
}

fn describe(pool: &FibrePool<'_>) -> String {
    if pool.complete { "exact".into() } else { format!("pool of {} fibres", pool.fibres.ncols()) }
}

/// The first of `0..count` that is not `before`.
fn partition_point(count: usize, before: impl Fn(usize) -> bool) -> usize {
    let mut range = 0..count;
    while !range.is_empty() {
        let middle = range.start + range.len() / 2;
        range = if before(middle) { middle + 1..range.end } else { range.start..middle };
    }
    range.start
}

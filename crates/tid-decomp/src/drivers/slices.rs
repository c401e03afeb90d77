//! Choosing the slices of one mode: by which route and rule, and to what precision.

use std::cell::Cell;
use std::sync::Arc;

use tid_colselect::{
    ColumnId, Exchange, Gram, NormMax, Nuclear, NuclearInBlocks, Prune, RandomizedNuclear,
    RoughNormMax, Rule, Selector, Source,
};
use tid_linalg::{Error, Mat, Result, gram, trial};

use super::job::{Job, Randomness};
use super::route::Route;
use super::warning::Warning;
use crate::algorithms::matrix_id::{
    MatrixId, Rules, Selection, Slices, Wishes, select_by_best, sketched_matrix_id,
};
use crate::algorithms::precision::GRAM_FLOOR;
use crate::costs::work::height;
use crate::matrices::projected_shape;
use crate::mechanism::Mechanism;
use crate::plan::slices::{
    AskedRoute, AutoRules, MatrixWork, ModeSizes, NuclearWay, SketchSize, Sparsity,
    prefers_gram_of_sketch, spare_picks,
};
use crate::tensor::requests::SketchRequest;
use crate::tuning::{FEWEST_ROWS_PER_PICK, SHRUNK_ROWS_PER_PICK};

/// The slices chosen in a mode, by their places in its support.
pub(crate) struct Choice {
    pub id: ColumnId,
    pub rule: String,
    pub route: Route,
    /// Roughly the work that the default rules took.
    pub work: f64,
    /// A warning that the sketch was small for the rank.
    pub warning: Option<Warning>,
}

impl Choice {
    pub fn new(id: ColumnId, rule: &str, route: Route) -> Self {
        Self { id, rule: rule.into(), route, work: 0.0, warning: None }
    }
}

/// How precise a mode's choice has to be.
#[derive(Clone, Copy, Default)]
pub(crate) struct Goal<'a> {
    /// The relative error at which it stops.
    pub tolerance: Option<f64>,
    /// The share of the squared norm that earlier modes have lost, and roughly their work.
    pub lost: f64,
    pub spent: f64,
    /// Slices that are already chosen. Norm maximization replaces any that add nothing.
    pub chosen: Option<&'a [usize]>,
}

/// The matrix ID of a mode's slices, by the route that the job asks for or that costs least.
pub(crate) fn choose_slices(job: &Job<'_>, slices: &Slices<'_>, goal: Goal<'_>) -> Result<Choice> {
    let picks = job.expected_picks(slices.mode, slices.count());
    let go_on = |made: usize| job.report_picks(slices.mode, made, picks).is_ok();
    let chooser = SliceChooser::new(job, slices, goal, picks, &go_on);
    if !chooser.sizes.takes_sketch(job.options.route) {
        let source = slices.source(picks)?;
        if !chooser.would_read_too_much(&source) {
            return chooser.exact(source);
        }
    }
    chooser.sketched()
}

/// The choice in one mode, planned for so many picks.
struct SliceChooser<'a> {
    job: &'a Job<'a>,
    slices: &'a Slices<'a>,
    goal: Goal<'a>,
    sizes: ModeSizes,
    go_on: &'a (dyn Fn(usize) -> bool + Sync),
    /// Roughly the work that the default rules have taken.
    work: Cell<f64>,
}

impl<'a> SliceChooser<'a> {
    fn new(
        job: &'a Job<'a>,
        slices: &'a Slices<'a>,
        goal: Goal<'a>,
        picks: usize,
        go_on: &'a (dyn Fn(usize) -> bool + Sync),
    ) -> Self {
        let routes = slices.tensor.routes(slices.mode, slices.weights, picks);
        let sizes = ModeSizes { picks, routes, most_rows: job.memory.most_rows(slices.count()) };
        Self { job, slices, goal, sizes, go_on, work: Cell::new(0.0) }
    }

    /// Whether the user's rule would spend far more on reading all of an oracle than on a sketch.
    fn would_read_too_much(&self, source: &Source<'_>) -> bool {
        let (Some(rule), Some(oracle)) = (&self.job.options.rule, source.as_gram()) else {
            return false;
        };
        self.job.options.route == AskedRoute::Auto
            && rule.reads_whole_gram()
            && self.sizes.takes_sketch_over_reading(oracle.size() as f64 * oracle.column_work())
    }

    /// The exact route. A Gram matrix that proves too coarse gives way to the slices or to a sketch of them.
    fn exact(&self, source: Source<'a>) -> Result<Choice> {
        let forming = self.sizes.routes.exact;
        let is_gram = source.as_gram().is_some();
        let found = self.select(source, forming)?.into_id()?;
        if !is_gram || !self.is_at_gram_floor(found.id.rank(), found.id.relative_error()) {
            return Ok(self.choice(found, Route::Exact));
        }
        if self.sizes.affords_qr(self.job.options.route)
            && let Some(explicit) = self.slices.explicit()?
        {
            return Ok(self.choice(self.select(explicit, forming)?.into_id()?, Route::ExactByQr));
        }
        let Slices { tensor, mode, weights } = *self.slices;
        let wanted = tensor.routes(mode, weights, self.sizes.picks.max(found.id.rank())).rows;
        let seed = self.job.seed(Randomness::Sketch, mode);
        let request = SketchRequest::by_default(self.sizes.rows_within_memory(wanted), seed);
        let sketch = match self.slices.sketch(&request) {
            Err(Error::Unsupported(_)) => return Ok(self.choice(found, Route::CoarseGram)),
            sketch => sketch?,
        };
        let route = Route::SketchAfterGram { rows: sketch.nrows() };
        Ok(self.choice(self.select(sketch.into(), self.sizes.routes.sketched)?.into_id()?, route))
    }

    /// The sketched route.
    fn sketched(&self) -> Result<Choice> {
        let mode = self.slices.mode;
        let size = self.sizes.sketch(self.job.options.sketch_rows, self.job.options.refit);
        // The memory plan has room for the smallest default sketch.
        if let Some(rows) = self.job.options.sketch_rows {
            self.job.memory.admit_sketch(mode, rows.min(self.height()), self.slices.count())?;
        }

        let request = self.job.sketch(mode, size.rows);
        let mut rows = 0;
        let found = sketched_matrix_id(self.slices, &request, size.refit, |sketch| {
            rows = sketch.nrows();
            self.select_on_sketch(sketch)
        })?;

        if self.was_left_out(&request, rows) {
            return Ok(self.choice(found, Route::Exact));
        }
        let name = self.name_of_sketch(&request);
        let warning = self.warning_of_size(size, rows, found.id.rank());
        Ok(Choice {
            warning,
            ..self.choice(found, Route::Sketch { name, rows, refitted: size.refit })
        })
    }

    /// The length of the input of the sparse network's S₂, if that is too short to be sketched.
    fn length_without_s2(&self, request: &SketchRequest) -> Option<usize> {
        let m2 = request.inner_rows.map_or(request.rows, |(m2, _)| m2);
        let weights = self.slices.weights.iter().flatten();
        let length = weights.map(|weight| weight.ncols()).fold(1, usize::saturating_mul);
        (self.sizes.routes.is_network && length <= m2).then_some(length)
    }

    /// Whether the sparse network gave so few rows that none of its three sketches can have been applied.
    fn was_left_out(&self, request: &SketchRequest, rows: usize) -> bool {
        let Some(length) = self.length_without_s2(request) else { return false };
        let m3 = request.inner_rows.map_or(usize::MAX, |(_, m3)| m3);
        rows < request.rows.min(length.saturating_mul(m3))
    }

    /// The sketches that the user has named, as far as this mode uses them. In the sparse network, a separable one
    /// that is named alone is S₂.
    fn name_of_sketch(&self, request: &SketchRequest) -> Option<String> {
        let first = request.sketch.as_deref()?;
        let lacks_s2 = self.length_without_s2(request).is_some();
        match &request.weighted_sketch {
            Some(second) if !lacks_s2 => Some(format!("{} and {}", first.name(), second.name())),
            None if lacks_s2 && first.is_separable() => None,
            _ => Some(first.name().into()),
        }
    }

    fn select_on_sketch(&self, sketch: Mat<f64>) -> Result<Selection<'a>> {
        let forming = self.sizes.routes.sketched;
        if prefers_gram_of_sketch(sketch.nrows(), sketch.ncols(), self.sizes.picks) {
            let mut selection = self.select(Source::gram(gram(sketch.as_ref())), forming)?;
            let error = selection.residual.relative_error();
            if !self.is_at_gram_floor(selection.residual.picks().len(), error) {
                return Ok(selection);
            }
        }
        self.select(sketch.into(), forming)
    }

    /// Runs the user's rule, or the best that are cheap beside the work of `forming` the matrix.
    fn select(&self, mut source: Source<'a>, forming: f64) -> Result<Selection<'a>> {
        let selector = self.selector();
        if self.goal.chosen.is_some() {
            return select_by_best(Rules::One(Arc::new(NormMax)), &selector, source, self.go_on);
        }
        if let Some(rule) = &self.job.options.rule {
            return select_by_best(Rules::One(rule.clone()), &selector, source, self.go_on);
        }
        let ModeSizes { picks, most_rows, routes } = self.sizes;
        let matrix = work_of(&source);
        let keeps_all = self.goal.tolerance.is_none() && picks == source.ncols();
        let auto = if keeps_all {
            AutoRules::Max
        } else {
            matrix.rules(picks, forming, self.goal.spent, routes.budget)
        };
        self.work.set(self.work.get() + matrix.work_of(auto, picks, forming));
        if source.as_gram().is_some_and(|oracle| oracle.stored().is_none())
            && matrix.is_worth_writing_out(auto)
            && source.ncols() <= most_rows
        {
            let whole = source.gram_matrix();
            source.check()?;
            source = Source::gram(whole);
        }
        select_by_best(self.rules_of(auto), &selector, source, self.go_on)
    }

    fn selector(&self) -> Selector {
        let mode = self.slices.mode;
        let selector = self.job.selector(mode, self.goal.tolerance).for_coefficients();
        let wishes = &self.job.wishes[mode];
        let impose =
            |wishes: &Wishes| wishes.imposed_on(selector.clone(), self.slices, self.job.rank(mode));
        match self.goal.chosen {
            None => impose(wishes),
            Some(chosen) if wishes.required.is_empty() => {
                impose(wishes).require(self.slices.columns_of(chosen))
            }
            // None is replaced, since a required one must find its place free.
            Some(chosen) => impose(&Wishes { required: chosen.to_vec(), ..wishes.clone() }),
        }
    }

    fn rules_of(&self, auto: AutoRules) -> Rules {
        if !matches!(auto, AutoRules::ByLoss(..)) {
            trial::note("rules for slices", &auto);
        }
        let (by_norm, by_gain) = match auto {
            AutoRules::Max => return Rules::One(Arc::new(NormMax)),
            AutoRules::Exchange(rounds) => return Rules::One(Arc::new(Exchange::new(rounds))),
            AutoRules::MaxAndNuclear => {
                let at_once = self.slices.tensor.is_concurrent();
                return Rules::BetterOf {
                    first: Arc::new(NormMax),
                    rival: Arc::new(Nuclear),
                    at_once,
                };
            }
            AutoRules::ByLoss(by_norm, by_gain) => (by_norm, by_gain),
        };
        trial::note("nuclear rival", &by_gain);
        let nuclear: Arc<dyn Rule> = match by_gain {
            NuclearWay::Exact => Arc::new(Nuclear),
            NuclearWay::InBlocks => Arc::new(NuclearInBlocks),
            NuclearWay::Estimated(probes) => {
                Arc::new(RandomizedNuclear::new(self.sizes.probes_within_memory(probes)))
            }
        };
        let large = self.job.sparsity.large_loss().max(self.sizes.routes.budget.large_loss);
        let Goal { tolerance, lost, .. } = self.goal;
        // The rule that is likely to be enough goes first.
        if lost > large || tolerance.is_some_and(|error| error * error > large) {
            trial::note("contest", &"nuclear alone");
            Rules::One(nuclear)
        } else if self.job.sparsity == Sparsity::FewEntries && Mechanism::NuclearFirst.is_on() {
            trial::note("contest", &"nuclear first");
            Rules::NuclearFirst { nuclear, large }
        } else {
            trial::note("contest", &"norms first");
            trial::note("picks by norm", &by_norm);
            let mut norm: Arc<dyn Rule> = Arc::new(NormMax);
            let mut prune = Prune::new(spare_picks(self.sizes.picks));
            if by_norm.is_rough {
                norm = Arc::new(RoughNormMax);
                prune = prune.rough();
            }
            let prune = by_norm.prunes.then_some(prune);
            Rules::NormFirst { norm, nuclear, large, prune }
        }
    }

    fn choice(&self, found: MatrixId, route: Route) -> Choice {
        Choice { work: self.work.get(), ..Choice::new(found.id, found.rule.name(), route) }
    }

    /// Whether a choice from a Gram matrix may have been cut short by its precision, and that matters.
    fn is_at_gram_floor(&self, picks: usize, error: f64) -> bool {
        if picks == 0 || picks == self.slices.count() {
            return false;
        }
        let good_enough = self.goal.tolerance.unwrap_or(0.0).max(self.goal.lost.sqrt());
        // Large coefficients raise the floor, and then selection stalls above the usual one.
        let Wishes { required, excluded } = &self.job.wishes[self.slices.mode];
        let could_go_on = picks + required.len() < self.job.rank(self.slices.mode)
            && picks + excluded.len() < self.slices.count();
        let has_stalled = could_go_on && error > good_enough;
        has_stalled || error.max(good_enough) < GRAM_FLOOR
    }

    /// The rows of the matrix. A sketch never has more.
    fn height(&self) -> usize {
        let shape = projected_shape(self.slices.tensor.shape(), self.slices.weights);
        height(&shape, self.slices.mode) as usize
    }

    /// The warning for a sketch that came out with so many rows, if they are few for the rank.
    fn warning_of_size(&self, size: SketchSize, rows: usize, rank: usize) -> Option<Warning> {
        let mode = self.slices.mode;
        if self.job.options.sketch_rows.is_none() {
            let was_shrunk = size.rows < size.wanted_rows.min(self.height());
            let matters = rank == rows || !size.refit && SHRUNK_ROWS_PER_PICK * rank > rows;
            return (was_shrunk && matters).then_some(Warning::ShrunkSketch { mode, rows, rank });
        }
        let was_applied = rows < self.height();
        let rows = match self.job.options.inner_rows {
            // Inner sketches that are both smaller than the outer one set the quality.
            Some((m2, m3)) if self.sizes.routes.is_network => rows.min(m2.max(m3)),
            _ => rows,
        };
        let matters = rank == rows || !size.refit && FEWEST_ROWS_PER_PICK * rank > rows;
        let is_small = was_applied && matters && rank < self.slices.count();
        is_small.then_some(Warning::SmallSketch { mode, rows, rank })
    }
}

fn work_of(source: &Source<'_>) -> MatrixWork {
    match source.as_gram() {
        Some(oracle) => MatrixWork::oracle(
            oracle.size(),
            oracle.squares_work(),
            oracle.column_work(),
            oracle.product_work(),
        ),
        None => {
            let rows = source.as_columns().map_or(0, |matrix| matrix.dims().0);
            MatrixWork::explicit(rows, source.ncols())
        }
    }
}

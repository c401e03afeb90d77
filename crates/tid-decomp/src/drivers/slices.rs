//! Choosing the slices of one mode: by which route and rule, and to what precision.

use std::cell::Cell;
use std::sync::Arc;

use tid_colselect::{ColumnId, NormMax, Residual, Rule, Selector, Source};
use tid_linalg::{Error, Mat, Result};
use tid_tensor::costs::DenseCosts;
use tid_tensor::{Number, SketchRequest, height, projected_shape};

use super::job::{Job, Randomness};
use super::purpose_rule::rule_for_purpose;
use super::route::Route;
use super::warning::Warning;
use crate::algorithms::matrix_id::{Slices, Wishes, by_gram, sketched_matrix_id};
use crate::algorithms::noise::ColumnNoise;
use crate::algorithms::precision::GRAM_FLOOR;
use crate::plan::slices::{AskedRoute, ModeSizes, SketchSize, is_poor, is_too_small, needs_refit};

/// The slices chosen in a mode, by their places in its support.
pub(crate) struct Choice<T: Number = f64> {
    pub id: ColumnId<T>,
    pub rule: String,
    pub route: Route,
    /// Roughly the work of its route.
    pub work: f64,
    /// A warning that the sketch was small for the rank.
    pub warning: Option<Warning>,
}

impl<T: Number> Choice<T> {
    pub fn new(id: ColumnId<T>, rule: &str, route: Route) -> Self {
        Self { id, rule: rule.into(), route, work: 0.0, warning: None }
    }
}

/// How precise a mode's choice has to be.
#[derive(Clone, Copy, Default)]
pub(crate) struct Goal<'a> {
    /// The relative error at which it stops.
    pub tolerance: Option<f64>,
    /// The share of the squared norm that earlier modes have lost, and roughly the work of the longest of their routes.
    pub lost: f64,
    pub spent: f64,
    /// Slices that are already chosen. Norm maximization replaces any that add nothing.
    pub chosen: Option<&'a [usize]>,
    /// If the job has noise, how much of it each mode passes on.
    pub passed_noise: &'a [f64],
}

/// The matrix ID of a mode's slices, by the route that the job asks for or that costs least.
pub(crate) fn choose_slices<T: Number>(
    job: &Job<'_>,
    slices: &Slices<'_, T>,
    goal: Goal<'_>,
) -> Result<Choice<T>> {
    let picks = job.expected_picks(slices.mode, slices.count());
    let go_on = |made: usize| job.report_picks(slices.mode, made, picks).is_ok();
    let routes = slices.routes(picks);
    let most_rows = job.memory.most_rows(slices.count());
    let sizes = ModeSizes { picks, routes, most_rows, budget: job.budget };
    let work = routes.exact.min(routes.sketched);
    let rule: Arc<dyn Rule> = if goal.chosen.is_some() {
        Arc::new(NormMax)
    } else if let Some(rule) = rule_for_purpose(job, slices)? {
        Arc::new(rule)
    } else if let Some(rule) = &job.options.rule {
        rule.clone()
    } else {
        Arc::new(job.budget.rule(work.max(goal.spent), job.memory.free_bytes()))
    };

    let noise = noise_in(job, slices, goal)?;
    let chooser = SliceChooser { job, slices, goal, sizes, rule, noise, go_on: &go_on };
    // The products with a target are exact, and would not agree with those of a sketch.
    if job.target.is_some() || !sizes.takes_sketch(job.options.route) {
        if let Some(explicit) = chooser.beyond_gram_matrix()? {
            let id = chooser.select(explicit)?.into_rough_id()?;
            return Ok(Choice { work, ..chooser.choice(id, Route::ExactByQr) });
        }
        let source = slices.source(picks)?;
        if !chooser.would_read_too_much(&source) {
            return Ok(Choice { work, ..chooser.exact(source)? });
        }
    }
    Ok(Choice { work, ..chooser.sketched()? })
}

fn noise_in<T: Number>(
    job: &Job<'_>,
    slices: &Slices<'_, T>,
    goal: Goal<'_>,
) -> Result<ColumnNoise> {
    let Some(readings) = &job.noise else { return Ok(ColumnNoise::default()) };
    let squares = readings.in_slices(slices.mode, &slices.indices(), goal.passed_noise);
    if !squares.iter().sum::<f64>().is_finite() {
        return Err(Error::Invalid("the noise is far too large for the scale of the data".into()));
    }
    Ok(ColumnNoise::new(squares, readings.is_real))
}

/// The choice in one mode, planned for so many picks.
struct SliceChooser<'a, T> {
    job: &'a Job<'a>,
    slices: &'a Slices<'a, T>,
    goal: Goal<'a>,
    sizes: ModeSizes,
    rule: Arc<dyn Rule>,
    noise: ColumnNoise,
    go_on: &'a (dyn Fn(usize) -> bool + Sync),
}

impl<'a, T: Number> SliceChooser<'a, T> {
    /// Whether the user's rule would spend far more on reading all of an oracle than on a sketch.
    fn would_read_too_much(&self, source: &Source<'_, T>) -> bool {
        let Some(oracle) = source.as_gram() else { return false };
        self.job.options.route == AskedRoute::Auto
            && self.rule.reads_whole_gram()
            && self.sizes.takes_sketch_over_reading(oracle.size() as f64 * oracle.column_work())
    }

    /// The slices themselves, if the tolerance is one that no Gram matrix resolves.
    fn beyond_gram_matrix(&self) -> Result<Option<Source<'a, T>>> {
        let is_beyond = self.goal.tolerance.is_some()
            && self.good_enough() < GRAM_FLOOR
            && self.noise.is_none()
            && self.job.target.is_none();
        if is_beyond && self.sizes.affords_qr(AskedRoute::Auto) {
            self.slices.explicit()
        } else {
            Ok(None)
        }
    }

    /// The error that the mode need not go below.
    fn good_enough(&self) -> f64 {
        self.goal.tolerance.unwrap_or(0.0).max(self.goal.lost.sqrt())
    }

    /// The exact route. A Gram matrix that proves too coarse gives way to the slices or to a sketch of them.
    fn exact(&self, source: Source<'a, T>) -> Result<Choice<T>> {
        let is_gram = source.as_gram().is_some();
        let found = self.select(source)?.into_rough_id()?;
        if !is_gram || !self.is_at_gram_floor(found.rank(), found.relative_error()) {
            return Ok(self.choice(found, Route::Exact));
        }
        if self.sizes.affords_qr(self.job.options.route)
            && let Some(explicit) = self.slices.explicit()?
        {
            return Ok(self.choice(self.select(explicit)?.into_rough_id()?, Route::ExactByQr));
        }
        if self.job.target.is_some() {
            return Ok(self.choice(found, Route::CoarseGram));
        }
        let wanted = self.slices.routes(self.sizes.picks.max(found.rank())).rows;
        let seed = self.job.seed(Randomness::Sketch, self.slices.mode);
        let request = SketchRequest::by_default(self.sizes.rows_within_memory(wanted), seed);
        let sketch = match self.slices.sketch(&request) {
            Err(Error::Unsupported(_)) => return Ok(self.choice(found, Route::CoarseGram)),
            sketch => sketch?,
        };
        let route = Route::SketchAfterGram { rows: sketch.nrows() };
        Ok(self.choice(self.select(Source::of_matrix(sketch))?.into_rough_id()?, route))
    }

    /// The sketched route.
    fn sketched(&self) -> Result<Choice<T>> {
        let mode = self.slices.mode;
        let size = self.sizes.sketch(self.job.options.sketch_rows, self.job.options.refit);
        // The memory plan has room for the smallest default sketch.
        if let Some(rows) = self.job.options.sketch_rows {
            self.job.memory.admit_sketch(mode, rows.min(self.height()), self.slices.count())?;
        }

        let request = self.job.sketch(mode, size.rows);
        let rows = Cell::new(0);
        let mut refitted = size.refit;
        let select = |sketch: Mat<T>| {
            rows.set(sketch.nrows());
            self.select_on_sketch(sketch)
        };
        let found = sketched_matrix_id(self.slices, &request, &self.noise, select, |residual| {
            let is_open =
                self.job.options.route == AskedRoute::Auto && self.job.options.refit.is_none();
            refitted |= is_open
                && !self.was_left_out(&request, rows.get())
                && needs_refit(rows.get(), residual.picks().len(), residual.relative_error());
            refitted
        })?;

        let rows = rows.get();
        if self.was_left_out(&request, rows) {
            return Ok(self.choice(found, Route::Exact));
        }
        let name = self.name_of_sketch(&request);
        let warning =
            self.warning_of_size(SketchSize { refit: refitted, ..size }, rows, found.rank());
        Ok(Choice { warning, ..self.choice(found, Route::Sketch { name, rows, refitted }) })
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

    /// Selects from a sketch as from any dense matrix.
    fn select_on_sketch(&self, sketch: Mat<T>) -> Result<Residual<'a, T>> {
        if DenseCosts::new(&[sketch.nrows(), sketch.ncols()], 1).prefers_gram(self.sizes.picks) {
            let mut residual = self.select(by_gram(&sketch))?;
            if !self.is_at_gram_floor(residual.picks().len(), residual.relative_error()) {
                return Ok(residual);
            }
        }
        self.select(Source::of_matrix(sketch))
    }

    fn select(&self, source: Source<'a, T>) -> Result<Residual<'a, T>> {
        self.selector().rule(self.rule.clone()).run(
            self.noise.added_to(source),
            None,
            Some(self.go_on),
        )
    }

    fn selector(&self) -> Selector {
        let mode = self.slices.mode;
        // The error of noisy readings is not the one that a tolerance is for. The search cuts the picks afterwards.
        let tolerance = self.goal.tolerance.filter(|_| self.noise.is_none());
        let selector = self.job.selector(mode, tolerance).for_coefficients();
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

    fn choice(&self, id: ColumnId<T>, route: Route) -> Choice<T> {
        Choice::new(self.noise.taken_from(id), self.rule.name(), route)
    }

    /// Whether a choice from a Gram matrix may have been cut short by its precision, and that matters.
    fn is_at_gram_floor(&self, picks: usize, error: f64) -> bool {
        // With noise, every route ends in a Gram matrix.
        if picks == 0 || picks == self.slices.count() || !self.noise.is_none() {
            return false;
        }
        let good_enough = self.good_enough();
        // Large coefficients raise the floor, and then selection stalls above the usual one.
        let Wishes { required, excluded } = &self.job.wishes[self.slices.mode];
        let could_go_on = picks + required.len() < self.job.rank(self.slices.mode)
            && picks + excluded.len() < self.slices.count();
        let may_end_early = self.job.target.is_some() || self.job.options.budget.is_some();
        let has_stalled = could_go_on && !may_end_early && error > good_enough;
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
            let matters = rank == rows || !size.refit && is_poor(rows, rank);
            return (was_shrunk && matters).then_some(Warning::ShrunkSketch { mode, rows, rank });
        }
        let was_applied = rows < self.height();
        let rows = match self.job.options.inner_rows {
            // Inner sketches that are both smaller than the outer one set the quality.
            Some((m2, m3)) if self.sizes.routes.is_network => rows.min(m2.max(m3)),
            _ => rows,
        };
        let matters = rank == rows || !size.refit && is_too_small(rows, rank);
        let is_small = was_applied && matters && rank < self.slices.count();
        is_small.then_some(Warning::SmallSketch { mode, rows, rank })
    }
}

//! The matrix ID of one mode: by which route, and to what precision.

use tid_colselect::{ColumnId, Source};
use tid_linalg::{Error, Mat, Result, gram};

use super::rules;
use crate::costs::height;
use crate::options::{Job, Route};
use crate::tensor::used_size;
use crate::{Matrices, Routes, SketchRequest, Tensor};

/// The exact route is more accurate, so it is taken if it costs at most this many times the sketched
/// one, or less than `NEGLIGIBLE`: about a tenth of a second.
const EXACT_PREMIUM: f64 = 2.0;
const NEGLIGIBLE: f64 = 1e10;
/// A sketch shrinks to fit in memory, down to the first of these numbers of rows for each pick. Below the
/// second it is so poor that the exact route is worth `CRAMPED_PREMIUM` times its cost.
const CRAMPED_ROWS: (usize, usize) = (2, 5);
const CRAMPED_PREMIUM: f64 = 10.0;
/// Near this relative error, a Gram matrix no longer tells columns apart reliably.
const GRAM_FLOOR: f64 = 1e-5;

/// The slices chosen in a mode, by their places in its support.
pub(crate) struct Choice {
    pub picks: Vec<usize>,
    /// A row for each slice in the support, and a column for each pick.
    pub coefficients: Mat<f64>,
    /// The relative error of the matrix ID, as far as the route could see.
    pub error: f64,
    pub rule: String,
    pub route: String,
    pub warning: Option<String>,
}

impl Choice {
    /// What `choose` gives, or no slice if the tensor has none that holds anything.
    pub fn unless_zero(
        tensor: &dyn Tensor,
        mode: usize,
        choose: impl FnOnce() -> Result<Self>,
    ) -> Result<Self> {
        if (0..tensor.shape().len()).all(|other| used_size(tensor, other) > 0) {
            return choose();
        }
        Ok(Self {
            picks: Vec::new(),
            coefficients: Mat::zeros(used_size(tensor, mode), 0),
            error: 0.0,
            rule: "none".into(),
            route: "exact".into(),
            warning: None,
        })
    }

    pub fn new((id, rule): (ColumnId, String), route: String) -> Self {
        let (picks, error) = (id.indices().to_vec(), id.relative_error());
        Self {
            picks,
            coefficients: id.into_transposed_coefficients(),
            error,
            rule,
            route,
            warning: None,
        }
    }
}

/// Chooses slices along `mode` of T ×ₗ Wₗᵀ, up to a relative error of `tolerance`, when earlier modes
/// have `lost` this share of the squared norm.
pub(crate) fn choose_slices(
    job: &Job<'_>,
    tensor: &dyn Tensor,
    mode: usize,
    weights: &Matrices<'_>,
    (tolerance, lost): (Option<f64>, f64),
    refit: Option<bool>,
) -> Result<Choice> {
    let size = used_size(tensor, mode);
    let mut step = ModeStep {
        job,
        tensor,
        mode,
        weights,
        tolerance,
        lost,
        picks: job.expected_picks(mode, size),
    };
    loop {
        let routes = tensor.routes(mode, weights, step.picks);
        let is_cramped = job.memory.most_rows(size) < CRAMPED_ROWS.1 * step.picks;
        let premium = if is_cramped { CRAMPED_PREMIUM } else { EXACT_PREMIUM };
        let sketched = match job.options.route {
            Route::Auto => routes.exact > NEGLIGIBLE.max(premium * routes.sketched),
            route => route == Route::Sketched,
        };
        if !sketched {
            let source = tensor.slices(mode, weights, step.picks)?;
            if job.options.route == Route::Exact || !step.is_too_dear(&source, routes) {
                return step.exact(source, routes);
            }
        }
        let refit = refit.unwrap_or(routes.refit && job.options.sketch_rows.is_none());
        let choice = step.sketched(routes, refit)?;
        // For a tolerance the sketch was sized on a guess.
        if choice.picks.len() <= 2 * step.picks || job.options.sketch_rows.is_some() {
            return Ok(choice);
        }
        step.picks = choice.picks.len();
    }
}

struct ModeStep<'a> {
    job: &'a Job<'a>,
    tensor: &'a dyn Tensor,
    mode: usize,
    weights: &'a Matrices<'a>,
    tolerance: Option<f64>,
    lost: f64,
    /// The picks that the work is planned for.
    picks: usize,
}

impl ModeStep<'_> {
    /// Whether the job's rule would spend far more on reading all of an oracle than on a sketch.
    fn is_too_dear(&self, source: &Source<'_>, routes: Routes) -> bool {
        let reads_all = self.job.options.rule.as_ref().is_some_and(|rule| rule.reads_whole_gram());
        let work = source
            .as_gram()
            .filter(|_| reads_all)
            .map_or(0.0, |oracle| oracle.size() as f64 * oracle.column_work());
        work > 10.0 * NEGLIGIBLE.max(routes.sketched)
    }

    fn exact(&self, source: Source<'_>, routes: Routes) -> Result<Choice> {
        let is_gram = source.as_gram().is_some();
        let mut choice = Choice::new(self.select(source, routes.exact)?, "exact".into());
        if !(is_gram && self.is_at_floor(&choice)) {
            return Ok(choice);
        }
        if let Some(source) = self.tensor.explicit_slices(self.mode, self.weights, true)? {
            return Ok(Choice::new(self.select(source, routes.exact)?, "exact, by QR".into()));
        }
        let rows =
            self.tensor.routes(self.mode, self.weights, self.picks.max(choice.picks.len())).rows;
        let rows = self.rows_within_memory(rows);
        let request = SketchRequest {
            sketch: None,
            rows,
            inner_rows: None,
            ..self.job.sketch(self.mode, rows)
        };
        match self.tensor.sketch(self.mode, self.weights, &request) {
            Ok(sketch) => {
                let route =
                    format!("{}, as the Gram matrix was too coarse", describe(&request, &sketch));
                choice = Choice::new(self.select(sketch.into(), routes.sketched)?, route);
            }
            Err(Error::Unsupported(_)) => {
                choice.route = "exact, to the precision of the Gram matrix".into()
            }
            Err(other) => return Err(other),
        }
        Ok(choice)
    }

    /// Algorithm 2.
    fn sketched(&self, routes: Routes, refit: bool) -> Result<Choice> {
        let rows = if routes.refit && !refit { 4 * routes.rows } else { routes.rows };
        let request = self.job.sketch(self.mode, self.rows_within_memory(rows));
        let longest = height(self.tensor.shape(), self.mode, self.weights) as usize;
        self.job.memory.admit_sketch(
            self.mode,
            request.rows.min(longest),
            used_size(self.tensor, self.mode),
        )?;
        let was_shrunk = self.job.options.sketch_rows.is_none() && request.rows < rows.min(longest);
        let sketch = self.tensor.sketch(self.mode, self.weights, &request)?;
        let route = describe(&request, &sketch) + if refit { ", refitted" } else { "" };
        let data = refit.then(|| self.data()).transpose()?;
        let choose = |source| {
            Ok::<_, Error>(Choice::new(
                self.select_and_fit(source, routes.sketched, data.as_ref())?,
                route.clone(),
            ))
        };
        let (rows, columns) = sketch.shape();
        let is_tall = columns <= rows && columns <= 16 * self.picks;
        let through_gram =
            is_tall.then(|| choose(Source::gram(gram(sketch.as_ref())))).transpose()?;
        let mut choice = through_gram
            .filter(|choice| !self.is_at_floor(choice))
            .map_or_else(|| choose((&sketch).into()), Ok)?;
        let (kept, smallest) = (
            choice.picks.len(),
            request.inner_rows.map_or(request.rows, |(m2, m3)| request.rows.min(m2.max(m3))),
        );
        let is_tight = smallest <= rows
            && kept < columns
            && (kept == smallest || !refit && 2 * kept > smallest);
        choice.warning = (is_tight && self.job.options.sketch_rows.is_some()).then(|| {
            format!("in mode {}, a sketch of {smallest} rows is small for rank {kept}: it limits the rank and inflates the error", self.mode) });
        if was_shrunk && !refit && 10 * kept > rows {
            choice.warning = Some(format!(
                "in mode {}, the memory limit shrank the sketch to {rows} rows, which inflates the error at rank {kept}",
                self.mode
            ));
        }
        Ok(choice)
    }

    fn rows_within_memory(&self, wanted: usize) -> usize {
        let most = self.job.memory.most_rows(used_size(self.tensor, self.mode));
        wanted.min(most.max(CRAMPED_ROWS.0 * self.picks))
    }

    /// The matrix itself, in the form that a refit reads fastest.
    fn data(&self) -> Result<Source<'_>> {
        let explicit = self.tensor.explicit_slices(self.mode, self.weights, false)?;
        explicit.map_or_else(|| self.tensor.slices(self.mode, self.weights, self.picks), Ok)
    }

    /// Runs the job's rule, or the best that is cheap beside the `spent` work of the matrix.
    fn select(&self, source: Source<'_>, spent: f64) -> Result<(ColumnId, String)> {
        self.select_and_fit(source, spent, None)
    }

    /// The same, with the coefficients fitted to `data` if that is given.
    fn select_and_fit(
        &self,
        source: Source<'_>,
        spent: f64,
        data: Option<&Source<'_>>,
    ) -> Result<(ColumnId, String)> {
        let selector = self.job.selector(self.mode, self.tolerance);
        let go_on = |picks| self.job.report_picks(self.mode, picks, self.picks).is_ok();
        // The first mode's choice bounds all the others, so it is worth more.
        let shares = if self.mode == self.job.order[0] { 2.0 } else { 1.0 };
        let rules = match &self.job.options.rule {
            Some(rule) => (rule.clone(), None),
            None => rules::affordable(&source, self.picks, spent, shares),
        };
        let (residual, rule) =
            rules::best_of(&rules, &selector, source, &go_on, self.tensor.is_concurrent())?;
        match data {
            Some(data) => Ok((ColumnId::with_indices(data.clone(), residual.picks())?, rule)),
            None => Ok((residual.into_id()?, rule)),
        }
    }

    /// Whether a choice from a Gram matrix may have been cut short by its precision, and that matters.
    fn is_at_floor(&self, choice: &Choice) -> bool {
        let left_some = (1..choice.coefficients.nrows()).contains(&choice.picks.len());
        let wanted = self.tolerance.unwrap_or(0.0).max(self.lost.sqrt());
        // Large coefficients raise the floor, and then selection stalls above the usual one.
        let stalled = self.job.ranks[self.mode].is_none_or(|rank| choice.picks.len() < rank)
            && choice.error > wanted;
        left_some && (stalled || choice.error.max(wanted) < GRAM_FLOOR)
    }
}

fn describe(request: &SketchRequest, sketch: &Mat<f64>) -> String {
    let name =
        request.sketch.as_ref().map_or(String::new(), |sketch| format!("{} ", sketch.name()));
    format!("{name}sketch of {} rows", sketch.nrows())
}

//! CoreID: the core is a subtensor.

use std::sync::Arc;

use tid_linalg::{Error, Result, trial};
use tid_sketch::Sketch;
use tid_tensor::{Number, Tensor, used_size, with_numbers};

use super::draft::Draft;
use super::folds::Folds;
use super::heavy::{SHARE_OF_PROGRESS, chosen_on_heavy_entries};
use super::job::Job;
use super::measure::pass_sizes;
use super::options::{Options, decomposition_options, shared_options};
use super::prepare::decompose;
use super::progress::Stage;
use super::record::Record;
use super::refine::refine;
use super::scale::Scaled;
use super::slices::{Goal, choose_slices};
use super::tolerance::{Nested, meet_tolerance};
use super::warning::Warning;
use super::wishes::add_idle_slices;
use crate::algorithms::core_id::adaptive_sequential;
use crate::algorithms::precision::CLEARLY_LOWER;
use crate::plan::memory::Method;
use crate::plan::slices::mode_tolerance;
use crate::result::decomposition::{Decomposition, Kind};
use crate::result::noise::Noise;
use crate::result::target::Target;

/// The core interpolative decomposition: T ≈ T[J₀, J₁, …] ×₀ X₀ ×₁ X₁ ….
///
/// It says which slices of each mode matter, and its core keeps the tensor's format.
///
/// ```
/// use tid_decomp::{CoreId, DenseTensor};
///
/// let tensor = DenseTensor::from_fn(&[20, 30, 40], |i| 1.0 / (1 + i[0] + i[1] + i[2]) as f64)?;
/// let id = CoreId::with_rank(8).fit(&tensor)?;
/// assert_eq!(id.indices(0).len(), 8);
/// assert!(id.error(&tensor)? < 1e-5);
/// # Ok::<(), tid_decomp::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct CoreId {
    options: Options,
}

impl CoreId {
    shared_options!();
    decomposition_options!();

    pub(crate) fn with_options(options: Options) -> Self {
        Self { options }
    }

    /// Improves the result in at most this many sweeps. In each, every mode swaps its slices for others that
    /// do better with the other modes' choices, and gets the least-squares factor. The error never rises, but
    /// the factors' rows at the chosen indices are no longer the identity.
    pub fn refine(mut self, sweeps: usize) -> Self {
        self.options.sweeps = sweeps;
        self
    }

    /// Whether coefficients are fitted to the data after a sketch has chosen the slices. By default
    /// they are where a sketch was not asked for, and it is small or the picks explain little.
    pub fn refit(mut self, refit: bool) -> Self {
        self.options.refit = Some(refit);
        self
    }

    /// For a sparse tensor, uses these two sketches in the network of Algorithm 4: `outer` as the paper's S₁, and
    /// `weighted`, which must be separable, as its S₂.
    ///
    /// ```
    /// use tid_decomp::sketch::{Fjlt, Kfjlt};
    /// use tid_decomp::{CoreId, synthetic};
    ///
    /// let tensor = synthetic::counts(&[60, 50, 70], 8000, 1)?;
    /// let id = CoreId::with_rank(8).sketch_pair(Fjlt, Kfjlt).sketch_network(40, 40, 200).fit(&tensor)?;
    /// assert_eq!(id.steps()[2].route, "fjlt and kfjlt sketch of 40 rows");
    /// # Ok::<(), tid_decomp::Error>(())
    /// ```
    pub fn sketch_pair(
        mut self,
        outer: impl Sketch + 'static,
        weighted: impl Sketch + 'static,
    ) -> Self {
        self.options.weighted_sketch = Some(Arc::new(weighted));
        self.sketch(outer)
    }

    /// Chooses these slices of a mode first, such as sensors that are already there. They count towards the rank.
    /// Each call adds to the list.
    ///
    /// ```
    /// use tid_decomp::{CoreId, synthetic};
    ///
    /// let id = CoreId::with_rank(3).require(1, [7]).exclude(1, [0, 1]).fit(&synthetic::hilbert(&[9, 9, 9])?)?;
    /// assert_eq!(id.indices(1)[..2], [7, 2]);
    /// # Ok::<(), tid_decomp::Error>(())
    /// ```
    pub fn require(mut self, mode: usize, slices: impl IntoIterator<Item = usize>) -> Self {
        self.options.required.entry(mode).or_default().extend(slices);
        self
    }

    /// Never chooses these slices of a mode. They are still approximated, and count in the error.
    pub fn exclude(mut self, mode: usize, slices: impl IntoIterator<Item = usize>) -> Self {
        self.options.excluded.entry(mode).or_default().extend(slices);
        self
    }

    /// Chooses for new data that are read with noise: a standard deviation, or [`Noise::Auto`]. With m samples, s = mσ² is
    /// added to each slice's squared norm, and the factor is the ridge solution (CᵀC + sI)⁻¹CᵀA. The rank may then exceed m.
    ///
    /// `Auto` needs what [`validate`](Self::validate) does, and validates in five folds unless told otherwise. Neither goes with
    /// [`refine`](Self::refine).
    ///
    /// ```
    /// use tid_decomp::{CoreId, DenseTensor, Noise, Seed};
    ///
    /// // 20 samples of 100 sensors, which share one signal.
    /// let random = Seed::new(1).gaussian(20, 101);
    /// let readings = DenseTensor::from_fn(&[20, 100], |i| random[(i[0], 100)] + random[(i[0], i[1])])?;
    /// let held_out = |id: CoreId| id.validate(5).fit_columns(&readings).map(|id| id.validation().unwrap().error);
    /// assert!(held_out(CoreId::with_rank(15))? > 1.0);
    /// assert!(held_out(CoreId::with_rank(15).noise(Noise::Auto))? < 0.85);
    /// # Ok::<(), tid_decomp::Error>(())
    /// ```
    pub fn noise(mut self, noise: impl Into<Noise>) -> Self {
        self.options.noise = Some(noise.into());
        self
    }

    /// Also finds the error on held-out samples, in so many contiguous folds or in these [`Folds`], and with it the
    /// [`Validation`](crate::Validation) of each slice. The samples are the slices of a mode that is left whole, of a dense or sparse
    /// tensor in memory. Each fold costs up to two more fits.
    pub fn validate(mut self, folds: impl Into<Folds>) -> Self {
        self.options.folds = Some(folds.into());
        self
    }

    /// Chooses the slices that predict a target best, and fits that [`Prediction`](crate::Prediction). One mode of a dense or sparse
    /// tensor is compressed. The prediction has a constant term only if that mode is [centred](Self::center).
    ///
    /// ```
    /// use tid_decomp::{CoreId, DenseTensor, Mat, Seed, Target};
    ///
    /// let a = Seed::new(1).gaussian(50, 20);
    /// let y = Mat::from_fn(50, 1, |i, _| 3.0 * a[(i, 7)] - a[(i, 2)] + 10.0);
    /// let samples = DenseTensor::from_matrix(a.as_ref())?;
    /// let id = CoreId::with_rank(2).center(1).target(Target::of_columns(y.as_ref())).fit_columns(&samples)?;
    /// assert_eq!(id.indices(1), [7, 2]);
    /// assert!((id.predict(&samples)? - y).norm_max() < 1e-10);
    /// # Ok::<(), tid_decomp::Error>(())
    /// ```
    pub fn target(mut self, target: Target) -> Self {
        self.options.target = Some(Arc::new(target));
        self
    }

    /// Beside a target, lowers `share` · error² + (1 − `share`) · the target's error². By default it is 0.
    pub fn mix(mut self, share: f64) -> Self {
        self.options.mix = share;
        self
    }

    /// Gives each slice of one mode a positive cost. A pick is then the one that gains most for its cost.
    pub fn cost(mut self, mode: usize, costs: impl IntoIterator<Item = f64>) -> Self {
        self.options.cost = Some((mode, costs.into_iter().collect()));
        self
    }

    /// Keeps the slices that do best for this [`budget`](Self::budget).
    ///
    /// ```
    /// use tid_decomp::{CoreId, synthetic};
    ///
    /// let costs = [9.0, 1.0, 1.0, 2.0, 2.0, 2.0];
    /// let id = CoreId::with_budget(4.0).cost(1, costs).fit_columns(&synthetic::hilbert(&[9, 6])?)?;
    /// assert_eq!(id.indices(1).iter().map(|&j| costs[j]).sum::<f64>(), 4.0);
    /// # Ok::<(), tid_decomp::Error>(())
    /// ```
    pub fn with_budget(budget: f64) -> Self {
        Self::with_options(Options::default()).budget(budget)
    }

    /// The most that the [costs](Self::cost) of the picks may add up to, the required ones included.
    pub fn budget(mut self, budget: f64) -> Self {
        self.options.budget = Some(budget);
        self
    }

    /// Says how much each slice of a mode counts in the squared error, and in the means. Every error is then weighted; the core
    /// still holds the tensor's own entries. The tensor must be dense or sparse.
    pub fn weights(mut self, mode: usize, weights: impl IntoIterator<Item = f64>) -> Self {
        self.options.weights.insert(mode, weights.into_iter().collect());
        self
    }

    /// Picks points of these modes together, and by default compresses nothing else. See [`Join`](crate::Join).
    ///
    /// Other options still name the modes of the input, and any of these stands for the points. Its costs or weights are for its own
    /// slices, or for all points with the last of these modes running fastest.
    ///
    /// ```
    /// use tid_decomp::{CoreId, synthetic};
    ///
    /// // 30 snapshots of a field on a grid of 8 × 9.
    /// let field = synthetic::hilbert(&[30, 8, 9])?;
    /// let id = CoreId::with_rank(4).join([1, 2]).require_point([7, 3]).fit(&field)?;
    /// assert_eq!(id.points().unwrap()[0], [7, 3]);
    /// assert_eq!(id.inverse_transform(&id.transform(&field)?)?.shape(), [30, 8, 9]);
    /// # Ok::<(), tid_decomp::Error>(())
    /// ```
    pub fn join(mut self, modes: impl IntoIterator<Item = usize>) -> Self {
        self.options.join = modes.into_iter().collect();
        self
    }

    /// Chooses this point of the joined modes first.
    pub fn require_point(mut self, point: impl IntoIterator<Item = usize>) -> Self {
        self.options.required_points.push(point.into_iter().collect());
        self
    }

    /// Never chooses this point of the joined modes.
    pub fn exclude_point(mut self, point: impl IntoIterator<Item = usize>) -> Self {
        self.options.excluded_points.push(point.into_iter().collect());
        self
    }

    /// Decomposes a tensor by the adaptive sequential approach (Algorithms 1 to 4).
    ///
    /// # Errors
    /// If an option does not fit the tensor, its format cannot serve the rule or the sketch, memory
    /// is short, or the progress callback cancels.
    pub fn fit(&self, tensor: &dyn Tensor) -> Result<Decomposition> {
        self.fit_as(Kind::Core, tensor)
    }

    /// The matrix ID, A ≈ A[:, J] · Xᵀ: a CoreID of mode 1 alone. The core holds the chosen columns. On the
    /// sketched route it is Algorithm 2.
    ///
    /// # Errors
    /// As [`fit`](Self::fit), or if the tensor is not a matrix.
    pub fn fit_columns(&self, matrix: &dyn Tensor) -> Result<Decomposition> {
        if matrix.shape().len() != 2 {
            return Err(Error::Invalid(format!(
                "columns are chosen from a matrix, not from the shape {:?}",
                matrix.shape()
            )));
        }
        self.clone().modes([1]).fit_as(Kind::Columns, matrix)
    }

    fn fit_as(&self, kind: Kind, tensor: &dyn Tensor) -> Result<Decomposition> {
        Ok(Decomposition { kind, ..decompose(&self.options, Method::CoreId, tensor, core_id)? })
    }
}

/// The CoreID that the job asks for, of a tensor that has every entry.
fn core_id(job: &Job<'_>, tensor: &dyn Tensor) -> Result<Draft> {
    let scaled = Scaled::new(tensor);
    let noise = job.noise.clone().map(|noise| noise.scaled(-scaled.exponent));
    let job = &Job { noise, ..job.clone() };
    let mut draft = match job.options.tolerance {
        Some(tolerance) => {
            meet_tolerance(job, scaled.tensor(), tolerance, &CoreRuns(scaled.tensor()))?
        }
        None => to_ranks(job, scaled.tensor())?,
    };
    let has_new_slices = add_idle_slices(&mut draft, job.options, &job.wishes);
    let result = &mut draft.result;
    if job.options.without_core {
        result.core = None;
    } else if (scaled.is_copy() || has_new_slices) && result.core.is_some() {
        result.core = Some(result.subtensor_of(tensor)?);
    }
    if has_new_slices && result.accuracy.take().is_some() {
        result.measured(tensor, job.options.max_memory)?;
    }
    Ok(draft)
}

/// A CoreID of the job's ranks, improved by its sweeps.
fn to_ranks(job: &Job<'_>, tensor: &dyn Tensor) -> Result<Draft> {
    let to_rank = |job: &Job<'_>, tensor: &dyn Tensor| choose(job, tensor, Until::Rank);
    if let Some(heavy) = chosen_on_heavy_entries(job, tensor, to_rank)? {
        let rest = job.as_part_of(Stage::Select, SHARE_OF_PROGRESS..1.0);
        let mut draft = with_picks_of(&rest, tensor, &heavy.draft.result)?;
        draft.note_heavy_entries();
        return refined(job, tensor, draft);
    }
    let first = to_rank(job, tensor)?;
    let is_order_open = job.options.rule.is_none() && job.options.order.is_none();
    let draft = if is_order_open { in_best_order(job, tensor, first)? } else { first };
    refined(job, tensor, draft)
}

/// The CoreID with the first picks of another, as many as the job's ranks allow.
fn with_picks_of(job: &Job<'_>, tensor: &dyn Tensor, other: &Decomposition) -> Result<Draft> {
    let mut draft = choose(job, tensor, Until::FirstOf(other))?;
    for (step, other) in draft.result.steps.iter_mut().zip(&other.steps) {
        step.rule.clone_from(&other.rule);
    }
    Ok(draft)
}

fn refined(job: &Job<'_>, tensor: &dyn Tensor, draft: Draft) -> Result<Draft> {
    refine(job, tensor, draft, |job| choose(job, tensor, Until::Rank))
}

/// The CoreIDs of a tensor, for a tolerance.
struct CoreRuns<'a>(&'a dyn Tensor);

impl Nested for CoreRuns<'_> {
    fn run(&self, job: &Job<'_>, aim: f64) -> Result<Draft> {
        refined(job, self.0, choose(job, self.0, Until::Aim(aim))?)
    }

    fn cut(&self, job: &Job<'_>, wide: &Draft) -> Result<Draft> {
        refined(job, self.0, with_picks_of(job, self.0, &wide.result)?)
    }
}

/// The run with the least real error, of this one and those in other orders, as far as they are cheap. The first
/// mode's choice decides most, so each rival puts another mode first.
fn in_best_order(job: &Job<'_>, tensor: &dyn Tensor, mut best: Draft) -> Result<Draft> {
    if !job.budget.loses_much(|| best.loss_after_first_pick()) {
        return Ok(best);
    }
    let count = job.budget.other_orders(pass_sizes(&best.result, tensor));
    // A mode that keeps every slice changes nothing for the others.
    let is_cut = |&(_, &mode): &(usize, &usize)| job.rank(mode) < used_size(tensor, mode);
    let limit = job.options.max_memory;
    for (place, &mode) in job.order.iter().enumerate().skip(1).filter(is_cut).take(count) {
        trial::note("order", &"another");
        let order = [&[mode], &job.order[..place], &job.order[place + 1..]].concat();
        let share = |place: usize| (place - 1) as f64 / (job.order.len() - 1) as f64;
        let trial_job =
            Job { order, ..job.as_part_of(Stage::Improve, share(place)..share(place + 1)) };
        let mut rival = choose(&trial_job, tensor, Until::Rank)?;
        let mut is_better = || -> Result<bool> {
            let old = best.result.measured(tensor, limit)?.relative();
            Ok(rival.result.measured(tensor, limit)?.relative() < CLEARLY_LOWER * old)
        };
        match is_better() {
            Ok(true) => best = rival,
            // Without room for the errors, the first run is still a result.
            Ok(false) | Err(Error::TooLarge { .. }) => {}
            Err(other) => return Err(other),
        }
    }
    Ok(best)
}

/// What ends each mode's choice, within the job's ranks.
#[derive(Clone, Copy)]
enum Until<'a> {
    Rank,
    /// Its share of this relative error.
    Aim(f64),
    /// Nothing is chosen: it takes the first picks of this result.
    FirstOf(&'a Decomposition),
}

/// One run of Algorithm 1.
fn choose(job: &Job<'_>, tensor: &dyn Tensor, until: Until<'_>) -> Result<Draft> {
    with_numbers!(tensor.is_complex(), T => choose_in::<T>(job, tensor, until))
}

fn choose_in<T: Number>(job: &Job<'_>, tensor: &dyn Tensor, until: Until<'_>) -> Result<Draft> {
    let mut record = Record::new(job, tensor);
    let mut passed = job.noise.as_ref().map_or(Vec::new(), |own| own.passed_by_whole());
    let restricted = adaptive_sequential::<T>(tensor, &job.order, |slices| {
        let mode = slices.mode;
        let mut goal = Goal {
            lost: record.lost,
            spent: record.work,
            passed_noise: &passed,
            ..Goal::default()
        };
        match until {
            Until::Rank => {}
            Until::Aim(aim) => {
                let modes_left = job.order.len() - job.before(mode).len();
                goal.tolerance = Some(mode_tolerance(aim, record.lost, modes_left));
            }
            Until::FirstOf(wide) => goal.chosen = wide.indices(mode).get(..job.rank(mode)),
        }
        let factor = record.factor(slices, || choose_slices(job, slices, goal))?;
        if let Some(noise) = &job.noise {
            passed[mode] = noise.passed_by_picks(mode, &factor);
        }
        Ok(factor)
    })?;

    // Refinement needs the core even if the result does not keep it.
    let refines = job.options.sweeps > 0;
    let core = (refines || !job.options.without_core).then(|| restricted.core());
    let told = record.told;
    let mut draft = record.into_draft(restricted.factors);
    match core {
        Some(Err(refusal @ Error::TooLarge { .. })) if !refines => {
            draft.warnings.push(Warning::CoreTooLarge(refusal.to_string()));
        }
        core => draft.result.core = core.transpose()?,
    }
    draft.result.accuracy = told.and_then(|told| told.accuracy_of(&draft.result));
    Ok(draft)
}

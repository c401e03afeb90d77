//! Decomposing a tensor that has missing entries.
//!
//! A Tucker model estimates them, and the completed tensor is decomposed. Some observed entries are set aside. They
//! say when the model stops improving, and a second decomposition that has not seen them tells how well the first
//! one predicts.

use tid_dense::DenseTensor;
use tid_linalg::range::excess_exponent;
use tid_linalg::{Error, Result};

use super::draft::Draft;
use super::job::{Job, Randomness};
use super::options::Options;
use super::progress::Stage;
use super::warning::{Miss, Warning};
use crate::algorithms::completion::{Completion, Model, error_at, widened};
use crate::algorithms::precision::ABOVE_ROUNDING;
use crate::plan::completion::{self, Round, Schedule};
use crate::plan::search::lower_aim;
use crate::result::decomposition::{Decomposition, Kind};
use crate::result::gaps::Gaps;
use crate::tensor::incomplete::Incomplete;
use crate::tensor::interface::Tensor;

/// The progress when the tensor is complete, and when it has been decomposed.
const COMPLETED: f64 = 0.7;
const DECOMPOSED: f64 = 0.85;

/// A method for a tensor that has every entry.
type Fit<'a> = &'a dyn Fn(&Job<'_>, &dyn Tensor) -> Result<Draft>;

/// The decomposition of the observed entries. It knows its error on them, and its gaps.
pub(crate) fn fit_with_gaps(job: &Job<'_>, tensor: &Incomplete, fit: Fit<'_>) -> Result<Draft> {
    let observed = tensor.zero_filled();
    if !tensor.is_observed().contains(&true) {
        return Err(Error::Invalid("no entry of the tensor is observed".into()));
    }
    let bytes = completion::bytes(observed.values().len());
    job.memory.admit_copies("estimating the missing entries", bytes)?;
    let unobserved = unobserved_slices(job, tensor)?;

    let set_aside = draw_set_aside(job, tensor);
    let mut estimate = estimated(job, tensor, &set_aside)?;
    clear_slices(&mut estimate, &unobserved);
    let guesses: Vec<f64> = set_aside.iter().map(|&offset| estimate.values()[offset]).collect();
    let mut completed = tensor.filled_from(estimate);
    let mut draft = fit_observed(job, tensor, &completed, fit)?;

    for (&offset, guess) in set_aside.iter().zip(guesses) {
        completed.values_mut()[offset] = guess;
    }
    let mut set_aside_error = None;
    if !set_aside.is_empty() && !draft.result.ranks().contains(&0) {
        let unseeing = fit_like(job, &draft.result, &completed, fit)?.multiplied_out()?;
        set_aside_error = error_at(observed, &unseeing, set_aside.into_iter());
    }

    for (mode, slices) in unobserved.iter().enumerate().filter(|(_, slices)| !slices.is_empty()) {
        draft.warnings.push(Warning::Unobserved(job.options.describe(mode, slices)));
    }
    if let (Some(set_aside), Some(error)) = (set_aside_error, draft.result.accuracy)
        && completion::is_overfitted(set_aside, error.relative().max(ABOVE_ROUNDING))
    {
        draft.warnings.push(Warning::Overfitted { set_aside });
    }
    draft.result.gaps = Some(Gaps { set_aside_error, ..gaps_in(&draft.result, tensor) });
    if job.options.without_core {
        draft.result.core = None;
    }
    Ok(draft)
}

/// For each mode, the slices that have no observed entry. None may be required.
fn unobserved_slices(job: &Job<'_>, tensor: &Incomplete) -> Result<Vec<Vec<usize>>> {
    let mut all = Vec::new();
    for (mode, wishes) in job.wishes.iter().enumerate() {
        let slices = tensor.unobserved_slices(mode);
        if let Some(&slice) = wishes.required.iter().find(|slice| slices.contains(slice)) {
            let slice = job.options.describe(mode, &[slice]);
            return Err(Error::Invalid(format!("{slice} is required, but has no observed entry")));
        }
        all.push(slices);
    }
    Ok(all)
}

/// Makes these slices of each mode zero. No rule chooses such a slice, or a fibre in it.
fn clear_slices(tensor: &mut DenseTensor<'static>, slices: &[Vec<usize>]) {
    for (mode, slices) in slices.iter().enumerate().filter(|(_, slices)| !slices.is_empty()) {
        let runs = tensor.slice_runs(mode);
        let values = tensor.values_mut();
        for (_, run) in runs.filter(|(slice, _)| slices.binary_search(slice).is_ok()) {
            values[run].fill(0.0);
        }
    }
}

/// The ascending offsets of the observed entries that are set aside.
fn draw_set_aside(job: &Job<'_>, tensor: &Incomplete) -> Vec<usize> {
    let is_observed = tensor.is_observed();
    let observed = is_observed.len() - tensor.missing();
    let mut rng = job.seed(Randomness::SetAside, 0).rng();
    let mut numbers = rng.distinct(observed, completion::set_aside(observed));
    numbers.sort_unstable();
    let mut offsets = Vec::new();
    let mut offset = 0;
    let mut seen = 0;
    for number in numbers {
        while seen <= number {
            seen += usize::from(is_observed[offset]);
            offset += 1;
        }
        offsets.push(offset - 1);
    }
    offsets
}

/// Every entry of the Tucker model that best predicts the entries `set_aside`, within the job's ranks.
fn estimated(
    job: &Job<'_>,
    tensor: &Incomplete,
    set_aside: &[usize],
) -> Result<DenseTensor<'static>> {
    let exponent = excess_exponent(tensor.zero_filled().largest());
    let copy = (exponent != 0).then(|| tensor.zero_filled().scaled(-exponent));
    let observed = copy.as_ref().unwrap_or(tensor.zero_filled());
    let shape = observed.shape();
    let mut is_known = tensor.is_observed().to_vec();
    for &offset in set_aside {
        is_known[offset] = false;
    }

    // Both modes of a matrix have one rank, and projecting on both spares a copy of it.
    let order = if shape.len() == 2 { vec![0, 1] } else { job.order.clone() };
    let limits: Vec<usize> =
        (0..shape.len()).map(|mode| job.expected_picks(mode, shape[mode])).collect();
    let own_limits = order.iter().map(|&mode| limits[mode]);
    let highest = if shape.len() == 2 { own_limits.min() } else { own_limits.max() };
    let mut schedule = Schedule::new(highest.unwrap_or(1), job.options.tolerance);

    let mut completion = Completion::new(observed, &is_known)?;
    let norm = observed.norm().max(f64::MIN_POSITIVE);
    let mut error = 1.0;
    let mut bases = vec![None; shape.len()];
    let mut best = None;
    while let Some(rank) = schedule.rank() {
        job.reporter.report(Stage::Fill, order[0], COMPLETED * schedule.done())?;
        let ranks: Vec<usize> = limits.iter().map(|&limit| limit.min(rank)).collect();
        for &mode in &order {
            let seed = job.seed(Randomness::Model, mode).child(rank as u64);
            bases[mode] = Some(widened(bases[mode].as_ref(), shape[mode], ranks[mode], seed));
        }
        let mut model =
            Model::fitted(job.projections(&completion.working, &order, &ranks), &order, bases)?;
        let noise = completion::shrunk(completion.noise(error, norm));
        let weakest = model.shrink(noise, schedule.least_share())?;
        completion.refill(&model)?;
        bases = model.bases.clone();
        let predicted = error_at(observed, &completion.working, set_aside.iter().copied());
        let fitted = completion.misfit.sqrt() / norm;
        error = predicted.filter(|_| !set_aside.is_empty()).unwrap_or(fitted);
        if schedule.record(Round { error, fitted, weakest }) {
            best = Some(model);
        }
    }
    drop(completion);
    let best = best.ok_or_else(|| Error::Numerical("no model fits the observed entries".into()))?;
    let entries = best.entries()?.into_layout(observed.layout());
    Ok(if exponent == 0 { entries } else { entries.scaled(exponent) })
}

/// The decomposition of the `completed` tensor, with its error on the observed entries.
///
/// Estimates are smoother than data, and so flatter the error. A tolerance is tightened until it holds without them.
fn fit_observed(
    job: &Job<'_>,
    tensor: &Incomplete,
    completed: &DenseTensor<'_>,
    fit: Fit<'_>,
) -> Result<Draft> {
    let mut options = Options { without_core: false, ..job.options.clone() };
    let mut fits = 0;
    loop {
        let part = job.as_part_of(Stage::Fill, COMPLETED..DECOMPOSED);
        let mut draft = fit(&Job { options: &options, ..part }, completed)?;
        fits += 1;
        draft.result.accuracy = None;
        let error = draft.result.measured(tensor, options.max_memory)?;
        let (Some(tolerance), Some(aim)) = (job.options.tolerance, options.tolerance) else {
            return Ok(draft);
        };
        let mut miss = None;
        for warning in std::mem::take(&mut draft.warnings) {
            match warning {
                Warning::ToleranceMissed { cause, .. } => miss = Some(cause),
                Warning::ToleranceUnverified { .. } => {}
                other => draft.warnings.push(other),
            }
        }
        if error.relative() <= tolerance {
            return Ok(draft);
        }
        options.tolerance = lower_aim(aim, fits, error.relative(), tolerance);
        if miss.is_some() || options.tolerance.is_none() {
            let cause = miss.unwrap_or(Miss::Search);
            draft.warnings.push(Warning::ToleranceMissed { tolerance, error, cause });
            return Ok(draft);
        }
    }
}

/// The decomposition of another tensor at the ranks of `result`.
fn fit_like(
    job: &Job<'_>,
    result: &Decomposition,
    tensor: &DenseTensor<'_>,
    fit: Fit<'_>,
) -> Result<Decomposition> {
    let options = Options { tolerance: None, without_core: false, ..job.options.clone() };
    let ranks = result.ranks();
    let part = job.capped(|mode| ranks[mode]).as_part_of(Stage::Fill, DECOMPOSED..1.0);
    Ok(fit(&Job { options: &options, ..part }, tensor)?.result)
}

/// Which of the entries that the result keeps are missing in the tensor.
fn gaps_in(result: &Decomposition, tensor: &Incomplete) -> Gaps {
    let order = result.shape.len();
    let mut gaps = Gaps {
        missing: tensor.missing(),
        filled_in_factors: vec![Vec::new(); order],
        ..Gaps::default()
    };
    if result.kind != Kind::Sat {
        let ranks = result.ranks();
        let mut index = vec![0; order];
        let is_filled = |&number: &usize| {
            let mut rest = number;
            for mode in (0..order).rev() {
                let place = rest % ranks[mode];
                index[mode] = result.factors[mode].as_ref().map_or(place, |own| own.indices[place]);
                rest /= ranks[mode];
            }
            tensor.is_missing_at(&index)
        };
        gaps.filled_in_core = (0..ranks.iter().product()).filter(is_filled).collect();
        return gaps;
    }
    for (mode, factor) in result.compressed() {
        let rank = factor.rank();
        let is_filled = |&number: &usize| {
            let mut index = factor.indices[number % rank * (order - 1)..][..order - 1].to_vec();
            index.insert(mode, number / rank);
            tensor.is_missing_at(&index)
        };
        gaps.filled_in_factors[mode] = (0..result.shape[mode] * rank).filter(is_filled).collect();
    }
    gaps
}

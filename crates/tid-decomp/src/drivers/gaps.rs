//! Decomposing a tensor that has missing entries.
//!
//! A model of low rank estimates them, and the completed tensor is decomposed. Some observed entries are set aside. They
//! say when the model stops improving, and a second decomposition that has not seen them tells how well the first
//! one predicts.

use tid_dense::DenseTensor;
use tid_linalg::{Error, Result};
use tid_tensor::{Incomplete, Tensor};
use tid_tucker::{
    Estimate, Task, draw_set_aside, error_at, estimated, is_overfitted, is_worse_than_means,
};

use super::draft::Draft;
use super::job::{Job, Randomness};
use super::options::Options;
use super::places::unobserved_places;
use super::progress::Stage;
use super::warning::{Miss, Warning};
use crate::algorithms::precision::ABOVE_ROUNDING;
use crate::plan::search::lower_aim;
use crate::result::decomposition::{Decomposition, Kind};
use crate::result::gaps::Gaps;

/// The progress when the tensor is complete, and when it has been decomposed.
const COMPLETED: f64 = 0.7;
const DECOMPOSED: f64 = 0.85;

/// A method for a tensor that has every entry.
type Fit<'a> = &'a dyn Fn(&Job<'_>, &dyn Tensor) -> Result<Draft>;

/// The decomposition of the observed entries. It knows its error on them, and its gaps.
pub(crate) fn fit_with_gaps(job: &Job<'_>, tensor: &Incomplete, fit: Fit<'_>) -> Result<Draft> {
    let observed = tensor.zero_filled();
    let unobserved = unobserved_slices(tensor);
    check_required(job, &unobserved)?;
    let set_aside = draw_set_aside(tensor, job.seed(Randomness::SetAside, 0));
    let Estimate { entries, guesses, error_of_means } = estimate_of(job, tensor, &set_aside)?;
    let mut completed = tensor.filled_from(entries);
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
        && is_overfitted(set_aside, error.relative().max(ABOVE_ROUNDING))
    {
        draft.warnings.push(Warning::Overfitted { set_aside });
    }
    if let (Some(set_aside), Some(of_means)) = (set_aside_error, error_of_means)
        && job.options.centring.is_none()
        && is_worse_than_means(set_aside, of_means.max(ABOVE_ROUNDING))
    {
        draft.warnings.push(Warning::WorseThanMeans { set_aside, of_means });
    }
    draft.warnings.extend(unobserved_places(job.options, &draft.result, tensor));
    draft.result.gaps = Some(Gaps { set_aside_error, ..gaps_in(&draft.result, tensor) });
    if job.options.without_core {
        draft.result.core = None;
    }
    Ok(draft)
}

/// The tensor with estimates in its gaps.
pub(crate) fn completed(job: &Job<'_>, tensor: &Incomplete) -> Result<DenseTensor<'static>> {
    let set_aside = draw_set_aside(tensor, job.seed(Randomness::SetAside, 0));
    Ok(tensor.filled_from(estimate_of(job, tensor, &set_aside)?.entries))
}

/// The estimate that best predicts the entries `set_aside`. It is 0 in slices that have no observed entry.
fn estimate_of(job: &Job<'_>, tensor: &Incomplete, set_aside: &[usize]) -> Result<Estimate> {
    if !tensor.is_observed().contains(&true) {
        return Err(Error::Invalid("no entry of the tensor is observed".into()));
    }
    job.memory.admit_completion(tensor.is_observed().len())?;
    let report = |mode, done| job.reporter.report(Stage::Fill, mode, COMPLETED * done);
    let task = Task {
        order: &job.order,
        ranks: &job.ranks,
        seed: job.seed(Randomness::Model, 0),
        report: &report,
    };
    let shared = |tensor: &dyn Tensor, order: &[usize], ranks: &[usize]| {
        job.shared_modes(tensor, order, ranks)
    };
    let mut estimate = estimated(&task, tensor, set_aside, job.options.tolerance, shared)?;
    clear_slices(&mut estimate.entries, &unobserved_slices(tensor));
    Ok(estimate)
}

/// For each mode, the slices that have no observed entry.
fn unobserved_slices(tensor: &Incomplete) -> Vec<Vec<usize>> {
    (0..tensor.shape().len()).map(|mode| tensor.unobserved_slices(mode)).collect()
}

/// Refuses to require such a slice.
fn check_required(job: &Job<'_>, unobserved: &[Vec<usize>]) -> Result<()> {
    for (mode, (wishes, slices)) in job.wishes.iter().zip(unobserved).enumerate() {
        if let Some(&slice) = wishes.required.iter().find(|slice| slices.contains(slice)) {
            let slice = job.options.describe(mode, &[slice]);
            return Err(Error::Invalid(format!("{slice} is required, but has no observed entry")));
        }
    }
    Ok(())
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

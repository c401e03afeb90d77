//! Judging a CoreID on held-out samples: their error, how often each slice is picked, and its standard error.

use tid_linalg::range::times_power_of_two;
use tid_linalg::{Error, Result};
use tid_tensor::{AnyTensor, SliceScales, Tensor, entries, with_numbers};

use super::draft::Draft;
use super::fold::{Fit, Outcome, Samples};
use super::folds::Folds;
use super::job::Job;
use super::scale::Scaled;
use super::validator::{Validator, error_of, ranks_of};
use crate::algorithms::noise::Readings;
use crate::plan::validation::default_folds;
use crate::result::decomposition::Decomposition;
use crate::result::noise::{FittedNoise, Noise};
use crate::result::scaling::Scaling;
use crate::result::validation::{SliceFigures, Validation};

/// A tensor with all its samples.
pub(crate) struct Whole<'a> {
    /// The tensor as it was given, and after its `scaling`.
    pub tensor: &'a dyn Tensor,
    pub centred: &'a dyn Tensor,
    pub scaling: Option<&'a Scaling>,
    pub fit: FitWithNoise<'a>,
}

type FitWithNoise<'a> = &'a dyn Fn(&Job<'_>, Option<FittedNoise>) -> Result<Draft>;

/// The job's result with its validation.
pub(crate) fn validated(job: &Job<'_>, whole: Whole<'_>, fit: Fit<'_>) -> Result<Draft> {
    let (mode, folds) = samples_of(job, whole.tensor)?;
    let scales = whole.scaling.and_then(Scaling::scales);
    // Standardizing brings each slice into range by itself.
    let in_range = scales.is_none().then(|| InRange::new(whole.tensor));
    let exponent = in_range.as_ref().map_or(0, |own| own.exponent);
    let tensor = in_range.as_ref().map_or(whole.tensor, InRange::tensor);
    let validator = Validator::new(job, Samples { tensor, mode, scales }, &folds, fit)?;
    let has_tolerance = job.options.tolerance.is_some();

    let mut noise = job.options.given_noise();
    let mut searched = None;
    if job.options.noise == Some(Noise::Auto) {
        let mut ranks = job.ranks.clone();
        if has_tolerance {
            ranks = ranks_of(&(whole.fit)(&validator.as_part(job), None)?.result);
        }
        let (deviation, outcomes) =
            validator.best_noise(&ranks, root_mean_square(whole.centred, exponent)?)?;
        noise =
            Some(FittedNoise { deviation: times_power_of_two(deviation, exponent), is_auto: true });
        searched = Some(outcomes).filter(|_| !has_tolerance);
    }
    let mut draft = (whole.fit)(&validator.as_part(job), noise)?;
    let result = &draft.result;

    let noise = noise
        .map(|own| FittedNoise { deviation: times_power_of_two(own.deviation, -exponent), ..own });
    let listed = validator.listed(Some(result));
    let outcomes = match searched {
        Some(outcomes) => outcomes,
        None => validator
            .choosing(&if has_tolerance { ranks_of(result) } else { job.ranks.clone() }, noise)?,
    };
    let with_own_picks = validator.refitting(result, noise, &listed)?;
    let noise = Readings::new(noise, &result.shape, whole.scaling);
    let figures =
        Figures { result, scaling: whole.scaling, weights: &job.weights, noise, exponent };
    let mut slices = Vec::new();
    for (mode, listed) in listed.into_iter().enumerate() {
        slices.push(listed.map(|listed| SliceFigures {
            frequency: frequencies(&outcomes, mode, &listed),
            std: figures.standard_errors(&with_own_picks, mode, &listed),
            rows: validator.support(mode).map(|_| listed),
        }));
    }
    if let Some(prediction) = &mut draft.result.prediction {
        prediction.held_out_error = Some(error_of(outcomes.iter().map(|own| own.of_target)));
    }
    let error = error_of(outcomes.iter().map(|own| own.of_tensor));
    draft.result = draft.result.with_validation(Some(Validation {
        error,
        folds: outcomes.len(),
        mode,
        slices,
    }))?;
    Ok(draft)
}

/// That of the observed entries, divided by 2^exponent.
fn root_mean_square(tensor: &dyn Tensor, exponent: i32) -> Result<f64> {
    let missing = tensor.as_incomplete().map_or(0, |gaps| gaps.missing());
    let scaled = Scaled::new(tensor.as_incomplete().map_or(tensor, |own| own.zero_filled()));
    let norm = times_power_of_two(scaled.tensor().norm()?, scaled.exponent - exponent);
    Ok(norm / (entries(tensor.shape()) - missing as f64).sqrt())
}

/// The mode whose slices are held out, and its folds.
fn samples_of(job: &Job<'_>, tensor: &dyn Tensor) -> Result<(usize, Folds)> {
    if tensor.as_dense().is_none()
        && !tensor.is_complex()
        && tensor.as_sparse().is_none()
        && tensor.as_incomplete().is_none()
    {
        return Err(Error::Unsupported(
            "samples are held out of a dense or sparse tensor in memory, and not of a CP, moment or streamed one".into(),
        ));
    }
    let shape = tensor.shape();
    let centred = job.options.centring.map(|centring| centring.mode);
    let is_of_samples = |mode: &usize| !job.order.contains(mode) && centred != Some(*mode);
    let modes: Vec<usize> = (0..shape.len()).filter(is_of_samples).collect();
    let most = modes.iter().map(|&mode| shape[mode]).max().unwrap_or(0);
    let folds = job.options.folds.clone().unwrap_or(Folds::Contiguous(default_folds(most)));
    Ok((folds.mode_among(&modes, shape)?, folds))
}

/// A tensor that may have gaps, divided by 2^`exponent` so that sums of its squares are in range.
struct InRange<'a> {
    scaled: Scaled<'a>,
    with_gaps: Option<AnyTensor>,
    exponent: i32,
}

impl<'a> InRange<'a> {
    fn new(tensor: &'a dyn Tensor) -> Self {
        let scaled = Scaled::new(tensor.as_incomplete().map_or(tensor, |own| own.zero_filled()));
        let exponent = scaled.exponent;
        let with_gaps = tensor
            .as_incomplete()
            .map(|own| own.with_values(own.zero_filled().scaled(-exponent)).into());
        Self { scaled, with_gaps, exponent }
    }

    fn tensor(&self) -> &dyn Tensor {
        self.with_gaps.as_ref().map_or(self.scaled.tensor(), |own| own)
    }
}

/// The share of the folds that picked each of the listed slices.
fn frequencies(outcomes: &[Outcome], mode: usize, listed: &[usize]) -> Vec<f64> {
    let mut counts = vec![0; listed.len()];
    for pick in outcomes.iter().flat_map(|own| &own.picks[mode]) {
        if let Ok(place) = listed.binary_search(pick) {
            counts[place] += 1;
        }
    }
    counts.into_iter().map(|count| f64::from(count) / outcomes.len() as f64).collect()
}

/// What turns held-out squares into standard errors in the data's units.
struct Figures<'a> {
    result: &'a Decomposition,
    scaling: Option<&'a Scaling>,
    weights: &'a SliceScales,
    /// The noise, in the units of the folds.
    noise: Option<Readings>,
    /// The folds were cut from the tensor divided by 2^exponent.
    exponent: i32,
}

impl Figures<'_> {
    /// The standard errors of the listed slices. They include the noise of new readings, if that is real.
    fn standard_errors(&self, outcomes: &[Outcome], mode: usize, listed: &[usize]) -> Vec<f64> {
        let mut variances = match self.noise.as_ref().filter(|noise| noise.is_real) {
            Some(noise) => {
                with_numbers!(self.result.is_complex(), T => noise.in_rebuilt::<T>(&self.result.factors, mode, listed))
            }
            None => vec![0.0; listed.len()],
        };
        for (place, variance) in variances.iter_mut().enumerate() {
            let square: f64 = outcomes.iter().map(|own| own.squares[mode][place]).sum();
            let count: f64 = outcomes.iter().map(|own| own.count(mode, listed[place])).sum();
            *variance += square / count.max(1.0) / self.weights.at(mode, listed[place]).powi(2);
        }
        let scales = self.scaling.and_then(Scaling::scales).unwrap_or(&[1.0]);
        let is_scaled =
            self.scaling.is_some_and(|own| own.mode() == mode && own.scales().is_some());
        let usual_scale = scales.iter().map(|scale| scale / scales.len() as f64).sum();
        let std = |(variance, &slice): (f64, &usize)| {
            let scale = if is_scaled { scales[slice] } else { usual_scale };
            scale * times_power_of_two(variance.sqrt(), self.exponent)
        };
        variances.into_iter().zip(listed).map(std).collect()
    }
}

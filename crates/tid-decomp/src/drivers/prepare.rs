//! What comes before CoreID and SatID alike: checking the options, joining modes, centring, holding out samples, and filling gaps.

use tid_linalg::{Result, blocks};
use tid_tensor::Tensor;

use super::centre::Centre;
use super::certify::certified;
use super::draft::Draft;
use super::gaps::fit_with_gaps;
use super::job::Job;
use super::joining::for_joined_tensor;
use super::options::Options;
use super::validation::{Whole, validated};
use super::warning::Warning;
use super::weighing::fit_weighted;
use crate::algorithms::noise::Readings;
use crate::plan::memory::Method;
use crate::result::decomposition::Decomposition;
use crate::result::join::Join;
use crate::result::noise::{FittedNoise, Noise};

/// The decomposition of any tensor, where `fit` gives that of one with every entry, as it is.
pub(crate) fn decompose(
    options: &Options,
    method: Method,
    tensor: &dyn Tensor,
    fit: impl Fn(&Job<'_>, &dyn Tensor) -> Result<Draft> + Sync,
) -> Result<Decomposition> {
    options.check_combinations()?;
    if options.join.is_empty() {
        return decompose_joined(options, method, tensor, fit);
    }
    let (join, joined) = blocks::in_pool(|| Join::of(tensor, &options.join))?;
    let result = decompose_joined(
        &for_joined_tensor(options, &join, tensor.shape())?,
        method,
        &joined,
        fit,
    )?;
    Ok(Decomposition { join: Some(join), ..result })
}

/// The same, once no modes are left to join.
fn decompose_joined(
    options: &Options,
    method: Method,
    tensor: &dyn Tensor,
    fit: impl Fn(&Job<'_>, &dyn Tensor) -> Result<Draft> + Sync,
) -> Result<Decomposition> {
    let without_gaps = tensor.as_incomplete().map_or(tensor, |own| own.zero_filled());
    let job = Job::new(options, without_gaps, method)?;
    let fit = |job: &Job<'_>, tensor: &dyn Tensor| fit_weighted(job, tensor, &fit);
    blocks::in_pool(|| {
        let centre = Centre::of(&job, tensor)?;
        let scaling = centre.as_ref().map(|own| &own.scaling);
        let centred = centre
            .as_ref()
            .map(|own| own.cleared(own.scaling.applied_to_whole(tensor, &job.order)?))
            .transpose()?;
        let centred = centred.as_deref().unwrap_or(tensor);

        let fit_whole = |job: &Job<'_>, noise: Option<FittedNoise>| {
            let job = &Job { noise: Readings::new(noise, tensor.shape(), scaling), ..job.clone() };
            let mut draft = match centred.as_incomplete() {
                Some(incomplete) => fit_with_gaps(job, incomplete, &fit)?,
                None => certified(job, centred, fit(job, centred)?)?,
            };
            draft.result.noise = noise;
            Ok(draft)
        };
        let mut draft = if options.folds.is_some() || options.noise == Some(Noise::Auto) {
            validated(&job, Whole { tensor, centred, scaling, fit: &fit_whole }, &fit)?
        } else {
            fit_whole(&job, options.given_noise())?
        };
        if let Some(own) = centre.as_ref().filter(|own| !own.constant.is_empty()) {
            draft
                .warnings
                .push(Warning::Constant(options.describe(own.scaling.mode(), &own.constant)));
        }
        Ok(Decomposition { scaling: scaling.cloned(), ..draft.finish() })
    })
}

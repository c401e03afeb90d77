//! What comes before CoreID and SatID alike: checking the options, centring, holding out samples, and filling gaps.

use tid_linalg::{Error, Result, blocks};
use tid_tensor::Tensor;

use super::centre::scaling_of;
use super::certify::certified;
use super::draft::Draft;
use super::gaps::fit_with_gaps;
use super::job::Job;
use super::options::Options;
use super::validation::validated;
use crate::algorithms::noise::Readings;
use crate::plan::memory::Method;
use crate::result::decomposition::Decomposition;
use crate::result::noise::{FittedNoise, Noise};

/// The decomposition of any tensor, where `fit` gives that of one with every entry, as it is.
pub(crate) fn decompose(
    options: &Options,
    method: Method,
    tensor: &dyn Tensor,
    fit: impl Fn(&Job<'_>, &dyn Tensor) -> Result<Draft> + Sync,
) -> Result<Decomposition> {
    let without_gaps = tensor.as_incomplete().map_or(tensor, |own| own.zero_filled());
    let mut job = Job::new(options, without_gaps, method)?;
    blocks::in_pool(|| {
        let mut scaling = None;
        let mut centred = None;
        if let Some((found, constant)) = scaling_of(&job, tensor)? {
            if !constant.is_empty() {
                return Err(Error::Invalid(format!(
                    "what is constant cannot be standardized: {}; leave that out, or only center",
                    options.describe(found.mode(), &constant)
                )));
            }
            centred = Some(found.applied(tensor, None)?);
            scaling = Some(found);
        }
        let tensor = centred.as_ref().map_or(tensor, |centred| centred);

        let mut noise = None;
        if let Some(Noise::Deviation(deviation)) = options.noise {
            noise = Some(FittedNoise { deviation, is_auto: false });
            job.noise = noise.and_then(Readings::new).map(|own| own.after(scaling.as_ref()));
        }
        let fit_whole = |job: &Job<'_>| match tensor.as_incomplete() {
            Some(incomplete) => fit_with_gaps(job, incomplete, &fit),
            None => certified(job, tensor, fit(job, tensor)?),
        };
        let result = if options.folds.is_some() || options.noise == Some(Noise::Auto) {
            validated(&job, tensor, scaling.as_ref(), &fit, &fit_whole)?.finish()
        } else {
            fit_whole(&job)?.finish()
        };
        Ok(Decomposition { scaling, noise: noise.or(result.noise), ..result })
    })
}

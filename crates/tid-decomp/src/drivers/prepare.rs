//! What comes before CoreID and SatID alike: checking the options, centring, and filling gaps.

use tid_linalg::{Error, Result, blocks};
use tid_tensor::{Incomplete, Tensor};

use super::certify::certified;
use super::draft::Draft;
use super::gaps::fit_with_gaps;
use super::job::Job;
use super::options::{Centring, Options};
use crate::algorithms::centring::{Spread, spreads};
use crate::algorithms::precision::CONSTANT_SLICE;
use crate::plan::memory::Method;
use crate::result::decomposition::Decomposition;
use crate::result::scaling::Scaling;

/// The decomposition of any tensor, where `fit` gives that of one with every entry, as it is.
pub(crate) fn decompose(
    options: &Options,
    method: Method,
    tensor: &dyn Tensor,
    fit: impl Fn(&Job<'_>, &dyn Tensor) -> Result<Draft> + Sync,
) -> Result<Decomposition> {
    let without_gaps = tensor.as_incomplete().map_or(tensor, |own| own.zero_filled());
    let job = Job::new(options, without_gaps, method)?;
    blocks::in_pool(|| {
        let mut scaling = None;
        let mut centred = None;
        if let Some(centring) = options.centring {
            let found = scaling_of(&job, tensor, centring)?;
            centred = Some(found.applied(tensor, None)?);
            scaling = Some(found);
        }
        let tensor = centred.as_ref().map_or(tensor, |centred| centred);
        let draft = match tensor.as_incomplete() {
            Some(incomplete) => fit_with_gaps(&job, incomplete, &fit)?,
            None => certified(&job, tensor, fit(&job, tensor)?)?,
        };
        Ok(Decomposition { scaling, ..draft.finish() })
    })
}

fn scaling_of(job: &Job<'_>, tensor: &dyn Tensor, centring: Centring) -> Result<Scaling> {
    let Centring { mode, standardizes } = centring;
    let verb = if standardizes { "standardize" } else { "center" };
    let order = tensor.shape().len();
    if mode >= order {
        let last = order - 1;
        return Err(Error::Invalid(format!(
            "there is no mode {mode} to {verb}: the modes are 0 to {last}"
        )));
    }
    let gaps = tensor.as_incomplete();
    let Some(dense) = gaps.map(|own| own.zero_filled().view()).or_else(|| tensor.as_dense()) else {
        return Err(Error::Unsupported(format!(
            "to {verb} a tensor changes every entry, so it must be dense and in memory, not sparse, CP or streamed"
        )));
    };
    job.memory.admit_copies(
        &format!("a copy of the tensor to {verb}"),
        8.0 * dense.values().len() as f64,
    )?;

    let spreads = spreads(&dense, gaps.map(Incomplete::is_observed), mode);
    let means = spreads.iter().map(|own| own.mean).collect();
    if !standardizes {
        return Scaling::checked(mode, means, None);
    }
    let is_constant =
        |own: Spread| own.count > 0 && own.deviation <= CONSTANT_SLICE * own.mean.abs();
    let constant: Vec<usize> =
        (0..spreads.len()).filter(|&slice| is_constant(spreads[slice])).collect();
    if !constant.is_empty() {
        return Err(Error::Invalid(format!(
            "what is constant cannot be standardized: {}; leave that out, or only center",
            job.options.describe(mode, &constant)
        )));
    }
    let scales = spreads.iter().map(|own| if own.count > 0 { own.deviation } else { 1.0 });
    Scaling::checked(mode, means, Some(scales.collect()))
}

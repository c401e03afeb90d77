//! Finding the means and the scales that are taken out of a tensor.

use tid_linalg::{Error, Result};
use tid_tensor::{Incomplete, Tensor};

use super::job::Job;
use super::options::Centring;
use crate::algorithms::centring::{Spread, spreads};
use crate::algorithms::precision::CONSTANT_SLICE;
use crate::result::scaling::Scaling;

/// The scaling that the job asks for, if any, and the slices that it cannot standardize because they are constant. Those keep
/// the scale 1.
pub(crate) fn scaling_of(
    job: &Job<'_>,
    tensor: &dyn Tensor,
) -> Result<Option<(Scaling, Vec<usize>)>> {
    let Some(Centring { mode, standardizes }) = job.options.centring else { return Ok(None) };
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
        return Ok(Some((Scaling::checked(mode, means, None)?, Vec::new())));
    }
    let varies = |own: &Spread| own.deviation > CONSTANT_SLICE * own.mean.abs();
    let is_constant = |&slice: &usize| spreads[slice].count > 0 && !varies(&spreads[slice]);
    let scales = spreads.iter().map(|own| if varies(own) { own.deviation } else { 1.0 });
    let scaling = Scaling::checked(mode, means, Some(scales.collect()))?;
    Ok(Some((scaling, (0..spreads.len()).filter(is_constant).collect())))
}

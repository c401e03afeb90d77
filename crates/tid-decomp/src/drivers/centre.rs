//! Finding the means and the scales that are taken out of a tensor.

use tid_linalg::{Error, Result};
use tid_tensor::{SliceScales, Tensor};

use super::job::Job;
use super::options::Centring;
use crate::algorithms::centring::{Spread, spreads};
use crate::result::scaling::Scaling;

pub(crate) struct Centre {
    pub scaling: Scaling,
    /// The slices that are constant, and so cannot be standardized.
    pub constant: Vec<usize>,
    /// Whether rounding has left something of them.
    has_remains: bool,
}

impl Centre {
    /// What the job asks for, if anything.
    pub fn of(job: &Job<'_>, tensor: &dyn Tensor) -> Result<Option<Self>> {
        let Some(centring) = job.options.centring else { return Ok(None) };
        check(job, tensor, centring)?;
        let Centring { mode, standardizes } = centring;
        let spreads = spreads(tensor, &job.weights, mode)?;
        let means = spreads.iter().map(|own| own.mean).collect();
        let scales = standardizes.then(|| spreads.iter().map(scale_of).collect());
        let is_constant =
            |&slice: &usize| standardizes && spreads[slice].count > 0 && !spreads[slice].varies;
        let constant: Vec<usize> = (0..spreads.len()).filter(is_constant).collect();
        let has_remains = constant.iter().any(|&slice| spreads[slice].deviation > 0.0);
        let imaginary_means =
            tensor.is_complex().then(|| spreads.iter().map(|own| own.imaginary_mean).collect());
        let scaling =
            Scaling::checked(mode, means, scales)?.with_imaginary_means(imaginary_means)?;
        Ok(Some(Self { scaling, constant, has_remains }))
    }

    /// The changed tensor, with exact zeros in the constant slices. No rule picks those.
    pub fn cleared<'a>(&self, changed: Box<dyn Tensor + 'a>) -> Result<Box<dyn Tensor + 'a>> {
        if !self.has_remains {
            return Ok(changed);
        }
        let mut scales = vec![1.0; self.scaling.means().len()];
        for &slice in &self.constant {
            scales[slice] = 0.0;
        }
        changed.with_slices_scaled(&SliceScales::of_mode(self.scaling.mode(), scales))
    }
}

/// A slice that varies only by rounding gets a scale that leaves no more of it than the rounding of the others.
fn scale_of(spread: &Spread) -> f64 {
    if spread.varies {
        spread.deviation
    } else if spread.deviation > 0.0 {
        (spread.deviation / f64::EPSILON).min(f64::MAX)
    } else {
        1.0
    }
}

fn check(job: &Job<'_>, tensor: &dyn Tensor, centring: Centring) -> Result<()> {
    let Centring { mode, standardizes } = centring;
    let verb = if standardizes { "standardize" } else { "center" };
    let shape = tensor.shape();
    if mode >= shape.len() {
        let last = shape.len() - 1;
        return Err(Error::Invalid(format!(
            "there is no mode {mode} to {verb}: the modes are 0 to {last}"
        )));
    }
    if tensor.as_dense().is_some() || tensor.is_complex() || tensor.as_incomplete().is_some() {
        return job.memory.admit_copies(
            &format!("a copy of the tensor to {verb}"),
            job.memory.dense_bytes(shape),
        );
    }
    if tensor.as_sparse().is_some() && shape.len() == 2 && job.order == [mode] && job.is_core_id {
        // A search for a tolerance starts with few.
        let picks =
            if job.options.tolerance.is_some() { 1 } else { job.expected_picks(mode, shape[mode]) };
        return job.memory.admit_copies(
            "the centred slices that are chosen",
            8.0 * shape[1 - mode] as f64 * picks as f64,
        );
    }
    Err(Error::Unsupported(format!(
        "to {verb} a tensor changes every entry, so it must be dense and in memory, or a sparse matrix whose slices are chosen in that mode alone; CP and streamed tensors, and the SatID of a sparse one, cannot be"
    )))
}

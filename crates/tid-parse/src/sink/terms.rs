//! The sink for the factors of a CP tensor.

use tid_tensor::{CpTensor, MatRef};

use super::found::Found;
use crate::error::{Result, bail};
use crate::job::Job;
use crate::limits;

/// Refuses factors with so many values in all if they do not fit twice, as the constructor copies them.
pub fn admit(count: u64, job: &Job) -> Result<()> {
    job.budget.check("the list of CP factors", count, 2 * size_of::<f64>())
}

pub fn from_factors(
    factors: &[MatRef<'_, f64>],
    weights: Option<&[f64]>,
    job: &mut Job,
) -> Result<Found> {
    let shape: Vec<usize> = factors.iter().map(|factor| factor.nrows()).collect();
    limits::check_shape(&shape)?;
    if factors.iter().any(|factor| factor.ncols() == 0) {
        bail!("a CP factor has no columns");
    }
    let tensor = job.timed(|| CpTensor::new(factors, weights))?;
    Ok(Found::Whole(tensor.into()))
}

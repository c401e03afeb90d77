//! The sink for a complex tensor, which is dense, in memory and without gaps.

use tid_linalg::{c64, vec_from_parts};
use tid_tensor::{DenseTensor, HAS_COMPLEX, Layout, NarrowEntries, complex_refusal};

use super::found::Found;
use super::missing::Gaps;
use crate::bytes::array::Array;
use crate::error::{Error, Result, bail};
use crate::job::{Destination, Job};
use crate::limits;

/// The tensor whose real and imaginary parts come in turn.
pub fn from_parts(
    shape: &[usize],
    mut parts: Vec<f64>,
    layout: Layout,
    job: &mut Job,
) -> Result<Found> {
    check_options(job)?;
    parts.shrink_to_fit();
    found(job.timed(|| DenseTensor::complex(shape, vec_from_parts(parts), layout)))
}

pub(super) fn from_array(array: &mut Array, job: &mut Job) -> Result<Found> {
    check_options(job)?;
    let shape = array.shape.clone();
    admit(&shape, job)?;
    array.split_into_parts();
    if matches!(job.destination, Destination::MemoryOrDisk(_))
        && let Some(parts) = array.all_narrow(job.budget)?
    {
        return found(
            job.timed(|| DenseTensor::of_narrow(&shape, NarrowEntries::Owned(parts), array.layout)),
        );
    }
    from_parts(&shape, array.all_values(job.budget)?, array.layout, job)
}

/// Refuses a shape whose entries do not fit in memory.
pub fn admit(shape: &[usize], job: &Job) -> Result<usize> {
    limits::check_shape(shape)?;
    let count = limits::entries(shape);
    let what = format!("a complex tensor is not streamed, and that of shape {shape:?}");
    job.budget.check(&what, count, size_of::<c64>())?;
    Ok(count as usize)
}

fn check_options(job: &Job) -> Result<()> {
    if !HAS_COMPLEX {
        return Err(complex_refusal().into());
    }
    if Gaps::of(job.options).change_values() {
        bail!("the array is complex, but --missing and --na are for real numbers");
    }
    Ok(())
}

fn found(tensor: tid_tensor::Result<DenseTensor<'static, c64>>) -> Result<Found> {
    match tensor {
        Ok(tensor) => Ok(Found::Whole(tensor.into())),
        // The advice that goes with a missing entry would not help.
        Err(error) if error.is_missing_entry() => {
            Err(Error::new(format!("{error}, since a complex tensor can have no gaps")))
        }
        Err(error) => Err(error.into()),
    }
}

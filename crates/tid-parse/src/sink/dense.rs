//! The sink for every entry of a tensor: a list of values, or an array that is still in its file.

use std::ops::Range;

use tid_shards::{Sharded, Venue};
use tid_tensor::{AnyTensor, DenseTensor, Layout, NarrowEntries};

use super::found::Found;
use super::missing::{Gaps, admit_with_gaps};
use super::{complex, samples};
use crate::bytes::array::Array;
use crate::error::{Error, Result, bail};
use crate::job::{Destination, Job};
use crate::options::Content;

pub fn from_values(
    shape: &[usize],
    mut values: Vec<f64>,
    layout: Layout,
    job: &mut Job,
) -> Result<Found> {
    values.shrink_to_fit();
    Gaps::of(job.options).mark(&mut values);
    if job.options.fits_missing() {
        return Ok(Found::Whole(job.timed(|| AnyTensor::with_missing(shape, values, layout))?));
    }
    let tensor = job.timed(|| DenseTensor::with_layout(shape, values, layout))?;
    Ok(Found::Whole(tensor.into()))
}

/// The array as a dense tensor, or the moment of its rows if that is wanted.
pub fn from_array(mut array: Array, job: &mut Job) -> Result<Found> {
    let found = match job.content {
        Content::Moment(order) => samples::from_array(&mut array, order, job),
        Content::Tensor | Content::Matrix => tensor(&mut array, job),
    };
    found.map_err(|error| array.blame(error))
}

/// The error for a dense tensor that a team is asked to share.
pub fn refusal_to_share() -> Error {
    Error::new(
        "several processes share sparse, CP and moment tensors, but this one is dense; tid streams it",
    )
}

fn tensor(array: &mut Array, job: &mut Job) -> Result<Found> {
    if array.shape.is_empty() {
        bail!("the array is a single number, not a tensor");
    }
    if array.dtype.is_complex() && !matches!(job.destination, Destination::Share(_)) {
        return complex::from_array(array, job);
    }
    let fits_missing = job.options.fits_missing();
    if fits_missing {
        admit_with_gaps(&array.shape, job.budget)?;
    }
    // Work on a dense tensor takes fewer copies than on the others, so twice as much stays in memory.
    let half_the_bytes = array.len().saturating_mul(size_of::<f64>() as u64 / 2);
    match job.destination.clone() {
        Destination::Share(_) => Err(refusal_to_share()),
        Destination::MemoryOrDisk(venue) if half_the_bytes > venue.room() && !fits_missing => {
            in_slabs(array, &venue, job)
        }
        destination => {
            job.budget.admit_dense(&array.shape)?;
            // A decomposition reads narrow entries in place. Whoever else reads a file wants its values.
            let is_decomposed = matches!(destination, Destination::MemoryOrDisk(_));
            if is_decomposed
                && !fits_missing
                && !Gaps::of(job.options).change_values()
                && let Some(items) = array.all_narrow(job.budget)?
            {
                let entries = NarrowEntries::Owned(items);
                let tensor = job
                    .timed(|| DenseTensor::<f64>::of_narrow(&array.shape, entries, array.layout))?;
                return Ok(Found::Whole(tensor.into()));
            }
            let values = array.all_values(job.budget)?;
            from_values(&array.shape, values, array.layout, job)
        }
    }
}

/// A tensor that reads a slab of the array whenever it needs one.
fn in_slabs(array: &mut Array, venue: &Venue, job: &Job) -> Result<Found> {
    let items = array.keep(Some(venue.shard_bytes()), job.budget)?;
    let file = job.name.display().to_string();
    let gaps = Gaps::of(job.options);
    let read_slab = move |mode: usize, slices: Range<usize>| {
        let mut array = items.open();
        let mut shape = array.shape.clone();
        shape[mode] = slices.len();
        let mut values = array
            .slab(mode, slices.clone())
            .map_err(|error| tid_tensor::Error::Other(error.in_file(&file).into()))?;
        gaps.mark(&mut values);
        DenseTensor::with_layout(&shape, values, array.layout).map_err(|mut error| {
            if let tid_tensor::Error::NotFinite { position, .. } = &mut error {
                position[mode] += slices.start;
            }
            error
        })
    };
    Ok(Found::Streamed(Sharded::from_slabs(venue, &array.shape, array.layout, read_slab)?))
}

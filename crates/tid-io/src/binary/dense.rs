//! An array as a dense tensor, in memory or in slabs, or as samples.

use std::io::Read;
use std::ops::Range;

use rayon::prelude::*;
use tid_decomp::{DenseTensor, Error, Layout};
use tid_shards::{Sharded, Venue};

use super::array::{PIECE, WHAT};
use super::{Array, Dtype};
use crate::Content;
use crate::error::{Result, bail};
use crate::found::Found;
use crate::job::Job;
use crate::samples::{Samples, matrix_shape};
use crate::source::Window;
use crate::team::refusal_of_dense;

/// The numbers of a column-major array that are turned into rows at a time.
const TURNED: usize = 1 << 18;

impl Array {
    /// The array as a dense tensor, or the moment of its rows if that is wanted.
    pub(crate) fn into_tensor(mut self, job: &mut Job) -> Result<Found> {
        let tensor = match job.content {
            Content::Moment(order) => self.moment(order, job),
            _ => self.dense(job),
        };
        tensor.map_err(|error| self.blame(error))
    }

    fn dense(&mut self, job: &mut Job) -> Result<Found> {
        if self.shape.is_empty() {
            bail!("the array is a single number, not a tensor");
        }
        if job.part.is_some() {
            return Err(refusal_of_dense());
        }
        // Work on a dense tensor takes fewer copies than on the others, so twice as much stays in memory.
        if let Some(venue) =
            job.venue.clone().filter(|venue| self.len().saturating_mul(4) > venue.room())
        {
            return self.slabs(&venue, job);
        }
        job.admit_dense(&self.shape)?;
        let values = match &self.whole {
            Some(whole) => self.read_in_parallel(whole)?,
            None => self.collect(job.budget, Dtype::values)?,
        };
        job.dense(&self.shape, values, self.layout)
    }

    /// Most of the time goes to fresh pages of memory, and threads can share that.
    fn read_in_parallel(&self, whole: &Window) -> Result<Vec<f64>> {
        let mut values = vec![0.0; tid_linalg::checked_size(WHAT, &self.shape)?];
        let (dtype, start) = (self.dtype, whole.position());
        let read = |(bytes, piece): &mut (Vec<u8>, Vec<f64>),
                    (number, out): (usize, &mut [f64])| {
            bytes.resize(out.len() * dtype.size, 0);
            whole
                .part(start + (number * PIECE * dtype.size) as u64, bytes.len() as u64)?
                .read_exact(bytes)?;
            piece.clear();
            dtype.values(bytes, piece).map(|()| out.copy_from_slice(piece))
        };
        let pieces = values.par_chunks_mut(PIECE).enumerate().with_min_len(16);
        pieces.try_for_each_init(Default::default, read).map(|()| values)
    }

    fn slabs(&mut self, venue: &Venue, job: &mut Job) -> Result<Found> {
        let (reopen, file) = (self.reopener(job)?, job.name.display().to_string());
        let (shape, layout) = (self.shape.clone(), self.layout);
        let read = move |mode: usize, slices: Range<usize>| {
            let (mut shape, first) = (shape.clone(), slices.start);
            shape[mode] = slices.len();
            let values = reopen()
                .slab(mode, slices)
                .map_err(|error| Error::Other(error.in_file(&file).into()))?;
            DenseTensor::with_layout(&shape, values, layout).map_err(|mut error| {
                if let Error::NotFinite { position, .. } = &mut error {
                    position[mode] += first;
                }
                error
            })
        };
        Ok(Found::Streamed(Sharded::from_slabs(venue, (&self.shape, layout), read)?))
    }

    fn moment(&mut self, order: usize, job: &mut Job) -> Result<Found> {
        let [rows, features] = matrix_shape(&self.shape)?;
        job.admit_dense(&[features])?;
        let own = job.own_range(rows as u64);
        let own = own.start as usize..own.end as usize;
        let (mut samples, mut block) = (Samples::new(features, order, own.start, job), Vec::new());
        if self.layout == Layout::RowMajor {
            self.skip((own.start as u64).saturating_mul(features as u64))?;
            for part in tid_linalg::blocks::chunks(own, PIECE.div_ceil(features)) {
                block.clear();
                self.values(part.len() * features, &mut block)?;
                samples.push(&block)?;
            }
            self.finish(job.part.is_none())?;
        } else {
            // No row is whole before the end of the file.
            let reopen = self.reopener(job)?;
            for part in tid_linalg::blocks::chunks(own, TURNED.div_ceil(features)) {
                let columns = reopen().slab(0, part.clone())?;
                for rows in tid_linalg::blocks::chunks(0..part.len(), PIECE.div_ceil(features)) {
                    block.clear();
                    rows.for_each(|row| block.extend(columns[row..].iter().step_by(part.len())));
                    samples.push(&block)?;
                }
            }
        }
        let found = samples.finish(job)?;
        job.samples = Some(rows);
        Ok(found)
    }
}

//! The sink for the rows of a matrix, which become a moment tensor as they arrive.

use std::borrow::Cow;
use std::time::{Duration, Instant};

use tid_linalg::blocks::chunks;
use tid_linalg::range::largest_magnitude;
use tid_shards::{Sharded, TermPile, Venue};
use tid_tensor::{AnyTensor, Layout, MomentBuilder};

use super::found::{Found, Share};
use super::missing::Gaps;
use crate::bytes::array::{Array, PIECE};
use crate::error::Result;
use crate::job::Job;
use crate::limits;
use crate::limits::Budget;
use crate::view::View;

/// The numbers of a column-major array that are turned into rows at a time: 2 MB, so that the reads are
/// long and the rows still come from cache.
const TRANSPOSED: usize = 1 << 18;

/// A [`MomentBuilder`] that times itself, and keeps to a budget or moves its samples to shards.
pub struct SampleSink {
    builder: MomentBuilder,
    features: usize,
    order: usize,
    /// The number in the file of the first sample.
    first: usize,
    /// How many samples have come.
    count: usize,
    budget: Budget,
    gaps: Gaps,
    venue: Option<Venue>,
    shards: Option<TermPile>,
    elapsed: Duration,
}

impl SampleSink {
    /// For the moment of this order of samples of this length, from the `first` on.
    pub fn new(features: usize, order: usize, first: usize, job: &Job) -> Self {
        Self {
            builder: MomentBuilder::new(features),
            features,
            order: order.clamp(1, limits::ORDER),
            first,
            count: 0,
            budget: job.budget,
            gaps: Gaps::of(job.options),
            venue: job.destination.venue().cloned(),
            shards: None,
            elapsed: Duration::ZERO,
        }
    }

    /// Adds whole samples that lie one after another.
    pub fn push(&mut self, rows: &[f64]) -> Result<()> {
        let start = Instant::now();
        let mut rows = Cow::Borrowed(rows);
        if self.gaps.change_values() {
            self.gaps.mark(rows.to_mut());
        }
        if let Err(at) = largest_magnitude(&rows) {
            let position = vec![self.first + self.count + at / self.features, at % self.features];
            let error = tid_tensor::Error::not_finite("the matrix of samples", position, rows[at]);
            return Err(error.into());
        }
        self.builder.extend(&rows)?;
        self.count += rows.len() / self.features;
        let sample_bytes = self.features * size_of::<f64>();
        let held = self.builder.distinct() as u64 * sample_bytes as u64;
        // A shard is copied once as it is read, so it takes half the room.
        if let Some(venue) = self.venue.clone()
            && 2 * held > venue.room()
        {
            self.flush(&venue)?;
        }
        self.elapsed += start.elapsed();
        let distinct = self.builder.distinct() as u64;
        self.budget.check("the list of distinct samples", distinct, sample_bytes)
    }

    /// Makes a shard of the sum of the samples' powers.
    fn flush(&mut self, venue: &Venue) -> Result<()> {
        let shards = self.shards.get_or_insert_with(|| TermPile::new(venue));
        if self.builder.distinct() == 0 {
            return Ok(());
        }
        let builder = std::mem::replace(&mut self.builder, MomentBuilder::new(self.features));
        let moment = builder.finish(self.order)?;
        // A moment's weights are shares of its samples, but shards add up, so theirs are counts.
        let total = moment.samples() as f64;
        let counts = moment.as_cp().weights().iter().map(|share| (share * total).round());
        Ok(shards.push(moment.as_cp().with_weights(counts.collect())?)?)
    }

    pub fn finish(mut self, job: &mut Job) -> Result<Found> {
        job.indexing += self.elapsed;
        job.samples = Some(self.count);
        let is_sharded = self.shards.is_some() || job.destination.is_share();
        let venue = match self.venue.clone() {
            Some(venue) if is_sharded => venue,
            _ => {
                let moment = job.timed(|| self.builder.finish(self.order))?;
                return Ok(Found::Whole(AnyTensor::Cp(moment.into())));
            }
        };
        job.timed(|| self.flush(&venue))?;
        let terms = self.shards.unwrap_or_else(|| TermPile::new(&venue));
        let shape = vec![self.features; self.order];
        let samples = Some(self.count);
        if job.destination.is_share() {
            return Ok(Found::Share(Box::new(Share::of_terms(terms, &shape, samples))));
        }
        Found::from_shards(job.timed(|| Sharded::from_terms(&venue, &shape, vec![terms], samples))?)
    }
}

/// The moment of the rows of a matrix that is already in memory.
pub fn from_matrix(matrix: View, order: usize, job: &mut Job) -> Result<Found> {
    let [_, features] = limits::matrix_shape(matrix.shape())?;
    // Rows are written out one at a time, but a sparse shape could otherwise keep us busy for years.
    job.budget.admit_dense(matrix.shape())?;
    let mut sink = SampleSink::new(features, order, 0, job);
    matrix.for_each_fibre(|row| sink.push(row))?;
    sink.finish(job)
}

/// The moment of the job's portion of the rows of an array, which is never held whole.
pub(super) fn from_array(array: &mut Array, order: usize, job: &mut Job) -> Result<Found> {
    let [rows, features] = limits::matrix_shape(&array.shape)?;
    job.budget.admit_dense(&[features])?;
    let own = job.portion.range(rows as u64);
    let own = own.start as usize..own.end as usize;
    let mut sink = SampleSink::new(features, order, own.start, job);
    let rows_per_block = PIECE.div_ceil(features);
    let mut block = Vec::new();
    if array.layout == Layout::RowMajor {
        array.skip((own.start as u64).saturating_mul(features as u64))?;
        for part in chunks(own, rows_per_block) {
            block.clear();
            array.values(part.len() * features, &mut block)?;
            sink.push(&block)?;
        }
        array.finish()?;
    } else {
        // No row is whole before the end of the file.
        let items = array.keep(job.destination.venue().map(Venue::shard_bytes), job.budget)?;
        for slab in chunks(own, TRANSPOSED.div_ceil(features)) {
            let height = slab.len();
            let columns = items.open().slab(0, slab)?;
            for part in chunks(0..height, rows_per_block) {
                block.clear();
                for row in part {
                    block.extend(columns[row..].iter().step_by(height));
                }
                sink.push(&block)?;
            }
        }
    }
    let found = sink.finish(job)?;
    job.samples = Some(rows);
    Ok(found)
}

//! Turning the rows of a matrix into a moment tensor as they arrive.

use std::time::{Duration, Instant};

use tid_decomp::{AnyTensor, MomentBuilder};
use tid_linalg::range::largest_magnitude;
use tid_shards::{Sharded, Terms, Venue};

use crate::error::{Result, bail};
use crate::found::Found;
use crate::job::Job;
use crate::limits::{self, Budget};
use crate::team::Share;
use crate::view::View;

/// A [`MomentBuilder`] that times itself, and keeps to a budget or moves its samples to shards.
pub(crate) struct Samples {
    builder: MomentBuilder,
    shape: Vec<usize>,
    /// The number in the file of the first sample, and how many have come.
    first: usize,
    count: usize,
    budget: Budget,
    venue: Option<Venue>,
    shards: Option<Terms>,
    spent: Duration,
}

impl Samples {
    /// For the moment of this order of samples of this length, from the `first` on.
    pub(crate) fn new(features: usize, order: usize, first: usize, job: &Job) -> Self {
        let (builder, shape) =
            (MomentBuilder::new(features), vec![features; order.clamp(1, limits::ORDER)]);
        Self {
            builder,
            shape,
            first,
            count: 0,
            budget: job.budget,
            venue: job.venue.clone(),
            shards: None,
            spent: Duration::ZERO,
        }
    }

    /// Adds whole samples that lie one after another.
    pub(crate) fn push(&mut self, rows: &[f64]) -> Result<()> {
        let (start, features) = (Instant::now(), self.shape[0]);
        largest_magnitude(rows).map_err(|at| {
            let position = vec![self.first + self.count + at / features, at % features];
            tid_decomp::Error::not_finite("the matrix of samples", position, rows[at])
        })?;
        self.builder.extend(rows)?;
        self.count += rows.len() / features;
        let (distinct, size) = (self.builder.distinct() as u64, features * size_of::<f64>());
        // A shard is copied once as it is read, so it takes half the room.
        if let Some(venue) =
            self.venue.clone().filter(|venue| 2 * distinct * size as u64 > venue.room())
        {
            self.flush(&venue)?;
        }
        self.spent += start.elapsed();
        self.budget.check("the list of distinct samples", self.builder.distinct() as u64, size)
    }

    /// Makes a shard of the sum of the samples' powers.
    fn flush(&mut self, venue: &Venue) -> Result<()> {
        let shards = self.shards.get_or_insert_with(|| Terms::new(venue));
        if self.builder.distinct() > 0 {
            let moment = std::mem::replace(&mut self.builder, MomentBuilder::new(self.shape[0]))
                .finish(self.shape.len())?;
            let counts = moment
                .as_cp()
                .weights()
                .iter()
                .map(|share| (share * moment.samples() as f64).round());
            shards.push(moment.as_cp().with_weights(counts.collect()))?;
        }
        Ok(())
    }

    pub(crate) fn finish(mut self, job: &mut Job) -> Result<Found> {
        (job.indexing, job.samples) = (job.indexing + self.spent, Some(self.count));
        let Some(venue) =
            self.venue.clone().filter(|_| self.shards.is_some() || job.part.is_some())
        else {
            let moment = job.timed(|| self.builder.finish(self.shape.len()))?;
            return Ok(Found::Whole(AnyTensor::Cp(moment.into())));
        };
        job.timed(|| self.flush(&venue))?;
        let terms = self.shards.unwrap_or_else(|| Terms::new(&venue));
        if job.part.is_some() {
            return Ok(Share::of_terms(terms, &self.shape, job.samples));
        }
        Found::settled(
            job.timed(|| Sharded::from_terms(&venue, &self.shape, vec![terms], Some(self.count)))?,
        )
    }
}

/// The numbers of rows and columns of a shape that must be a matrix's.
pub(crate) fn matrix_shape(shape: &[usize]) -> Result<[usize; 2]> {
    limits::check_shape(shape)?;
    let Ok(sizes) = shape.try_into() else {
        bail!("a matrix is needed, but this is a tensor of shape {shape:?}");
    };
    Ok(sizes)
}

/// The moment of the rows of a matrix that is already in memory.
pub(crate) fn moment_of(matrix: View, order: usize, job: &mut Job) -> Result<Found> {
    let [_, features] = matrix_shape(matrix.shape())?;
    // Rows are written out one at a time, but a sparse shape could otherwise keep us busy for years.
    job.admit_dense(matrix.shape())?;
    let mut samples = Samples::new(features, order, 0, job);
    matrix.for_each_fibre(|row| samples.push(row))?;
    samples.finish(job)
}

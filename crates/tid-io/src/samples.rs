//! Turning the rows of a matrix into a moment tensor as they arrive.

use std::time::{Duration, Instant};

use tid_decomp::{AnyTensor, MomentBuilder};

use crate::error::{Result, bail};
use crate::job::Job;
use crate::limits::{self, Budget};
use crate::view::View;

/// A [`MomentBuilder`] that keeps to a budget and times itself.
pub(crate) struct Samples {
    builder: MomentBuilder,
    features: usize,
    budget: Budget,
    spent: Duration,
}

impl Samples {
    /// For samples of this length.
    pub(crate) fn new(features: usize, budget: Budget) -> Self {
        Self { builder: MomentBuilder::new(features), features, budget, spent: Duration::ZERO }
    }

    /// Adds whole samples that lie one after another.
    pub(crate) fn push(&mut self, rows: &[f64]) -> Result<()> {
        let start = Instant::now();
        self.builder.extend(rows)?;
        self.spent += start.elapsed();
        let count = self.builder.distinct() as u64;
        self.budget.check("the list of distinct samples", count, self.features * size_of::<f64>())
    }

    pub(crate) fn finish(self, order: usize, job: &mut Job) -> Result<AnyTensor> {
        let moment = job.timed(|| self.builder.finish(order))?;
        job.indexing += self.spent;
        job.samples = Some(moment.samples());
        Ok(AnyTensor::Cp(moment.into()))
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
pub(crate) fn moment_of(matrix: View, order: usize, job: &mut Job) -> Result<AnyTensor> {
    let [_, features] = matrix_shape(matrix.shape())?;
    // Rows are written out one at a time, but a sparse shape could otherwise keep us busy for years.
    job.admit_dense(matrix.shape())?;
    let mut samples = Samples::new(features, job.budget);
    matrix.for_each_fibre(|row| samples.push(row))?;
    samples.finish(order, job)
}

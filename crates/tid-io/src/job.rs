//! The state of reading one input.

use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};

use tid_decomp::{CpTensor, DenseTensor, Layout, MatRef};
use tid_shards::Venue;

use crate::error::{Result, bail, quoted};
use crate::found::Found;
use crate::limits::{self, Budget};
use crate::team::Part;
use crate::{Content, Labels, Reader};

/// The options that every format's reader follows, and what it finds besides the tensor.
pub(crate) struct Job<'a> {
    pub(crate) options: &'a Reader,
    pub(crate) name: &'a Path,
    pub(crate) content: Content,
    pub(crate) budget: Budget,
    /// Where a tensor that does not fit in memory may go.
    pub(crate) venue: Option<Venue>,
    /// This process's place, if several read the tensor.
    pub(crate) part: Option<Part>,
    pub(crate) labels: Labels,
    pub(crate) warnings: Vec<String>,
    pub(crate) indexing: Duration,
    /// The number of samples, once a moment has been formed.
    pub(crate) samples: Option<usize>,
}

impl<'a> Job<'a> {
    pub(crate) fn new(
        options: &'a Reader,
        name: &'a Path,
        content: Content,
        venue: Option<Venue>,
    ) -> Self {
        let budget = Budget::new(options.max_memory);
        let (labels, warnings, indexing, samples) = Default::default();
        Self {
            options,
            name,
            content,
            budget,
            venue,
            part: None,
            labels,
            warnings,
            indexing,
            samples,
        }
    }

    pub(crate) fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }

    /// Reports that `count` lines from `line` on, the first being `text`, were taken for a title.
    pub(crate) fn skipped(&mut self, line: u64, text: &[u8], count: usize) {
        let more = if count > 1 { format!(" and {} more", count - 1) } else { String::new() };
        self.warn(format!("skipped line {line} ({}){more} as a title", quoted(text)));
    }

    /// Reports that so many entries were added to earlier ones.
    pub(crate) fn summed(&mut self, count: usize) {
        if count > 0 {
            self.warn(format!("duplicate entries were summed: {count} repeated an earlier index"));
        }
    }

    /// Which of `total` items this process reads.
    pub(crate) fn own_range(&mut self, total: u64) -> Range<u64> {
        self.part.as_mut().map_or(0..total, |part| part.cut(total))
    }

    /// Runs a tensor's constructor, whose time counts as indexing.
    pub(crate) fn timed<T>(&mut self, construct: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = construct();
        self.indexing += start.elapsed();
        result
    }

    /// The number of entries of a dense tensor that a header announces, if they can be held.
    pub(crate) fn admit_dense(&self, shape: &[usize]) -> Result<usize> {
        limits::check_shape(shape)?;
        let count = limits::entries(shape);
        self.budget.check(&format!("an array of shape {shape:?}"), count, size_of::<f64>())?;
        Ok(count as usize)
    }

    pub(crate) fn dense(
        &mut self,
        shape: &[usize],
        mut values: Vec<f64>,
        layout: Layout,
    ) -> Result<Found> {
        values.shrink_to_fit();
        Ok(Found::Whole(self.timed(|| DenseTensor::with_layout(shape, values, layout))?.into()))
    }

    pub(crate) fn cp(
        &mut self,
        factors: &[MatRef<'_, f64>],
        weights: Option<&[f64]>,
    ) -> Result<Found> {
        limits::check_shape(&factors.iter().map(|factor| factor.nrows()).collect::<Vec<_>>())?;
        if factors.iter().any(|factor| factor.ncols() == 0) {
            bail!("a CP factor has no columns");
        }
        Ok(Found::Whole(self.timed(|| CpTensor::new(factors, weights))?.into()))
    }
}

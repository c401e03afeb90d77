//! A dense tensor that is computed a slab at a time, so that it can be written without being held.

use std::ops::Range;

use tid_tensor::{AnyTensor, Layout};

use crate::error::Result;
use crate::limits::Budget;

/// A dense tensor of which any box of entries can be computed.
#[doc(hidden)]
pub trait Slabs {
    /// The shape of the whole.
    fn shape(&self) -> &[usize];

    /// The most bytes in use while a box with sides of these lengths is computed. They must not fall as a
    /// side grows.
    fn bytes(&self, lengths: &[usize]) -> f64;

    /// The entries whose index lies in the range of each mode. Modes of size 1 may be added to its shape.
    fn slab(&self, ranges: &[Range<usize>]) -> tid_tensor::Result<AnyTensor>;

    /// Whether they are complex.
    fn is_complex(&self) -> bool {
        false
    }

    /// Whether it has points that were never observed, which are NaN on purpose.
    fn has_unobserved(&self) -> bool {
        false
    }
}

/// Slabs, and the memory in which each has to be computed.
#[doc(hidden)]
pub struct Slabbed<'a> {
    pub source: &'a dyn Slabs,
    pub budget: Budget,
}

impl Slabbed<'_> {
    /// Visits slabs whose entries, each in the order of `layout`, are those of the whole in that order.
    pub(crate) fn for_each(
        &self,
        layout: Layout,
        mut visit: impl FnMut(&AnyTensor) -> Result<()>,
    ) -> Result<()> {
        let shape = self.source.shape();
        let mut fastest_first: Vec<usize> = (0..shape.len()).collect();
        if layout == Layout::RowMajor {
            fastest_first.reverse();
        }
        let lengths = self.lengths(&fastest_first)?;
        let from = |mode: usize, start: usize| start..shape[mode].min(start + lengths[mode]);
        let mut ranges: Vec<_> = (0..shape.len()).map(|mode| from(mode, 0)).collect();
        loop {
            visit(&self.source.slab(&ranges)?)?;
            tid_linalg::release_freed_blocks();
            // As an odometer: the fastest mode that has not ended moves on, and the faster start again.
            let has_more = |&mode: &usize| ranges[mode].end < shape[mode];
            let Some(position) = fastest_first.iter().position(has_more) else { return Ok(()) };
            let moving = fastest_first[position];
            ranges[moving] = from(moving, ranges[moving].end);
            for &mode in &fastest_first[..position] {
                ranges[mode] = from(mode, 0);
            }
        }
    }

    /// The sides of a slab: the whole if that fits, and otherwise all of the fastest modes, a part of the
    /// next, and one index of the others.
    fn lengths(&self, fastest_first: &[usize]) -> Result<Vec<usize>> {
        /// The allocator may keep a freed slab for each thread that has made one, so a slab gets only this
        /// share of the memory that is free.
        const SHARE: f64 = 0.25;
        let shape = self.source.shape();
        let limit = self.budget.bytes() as f64;
        if self.source.bytes(shape) <= limit {
            return Ok(shape.to_vec());
        }
        let mut lengths = vec![1; shape.len()];
        let least = self.source.bytes(&lengths);
        self.budget.check("computing the entries", least.ceil() as u64, 1)?;
        let most = least + SHARE * (limit - least).max(0.0);
        for &mode in fastest_first {
            lengths[mode] = shape[mode];
            while self.source.bytes(&lengths) > most {
                lengths[mode] = lengths[mode].div_ceil(2);
            }
            if lengths[mode] < shape[mode] {
                break;
            }
        }
        Ok(lengths)
    }
}

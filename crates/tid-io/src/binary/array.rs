//! An array that is read piece by piece.

use std::io::{self, Read};
use std::ops::Range;

use tid_decomp::Layout;

use super::Dtype;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::limits::{self, Budget};
use crate::source::{self, Stream, Window};

/// Items converted at a time: few enough to stay in cache.
pub(crate) const PIECE: usize = 1 << 15;

pub(super) const WHAT: &str = "the array";

/// The description of an array, and a stream that stands at its next item.
pub(crate) struct Array {
    pub(crate) dtype: Dtype,
    pub(crate) shape: Vec<usize>,
    pub(crate) layout: Layout,
    /// The name that errors give.
    pub(crate) key: Option<String>,
    /// The items again, where they lie uncompressed in a file.
    pub(crate) whole: Option<Window>,
    stream: Stream,
    /// The bytes that have been read or skipped.
    passed: u64,
    bytes: Vec<u8>,
}

impl Array {
    pub(crate) fn new(dtype: Dtype, shape: Vec<usize>, layout: Layout, stream: Stream) -> Self {
        Self { dtype, shape, layout, key: None, whole: None, stream, passed: 0, bytes: Vec::new() }
    }

    pub(crate) fn named(self, key: &str) -> Self {
        Self { key: Some(key.into()), ..self }
    }

    /// The error with this array as its place.
    pub(crate) fn blame(&self, error: impl Into<Error>) -> Error {
        self.key.iter().fold(error.into(), |error, key| error.at_key(key))
    }

    /// The number of items.
    pub(crate) fn len(&self) -> u64 {
        limits::entries(&self.shape)
    }

    /// The bytes of all the items.
    pub(crate) fn bytes(&self) -> u64 {
        self.len().saturating_mul(self.dtype.size as u64)
    }

    pub(crate) fn skip(&mut self, count: u64) -> Result<()> {
        let bytes = count.saturating_mul(self.dtype.size as u64);
        self.passed = self.passed.saturating_add(bytes);
        let rest = |whole: &Window| {
            whole.part(
                whole.position().saturating_add(self.passed),
                self.bytes().saturating_sub(self.passed),
            )
        };
        let skipped = match self.whole.as_ref().map(rest) {
            Some(rest) => rest.map(|rest| self.stream = Box::new(rest)),
            None => source::skip(&mut self.stream, bytes),
        };
        skipped.map_err(|error| self.blame(error))
    }

    /// The items of some slices of a mode, in the order of the file. The array stands at its first item.
    pub(crate) fn slab(&mut self, mode: usize, slices: Range<usize>) -> Result<Vec<f64>> {
        let (before, after) =
            (self.shape[..mode].iter().product(), self.shape[mode + 1..].iter().product());
        let (runs, each): (usize, usize) =
            if self.layout == Layout::RowMajor { (before, after) } else { (after, before) };
        let mut values =
            Vec::with_capacity(tid_linalg::checked_size(WHAT, &[runs, slices.len(), each])?);
        for run in 0..runs {
            let gap = if run == 0 { slices.start } else { self.shape[mode] - slices.len() };
            self.skip(gap as u64 * each as u64)?;
            self.values(slices.len() * each, &mut values)?;
        }
        Ok(values)
    }

    /// A way to stand at the first item again and again. Items that come through a pipe or a
    /// decompressor are first copied, to a temporary file if they are many and the job may stream.
    pub(super) fn reopener(
        &mut self,
        job: &Job,
    ) -> Result<impl Fn() -> Self + Send + Sync + use<>> {
        let whole = match self.whole.clone() {
            Some(whole) => whole,
            None if job
                .venue
                .as_ref()
                .is_some_and(|venue| 4 * venue.shard_bytes() < self.bytes()) =>
            {
                let (bytes, copy) = (self.bytes(), Window::spooled(&mut self.stream)?);
                copy.part(0, bytes)?
            }
            None => {
                let mut held = Vec::new();
                job.budget.check(WHAT, self.len(), self.dtype.size)?;
                self.next(self.len() as usize, |_, bytes| {
                    job.budget.extend(WHAT, &mut held, bytes)
                })?;
                self.finish(true).map(|()| held.into())?
            }
        };
        let (dtype, shape, layout) = (self.dtype, self.shape.clone(), self.layout);
        Ok(move || Self {
            whole: Some(whole.clone()),
            ..Self::new(dtype, shape.clone(), layout, Box::new(whole.clone()))
        })
    }

    /// Appends the next `count` items to `out`.
    pub(crate) fn values(&mut self, count: usize, out: &mut Vec<f64>) -> Result<()> {
        self.next(count, |dtype, bytes| dtype.values(bytes, out))
    }

    /// Appends the next `count` items, which must be indices, to `out`.
    pub(crate) fn indices(&mut self, count: usize, out: &mut Vec<u64>) -> Result<()> {
        self.next(count, |dtype, bytes| dtype.indices(bytes, out))
    }

    /// Every item, converted by `convert`, in the order of the file.
    pub(crate) fn collect<T>(
        &mut self,
        budget: Budget,
        convert: impl Fn(Dtype, &[u8], &mut Vec<T>) -> Result<()>,
    ) -> Result<Vec<T>> {
        let size = size_of::<T>().max(if self.dtype.is_numeric() { 0 } else { self.dtype.size });
        budget.check(WHAT, self.len(), size).map_err(|error| self.blame(error))?;
        let mut items = Vec::new();
        self.next(self.len() as usize, |dtype, bytes| {
            budget.grow(WHAT, &mut items, bytes.len() / dtype.size)?;
            convert(dtype, bytes, &mut items)
        })?;
        self.finish(true).map(|()| items)
    }

    /// Reads to the end of the stream, which is where a checksum is tested, unless that is not `wanted`
    /// and the stream is a plain file's.
    pub(crate) fn finish(&mut self, wanted: bool) -> Result<()> {
        if !wanted && self.whole.is_some() {
            return Ok(());
        }
        io::copy(&mut self.stream, &mut io::sink()).map(drop).map_err(|error| self.blame(error))
    }

    /// Hands the bytes of the next `count` items to `take`, a piece at a time.
    fn next(
        &mut self,
        mut count: usize,
        mut take: impl FnMut(Dtype, &[u8]) -> Result<()>,
    ) -> Result<()> {
        while count > 0 {
            let items = count.min((8 * PIECE).div_ceil(self.dtype.size));
            self.bytes.resize(items * self.dtype.size, 0);
            self.stream.read_exact(&mut self.bytes).map_err(|error| self.blame(error))?;
            take(self.dtype, &self.bytes).map_err(|error| self.blame(error))?;
            (count, self.passed) = (count - items, self.passed + self.bytes.len() as u64);
        }
        Ok(())
    }
}

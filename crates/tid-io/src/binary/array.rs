//! An array that is read piece by piece.

use std::io::{self, Read};

use rayon::prelude::*;
use tid_decomp::{AnyTensor, Layout};

use super::Dtype;
use crate::error::{Error, Result, bail};
use crate::job::{Goal, Job};
use crate::limits::{self, Budget};
use crate::samples::{Samples, matrix_shape};
use crate::source::{self, Stream, Window};

/// Items converted at a time: few enough to stay in cache.
pub(crate) const PIECE: usize = 1 << 15;

const WHAT: &str = "the array";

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
    bytes: Vec<u8>,
}

impl Array {
    pub(crate) fn new(dtype: Dtype, shape: Vec<usize>, layout: Layout, stream: Stream) -> Self {
        Self { dtype, shape, layout, key: None, whole: None, stream, bytes: Vec::new() }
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
        source::skip(&mut self.stream, bytes).map_err(|error| self.blame(error))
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
        self.finish().map(|()| items)
    }

    /// Reads to the end of the stream, which is where a checksum is tested.
    pub(crate) fn finish(&mut self) -> Result<()> {
        io::copy(&mut self.stream, &mut io::sink()).map(drop).map_err(|error| self.blame(error))
    }

    /// The array as a dense tensor, or the moment of its rows if that is the goal.
    pub(crate) fn into_tensor(mut self, job: &mut Job) -> Result<AnyTensor> {
        let tensor = match job.goal {
            Goal::Moment(order) => self.moment(order, job),
            _ => self.dense(job),
        };
        tensor.map_err(|error| self.blame(error))
    }

    fn dense(&mut self, job: &mut Job) -> Result<AnyTensor> {
        if self.shape.is_empty() {
            bail!("the array is a single number, not a tensor");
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

    fn moment(&mut self, order: usize, job: &mut Job) -> Result<AnyTensor> {
        let [rows, features] = matrix_shape(&self.shape)?;
        job.admit_dense(&[features])?;
        // No row of a column-major array is whole before the end, so it is held in its own type.
        let mut held = Vec::new();
        if self.layout == Layout::ColumnMajor {
            job.budget.check(WHAT, self.len(), self.dtype.size)?;
            self.next(self.len() as usize, |_, bytes| job.budget.extend(WHAT, &mut held, bytes))?;
        }
        let (mut samples, size) = (Samples::new(features, job.budget), self.dtype.size);
        let (mut block, mut columns) = (Vec::new(), Vec::new());
        for part in tid_linalg::blocks::chunks(0..rows, PIECE.div_ceil(features)) {
            block.clear();
            if self.layout == Layout::RowMajor {
                self.values(part.len() * features, &mut block)?;
            } else {
                columns.clear();
                for column in held.chunks_exact(rows * size) {
                    self.dtype.values(&column[part.start * size..part.end * size], &mut columns)?;
                }
                for row in 0..part.len() {
                    block.extend(columns[row..].iter().step_by(part.len()));
                }
            }
            samples.push(&block)?;
        }
        self.finish()?;
        samples.finish(order, job)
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
            count -= items;
        }
        Ok(())
    }
}

//! An array of fixed-size items that is read piece by piece, as NumPy's and MATLAB's files hold them.

use std::io;
use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use tid_linalg::checked_size;
use tid_tensor::{Layout, Narrow};

use super::dtype::{Dtype, Kind};
use super::pieces::Pieces;
use super::source;
use super::window::{Stream, Window};
use crate::error::{Error, Result};
use crate::limits;
use crate::limits::Budget;

/// Items converted at a time: few enough to stay in cache.
pub const PIECE: usize = 1 << 15;

const WHAT: &str = "the array";

/// The description of an array, and a stream that stands at its next item.
pub struct Array {
    pub dtype: Dtype,
    pub shape: Vec<usize>,
    pub layout: Layout,
    /// The name that errors give.
    pub key: Option<String>,
    /// All the items again, if they lie uncompressed in a file and need no checksum. Skipping is then free.
    pub seekable: Option<Window>,
    stream: Stream,
    /// The bytes that have been read or skipped.
    passed: u64,
    buffer: Vec<u8>,
}

/// An array whose items can be read again and again.
pub struct KeptArray {
    dtype: Dtype,
    shape: Vec<usize>,
    layout: Layout,
    items: Window,
}

impl KeptArray {
    /// The array, standing at its first item.
    pub fn open(&self) -> Array {
        let stream = Box::new(self.items.clone());
        let array = Array::new(self.dtype, self.shape.clone(), self.layout, stream);
        Array { seekable: Some(self.items.clone()), ..array }
    }

    /// The bytes of all the items.
    pub fn into_items(self) -> Window {
        self.items
    }
}

impl Array {
    pub fn new(dtype: Dtype, shape: Vec<usize>, layout: Layout, stream: Stream) -> Self {
        Self {
            dtype,
            shape,
            layout,
            key: None,
            seekable: None,
            stream,
            passed: 0,
            buffer: Vec::new(),
        }
    }

    /// A copy of values, with the last index running fastest.
    pub fn of_values(shape: Vec<usize>, values: &[f64]) -> Self {
        let bytes: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
        Self::new(Dtype::F64, shape, Layout::RowMajor, Box::new(io::Cursor::new(bytes)))
    }

    /// The complex array that has these parts.
    pub fn of_parts(mut real: Self, mut imaginary: Self) -> Self {
        let shape = real.shape.clone();
        let layout = real.layout;
        let mut left = real.len();
        let stream = Pieces::new(move || {
            let count = left.min(PIECE as u64) as usize;
            left -= count as u64;
            let mut values = Vec::new();
            for array in [&mut real, &mut imaginary] {
                array.values(count, &mut values).map_err(io::Error::other)?;
                if count == 0 {
                    array.finish().map_err(io::Error::other)?;
                }
            }
            let pairs = (0..count).flat_map(|i| [values[i], values[count + i]]);
            Ok(pairs.flat_map(f64::to_le_bytes).collect())
        });
        Self::new(Dtype::C64, shape, layout, Box::new(stream))
    }

    /// Makes a complex array the real one of its parts, which have a further mode that is the fastest.
    pub fn split_into_parts(&mut self) {
        self.dtype = self.dtype.of_part();
        let fastest = if self.layout == Layout::RowMajor { self.shape.len() } else { 0 };
        self.shape.insert(fastest, 2);
    }

    /// The error with this array as its place.
    pub fn blame(&self, error: impl Into<Error>) -> Error {
        match &self.key {
            Some(key) => error.into().at_key(key),
            None => error.into(),
        }
    }

    /// The number of items.
    #[expect(clippy::len_without_is_empty, reason = "no parser asks that")]
    pub fn len(&self) -> u64 {
        limits::entries(&self.shape)
    }

    /// The bytes of all the items.
    pub fn bytes(&self) -> u64 {
        self.len().saturating_mul(self.dtype.size as u64)
    }

    /// Passes over the next `count` items.
    pub fn skip(&mut self, count: u64) -> Result<()> {
        let bytes = count.saturating_mul(self.dtype.size as u64);
        self.passed = self.passed.saturating_add(bytes);
        let Some(items) = &self.seekable else {
            return source::skip(&mut self.stream, bytes).map_err(|error| self.blame(error));
        };
        let start = items.position().saturating_add(self.passed);
        let rest = items.part(start, self.bytes().saturating_sub(self.passed));
        self.stream = Box::new(rest.map_err(|error| self.blame(error))?);
        Ok(())
    }

    /// Appends the next `count` items to `out`.
    pub fn values(&mut self, count: usize, out: &mut Vec<f64>) -> Result<()> {
        self.for_each_piece(count, |dtype, bytes| dtype.values(bytes, out))
    }

    /// Appends the next `count` items, which must be indices, to `out`.
    pub fn indices(&mut self, count: usize, out: &mut Vec<u64>) -> Result<()> {
        self.for_each_piece(count, |dtype, bytes| dtype.indices(bytes, out))
    }

    /// The items of some slices of a mode, in the order of the file. The array stands at its first item.
    pub fn slab(&mut self, mode: usize, slices: Range<usize>) -> Result<Vec<f64>> {
        // The slab is a run of the file for each index of the modes that are slower than this one.
        let mut runs: usize = self.shape[..mode].iter().product();
        let mut per_slice: usize = self.shape[mode + 1..].iter().product();
        if self.layout == Layout::ColumnMajor {
            std::mem::swap(&mut runs, &mut per_slice);
        }
        let mut values = Vec::with_capacity(checked_size(WHAT, &[runs, slices.len(), per_slice])?);
        for run in 0..runs {
            let gap = if run == 0 { slices.start } else { self.shape[mode] - slices.len() };
            self.skip(gap as u64 * per_slice as u64)?;
            self.values(slices.len() * per_slice, &mut values)?;
        }
        Ok(values)
    }

    /// Every item, converted by `convert`, in the order of the file.
    pub fn collect<T>(
        &mut self,
        budget: Budget,
        convert: impl Fn(Dtype, &[u8], &mut Vec<T>) -> Result<()>,
    ) -> Result<Vec<T>> {
        let text_bytes = if self.dtype.is_numeric() { 0 } else { self.dtype.size };
        let size = size_of::<T>().max(text_bytes);
        budget.check(WHAT, self.len(), size).map_err(|error| self.blame(error))?;
        let mut items = Vec::new();
        self.for_each_piece(self.len() as usize, |dtype, bytes| {
            budget.grow(WHAT, &mut items, bytes.len() / dtype.size)?;
            convert(dtype, bytes, &mut items)
        })?;
        self.read_to_end()?;
        Ok(items)
    }

    /// Every item as a value.
    pub(crate) fn all_values(&mut self, budget: Budget) -> Result<Vec<f64>> {
        self.all(budget, Dtype::values)
    }

    /// Every item in its own type, if that is one of those that are narrower than `f64`.
    pub(crate) fn all_narrow(&mut self, budget: Budget) -> Result<Option<Arc<dyn Narrow>>> {
        Ok(Some(match (self.dtype.kind, self.dtype.size) {
            (Kind::Float, 4) => self.all_as(budget, f32::from_le_bytes)?,
            (Kind::Signed, 1) => self.all_as(budget, i8::from_le_bytes)?,
            (Kind::Signed, 2) => self.all_as(budget, i16::from_le_bytes)?,
            (Kind::Signed, 4) => self.all_as(budget, i32::from_le_bytes)?,
            (Kind::Unsigned, 1) => self.all_as(budget, u8::from_le_bytes)?,
            (Kind::Unsigned, 2) => self.all_as(budget, u16::from_le_bytes)?,
            (Kind::Unsigned, 4) => self.all_as(budget, u32::from_le_bytes)?,
            _ => return Ok(None),
        }))
    }

    fn all_as<const N: usize, T: Copy + Default + Send + 'static>(
        &mut self,
        budget: Budget,
        from_bytes: impl Fn([u8; N]) -> T + Sync,
    ) -> Result<Arc<dyn Narrow>>
    where
        Vec<T>: Narrow,
    {
        let mut items = self.all(budget, |dtype, bytes, out| {
            dtype.convert(bytes, out, &from_bytes);
            Ok(())
        })?;
        items.shrink_to_fit();
        Ok(Arc::new(items))
    }

    /// As [`collect`](Self::collect). Most of the time goes to fresh pages of memory, and threads can share that if the
    /// array can seek.
    fn all<T: Copy + Default + Send>(
        &mut self,
        budget: Budget,
        convert: impl Fn(Dtype, &[u8], &mut Vec<T>) -> Result<()> + Sync,
    ) -> Result<Vec<T>> {
        /// The pieces of one task, which make 4 MB of `f64`: two huge pages.
        const PIECES_PER_TASK: usize = 16;

        let Some(items) = &self.seekable else { return self.collect(budget, convert) };
        let dtype = self.dtype;
        let mut values = vec![T::default(); checked_size(WHAT, &self.shape)?];
        let pieces = values.par_chunks_mut(PIECE).enumerate().with_min_len(PIECES_PER_TASK);
        let scratch = || (Vec::new(), Vec::new());
        pieces.try_for_each_init(scratch, |(bytes, converted), (number, out)| -> Result<()> {
            let start = items.position() + (number * PIECE * dtype.size) as u64;
            bytes.resize(out.len() * dtype.size, 0);
            items.part(start, bytes.len() as u64)?.read_exact(bytes)?;
            converted.clear();
            convert(dtype, bytes, converted)?;
            out.copy_from_slice(converted);
            Ok(())
        })?;
        Ok(values)
    }

    /// Makes the items readable more than once. Those that come through a pipe or a decompressor are
    /// copied: to a temporary file if there are shards of this size and they fill many, else to memory.
    pub fn keep(&mut self, shard_bytes: Option<u64>, budget: Budget) -> Result<KeptArray> {
        /// A copy in memory may be as large as the few shards that exist at a time.
        const SHARDS_IN_MEMORY: u64 = 4;
        let items = if let Some(items) = &self.seekable {
            items.clone()
        } else if shard_bytes.is_some_and(|shard| self.bytes() > SHARDS_IN_MEMORY * shard) {
            Window::temporary_copy(&mut self.stream)?.part(0, self.bytes())?
        } else {
            budget.check(WHAT, self.len(), self.dtype.size)?;
            let mut copy = Vec::new();
            self.for_each_piece(self.len() as usize, |_, bytes| {
                budget.extend(WHAT, &mut copy, bytes)
            })?;
            self.finish()?;
            copy.into()
        };
        Ok(KeptArray { dtype: self.dtype, shape: self.shape.clone(), layout: self.layout, items })
    }

    /// Has the checksum tested, unless the array can seek, and so may have left parts unread.
    pub fn finish(&mut self) -> Result<()> {
        if self.seekable.is_some() { Ok(()) } else { self.read_to_end() }
    }

    /// A stream that has a checksum tests it at its end.
    fn read_to_end(&mut self) -> Result<()> {
        io::copy(&mut self.stream, &mut io::sink()).map_err(|error| self.blame(error))?;
        Ok(())
    }

    /// Hands the bytes of the next `count` items to `take`, a piece at a time.
    fn for_each_piece(
        &mut self,
        mut count: usize,
        mut take: impl FnMut(Dtype, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let items_per_piece = (size_of::<f64>() * PIECE).div_ceil(self.dtype.size);
        while count > 0 {
            let items = count.min(items_per_piece);
            self.buffer.resize(items * self.dtype.size, 0);
            self.stream.read_exact(&mut self.buffer).map_err(|error| self.blame(error))?;
            take(self.dtype, &self.buffer).map_err(|error| self.blame(error))?;
            count -= items;
            self.passed += self.buffer.len() as u64;
        }
        Ok(())
    }
}

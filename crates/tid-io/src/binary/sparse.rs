//! Sparse tensors whose indices and values lie in separate arrays, which are read side by side.

use rayon::prelude::*;
use tid_decomp::Layout;

use super::Array;
use super::array::PIECE;
use crate::error::{Error, Result, bail};
use crate::found::Found;
use crate::job::Job;
use crate::limits;
use crate::sink::Sink;

/// Where the indices of the entries are.
pub(crate) enum Indices {
    /// One array, entry after entry.
    Interleaved(Array, Vec<u64>),
    /// One stream for each mode.
    Separate(Vec<Array>),
    Compressed(Box<Compressed>),
}

impl Indices {
    /// The indices in a matrix, which `open` gives anew each time, of `order` modes along `axis`
    /// and `count` entries along the other.
    pub(crate) fn matrix(
        open: impl Fn() -> Result<Array> + Sync,
        axis: usize,
        order: usize,
        count: u64,
    ) -> Result<Self> {
        let array = open()?;
        let mut wanted = [count as usize; 2];
        wanted[axis] = order;
        if array.shape != wanted {
            let shape = &array.shape;
            return Err(array.blame(Error::new(format!(
                "its shape is {shape:?}, but {count} values in {order} modes need {wanted:?}"
            ))));
        }
        if (axis == 1) == (array.layout == Layout::RowMajor) {
            return Ok(Self::Interleaved(array, Vec::new()));
        }
        let at_mode = |mode: usize| {
            let mut array = open()?;
            array.skip(count.saturating_mul(mode as u64)).map(|()| array)
        };
        (0..order).into_par_iter().map(at_mode).collect::<Result<_>>().map(Self::Separate)
    }

    fn fill(&mut self, count: usize, coords: &mut [Vec<u64>]) -> Result<()> {
        match self {
            Self::Interleaved(array, flat) => {
                let order = coords.len();
                flat.clear();
                array.indices(count * order, flat)?;
                for (mode, list) in coords.iter_mut().enumerate() {
                    list.extend(flat.chunks_exact(order).map(|index| index[mode]));
                }
                Ok(())
            }
            Self::Separate(arrays) => {
                arrays.iter_mut().zip(coords).try_for_each(|(from, to)| from.indices(count, to))
            }
            Self::Compressed(compressed) => compressed.fill(count, coords),
        }
    }

    /// Passes over the first `count` entries of a tensor of this order.
    fn skip(&mut self, count: u64, order: usize) -> Result<()> {
        match self {
            Self::Interleaved(array, _) => array.skip(count.saturating_mul(order as u64)),
            Self::Separate(arrays) => arrays.iter_mut().try_for_each(|array| array.skip(count)),
            Self::Compressed(compressed) => {
                compressed.entry += count;
                compressed.columns.skip(count)
            }
        }
    }

    /// The array that is read last, and that takes the blame for an index outside the shape.
    fn last(&mut self) -> Option<&mut Array> {
        match self {
            Self::Interleaved(array, _) => Some(array),
            Self::Separate(arrays) => arrays.last_mut(),
            Self::Compressed(compressed) => Some(&mut compressed.columns),
        }
    }
}

/// Compressed rows of an unfolding. CSR and CSC are the cases of order 2.
pub(crate) struct Compressed {
    /// Where each row's entries start, and where the last row's end.
    starts: Vec<u64>,
    columns: Array,
    /// The modes that number the rows and those that number the columns, each with its size.
    modes: [Vec<(usize, u64)>; 2],
    row: usize,
    entry: u64,
}

impl Compressed {
    /// The indices of a tensor whose `row_modes` are compressed, and the number of its entries.
    pub(crate) fn open(
        mut pointers: Array,
        columns: Array,
        row_modes: &[usize],
        shape: &[usize],
        job: &Job,
    ) -> Result<(Indices, u64)> {
        let (inside, others): (Vec<_>, _) = (0..shape.len()).partition(|m| row_modes.contains(m));
        if inside.len() != row_modes.len() || others.is_empty() {
            bail!("the compressed modes {row_modes:?} do not fit the shape {shape:?}");
        }
        let rows = limits::entries(&row_modes.iter().map(|&m| shape[m]).collect::<Vec<_>>());
        let starts = pointers.collect(job.budget, super::Dtype::indices)?;
        let count = starts.last().copied().unwrap_or(0);
        let length = rows.saturating_add(1);
        if starts.len() as u64 != length || starts[0] != 0 || !starts.is_sorted() {
            return Err(pointers.blame(Error::new(format!(
                "the shape {shape:?} needs {length} offsets that ascend from 0, which these {} are not",
                starts.len()
            ))));
        }
        let sized = |modes: &[usize]| modes.iter().map(|&m| (m, shape[m] as u64)).collect();
        let modes = [sized(row_modes), sized(&others)];
        let compressed = Self { starts, columns, modes, row: 0, entry: 0 };
        Ok((Indices::Compressed(Box::new(compressed)), count))
    }

    fn fill(&mut self, count: usize, coords: &mut [Vec<u64>]) -> Result<()> {
        let mut columns = Vec::new();
        self.columns.indices(count, &mut columns)?;
        for column in columns {
            while self.starts[self.row + 1] <= self.entry {
                self.row += 1;
            }
            self.entry += 1;
            for (modes, mut offset) in self.modes.iter().zip([self.row as u64, column]) {
                let Some((&(slowest, _), faster)) = modes.split_first() else { continue };
                for &(mode, size) in faster.iter().rev() {
                    coords[mode].push(offset % size);
                    offset /= size;
                }
                // Not reduced, so that an offset out of range is found outside the shape.
                coords[slowest].push(offset);
            }
        }
        Ok(())
    }
}

/// The tensor of the first `count` entries.
pub(crate) fn read(
    shape: &[usize],
    mut indices: Indices,
    mut values: Array,
    count: u64,
    job: &mut Job,
) -> Result<Found> {
    let (mut sink, own) = (Sink::new(shape.len(), job), job.own_range(count));
    let mut left = own.end - own.start;
    sink.admit(left).map_err(|error| values.blame(error))?;
    indices.skip(own.start, shape.len()).and_then(|()| values.skip(own.start))?;
    sink.drain(|batch| {
        let count = left.min(PIECE as u64) as usize;
        left -= count as u64;
        indices.fill(count, &mut batch.coords)?;
        values.values(count, &mut batch.values)
    })?;
    values.finish(job.part.is_none())?;
    let last = indices.last().unwrap_or(&mut values);
    last.finish(job.part.is_none())?;
    let key = last.key.clone();
    sink.finish(shape, job).map_err(|error| match key {
        Some(key) if !error.is_not_finite() => error.at_key(&key),
        _ => values.blame(error),
    })
}

//! Sparse tensors whose indices and values lie in separate arrays, which are read side by side.

use rayon::prelude::*;
use tid_parse::bytes::array::{Array, PIECE};
use tid_parse::bytes::dtype::Dtype;
use tid_parse::limits::Budget;
use tid_parse::sink::entries::EntrySink;
use tid_parse::sink::found::Found;
use tid_parse::{Error, Job, Result, bail, limits};
use tid_tensor::Layout;

/// Where the indices of the entries are.
pub(super) enum Indices {
    /// One array, entry after entry, and a buffer for a piece of it.
    Interleaved {
        array: Array,
        buffer: Vec<u64>,
    },
    /// One stream for each mode.
    Separate(Vec<Array>),
    Compressed(Box<Compressed>),
    /// Indices that count from 1.
    FromOne(Box<Indices>),
}

impl Indices {
    /// The indices in a matrix, which `open` gives anew each time, of `order` modes along `axis`
    /// and `count` entries along the other.
    pub(super) fn matrix(
        open: impl Fn() -> Result<Array> + Sync,
        axis: usize,
        order: usize,
        count: u64,
    ) -> Result<Self> {
        Self::matrix_or_runs(open, || Ok(None), axis, order, count)
    }

    /// The same, where `runs` may give the matrix cut into one run for each mode, and so save reading up to each.
    pub(super) fn matrix_or_runs(
        open: impl Fn() -> Result<Array> + Sync,
        runs: impl FnOnce() -> Result<Option<Vec<Array>>>,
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
        let fastest_axis = if array.layout == Layout::RowMajor { 1 } else { 0 };
        if axis == fastest_axis {
            return Ok(Self::Interleaved { array, buffer: Vec::new() });
        }
        if count > 0
            && let Some(runs) = runs()?
        {
            return Ok(Self::Separate(runs));
        }
        let at_mode = |mode: usize| {
            let mut array = open()?;
            array.skip(count.saturating_mul(mode as u64))?;
            Ok(array)
        };
        Ok(Self::Separate((0..order).into_par_iter().map(at_mode).collect::<Result<_>>()?))
    }

    /// Appends the indices of the next `count` entries to the list of each mode.
    fn fill(&mut self, count: usize, coords: &mut [Vec<u64>]) -> Result<()> {
        match self {
            Self::Interleaved { array, buffer } => {
                let order = coords.len();
                buffer.clear();
                array.indices(count * order, buffer)?;
                for (mode, list) in coords.iter_mut().enumerate() {
                    list.extend(buffer.chunks_exact(order).map(|index| index[mode]));
                }
                Ok(())
            }
            Self::Separate(arrays) => {
                let modes = arrays.par_iter_mut().zip(coords);
                // The first mode's error is told, whichever thread is faster.
                let outcomes: Vec<_> =
                    modes.map(|(array, list)| array.indices(count, list)).collect();
                outcomes.into_iter().collect()
            }
            Self::Compressed(compressed) => compressed.fill(count, coords),
            Self::FromOne(indices) => {
                indices.fill(count, coords)?;
                for (mode, list) in coords.iter_mut().enumerate() {
                    let first = list.len() - count;
                    if list[first..].contains(&0) {
                        bail!("mode {mode} has the index 0, but indices start at 1");
                    }
                    for index in &mut list[first..] {
                        *index -= 1;
                    }
                }
                Ok(())
            }
        }
    }

    /// Passes over the first `count` entries of a tensor of this order.
    fn skip(&mut self, count: u64, order: usize) -> Result<()> {
        match self {
            Self::Interleaved { array, .. } => array.skip(count.saturating_mul(order as u64)),
            Self::Separate(arrays) => arrays.iter_mut().try_for_each(|array| array.skip(count)),
            Self::Compressed(compressed) => {
                compressed.entry += count;
                compressed.columns.skip(count)
            }
            Self::FromOne(indices) => indices.skip(count, order),
        }
    }

    /// The array that is read last, and that takes the blame for an index outside the shape.
    fn last(&mut self) -> Option<&mut Array> {
        match self {
            Self::Interleaved { array, .. } => Some(array),
            Self::Separate(arrays) => arrays.last_mut(),
            Self::Compressed(compressed) => Some(&mut compressed.columns),
            Self::FromOne(indices) => indices.last(),
        }
    }
}

/// Compressed rows of an unfolding. CSR and CSC are the cases of order 2.
pub(super) struct Compressed {
    /// Where each row's entries start, and where the last row's end.
    starts: Vec<u64>,
    columns: Array,
    /// The modes that number the rows, and those that number the columns.
    row_modes: Vec<SizedMode>,
    column_modes: Vec<SizedMode>,
    /// The next entry, and the row of the one before.
    entry: u64,
    row: usize,
}

struct SizedMode {
    mode: usize,
    size: u64,
}

impl Compressed {
    /// The indices of a tensor whose `row_modes` are compressed.
    pub(super) fn open(
        mut pointers: Array,
        columns: Array,
        row_modes: &[usize],
        shape: &[usize],
        budget: Budget,
    ) -> Result<Self> {
        let column_modes: Vec<usize> =
            (0..shape.len()).filter(|mode| !row_modes.contains(mode)).collect();
        if row_modes.len() + column_modes.len() != shape.len() || column_modes.is_empty() {
            bail!("the compressed modes {row_modes:?} do not fit the shape {shape:?}");
        }
        let row_sizes: Vec<usize> = row_modes.iter().map(|&mode| shape[mode]).collect();
        let length = limits::entries(&row_sizes).saturating_add(1);
        let starts = pointers.collect(budget, Dtype::indices)?;
        if starts.len() as u64 != length || starts[0] != 0 || !starts.is_sorted() {
            return Err(pointers.blame(Error::new(format!(
                "the shape {shape:?} needs {length} offsets that ascend from 0, which these {} are not",
                starts.len()
            ))));
        }
        let sized = |modes: &[usize]| {
            modes.iter().map(|&mode| SizedMode { mode, size: shape[mode] as u64 }).collect()
        };
        Ok(Self {
            starts,
            columns,
            row_modes: sized(row_modes),
            column_modes: sized(&column_modes),
            entry: 0,
            row: 0,
        })
    }

    /// The number of entries, as the offsets give it.
    pub(super) fn entries(&self) -> u64 {
        self.starts.last().copied().unwrap_or(0)
    }

    fn fill(&mut self, count: usize, coords: &mut [Vec<u64>]) -> Result<()> {
        let mut columns = Vec::new();
        self.columns.indices(count, &mut columns)?;
        for column in columns {
            while self.starts[self.row + 1] <= self.entry {
                self.row += 1;
            }
            self.entry += 1;
            push_indices(self.row as u64, &self.row_modes, coords);
            push_indices(column, &self.column_modes, coords);
        }
        Ok(())
    }
}

/// Splits the number of a row or column into an index for each of its modes, of which the last is fastest.
#[inline]
fn push_indices(mut number: u64, modes: &[SizedMode], coords: &mut [Vec<u64>]) {
    let Some((slowest, faster)) = modes.split_first() else { return };
    for &SizedMode { mode, size } in faster.iter().rev() {
        coords[mode].push(number % size);
        number /= size;
    }
    // Not reduced, so that a number out of range is found outside the shape.
    coords[slowest.mode].push(number);
}

/// The tensor of the job's portion of the first `count` entries.
pub(super) fn read(
    shape: &[usize],
    mut indices: Indices,
    mut values: Array,
    count: u64,
    job: &mut Job,
) -> Result<Found> {
    let mut sink = EntrySink::new(shape.len(), job);
    let own = job.portion.range(count);
    let mut left = own.end - own.start;
    sink.admit(left).map_err(|error| values.blame(error))?;
    indices.skip(own.start, shape.len())?;
    values.skip(own.start)?;
    sink.accept_all(|batch| {
        let count = left.min(PIECE as u64) as usize;
        left -= count as u64;
        let (of_indices, of_values) = rayon::join(
            || indices.fill(count, &mut batch.coords),
            || values.values(count, &mut batch.values),
        );
        of_indices.and(of_values)
    })?;
    values.finish()?;
    let last = indices.last().unwrap_or(&mut values);
    last.finish()?;
    let key = last.key.clone();
    sink.finish(shape, job).map_err(|error| match key {
        Some(key) if !error.is_not_finite() => error.at_key(&key),
        _ => values.blame(error),
    })
}

//! The dense tensor type.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use tid_linalg::{Error, MatRef, Result, Scalar, blocks, c64, checked_size, range};

use crate::entries::{Entries, NarrowEntries};
use crate::indices::check_indices;

/// The order in which a dense tensor's entries lie in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// The last index runs fastest, as in C and NumPy.
    RowMajor,
    /// The first index runs fastest, as in Fortran and MATLAB.
    ColumnMajor,
}

/// A tensor with every entry stored. It owns or borrows its entries, which are all finite.
///
/// ```
/// use tid_dense::DenseTensor;
///
/// let tensor = DenseTensor::new(&[2, 3], vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0])?;
/// assert_eq!(tensor.get(&[1, 0]), Some(4.0));
/// # Ok::<(), tid_dense::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct DenseTensor<'a, T: Scalar = f64> {
    shape: Vec<usize>,
    layout: Layout,
    entries: Entries<'a, T>,
    /// The largest magnitude, which a tensor that was computed finds when it is first asked.
    largest: OnceLock<f64>,
}

impl<'a> DenseTensor<'a> {
    /// The tensor whose entries are `values`, with the last index running fastest.
    ///
    /// # Errors
    /// As [`with_layout`](Self::with_layout).
    pub fn new(shape: &[usize], values: impl Into<Cow<'a, [f64]>>) -> Result<Self> {
        Self::with_layout(shape, values, Layout::RowMajor)
    }

    /// The tensor whose entries are `values`. A borrowed slice is never copied.
    ///
    /// # Errors
    /// If the shape is empty or disagrees with the number of values, or a value is not finite.
    pub fn with_layout(
        shape: &[usize],
        values: impl Into<Cow<'a, [f64]>>,
        layout: Layout,
    ) -> Result<Self> {
        Self::of_values(shape, values, layout)
    }

    /// A copy of a matrix, as a tensor of order 2.
    ///
    /// # Errors
    /// If an entry is not finite.
    pub fn from_matrix(a: MatRef<'_, f64>) -> Result<Self> {
        let values: Vec<f64> = a.col_iter().flat_map(|column| column.iter().copied()).collect();
        Self::with_layout(&[a.nrows(), a.ncols()], values, Layout::ColumnMajor)
    }
}

impl<'a> DenseTensor<'a, c64> {
    /// The complex tensor whose entries are `values`. A borrowed slice is never copied.
    ///
    /// # Errors
    /// As [`with_layout`](DenseTensor::with_layout).
    pub fn complex(
        shape: &[usize],
        values: impl Into<Cow<'a, [c64]>>,
        layout: Layout,
    ) -> Result<Self> {
        Self::of_values(shape, values, layout)
    }
}

impl<'a, T: Scalar> DenseTensor<'a, T> {
    /// [`with_layout`](DenseTensor::with_layout) for any kind of number. That serves `f64` alone, so that a caller need not name it.
    #[doc(hidden)]
    pub fn of_values(
        shape: &[usize],
        values: impl Into<Cow<'a, [T]>>,
        layout: Layout,
    ) -> Result<Self> {
        Self::checked(shape, Entries::Wide(values.into()), layout)
    }

    /// The same for entries of a narrower type. The kernels widen a panel of them at a time, and only
    /// [`values`](Self::values) makes a copy of all.
    #[doc(hidden)]
    pub fn of_narrow(shape: &[usize], entries: NarrowEntries<'a>, layout: Layout) -> Result<Self> {
        Self::checked(shape, Entries::Narrow(entries, Arc::default()), layout)
    }

    #[inline(never)]
    fn checked(shape: &[usize], entries: Entries<'a, T>, layout: Layout) -> Result<Self> {
        let count = entries.count();
        if shape.is_empty() || count != shape.iter().copied().fold(1, usize::saturating_mul) {
            return Err(Error::Invalid(format!(
                "{count} values do not make a tensor of shape {shape:?}"
            )));
        }
        let tensor = Self { shape: shape.to_vec(), layout, entries, largest: OnceLock::new() };
        let largest = tensor.entries.largest().map_err(|at| {
            Error::not_finite(
                "the tensor",
                tensor.index_of(at / T::PARTS),
                tensor.entries.parts().get(at),
            )
        })?;
        Ok(Self { largest: largest.into(), ..tensor })
    }

    /// Wraps entries that are known to match the shape.
    pub(crate) fn from_parts(shape: Vec<usize>, values: Cow<'a, [T]>, layout: Layout) -> Self {
        Self { shape, layout, entries: Entries::Wide(values), largest: OnceLock::new() }
    }

    /// The size of each mode.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The order in which [`values`](Self::values) lists the entries.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// The entries.
    pub fn values(&self) -> &[T] {
        self.entries.all()
    }

    /// The number of entries.
    #[doc(hidden)]
    pub fn entry_count(&self) -> usize {
        self.entries.count()
    }

    /// Some of the [`values`](Self::values): a view, or a copy in `scratch` if they are narrow.
    #[doc(hidden)]
    #[inline]
    pub fn values_in<'s>(&'s self, range: Range<usize>, scratch: &'s mut Vec<T>) -> &'s [T] {
        self.entries.run(range, scratch)
    }

    pub(crate) fn entries(&self) -> &Entries<'a, T> {
        &self.entries
    }

    /// The parts of the entries as they lie in memory, as a row-major tensor that has as many.
    pub(crate) fn parts_in_shape(&self, shape: &[usize]) -> DenseTensor<'_> {
        DenseTensor {
            shape: shape.to_vec(),
            layout: Layout::RowMajor,
            entries: self.entries.parts(),
            largest: self.largest.clone(),
        }
    }

    /// The entries, without a copy if the tensor owns them.
    pub fn into_values(self) -> Vec<T> {
        self.entries.into_vec()
    }

    /// The entries, which the caller must leave finite.
    #[doc(hidden)]
    pub fn values_mut(&mut self) -> &mut [T] {
        self.largest.take();
        self.entries.all_mut()
    }

    /// The entry at `index`, or `None` outside the tensor.
    pub fn get(&self, index: &[usize]) -> Option<T> {
        if index.len() != self.shape.len() || index.iter().zip(&self.shape).any(|(i, n)| i >= n) {
            return None;
        }
        Some(self.entries.get(self.offset_of(index)))
    }

    /// The place in [`values`](Self::values) of an index that is inside the tensor.
    #[doc(hidden)]
    pub fn offset_of(&self, index: &[usize]) -> usize {
        let step = |offset: usize, (i, size): (&usize, &usize)| offset * size + i;
        match self.layout {
            Layout::RowMajor => index.iter().zip(&self.shape).fold(0, step),
            Layout::ColumnMajor => index.iter().zip(&self.shape).rev().fold(0, step),
        }
    }

    /// In memory the slices of a mode take turns. These are the slice of each turn, and its places in
    /// [`values`](Self::values).
    #[doc(hidden)]
    pub fn slice_runs(&self, mode: usize) -> impl Iterator<Item = (usize, Range<usize>)> + use<T> {
        let runs = blocks::chunks(0..self.entry_count(), self.strides()[mode]);
        (0..self.shape[mode]).cycle().zip(runs)
    }

    /// The tensor with `change(slice, x)` in place of each entry x, where the slices are those of `mode`.
    ///
    /// # Errors
    /// If an entry is then not finite.
    #[doc(hidden)]
    pub fn changed_by_slice(
        self,
        mode: usize,
        change: impl Fn(usize, T) -> T + Sync,
    ) -> Result<DenseTensor<'static, T>> {
        let slices = self.shape[mode];
        let run = self.strides()[mode];
        let mut values = match self.entries {
            Entries::Wide(Cow::Borrowed(values)) => blocks::copied(values),
            entries => entries.into_vec(),
        };
        let work = blocks::STREAMED * values.len() as f64;
        if run == 1 {
            blocks::fill_chunks(&mut values, slices, work, |_, fibre| {
                fibre.iter_mut().enumerate().for_each(|(slice, x)| *x = change(slice, *x));
            });
        } else {
            blocks::fill_chunks(&mut values, run, work, |turn, run| {
                let slice = turn % slices;
                run.iter_mut().for_each(|x| *x = change(slice, *x));
            });
        }
        DenseTensor::of_values(&self.shape, values, self.layout)
    }

    /// The Frobenius norm.
    pub fn norm(&self) -> f64 {
        self.entries.norm(self.largest())
    }

    /// The same tensor, borrowing this one's entries.
    pub fn view(&self) -> DenseTensor<'_, T> {
        DenseTensor {
            entries: self.entries.view(),
            shape: self.shape.clone(),
            layout: self.layout,
            largest: self.largest.clone(),
        }
    }

    /// The same tensor, owning its entries.
    pub fn into_owned(self) -> DenseTensor<'static, T> {
        let Self { shape, layout, entries, largest } = self;
        DenseTensor { shape, layout, entries: Entries::Wide(entries.into_vec().into()), largest }
    }

    /// The same tensor in the given layout; a view if it already has it.
    pub fn to_layout(&self, layout: Layout) -> DenseTensor<'_, T> {
        if layout == self.layout {
            return self.view();
        }
        self.gather(self.offsets(), layout)
    }

    /// The same, without a copy if it already has that layout.
    #[doc(hidden)]
    pub fn into_layout(self, layout: Layout) -> Self {
        if layout == self.layout { self } else { self.gather(self.offsets(), layout) }
    }

    /// The tensor on the listed indices of each mode, in the order listed; `None` keeps a mode whole.
    ///
    /// # Errors
    /// If there is not one list for each mode, or an index is out of range or repeated.
    pub fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<DenseTensor<'static, T>> {
        check_indices(&self.shape, indices)?;
        let mut offsets = self.offsets();
        for (offsets, indices) in offsets.iter_mut().zip(indices) {
            if let Some(indices) = indices {
                *offsets = indices.iter().map(|&i| offsets[i]).collect();
            }
        }
        Ok(self.gather(offsets, self.layout))
    }

    /// The tensor whose mode `i` is this one's mode `modes[i]`, in row-major layout.
    #[doc(hidden)]
    pub fn permuted(self, modes: &[usize]) -> Self {
        if modes.is_sorted() && self.layout == Layout::RowMajor {
            return self;
        }
        let offsets = self.offsets();
        self.gather(modes.iter().map(|&mode| offsets[mode].clone()).collect(), Layout::RowMajor)
    }

    /// The largest magnitude of an entry, or of a part of a complex one; 0 if there is none. It costs at most one pass, and is then stored.
    ///
    /// ```
    /// assert_eq!(tid_dense::DenseTensor::new(&[2], vec![3.0, -4.0])?.largest(), 4.0);
    /// # Ok::<(), tid_dense::Error>(())
    /// ```
    pub fn largest(&self) -> f64 {
        *self.largest.get_or_init(|| self.entries.largest().unwrap_or(f64::INFINITY))
    }

    /// The tensor times 2^exponent.
    #[doc(hidden)]
    pub fn scaled(&self, exponent: i32) -> DenseTensor<'static, T> {
        let mut values = self.entries.view().into_vec();
        values
            .iter_mut()
            .for_each(|x| *x = x.map_parts(|part| range::times_power_of_two(part, exponent)));
        DenseTensor::from_parts(self.shape.clone(), values.into(), self.layout)
    }

    /// The modes from the slowest in memory to the fastest.
    pub(crate) fn memory_order(&self) -> Vec<usize> {
        let modes = 0..self.shape.len();
        match self.layout {
            Layout::RowMajor => modes.collect(),
            Layout::ColumnMajor => modes.rev().collect(),
        }
    }

    /// The distance in memory between neighbours along each mode.
    pub(crate) fn strides(&self) -> Vec<usize> {
        let mut strides = vec![0; self.shape.len()];
        let mut stride = 1usize;
        for mode in self.memory_order().into_iter().rev() {
            strides[mode] = stride;
            stride = stride.saturating_mul(self.shape[mode]);
        }
        strides
    }

    /// The index of the entry at this place in memory.
    #[doc(hidden)]
    pub fn index_of(&self, offset: usize) -> Vec<usize> {
        self.strides().iter().zip(&self.shape).map(|(stride, n)| offset / stride % n).collect()
    }

    /// For each mode, how far each of its indices moves an entry in memory.
    fn offsets(&self) -> Vec<Vec<usize>> {
        let along =
            |(&n, stride): (&usize, usize)| (0..n).map(|i| i.saturating_mul(stride)).collect();
        self.shape.iter().zip(self.strides()).map(along).collect()
    }

    /// The tensor whose entry (i₀, i₁, …) lies at `offsets[0][i₀] + offsets[1][i₁] + …`.
    #[inline(never)]
    fn gather(&self, mut offsets: Vec<Vec<usize>>, layout: Layout) -> DenseTensor<'static, T> {
        let shape: Vec<usize> = offsets.iter().map(Vec::len).collect();
        if layout == Layout::ColumnMajor {
            offsets.reverse();
        }
        let fastest = offsets.pop().unwrap_or_default();
        let size = if shape.contains(&0) { 0 } else { shape.iter().product() };
        let mut values = vec![T::ZERO; size];
        let work = blocks::SCATTERED * size as f64;
        blocks::fill_chunks(&mut values, fastest.len(), work, |line, out| {
            // The digits of a line's number are its indices in the slower modes.
            let mut rest = line;
            let mut start = 0;
            for along in offsets.iter().rev() {
                start += along[rest % along.len()];
                rest /= along.len();
            }
            self.entries.copy_at(start, &fastest, out);
        });
        DenseTensor::from_parts(shape, values.into(), layout)
    }
}

impl DenseTensor<'static> {
    /// The tensor whose entry at each index is `entry(index)`.
    ///
    /// # Errors
    /// If the tensor is too large to allocate, or an entry is not finite.
    pub fn from_fn(shape: &[usize], mut entry: impl FnMut(&[usize]) -> f64) -> Result<Self> {
        let size = checked_size("a dense tensor", shape)?;
        let mut values = Vec::with_capacity(size);
        let mut index = vec![0; shape.len()];
        for _ in 0..size {
            values.push(entry(&index));
            // The next index: the last digit goes up, and carries where it wraps around.
            for (i, &n) in index.iter_mut().zip(shape).rev() {
                *i = (*i + 1) % n;
                if *i > 0 {
                    break;
                }
            }
        }
        Self::new(shape, values)
    }
}

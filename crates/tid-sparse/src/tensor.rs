//! The sparse tensor type.

use std::ops::Range;

use tid_dense::{DenseTensor, Layout, check, check_indices};
use tid_linalg::blocks::{self, SCATTERED, STREAMED};
use tid_linalg::{Error, Result, checked_size, range, simd};

use crate::entries::Entries;
use crate::support::{self, Coordinate};

/// The new index of a slice that a subtensor leaves out.
const DROPPED: u32 = u32::MAX;
/// The entries whose order is checked together, mode by mode, so that the comparisons vectorise.
const CHECKED_RUN: usize = 256;

/// A tensor of which only the nonzero entries are stored, in lexicographic order.
///
/// An entry takes 8 bytes and 4 for each mode, however long the modes are: inside, only the slices
/// that hold an entry are numbered.
///
/// ```
/// use tid_sparse::SparseTensor;
///
/// let shape = [50_000_000, 3, 4];
/// let tensor = SparseTensor::from_entries(&shape, [([7, 0, 1], 2.0), ([9, 2, 3], -1.0)])?;
/// assert_eq!(tensor.support(0), [7, 9]);
/// assert_eq!(tensor.get(&[9, 2, 3]), Some(-1.0));
/// # Ok::<(), tid_sparse::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SparseTensor {
    shape: Vec<usize>,
    /// For each mode, the slices that hold an entry, ascending.
    support: Vec<Vec<usize>>,
    /// For each mode, every entry's position in the support.
    positions: Vec<Vec<u32>>,
    values: Vec<f64>,
    largest: f64,
    duplicates: usize,
}

impl SparseTensor {
    /// The tensor with entry `values[e]` at (`coords[0][e]`, `coords[1][e]`, …), counted from 0.
    ///
    /// Entries at one place are summed, and zeros are dropped. The lists are reused, without a copy,
    /// if coordinates are `u32` and in lexicographic order.
    ///
    /// # Errors
    /// If the lists disagree in length, a coordinate is outside the shape, a value is not finite,
    /// or there are 2³² entries or more.
    pub fn new<I: Coordinate>(
        shape: &[usize],
        coords: Vec<Vec<I>>,
        values: Vec<f64>,
    ) -> Result<Self> {
        let nnz = values.len();
        if shape.is_empty()
            || coords.len() != shape.len()
            || coords.iter().any(|list| list.len() != nnz)
        {
            let lengths: Vec<usize> = coords.iter().map(Vec::len).collect();
            return Err(Error::Invalid(format!(
                "coordinate lists of lengths {lengths:?} do not match {nnz} values and the shape {shape:?}"
            )));
        }
        if nnz > u32::MAX as usize {
            return Err(Error::Invalid(format!(
                "a tensor in memory has fewer than 2^32 entries, not {nnz}"
            )));
        }
        let index = |e: usize| coords.iter().map(|list| list[e].index()).collect::<Vec<_>>();
        let largest = range::largest_magnitude(&values)
            .map_err(|e| Error::not_finite("the tensor", index(e), values[e]))?;
        let mut support = Vec::new();
        for (list, &size) in coords.iter().zip(shape) {
            let used = support::distinct(list, size).map_err(|e| {
                Error::Invalid(format!(
                    "the entry at {:?} (counted from 0) lies outside the shape {shape:?}",
                    index(e)
                ))
            })?;
            support.push(used);
        }
        let lists = coords.into_iter().zip(&support);
        let positions = lists.map(|(list, used)| support::positions(list, used)).collect();
        Self { shape: shape.to_vec(), support, positions, values, largest, duplicates: 0 }
            .canonical()
    }

    /// The tensor with these entries, each an index and a value.
    ///
    /// # Errors
    /// As [`new`](Self::new), or if an index has the wrong length.
    pub fn from_entries<I: AsRef<[usize]>>(
        shape: &[usize],
        entries: impl IntoIterator<Item = (I, f64)>,
    ) -> Result<Self> {
        let mut coords = vec![Vec::new(); shape.len()];
        let mut values = Vec::new();
        for (index, value) in entries {
            let index = index.as_ref();
            if index.len() != shape.len() {
                return Err(Error::Invalid(format!(
                    "the index {index:?} does not fit the shape {shape:?}"
                )));
            }
            for (list, &i) in coords.iter_mut().zip(index) {
                list.push(i);
            }
            values.push(value);
        }
        Self::new(shape, coords, values)
    }

    /// The nonzero entries of a dense tensor.
    ///
    /// # Errors
    /// If there are 2³² of them or more.
    pub fn from_dense(dense: &DenseTensor<'_>) -> Result<Self> {
        let shape = dense.shape();
        let dense = dense.to_layout(Layout::RowMajor);
        let mut coords = vec![Vec::new(); shape.len()];
        let mut values = Vec::new();
        for (offset, &value) in dense.values().iter().enumerate() {
            if value == 0.0 {
                continue;
            }
            let mut rest = offset;
            for (list, size) in coords.iter_mut().zip(shape).rev() {
                list.push(rest % size);
                rest /= size;
            }
            values.push(value);
        }
        Self::new(shape, coords, values)
    }

    /// The size of each mode.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The number of nonzero entries.
    pub fn nnz(&self) -> usize {
        self.values.len()
    }

    /// How many of the given entries were added to an earlier one at the same place.
    pub fn duplicates(&self) -> usize {
        self.duplicates
    }

    /// The indices of the slices of `mode` that hold an entry, ascending; none if there is no such mode.
    pub fn support(&self, mode: usize) -> &[usize] {
        self.support.get(mode).map_or(&[], Vec::as_slice)
    }

    /// The index in `mode` of each entry, in the order of [`values`](Self::values).
    pub fn coords(&self, mode: usize) -> impl ExactSizeIterator<Item = usize> + Clone + '_ {
        self.positions(mode).iter().map(move |&position| self.support[mode][position as usize])
    }

    /// The nonzero values, in the lexicographic order of their indices.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The entry at `index`, or `None` outside the tensor.
    pub fn get(&self, index: &[usize]) -> Option<f64> {
        if index.len() != self.shape.len() || index.iter().zip(&self.shape).any(|(i, n)| i >= n) {
            return None;
        }
        // Entries are sorted, so those that match the index in its first modes are a range.
        let mut matching = 0..self.nnz();
        for (mode, i) in index.iter().enumerate() {
            let Ok(position) = self.support[mode].binary_search(i) else { return Some(0.0) };
            let list = &self.positions[mode][matching.clone()];
            let before = list.partition_point(|&other| (other as usize) < position);
            let through = list.partition_point(|&other| (other as usize) <= position);
            matching = matching.start + before..matching.start + through;
        }
        Some(if matching.is_empty() { 0.0 } else { self.values[matching.start] })
    }

    /// The largest magnitude of an entry, or 0 if there is none. It is stored, and costs nothing.
    ///
    /// ```
    /// let tensor = tid_sparse::SparseTensor::from_entries(&[9], [([2], 3.0), ([7], -4.0)])?;
    /// assert_eq!(tensor.largest(), 4.0);
    /// # Ok::<(), tid_sparse::Error>(())
    /// ```
    pub fn largest(&self) -> f64 {
        self.largest
    }

    /// The Frobenius norm.
    pub fn norm(&self) -> f64 {
        range::norm(&self.values, self.largest)
    }

    /// The tensor with every entry written out.
    ///
    /// # Errors
    /// If it is too large to allocate.
    pub fn to_dense(&self) -> Result<DenseTensor<'static>> {
        let mut values = vec![0.0; checked_size("a dense tensor", &self.shape)?];
        for (e, &value) in self.values.iter().enumerate() {
            let mut offset = 0;
            for (i, size) in self.index(e).zip(&self.shape) {
                offset = offset * size + i;
            }
            values[offset] = value;
        }
        DenseTensor::new(&self.shape, values)
    }

    /// The tensor on the listed indices of each mode, in the order listed; `None` keeps a mode whole.
    ///
    /// It costs one pass over the entries, and a sort of those kept unless the lists ascend.
    ///
    /// # Errors
    /// If there is not one list for each mode, or an index is out of range or repeated.
    pub fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<Self> {
        check_indices(&self.shape, indices)?;
        // Until the end, a mode that is kept whole is numbered by its support.
        let mut sizes: Vec<usize> = self.support.iter().map(Vec::len).collect();
        let mut tables = vec![None; indices.len()];
        for (mode, list) in indices.iter().enumerate() {
            if let Some(list) = list {
                sizes[mode] = list.len();
                tables[mode] = Some(self.new_indices(mode, list));
            }
        }
        let kept = blocks::concat(self.nnz(), SCATTERED * self.nnz() as f64, |range| {
            self.kept_entries(range, &tables)
        });

        let work = SCATTERED * kept.len() as f64;
        let mut coords = Vec::new();
        for (table, positions) in tables.iter().zip(&self.positions) {
            let new_index = |&e: &u32| match table {
                Some(table) => table[positions[e as usize] as usize],
                None => positions[e as usize],
            };
            coords.push(blocks::concat(kept.len(), work, |range| {
                kept[range].iter().map(new_index).collect()
            }));
        }
        let values = blocks::concat(kept.len(), work, |range| {
            kept[range].iter().map(|&e| self.values[e as usize]).collect()
        });
        let mut part = Self::new(&sizes, coords, values)?;
        for (mode, list) in indices.iter().enumerate() {
            if list.is_none() {
                part.restore_indices(mode, self);
            }
        }
        Ok(part)
    }

    /// The squared norm of each slice in the support of `mode`. It costs one pass over the entries.
    ///
    /// A square above the range of `f64` is infinite, and one below it is 0.
    ///
    /// # Errors
    /// If there is no such mode.
    ///
    /// ```
    /// let entries = [([2, 0], 3.0), ([2, 1], 4.0), ([7, 1], -1.0)];
    /// let tensor = tid_sparse::SparseTensor::from_entries(&[9, 2], entries)?;
    /// assert_eq!(tensor.squared_slice_norms(0)?, [25.0, 1.0]);
    /// # Ok::<(), tid_sparse::Error>(())
    /// ```
    pub fn squared_slice_norms(&self, mode: usize) -> Result<Vec<f64>> {
        check::mode(&self.shape, mode)?;
        Ok(self.slice_squares(mode, 1.0))
    }

    /// Those squares, of the tensor divided by `unit`.
    #[doc(hidden)]
    pub fn slice_squares(&self, mode: usize, unit: f64) -> Vec<f64> {
        let mut squares = vec![0.0; self.support(mode).len()];
        let scale = unit.max(f64::MIN_POSITIVE).recip();
        let work = SCATTERED * self.nnz() as f64;
        blocks::add_shares(&mut squares, self.nnz(), work, |range, squares| {
            for (&i, value) in self.positions[mode][range.clone()].iter().zip(&self.values[range]) {
                squares[i as usize] += (scale * value).powi(2);
            }
        });
        squares
    }

    /// The tensor times 2^exponent.
    #[doc(hidden)]
    pub fn scaled(&self, exponent: i32) -> Self {
        let mut scaled = self.clone();
        for value in &mut scaled.values {
            *value = range::times_power_of_two(*value, exponent);
        }
        scaled.largest = range::times_power_of_two(self.largest, exponent);
        scaled
    }

    /// The tensor with other values for its entries. Those that are 0 are dropped.
    #[doc(hidden)]
    pub fn with_values(&self, values: Vec<f64>) -> Result<Self> {
        let largest = range::largest_magnitude(&values)
            .map_err(|e| Error::not_finite("the tensor", self.index(e).collect(), values[e]))?;
        let Self { shape, support, positions, .. } = self;
        Self {
            shape: shape.clone(),
            support: support.clone(),
            positions: positions.clone(),
            values,
            largest,
            duplicates: 0,
        }
        .canonical()
    }

    /// Every entry's position in the support of `mode`.
    pub(crate) fn positions(&self, mode: usize) -> &[u32] {
        self.positions.get(mode).map_or(&[], Vec::as_slice)
    }

    /// The index of entry `e`.
    pub(crate) fn index(&self, e: usize) -> impl Iterator<Item = usize> {
        self.positions.iter().zip(&self.support).map(move |(list, used)| used[list[e] as usize])
    }

    /// For each slice in the support of `mode`, its place in `list`, or `DROPPED`.
    fn new_indices(&self, mode: usize, list: &[usize]) -> Vec<u32> {
        let mut table = vec![DROPPED; self.support[mode].len()];
        for (new, index) in list.iter().enumerate() {
            if let Ok(position) = self.support[mode].binary_search(index) {
                table[position] = new as u32;
            }
        }
        table
    }

    /// The entries of `range` that no mode's table of new indices drops.
    fn kept_entries(&self, range: Range<usize>, tables: &[Option<Vec<u32>>]) -> Vec<u32> {
        let mut kept: Option<Vec<u32>> = None;
        for (table, positions) in tables.iter().zip(&self.positions) {
            let Some(table) = table else { continue };
            match &mut kept {
                Some(kept) => kept.retain(|&e| table[positions[e as usize] as usize] != DROPPED),
                None => {
                    let entries = range.clone().zip(&positions[range.clone()]);
                    let passed =
                        entries.filter(|(_, position)| table[**position as usize] != DROPPED);
                    kept = Some(passed.map(|(e, _)| e as u32).collect());
                }
            }
        }
        kept.unwrap_or_else(|| range.map(|e| e as u32).collect())
    }

    /// The tensor of this shape with these values at the places of the listed entries.
    pub(crate) fn of_entries(&self, entries: &[u32], values: Vec<f64>) -> Result<Self> {
        let sizes: Vec<usize> = self.support.iter().map(Vec::len).collect();
        let gathered = |positions: &Vec<u32>| {
            blocks::concat(entries.len(), SCATTERED * entries.len() as f64, |range| {
                entries[range].iter().map(|&e| positions[e as usize]).collect()
            })
        };
        let mut part = Self::new(&sizes, self.positions.iter().map(gathered).collect(), values)?;
        for mode in 0..sizes.len() {
            part.restore_indices(mode, self);
        }
        Ok(part)
    }

    /// Turns indices of `mode` that are positions in the support of `whole` into the indices of `whole`.
    fn restore_indices(&mut self, mode: usize, whole: &Self) {
        self.shape[mode] = whole.shape[mode];
        for i in &mut self.support[mode] {
            *i = whole.support[mode][*i];
        }
    }

    /// Whether each entry is nonzero and comes strictly after the one before.
    fn is_canonical(&self) -> bool {
        if self.values.first() == Some(&0.0) {
            return false;
        }
        let all_in_order =
            |range| blocks::chunks(range, CHECKED_RUN).all(|run| self.is_canonical_in(run));
        let parts = blocks::parts(STREAMED * self.nnz() as f64, 0);
        blocks::reduce(1..self.nnz().max(1), parts, &all_in_order, &|a, b| a && b)
    }

    /// The same for a run of at most `CHECKED_RUN` entries that leaves out entry 0. It does not branch.
    fn is_canonical_in(&self, run: Range<usize>) -> bool {
        // From the fastest mode to the slowest: "after" if greater, or equal and "after" so far.
        let mut after = [0u32; CHECKED_RUN];
        simd::dispatch(
            #[inline(always)]
            || {
                for list in self.positions.iter().rev() {
                    let pairs = list[run.clone()].iter().zip(&list[run.start - 1..]);
                    for (after, (own, before)) in after.iter_mut().zip(pairs) {
                        *after = u32::from(own > before) | u32::from(own == before) & *after;
                    }
                }
                let mut all = 1;
                for (after, &value) in after.iter().zip(&self.values[run]) {
                    all &= after & u32::from(value != 0.0);
                }
                all == 1
            },
        )
    }

    /// The tensor with its entries sorted, duplicates summed and zeros dropped.
    fn canonical(mut self) -> Result<Self> {
        if self.is_canonical() {
            return Ok(self);
        }
        let given = self.nnz();
        let sizes: Vec<usize> = self.support.iter().map(Vec::len).collect();
        self.sort_and_sum(&sizes);
        self.largest = range::largest_magnitude(&self.values).map_err(|e| {
            let index = self.index(e).collect();
            Error::not_finite("the sum of duplicate entries", index, self.values[e])
        })?;
        if self.nnz() + self.duplicates == given {
            return Ok(self);
        }
        // Dropping zeros may have emptied slices, so the supports are found again.
        let positions = std::mem::take(&mut self.positions);
        let values = std::mem::take(&mut self.values);
        let mut kept = Self::new(&sizes, positions, values)?;
        for mode in 0..sizes.len() {
            kept.restore_indices(mode, &self);
        }
        kept.duplicates = self.duplicates;
        Ok(kept)
    }

    /// Replaces the entries by their sorted sums, where those are not zero. `sizes` are the supports' lengths.
    fn sort_and_sum(&mut self, sizes: &[usize]) {
        let coords = self.positions.iter().map(Vec::as_slice).collect();
        let fibres =
            Entries { coords, sizes: sizes.to_vec(), values: &self.values }.sort(sizes.len());
        for list in &mut self.positions {
            list.clear();
        }
        self.values.clear();
        for fibre in 0..fibres.matrix.ncols() {
            let (rows, mut values) = fibres.matrix.column(fibre);
            for same in rows.chunk_by(|a, b| a == b) {
                let value: f64 = values.split_off(..same.len()).unwrap_or_default().iter().sum();
                self.duplicates += same.len() - 1;
                if value != 0.0 {
                    self.positions[sizes.len() - 1].push(same[0]);
                    self.values.push(value);
                }
            }
            for (list, coords) in self.positions.iter_mut().zip(&fibres.coords) {
                list.resize(self.values.len(), coords[fibre]);
            }
        }
    }
}

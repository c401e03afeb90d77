//! The sparse tensor type.

use tid_dense::{DenseTensor, Layout, check_indices};
use tid_linalg::blocks::{self, SCATTERED, STREAMED};
use tid_linalg::{Error, Result, checked_size, range, simd};

use crate::compact::{self, Coordinate};
use crate::fibres::Entries;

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
        let outside = |e| {
            Error::Invalid(format!(
                "the entry at {:?} (counted from 0) lies outside the shape {shape:?}",
                index(e)
            ))
        };
        let used = coords
            .iter()
            .zip(shape)
            .map(|(list, &size)| compact::distinct(list, size).map_err(outside));
        let support = used.collect::<Result<Vec<_>>>()?;
        let positions = coords
            .into_iter()
            .zip(&support)
            .map(|(list, used)| compact::positions(list, used))
            .collect();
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
        let (mut coords, mut values) = (vec![Vec::new(); shape.len()], Vec::new());
        for (index, value) in entries {
            let index = index.as_ref();
            if index.len() != shape.len() {
                return Err(Error::Invalid(format!(
                    "the index {index:?} does not fit the shape {shape:?}"
                )));
            }
            coords.iter_mut().zip(index).for_each(|(list, &i)| list.push(i));
            values.push(value);
        }
        Self::new(shape, coords, values)
    }

    /// The nonzero entries of a dense tensor.
    ///
    /// # Errors
    /// If there are 2³² of them or more.
    pub fn from_dense(dense: &DenseTensor<'_>) -> Result<Self> {
        let (shape, dense) = (dense.shape(), dense.to_layout(Layout::RowMajor));
        let (mut coords, mut values) = (vec![Vec::new(); shape.len()], Vec::new());
        for (offset, &value) in dense.values().iter().enumerate().filter(|(_, x)| **x != 0.0) {
            coords.iter_mut().zip(shape).rev().fold(offset, |rest, (list, n)| {
                list.push(rest % n);
                rest / n
            });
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
        let found = index.iter().enumerate().fold(0..self.nnz(), |range, (mode, &i)| {
            let (list, support) = (&self.positions[mode][range.clone()], &self.support[mode]);
            let before = list.partition_point(|&p| support[p as usize] < i);
            range.start + before..range.start + list.partition_point(|&p| support[p as usize] <= i)
        });
        Some(self.values[found].first().copied().unwrap_or(0.0))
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
            values[self.index(e).zip(&self.shape).fold(0, |offset, (i, n)| offset * n + i)] = value;
        }
        Ok(DenseTensor::from_parts(self.shape.clone(), values.into(), Layout::RowMajor))
    }

    /// The tensor on the listed indices of each mode, in the order listed; `None` keeps a mode whole.
    ///
    /// It costs one pass over the entries, and a sort of those kept unless the lists ascend.
    ///
    /// # Errors
    /// If there is not one list for each mode, or an index is out of range or repeated.
    pub fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<Self> {
        check_indices(&self.shape, indices)?;
        const DROPPED: u32 = u32::MAX;
        let table = |mode: usize, list: &[usize]| {
            let mut table = vec![DROPPED; self.support[mode].len()];
            for (new, index) in list.iter().enumerate() {
                if let Ok(position) = self.support[mode].binary_search(index) {
                    table[position] = new as u32;
                }
            }
            table
        };
        let tables: Vec<_> = indices
            .iter()
            .enumerate()
            .map(|(mode, list)| list.map(|list| table(mode, list)))
            .collect();
        let kept = blocks::concat(self.nnz(), SCATTERED * self.nnz() as f64, |range| {
            let mut tests = tables
                .iter()
                .zip(&self.positions)
                .filter_map(|(table, list)| Some((table.as_ref()?, list)));
            let mut kept: Vec<u32> = match tests.next() {
                Some((table, list)) => {
                    let entries = range.clone().zip(&list[range]);
                    entries
                        .filter(|(_, p)| table[**p as usize] != DROPPED)
                        .map(|(e, _)| e as u32)
                        .collect()
                }
                None => range.map(|e| e as u32).collect(),
            };
            tests.for_each(|(table, list)| {
                kept.retain(|&e| table[list[e as usize] as usize] != DROPPED)
            });
            kept
        });
        let work = SCATTERED * kept.len() as f64;
        let coords = tables.iter().zip(&self.positions).map(|(table, list)| {
            let new = |&e: &u32| {
                table.as_ref().map_or(list[e as usize], |table| table[list[e as usize] as usize])
            };
            blocks::concat(kept.len(), work, |range| kept[range].iter().map(new).collect())
        });
        let values = blocks::concat(kept.len(), work, |range| {
            kept[range].iter().map(|&e| self.values[e as usize]).collect()
        });
        let sizes: Vec<usize> = indices
            .iter()
            .zip(&self.support)
            .map(|(list, used)| list.map_or(used.len(), <[_]>::len))
            .collect();
        let mut part = Self::new(&sizes, coords.collect(), values)?;
        (0..indices.len())
            .filter(|&mode| indices[mode].is_none())
            .for_each(|mode| part.embed(mode, self));
        Ok(part)
    }

    /// The largest magnitude of an entry.
    #[doc(hidden)]
    pub fn largest(&self) -> f64 {
        self.largest
    }

    /// The squared norm of each slice in the support of `mode`, in this unit.
    #[doc(hidden)]
    pub fn slice_squares(&self, mode: usize, unit: f64) -> Vec<f64> {
        let (mut squares, scale) =
            (vec![0.0; self.support(mode).len()], unit.max(f64::MIN_POSITIVE).recip());
        blocks::add_shares(
            &mut squares,
            self.nnz(),
            SCATTERED * self.nnz() as f64,
            |range, squares| {
                let entries = self.positions[mode][range.clone()].iter().zip(&self.values[range]);
                entries.for_each(|(&i, value)| squares[i as usize] += (scale * value).powi(2));
            },
        );
        squares
    }

    /// The tensor times 2^exponent.
    #[doc(hidden)]
    pub fn scaled(&self, exponent: i32) -> Self {
        let mut scaled = self.clone();
        scaled.values.iter_mut().for_each(|x| *x = range::times_power_of_two(*x, exponent));
        Self { largest: range::times_power_of_two(self.largest, exponent), ..scaled }
    }

    /// Every entry's position in the support of `mode`.
    pub(crate) fn positions(&self, mode: usize) -> &[u32] {
        self.positions.get(mode).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn index(&self, e: usize) -> impl Iterator<Item = usize> {
        self.positions.iter().zip(&self.support).map(move |(list, used)| used[list[e] as usize])
    }

    /// Turns indices of `mode` that are positions in the support of `whole` into its own indices.
    fn embed(&mut self, mode: usize, whole: &Self) {
        self.shape[mode] = whole.shape[mode];
        self.support[mode].iter_mut().for_each(|i| *i = whole.support[mode][*i]);
    }

    /// Whether each entry is nonzero and comes strictly after the one before.
    fn is_canonical(&self) -> bool {
        let sound = |run: std::ops::Range<usize>| {
            // From the fastest mode to the slowest: "after" if greater, or equal and "after" so far.
            let mut after = [0u32; 256];
            simd::dispatch(
                #[inline(always)]
                || {
                    for list in self.positions.iter().rev() {
                        for (after, (a, b)) in after
                            .iter_mut()
                            .zip(list[run.clone()].iter().zip(&list[run.start - 1..]))
                        {
                            *after = u32::from(a > b) | u32::from(a == b) & *after;
                        }
                    }
                    after
                        .iter()
                        .zip(&self.values[run])
                        .fold(1, |all, (after, &x)| all & after & u32::from(x != 0.0))
                        == 1
                },
            )
        };
        let parts = blocks::parts(STREAMED * self.nnz() as f64, 0);
        self.values.first() != Some(&0.0)
            && blocks::reduce(
                1..self.nnz().max(1),
                parts,
                &|range| blocks::chunks(range, 256).all(sound),
                &|a, b| a && b,
            )
    }

    /// The tensor with its entries sorted, duplicates summed and zeros dropped.
    fn canonical(mut self) -> Result<Self> {
        if self.is_canonical() {
            return Ok(self);
        }
        let sizes: Vec<usize> = self.support.iter().map(Vec::len).collect();
        let coords = self.positions.iter().map(Vec::as_slice).collect();
        let fibres =
            Entries { coords, sizes: sizes.clone(), values: &self.values }.sort(sizes.len(), false);
        let given = self.nnz();
        self.positions.iter_mut().for_each(Vec::clear);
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
            for (list, heads) in self.positions.iter_mut().zip(&fibres.heads) {
                list.resize(self.values.len(), heads[fibre]);
            }
        }
        self.largest = range::largest_magnitude(&self.values).map_err(|e| {
            Error::not_finite(
                "the sum of duplicate entries",
                self.index(e).collect(),
                self.values[e],
            )
        })?;
        if self.nnz() + self.duplicates == given {
            return Ok(self);
        }
        // Dropping zeros may have emptied slices.
        let mut kept = Self::new(
            &sizes,
            std::mem::take(&mut self.positions),
            std::mem::take(&mut self.values),
        )?;
        (0..sizes.len()).for_each(|mode| kept.embed(mode, &self));
        Ok(Self { duplicates: self.duplicates, ..kept })
    }
}

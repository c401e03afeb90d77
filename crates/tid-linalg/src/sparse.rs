//! Sparse matrices, compressed by column.

use std::borrow::Cow;
use std::ops::Range;

use faer::sparse::SparseColMatRef;
use faer::{Mat, MatRef};

use crate::blocks::{self, SCATTERED};
use crate::{Error, Result, range};

/// A sparse matrix compressed by column, with 32-bit row indices. It owns or borrows its entries.
///
/// ```
/// use tid_linalg::SparseMatrix;
///
/// let a = SparseMatrix::from_triplets(3, 2, [(2, 0, 1.5), (0, 1, 2.0), (2, 0, 0.5)])?;
/// assert_eq!(a.column(0), (&[2][..], &[2.0][..]));
/// # Ok::<(), tid_linalg::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct SparseMatrix<'a> {
    nrows: usize,
    starts: Cow<'a, [usize]>,
    rows: Cow<'a, [u32]>,
    values: Cow<'a, [f64]>,
}

impl SparseMatrix<'static> {
    /// The matrix with these entries (row, column, value). Entries at one place are summed.
    ///
    /// # Errors
    /// If an entry is outside the shape or not finite, or there are more than 2³² rows.
    pub fn from_triplets(
        nrows: usize,
        ncols: usize,
        triplets: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        if nrows.max(ncols) > u32::MAX as usize {
            return Err(Error::Invalid(format!(
                "a sparse matrix has fewer than 2^32 rows and columns, not {nrows}×{ncols}"
            )));
        }
        let mut entries: Vec<_> = triplets.into_iter().collect();
        entries.sort_by_key(|&(i, j, _)| (j, i));
        let (mut starts, mut rows, mut values) = (vec![0; ncols + 1], Vec::new(), Vec::new());
        for same in entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let (i, j, value) = (same[0].0, same[0].1, same.iter().map(|e| e.2).sum::<f64>());
            if i >= nrows || j >= ncols {
                return Err(Error::Invalid(format!(
                    "entry ({i}, {j}) lies outside a {nrows}×{ncols} matrix"
                )));
            }
            if !value.is_finite() {
                return Err(Error::not_finite("the matrix", vec![i, j], value));
            }
            starts[j + 1] += 1;
            rows.push(i as u32);
            values.push(value);
        }
        (0..ncols).for_each(|j| starts[j + 1] += starts[j]);
        Ok(Self::from_parts(nrows, starts.into(), rows.into(), values.into()))
    }

    /// A copy of one of faer's sparse matrices.
    ///
    /// # Errors
    /// As [`from_triplets`](Self::from_triplets).
    pub fn from_faer<I: faer::Index>(a: SparseColMatRef<'_, I, f64>) -> Result<Self> {
        let column = |j| a.row_idx_of_col(j).zip(a.val_of_col(j)).map(move |(i, &x)| (i, j, x));
        Self::from_triplets(a.nrows(), a.ncols(), (0..a.ncols()).flat_map(column))
    }
}

impl<'a> SparseMatrix<'a> {
    /// Wraps compressed columns that are known to be sound: `starts` ascends from 0 to the number
    /// of entries, rows ascend within a column and are below `nrows`, and values are finite.
    #[doc(hidden)]
    pub fn from_parts(
        nrows: usize,
        starts: Cow<'a, [usize]>,
        rows: Cow<'a, [u32]>,
        values: Cow<'a, [f64]>,
    ) -> Self {
        Self { nrows, starts, rows, values }
    }

    /// The number of rows.
    pub fn nrows(&self) -> usize {
        self.nrows
    }

    /// The number of columns.
    pub fn ncols(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of stored entries.
    pub fn nnz(&self) -> usize {
        self.values.len()
    }

    /// The rows, ascending, and the values of the entries in column `j`.
    ///
    /// # Panics
    /// If there is no such column.
    #[inline(always)]
    pub fn column(&self, j: usize) -> (&[u32], &[f64]) {
        let range = self.starts[j]..self.starts[j + 1];
        (&self.rows[range.clone()], &self.values[range])
    }

    /// The matrix with every entry written out.
    pub fn to_dense(&self) -> Mat<f64> {
        let mut out = Mat::zeros(self.nrows, self.ncols());
        (0..self.ncols()).for_each(|j| self.add_column(j, 1.0, out.col_as_slice_mut(j)));
        out
    }

    /// The same matrix, borrowing this one's entries.
    pub fn view(&self) -> SparseMatrix<'_> {
        SparseMatrix::from_parts(
            self.nrows,
            self.starts[..].into(),
            self.rows[..].into(),
            self.values[..].into(),
        )
    }

    /// The transposed matrix.
    pub fn transpose(&self) -> SparseMatrix<'static> {
        self.transpose_of((0..self.ncols()).flat_map(|j| {
            let (rows, values) = self.column(j);
            rows.iter().zip(values).map(move |(&i, &value)| (i, j as u32, value))
        }))
    }
}

/// Kernels for the other tid crates.
#[doc(hidden)]
impl SparseMatrix<'_> {
    /// The columns that a range of entries falls to, so that work can be split by weight.
    pub fn columns_of(&self, entries: Range<usize>) -> Range<usize> {
        let column = |entry| self.starts[..self.ncols()].partition_point(|&start| start < entry);
        column(entries.start)..if entries.end == self.nnz() {
            self.ncols()
        } else {
            column(entries.end)
        }
    }

    /// The entries of a range of columns.
    pub fn entries_of(&self, columns: Range<usize>) -> Range<usize> {
        self.starts[columns.start]..self.starts[columns.end]
    }

    /// The rows and the values of a range of entries.
    pub fn entries(&self, range: Range<usize>) -> (&[u32], &[f64]) {
        (&self.rows[range.clone()], &self.values[range])
    }

    /// `value(j)` for every column, in parallel.
    pub fn map_columns<T: Send>(&self, work: f64, value: impl Fn(usize) -> T + Sync) -> Vec<T> {
        blocks::concat(self.nnz(), work, |entries| self.columns_of(entries).map(&value).collect())
    }

    /// `out += scale` · column `j`.
    #[inline(always)]
    pub fn add_column(&self, j: usize, scale: f64, out: &mut [f64]) {
        let (rows, values) = self.column(j);
        for (&i, &value) in rows.iter().zip(values) {
            out[i as usize] += scale * value;
        }
    }

    /// The inner product of column `j` with `x`.
    #[inline(always)]
    pub fn dot_column(&self, j: usize, x: &[f64]) -> f64 {
        let (rows, values) = self.column(j);
        crate::simd::indexed_dot(rows, values, x)
    }

    /// A · x.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut out = blocks::zeros(self.nrows);
        blocks::add_shares(&mut out, self.nnz(), SCATTERED * self.nnz() as f64, |entries, out| {
            self.columns_of(entries)
                .filter(|&j| x[j] != 0.0)
                .for_each(|j| self.add_column(j, x[j], out));
        });
        out
    }

    /// Aᵀ · x.
    pub fn transpose_times(&self, x: &[f64]) -> Vec<f64> {
        self.map_columns(SCATTERED * self.nnz() as f64, |j| self.dot_column(j, x))
    }

    /// Applies a map of vectors, whose results have length `rows`, to each column of `x`.
    pub fn each_column(
        &self,
        x: MatRef<'_, f64>,
        rows: usize,
        map: impl Fn(&[f64]) -> Vec<f64> + Sync,
    ) -> Mat<f64> {
        let mut out = Mat::zeros(rows, x.ncols());
        blocks::fill_columns(
            &mut out,
            SCATTERED * (self.nnz() * x.ncols()) as f64,
            |j, out| match x.col(j).try_as_col_major() {
                Some(x) => out.copy_from_slice(&map(x.as_slice())),
                None => out.copy_from_slice(&map(&x.col(j).iter().copied().collect::<Vec<_>>())),
            },
        );
        out
    }

    /// The squared norm of each row.
    pub fn row_squares(&self) -> Vec<f64> {
        let work = SCATTERED * self.nnz() as f64;
        let sums = blocks::accumulate(self.nnz(), work, (self.nrows, 1), |entries, sums| {
            let sums = sums.col_as_slice_mut(0);
            for (&i, value) in self.rows[entries.clone()].iter().zip(&self.values[entries]) {
                sums[i as usize] += value * value;
            }
        });
        sums.col_as_slice(0).to_vec()
    }

    /// The transpose of the matrix in which only the rows that `keep` marks, a few, have entries.
    pub fn transpose_rows(&self, keep: &[bool]) -> SparseMatrix<'static> {
        let kept = blocks::concat(self.nnz(), SCATTERED * self.nnz() as f64, |entries| {
            let mut kept = Vec::new();
            for j in self.columns_of(entries) {
                let (rows, values) = self.column(j);
                let own = rows.iter().zip(values).filter(|(i, _)| keep[**i as usize]);
                kept.extend(own.map(|(&i, &value)| (i, j as u32, value)));
            }
            kept
        });
        self.transpose_of(kept.iter().copied())
    }

    /// The transposed matrix of these entries (row, column, value), whose columns ascend.
    fn transpose_of(
        &self,
        entries: impl Iterator<Item = (u32, u32, f64)> + Clone,
    ) -> SparseMatrix<'static> {
        let mut starts = vec![0; self.nrows + 1];
        entries.clone().for_each(|(i, ..)| starts[i as usize + 1] += 1);
        (0..self.nrows).for_each(|i| starts[i + 1] += starts[i]);
        let mut next = starts.clone();
        let (mut columns, mut values) =
            (vec![0; starts[self.nrows]], vec![0.0; starts[self.nrows]]);
        entries.for_each(|(i, j, value)| {
            let place = &mut next[i as usize];
            (columns[*place], values[*place]) = (j, value);
            *place += 1;
        });
        SparseMatrix::from_parts(self.ncols(), starts.into(), columns.into(), values.into())
    }

    /// The listed columns.
    pub fn select_columns(&self, columns: &[usize]) -> SparseMatrix<'static> {
        let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
        for &j in columns {
            rows.extend_from_slice(self.column(j).0);
            values.extend_from_slice(self.column(j).1);
            starts.push(rows.len());
        }
        SparseMatrix::from_parts(self.nrows, starts.into(), rows.into(), values.into())
    }

    /// The largest magnitude of an entry.
    pub fn largest(&self) -> f64 {
        range::largest_magnitude(&self.values).unwrap_or(f64::INFINITY)
    }

    /// The matrix with each value changed by `map`.
    pub fn map_values(&self, map: impl Fn(f64) -> f64) -> SparseMatrix<'static> {
        let values: Vec<f64> = self.values.iter().map(|&x| map(x)).collect();
        SparseMatrix::from_parts(
            self.nrows,
            self.starts.to_vec().into(),
            self.rows.to_vec().into(),
            values.into(),
        )
    }
}

/// The diagonal of (AᵀA)², for nuclear scores.
#[doc(hidden)]
impl SparseMatrix<'_> {
    /// Σ (entries in a column)²: the cost of forming AAᵀ.
    pub fn pairs_in_columns(&self) -> f64 {
        self.starts.windows(2).map(|pair| ((pair[1] - pair[0]) as f64).powi(2)).sum()
    }

    /// ‖Aᵀaⱼ‖² for each column aⱼ, given Aᵀ. It walks through AᵀA or AAᵀ, whichever has fewer terms,
    /// a column at a time.
    pub fn gram_squares(&self, transposed: &SparseMatrix<'_>) -> Vec<f64> {
        let (own, other) = (self.pairs_in_columns(), transposed.pairs_in_columns());
        let by_column = other <= 1.5 * own;
        let (outer, inner) = if by_column { (self, transposed) } else { (transposed, self) };
        let work = 3.0 * SCATTERED * own.min(other);
        let sums = blocks::accumulate(outer.nnz(), work, (self.ncols(), 1), |entries, sums| {
            let (sums, mut line) = (sums.col_as_slice_mut(0), vec![0.0; outer.ncols()]);
            for j in outer.columns_of(entries) {
                let terms = || outer.column(j).0.iter().map(|&i| i as usize).zip(outer.column(j).1);
                terms().for_each(|(i, &value)| inner.add_column(i, value, &mut line));
                if !by_column {
                    terms().for_each(|(i, &value)| sums[i] += value * inner.dot_column(i, &line));
                }
                let mut square = 0.0;
                if terms().map(|(i, _)| inner.column(i).0.len()).sum::<usize>() > line.len() / 8 {
                    square = crate::simd::squares(&line);
                    line.fill(0.0);
                } else {
                    for &touched in terms().flat_map(|(i, _)| inner.column(i).0) {
                        square += std::mem::take(&mut line[touched as usize]).powi(2);
                    }
                }
                if by_column {
                    sums[j] = square;
                }
            }
        });
        sums.col_as_slice(0).to_vec()
    }
}

//! Sparse matrices, compressed by column.

use std::borrow::Cow;
use std::ops::Range;

use faer::sparse::SparseColMatRef;
use faer::{Mat, MatRef};

use crate::allocation::or_panic;
use crate::blocks::{self, SCATTERED};
use crate::{Error, Result, checked_size, checked_zeros, range, simd};

/// A term of AAᵀ costs this many of AᵀA in `gram_squares`, since it is read a second time.
const OUTER_TERM_COST: f64 = 1.5;
/// A vector of which more than one entry in this many was written is cleared whole.
const DENSE_ONE_IN: usize = 8;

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
    /// If an entry is outside the shape or not finite, there are 2³² rows or columns or more, or a
    /// number for each column is too much to allocate.
    pub fn from_triplets(
        nrows: usize,
        ncols: usize,
        triplets: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        Self::check_shape(nrows, ncols)?;
        let mut entries: Vec<_> = triplets.into_iter().collect();
        entries.sort_by_key(|&(i, j, _)| (j, i));
        let mut starts =
            vec![0; checked_size("the column index of a sparse matrix", &[ncols + 1])?];
        let mut rows = Vec::new();
        let mut values = Vec::new();
        for same in entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let (i, j, _) = same[0];
            let value: f64 = same.iter().map(|&(_, _, value)| value).sum();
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
        for j in 0..ncols {
            starts[j + 1] += starts[j];
        }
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
    pub(crate) fn check_shape(nrows: usize, ncols: usize) -> Result<()> {
        if nrows.max(ncols) > u32::MAX as usize {
            return Err(Error::Invalid(format!(
                "a sparse matrix has fewer than 2^32 rows and columns, not {nrows}×{ncols}"
            )));
        }
        Ok(())
    }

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
    ///
    /// # Panics
    /// If that is too large to allocate.
    pub fn to_dense(&self) -> Mat<f64> {
        let mut out = or_panic(checked_zeros("a dense matrix", self.nrows, self.ncols()));
        for j in 0..self.ncols() {
            self.add_column(j, 1.0, out.col_as_slice_mut(j));
        }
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
    ///
    /// # Panics
    /// If two numbers for each row are too much to allocate.
    pub fn transpose(&self) -> SparseMatrix<'static> {
        or_panic(self.check_transpose());
        self.transpose_of((0..self.ncols()).flat_map(|j| {
            let (rows, values) = self.column(j);
            rows.iter().zip(values).map(move |(&i, &value)| (i, j as u32, value))
        }))
    }
}

/// Kernels for the other tid crates.
#[doc(hidden)]
impl SparseMatrix<'_> {
    /// Checks that [`transpose`](Self::transpose) can allocate its two numbers for each row.
    pub fn check_transpose(&self) -> Result<()> {
        checked_size("the row index of a sparse matrix", &[2, self.nrows])?;
        Ok(())
    }

    /// The columns that a range of entries falls to, so that work can be split by weight.
    pub fn columns_of(&self, entries: Range<usize>) -> Range<usize> {
        let column = |entry| self.starts[..self.ncols()].partition_point(|&start| start < entry);
        // The last range also gets the empty columns at the end.
        let end = if entries.end == self.nnz() { self.ncols() } else { column(entries.end) };
        column(entries.start)..end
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
        let (row_groups, rows) = rows.as_chunks::<8>();
        let (value_groups, values) = values.as_chunks::<8>();
        for (&rows, values) in row_groups.iter().zip(value_groups) {
            // A group is read before any of it is written, so that no read waits to learn where a write goes.
            let terms = values.map(|value| scale * value);
            for (i, term) in rows.into_iter().zip(terms) {
                out[i as usize] += term;
            }
        }
        for (&i, &value) in rows.iter().zip(values) {
            out[i as usize] += scale * value;
        }
    }

    /// The inner product of column `j` with `x`.
    #[inline(always)]
    pub fn dot_column(&self, j: usize, x: &[f64]) -> f64 {
        let (rows, values) = self.column(j);
        simd::indexed_dot(rows, values, x)
    }

    /// A · x.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut out = blocks::zeros(self.nrows);
        blocks::add_shares(&mut out, self.nnz(), SCATTERED * self.nnz() as f64, |entries, out| {
            for j in self.columns_of(entries) {
                if x[j] != 0.0 {
                    self.add_column(j, x[j], out);
                }
            }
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
        let work = SCATTERED * (self.nnz() * x.ncols()) as f64;
        blocks::fill_columns(&mut out, work, |j, out| {
            let image = match x.col(j).try_as_col_major() {
                Some(x) => map(x.as_slice()),
                None => map(&x.col(j).iter().copied().collect::<Vec<_>>()),
            };
            out.copy_from_slice(&image);
        });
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
                for (&i, &value) in rows.iter().zip(values) {
                    if keep[i as usize] {
                        kept.push((i, j as u32, value));
                    }
                }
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
        // A counting sort. `for_each` runs nested iterators as nested loops, which `for` does not.
        let mut starts = vec![0; self.nrows + 1];
        entries.clone().for_each(|(i, ..)| starts[i as usize + 1] += 1);
        for i in 0..self.nrows {
            starts[i + 1] += starts[i];
        }
        let mut next = starts.clone();
        let mut columns = vec![0; starts[self.nrows]];
        let mut values = vec![0.0; starts[self.nrows]];
        entries.for_each(|(i, j, value)| {
            let place = &mut next[i as usize];
            columns[*place] = j;
            values[*place] = value;
            *place += 1;
        });
        SparseMatrix::from_parts(self.ncols(), starts.into(), columns.into(), values.into())
    }

    /// The listed columns.
    pub fn select_columns(&self, columns: &[usize]) -> SparseMatrix<'static> {
        let mut starts = vec![0];
        let mut rows = Vec::new();
        let mut values = Vec::new();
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
        let outer_terms = self.pairs_in_columns();
        let gram_terms = transposed.pairs_in_columns();
        let through_gram = gram_terms <= OUTER_TERM_COST * outer_terms;
        // The walk forms the columns of BᵀB, where B is A or Aᵀ.
        let b = if through_gram { self } else { transposed };
        let b_rows = if through_gram { transposed } else { self };
        // Each term is added, squared and cleared.
        let work = 3.0 * SCATTERED * outer_terms.min(gram_terms);
        let sums = blocks::accumulate(b.nnz(), work, (self.ncols(), 1), |entries, sums| {
            let sums = sums.col_as_slice_mut(0);
            let mut line = vec![0.0; b.ncols()];
            for j in b.columns_of(entries) {
                let (rows, values) = b.column(j);
                for (&i, &value) in rows.iter().zip(values) {
                    b_rows.add_column(i as usize, value, &mut line);
                }
                if through_gram {
                    sums[j] = b_rows.take_squares(rows, &mut line);
                    continue;
                }
                // ‖Aᵀaᵢ‖² = Σⱼ A[j, i] · aᵢᵀ(AAᵀ)[:, j].
                for (&i, &value) in rows.iter().zip(values) {
                    sums[i as usize] += value * b_rows.dot_column(i as usize, &line);
                }
                b_rows.take_squares(rows, &mut line);
            }
        });
        sums.col_as_slice(0).to_vec()
    }

    /// Clears `line`, a combination of the listed columns, and returns the squared norm that it had.
    #[inline(always)]
    fn take_squares(&self, columns: &[u32], line: &mut [f64]) -> f64 {
        let written: usize = columns.iter().map(|&j| self.column(j as usize).0.len()).sum();
        if written > line.len() / DENSE_ONE_IN {
            let square = simd::squares(line);
            line.fill(0.0);
            return square;
        }
        let mut square = 0.0;
        for &j in columns {
            for &i in self.column(j as usize).0 {
                square += std::mem::take(&mut line[i as usize]).powi(2);
            }
        }
        square
    }
}

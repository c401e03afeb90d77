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

    /// The transposed matrix.
    pub fn transpose(&self) -> SparseMatrix<'static> {
        self.transpose_rows(|_| true)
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
        rows.iter().zip(values).fold(0.0, |sum, (&i, &value)| sum + value * x[i as usize])
    }

    /// A · x.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let work = SCATTERED * self.nnz() as f64;
        let sum = blocks::accumulate(self.nnz(), work, (self.nrows, 1), |entries, sum| {
            let sum = sum.col_as_slice_mut(0);
            self.columns_of(entries).for_each(|j| self.add_column(j, x[j], sum));
        });
        sum.col_as_slice(0).to_vec()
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
        blocks::fill_columns(&mut out, SCATTERED * (self.nnz() * x.ncols()) as f64, |j, out| {
            out.copy_from_slice(&map(&x.col(j).iter().copied().collect::<Vec<_>>()));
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

    /// The transpose of the matrix in which only the rows that `keep` accepts have entries.
    pub fn transpose_rows(&self, keep: impl Fn(u32) -> bool) -> SparseMatrix<'static> {
        let mut starts = vec![0; self.nrows + 1];
        self.rows.iter().filter(|&&i| keep(i)).for_each(|&i| starts[i as usize + 1] += 1);
        (0..self.nrows).for_each(|i| starts[i + 1] += starts[i]);
        let mut next = starts.clone();
        let (mut columns, mut values) =
            (vec![0; starts[self.nrows]], vec![0.0; starts[self.nrows]]);
        for j in 0..self.ncols() {
            let (rows, entries) = self.column(j);
            for (&i, &value) in rows.iter().zip(entries).filter(|(i, _)| keep(**i)) {
                let place = &mut next[i as usize];
                (columns[*place], values[*place]) = (j as u32, value);
                *place += 1;
            }
        }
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

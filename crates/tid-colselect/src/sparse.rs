//! Sparse matrices, as selection sees them.

use std::sync::OnceLock;

use tid_linalg::blocks::{self, SCATTERED};
use tid_linalg::{Basis, FEWEST_FOR_LANES, Mat, MatRef, SparseMatrix, simd};

use crate::columns::{Columns, Stale};

/// A loop over a column with fewer entries than this spends its time in mispredicted branches.
const SHORT_COLUMN: usize = 8;
/// Products go by rows only if those are this many times longer than the columns.
const LONGER_ROWS: usize = 4;
/// And only if a vector with a number for each column, 1 MB at most, stays in cache.
const CACHED_COLUMNS: usize = 1 << 17;
/// Starting a pass over a column costs as much as this many of its entries.
const PASS_OVERHEAD: usize = 4;

/// A sparse matrix, and its transpose once that has proved useful.
pub(crate) struct Sparse<'a> {
    pub matrix: SparseMatrix<'a>,
    rows: OnceLock<SparseMatrix<'static>>,
}

impl<'a> Sparse<'a> {
    pub fn new(matrix: SparseMatrix<'a>) -> Self {
        Self { matrix, rows: OnceLock::new() }
    }

    fn rows(&self) -> &SparseMatrix<'static> {
        self.rows.get_or_init(|| self.matrix.transpose())
    }

    /// The transpose, if products go faster by rows.
    fn long_rows(&self) -> Option<&SparseMatrix<'static>> {
        let a = &self.matrix;
        let has_short_columns = a.nnz() < SHORT_COLUMN * a.ncols();
        let is_wide = LONGER_ROWS * a.nrows() <= a.ncols();
        if has_short_columns && is_wide && a.ncols() < CACHED_COLUMNS {
            Some(self.rows())
        } else {
            None
        }
    }
}

impl Columns for Sparse<'_> {
    fn dims(&self) -> (usize, usize) {
        (self.matrix.nrows(), self.matrix.ncols())
    }

    fn squares(&self) -> Vec<f64> {
        let a = &self.matrix;
        a.map_columns(SCATTERED * a.nnz() as f64, |j| {
            let (_, values) = a.column(j);
            let mut sum = 0.0;
            for x in values {
                sum += x * x;
            }
            sum
        })
    }

    fn gather(&self, columns: &[usize]) -> Mat<f64> {
        self.matrix.select_columns(columns).to_dense()
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        let a = &self.matrix;
        match self.long_rows() {
            Some(rows) => a.each_column(x, a.nrows(), |x| rows.transpose_times(x)),
            None => a.each_column(x, a.nrows(), |x| a.times(x)),
        }
    }

    fn adjoint_times(&self, q: MatRef<'_, f64>) -> Mat<f64> {
        let a = &self.matrix;
        if q.ncols() >= FEWEST_FOR_LANES {
            return a.transpose_times_matrix(q);
        }
        match self.long_rows() {
            Some(rows) => a.each_column(q, a.ncols(), |q| rows.times(q)),
            None => a.each_column(q, a.ncols(), |q| a.transpose_times(q)),
        }
    }

    fn products_with(&self, y: MatRef<'_, f64>, columns: &[usize]) -> Mat<f64> {
        self.matrix.products_with(y, columns)
    }

    fn is_dense(&self) -> bool {
        false
    }

    fn basis(&self) -> Basis {
        Basis::for_sparse(self.matrix.nrows())
    }

    fn coordinates(&self, j: usize, basis: &Basis) -> Option<Vec<f64>> {
        let mut coordinates = Vec::new();
        simd::dispatch(
            #[inline(always)]
            || basis.sparse_coordinates(self.matrix.column(j), 0, &mut coordinates),
        );
        Some(coordinates)
    }

    fn projected_squares(&self, columns: &[Stale], basis: &Basis) -> Vec<f64> {
        let mut reads = 0;
        for stale in columns {
            let (rows, _) = self.matrix.column(stale.column);
            reads += (rows.len() + PASS_OVERHEAD) * basis.sparse_passes(stale.picks);
        }
        blocks::concat(columns.len(), 2.0 * SCATTERED * reads as f64, |range| {
            let mut sums = Vec::with_capacity(range.len());
            let mut tail = Vec::new();
            simd::dispatch(
                #[inline(always)]
                || {
                    for stale in &columns[range] {
                        tail.clear();
                        basis.sparse_coordinates(
                            self.matrix.column(stale.column),
                            stale.picks,
                            &mut tail,
                        );
                        sums.push(simd::dot(&tail, &tail));
                    }
                },
            );
            sums
        })
    }

    fn gram_squares(&self) -> Option<Vec<f64>> {
        Some(self.matrix.gram_squares(self.rows()))
    }

    fn scan_share(&self) -> f64 {
        1.0
    }
}

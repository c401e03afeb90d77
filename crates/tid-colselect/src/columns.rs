//! Explicit matrices, dense and sparse, as selection sees them.

use std::sync::OnceLock;

use tid_linalg::blocks::{self, SCATTERED};
use tid_linalg::{Basis, Mat, MatRef, SparseMatrix, column_squares, product, select_columns, simd};

/// A matrix A of which columns can be read and with which vectors can be multiplied.
pub trait Columns: Send + Sync {
    /// The numbers of rows and columns.
    fn dims(&self) -> (usize, usize);

    /// The squared norm of each column.
    fn squares(&self) -> Vec<f64>;

    /// The listed columns.
    fn gather(&self, columns: &[usize]) -> Mat<f64>;

    /// A · x.
    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64>;

    /// Aᵀ · q.
    fn transpose_times(&self, q: MatRef<'_, f64>) -> Mat<f64>;

    /// An empty basis of the kind that the next two methods need.
    fn basis(&self) -> Basis {
        Basis::new(self.dims().0)
    }

    /// The coordinates of column `j`, if there is a faster way than a dense product.
    fn coordinates(&self, _j: usize, _basis: &Basis) -> Option<Vec<f64>> {
        None
    }

    /// For each listed column with its count s, the sum of the squares of its coordinates from the s-th on.
    fn projected_squares(&self, columns: &[(usize, usize)], basis: &Basis) -> Vec<f64> {
        let q = basis.matrix();
        let (rows, work) = (
            q.nrows().max(1),
            2.0 * (q.nrows() * columns.len()) as f64 * (16.0 + q.ncols() as f64),
        );
        blocks::concat(columns.len(), work, |range| {
            let panel = |panel: &[(usize, usize)]| {
                let first = panel.iter().map(|&(_, from)| from).min().unwrap_or(0);
                let listed: Vec<usize> = panel.iter().map(|&(j, _)| j).collect();
                let along = product(q.get(.., first..).transpose(), self.gather(&listed).as_ref());
                let tail = |(j, &(_, from)): (usize, &(usize, usize))| {
                    simd::squares(&along.col_as_slice(j)[from - first..])
                };
                panel.iter().enumerate().map(tail).collect::<Vec<_>>()
            };
            columns[range].chunks(((1 << 15) / rows).max(16)).flat_map(panel).collect()
        })
    }

    /// ‖Aᵀaⱼ‖² for each column, if there is a faster way than dense products.
    fn gram_squares(&self) -> Option<Vec<f64>> {
        None
    }

    /// The share of the columns that costs as much to read one by one as all do in one pass.
    fn scan_share(&self) -> f64 {
        0.25
    }
}

impl Columns for MatRef<'_, f64> {
    fn dims(&self) -> (usize, usize) {
        self.shape()
    }

    fn squares(&self) -> Vec<f64> {
        column_squares(*self)
    }

    fn gather(&self, columns: &[usize]) -> Mat<f64> {
        select_columns(*self, columns)
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        product(*self, x)
    }

    fn transpose_times(&self, q: MatRef<'_, f64>) -> Mat<f64> {
        product(self.transpose(), q)
    }

    fn scan_share(&self) -> f64 {
        if self.row_stride() == 1 { 0.25 } else { 0.03 }
    }
}

impl Columns for Mat<f64> {
    fn dims(&self) -> (usize, usize) {
        self.shape()
    }

    fn squares(&self) -> Vec<f64> {
        self.as_ref().squares()
    }

    fn gather(&self, columns: &[usize]) -> Mat<f64> {
        self.as_ref().gather(columns)
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        self.as_ref().times(x)
    }

    fn transpose_times(&self, q: MatRef<'_, f64>) -> Mat<f64> {
        self.as_ref().transpose_times(q)
    }
}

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

    /// The transpose, if products go faster by rows: a loop over a very short column is mispredicted.
    fn long_rows(&self) -> Option<&SparseMatrix<'static>> {
        let (a, cached) = (&self.matrix, 1 << 17);
        (a.nnz() < 8 * a.ncols() && (4 * a.nrows()..cached).contains(&a.ncols()))
            .then(|| self.rows())
    }
}

impl Columns for Sparse<'_> {
    fn dims(&self) -> (usize, usize) {
        (self.matrix.nrows(), self.matrix.ncols())
    }

    fn squares(&self) -> Vec<f64> {
        let a = &self.matrix;
        a.map_columns(SCATTERED * a.nnz() as f64, |j| {
            a.column(j).1.iter().fold(0.0, |sum, x| sum + x * x)
        })
    }

    fn gather(&self, columns: &[usize]) -> Mat<f64> {
        self.matrix.select_columns(columns).to_dense()
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        let (a, rows) = (&self.matrix, self.long_rows());
        a.each_column(x, a.nrows(), |x| {
            rows.map_or_else(|| a.times(x), |rows| rows.transpose_times(x))
        })
    }

    fn transpose_times(&self, q: MatRef<'_, f64>) -> Mat<f64> {
        let (a, rows) = (&self.matrix, self.long_rows());
        a.each_column(q, a.ncols(), |q| {
            rows.map_or_else(|| a.transpose_times(q), |rows| rows.times(q))
        })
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

    fn projected_squares(&self, columns: &[(usize, usize)], basis: &Basis) -> Vec<f64> {
        let passes = |from: usize| basis.matrix().ncols().div_ceil(8) - from / 8;
        let reads: usize = columns
            .iter()
            .map(|&(j, from)| (self.matrix.column(j).0.len() + 4) * passes(from))
            .sum();
        blocks::concat(columns.len(), 2.0 * SCATTERED * reads as f64, |range| {
            let (mut sums, mut tail) = (Vec::with_capacity(range.len()), Vec::new());
            simd::dispatch(
                #[inline(always)]
                || {
                    for &(j, from) in &columns[range] {
                        tail.clear();
                        basis.sparse_coordinates(self.matrix.column(j), from, &mut tail);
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

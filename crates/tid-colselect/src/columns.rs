//! Explicit matrices, dense and sparse, as selection sees them.

use tid_linalg::blocks::{self, SCATTERED};
use tid_linalg::{
    Mat, MatRef, SparseMatrix, column, column_squares, product, select_columns, simd,
};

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

    /// qᵀ · A[:, columns].
    fn project(&self, columns: &[usize], q: MatRef<'_, f64>) -> Mat<f64> {
        product(q.transpose(), self.gather(columns).as_ref())
    }

    /// For each listed column a with its count s, ‖q[:, s..]ᵀ a‖².
    fn projected_squares(&self, columns: &[(usize, usize)], q: MatRef<'_, f64>) -> Vec<f64> {
        let (rows, work) = (
            q.nrows().max(1),
            2.0 * (q.nrows() * columns.len()) as f64 * (16.0 + q.ncols() as f64),
        );
        blocks::concat(columns.len(), work, |range| {
            let panel = |panel: &[(usize, usize)]| {
                let first = panel.iter().map(|&(_, from)| from).min().unwrap_or(0);
                let listed: Vec<usize> = panel.iter().map(|&(j, _)| j).collect();
                let along = self.project(&listed, q.get(.., first..));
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

impl Columns for SparseMatrix<'_> {
    fn dims(&self) -> (usize, usize) {
        (self.nrows(), self.ncols())
    }

    fn squares(&self) -> Vec<f64> {
        self.map_columns(SCATTERED * self.nnz() as f64, |j| {
            simd::dot(self.column(j).1, self.column(j).1)
        })
    }

    fn gather(&self, columns: &[usize]) -> Mat<f64> {
        self.select_columns(columns).to_dense()
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        self.each_column(x, self.nrows(), |x| SparseMatrix::times(self, x))
    }

    fn transpose_times(&self, q: MatRef<'_, f64>) -> Mat<f64> {
        self.each_column(q, self.ncols(), |q| SparseMatrix::transpose_times(self, q))
    }

    fn project(&self, columns: &[usize], q: MatRef<'_, f64>) -> Mat<f64> {
        Mat::from_fn(q.ncols(), columns.len(), |s, j| self.dot_column(columns[j], column(q, s)))
    }

    fn projected_squares(&self, columns: &[(usize, usize)], q: MatRef<'_, f64>) -> Vec<f64> {
        let reads: usize = columns
            .iter()
            .map(|&(j, from)| (self.column(j).0.len() + 4) * (q.ncols() - from))
            .sum();
        blocks::concat(columns.len(), SCATTERED * reads as f64, |range| {
            let columns = &columns[range];
            let mut sums = vec![0.0; columns.len()];
            // One vector at a time, so that it stays in cache for all the columns.
            for s in columns.iter().map(|&(_, from)| from).min().unwrap_or(0)..q.ncols() {
                let q = column(q, s);
                for (sum, &(j, _)) in
                    sums.iter_mut().zip(columns).filter(|(_, (_, from))| *from <= s)
                {
                    *sum += self.dot_column(j, q).powi(2);
                }
            }
            sums
        })
    }

    fn gram_squares(&self) -> Option<Vec<f64>> {
        Some(self.gram_squares(&self.transpose()))
    }

    fn scan_share(&self) -> f64 {
        0.5
    }
}

//! Explicit matrices, as selection sees them.

use tid_linalg::blocks::{self, SCATTERED};
use tid_linalg::{
    Basis, Error, Mat, MatRef, Result, Scalar, add_product_parallel, column_squares, product,
    products_with_columns, row_squares, select_columns, simd, zeros,
};

/// Reading a column costs as much as its products with this many basis vectors.
pub(crate) const READING_DEPTH: usize = 16;
/// The numbers in a panel of columns that are updated together, 256 kB, which stay in cache.
const PANEL_NUMBERS: usize = 1 << 15;
/// The fewest columns of such a panel, below which the product is slow.
const NARROWEST_PANEL: usize = 16;
/// The columns that are gathered for one product with many vectors. The next panel then reuses their memory.
const GATHERED_PANEL: usize = 192;
/// The most numbers of Aᴴ · q that exist at a time, 64 MB, and the fewest columns of q in them.
const LARGEST_PRODUCT: usize = 1 << 23;
const NARROWEST_PRODUCT: usize = 8;
/// The [`Columns::scan_share`] of a matrix whose columns are contiguous.
const CONTIGUOUS_SCAN_SHARE: f64 = 0.25;
/// And of one whose columns are not, where a column uses one number of each cache line that it reads.
const STRIDED_SCAN_SHARE: f64 = 0.03;

/// A column whose residual norm reflects only the first `picks` picks.
#[derive(Clone, Copy, Debug)]
pub struct Stale {
    pub column: usize,
    pub picks: usize,
}

pub(crate) fn check_columns(columns: &[usize], count: usize) -> Result<()> {
    match columns.iter().find(|&&j| j >= count) {
        Some(j) => Err(Error::Invalid(format!("there is no column {j} among {count}"))),
        None => Ok(()),
    }
}

/// A matrix A of which columns can be read and with which vectors can be multiplied.
pub trait Columns<T: Scalar = f64>: Send + Sync {
    /// The numbers of rows and columns.
    fn dims(&self) -> (usize, usize);

    /// The squared norm of each column.
    fn squares(&self) -> Vec<f64>;

    /// The listed columns.
    fn gather(&self, columns: &[usize]) -> Mat<T>;

    /// A · x.
    fn times(&self, x: MatRef<'_, T>) -> Mat<T>;

    /// Aᴴ · q.
    fn adjoint_times(&self, q: MatRef<'_, T>) -> Mat<T>;

    /// yᴴ · A[:, columns].
    fn products_with(&self, y: MatRef<'_, T>, columns: &[usize]) -> Mat<T> {
        if let Some(a) = self.as_matrix().filter(|a| a.col_stride() == 1) {
            return products_with_columns(y, a, columns);
        }
        let mut out = zeros(y.ncols(), columns.len());
        let work = (y.nrows() * columns.len()) as f64 * (SCATTERED + 2.0 * y.ncols() as f64);
        let parts = blocks::parts(work, 0).min(columns.len().div_ceil(GATHERED_PANEL));
        blocks::fill_rows(out.as_mut().transpose_mut(), parts, &|own, mut out| {
            for panel in blocks::chunks(own.clone(), GATHERED_PANEL) {
                let out = out.as_mut().subrows_mut(panel.start - own.start, panel.len());
                let gathered = self.gather(&columns[panel]);
                add_product_parallel(out.transpose_mut(), 1.0, y.adjoint(), gathered.as_ref());
            }
        });
        out
    }

    /// Adds `scale` · ‖qᴴaⱼ‖² to the sum of each column, without holding all of Aᴴ · q.
    fn add_squares_along(&self, q: MatRef<'_, T>, scale: f64, sums: &mut [f64]) {
        let width = (LARGEST_PRODUCT / sums.len().max(1)).max(NARROWEST_PRODUCT);
        for panel in blocks::chunks(0..q.ncols(), width) {
            let along = self.adjoint_times(q.subcols(panel.start, panel.len()));
            simd::axpy(sums, scale, &row_squares(along.as_ref()));
        }
    }

    /// A, if it lies in memory as one strided matrix.
    fn as_matrix(&self) -> Option<MatRef<'_, T>> {
        None
    }

    /// Whether every entry is stored, so that products with many vectors are far faster than with each alone.
    fn is_dense(&self) -> bool {
        true
    }

    /// An empty basis of the kind that the next two methods need.
    fn basis(&self) -> Basis<T> {
        Basis::new(self.dims().0)
    }

    /// The coordinates of column `j`, if there is a faster way than a dense product.
    fn coordinates(&self, _j: usize, _basis: &Basis<T>) -> Option<Vec<T>> {
        None
    }

    /// For each stale column a, Σ |qᴴa|² over the basis vectors q that its norm does not yet reflect.
    fn projected_squares(&self, columns: &[Stale], basis: &Basis<T>) -> Vec<f64> {
        let q = basis.matrix();
        let work = 2.0 * (q.nrows() * columns.len()) as f64 * (READING_DEPTH + q.ncols()) as f64;
        let width = (PANEL_NUMBERS / q.nrows().max(1)).max(NARROWEST_PANEL);
        blocks::concat(columns.len(), work, |range| {
            let mut sums = Vec::with_capacity(range.len());
            for panel in columns[range].chunks(width) {
                let first = panel.iter().map(|stale| stale.picks).min().unwrap_or(0);
                let listed: Vec<usize> = panel.iter().map(|stale| stale.column).collect();
                let along = product(q.get(.., first..).adjoint(), self.gather(&listed).as_ref());
                for (j, stale) in panel.iter().enumerate() {
                    sums.push(simd::squares(&along.col_as_slice(j)[stale.picks - first..]));
                }
            }
            sums
        })
    }

    /// ‖Aᴴaⱼ‖² for each column, if there is a faster way than dense products.
    fn gram_squares(&self) -> Option<Vec<f64>> {
        None
    }

    /// The share of the columns that costs as much to read one by one as all do in one pass.
    fn scan_share(&self) -> f64 {
        CONTIGUOUS_SCAN_SHARE
    }
}

impl<T: Scalar> Columns<T> for MatRef<'_, T> {
    fn dims(&self) -> (usize, usize) {
        self.shape()
    }

    fn squares(&self) -> Vec<f64> {
        column_squares(*self)
    }

    fn gather(&self, columns: &[usize]) -> Mat<T> {
        select_columns(*self, columns)
    }

    fn times(&self, x: MatRef<'_, T>) -> Mat<T> {
        product(*self, x)
    }

    fn adjoint_times(&self, q: MatRef<'_, T>) -> Mat<T> {
        product(self.adjoint(), q)
    }

    fn as_matrix(&self) -> Option<MatRef<'_, T>> {
        Some(*self)
    }

    fn scan_share(&self) -> f64 {
        if self.row_stride() == 1 { CONTIGUOUS_SCAN_SHARE } else { STRIDED_SCAN_SHARE }
    }
}

impl<T: Scalar> Columns<T> for Mat<T> {
    fn dims(&self) -> (usize, usize) {
        self.shape()
    }

    fn squares(&self) -> Vec<f64> {
        self.as_ref().squares()
    }

    fn gather(&self, columns: &[usize]) -> Mat<T> {
        self.as_ref().gather(columns)
    }

    fn times(&self, x: MatRef<'_, T>) -> Mat<T> {
        self.as_ref().times(x)
    }

    fn adjoint_times(&self, q: MatRef<'_, T>) -> Mat<T> {
        self.as_ref().adjoint_times(q)
    }

    fn as_matrix(&self) -> Option<MatRef<'_, T>> {
        Some(self.as_ref())
    }
}

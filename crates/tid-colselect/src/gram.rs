//! Gram oracles.

use tid_linalg::blocks::{self, STREAMED};
use tid_linalg::{Error, Mat, MatRef, Result, Scalar, add_product_parallel, product, select_rows};

/// Columns of K that exist at a time when all are visited.
pub(crate) const PANEL: usize = 128;

/// A positive semidefinite matrix K = AᵀA, of which selection reads only what it needs.
///
/// Selecting columns of A needs the diagonal of K and the chosen columns; nuclear scores need all of
/// it once, and a product with a vector for each pick. K resolves residuals down to about 1e-7 of a
/// column's norm, the square root of what A itself does.
///
/// For complex numbers, ᵀ stands for the conjugate transpose.
///
/// These methods take their arguments on trust: they may panic on a column that does not exist, a
/// matrix of the wrong height, or a result that is too large to allocate.
pub trait Gram<T: Scalar = f64>: Send + Sync {
    /// The number of rows and of columns.
    fn size(&self) -> usize;

    /// The diagonal.
    fn diagonal(&self) -> Vec<f64>;

    /// Writes column `j` to `out`, which holds zeros.
    fn column(&self, j: usize, out: &mut [T]);

    /// The listed columns.
    fn columns(&self, columns: &[usize]) -> Mat<T> {
        let mut out = Mat::zeros(self.size(), columns.len());
        let work = self.column_work() * columns.len() as f64;
        blocks::fill_columns(&mut out, work, |j, out| self.column(columns[j], out));
        out
    }

    /// K · x. By default it visits every column.
    fn times(&self, x: MatRef<'_, T>) -> Mat<T> {
        let mut out = Mat::zeros(self.size(), x.ncols());
        for panel in blocks::chunks(0..self.size(), PANEL) {
            let columns = self.columns(&panel.clone().collect::<Vec<_>>());
            add_product_parallel(
                out.as_mut(),
                1.0,
                columns.as_ref(),
                x.subrows(panel.start, panel.len()),
            );
        }
        out
    }

    /// The squared norms of the columns of K, if the oracle has a faster way than visiting each.
    fn column_squares(&self) -> Option<Vec<f64>> {
        None
    }

    /// K, if it is stored.
    #[doc(hidden)]
    fn stored(&self) -> Option<MatRef<'_, T>> {
        None
    }

    /// If [`block`](Self::block) needs no whole columns: the rows of a dense A for which it would cost as much.
    #[doc(hidden)]
    fn block_depth(&self) -> Option<usize> {
        None
    }

    /// These rows and columns of K.
    #[doc(hidden)]
    fn block(&self, rows: &[usize], columns: &[usize]) -> Mat<T> {
        select_rows(self.columns(columns).as_ref(), rows)
    }

    /// Roughly the cost of a typical column, in operations of a matrix product.
    fn column_work(&self) -> f64 {
        STREAMED * self.size() as f64
    }

    /// Roughly the cost of a product with a vector.
    fn product_work(&self) -> f64 {
        self.size() as f64 * self.column_work()
    }

    /// Roughly the cost of one vector in a product with many.
    #[doc(hidden)]
    fn probe_work(&self) -> f64 {
        self.product_work()
    }

    /// Reports a failure in the calls so far, of an oracle that reads a file, say. It is asked when
    /// selection begins and ends; in between, a call that failed should give NaN.
    ///
    /// # Errors
    /// That failure.
    fn check(&self) -> Result<()> {
        Ok(())
    }
}

impl<T: Scalar, G: Gram<T> + ?Sized> Gram<T> for &G {
    fn size(&self) -> usize {
        (**self).size()
    }

    fn diagonal(&self) -> Vec<f64> {
        (**self).diagonal()
    }

    fn column(&self, j: usize, out: &mut [T]) {
        (**self).column(j, out);
    }

    fn columns(&self, columns: &[usize]) -> Mat<T> {
        (**self).columns(columns)
    }

    fn times(&self, x: MatRef<'_, T>) -> Mat<T> {
        (**self).times(x)
    }

    fn column_squares(&self) -> Option<Vec<f64>> {
        (**self).column_squares()
    }

    fn stored(&self) -> Option<MatRef<'_, T>> {
        (**self).stored()
    }

    fn block_depth(&self) -> Option<usize> {
        (**self).block_depth()
    }

    fn block(&self, rows: &[usize], columns: &[usize]) -> Mat<T> {
        (**self).block(rows, columns)
    }

    fn column_work(&self) -> f64 {
        (**self).column_work()
    }

    fn product_work(&self) -> f64 {
        (**self).product_work()
    }

    fn probe_work(&self) -> f64 {
        (**self).probe_work()
    }

    fn check(&self) -> Result<()> {
        (**self).check()
    }
}

/// A matrix is its own oracle. It must be square, and is taken to be positive semidefinite;
/// [`Source::kernel`](crate::Source::kernel) checks more.
impl<T: Scalar> Gram<T> for Mat<T> {
    fn size(&self) -> usize {
        self.ncols()
    }

    fn diagonal(&self) -> Vec<f64> {
        self.as_ref().diagonal().column_vector().iter().map(|x| x.re()).collect()
    }

    fn column(&self, j: usize, out: &mut [T]) {
        for (out, x) in out.iter_mut().zip(self.col_as_slice(j)) {
            *out = *x;
        }
    }

    fn times(&self, x: MatRef<'_, T>) -> Mat<T> {
        product(self.as_ref(), x)
    }

    fn column_squares(&self) -> Option<Vec<f64>> {
        Some(tid_linalg::column_squares(self.as_ref()))
    }

    fn stored(&self) -> Option<MatRef<'_, T>> {
        Some(self.as_ref())
    }

    fn probe_work(&self) -> f64 {
        2.0 * (self.nrows() * self.ncols()) as f64
    }

    fn check(&self) -> Result<()> {
        let (rows, columns) = self.shape();
        if rows != columns {
            return Err(Error::Invalid(format!("a kernel matrix is square, not {rows}×{columns}")));
        }
        Ok(())
    }
}

//! Gram oracles.

use tid_linalg::blocks::{self, STREAMED};
use tid_linalg::{Mat, MatRef, Result, add_product_parallel, product};

/// Columns of K that exist at a time when all are visited.
pub(crate) const PANEL: usize = 128;

/// A positive semidefinite matrix K = AᵀA, of which selection reads only what it needs.
///
/// Selecting columns of A needs the diagonal of K and the chosen columns; nuclear scores need all of
/// it once, and a product with a vector for each pick. K resolves residuals down to about 1e-7 of a
/// column's norm, the square root of what A itself does.
pub trait Gram: Send + Sync {
    /// The number of rows and of columns.
    fn size(&self) -> usize;

    /// The diagonal.
    fn diagonal(&self) -> Vec<f64>;

    /// Writes column `j` to `out`, which holds zeros.
    fn column(&self, j: usize, out: &mut [f64]);

    /// The listed columns.
    fn columns(&self, columns: &[usize]) -> Mat<f64> {
        let mut out = Mat::zeros(self.size(), columns.len());
        let work = self.column_work() * columns.len() as f64;
        blocks::fill_columns(&mut out, work, |j, out| self.column(columns[j], out));
        out
    }

    /// K · x. By default it visits every column.
    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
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

    /// Roughly the cost of a typical column, in operations of a matrix product.
    fn column_work(&self) -> f64 {
        STREAMED * self.size() as f64
    }

    /// Roughly the cost of a product with a vector.
    fn product_work(&self) -> f64 {
        self.size() as f64 * self.column_work()
    }

    /// Reports a failure in the calls so far, of an oracle that reads a file, say. It is asked when
    /// selection ends; until then, a call that failed should give NaN.
    ///
    /// # Errors
    /// That failure.
    fn check(&self) -> Result<()> {
        Ok(())
    }
}

impl<G: Gram + ?Sized> Gram for &G {
    fn size(&self) -> usize {
        (**self).size()
    }

    fn diagonal(&self) -> Vec<f64> {
        (**self).diagonal()
    }

    fn column(&self, j: usize, out: &mut [f64]) {
        (**self).column(j, out);
    }

    fn columns(&self, columns: &[usize]) -> Mat<f64> {
        (**self).columns(columns)
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        (**self).times(x)
    }

    fn column_squares(&self) -> Option<Vec<f64>> {
        (**self).column_squares()
    }

    fn column_work(&self) -> f64 {
        (**self).column_work()
    }

    fn product_work(&self) -> f64 {
        (**self).product_work()
    }

    fn check(&self) -> Result<()> {
        (**self).check()
    }
}

/// An oracle of which some columns were found together, as may cost far less than one by one.
pub(crate) struct Fetched<'a> {
    pub diagonal: Vec<f64>,
    pub indices: &'a [usize],
    pub columns: Mat<f64>,
}

impl Gram for Fetched<'_> {
    fn size(&self) -> usize {
        self.diagonal.len()
    }

    fn diagonal(&self) -> Vec<f64> {
        self.diagonal.clone()
    }

    fn column(&self, j: usize, out: &mut [f64]) {
        match self.indices.iter().position(|&index| index == j) {
            Some(place) => out.copy_from_slice(self.columns.col_as_slice(place)),
            None => out.fill(f64::NAN),
        }
    }
}

/// A matrix is its own oracle. It is taken to be square and positive semidefinite;
/// [`Source::kernel`](crate::Source::kernel) checks.
impl Gram for Mat<f64> {
    fn size(&self) -> usize {
        self.ncols()
    }

    fn diagonal(&self) -> Vec<f64> {
        self.as_ref().diagonal().column_vector().iter().copied().collect()
    }

    fn column(&self, j: usize, out: &mut [f64]) {
        out.iter_mut().zip(self.col_as_slice(j)).for_each(|(out, x)| *out = *x);
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        product(self.as_ref(), x)
    }

    fn column_squares(&self) -> Option<Vec<f64>> {
        Some(tid_linalg::column_squares(self.as_ref()))
    }
}

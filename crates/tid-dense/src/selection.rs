//! An unfolding as a matrix to select slices or fibres from.

use tid_colselect::{Columns, Source};
use tid_linalg::{Mat, MatRef, blocks, column_squares, product, row_squares, simd};

use crate::unfolding::Unfolding;

/// The share of the columns above which a pass over the whole matrix is faster than gathering them: where
/// their entries lie together in memory, and where each lies in a cache line of its own.
const CONTIGUOUS_SHARE: f64 = 0.25;
const SCATTERED_SHARE: f64 = 0.03;
/// The numbers in a cache line.
const LINE: usize = 8;

impl<'a> Unfolding<'a> {
    /// A, to select slices from.
    pub fn into_slices(self) -> Source<'a> {
        Source::explicit(Slices(self))
    }

    /// Aᵀ, to select fibres from.
    pub fn into_fibres(self) -> Source<'a> {
        Source::explicit(Fibres(self))
    }
}

/// A.
struct Slices<'a>(Unfolding<'a>);

impl Columns for Slices<'_> {
    fn dims(&self) -> (usize, usize) {
        (self.0.nrows(), self.0.ncols())
    }

    fn squares(&self) -> Vec<f64> {
        let a = &self.0;
        let sums = blocks::accumulate(a.nrows(), a.work(1), (a.ncols(), 1), |rows, sums| {
            a.for_each_panel(rows, |_, panel| {
                simd::axpy(sums.col_as_slice_mut(0), 1.0, &column_squares(panel))
            });
        });
        sums.col_as_slice(0).to_vec()
    }

    fn gather(&self, columns: &[usize]) -> Mat<f64> {
        self.0.slices(columns)
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        self.0.times(x)
    }

    fn transpose_times(&self, q: MatRef<'_, f64>) -> Mat<f64> {
        self.0.transpose_times(q)
    }

    fn as_matrix(&self) -> Option<MatRef<'_, f64>> {
        self.0.as_matrix()
    }

    fn scan_share(&self) -> f64 {
        if self.0.stride() >= LINE { CONTIGUOUS_SHARE } else { SCATTERED_SHARE }
    }
}

/// Aᵀ.
struct Fibres<'a>(Unfolding<'a>);

impl Columns for Fibres<'_> {
    fn dims(&self) -> (usize, usize) {
        (self.0.ncols(), self.0.nrows())
    }

    fn squares(&self) -> Vec<f64> {
        let mut squares = vec![0.0; self.0.nrows()];
        self.0.update_rows(&mut squares, 1, |panel, out| out.copy_from_slice(&row_squares(panel)));
        squares
    }

    fn gather(&self, columns: &[usize]) -> Mat<f64> {
        self.0.fibres(columns)
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        self.0.transpose_times(x)
    }

    fn transpose_times(&self, q: MatRef<'_, f64>) -> Mat<f64> {
        self.0.times(q)
    }

    fn add_squares_along(&self, q: MatRef<'_, f64>, scale: f64, sums: &mut [f64]) {
        self.0.update_rows(sums, q.ncols(), |panel, sums| {
            simd::axpy(sums, scale, &row_squares(product(panel, q).as_ref()));
        });
    }

    fn scan_share(&self) -> f64 {
        if self.0.stride() == 1 { CONTIGUOUS_SHARE } else { SCATTERED_SHARE }
    }
}

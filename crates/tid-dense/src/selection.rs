//! An unfolding as a matrix to select slices or fibres from.

use tid_colselect::{Columns, Source};
use tid_linalg::{
    Mat, MatRef, Scalar, blocks, column_squares, conjugated, product, row_squares, simd,
};

use crate::unfolding::Unfolding;

/// The share of the columns above which a pass over the whole matrix is faster than gathering them: where
/// their entries lie together in memory, and where each lies in a cache line of its own.
const CONTIGUOUS_SHARE: f64 = 0.25;
const SCATTERED_SHARE: f64 = 0.03;
/// The numbers in a cache line.
const LINE: usize = 8;

impl<'a, T: Scalar> Unfolding<'a, T> {
    /// A, to select slices from.
    #[inline(never)]
    pub fn into_slices(self) -> Source<'a, T> {
        Source::explicit(Slices(self))
    }

    /// Aᵀ, to select fibres from.
    #[inline(never)]
    pub fn into_fibres(self) -> Source<'a, T> {
        Source::explicit(Fibres(self))
    }
}

/// A.
struct Slices<'a, T: Scalar>(Unfolding<'a, T>);

impl<T: Scalar> Columns<T> for Slices<'_, T> {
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

    fn gather(&self, columns: &[usize]) -> Mat<T> {
        self.0.slices(columns)
    }

    fn times(&self, x: MatRef<'_, T>) -> Mat<T> {
        self.0.times(x)
    }

    fn adjoint_times(&self, q: MatRef<'_, T>) -> Mat<T> {
        conjugated(self.0.transpose_times(q.conjugate()))
    }

    fn as_matrix(&self) -> Option<MatRef<'_, T>> {
        self.0.as_matrix()
    }

    fn scan_share(&self) -> f64 {
        if self.0.stride() >= LINE { CONTIGUOUS_SHARE } else { SCATTERED_SHARE }
    }
}

/// Aᵀ.
struct Fibres<'a, T: Scalar>(Unfolding<'a, T>);

impl<T: Scalar> Columns<T> for Fibres<'_, T> {
    fn dims(&self) -> (usize, usize) {
        (self.0.ncols(), self.0.nrows())
    }

    fn squares(&self) -> Vec<f64> {
        let mut squares = vec![0.0; self.0.nrows()];
        self.0.update_rows(&mut squares, 1, |panel, out| out.copy_from_slice(&row_squares(panel)));
        squares
    }

    fn gather(&self, columns: &[usize]) -> Mat<T> {
        self.0.fibres(columns)
    }

    fn times(&self, x: MatRef<'_, T>) -> Mat<T> {
        self.0.transpose_times(x)
    }

    fn adjoint_times(&self, q: MatRef<'_, T>) -> Mat<T> {
        conjugated(self.0.times(q.conjugate()))
    }

    fn add_squares_along(&self, q: MatRef<'_, T>, scale: f64, sums: &mut [f64]) {
        self.0.update_rows(sums, q.ncols(), |panel, sums| {
            simd::axpy(sums, scale, &row_squares(product(panel, q.conjugate()).as_ref()));
        });
    }

    fn scan_share(&self) -> f64 {
        if self.0.stride() == 1 { CONTIGUOUS_SHARE } else { SCATTERED_SHARE }
    }
}

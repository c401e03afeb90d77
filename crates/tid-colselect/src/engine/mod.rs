//! The two ways to deflate a matrix.
//!
//! After picks J the matrix is A = QFᵀ + R, with Q an orthonormal basis of the picked columns and R
//! the residual. Row j of F holds the coordinates of column j, and L = F[J, :] is lower triangular.
//! An engine supplies parts of F and products with RᵀR; [`Residual`](crate::Residual) does the rest.

mod cholesky;
mod orthogonal;

use std::ops::Range;

pub(crate) use cholesky::Cholesky;
pub(crate) use orthogonal::Orthogonal;
use tid_linalg::{Mat, MatRef};

/// The rows of L, each ending at the diagonal.
pub(crate) type Triangle = [Vec<f64>];

/// Rows `rows` of L, as a matrix with `rows.end` columns.
pub(crate) fn triangle_rows(lower: &Triangle, rows: Range<usize>) -> Mat<f64> {
    Mat::from_fn(rows.len(), rows.end, |i, j| lower[rows.start + i].get(j).copied().unwrap_or(0.0))
}

pub(crate) trait Engine: Send {
    /// A squared residual is rounding below the first share of the column's own squared norm, plus
    /// the second of those of the picked columns that cancelled in it.
    fn resolution(&self) -> (f64, f64);

    /// The most columns that can be independent.
    fn most_picks(&self) -> usize;

    /// The numbers that each pick adds to the engine's store.
    fn stored_length(&self) -> usize;

    /// The share of the columns above which it is cheaper to update all.
    fn scan_share(&self) -> f64;

    /// Row `j` of F, and the squared residual of the column, whose own squared norm is `square`.
    fn examine(&mut self, j: usize, square: f64, lower: &Triangle) -> (Vec<f64>, f64);

    /// Deflates by column `j`, the last one examined.
    fn accept(&mut self, j: usize);

    /// Forgets every pick from the `count`-th on.
    fn truncate(&mut self, count: usize);

    /// For each listed column j with its count s, ‖F[j, s..]‖².
    fn tails(&mut self, columns: &[(usize, usize)], lower: &Triangle) -> Vec<f64>;

    /// The columns `picks` of F.
    fn factor(&mut self, picks: Range<usize>, lower: &Triangle) -> Mat<f64>;

    /// The squared residuals of the listed columns free of cancellation, if the engine has them.
    fn exact_squares(&self, columns: &[usize]) -> Option<Vec<f64>>;

    /// RᵀR · x.
    fn gram_times(&mut self, x: MatRef<'_, f64>, lower: &Triangle) -> Mat<f64>;

    /// The listed columns of RᵀR.
    fn gram_columns(&mut self, columns: &[usize], lower: &Triangle) -> Mat<f64>;

    /// ‖Yᵀrⱼ‖² for each column of the residual, where the target Y is A unless another was given.
    fn target_squares(&mut self, lower: &Triangle) -> Vec<f64>;

    /// Whether calling `target_squares` again, only to shed rounding, is worth its cost.
    fn can_renew_targets(&self) -> bool;

    /// RᵀYYᵀq and ‖Yᵀq‖² for the newest basis vector q, whose column of F is `newest`.
    fn target_step(&mut self, newest: &[f64], lower: &Triangle) -> (Mat<f64>, f64);
}

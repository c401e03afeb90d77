//! What selection asks of an engine.

use std::ops::Range;

use tid_linalg::{Mat, MatRef, Scalar, row_squares, simd};

use crate::Source;
use crate::columns::Stale;

/// The rows of L, each ending at the diagonal.
pub(crate) type Triangle<T> = [Vec<T>];

/// Rows `rows` of L, as a matrix with `rows.end` columns.
pub(crate) fn triangle_rows<T: Scalar>(lower: &Triangle<T>, rows: Range<usize>) -> Mat<T> {
    Mat::from_fn(rows.len(), rows.end, |i, j| {
        lower[rows.start + i].get(j).copied().unwrap_or(T::ZERO)
    })
}

/// What rounding can leave of a column that lies in the span of the picks: the sum of two shares.
#[derive(Clone, Copy)]
pub(crate) struct Resolution {
    /// The share of the column's own squared norm.
    pub of_column: f64,
    /// The share of the squared norms of the picked columns that cancelled in it.
    pub of_cancelled: f64,
}

/// A column a that has been made orthogonal to the basis.
pub(crate) struct Candidate<T> {
    /// aᴴQ, its row of F.
    pub coordinates: Vec<T>,
    /// ‖a − QQᴴa‖².
    pub square: f64,
}

/// What nuclear scores need to know of the newest basis vectors, Q.
pub(crate) struct TargetStep<T> {
    /// RᴴYYᴴQ.
    pub image: Mat<T>,
    /// QᴴYYᴴQ.
    pub squares: Mat<T>,
}

pub(crate) trait Engine<T: Scalar>: Send {
    /// The level below which a squared residual is rounding.
    fn resolution(&self) -> Resolution;

    /// The most columns that can be independent.
    fn most_picks(&self) -> usize;

    /// The numbers that each pick adds to the engine's store.
    fn stored_length(&self) -> usize;

    /// The share of the columns above which it is cheaper to update all.
    fn scan_share(&self) -> f64;

    /// Makes column `j`, whose squared norm is `square`, orthogonal to the basis.
    fn orthogonalize(&mut self, j: usize, square: f64, lower: &Triangle<T>) -> Candidate<T>;

    /// Adds column `j`, the last one made orthogonal, to the basis.
    fn extend_basis(&mut self, j: usize);

    /// Forgets every pick from the `count`-th on.
    fn truncate(&mut self, count: usize);

    /// By how much the squared norm of each stale column has yet to fall: `‖F[column, picks..]‖²`.
    fn missed_downdates(&mut self, columns: &[Stale], lower: &Triangle<T>) -> Vec<f64>;

    /// The columns `picks` of F.
    fn factor(&mut self, picks: Range<usize>, lower: &Triangle<T>) -> Mat<T>;

    /// Subtracts from `squares` the squared norms of the rows of those columns of F.
    fn downdate(&mut self, picks: Range<usize>, lower: &Triangle<T>, squares: &mut [f64]) {
        simd::axpy(squares, -1.0, &row_squares(self.factor(picks, lower).as_ref()));
    }

    /// Whether the matrix is stored with every entry, so that selection is fastest in blocks.
    fn is_dense(&self) -> bool;

    /// The residuals of the listed columns, as a matrix from which about `picks` will be selected.
    fn remainder(
        &mut self,
        columns: &[usize],
        _picks: usize,
        lower: &Triangle<T>,
    ) -> Source<'static, T> {
        Source::of_oracle(self.gram_block(columns, columns.len(), lower))
    }

    /// The squared residuals of the listed columns free of cancellation, if the engine has them.
    fn exact_squares(&self, columns: &[usize]) -> Option<Vec<f64>>;

    /// Whether it has them.
    fn has_exact_squares(&self) -> bool {
        self.exact_squares(&[]).is_some()
    }

    /// RᴴR · x.
    fn gram_times(&mut self, x: MatRef<'_, T>, lower: &Triangle<T>) -> Mat<T>;

    /// The listed columns of RᴴR.
    fn gram_columns(&mut self, columns: &[usize], lower: &Triangle<T>) -> Mat<T>;

    /// The listed rows of RᴴR, in the columns that are the first `width` of the list.
    fn gram_block(&mut self, listed: &[usize], width: usize, lower: &Triangle<T>) -> Mat<T>;

    /// The listed rows of F.
    fn factor_rows(&mut self, columns: &[usize], lower: &Triangle<T>) -> Mat<T>;

    /// Says that these columns are the next to be read, so that they can be fetched together and kept.
    fn prefetch(&mut self, _columns: &[usize]) {}

    /// Says that these columns are the next to be picked, so that they can be made orthogonal together.
    fn prepare_picks(&mut self, columns: &[usize], lower: &Triangle<T>);

    /// ‖Yᴴrⱼ‖² for each column of the residual, where the target Y is A unless another was given.
    fn target_squares(&mut self, lower: &Triangle<T>) -> Vec<f64>;

    /// Whether calling `target_squares` again, only to remove rounding, is worth its cost.
    fn can_recompute_targets(&self) -> bool;

    /// The step of the newest basis vectors, whose columns of F are `newest`.
    fn target_step(&mut self, newest: MatRef<'_, T>, lower: &Triangle<T>) -> TargetStep<T>;
}

//! What the pipeline's steps cost, in floating-point operations at the rate of a matrix product.

use tid_linalg::Scalar;
use tid_linalg::blocks::{FRESH, SCATTERED, STREAMED};

use crate::{Gram, Source};

/// The usual number of rounds of picks.
pub(super) const ROUNDS: f64 = 5.0;
/// A candidate of a sparse matrix is heavy, and meets about this share of what a product does. It costs at most so
/// many typical columns.
const SHARE_OF_PRODUCT: f64 = 1.0 / 16.0;
const MOST_TYPICAL_COLUMNS: f64 = 64.0;
/// Swapping among L columns costs this times L² for each pick.
const SWAPPING: f64 = 30.0;

/// What the work of selecting from a matrix depends on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sizes {
    /// The rows, unless the matrix is known only through whole columns of its Gram matrix.
    rows: Option<usize>,
    pub columns: usize,
    /// Whether every entry of the matrix, or of its Gram matrix, is stored.
    pub is_dense: bool,
    /// The work of a typical column of the Gram matrix, of a product with that matrix, and of one among many.
    gram_column: f64,
    gram_product: f64,
    gram_probe: f64,
}

/// The work of the pipeline's operations.
pub(super) struct Work {
    /// Of updating all columns for all picks, which any rule must do for the coefficients.
    pub picks: f64,
    pub probe: f64,
    /// Of reading a candidate or a witness, and of the product of two of those.
    pub candidate: f64,
    pub witness: f64,
    pub entry: f64,
    /// Of a candidate's products with all columns.
    column: f64,
}

impl Sizes {
    pub fn of<T: Scalar>(source: &Source<'_, T>) -> Self {
        let matrix = source.as_columns();
        let is_stored = source.as_gram().is_some_and(|oracle| oracle.stored().is_some());
        let depth = source.as_gram().and_then(Gram::block_depth);
        Self {
            rows: matrix.as_ref().map(|matrix| matrix.dims().0).or(depth),
            columns: source.ncols(),
            is_dense: is_stored
                || depth.is_some()
                || matrix.is_some_and(|matrix| matrix.is_dense()),
            gram_column: source.column_work(),
            gram_product: source.product_work(),
            gram_probe: source.probe_work(),
        }
    }

    /// Whether the matrix itself is at hand, and sparse.
    pub(super) fn is_sparse(self) -> bool {
        self.rows.is_some() && !self.is_dense
    }

    pub(super) fn work(self, picks: usize) -> Work {
        let picks = picks as f64;
        let rows = self.rows.unwrap_or(0) as f64;
        let columns = self.columns as f64;
        // A number of a new vector is written, and deflated by the picks.
        let number = FRESH + 2.0 * picks;
        let vector = (rows + columns) * number;
        // A probe has its random vector, its product and a copy.
        let probe = self.gram_probe + 3.0 * vector;
        if self.is_dense && self.rows.is_some() {
            return Work {
                picks: rows * columns * (ROUNDS * STREAMED + 2.0 * picks),
                probe,
                candidate: rows * number,
                witness: rows * number,
                entry: 2.0 * rows,
                column: 2.0 * rows * columns + vector,
            };
        }
        let heavy =
            (SHARE_OF_PRODUCT * self.gram_product).min(MOST_TYPICAL_COLUMNS * self.gram_column);
        let column = heavy.max(self.gram_column) + vector;
        Work {
            picks: picks * (column + vector),
            probe,
            candidate: column,
            witness: SCATTERED * picks,
            entry: number,
            column,
        }
    }

    /// The work of a round of swaps between the picks and so many `others`.
    pub(super) fn work_of_swaps(self, picks: usize, others: usize, probes: usize) -> f64 {
        let work = self.work(picks);
        let listed = (picks + others).min(self.columns) as f64;
        let reading = work.picks + probes as f64 * work.probe + others as f64 * work.column;
        reading + listed * listed * (self.columns as f64 + FRESH + SWAPPING * picks as f64)
    }
}

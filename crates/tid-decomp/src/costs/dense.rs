//! The costs of a dense tensor.

use tid_linalg::blocks::STREAMED;
use tid_sketch::SparseStack;

use super::{FEWEST_PICKS, height, selection_work};
use crate::{Matrices, Routes};

/// A sketch of m rows inflates the error by about k/2m: with this many for each pick, by 1.3%.
const ROWS_PER_PICK: usize = 40;
/// A sketch that only chooses, the coefficients being fitted to the data, needs far fewer.
const ROWS_PER_PICK_WITH_REFIT: usize = 5;

/// The default sketch. Rows that matter seldom meet in a tall one, and then half the layers do.
pub fn dense_sketch(rows: usize) -> SparseStack {
    if rows >= 1000 { SparseStack::new(2) } else { SparseStack::default() }
}

/// The work of the Gram matrix, if that is the cheaper exact way.
pub(crate) fn gram_work(rows: f64, columns: f64, picks: usize) -> Option<f64> {
    Some(rows * columns * columns.max(STREAMED)).filter(|&work| {
        columns <= rows && work <= 4.0 * selection_work(rows, columns, picks.max(FEWEST_PICKS))
    })
}

/// [`Tensor::routes`](crate::Tensor::routes), with a small sketch and a refit if that `may_refit` and is cheaper.
pub fn dense_routes(
    shape: &[usize],
    mode: usize,
    weights: &Matrices<'_>,
    picks: usize,
    may_refit: bool,
) -> Routes {
    let (rows, columns) = (height(shape, mode, weights), shape[mode] as f64);
    let choice = |rows| {
        gram_work(rows, columns, picks).unwrap_or_else(|| selection_work(rows, columns, picks))
    };
    let route = |per_pick: usize, fit: f64| {
        let m = per_pick * picks.max(FEWEST_PICKS);
        Routes::new(choice(rows), 2.0 * STREAMED * rows * columns + choice(m as f64) + fit, m)
    };
    let large = route(ROWS_PER_PICK, 0.0);
    let small =
        route(ROWS_PER_PICK_WITH_REFIT, 2.0 * rows * picks as f64 * (columns + 6.0 * picks as f64));
    if may_refit && small.sketched < large.sketched { small.with_refit() } else { large }
}

//! The cost models of the built-in formats. They read sizes alone, so they also serve a tensor that is
//! not in one memory.

mod cp;
mod dense;
mod sparse;

use tid_linalg::blocks::STREAMED;

pub use self::cp::{CpSizes, cp_pool};
pub(crate) use self::cp::{default_separable, is_cheaper_dense};
pub(crate) use self::dense::gram_work;
pub use self::dense::{dense_routes, dense_sketch};
pub use self::sparse::SparseSizes;
use crate::Matrices;

/// Sketches are sized for at least this many picks: a smaller one saves no time, and varies more.
const FEWEST_PICKS: usize = 16;

/// The modes by descending size.
pub fn longest_first(sizes: &[usize]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..sizes.len()).collect();
    order.sort_by_key(|&mode| std::cmp::Reverse(sizes[mode]));
    order
}

/// The product of the sizes of the modes other than `mode`, once they carry their weights.
pub(crate) fn height(shape: &[usize], mode: usize, weights: &Matrices<'_>) -> f64 {
    weighted_shape(shape, weights)
        .enumerate()
        .filter(|&(other, _)| other != mode)
        .map(|(_, n)| n)
        .product()
}

fn weighted_shape(shape: &[usize], weights: &Matrices<'_>) -> impl Iterator<Item = f64> {
    shape.iter().zip(weights).map(|(&n, w)| w.map_or(n, |w| w.ncols()) as f64)
}

/// The sizes of the modes that `whole` marks as `wanted`.
fn sizes_where(shape: &[usize], whole: &[bool], wanted: bool) -> impl Iterator<Item = f64> {
    shape.iter().zip(whole).filter(move |(_, whole)| **whole == wanted).map(|(&n, _)| n as f64)
}

/// The work of picking from an explicit matrix by norm, and of the coefficients. Lazy updates read
/// the matrix about once for every five picks.
fn selection_work(rows: f64, columns: f64, picks: usize) -> f64 {
    rows * columns * (picks as f64).min(rows).min(columns) * (4.0 + STREAMED / 5.0)
}

//! The forms in which a format states its costs, and what the cost models share.

use std::cmp::Reverse;

use tid_linalg::blocks::{SCATTERED, STREAMED};
use tid_linalg::trial;

use crate::tuning::{
    BUDGET, Budget, CANDIDATE_OVERHEAD, FEWEST_PICKS, ORTHOGONALIZING_WORK, ROUGH_PASSES,
    ROWS_PER_PICK, SCORE_WORK, SELECTION_WORK,
};

/// The costs of the exact and the sketched route for one mode.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Routes {
    /// The work of the exact route; infinite where that cannot be taken.
    pub exact: f64,
    /// The work of the sketched route.
    pub sketched: f64,
    /// The rows that the sketch should have.
    pub rows: usize,
    /// Whether the sketch is so small that coefficients should then be fitted to the data.
    pub refit: bool,
    /// Whether the sketch is the network of Algorithm 4, which alone has inner sizes.
    pub(crate) is_network: bool,
    pub(crate) budget: Budget,
}

impl Routes {
    /// These works, for a sketch of `rows` rows without a refit.
    pub fn new(exact: f64, sketched: f64, rows: usize) -> Self {
        Self { exact, sketched, rows, refit: false, is_network: false, budget: BUDGET.in_force() }
    }

    /// The same with a refit.
    pub fn with_refit(self) -> Self {
        Self { refit: true, ..self }
    }

    /// Costs by which the exact route wins, unless the user asks for a sketch.
    pub(crate) fn always_exact(picks: usize) -> Self {
        Self::new(0.0, f64::INFINITY, ROWS_PER_PICK.saturating_mul(picks))
    }
}

/// The work of a format's plain operations.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Costs {
    /// Of the norm.
    pub norm: f64,
    /// Of writing out one entry.
    pub entry: f64,
    /// Of one row of [`Tensor::probe`](crate::Tensor::probe); infinite, as by default, if errors are never to
    /// be estimated.
    pub probe: f64,
    /// The most bytes of a projection or a subtensor that the format will bring into memory. By default
    /// it has no limit of its own.
    pub room: f64,
}

impl Default for Costs {
    fn default() -> Self {
        Self { norm: 0.0, entry: 0.0, probe: f64::INFINITY, room: f64::INFINITY }
    }
}

/// The work of choosing from a pool of fibres.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PoolWork {
    /// Of one pass over the fibres.
    pub pass: f64,
    /// Of their first nuclear scores; infinite if those would mislead.
    pub scores: f64,
}

impl PoolWork {
    pub fn dense(rows: usize, columns: usize) -> Self {
        let size = rows as f64 * columns as f64;
        Self { pass: STREAMED * size, scores: dense_scores_work(rows, columns) }
    }

    /// `pairs` counts the pairs of entries that share a fibre.
    pub fn sparse(entries: usize, pairs: f64) -> Self {
        Self { pass: SCATTERED * entries as f64, scores: SCORE_WORK * SCATTERED * pairs }
    }
}

/// The work of the first nuclear scores of a dense matrix.
pub(crate) fn dense_scores_work(rows: usize, columns: usize) -> f64 {
    SCORE_WORK * rows as f64 * columns as f64 * rows.min(columns) as f64
}

/// The modes by descending size.
pub(crate) fn longest_first(sizes: &[usize]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..sizes.len()).collect();
    order.sort_by_key(|&mode| Reverse(sizes[mode]));
    order
}

/// The number of entries of a shape. It may exceed every integer type.
pub(crate) fn entries(shape: &[usize]) -> f64 {
    shape.iter().map(|&size| size as f64).product()
}

/// The number of entries of a slice along `mode`, which is the height of that unfolding.
pub(crate) fn height(shape: &[usize], mode: usize) -> f64 {
    entries(&[&shape[..mode], &shape[mode + 1..]].concat())
}

/// The sizes of the modes that `whole` marks as `wanted`.
pub(crate) fn sizes_where(shape: &[usize], whole: &[bool], wanted: bool) -> Vec<usize> {
    shape.iter().zip(whole).filter(|(_, whole)| **whole == wanted).map(|(&size, _)| size).collect()
}

/// The rows of a sketch with so many for each pick.
pub(crate) fn sketch_rows(per_pick: usize, picks: usize) -> usize {
    per_pick.saturating_mul(picks.max(trial::size(FEWEST_PICKS)))
}

/// The work of picking from an explicit matrix by norm, and of the coefficients.
pub(crate) fn selection_work(rows: f64, columns: f64, picks: usize) -> f64 {
    rows * columns * (picks as f64).min(rows).min(columns) * SELECTION_WORK
}

/// The work of picking from a dense matrix by rough pivots.
pub(crate) fn blocked_selection_work(rows: f64, columns: f64, picks: usize) -> f64 {
    let picks = (picks as f64).min(rows).min(columns);
    let updates = rows * columns * (2.0 * picks + STREAMED * ROUGH_PASSES.min(1.0 + picks / 4.0));
    CANDIDATE_OVERHEAD * updates + ORTHOGONALIZING_WORK * rows * picks * picks
}

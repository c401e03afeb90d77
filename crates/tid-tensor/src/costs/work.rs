//! The forms in which a format states its costs, and what the cost models share.

use std::cmp::Reverse;

use tid_linalg::blocks::STREAMED;
use tid_linalg::trial;

use super::tuning::{FEWEST_PICKS, ROWS_PER_PICK, SELECTION_PASSES};

/// How a format holds its entries. The defaults go by it in what they spend on accuracy; results are right with any.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Storage {
    /// Every entry is stored.
    Dense,
    /// Only the nonzeros are, so that products fill it in, and picks in one mode empty slices of the others.
    Sparse,
    /// Neither, as for a sum of terms.
    #[default]
    Other,
}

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
    #[doc(hidden)]
    pub is_network: bool,
}

impl Routes {
    /// These works, for a sketch of `rows` rows without a refit.
    pub fn new(exact: f64, sketched: f64, rows: usize) -> Self {
        Self { exact, sketched, rows, refit: false, is_network: false }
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

impl Costs {
    /// Whether errors may be estimated.
    #[doc(hidden)]
    pub fn has_probes(&self) -> bool {
        self.probe.is_finite()
    }
}

/// The modes by descending size.
pub(crate) fn longest_first(sizes: &[usize]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..sizes.len()).collect();
    order.sort_by_key(|&mode| Reverse(sizes[mode]));
    order
}

/// The number of entries of a shape. It may exceed every integer type.
pub fn entries(shape: &[usize]) -> f64 {
    shape.iter().map(|&size| size as f64).product()
}

/// The number of entries of a slice along `mode`, which is the height of that unfolding.
pub fn height(shape: &[usize], mode: usize) -> f64 {
    entries(&[&shape[..mode], &shape[mode + 1..]].concat())
}

/// The sizes of the modes that `whole` marks as `wanted`.
pub(crate) fn sizes_where(shape: &[usize], whole: &[bool], wanted: bool) -> Vec<usize> {
    shape.iter().zip(whole).filter(|(_, whole)| **whole == wanted).map(|(&size, _)| size).collect()
}

/// The rows of a sketch with so many for each pick.
pub fn sketch_rows(per_pick: usize, picks: usize) -> usize {
    per_pick.saturating_mul(picks.max(trial::size(FEWEST_PICKS)))
}

/// The work of picking from a dense matrix, and of the coefficients. Each pick is made orthogonal twice, and so are
/// the candidates once.
pub(crate) fn selection_work(rows: f64, columns: f64, picks: usize) -> f64 {
    let picks = (picks as f64).min(rows).min(columns);
    let passes = SELECTION_PASSES.min(2.0 + picks);
    rows * columns * (STREAMED * passes + 2.0 * picks) + 8.0 * rows * picks * picks
}

//! The costs of a dense tensor.

use tid_linalg::blocks::{FRESH, STREAMED};
use tid_linalg::trial;
use tid_sketch::SparseStack;

use super::tuning::{DENSE_ROWS_PER_PICK, ROWS_PER_PICK_WITH_REFIT, TALL_SKETCH};
use super::work::{Routes, entries, height, selection_work, sketch_rows};
use crate::matrices::Matrices;

/// A route that a dense tensor can do without. `cargo xtask corpus` switches each off to see what it is worth.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Mechanism {
    /// Choosing on the Gram matrix of the slices or of their sketch.
    GramMatrix,
    /// A small sketch and a refit, in place of a large sketch.
    SmallSketch,
}

impl Mechanism {
    /// Every one.
    pub const ALL: [Self; 2] = [Self::GramMatrix, Self::SmallSketch];
}

/// The costs of choosing columns of a dense matrix, such as the unfolding of a dense tensor.
#[derive(Clone, Copy, Debug)]
pub struct DenseCosts {
    rows: f64,
    columns: f64,
}

impl DenseCosts {
    /// The costs for the slices along `mode` of a tensor of this shape.
    ///
    /// # Panics
    /// If the shape has no such mode.
    pub fn new(shape: &[usize], mode: usize) -> Self {
        Self { rows: height(shape, mode), columns: shape[mode] as f64 }
    }

    /// The sketch of so many rows that a dense tensor gets by default.
    pub fn default_sketch(rows: usize) -> SparseStack {
        if rows >= TALL_SKETCH { SparseStack::new(2) } else { SparseStack::default() }
    }

    /// The costs of the two routes. If it `may_refit`, the sketched one is a small sketch and a refit
    /// where that is cheaper than a large sketch.
    pub fn routes(&self, picks: usize, may_refit: bool) -> Routes {
        let large = self.routes_with(picks, false);
        let small = self.routes_with(picks, true);
        let refits =
            may_refit && small.sketched < large.sketched && trial::uses(Mechanism::SmallSketch);
        if refits { small.with_refit() } else { large }
    }

    fn routes_with(&self, picks: usize, refits: bool) -> Routes {
        let per_pick = if refits { ROWS_PER_PICK_WITH_REFIT } else { DENSE_ROWS_PER_PICK };
        let rows = sketch_rows(per_pick, picks);
        let sketch = Self { rows: rows as f64, columns: self.columns };
        // The sketch reads the matrix twice, and so does a refit, with one product.
        let reading = if refits { 4.0 * STREAMED + 2.0 * picks as f64 } else { 2.0 * STREAMED };
        let sketching = (reading * self.rows + FRESH * sketch.rows) * self.columns;
        Routes::new(self.choice_work(picks), sketching + sketch.choice_work(picks), rows)
    }

    /// Whether choosing is better done on the Gram matrix than on the matrix itself. It may cost twice as much, since
    /// it makes exact gains and swaps cheap.
    #[doc(hidden)]
    pub fn prefers_gram(&self, picks: usize) -> bool {
        let direct = selection_work(self.rows, self.columns, picks);
        self.gram_work(picks) <= 2.0 * direct && trial::uses(Mechanism::GramMatrix)
    }

    /// The work of the Gram matrix, and of choosing from it.
    fn gram_work(&self, picks: usize) -> f64 {
        let forming = self.rows * self.columns.max(STREAMED) + FRESH * self.columns;
        self.columns * (forming + 2.0 * (picks as f64).powi(2))
    }

    fn choice_work(&self, picks: usize) -> f64 {
        if self.prefers_gram(picks) {
            self.gram_work(picks)
        } else {
            selection_work(self.rows, self.columns, picks)
        }
    }
}

/// The work of a dense tensor of this shape times matrices. The first product, with the narrowest, is most of it.
pub(crate) fn projection_work(shape: &[usize], matrices: &Matrices<'_>) -> f64 {
    let narrowest = matrices.iter().flatten().map(|matrix| matrix.ncols()).min().unwrap_or(0);
    entries(shape) * (STREAMED + 2.0 * narrowest as f64)
}

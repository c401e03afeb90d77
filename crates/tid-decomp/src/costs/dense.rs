//! The costs of a dense tensor.

use tid_linalg::blocks::{SCATTERED, STREAMED};
use tid_sketch::SparseStack;

use super::work::{Routes, blocked_selection_work, entries, height, sketch_rows};
use crate::matrices::Matrices;
use crate::mechanism::Mechanism;
use crate::tuning::{
    BUDGET, Budget, CHOLESKY_WORK, DENSE_BUDGET, DENSE_ROWS_PER_PICK, GRAM_ENTRY_WORK,
    GRAM_PREMIUM, ROWS_PER_PICK_WITH_REFIT, TALL_SKETCH,
};

/// The costs of choosing columns of a dense matrix, such as the unfolding of a dense tensor.
#[derive(Clone, Copy, Debug)]
pub struct DenseCosts {
    rows: f64,
    columns: f64,
}

fn budget() -> Budget {
    if Mechanism::DenseBudget.is_on() { DENSE_BUDGET.in_force() } else { BUDGET.in_force() }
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
        let large = self.routes_with(sketch_rows(DENSE_ROWS_PER_PICK, picks), picks);
        let mut small = self.routes_with(sketch_rows(ROWS_PER_PICK_WITH_REFIT, picks), picks);
        // A refit reads the matrix for its norms and for one product, and takes two rounds of Cholesky QR of the picks.
        let picks = picks as f64;
        let product = self.columns * (2.0 * STREAMED + 2.0 * picks);
        small.sketched += self.rows * (product + picks * (SCATTERED + 5.0 * picks));
        let refits = may_refit && small.sketched < large.sketched && Mechanism::Refit.is_on();
        if refits { small.with_refit() } else { large }
    }

    /// Whether choosing is better done on the Gram matrix than on the matrix itself.
    pub(crate) fn prefers_gram(&self, picks: usize) -> bool {
        let direct = blocked_selection_work(self.rows, self.columns, picks);
        let allowed = budget().cheap_route.max(GRAM_PREMIUM * direct);
        self.is_tall() && self.gram_work(picks) <= allowed
    }

    /// Whether its Gram matrix is not much larger than itself.
    fn is_tall(&self) -> bool {
        self.columns <= 2.0 * self.rows
    }

    fn routes_with(&self, rows: usize, picks: usize) -> Routes {
        let sketching = 2.0 * STREAMED * self.rows * self.columns;
        let sketch = Self { rows: rows as f64, columns: self.columns };
        let sketched =
            sketching + GRAM_ENTRY_WORK * sketch.rows * sketch.columns + sketch.choice_work(picks);
        // Only a Gram matrix or a sketch makes good rules cheap. So a tall matrix is not used as it is merely because
        // that takes little time.
        let mut budget = budget();
        if self.is_tall() && !self.prefers_gram(picks) {
            budget.cheap_route = 0.0;
        }
        Routes { budget, ..Routes::new(self.choice_work(picks), sketched, rows) }
    }

    /// The work of the Gram matrix, and of choosing from it.
    fn gram_work(&self, picks: usize) -> f64 {
        let forming = self.rows * self.columns.max(STREAMED) + GRAM_ENTRY_WORK * self.columns;
        self.columns * (forming + CHOLESKY_WORK * (picks as f64).powi(2) / 2.0)
    }

    fn choice_work(&self, picks: usize) -> f64 {
        if self.prefers_gram(picks) {
            self.gram_work(picks)
        } else {
            blocked_selection_work(self.rows, self.columns, picks)
        }
    }
}

/// The work of a dense tensor of this shape times matrices. The first product, with the narrowest, is most of it.
pub(crate) fn projection_work(shape: &[usize], matrices: &Matrices<'_>) -> f64 {
    let narrowest = matrices.iter().flatten().map(|matrix| matrix.ncols()).min().unwrap_or(0);
    entries(shape) * (STREAMED + 2.0 * narrowest as f64)
}

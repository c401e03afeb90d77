//! The Gram oracle of a tensor without weights.

use std::sync::OnceLock;

use tid_colselect::Gram;
use tid_linalg::blocks::{self, SCATTERED};
use tid_linalg::{Mat, MatRef, SparseMatrix};

/// From this many entries on, only the heaviest slices are sorted out until another is asked for.
const LARGE: usize = 1 << 20;
/// The heavy slices to sort out for each pick expected.
const HEAVY_PER_PICK: usize = 6;

/// K = FFᵀ.
pub(super) struct Plain<'a> {
    fibres: SparseMatrix<'a>,
    diagonal: Vec<f64>,
    /// Fᵀ, and the part of it that holds the heaviest slices.
    slices: OnceLock<SparseMatrix<'static>>,
    heavy: Option<SparseMatrix<'static>>,
}

impl<'a> Plain<'a> {
    pub(super) fn new(fibres: SparseMatrix<'a>, picks: usize, priority: Option<&[f64]>) -> Self {
        let (diagonal, count) = (fibres.row_squares(), picks.saturating_mul(HEAVY_PER_PICK));
        let heavy = (fibres.nnz() >= LARGE && count < diagonal.len() / 4).then(|| {
            let priority = priority.unwrap_or(&diagonal);
            let least = *priority.to_vec().select_nth_unstable_by(count, |a, b| b.total_cmp(a)).1;
            fibres.transpose_rows(&priority.iter().map(|&own| own > least).collect::<Vec<_>>())
        });
        Self { fibres, diagonal, slices: OnceLock::new(), heavy }
    }

    fn slices(&self) -> &SparseMatrix<'static> {
        self.slices.get_or_init(|| self.fibres.transpose())
    }
}

impl Gram for Plain<'_> {
    fn size(&self) -> usize {
        self.fibres.nrows()
    }

    fn diagonal(&self) -> Vec<f64> {
        self.diagonal.clone()
    }

    fn column(&self, j: usize, out: &mut [f64]) {
        let known = self
            .heavy
            .as_ref()
            .map(|heavy| heavy.column(j))
            .filter(|(fibres, _)| !fibres.is_empty());
        let (fibres, values) = known.unwrap_or_else(|| self.slices().column(j));
        let reads: usize =
            fibres.iter().map(|&fibre| self.fibres.column(fibre as usize).0.len() + 8).sum();
        blocks::add_shares(out, fibres.len(), SCATTERED * reads as f64, |range, out| {
            range.for_each(|e| self.fibres.add_column(fibres[e] as usize, values[e], out));
        });
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        // By slices where fibres are short: a loop over each of those would be mispredicted.
        let slices = (self.fibres.nnz() < 8 * self.fibres.ncols()).then(|| self.slices());
        self.fibres.each_column(x, self.size(), |x| match slices {
            Some(slices) => slices.transpose_times(&slices.times(x)),
            None => self.fibres.times(&self.fibres.transpose_times(x)),
        })
    }

    fn column_squares(&self) -> Option<Vec<f64>> {
        Some(self.slices().gram_squares(&self.fibres))
    }

    fn column_work(&self) -> f64 {
        SCATTERED * self.fibres.pairs_in_columns() / self.size().max(1) as f64
    }

    fn product_work(&self) -> f64 {
        2.0 * SCATTERED * self.fibres.nnz() as f64
    }
}

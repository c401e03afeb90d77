//! The costs of a sparse tensor.

use tid_linalg::blocks::{SCATTERED, STREAMED};

use super::{FEWEST_PICKS, longest_first, selection_work, sizes_where};
use crate::{Costs, Matrices, Routes};

/// A sketch of m rows inflates the error by about k/2m: with this many for each pick, by 3%.
const ROWS_PER_PICK: usize = 16;

/// What the costs depend on. The methods are those of [`Tensor`](crate::Tensor).
#[derive(Debug)]
pub struct SparseSizes {
    /// The number of entries.
    pub nnz: usize,
    /// For each mode, the number of slices that hold one.
    pub supports: Vec<usize>,
}

impl SparseSizes {
    /// The order of processing. `squares` gives the squared norms of a mode's slices.
    ///
    /// The first mode's choice empties slices of the others. Among modes of about one length, the one
    /// whose best slices hold the most has the least to lose by choosing blind.
    pub fn mode_order(&self, picks: usize, squares: impl Fn(usize) -> Vec<f64>) -> Vec<usize> {
        let mut order = longest_first(&self.supports);
        let rivals = order
            .iter()
            .filter(|&&mode| 5 * self.supports[mode] >= 4 * self.supports[order[0]])
            .count();
        let thousandths = |mut squares: Vec<f64>| {
            if picks < squares.len() {
                squares.select_nth_unstable_by(picks, |a, b| b.total_cmp(a));
            }
            (1e3 * squares.iter().take(picks).sum::<f64>() / squares.iter().sum::<f64>()).round()
                as u32
        };
        if rivals > 1 {
            order[..rivals]
                .sort_by_cached_key(|&mode| std::cmp::Reverse(thousandths(squares(mode))));
        }
        order
    }

    /// The costs of the two routes.
    pub fn routes(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes {
        let (nnz, columns) = (self.nnz as f64, self.supports[mode] as f64);
        let rows = ROWS_PER_PICK * picks.max(FEWEST_PICKS);
        let (picks, weighted) = ((picks as f64).min(columns), weights.iter().flatten().count());
        // A pick meets a part of the entries, until every other mode carries a weight. With two
        // weights or more, an entry is also coupled to the others of its slice, or to a dense block.
        let met = if weighted + 1 == weights.len() { 1.0 } else { 0.15 };
        let block: f64 = weights.iter().flatten().skip(1).map(|w| w.nrows() as f64).product();
        let coupling = block.min(4.0 * nnz / columns) + picks * picks.min(nnz / columns) / 4.0;
        let coupled = if weighted < 2 { 0.0 } else { 8.0 * met * nnz * coupling };
        let exact = SCATTERED * met * picks * nnz + coupled + 4.0 * columns * picks * picks;
        let per_entry = if weighted == 0 { 4.0 * SCATTERED } else { 0.5 * STREAMED * rows as f64 };
        Routes::new(
            exact,
            per_entry * nnz + selection_work(rows as f64, columns, picks as usize),
            rows,
        )
    }

    /// The costs of the plain operations.
    pub fn costs(&self) -> Costs {
        let (pass, slices) =
            (STREAMED * self.nnz as f64, self.supports.iter().sum::<usize>() as f64);
        Costs {
            norm: pass,
            entry: STREAMED,
            probe: 2.0 * pass * self.supports.len() as f64 + 1e3 * slices,
        }
    }

    /// The bytes of a projection.
    pub fn projection_bytes(&self, shape: &[usize], whole: &[bool]) -> f64 {
        let size = |wanted: bool| sizes_where(shape, whole, wanted).product::<f64>();
        let per_entry = if whole.contains(&true) { 8.0 + 12.0 * shape.len() as f64 } else { 8.0 };
        per_entry * size(false) * size(true).min(self.nnz.max(1) as f64)
    }
}

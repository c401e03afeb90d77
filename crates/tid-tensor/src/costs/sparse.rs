//! The costs of a sparse tensor.

use std::cmp::Reverse;

use tid_linalg::blocks::{FRESH, SCATTERED, STREAMED};

use super::tuning::{
    ABOUT_AS_LONG, COUPLING_WORK, DRAWING_WORK, ENTRIES_MET, PAIR_OVER_BLOCK, ROWS_PER_PICK,
};
use super::work::{
    Costs, Routes, entries, longest_first, selection_work, sizes_where, sketch_rows,
};
use crate::matrices::Matrices;

/// The costs of a sparse tensor. Its methods answer those of [`Tensor`](crate::Tensor) with the same names,
/// and like them take their arguments on trust.
#[derive(Clone, Debug)]
pub struct SparseCosts {
    nnz: f64,
    supports: Vec<usize>,
}

impl SparseCosts {
    /// The costs for `nnz` entries, which lie in so many slices of each mode.
    pub fn new(nnz: usize, supports: Vec<usize>) -> Self {
        Self { nnz: nnz as f64, supports }
    }

    /// The order of processing. `squares` gives the squared norms of a mode's slices.
    ///
    /// The first mode's choice empties slices of the others. Among modes of about one length, the one
    /// whose best slices hold the most has the least to lose by going first.
    pub fn mode_order(&self, picks: usize, squares: impl Fn(usize) -> Vec<f64>) -> Vec<usize> {
        let mut order = longest_first(&self.supports);
        let longest = self.supports.iter().copied().max().unwrap_or(0) as f64;
        let rivals =
            self.supports.iter().filter(|&&size| size as f64 >= ABOUT_AS_LONG * longest).count();
        if rivals > 1 {
            order[..rivals]
                .sort_by_cached_key(|&mode| Reverse(thousandths_in_largest(squares(mode), picks)));
        }
        order
    }

    /// The costs of the two routes.
    pub fn routes(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes {
        let rows = sketch_rows(ROWS_PER_PICK, picks);
        let picks = picks.min(self.supports[mode]);
        // With a weight, an entry adds a whole column to the sketch, half of which stays in cache. Without, it adds one
        // number in each of four layers, far apart in memory.
        let has_weights = weights.iter().any(Option::is_some);
        let per_entry = if has_weights { 0.5 * STREAMED * rows as f64 } else { 4.0 * FRESH };
        let choosing = selection_work(rows as f64, self.supports[mode] as f64, picks);
        let exact = self.exact_work(mode, weights, picks);
        Routes { is_network: true, ..Routes::new(exact, per_entry * self.nnz + choosing, rows) }
    }

    /// The work of `picks` columns of the Gram matrix, and of deflating by them.
    fn exact_work(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> f64 {
        let columns = self.supports[mode] as f64;
        let picks = picks as f64;
        let weighted = weights.iter().flatten().count();
        // A pick meets a part of the entries, until every other mode carries a weight.
        let met = self.nnz * if weighted + 1 == weights.len() { 1.0 } else { ENTRIES_MET };
        let mut work = SCATTERED * met * picks + 4.0 * columns * picks * picks;
        if weighted >= 2 {
            // An entry is then also coupled to the others of its slice, or to a dense block.
            let block: f64 = weights.iter().flatten().skip(1).map(|w| w.nrows() as f64).product();
            let in_slice = self.nnz / columns;
            let coupled = block.min(PAIR_OVER_BLOCK * in_slice);
            work += met * (COUPLING_WORK * coupled + 2.0 * picks * picks.min(in_slice));
        }
        work
    }

    /// The costs of the plain operations.
    pub fn costs(&self) -> Costs {
        let pass = STREAMED * self.nnz;
        let slices = self.supports.iter().sum::<usize>() as f64;
        let probe = 2.0 * pass * self.supports.len() as f64 + DRAWING_WORK * slices;
        Costs { norm: pass, entry: STREAMED, probe, ..Costs::default() }
    }

    /// The bytes of a projection. It is a dense block at each place of the whole modes that has an entry.
    pub fn projection_bytes(&self, shape: &[usize], whole: &[bool]) -> f64 {
        let block = entries(&sizes_where(shape, whole, false));
        let places = entries(&sizes_where(shape, whole, true)).min(self.nnz.max(1.0));
        // A sparse result has an index in each mode, which exists in 8 bytes and in 4 while it is built.
        let indices = if whole.contains(&true) { 12.0 * shape.len() as f64 } else { 0.0 };
        (8.0 + indices) * block * places
    }
}

/// The share of the sum that the `count` largest values hold, rounded so that rounding errors make no order.
fn thousandths_in_largest(mut values: Vec<f64>, count: usize) -> u32 {
    if count < values.len() {
        values.select_nth_unstable_by(count, |a, b| b.total_cmp(a));
    }
    let largest: f64 = values.iter().take(count).sum();
    (1e3 * largest / values.iter().sum::<f64>()).round() as u32
}

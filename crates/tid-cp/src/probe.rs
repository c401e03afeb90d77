//! A CP tensor times a vector in all modes but one, for many sets of vectors at once.

use tid_linalg::{Mat, add_product, blocks, multiply_entries, scale_rows_into, set_product};

use crate::tensor::{CpTensor, PANEL};

impl CpTensor {
    /// Row r of the result is the tensor contracted with row r of each mode's probes, along `mode`,
    /// whose own probes are ignored.
    #[doc(hidden)]
    pub fn probe(&self, mode: usize, probes: &[Mat<f64>]) -> Mat<f64> {
        let others = self.other_modes(mode);
        let count = others.first().map_or(0, |&other| probes[other].nrows());
        let work = 2.0 * (count * self.terms()) as f64 * self.shape().iter().sum::<usize>() as f64;
        blocks::accumulate(self.terms(), work, (count, self.shape()[mode]), |range, sum| {
            // For each term and probe: the product over the modes so far, and the next mode's part of it.
            let mut product = Mat::zeros(PANEL.min(range.len()), count);
            let mut next = Mat::zeros(PANEL.min(range.len()), count);
            for terms in blocks::chunks(range, PANEL) {
                let panel =
                    |mode: usize| self.factor(mode).subcols(terms.start, terms.len()).transpose();
                let weights = &self.weights()[terms.clone()];
                let mut product = product.subrows_mut(0, terms.len());
                let mut next = next.subrows_mut(0, terms.len());
                for &other in &others {
                    set_product(next.as_mut(), panel(other), probes[other].transpose());
                    if other == others[0] {
                        scale_rows_into(product.as_mut(), weights, next.as_ref());
                    } else {
                        multiply_entries(product.as_mut(), next.as_ref());
                    }
                }
                add_product(sum.as_mut(), 1.0, product.as_ref().transpose(), panel(mode));
            }
        })
    }
}

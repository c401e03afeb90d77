//! Counting the fibres that hold an entry, without sorting.

use tid_linalg::Seed;
use tid_linalg::blocks::{self, SCATTERED};

use crate::tensor::SparseTensor;

/// One fibre in so many is counted. Ten thousand fibres are then known to 5%.
const SAMPLED_ONE_IN: u64 = 32;

impl SparseTensor {
    /// An estimate of the number of fibres along `mode` that hold an entry, from a hash of their indices.
    #[doc(hidden)]
    pub fn estimated_fibres(&self, mode: usize) -> f64 {
        let others: Vec<&[u32]> =
            self.other_modes(mode).into_iter().map(|other| self.positions(other)).collect();
        let hash = |entry: usize| {
            others.iter().fold(Seed::default(), |seed, list| seed.child(list[entry].into())).bits()
        };
        let mut sampled = blocks::concat(self.nnz(), SCATTERED * self.nnz() as f64, |entries| {
            entries.map(hash).filter(|hash| hash.is_multiple_of(SAMPLED_ONE_IN)).collect()
        });
        sampled.sort_unstable();
        sampled.dedup();
        (SAMPLED_ONE_IN as usize * sampled.len()) as f64
    }
}

//! What a Tucker model is asked for.

use tid_linalg::{Result, Seed};

/// The modes to compress, and how far.
pub struct Task<'a> {
    /// In the order of processing.
    pub order: &'a [usize],
    /// The highest rank of each mode that has one.
    pub ranks: &'a [Option<usize>],
    pub seed: Seed,
    /// Hears of the mode in work and the share that is done, and may cancel.
    pub report: &'a dyn Fn(usize, f64) -> Result<()>,
}

impl Task<'_> {
    /// The rank of a mode of this size.
    pub fn rank(&self, mode: usize, size: usize) -> usize {
        self.ranks[mode].map_or(size, |rank| rank.min(size))
    }
}

//! What a sample has found to be missing. More of its kind may be left, so a check must be able to see that.

use crate::tuning::SURE_SIGHTINGS;

/// The entries that made up the error of a sample.
#[derive(Clone, Copy, Debug)]
pub struct Miss {
    /// The largest of their weighted residuals, in the units of the function.
    pub height: f64,
    /// The entries that were drawn for each of them.
    rarity: f64,
}

impl Miss {
    /// From the weighted squares of residuals, over `unit`². `None` if all are 0.
    pub fn among(misfits: &[f64], unit: f64) -> Option<Self> {
        let largest = misfits.iter().copied().fold(0.0, f64::max);
        if largest == 0.0 {
            return None;
        }
        // The error is that of so many entries, each like the largest.
        let count = misfits.iter().sum::<f64>() / largest;
        Some(Self { height: largest.sqrt() * unit, rarity: misfits.len() as f64 / count })
    }

    /// Whether a sample of so many entries could fail to see another like it.
    pub fn may_escape(&self, entries: usize) -> bool {
        (entries as f64) < SURE_SIGHTINGS * self.rarity
    }
}

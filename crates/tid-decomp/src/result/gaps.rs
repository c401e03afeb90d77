//! What a result says of the entries that its tensor lacked.

/// What a fit did about missing entries.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Gaps {
    /// How many entries of the tensor were missing.
    pub missing: usize,
    /// The relative error on observed entries that were hidden from a second fit. It estimates the error on the
    /// missing ones, if those are missing at random. It is `None` if too few were observed.
    pub set_aside_error: Option<f64>,
    /// The entries of a CoreID's core that were missing, and are estimates. They are counted with the last index
    /// running fastest.
    pub filled_in_core: Vec<usize>,
    /// Likewise for each mode, the entries of a SatID's factor.
    pub filled_in_factors: Vec<Vec<usize>>,
}

impl Gaps {
    /// How many of the entries that the result keeps are estimates.
    pub fn filled(&self) -> usize {
        self.filled_in_core.len() + self.filled_in_factors.iter().map(Vec::len).sum::<usize>()
    }
}

//! What a result has shown on samples that it had not seen.

/// How a CoreID did on held-out samples. Each fold made its picks, its factors and its centring anew.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Validation {
    /// The relative error on the held-out samples of all folds. If the tensor was centred, it is relative to their distance
    /// from their folds' means.
    pub error: f64,
    /// The number of folds.
    pub folds: usize,
    /// The mode whose slices were held out.
    pub mode: usize,
    /// For each mode that has a factor, the figures of its slices.
    pub slices: Vec<Option<SliceFigures>>,
}

/// What validation has found of each slice of one mode.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct SliceFigures {
    /// For a sparse tensor, the ascending slices that the lists are for. The others are empty, and both figures are 0 there.
    pub rows: Option<Vec<usize>>,
    /// The share of the folds that picked the slice.
    pub frequency: Vec<f64>,
    /// The standard error of a rebuilt entry of the slice, in the data's units.
    pub std: Vec<f64>,
}

impl SliceFigures {
    /// The place of a slice in the lists, if it has one.
    #[doc(hidden)]
    pub fn place_of(&self, slice: usize) -> Option<usize> {
        match &self.rows {
            Some(rows) => rows.binary_search(&slice).ok(),
            None => Some(slice).filter(|&slice| slice < self.std.len()),
        }
    }

    /// Whether these can be the figures of a mode of this size.
    pub(crate) fn fit(&self, size: usize) -> bool {
        let count = self.rows.as_ref().map_or(size, Vec::len);
        let are_slices = |rows: &Vec<usize>| {
            rows.is_sorted_by(|a, b| a < b) && rows.last().is_none_or(|&row| row < size)
        };
        self.rows.as_ref().is_none_or(are_slices)
            && [self.frequency.len(), self.std.len()] == [count; 2]
            && self.frequency.iter().all(|share| (0.0..=1.0).contains(share))
            && self.std.iter().all(|&std| std >= 0.0 && std.is_finite())
    }
}

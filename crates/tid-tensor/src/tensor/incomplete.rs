//! A dense tensor of which some entries are missing.

use tid_dense::{DenseTensor, Layout};
use tid_linalg::{Error, Result};

/// A dense tensor of which some entries are missing. [`AnyTensor::with_missing`](crate::AnyTensor::with_missing)
/// makes one.
///
/// CoreID and SatID fit it on the observed entries, and errors count those alone. Whatever needs every entry
/// refuses it.
#[derive(Clone, Debug)]
pub struct Incomplete {
    /// The entries, with 0 for those that are missing.
    zero_filled: DenseTensor<'static>,
    /// For each of its values, whether it was observed.
    is_observed: Vec<bool>,
}

impl Incomplete {
    /// The tensor whose missing entries are the NaN among `values`.
    #[doc(hidden)]
    pub fn new(shape: &[usize], mut values: Vec<f64>, layout: Layout) -> Result<Self> {
        let is_observed = values.iter().map(|value| !value.is_nan()).collect();
        for value in &mut values {
            *value = if value.is_nan() { 0.0 } else { *value };
        }
        Ok(Self { zero_filled: DenseTensor::with_layout(shape, values, layout)?, is_observed })
    }

    /// The number of entries that are missing.
    pub fn missing(&self) -> usize {
        self.is_observed.iter().filter(|&&is_observed| !is_observed).count()
    }

    /// The entries, with 0 for those that are missing.
    #[doc(hidden)]
    pub fn zero_filled(&self) -> &DenseTensor<'static> {
        &self.zero_filled
    }

    #[doc(hidden)]
    pub fn into_zero_filled(self) -> DenseTensor<'static> {
        self.zero_filled
    }

    /// The values of [`zero_filled`](Self::zero_filled), with NaN for those that are missing.
    #[doc(hidden)]
    pub fn values_with_nan(&self) -> Vec<f64> {
        let pairs = self.zero_filled.values().iter().zip(&self.is_observed);
        pairs.map(|(&value, &is_observed)| if is_observed { value } else { f64::NAN }).collect()
    }

    /// For each value of [`zero_filled`](Self::zero_filled), whether it was observed.
    #[doc(hidden)]
    pub fn is_observed(&self) -> &[bool] {
        &self.is_observed
    }

    #[doc(hidden)]
    pub fn is_missing_at(&self, index: &[usize]) -> bool {
        !self.is_observed[self.zero_filled.offset_of(index)]
    }

    /// The slices of a mode that have no observed entry.
    #[doc(hidden)]
    pub fn unobserved_slices(&self, mode: usize) -> Vec<usize> {
        let mut is_seen = vec![false; self.zero_filled.shape()[mode]];
        let mut unseen = is_seen.len();
        for (slice, run) in self.zero_filled.slice_runs(mode) {
            if !is_seen[slice] && self.is_observed[run].contains(&true) {
                is_seen[slice] = true;
                unseen -= 1;
                if unseen == 0 {
                    break;
                }
            }
        }
        (0..is_seen.len()).filter(|&slice| !is_seen[slice]).collect()
    }

    /// The number of observed entries in each slice of a mode.
    #[doc(hidden)]
    pub fn observed_in_slices(&self, mode: usize) -> Vec<usize> {
        let mut counts = vec![0; self.zero_filled.shape()[mode]];
        for (slice, run) in self.zero_filled.slice_runs(mode) {
            counts[slice] +=
                self.is_observed[run].iter().filter(|&&is_observed| is_observed).count();
        }
        counts
    }

    /// The same tensor, in which the subtensor on these indices is missing too.
    #[doc(hidden)]
    pub fn without(mut self, indices: &[Option<&[usize]>]) -> Self {
        let mut is_inside = vec![true; self.is_observed.len()];
        for (mode, listed) in indices.iter().enumerate() {
            let Some(listed) = listed else { continue };
            let mut is_listed = vec![false; self.zero_filled.shape()[mode]];
            for &slice in *listed {
                is_listed[slice] = true;
            }
            for (_, run) in
                self.zero_filled.slice_runs(mode).filter(|&(slice, _)| !is_listed[slice])
            {
                is_inside[run].fill(false);
            }
        }
        let values = self.zero_filled.values_mut();
        for offset in (0..is_inside.len()).filter(|&offset| is_inside[offset]) {
            self.is_observed[offset] = false;
            values[offset] = 0.0;
        }
        self
    }

    /// The same gaps, with other values of the same shape and layout.
    #[doc(hidden)]
    pub fn with_values(&self, mut values: DenseTensor<'static>) -> Self {
        for (value, &is_observed) in values.values_mut().iter_mut().zip(&self.is_observed) {
            *value = if is_observed { *value } else { 0.0 };
        }
        Self { zero_filled: values, is_observed: self.is_observed.clone() }
    }

    /// This tensor, with the entries of `estimate` in its gaps.
    #[doc(hidden)]
    pub fn filled_from(&self, estimate: DenseTensor<'static>) -> DenseTensor<'static> {
        let mut filled = estimate.into_layout(self.zero_filled.layout());
        let observed = self.zero_filled.values().iter().zip(&self.is_observed);
        for (value, (&own, &is_observed)) in filled.values_mut().iter_mut().zip(observed) {
            *value = if is_observed { own } else { *value };
        }
        filled
    }

    /// The tensor whose entries, and gaps, are where `arrange` moves them.
    #[doc(hidden)]
    pub fn arranged(
        &self,
        arrange: impl Fn(DenseTensor<'_>) -> Result<DenseTensor<'static>>,
    ) -> Result<Self> {
        let ones: Vec<f64> = self.is_observed.iter().map(|&own| f64::from(own)).collect();
        let shape = self.zero_filled.shape();
        let ones = arrange(DenseTensor::with_layout(shape, ones, self.zero_filled.layout())?)?;
        Ok(Self {
            zero_filled: arrange(self.zero_filled.view())?,
            is_observed: ones.values().iter().map(|&one| one == 1.0).collect(),
        })
    }

    /// The index of the first entry in memory that is missing.
    #[doc(hidden)]
    pub fn first_missing(&self) -> Vec<usize> {
        let offset = self.is_observed.iter().position(|&is_observed| !is_observed);
        self.zero_filled.index_of(offset.unwrap_or(0))
    }

    /// The error of a call that needs every entry.
    #[doc(hidden)]
    pub fn refusal(&self) -> Error {
        Error::Unsupported(format!(
            "this needs every entry of the tensor, but {} are missing, such as the one at {:?}",
            self.missing(),
            self.first_missing()
        ))
    }
}

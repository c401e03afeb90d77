//! Weights for the slices of some modes. A weighted error is the plain error once each slice is multiplied by the root of its weight.

use std::collections::BTreeMap;

use tid_linalg::{Error, Result};
use tid_tensor::SliceScales;

/// A weight counts as this share of the mean at least. A slice of weight 0 then still gets its row of the factor.
const LEAST_WEIGHT: f64 = 1e-24;

/// For some modes, how much each slice counts in the squared error.
pub(crate) type Weights = BTreeMap<usize, Vec<f64>>;

pub(crate) fn check_weights(weights: &Weights, shape: &[usize]) -> Result<()> {
    for (&mode, own) in weights {
        let bad = own.iter().position(|&weight| !(weight >= 0.0 && weight.is_finite()));
        let complaint = if mode >= shape.len() {
            format!("there are weights for mode {mode}, but the modes are 0 to {}", shape.len() - 1)
        } else if own.len() != shape[mode] {
            format!("there are {} weights for the {} slices of mode {mode}", own.len(), shape[mode])
        } else if let Some(slice) = bad {
            format!(
                "a weight is a number from 0 up, but that of slice {slice} of mode {mode} is {}",
                own[slice]
            )
        } else if own.iter().all(|&weight| weight == 0.0) {
            format!("all weights of mode {mode} are 0")
        } else {
            continue;
        };
        return Err(Error::Invalid(complaint));
    }
    Ok(())
}

/// The roots of sound weights, once those of each mode have the mean 1.
pub(crate) fn roots_of(weights: &Weights) -> SliceScales {
    let roots = |own: &Vec<f64>| {
        let largest = own.iter().copied().fold(0.0, f64::max);
        let mean = own.iter().map(|weight| weight / largest).sum::<f64>() / own.len() as f64;
        own.iter().map(|weight| (weight / largest / mean).max(LEAST_WEIGHT).sqrt()).collect()
    };
    SliceScales(weights.iter().map(|(&mode, own)| (mode, roots(own))).collect())
}

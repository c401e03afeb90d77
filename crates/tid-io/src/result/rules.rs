//! What the writer and the reader of results both insist on, so that what is saved can be opened.

use tid_arrays::numpy::archive::Archive;
use tid_decomp::{Accuracy, Decomposition, Kind, Step};
use tid_parse::{Error, Result};

/// The latest version of the format. Every earlier one is read too.
pub(super) const LATEST_VERSION: usize = 4;

/// The first version that may have complex arrays.
const COMPLEX_VERSION: usize = 4;

/// The earliest version that cannot misread the result. Version 2 adds the scaling, version 3 weights and joined modes,
/// and version 4 complex numbers.
pub(super) fn version_for(result: &Decomposition) -> usize {
    let has_weights = (0..result.shape().len()).any(|mode| result.weights(mode).is_some());
    if result.is_complex() {
        COMPLEX_VERSION
    } else if has_weights || result.join().is_some() {
        3
    } else if result.scaling().is_some() {
        2
    } else {
        1
    }
}

/// The shape of `indices_i` for a factor of this rank.
pub(super) fn indices_shape(kind: Kind, rank: usize, order: usize) -> Vec<usize> {
    if kind == Kind::Sat { vec![rank, order - 1] } else { vec![rank] }
}

pub(super) fn check_accuracy(accuracy: Accuracy) -> Result<()> {
    let is_error = |x: f64| x.is_finite() && x >= 0.0;
    if !is_error(accuracy.relative()) {
        let reason = format!("an error is finite and not negative, unlike {}", accuracy.relative());
        return Err(Error::new(reason).at_key("error"));
    }
    if let Some((low, high)) = accuracy.interval()
        && !(is_error(low) && is_error(high) && low <= high)
    {
        let reason = format!("{low} to {high} is not an interval of errors");
        return Err(Error::new(reason).at_key("error_interval"));
    }
    Ok(())
}

pub(super) fn check_steps(steps: &[Step], order: usize) -> Result<()> {
    if let Some(step) = steps.iter().find(|step| step.mode >= order) {
        let reason = format!("there is no mode {} among {order}", step.mode);
        return Err(Error::new(reason).at_key("step_modes"));
    }
    Ok(())
}

/// Whether an array is complex, and may be.
pub(super) fn is_complex(archive: &Archive, version: usize, key: &str) -> Result<bool> {
    Ok(version >= COMPLEX_VERSION && archive.array(key)?.dtype.is_complex())
}

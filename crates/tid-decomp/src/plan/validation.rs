//! The plan for validation: which copies of the folds exist, and when a result is too poor on new data.

use tid_linalg::blocks::FRESH;
use tid_tensor::Routes;

use crate::tuning::*;

/// The folds of a search for the noise that was given none.
pub(crate) fn default_folds(samples: usize) -> usize {
    FOLDS.min(samples).max(2)
}

/// Whether a fold of a dense matrix is replaced by a root of its Gram matrix, for at least two fits by these routes.
pub(crate) fn condenses(samples: f64, slices: usize, routes: Routes) -> bool {
    let entries = samples * slices as f64;
    let of_fits = 2.0 * (routes.exact.min(routes.sketched) + FRESH * entries);
    samples >= MANY_SAMPLES_PER_SLICE * slices as f64 && entries * slices as f64 <= of_fits
}

/// The bytes that a fold takes while it is fitted, where the tensor takes so many.
pub(crate) fn bytes_of_fold(tensor_bytes: f64) -> f64 {
    WORKING_COPIES * tensor_bytes
}

/// Whether all folds are kept, and fitted at once. Otherwise each is cut out anew when its turn comes.
pub(crate) fn keeps_folds(folds: usize, tensor_bytes: f64, free_bytes: f64) -> bool {
    folds as f64 * bytes_of_fold(tensor_bytes) <= free_bytes.min(8.0 * LARGEST_UNASKED)
}

/// Whether an error on new data that is so many times the result's own gets a warning.
pub(crate) fn is_far_above(ratio: f64) -> bool {
    ratio > FAR_ABOVE_FITTED
}

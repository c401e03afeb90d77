//! The sweeps that improve a CoreID after selection.

use tid_linalg::Result;

use super::draft::Draft;
use super::job::Job;
use super::progress::Stage;
use crate::algorithms::refinement::best_factor;
use crate::matrices::views;
use crate::result::decomposition::Decomposition;
use crate::result::factor::align;
use crate::tensor::interface::{Tensor, used_size};
use crate::tuning::{LONGEST_SWAPPED, LONGEST_SWEEP_STEP};

/// Whether a step of a sweep, which costs about as much as the error, is affordable.
pub(crate) fn can_refine(result: &Decomposition, tensor: &dyn Tensor) -> bool {
    tensor.error_work(result.core(), &views(&align(&result.factors, tensor))) <= LONGEST_SWEEP_STEP
}

/// Whether a second start that swaps slices is affordable.
pub(crate) fn can_swap(job: &Job<'_>, tensor: &dyn Tensor) -> bool {
    job.order.iter().all(|&mode| used_size(tensor, mode) <= LONGEST_SWAPPED)
}

/// Alternating least squares: each factor in turn becomes the best for the core and the other factors.
pub(crate) fn alternate(job: &Job<'_>, tensor: &dyn Tensor, mut draft: Draft) -> Result<Draft> {
    let steps = job.options.sweeps.saturating_mul(job.order.len());
    let result = &mut draft.result;
    for (step, &mode) in job.order.iter().cycle().take(steps).enumerate() {
        job.options.reporter.report(Stage::Refine, mode, step as f64 / steps as f64)?;
        if let Some(present) = result.factor(mode) {
            let factor =
                best_factor(tensor, result.needed_core()?, &result.factors, mode, present)?;
            result.factors[mode] = Some(factor);
        }
    }
    Ok(draft)
}

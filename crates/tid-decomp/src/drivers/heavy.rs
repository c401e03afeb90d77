//! Choosing on the heavy entries of a large sparse tensor.
//!
//! Most counts are small, and together they hold little of the norm. They take nearly all of the time of choosing, and hardly change
//! the choice. The factors and the core are still those of the whole tensor.

use tid_linalg::{Result, trial};
use tid_tensor::Tensor;

use super::draft::Draft;
use super::job::Job;
use super::progress::Stage;
use crate::plan;
use crate::plan::effort::{Budget, are_light_beside};
use crate::plan::slices::AskedRoute;

/// The share of the progress of selection that they take.
pub(crate) const SHARE_OF_PROGRESS: f64 = 0.5;

/// What `choose` makes of the heavy entries alone, if those can stand for the tensor in a job with default options.
pub(crate) fn chosen_on_heavy_entries(
    job: &Job<'_>,
    tensor: &dyn Tensor,
    choose: impl FnOnce(&Job<'_>, &dyn Tensor) -> Result<Draft>,
) -> Result<Option<Draft>> {
    let Some(sparse) =
        tensor.as_sparse().filter(|_| is_plain(job) && job.budget.seeks_heavy_entries())
    else {
        return Ok(None);
    };
    let heavy = sparse.heaviest_entries(plan::error::most_of_entries(sparse.nnz()))?;
    let kept = (heavy.norm() / sparse.norm()).powi(2);
    // No picks lose more than all of it.
    if !are_light_beside(1.0 - kept, kept) {
        return Ok(None);
    }

    let budget = Budget::new(job.storage, Tensor::costs(&heavy));
    let part = Job { budget, ..job.as_part_of(Stage::Select, 0.0..SHARE_OF_PROGRESS) };
    let mut draft = choose(&part, &heavy)?;
    let lost = match draft.lost {
        Some(lost) => lost,
        None => draft.result.measured(&heavy, job.options.max_memory)?.relative().powi(2),
    };
    // A warning, as of a short rank, may not be true of the whole tensor.
    if !draft.warnings.is_empty() || !are_light_beside(1.0 - kept, kept * lost) {
        return Ok(None);
    }
    trial::note("entries", &"heavy");
    Ok(Some(draft))
}

/// Whether the job leaves the method to us, and its picks are only to explain the tensor.
fn is_plain(job: &Job<'_>) -> bool {
    let options = job.options;
    options.rule.is_none()
        && options.route == AskedRoute::Auto
        && options.cost.is_none()
        && job.noise.is_none()
        && job.target.is_none()
        && job.wishes.iter().all(|wishes| wishes.required.is_empty())
}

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
use crate::plan::effort::{Budget, first_light_share, light_share_beside};
use crate::plan::slices::AskedRoute;

/// The share of the progress of selection that they take.
pub(crate) const SHARE_OF_PROGRESS: f64 = 0.5;
/// If the first picks lose too little for what was left out, they tell how little may be.
const ATTEMPTS: usize = 2;

/// A result for the heavy entries.
pub(crate) struct Heavy {
    pub draft: Draft,
    /// The most of its squared norm that the whole tensor should lose with the same picks. The light entries count twice: they may stay
    /// unexplained, and they may spoil the picks as much.
    pub most_lost: f64,
}

/// What `choose` makes of the heavy entries alone, if those can stand for the tensor in a job with default options.
pub(crate) fn chosen_on_heavy_entries(
    job: &Job<'_>,
    tensor: &dyn Tensor,
    choose: impl Fn(&Job<'_>, &dyn Tensor) -> Result<Draft>,
) -> Result<Option<Heavy>> {
    let Some(sparse) =
        tensor.as_sparse().filter(|_| is_plain(job) && job.budget.seeks_heavy_entries())
    else {
        return Ok(None);
    };
    let own = sparse.norm().powi(2);
    let mut allowed = first_light_share();
    for attempt in 0..ATTEMPTS {
        let heavy = sparse.heaviest_entries(allowed, plan::error::most_of_entries(sparse.nnz()))?;
        let kept = heavy.norm().powi(2) / own;
        // At first it is only known that no picks lose more than all.
        let most_light = if attempt == 0 { light_share_beside(kept) } else { allowed };
        if 1.0 - kept > most_light {
            break;
        }

        let budget = Budget::for_heavy_entries(Tensor::costs(&heavy));
        let progress = |attempt: usize| SHARE_OF_PROGRESS * attempt as f64 / ATTEMPTS as f64;
        let part = job.as_part_of(Stage::Select, progress(attempt)..progress(attempt + 1));
        let mut draft = choose(&Job { budget, ..part }, &heavy)?;
        let lost = match draft.lost {
            Some(lost) => lost,
            None => draft.result.measured(&heavy, job.options.max_memory)?.relative().powi(2),
        };
        allowed = light_share_beside(kept * lost);
        // A warning, as of a short rank, may not be true of the whole tensor.
        if !draft.warnings.is_empty() {
            break;
        }
        if 1.0 - kept <= allowed {
            trial::note("entries", &"heavy");
            return Ok(Some(Heavy { draft, most_lost: kept * lost + 2.0 * (1.0 - kept) }));
        }
    }
    Ok(None)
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

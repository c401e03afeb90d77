//! Replacing an estimate that has steered a run by one that has had no part in it.

use tid_linalg::Result;
use tid_tensor::Tensor;

use super::draft::Draft;
use super::job::Job;
use super::measure::Measuring;
use super::warning::Warning;
use crate::plan::error::Use;
use crate::result::accuracy::{Accuracy, ErrorMethod};

/// The finished draft, with an error from fresh probes if its own came from probes.
pub(crate) fn certified(job: &Job<'_>, tensor: &dyn Tensor, mut draft: Draft) -> Result<Draft> {
    let Some(searched) = draft.result.accuracy else { return Ok(draft) };
    if searched.interval().is_none() || !tensor.costs().has_probes() {
        return Ok(draft);
    }
    let how = Measuring {
        method: ErrorMethod::Auto,
        limit: job.options.max_memory,
        used_for: Use::Report(job.options.seed),
    };
    let error = draft.result.accuracy_by(tensor, how)?;
    draft.result.accuracy = Some(error);
    if let Some(tolerance) = job.options.tolerance {
        judge_again(&mut draft.warnings, tolerance, searched, error);
    }
    Ok(draft)
}

/// Makes the warning about the tolerance agree with the new error. If the search has seen the top of its interval
/// meet the tolerance, it is enough that the new error does.
fn judge_again(warnings: &mut Vec<Warning>, tolerance: f64, searched: Accuracy, error: Accuracy) {
    let mut cause = None;
    warnings.retain(|warning| {
        if let Warning::ToleranceMissed { cause: own, .. } = warning {
            cause = Some(*own);
        }
        !matches!(warning, Warning::ToleranceMissed { .. } | Warning::ToleranceUnverified { .. })
    });
    if error.relative() > tolerance {
        warnings.push(match cause {
            Some(cause) => Warning::ToleranceMissed { tolerance, error, cause },
            None => Warning::MeasuredAboveTolerance { tolerance, searched },
        });
    } else if error.upper() > tolerance && searched.upper() > tolerance {
        warnings.push(Warning::ToleranceUnverified { tolerance, error });
    }
}

//! The rule that heeds a target and costs.

use tid_colselect::ForPurpose;
use tid_linalg::Result;
use tid_tensor::Number;

use super::job::Job;
use super::purpose::SLACK;
use crate::algorithms::matrix_id::Slices;
use crate::algorithms::prediction::products_with;

/// The rule for these slices, if they have a target or costs.
pub(crate) fn rule_for_purpose<T: Number>(
    job: &Job<'_>,
    slices: &Slices<'_, T>,
) -> Result<Option<ForPurpose>> {
    let costs = job.options.costs_in(slices.mode);
    if job.target.is_none() && costs.is_none() {
        return Ok(None);
    }
    let mut rule = ForPurpose { mix: job.options.mix, ..ForPurpose::default() };
    rule.products = job
        .target
        .as_ref()
        .map(|target| products_with(slices.tensor, slices.mode, target))
        .transpose()?;
    if let Some(costs) = costs {
        // Costs of any size become numbers near 1.
        let unit = costs.iter().copied().fold(0.0, f64::max);
        let of_required: f64 =
            job.wishes[slices.mode].required.iter().map(|&slice| costs[slice]).sum();
        rule.costs = Some(slices.indices().into_iter().map(|slice| costs[slice] / unit).collect());
        rule.budget =
            job.options.budget.map(|budget| (budget * (1.0 + SLACK) - of_required) / unit);
    }
    Ok(Some(rule))
}

//! Improving a CoreID after selection.

use std::sync::Arc;

use tid_colselect::Exchange;
use tid_linalg::{Mat, MatRef, Result, add_product_parallel, gram, gram_root, symmetric_eigen};

use super::adaptive_sequential;
use crate::factor::{align, rows_at, views};
use crate::options::{Job, Options};
use crate::{AnyTensor, Decomposition, ErrorMethod, Factor, Tensor};

/// The most work that one step of a sweep may take: some minutes.
const BUDGET: f64 = 3e13;
/// Swapping holds and revisits a mode's whole Gram matrix, so it is tried up to this size.
const LONGEST_SWAPPED: usize = 4096;
/// Directions in which the normal equations are this much weaker than in the strongest are left alone.
const WEAKEST: f64 = 1e-13;

/// A CoreID, improved by the job's sweeps. Every candidate is judged by its real error.
pub(super) fn fit_and_refine(
    job: &Job<'_>,
    tensor: &dyn Tensor,
    aim: Option<f64>,
    refit: Option<bool>,
) -> Result<Decomposition> {
    let mut best = adaptive_sequential(job, tensor, aim, refit)?;
    if job.options.sweeps == 0 || best.ranks().contains(&0) {
        return Ok(best);
    }
    if tensor.error_work(best.core(), &views(&align(&best.factors, tensor))) > BUDGET {
        best.warnings
            .push("refinement was skipped: each sweep would take too long on this tensor".into());
        return Ok(best);
    }
    let mut candidates = vec![alternate(job, tensor, best.clone())?];
    let is_short = |&mode: &usize| crate::tensor::used_size(tensor, mode) <= LONGEST_SWAPPED;
    if job.options.rule.is_none()
        && job.order.iter().all(is_short)
        && best.steps.iter().any(|step| step.rule != "exchange")
    {
        let swapping = Options { rule: Some(Arc::new(Exchange::default())), ..job.options.clone() };
        let swapped =
            adaptive_sequential(&Job { options: &swapping, ..job.clone() }, tensor, aim, refit)?;
        candidates.push(alternate(job, tensor, swapped)?);
    }
    let mut least = best.accuracy(tensor, ErrorMethod::Auto)?;
    for candidate in candidates {
        let accuracy = candidate.accuracy(tensor, ErrorMethod::Auto)?;
        if accuracy.relative() < least.relative() {
            (best, least) = (candidate, accuracy);
        }
    }
    Ok(Decomposition { accuracy: Some(least), ..best })
}

/// Alternating least squares: each factor in turn becomes the best for the core and the other factors.
fn alternate(
    job: &Job<'_>,
    tensor: &dyn Tensor,
    mut result: Decomposition,
) -> Result<Decomposition> {
    let core = result.core.take().map_or_else(|| result.subtensor_of(tensor), Ok)?;
    let steps = job.options.sweeps.saturating_mul(job.order.len());
    for (step, &mode) in job.order.iter().cycle().take(steps).enumerate() {
        job.options.reporter.report("refine", mode, step as f64 / steps as f64)?;
        let factors = align(&result.factors, tensor);
        let mut misfit = tensor.cross(mode, &core, &views(&factors))?;
        let Some(mut x) = factors[mode].as_deref().cloned() else { continue };
        let normal = normal_matrix(&core, &result.factors, mode)?;
        add_product_parallel(misfit.as_mut(), -1.0, x.as_ref(), normal.as_ref());
        add_product_parallel(
            x.as_mut(),
            1.0,
            misfit.as_ref(),
            pseudo_inverse(normal.as_ref())?.as_ref(),
        );
        result.factors[mode] =
            Some(Factor::on_support(result.indices(mode).to_vec(), tensor.support(mode), x));
    }
    Ok(Decomposition { core: Some(core), ..result })
}

/// The Gram matrix of the slices along `mode` of the core times the other factors.
fn normal_matrix(core: &AnyTensor, factors: &[Option<Factor>], mode: usize) -> Result<Mat<f64>> {
    let root = |(other, factor): (usize, &Option<Factor>)| {
        let values = factor.as_ref().filter(|_| other != mode)?.values();
        Some(Factor::on_support(Vec::new(), None, gram_root(values.as_ref().as_ref())))
    };
    let (roots, rank): (Vec<_>, _) =
        (factors.iter().enumerate().map(root).collect(), core.shape()[mode]);
    let used = core.slices(mode, &views(&align(&roots, core)), rank)?.gram_matrix();
    let half = rows_at(used.as_ref(), core.support(mode), 0..rank);
    Ok(rows_at(half.transpose(), core.support(mode), 0..rank))
}

/// A generalised inverse of a positive semidefinite matrix, scaled first to a unit diagonal.
fn pseudo_inverse(a: MatRef<'_, f64>) -> Result<Mat<f64>> {
    let scales: Vec<f64> = (0..a.nrows())
        .map(|i| if a[(i, i)] > 0.0 { a[(i, i)].sqrt().recip() } else { 0.0 })
        .collect();
    let (values, vectors) = symmetric_eigen(
        Mat::from_fn(a.nrows(), a.nrows(), |i, j| scales[i] * a[(i, j)] * scales[j]).as_ref(),
    )?;
    let strong = values.iter().filter(|&&value| value > WEAKEST * values[0]).count();
    Ok(gram(
        Mat::from_fn(strong, a.nrows(), |s, i| scales[i] * vectors[(i, s)] / values[s].sqrt())
            .as_ref(),
    ))
}

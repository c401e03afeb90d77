//! Estimating the missing entries of a tensor, from a model that is fitted or given.

use tid_dense::DenseTensor;
use tid_linalg::range::excess_exponent;
use tid_linalg::{Error, Result, Seed};
use tid_tensor::{Factors, Incomplete, Projections, Tensor};

use crate::completion::{Completion, Model, error_at, widened};
use crate::schedule::{Round, Schedule, is_filled, set_aside, shrunk};
use crate::task::Task;

/// The ascending offsets of the observed entries that are set aside.
pub fn draw_set_aside(tensor: &Incomplete, seed: Seed) -> Vec<usize> {
    let is_observed = tensor.is_observed();
    let observed = is_observed.len() - tensor.missing();
    let mut rng = seed.rng();
    let mut numbers = rng.distinct(observed, set_aside(observed));
    numbers.sort_unstable();
    let mut offsets = Vec::new();
    let mut offset = 0;
    let mut seen = 0;
    for number in numbers {
        while seen <= number {
            seen += usize::from(is_observed[offset]);
            offset += 1;
        }
        offsets.push(offset - 1);
    }
    offsets
}

/// Every entry of the Tucker model that best predicts the entries `set_aside`, within the task's ranks. The rounds end
/// once they are well inside a `tolerance`. `shared` says, for a tensor, its modes and their ranks, which products a round keeps.
pub fn estimated(
    task: &Task<'_>,
    tensor: &Incomplete,
    set_aside: &[usize],
    tolerance: Option<f64>,
    shared: impl Fn(&dyn Tensor, &[usize], &[usize]) -> Vec<usize>,
) -> Result<DenseTensor<'static>> {
    let exponent = excess_exponent(tensor.zero_filled().largest());
    let copy = (exponent != 0).then(|| tensor.zero_filled().scaled(-exponent));
    let observed = copy.as_ref().unwrap_or(tensor.zero_filled());
    let shape = observed.shape();
    let mut is_known = tensor.is_observed().to_vec();
    for &offset in set_aside {
        is_known[offset] = false;
    }

    // Both modes of a matrix have one rank, and projecting on both spares a copy of it.
    let order = if shape.len() == 2 { vec![0, 1] } else { task.order.to_vec() };
    let limits: Vec<usize> = (0..shape.len()).map(|mode| task.rank(mode, shape[mode])).collect();
    let own_limits = order.iter().map(|&mode| limits[mode]);
    let highest = if shape.len() == 2 { own_limits.min() } else { own_limits.max() };
    let mut schedule = Schedule::new(highest.unwrap_or(1), tolerance);

    let mut completion = Completion::new(observed, &is_known)?;
    let norm = observed.norm().max(f64::MIN_POSITIVE);
    let mut error = 1.0;
    let mut bases = vec![None; shape.len()];
    let mut best = None;
    while let Some(rank) = schedule.rank() {
        (task.report)(order[0], schedule.done())?;
        let ranks: Vec<usize> = limits.iter().map(|&limit| limit.min(rank)).collect();
        for &mode in &order {
            let seed = task.seed.child(mode as u64).child(rank as u64);
            bases[mode] = Some(widened(bases[mode].as_ref(), shape[mode], ranks[mode], seed));
        }
        let projections =
            Projections::new(&completion.working, shared(&completion.working, &order, &ranks));
        let mut model = Model::fitted(projections, &order, bases)?;
        let noise = shrunk(completion.noise(error, norm));
        let weakest = model.shrink(noise, schedule.least_share())?;
        completion.refill(&model)?;
        bases = model.bases.clone();
        let predicted = error_at(observed, &completion.working, set_aside.iter().copied());
        let fitted = completion.misfit.sqrt() / norm;
        error = predicted.filter(|_| !set_aside.is_empty()).unwrap_or(fitted);
        if schedule.record(Round { error, fitted, weakest }) {
            best = Some(model);
        }
    }
    drop(completion);
    let best = best.ok_or_else(|| Error::Numerical("no model fits the observed entries".into()))?;
    let entries = best.entries()?.into_layout(observed.layout());
    Ok(if exponent == 0 { entries } else { entries.scaled(exponent) })
}

/// The tensor whose gaps hold the point in the span of orthonormal `bases` that best fits the `observed` entries.
pub fn estimated_in_span(
    observed: &DenseTensor<'_>,
    is_observed: &[bool],
    bases: &Factors,
) -> Result<DenseTensor<'static>> {
    let observed = observed.view();
    let mut completion = Completion::new(&observed, is_observed)?;
    for round in 1.. {
        let before = completion.misfit;
        completion.refill(&Model::projecting(&completion.working, bases.clone())?)?;
        if is_filled(round, before, completion.misfit) {
            break;
        }
    }
    Ok(completion.working)
}

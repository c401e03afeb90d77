//! The search for the smallest ranks that meet a tolerance.

use tid_linalg::Result;

use crate::options::Job;
use crate::{Decomposition, ErrorMethod, Tensor};

/// The most runs, and the most that are spent on lowering ranks once the tolerance has been met.
const RUNS: usize = 10;
const RUNS_TO_IMPROVE: usize = 4;
/// An error this close to the tolerance leaves no rank to save.
const CLOSE: f64 = 0.985;
/// An error below this that more rank does not lower is rounding.
const ROUNDING: f64 = 1e-6;

/// The result of `run` for the job's ranks; or for its tolerance, the smallest that meets it among
/// runs with different aims. Each run shares its aim among the modes by their own errors, which only
/// approximate the real one.
pub(crate) fn meet(
    job: &Job<'_>,
    tensor: &dyn Tensor,
    run: impl Fn(Option<f64>) -> Result<Decomposition>,
) -> Result<Decomposition> {
    let Some(tolerance) = job.options.tolerance else { return run(None) };
    let measured = |aim: f64| -> Result<(Decomposition, f64)> {
        let mut result = run(Some(aim))?;
        let accuracy =
            result.accuracy.map_or_else(|| result.accuracy(tensor, ErrorMethod::Auto), Ok)?;
        result.accuracy = Some(accuracy);
        Ok((result, accuracy.upper()))
    };
    // Smaller is better: the error while it is too large, and then the size.
    let merit = |result: &Decomposition, error: f64| {
        (error.max(tolerance), result.ranks().iter().sum::<usize>(), error)
    };
    let (mut aim, (mut best, mut best_error)) = (tolerance, measured(tolerance)?);
    let (mut error, mut meets, mut misses, mut spare) =
        (best_error, 0.0, f64::INFINITY, RUNS_TO_IMPROVE);
    for _ in 1..RUNS {
        *if error <= tolerance { &mut meets } else { &mut misses } = aim;
        let at_caps = best_error > tolerance
            && job.order.iter().all(|&mode| job.ranks[mode] == Some(best.ranks()[mode]));
        if at_caps
            || best_error <= tolerance
                && (best_error >= CLOSE * tolerance || spare == 0 || meets >= CLOSE * misses)
        {
            break;
        }
        spare -= usize::from(best_error <= tolerance);
        let guess = aim
            * (0.99 * tolerance / error).clamp(0.1, 1.5)
            * if meets == 0.0 { 0.98 } else { 1.0 };
        aim = if meets < guess && guess < misses { guess } else { (meets * misses).sqrt() }
            .min(0.999);
        let (result, found) = measured(aim)?;
        // A far tighter aim that changes nothing has met the end of the tensor's rank, or rounding.
        let stuck = found > 2.0 * tolerance
            && (result.ranks() == best.ranks() || best_error < ROUNDING && found >= best_error);
        error = found;
        if merit(&result, error) < merit(&best, best_error) {
            (best, best_error) = (result, error);
        }
        if stuck && best_error > tolerance {
            break;
        }
    }
    if let Some(accuracy) = best.accuracy.filter(|_| best_error > tolerance) {
        let capped = job.order.iter().any(|&mode| job.ranks[mode] == Some(best.ranks()[mode]));
        let cause = match (capped, &job.options.ranks) {
            (true, Some(_)) => "the rank caps it",
            (true, None) => "the memory limit caps the rank",
            (false, _) => "rounding or the sketch allows no better",
        };
        best.warnings.push(match accuracy.relative() <= tolerance {
            true => format!(
                "the tolerance {tolerance:e} could not be verified: the error is {accuracy}"
            ),
            false => format!(
                "the tolerance {tolerance:e} was not met: the error is {accuracy}, and {cause}"
            ),
        });
    }
    Ok(best)
}

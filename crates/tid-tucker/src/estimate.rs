//! Estimating the missing entries of a tensor, from a model that is fitted or given.

use tid_dense::DenseTensor;
use tid_linalg::range::{excess_exponent, times_power_of_two};
use tid_linalg::{Error, Result, Seed};
use tid_tensor::{Factors, Incomplete, Projections, Tensor, height};

use crate::completion::{Completion, Model, error_at, widened};
use crate::schedule::{
    Round, Schedule, is_complete, is_filled, rank_of_table, set_aside, shrunk, suits_refilling,
};
use crate::table::Table;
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

/// Every entry of a tensor, as a model has it.
pub struct Estimate {
    pub entries: DenseTensor<'static>,
    /// What it had for the entries that are set aside, while it had not seen them.
    pub guesses: Vec<f64>,
    /// The relative error on those of the means of a mode's slices.
    pub error_of_means: Option<f64>,
}

/// The estimate that best predicts the entries `set_aside`, within the task's ranks.
///
/// A Tucker model is fitted by refilling. Its rounds end once they are well inside a `tolerance`. `shared` says, for a tensor, its
/// modes and their ranks, which products a round keeps. Where few or uneven observations stall that, the factor model of a table
/// is fitted too.
pub fn estimated(
    task: &Task<'_>,
    tensor: &Incomplete,
    set_aside: &[usize],
    tolerance: Option<f64>,
    shared: impl Fn(&dyn Tensor, &[usize], &[usize]) -> Vec<usize>,
) -> Result<Estimate> {
    let exponent = excess_exponent(tensor.zero_filled().largest());
    let copy = (exponent != 0).then(|| tensor.zero_filled().scaled(-exponent));
    let observed = copy.as_ref().unwrap_or(tensor.zero_filled());
    let error_of = |guesses: &[f64]| {
        let values = set_aside.iter().map(|&offset| observed.values()[offset]);
        let misfit: f64 = values.clone().zip(guesses).map(|(x, guess)| (x - guess).powi(2)).sum();
        (misfit / values.map(|x| x * x).sum::<f64>().max(f64::MIN_POSITIVE)).sqrt()
    };

    let (mut entries, reached) = refilled(task, tensor, observed, set_aside, tolerance, shared)?;
    let mut guesses: Vec<f64> = set_aside.iter().map(|&offset| entries.values()[offset]).collect();
    let shape = observed.shape();
    let mode = mode_of_columns(task, shape);
    let error_of_means = error_of(&means_at(tensor, observed, set_aside, mode));
    let error = error_of(&guesses);
    let rank = task.ranks[mode]
        .filter(|_| tolerance.is_none())
        .unwrap_or(task.rank(mode, 2 * reached + 2));
    let is_settled =
        is_complete(error) || error < error_of_means && has_even_gaps(task, tensor, reached);
    if !is_settled && !set_aside.is_empty() {
        let rank = rank_of_table(observed.values().len() / shape[mode], shape[mode], rank);
        let table = Table::new(tensor, observed, set_aside, mode)?;
        let rival = table.fitted(rank, task.seed, &|| (task.report)(mode, 1.0))?;
        if error_of(&rival.guesses) < error {
            entries = rival.entries.into_layout(observed.layout());
            guesses = rival.guesses;
        }
    }
    Ok(Estimate {
        entries: if exponent == 0 { entries } else { entries.scaled(exponent) },
        guesses: guesses.into_iter().map(|guess| times_power_of_two(guess, exponent)).collect(),
        error_of_means: Some(error_of_means).filter(|_| !set_aside.is_empty()),
    })
}

/// The mode whose slices are the columns, if the tensor is taken as a table. Long rows have the most observed entries.
fn mode_of_columns(task: &Task<'_>, shape: &[usize]) -> usize {
    let length = |&mode: &usize| if shape.len() == 2 { mode } else { shape[mode] };
    task.order.iter().copied().max_by_key(length).unwrap_or(0)
}

/// Whether the gaps suit refilling in every mode, at the rank that it has `reached`.
fn has_even_gaps(task: &Task<'_>, tensor: &Incomplete, reached: usize) -> bool {
    let shape = tensor.shape();
    let observed = (tensor.is_observed().len() - tensor.missing()) as f64;
    (0..shape.len()).all(|mode| {
        let counts = tensor.observed_in_slices(mode);
        let fewest = counts.iter().copied().filter(|&count| count > 0).min().unwrap_or(0);
        // A short mode is no trouble while a tensor's other modes tie its fibres together.
        let is_alone = task.order == [mode] || shape.len() == 2;
        let length = if is_alone { shape[mode] } else { usize::MAX };
        let usual = observed / shape[mode] as f64;
        suits_refilling(height(shape, mode), fewest as f64, usual, length, reached)
    })
}

/// For each entry that is set aside, the mean of the other observed entries of its slice.
fn means_at(
    tensor: &Incomplete,
    observed: &DenseTensor<'_>,
    set_aside: &[usize],
    mode: usize,
) -> Vec<f64> {
    let mut counts = tensor.observed_in_slices(mode);
    let mut sums = vec![0.0; counts.len()];
    for (slice, run) in observed.slice_runs(mode) {
        sums[slice] += observed.values()[run].iter().sum::<f64>();
    }
    let slices: Vec<usize> =
        set_aside.iter().map(|&offset| observed.index_of(offset)[mode]).collect();
    for (&slice, &offset) in slices.iter().zip(set_aside) {
        sums[slice] -= observed.values()[offset];
        counts[slice] -= 1;
    }
    slices.into_iter().map(|slice| sums[slice] / counts[slice].max(1) as f64).collect()
}

/// Every entry of the Tucker model that refilling finds for the `observed` entries, and the rank that its rounds have reached.
fn refilled(
    task: &Task<'_>,
    tensor: &Incomplete,
    observed: &DenseTensor<'_>,
    set_aside: &[usize],
    tolerance: Option<f64>,
    shared: impl Fn(&dyn Tensor, &[usize], &[usize]) -> Vec<usize>,
) -> Result<(DenseTensor<'static>, usize)> {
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
    let mut reached = 1;
    while let Some(rank) = schedule.rank() {
        reached = rank;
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
    Ok((best.entries()?.into_layout(observed.layout()), reached))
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

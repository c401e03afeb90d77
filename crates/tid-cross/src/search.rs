//! The whole method: grow the bases, cut the interpolant, check it on fresh entries, and go on from what it misses.

use tid_decomp::{Accuracy, Decomposition};
use tid_linalg::{Result, Seed};

use crate::basis::place_of_largest;
use crate::check::Check;
use crate::climb::climb;
use crate::goal::{Goal, Limit, size};
use crate::growth::Growth;
use crate::interpolant::Interpolant;
use crate::samples::Samples;
use crate::tuning::*;

/// How a search has ended.
struct Ending {
    accuracy: Accuracy,
    limit: Option<Limit>,
    /// An index that is known to be far off.
    missed: Option<Vec<usize>>,
}

/// The CoreID of the sampled function. The `starts` are indices that it must explain.
pub fn search<'a>(
    goal: &'a Goal<'a>,
    samples: Samples<'a>,
    starts: &[usize],
    seed: Seed,
) -> Result<Decomposition> {
    let tolerance = goal.tolerance.unwrap_or(EXACT);
    let growth_aim = if goal.shape.len() > 3 { GROWTH_AIM_AT_HIGH_ORDER } else { GROWTH_AIM };
    let mut growth = Growth::new(goal, samples, seed.rng());
    let mut next = first_entry(goal, &mut growth, starts)?;
    let mut hints = starts.to_vec();
    let mut aim = tolerance;
    let mut idle_checks = 0;
    loop {
        let before = growth.ranks();
        let mut limit = growth.add_through(&next)?;
        if !growth.ranks().contains(&0) {
            limit = growth.grow(LOWEST_AIM.max(growth_aim * aim))?.or(limit);
        }
        idle_checks = if growth.ranks() == before { idle_checks + 1 } else { 0 };

        let whole = growth.interpolant()?;
        let cut_aim = LOWEST_AIM.max(CUT_AIM * tolerance * (aim / tolerance).sqrt());
        let cut = whole.cut(cut_aim, |mode| goal.rank(mode))?;
        let Check { accuracy, worst, highest, unexplained } =
            check(goal, &mut growth, &cut, tolerance)?;
        let samples = &mut growth.samples;
        let is_met = accuracy.upper() <= tolerance;
        let mut missed = None;
        if is_met {
            hints.extend(climb(&unexplained, None, samples, goal.max_evaluations)?);
            let peaks = climb(&highest, Some(&whole), samples, goal.max_evaluations)?;
            missed = most_missed(&whole, &hints, &peaks, samples, tolerance)?;
        }

        if !growth.affords(0, &growth.ranks()) {
            limit = limit.or(Some(Limit::Evaluations(goal.max_evaluations)));
        }
        let is_done = is_met && missed.is_none() || growth.samples.largest == 0.0;
        if is_done || limit.is_some() || idle_checks == IDLE_CHECKS {
            let warnings = warnings(goal, &growth, cut.ranks(), Ending { accuracy, limit, missed });
            let result = cut.into_result(&growth.ranks(), warnings)?.with_accuracy(Some(accuracy));
            return Ok(result.with_evaluations(Some(growth.samples.evaluations)));
        }
        if !is_met && accuracy.relative() < NEAR_MISS * tolerance {
            aim *= TIGHTENING;
        }
        next = missed.unwrap_or(worst);
    }
}

/// The peak above the largest entry among the `starts` and a uniform sample, which grows while all are zero.
fn first_entry(goal: &Goal<'_>, growth: &mut Growth<'_>, starts: &[usize]) -> Result<Vec<usize>> {
    let order = goal.shape.len();
    let mut indices = starts.to_vec();
    let mut values = Vec::new();
    for count in [FIRST_SAMPLE, LARGEST_FIRST_SAMPLE] {
        if growth.samples.largest == 0.0 {
            let lengths = goal.shape.iter().cycle().take(order * goal.sample(count));
            indices.extend(lengths.map(|&length| growth.rng.below(length)));
            values = growth.samples.at(&indices)?;
        }
    }
    let largest = &indices[place_of_largest(&values) * order..][..order];
    let allowed = growth.samples.evaluations + goal.sample(FIRST_SAMPLE) as u64;
    climb(largest, None, &mut growth.samples, allowed)
}

/// A check on fresh entries. If it leaves the tolerance in doubt, a larger one costs less than a larger core.
fn check(
    goal: &Goal<'_>,
    growth: &mut Growth<'_>,
    cut: &Interpolant,
    tolerance: f64,
) -> Result<Check> {
    let on = |count, Growth { bases, samples, rng, .. }: &mut Growth<'_>| {
        Check::new(cut, count, bases, samples, rng)
    };
    let first = on(goal.check_sample(), growth)?;
    let is_in_doubt = first.accuracy.relative() <= tolerance && first.accuracy.upper() > tolerance;
    let larger = LARGER_CHECK * goal.check_sample();
    if is_in_doubt && growth.affords(larger, &growth.ranks()) {
        on(larger, growth)
    } else {
        Ok(first)
    }
}

/// The index that the interpolant misses most, if it misses one by far. It must explain the `hints`, and at the `peaks`
/// of its residual it must lose little of the norm. All those entries are known.
fn most_missed(
    interpolant: &Interpolant,
    hints: &[usize],
    peaks: &[usize],
    samples: &mut Samples<'_>,
    tolerance: f64,
) -> Result<Option<Vec<usize>>> {
    let order = samples.shape().len();
    let unit = samples.unit();
    let typical = interpolant.mean_square(unit)?.sqrt();
    let large = MISSED_OF_NORM * tolerance.max(EXACT) * typical * size(samples.shape()).sqrt();
    let indices = [hints, peaks].concat();
    let mut misses = interpolant.residuals(&indices, samples)?;
    let mut allowed = vec![large; misses.len()];
    for (allowed, value) in allowed.iter_mut().zip(samples.at(hints)?) {
        let of_itself = UNEXPLAINED.min(MISSED_OF_ITSELF * tolerance) * (value / unit).abs();
        *allowed = large.min(of_itself.max(MISSED_OF_TYPICAL * tolerance * typical));
    }
    for (miss, allowed) in misses.iter_mut().zip(allowed) {
        *miss = if *miss > allowed { *miss } else { 0.0 };
    }
    let place = place_of_largest(&misses);
    Ok((misses[place] > 0.0).then(|| indices[place * order..][..order].to_vec()))
}

fn warnings(goal: &Goal<'_>, growth: &Growth<'_>, ranks: &[usize], ending: Ending) -> Vec<String> {
    let Ending { accuracy, limit, missed } = ending;
    if growth.samples.largest == 0.0 {
        return vec![format!(
            "the function is zero at all {} entries that were sampled, and so is the result; if it is not zero everywhere, give an entry to start from",
            growth.samples.evaluations
        )];
    }
    let cause = limit.map_or("further fibres add only rounding".into(), |limit| limit.to_string());
    let mut warnings = Vec::new();
    if let Some(index) = missed {
        warnings.push(format!(
            "the result is further off at the index {index:?} than its error suggests; {cause}"
        ));
    }
    if goal.check_sample() < SMALL_CHECK {
        warnings.push(format!(
            "the error rests on only {} entries, and may be far too low; allow more evaluations",
            goal.check_sample()
        ));
    }
    if let Some(tolerance) = goal.tolerance {
        if accuracy.upper() > tolerance {
            warnings.push(format!(
                "the tolerance {tolerance:e} was not met: the error is {accuracy}; {cause}"
            ));
        }
        return warnings;
    }
    for (mode, &rank) in ranks.iter().enumerate() {
        let asked = goal.ranks.as_ref().map_or(rank, |asked| asked[mode]);
        if rank < asked {
            let cause = match limit {
                None | Some(Limit::Ranks) => "further slices add only rounding",
                Some(_) => &cause,
            };
            warnings
                .push(format!("mode {mode} has rank {rank}, not the {asked} asked for: {cause}"));
        }
    }
    if accuracy.relative() > 1.0 {
        warnings.push(format!(
            "the error is {accuracy}, which is worse than none: the function is far from these ranks"
        ));
    }
    warnings
}

//! The whole method: grow the bases, cut the interpolant, check it on fresh entries, and go on from what it misses.

use tid_decomp::{Accuracy, Decomposition};
use tid_linalg::{Result, Seed};
use tid_tensor::Number;

use crate::basis::place_of_largest;
use crate::climb::climb;
use crate::goal::{Goal, Limit, missed_tolerance, size};
use crate::growth::{Growth, Lead};
use crate::interpolant::Interpolant;
use crate::judge::{Judgement, Proof, certify, judge};
use crate::miss::Miss;
use crate::samples::Samples;
use crate::tuning::*;

/// How a search has ended.
struct Ending<T: Number> {
    cut: Interpolant<T>,
    limit: Option<Limit>,
    /// The check that has found the tolerance met, if one has.
    proof: Option<Proof>,
    /// An index that is known to be far off.
    missed: Option<Vec<usize>>,
}

/// The CoreID of the sampled function. The `starts` are indices that it must explain.
pub fn search<'a, T: Number>(
    goal: &'a Goal<'a>,
    samples: Samples<'a, T>,
    starts: &[usize],
    seed: Seed,
) -> Result<Decomposition> {
    let mut growth = Growth::new(goal, samples, seed.rng());
    let ending = grow_until_met(goal, &mut growth, starts)?;
    let accuracy = certify(goal, &ending.cut, ending.proof, &mut growth)?;

    let warnings = warnings(goal, &growth, &ending, accuracy);
    let result = ending.cut.into_result(&growth.ranks(), warnings)?.with_accuracy(Some(accuracy));
    Ok(result.with_evaluations(Some(growth.samples.evaluations)))
}

fn grow_until_met<T: Number>(
    goal: &Goal<'_>,
    growth: &mut Growth<'_, T>,
    starts: &[usize],
) -> Result<Ending<T>> {
    let tolerance = goal.tolerance.unwrap_or(EXACT);
    let growth_aim = if goal.shape.len() > 3 { GROWTH_AIM_AT_HIGH_ORDER } else { GROWTH_AIM };
    let mut lead = first_entry(goal, growth, starts)?;
    let mut hints = starts.to_vec();
    let mut aim = tolerance;
    let mut idle_checks = 0;
    loop {
        let before = growth.ranks();
        let mut limit = growth.add_through(&lead)?;
        if !growth.ranks().contains(&0) {
            limit = growth.grow(LOWEST_AIM.max(growth_aim * aim))?.or(limit);
        }
        idle_checks = if growth.ranks() == before { idle_checks + 1 } else { 0 };

        let whole = growth.interpolant()?;
        let cut_aim = LOWEST_AIM.max(CUT_AIM * tolerance * (aim / tolerance).sqrt());
        let cut = whole.cut(cut_aim, |mode| goal.rank(mode))?;
        if !growth.affords(goal.pilot_sample() + goal.check_sample(), &growth.ranks()) {
            limit = limit.or(Some(Limit::Evaluations(goal.max_evaluations)));
        }
        if limit.is_some() || idle_checks == IDLE_CHECKS {
            let missed = most_missed(&whole, &hints, &[], &mut growth.samples, tolerance)?;
            return Ok(Ending { cut, limit, proof: None, missed });
        }

        let Judgement { check, worst, proof } = judge(goal, &cut, growth)?;
        lead = Lead { index: worst, miss: check.miss() };
        if let Some(Proof { size, .. }) = proof {
            let last = goal.max_evaluations - size as u64;
            let samples = &mut growth.samples;
            hints.extend(climb(&check.unexplained(), None, samples, last)?);
            let peaks = climb(&check.highest(), Some(&whole), samples, last)?;
            match most_missed(&whole, &hints, &peaks, samples, tolerance)? {
                Some(index) => lead = Lead { index, miss: None },
                None => return Ok(Ending { cut, limit, proof, missed: None }),
            }
        } else if check.error()? < NEAR_MISS * tolerance {
            aim *= TIGHTENING;
        }
    }
}

/// The peak above the largest entry among the `starts` and a uniform sample, which grows while all are zero.
fn first_entry<T: Number>(
    goal: &Goal<'_>,
    growth: &mut Growth<'_, T>,
    starts: &[usize],
) -> Result<Lead> {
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
    let unit = growth.samples.unit();
    let squares: Vec<f64> = values.iter().map(|&value| (value / unit).square()).collect();
    let largest = &indices[place_of_largest(&values) * order..][..order];
    let allowed = growth.samples.evaluations + goal.sample(FIRST_SAMPLE) as u64;
    let index = climb(largest, None, &mut growth.samples, allowed)?;
    Ok(Lead { index, miss: Miss::among(&squares, unit) })
}

/// The index that the interpolant misses most, if it misses one by far. It must explain the `hints`, and at the `peaks`
/// of its residual it must lose little of the norm. All those entries are known.
fn most_missed<T: Number>(
    interpolant: &Interpolant<T>,
    hints: &[usize],
    peaks: &[usize],
    samples: &mut Samples<'_, T>,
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
        let of_itself = UNEXPLAINED.min(MISSED_OF_ITSELF * tolerance) * (value / unit).modulus();
        *allowed = large.min(of_itself.max(MISSED_OF_TYPICAL * tolerance * typical));
    }
    for (miss, allowed) in misses.iter_mut().zip(allowed) {
        *miss = if *miss > allowed { *miss } else { 0.0 };
    }
    let place = place_of_largest(&misses);
    let is_missed = misses.get(place).is_some_and(|&miss| miss > 0.0);
    Ok(is_missed.then(|| indices[place * order..][..order].to_vec()))
}

fn warnings<T: Number>(
    goal: &Goal<'_>,
    growth: &Growth<'_, T>,
    ending: &Ending<T>,
    accuracy: Accuracy,
) -> Vec<String> {
    let Ending { cut, limit, proof, missed } = ending;
    let is_met = proof.is_some();
    if growth.samples.largest == 0.0 {
        return vec![format!(
            "the function is zero at all {} entries that were sampled, and so is the result; if it is not zero everywhere, give an entry to start from",
            growth.samples.evaluations
        )];
    }
    let cause = limit.map_or("further fibres add only rounding".into(), |limit| limit.to_string());
    let mut warnings = Vec::new();
    if let Some(index) =
        missed.as_ref().filter(|_| accuracy.upper() <= goal.tolerance.unwrap_or(EXACT))
    {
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
    if accuracy.relative() > 1.0 {
        warnings.push(format!(
            "the error is {accuracy}, which is worse than none: the function is far from these ranks"
        ));
    }
    if let Some(tolerance) = goal.tolerance {
        let cause = if is_met { "the search saw it met on other entries" } else { &cause };
        warnings.extend(
            missed_tolerance(tolerance, accuracy, is_met).map(|fact| format!("{fact}; {cause}")),
        );
        return warnings;
    }
    for (mode, &rank) in cut.ranks().iter().enumerate() {
        let asked = goal.ranks.as_ref().map_or(rank, |asked| asked[mode]);
        if rank < asked {
            let cause = match limit {
                None => "further slices add only rounding",
                Some(Limit::Ranks) => "the fibres that were sampled show no more",
                Some(_) => &cause,
            };
            warnings
                .push(format!("mode {mode} has rank {rank}, not the {asked} asked for: {cause}"));
        }
    }
    warnings
}

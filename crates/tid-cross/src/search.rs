//! The whole method: grow the bases, cut the interpolant, check it on fresh entries, and go on from what it misses.
//!
//! A search ends at the first check that looks good, so that check is too kind. The error that is reported comes
//! from further entries, which decide nothing.

use tid_decomp::{Accuracy, Decomposition};
use tid_linalg::{Result, Seed};

use crate::basis::{OF_ENTRIES, OF_TRACED, place_of_largest};
use crate::check::Check;
use crate::climb::climb;
use crate::goal::{Goal, Limit, missed_tolerance, size};
use crate::growth::{Growth, Lead};
use crate::interpolant::Interpolant;
use crate::miss::Miss;
use crate::samples::Samples;
use crate::trace::trace;
use crate::tuning::*;

/// How a search has ended.
struct Ending {
    cut: Interpolant,
    limit: Option<Limit>,
    /// The check that has found the tolerance met, if one has.
    proof: Option<Proof>,
    /// An index that is known to be far off.
    missed: Option<Vec<usize>>,
}

/// What it takes to judge an interpolant.
#[derive(Clone, Copy)]
struct Proof {
    /// The entries of a check.
    size: usize,
    /// The largest weighted residual that is known.
    highest: f64,
}

/// What the search has found of an interpolant.
struct Judgement<'a> {
    /// The last check.
    check: Check<'a>,
    /// The known entry that adds most to the error.
    worst: Vec<usize>,
    /// It has one if the tolerance is met.
    proof: Option<Proof>,
}

/// The CoreID of the sampled function. The `starts` are indices that it must explain.
pub fn search<'a>(
    goal: &'a Goal<'a>,
    samples: Samples<'a>,
    starts: &[usize],
    seed: Seed,
) -> Result<Decomposition> {
    let mut growth = Growth::new(goal, samples, seed.rng());
    let ending = grow_until_met(goal, &mut growth, starts)?;
    let Proof { size, highest } = match ending.proof {
        Some(proof) => proof,
        None => {
            let size = goal.check_sample();
            let pilot_size = goal.pilot_sample().min(growth.left() - size);
            let pilot = Check::new(&ending.cut, &OF_ENTRIES, pilot_size, &mut growth)?;
            Proof { size, highest: trace(&ending.cut, &pilot, &mut growth, size)?.untraced_height }
        }
    };
    let certificate = Check::new(&ending.cut, &OF_TRACED, size, &mut growth)?;
    // A proof has already looked for more of the last miss.
    let last_miss = growth.last_miss.filter(|_| ending.proof.is_none());
    let accuracy = certificate.accuracy(highest, last_miss)?;

    let warnings = warnings(goal, &growth, &ending, accuracy);
    let result = ending.cut.into_result(&growth.ranks(), warnings)?.with_accuracy(Some(accuracy));
    Ok(result.with_evaluations(Some(growth.samples.evaluations)))
}

fn grow_until_met(goal: &Goal<'_>, growth: &mut Growth<'_>, starts: &[usize]) -> Result<Ending> {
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

        let pilot = Check::new(&cut, &OF_ENTRIES, goal.pilot_sample(), growth)?;
        let Judgement { check, worst, proof } = judge(goal, &cut, pilot, growth)?;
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
fn first_entry(goal: &Goal<'_>, growth: &mut Growth<'_>, starts: &[usize]) -> Result<Lead> {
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
    let squares: Vec<f64> = values.iter().map(|value| (value / unit).powi(2)).collect();
    let largest = &indices[place_of_largest(&values) * order..][..order];
    let allowed = growth.samples.evaluations + goal.sample(FIRST_SAMPLE) as u64;
    let index = climb(largest, None, &mut growth.samples, allowed)?;
    Ok(Lead { index, miss: Miss::among(&squares, unit) })
}

/// Checks an interpolant. A check that leaves the tolerance in doubt is doubled: once, or as long as the only doubt is
/// that a rare miss has escaped. As many evaluations again are always left, for the error that is reported.
fn judge<'a>(
    goal: &Goal<'_>,
    cut: &'a Interpolant,
    pilot: Check<'a>,
    growth: &mut Growth<'_>,
) -> Result<Judgement<'a>> {
    let tolerance = goal.tolerance.unwrap_or(EXACT);
    if pilot.error()? > tolerance {
        return Ok(Judgement { worst: pilot.worst(1), check: pilot, proof: None });
    }
    let peak = trace(cut, &pilot, growth, 2 * goal.check_sample())?;
    let mut check = Check::new(cut, &OF_TRACED, goal.check_sample(), growth)?;
    // The entries that were needed for the residuals that can be seen.
    let mut size = goal.check_sample();
    let is_met = loop {
        if check.accuracy(peak.height, growth.last_miss)?.upper() <= tolerance {
            break true;
        }
        let looks_met = check.accuracy(peak.height, None)?.upper() <= tolerance;
        let largest = if looks_met { LARGEST_CHECK } else { 2 * goal.check_sample() };
        let may_grow =
            !check.is_complete && check.len() < largest && 3 * check.len() <= growth.left();
        if check.error()? > tolerance || !may_grow {
            break false;
        }
        check.draw_more(check.len(), growth)?;
        if !looks_met || check.miss().is_some_and(|miss| miss.height > peak.height) {
            size = check.len();
        }
    };

    let drawn = check.miss().map_or(0.0, |miss| miss.height);
    let proof = is_met.then(|| Proof { size, highest: drawn.max(peak.untraced_height) });
    let worst = if peak.height > drawn { peak.index } else { check.worst(1) };
    Ok(Judgement { check, worst, proof })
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
    let is_missed = misses.get(place).is_some_and(|&miss| miss > 0.0);
    Ok(is_missed.then(|| indices[place * order..][..order].to_vec()))
}

fn warnings(
    goal: &Goal<'_>,
    growth: &Growth<'_>,
    ending: &Ending,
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
    if accuracy.relative() > 1.0 {
        warnings.push(format!(
            "the error is {accuracy}, which is worse than none: the function is far from these ranks"
        ));
    }
    warnings
}

//! Judging an interpolant: first for the search, and then for the user.
//!
//! A search ends at the first check that looks good, so that check is too kind. The error that is reported comes
//! from further entries, which decide nothing.

use tid_decomp::Accuracy;
use tid_linalg::Result;
use tid_tensor::Number;

use crate::basis::{OF_ENTRIES, OF_TRACED};
use crate::check::Check;
use crate::goal::Goal;
use crate::growth::Growth;
use crate::interpolant::Interpolant;
use crate::trace::trace;
use crate::tuning::{EXACT, LARGEST_CHECK};

/// What it has taken to show that an interpolant meets the tolerance.
#[derive(Clone, Copy)]
pub struct Proof {
    /// The entries of a check.
    pub size: usize,
    /// The largest weighted residual that is known.
    pub highest: f64,
}

/// What the search has found of an interpolant.
pub struct Judgement<'a, T: Number> {
    /// The last check.
    pub check: Check<'a, T>,
    /// The known entry that adds most to the error.
    pub worst: Vec<usize>,
    /// It has one if the tolerance is met.
    pub proof: Option<Proof>,
}

/// Checks an interpolant. A check that leaves the tolerance in doubt is doubled: once, or as long as the only doubt is
/// that a rare miss has escaped. As many evaluations again are always left, for the error that is reported.
pub fn judge<'a, T: Number>(
    goal: &Goal<'_>,
    cut: &'a Interpolant<T>,
    growth: &mut Growth<'_, T>,
) -> Result<Judgement<'a, T>> {
    let tolerance = goal.tolerance.unwrap_or(EXACT);
    let pilot = Check::new(cut, &OF_ENTRIES, goal.pilot_sample(), growth)?;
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

/// The error of the search's last interpolant, from fresh entries.
pub fn certify<T: Number>(
    goal: &Goal<'_>,
    cut: &Interpolant<T>,
    proof: Option<Proof>,
    growth: &mut Growth<'_, T>,
) -> Result<Accuracy> {
    if let Some(Proof { size, highest }) = proof {
        // The residual has been traced, and the proof has looked for more of the last miss.
        return Check::new(cut, &OF_TRACED, size, growth)?.accuracy(highest, None);
    }
    let size = goal.check_sample();
    let pilot =
        Check::new(cut, &OF_ENTRIES, goal.pilot_sample().min(growth.left() - size), growth)?;
    let peak = trace(cut, &pilot, growth, size)?;
    Check::new(cut, &OF_TRACED, size, growth)?.accuracy(peak.untraced_height, growth.last_miss)
}

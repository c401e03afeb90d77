//! What a run is to reach, and the limits that may stop it short.

use std::fmt;

use tid_decomp::Accuracy;
use tid_linalg::{Error, Result};

use crate::tuning::{
    CHECK_SAMPLE, CORE_ENTRY_BYTES, FIBRE_ENTRY_BYTES, FURTHEST_GROWTH, HIGH_RANK, LARGE_CORE,
    LIMIT_OVER_SAMPLE, LOW_RANK, MANY_FIBRE_ENTRIES,
};

/// The checked options of a run.
pub struct Goal<'a> {
    pub shape: &'a [usize],
    pub tolerance: Option<f64>,
    /// The most slices that each mode keeps.
    pub ranks: Option<Vec<usize>>,
    pub max_evaluations: u64,
    pub max_memory: f64,
}

/// Why the bases have stopped growing before they were good enough.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Limit {
    Ranks,
    Evaluations(u64),
    Memory,
    /// The error was falling too slowly at this rank.
    NoLowRank(usize),
}

impl Goal<'_> {
    /// The most slices that a mode keeps.
    pub fn rank(&self, mode: usize) -> usize {
        self.ranks.as_ref().map_or(usize::MAX, |ranks| ranks[mode]).min(self.shape[mode])
    }

    /// The most pivots of a mode. A few beyond its rank let the cut choose, and fit by least squares. At a high order
    /// each makes the core much larger.
    pub fn most_pivots(&self, mode: usize) -> usize {
        let rank = self.rank(mode);
        let spare = if self.shape.len() <= 4 { 2 + rank / 8 } else { 1 };
        rank.saturating_add(spare).min(self.shape[mode])
    }

    /// The size of a sample that would `usually` be so large.
    pub fn sample(&self, usually: usize) -> usize {
        (self.max_evaluations / LIMIT_OVER_SAMPLE).min(usually as u64) as usize
    }

    pub fn check_sample(&self) -> usize {
        self.sample(CHECK_SAMPLE)
    }

    pub fn pilot_sample(&self) -> usize {
        self.check_sample() / 2
    }

    /// The bytes of a run that reaches these ranks.
    pub fn bytes(&self, ranks: &[usize]) -> f64 {
        CORE_ENTRY_BYTES * size(ranks) + FIBRE_ENTRY_BYTES * self.fibre_entries(ranks)
    }

    fn fibre_entries(&self, ranks: &[usize]) -> f64 {
        self.shape.iter().zip(ranks).map(|(&length, &rank)| length as f64 * rank as f64).sum()
    }

    /// Whether to give up at these ranks, after rounds that had these `errors`.
    pub fn is_hopeless(&self, ranks: &[usize], errors: &[f64], aim: f64) -> bool {
        let highest = ranks.iter().copied().max().unwrap_or(0);
        let is_expensive = highest >= HIGH_RANK
            || size(ranks) >= LARGE_CORE
            || highest >= LOW_RANK && self.fibre_entries(ranks) >= MANY_FIBRE_ENTRIES;
        let quarter = errors.len() / 4;
        if !is_expensive || self.ranks.is_some() || quarter == 0 {
            return false;
        }
        // Errors scatter widely, so the mean logarithms of the second and the last quarter tell the rate.
        let level = |errors: &[f64]| {
            errors.iter().map(|error| (error / aim).max(1.0).ln()).sum::<f64>()
                / errors.len() as f64
        };
        let left = level(&errors[errors.len() - quarter..]);
        let fall = level(&errors[quarter..2 * quarter]) - left;
        let halves_to_come = 2.0 * (FURTHEST_GROWTH - 1.0);
        halves_to_come * fall < left
    }
}

/// The number of entries of a shape.
pub fn size(shape: &[usize]) -> f64 {
    shape.iter().map(|&length| length as f64).product()
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ranks => write!(f, "the ranks are too low for it"),
            Self::Evaluations(most) => {
                write!(f, "going on would pass the limit of {most} evaluations")
            }
            Self::Memory => write!(f, "higher ranks would not fit in memory"),
            Self::NoLowRank(rank) => write!(
                f,
                "the function seems to have no low rank, or to have noise, since the error was falling slowly at rank {rank}; give a higher rank to go on"
            ),
        }
    }
}

/// The warning for an error that misses a tolerance. If the search has seen it met on another sample, that and
/// the middle of the interval are enough.
pub fn missed_tolerance(tolerance: f64, error: Accuracy, was_seen_met: bool) -> Option<String> {
    if error.relative() > tolerance {
        Some(format!("the tolerance {tolerance:e} was not met: the error is {error}"))
    } else if error.upper() > tolerance && !was_seen_met {
        Some(format!("the tolerance {tolerance:e} could not be verified: the error is {error}"))
    } else {
        None
    }
}

pub fn check_tolerance(tolerance: Option<f64>) -> Result<()> {
    match tolerance {
        Some(tolerance) if !(tolerance > 0.0 && tolerance < 1.0) => Err(Error::Invalid(format!(
            "a tolerance is a relative error above 0 and below 1, not {tolerance}"
        ))),
        _ => Ok(()),
    }
}

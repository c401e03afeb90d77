//! The search for a run that meets a tolerance.
//!
//! A run shares its aim among the modes by their own errors, which only approximate the real one. So the real
//! error is measured, and the run repeated with a lower aim. Equal shares can ask far too much of one mode, so ranks
//! have a cap, which grows only while the tolerance is missed.

use super::tolerance::{Capped, grown, next_cap};
use crate::algorithms::precision::ABOVE_ROUNDING;
use crate::tuning::*;

/// The most picks of a mode in the first run.
pub(crate) fn first_cap() -> usize {
    FIRST_CAP
}

/// The next aim after so many, the last of which gave this `error`, unless they are used up. It would meet the tolerance
/// if the error were in proportion to it.
pub(crate) fn lower_aim(aim: f64, aims: usize, error: f64, tolerance: f64) -> Option<f64> {
    let fall = (INSIDE.sqrt() * tolerance / error).max(STEEPEST_FALL);
    (aims < MOST_AIMS).then_some(fall * aim)
}

/// What a run is asked for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Attempt {
    /// The relative error that the modes share.
    pub aim: f64,
    /// The most picks of a mode.
    pub cap: usize,
}

/// What a run gave.
#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    /// The real error, or the top of its interval.
    pub error: f64,
    pub ranks: Vec<usize>,
    /// If the cap has held some mode back, roughly the squared error that half of it would leave.
    pub loss_at_half_cap: Option<f64>,
    /// Whether every mode has the most indices that the user and the memory allow.
    pub is_full: bool,
}

pub(crate) struct Search {
    tolerance: f64,
    /// `None` once the search has ended.
    next: Option<Attempt>,
    aims: usize,
    /// The last run that the cap held back.
    capped: Option<Capped>,
    best: Option<Outcome>,
}

impl Search {
    pub fn new(tolerance: f64) -> Self {
        let next = Some(Attempt { aim: tolerance, cap: FIRST_CAP });
        Self { tolerance, next, aims: 1, capped: None, best: None }
    }

    /// The next run, unless the search has ended.
    pub fn attempt(&self) -> Option<Attempt> {
        self.next
    }

    /// Takes in the outcome of that run, and says whether it is the most accurate so far.
    pub fn record(&mut self, outcome: Outcome) -> bool {
        let Some(attempt) = self.next.take() else { return false };
        if outcome.error > self.tolerance && !outcome.is_full {
            self.next = self.after_miss(attempt, &outcome);
        }
        let is_best = self.best.as_ref().is_none_or(|best| outcome.error < best.error);
        if is_best {
            self.best = Some(outcome);
        }
        is_best
    }

    /// Lowers the cap of a run that did not fit in memory, and says whether it could.
    pub fn grow_less(&mut self) -> bool {
        let (Some(attempt), Some(last)) = (&mut self.next, self.capped) else { return false };
        let halfway = (last.cap + attempt.cap) / 2;
        let is_lower = attempt.cap > grown(last.cap, SLOWEST_GROWTH.sqrt());
        attempt.cap = halfway;
        is_lower
    }

    fn after_miss(&mut self, attempt: Attempt, outcome: &Outcome) -> Option<Attempt> {
        if let Some(loss) = outcome.loss_at_half_cap {
            let last = Capped { cap: attempt.cap, loss: outcome.error.powi(2) };
            let earlier = self.capped.replace(last).unwrap_or(Capped { cap: last.cap / 2, loss });
            return Some(Attempt {
                cap: next_cap(earlier, last, self.tolerance.powi(2)),
                ..attempt
            });
        }
        if self.is_stuck(outcome) {
            return None;
        }
        let aim = lower_aim(attempt.aim, self.aims, outcome.error, self.tolerance)?;
        self.aims += 1;
        Some(Attempt { aim, ..attempt })
    }

    /// If an aim of less than half gives the same ranks, or no lower error where that is only rounding, the tensor
    /// has no more to give.
    fn is_stuck(&self, new: &Outcome) -> bool {
        let Some(best) = &self.best else { return false };
        let is_at_rounding = best.error < ABOVE_ROUNDING && new.error >= best.error;
        new.error > 2.0 * self.tolerance && (new.ranks == best.ranks || is_at_rounding)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The outcomes of the runs, where an attempt gives `run(attempt)`.
    fn search(tolerance: f64, run: impl Fn(Attempt) -> Outcome) -> Vec<Outcome> {
        let mut search = Search::new(tolerance);
        let mut outcomes = Vec::new();
        while let Some(attempt) = search.attempt() {
            assert!(attempt.aim > 0.0 && attempt.aim < 1.0, "{attempt:?}");
            outcomes.push(run(attempt));
            search.record(run(attempt));
        }
        outcomes
    }

    /// Rank k leaves the error 0.97ᵏ, and a run believes that it leaves `bias` times less.
    fn geometric(bias: f64, most: usize) -> impl Fn(Attempt) -> Outcome {
        move |Attempt { aim, cap }| {
            let error = |rank: usize| 0.97f64.powi(rank as i32);
            let rank = (1..cap).find(|&k| error(k) / bias <= aim).unwrap_or(cap).min(most);
            Outcome {
                error: error(rank),
                ranks: vec![rank],
                loss_at_half_cap: (rank == cap).then(|| error(cap / 2).powi(2)),
                is_full: rank == most,
            }
        }
    }

    #[test]
    fn it_meets_the_tolerance_in_a_few_runs_whichever_way_they_err() {
        for bias in [0.4, 0.9, 1.0, 1.3, 8.0] {
            let outcomes = search(0.05, geometric(bias, 1000));
            let last = &outcomes[outcomes.len() - 1];
            // 0.97⁹⁹ is the first power below 0.05.
            assert!(
                last.error <= 0.05 && last.ranks[0] <= 130 && outcomes.len() <= 5,
                "{bias}: {outcomes:?}"
            );
        }
    }

    #[test]
    fn the_users_rank_ends_it_at_once() {
        assert_eq!(search(0.05, geometric(1.0, 20)).len(), 1);
    }

    #[test]
    fn it_ends_when_the_tensor_has_no_more_rank() {
        let exhausted =
            |_| Outcome { error: 1e-15, ranks: vec![7], loss_at_half_cap: None, is_full: false };
        assert_eq!(search(1e-17, exhausted).len(), 2);
    }

    #[test]
    fn a_cap_that_does_not_fit_falls_back_towards_the_last() {
        let mut search = Search::new(1e-6);
        assert!(!search.grow_less());
        search.record(geometric(1.0, 1000)(Attempt { aim: 1e-6, cap: FIRST_CAP }));
        let mut caps = vec![search.attempt().unwrap().cap];
        while search.grow_less() {
            caps.push(search.attempt().unwrap().cap);
        }
        assert_eq!(caps, [128, 80, 56, 44, 38, 35]);
    }
}

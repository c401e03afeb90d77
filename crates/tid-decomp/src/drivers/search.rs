//! The search for the aim at which a run just meets a tolerance.
//!
//! A run shares its aim among the modes by their own errors, which only approximate the real one. So the
//! real error is measured, and the run repeated with another aim.

use crate::algorithms::precision::ABOVE_ROUNDING;
use crate::tuning::{
    AIM_FURTHER_INSIDE, AIM_INSIDE, CLOSE, FAR, LOOSEST_AIM, MOST_RUNS, RUNS_TO_IMPROVE,
    STEEPEST_FALL, STEEPEST_RISE,
};

/// What a run gave.
#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    /// The real error, or the top of its interval.
    pub error: f64,
    pub ranks: Vec<usize>,
    /// Whether every mode has the most indices that it may.
    pub is_capped: bool,
}

pub(crate) struct Search {
    tolerance: f64,
    /// The aim of the next run; `None` once the search has ended.
    aim: Option<f64>,
    /// The last aim that met the tolerance, and the last that missed it.
    meets: f64,
    misses: f64,
    runs: usize,
    runs_to_improve: usize,
    best: Option<Outcome>,
}

impl Search {
    pub fn new(tolerance: f64) -> Self {
        Self {
            tolerance,
            aim: Some(tolerance),
            meets: 0.0,
            misses: f64::INFINITY,
            runs: 0,
            runs_to_improve: RUNS_TO_IMPROVE,
            best: None,
        }
    }

    /// The aim of the next run, unless the search has ended.
    pub fn aim(&self) -> Option<f64> {
        self.aim
    }

    /// Takes in the outcome of the run at that aim, and says whether it is the best so far.
    pub fn record(&mut self, outcome: Outcome) -> bool {
        let Some(aim) = self.aim else { return false };
        let error = outcome.error;
        self.runs += 1;
        if error <= self.tolerance {
            self.meets = aim;
        } else {
            self.misses = aim;
        }

        let is_stuck = self.best.as_ref().is_some_and(|best| self.is_stuck(best, &outcome));
        let is_best = self.best.as_ref().is_none_or(|best| self.merit(&outcome) < self.merit(best));
        let best = match self.best.take() {
            Some(best) if !is_best => best,
            _ => outcome,
        };
        let is_met = best.error <= self.tolerance;
        let has_ended =
            if is_met { self.cannot_improve(&best) } else { is_stuck || best.is_capped };
        self.best = Some(best);

        if has_ended || self.runs == MOST_RUNS {
            self.aim = None;
        } else {
            self.runs_to_improve -= usize::from(is_met);
            self.aim = Some(self.next_aim(aim, error));
        }
        is_best
    }

    /// Smaller is better: the error while it is too large, then the sum of the ranks, then the error.
    fn merit(&self, outcome: &Outcome) -> (f64, usize, f64) {
        (outcome.error.max(self.tolerance), outcome.ranks.iter().sum(), outcome.error)
    }

    /// If a much smaller aim gives the same ranks, or no lower error where that is only rounding, the tensor
    /// has no more to give.
    fn is_stuck(&self, best: &Outcome, new: &Outcome) -> bool {
        let is_at_rounding = best.error < ABOVE_ROUNDING && new.error >= best.error;
        new.error > FAR * self.tolerance && (new.ranks == best.ranks || is_at_rounding)
    }

    /// Whether no rank is left to save, once the tolerance has been met.
    fn cannot_improve(&self, best: &Outcome) -> bool {
        best.error >= CLOSE * self.tolerance
            || self.meets >= CLOSE * self.misses
            || self.runs_to_improve == 0
    }

    /// The aim that would give the tolerance if the error were in proportion to it. If that is outside the
    /// aims that are known to meet and to miss, it is their geometric mean.
    fn next_aim(&self, aim: f64, error: f64) -> f64 {
        let change = (AIM_INSIDE * self.tolerance / error).clamp(STEEPEST_FALL, STEEPEST_RISE);
        let caution = if self.meets == 0.0 { AIM_FURTHER_INSIDE } else { 1.0 };
        let guess = aim * change * caution;
        let is_bracketed = self.meets < guess && guess < self.misses;
        let next = if is_bracketed {
            guess
        } else if self.misses.is_finite() {
            (self.meets * self.misses).sqrt()
        } else {
            // No run has missed, and this one only just met the tolerance.
            aim / CLOSE
        };
        next.min(LOOSEST_AIM)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The best outcome and the number of runs, where a run at an aim gives `run(aim)`.
    fn search(tolerance: f64, run: impl Fn(f64) -> Outcome) -> (Outcome, usize) {
        let mut search = Search::new(tolerance);
        let mut best = None;
        let mut runs = 0;
        while let Some(aim) = search.aim() {
            assert!(aim > 0.0 && aim < 1.0, "the aim is {aim}");
            runs += 1;
            if search.record(run(aim)) {
                best = Some(run(aim));
            }
        }
        (best.unwrap(), runs)
    }

    /// Rank k leaves the error 0.97ᵏ, and a run believes that it leaves `bias` times less.
    fn geometric(bias: f64, cap: usize) -> impl Fn(f64) -> Outcome {
        move |aim| {
            let rank = (1..cap).find(|&k| 0.97f64.powi(k as i32) / bias <= aim).unwrap_or(cap);
            Outcome { error: 0.97f64.powi(rank as i32), ranks: vec![rank], is_capped: rank == cap }
        }
    }

    #[test]
    fn it_ends_within_one_of_the_least_rank_whichever_way_the_runs_err() {
        for bias in [0.4, 0.9, 1.0, 1.3, 8.0] {
            let (best, _) = search(0.05, geometric(bias, 1000));
            // 0.97⁹⁹ is the first power below 0.05.
            assert!(best.error <= 0.05 && best.ranks[0] <= 100, "{bias}: {best:?}");
        }
    }

    #[test]
    fn a_cap_ends_it_at_once() {
        let (best, runs) = search(0.05, geometric(1.0, 20));
        assert_eq!((best.ranks[0], runs), (20, 1));
    }

    #[test]
    fn it_ends_when_the_tensor_has_no_more_rank() {
        let (_, runs) =
            search(1e-17, |_| Outcome { error: 1e-15, ranks: vec![7], is_capped: false });
        assert_eq!(runs, 2);
    }

    #[test]
    fn an_exact_fit_ends_it_after_a_few_looser_aims() {
        let (best, runs) =
            search(0.5, |_| Outcome { error: 0.0, ranks: vec![1], is_capped: false });
        assert!(best.error == 0.0 && runs <= 1 + RUNS_TO_IMPROVE);
    }
}

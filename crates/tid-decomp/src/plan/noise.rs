//! The search for the noise that does best on held-out samples.
//!
//! A *level* is a variance of noise over the mean square of an entry. The best one is usually near the squared error on new
//! samples, so the search starts there, and walks downhill.

use std::collections::BTreeMap;

use crate::algorithms::precision::ABOVE_ROUNDING;
use crate::tuning::*;

/// The levels that have been tried, with their held-out errors.
pub(crate) struct NoiseSearch {
    without_noise: f64,
    /// The errors by the power of the step that is their level.
    errors: BTreeMap<i32, f64>,
    is_needless: bool,
}

impl NoiseSearch {
    /// The search after a trial without noise, which had these errors on the samples that it fitted and held out.
    pub fn new(fitted: f64, held_out: f64) -> Self {
        let is_needless = held_out <= (CLOSE_TO_FITTED * fitted).max(ABOVE_ROUNDING);
        Self { without_noise: held_out, errors: BTreeMap::new(), is_needless }
    }

    /// The next level to try: a neighbour of the best.
    pub fn next(&self) -> Option<f64> {
        if self.is_needless {
            return None;
        }
        let Some(best) = self.best_power() else {
            return Some(level(power_near(self.without_noise.min(1.0).powi(2))));
        };
        // Toward no noise the errors flatten, and chance alone would keep the walk going.
        let is_flat_below = self
            .errors
            .get(&(best + 1))
            .is_some_and(|&above| !is_clearly_lower(self.errors[&best], above));
        let is_open =
            |power: &i32| !self.errors.contains_key(power) && NOISE_LEVELS.contains(&level(*power));
        let lower = Some(best - 1).filter(|_| !is_flat_below);
        lower.into_iter().chain([best + 1]).find(is_open).map(level)
    }

    pub fn record(&mut self, level: f64, error: f64) {
        self.errors.insert(power_near(level), error);
    }

    /// The level to fit with: the bottom of the parabola through the best and its neighbours, or 0 unless noise clearly gains.
    pub fn best(&self) -> f64 {
        let Some(best) = self.best_power() else { return 0.0 };
        let error = self.errors[&best];
        if !is_clearly_lower(error, self.without_noise) {
            return 0.0;
        }
        let rise = |power: i32| Some((self.errors.get(&power)? / error).ln());
        match (rise(best - 1), rise(best + 1)) {
            (Some(below), Some(above)) if below + above > 0.0 => {
                level(best) * NOISE_STEP.powf(0.5 * (below - above) / (below + above))
            }
            _ => level(best),
        }
    }

    fn best_power(&self) -> Option<i32> {
        self.errors.iter().min_by(|a, b| a.1.total_cmp(b.1)).map(|(&power, _)| power)
    }
}

/// Whether one held-out error is below another by more than chance.
pub(crate) fn is_clearly_lower(error: f64, other: f64) -> bool {
    error < (1.0 - LEAST_GAIN) * other
}

fn level(power: i32) -> f64 {
    NOISE_STEP.powi(power)
}

fn power_near(level: f64) -> i32 {
    level.log(NOISE_STEP).round() as i32
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The level that is found, and the number of trials, where a level has the error `error_of(level)`.
    fn search(fitted: f64, error_of: impl Fn(f64) -> f64) -> (f64, usize) {
        let mut search = NoiseSearch::new(fitted, error_of(0.0));
        while let Some(level) = search.next() {
            search.record(level, error_of(level));
        }
        (search.best(), search.errors.len())
    }

    #[test]
    fn the_bottom_of_a_valley_is_found_in_a_few_trials_from_either_side() {
        for bottom in [3e-4, 0.02, 0.7, 40.0] {
            let valley =
                |level: f64| 0.1 * (0.05 * (level.max(1e-7) / bottom).log10().powi(2)).exp();
            let (found, trials) = search(0.01, valley);
            assert!(valley(found) < 1.015 * valley(bottom) && trials <= 6, "{found} in {trials}");
        }
    }

    #[test]
    fn no_noise_is_taken_where_it_gains_nothing_and_none_is_tried_without_overfitting() {
        assert_eq!(search(0.1, |level| 0.3 + level).0, 0.0);
        assert_eq!(search(0.29, |level| 0.3 - level), (0.0, 0));
    }
}

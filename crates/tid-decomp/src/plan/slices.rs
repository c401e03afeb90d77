//! The plan for choosing the slices of one mode: the route and the sketch.

use tid_tensor::{ROWS_PER_PICK, Routes};

use super::effort::Budget;
use crate::tuning::*;

/// The route that the user has asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum AskedRoute {
    #[default]
    Auto,
    Exact,
    Sketched,
}

/// What the plan of a mode depends on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ModeSizes {
    /// The picks that the work is planned for.
    pub picks: usize,
    /// The format's costs for so many.
    pub routes: Routes,
    /// The most rows of a sketch that fit in memory.
    pub most_rows: usize,
    pub budget: Budget,
}

/// The size of a mode's sketch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SketchSize {
    pub rows: usize,
    /// The rows that it would have with more memory.
    pub wanted_rows: usize,
    /// Whether the coefficients are then fitted to the data.
    pub refit: bool,
}

impl ModeSizes {
    /// Whether the mode is sketched.
    pub fn takes_sketch(&self, asked: AskedRoute) -> bool {
        if asked != AskedRoute::Auto {
            return asked == AskedRoute::Sketched;
        }
        let premium = if is_poor(self.most_rows, self.picks) { MUCH_SLOWER } else { 1.0 };
        self.routes.exact > self.worth_of_exact_route().max(premium * self.routes.sketched)
    }

    /// Whether slices whose Gram matrix has proved too coarse are factored, and not sketched.
    pub fn affords_qr(&self, asked: AskedRoute) -> bool {
        asked != AskedRoute::Auto || QR_OVER_GRAM * self.routes.exact <= self.worth_of_exact_route()
    }

    /// Whether a sketch is better after all, for a rule that spends this work on reading a whole oracle.
    pub fn takes_sketch_over_reading(&self, reading: f64) -> bool {
        reading > MUCH_SLOWER * self.worth_of_exact_route()
    }

    fn worth_of_exact_route(&self) -> f64 {
        self.budget.patience().max(self.routes.sketched)
    }

    /// The sketch, given what the user has said of its rows and of a refit.
    pub fn sketch(&self, rows: Option<usize>, refit: Option<bool>) -> SketchSize {
        let refit = refit.unwrap_or(self.routes.refit && rows.is_none());
        if let Some(rows) = rows {
            return SketchSize { rows, wanted_rows: rows, refit };
        }
        // A format that counts on a refit asks for too few rows to do without.
        let fewest = if refit { 0 } else { ROWS_PER_PICK.saturating_mul(self.picks) };
        let wanted_rows = self.routes.rows.max(fewest);
        SketchSize { rows: self.rows_within_memory(wanted_rows), wanted_rows, refit }
    }

    /// The rows that are wanted, or as many as fit, but no fewer than choosing needs.
    pub fn rows_within_memory(&self, wanted: usize) -> usize {
        wanted.min(self.most_rows.max(FEWEST_ROWS_PER_PICK * self.picks))
    }
}

/// Whether a sketch of so many rows inflates the error at this rank noticeably.
pub(crate) fn is_poor(rows: usize, rank: usize) -> bool {
    rank as f64 > MOST_INFLATION * rows as f64
}

/// Whether it may fail to see the error at all.
pub(crate) fn is_too_small(rows: usize, rank: usize) -> bool {
    rows < FEWEST_ROWS_PER_PICK * rank
}

/// Whether coefficients from a sketch that shows this relative `error` would lose much of what the picks explain. On
/// noise they would lose more than all of it.
pub(crate) fn needs_refit(rows: usize, rank: usize, error: f64) -> bool {
    let lost = error * error;
    rank as f64 * lost > MOST_INFLATION * rows as f64 * (1.0 - lost)
}

/// Whether a result's own slices are sketched, where they serve only to show what its picks gain.
pub(crate) fn is_too_slow_to_show(routes: Routes) -> bool {
    routes.exact > SHORT_WAIT.max(routes.sketched)
}

/// The relative error that a mode may leave, when the run aims at `aim`, the share `lost` of the squared
/// norm is gone, and `modes` are still to come. Each gets an equal part of what is left.
pub(crate) fn mode_tolerance(aim: f64, lost: f64, modes: usize) -> f64 {
    let left = (aim * aim - lost).max(RESERVED_AIM * aim * aim);
    // At 1 a selection would keep nothing.
    (left / modes as f64 / (1.0 - lost)).sqrt().min(aim.sqrt())
}

#[cfg(test)]
mod tests {
    use tid_linalg::blocks::SECOND;

    use super::*;
    use tid_tensor::{Costs, Storage};

    fn mode(exact_seconds: f64, sketched_seconds: f64) -> ModeSizes {
        let routes = Routes::new(exact_seconds * SECOND, sketched_seconds * SECOND, 800);
        ModeSizes {
            picks: 50,
            routes,
            most_rows: usize::MAX,
            budget: Budget::new(Storage::Other, Costs::default()),
        }
    }

    #[test]
    fn a_sketch_is_taken_only_where_it_saves_time_that_is_noticed() {
        assert!(mode(10.0, 1.0).takes_sketch(AskedRoute::Auto));
        assert!(!mode(0.9, 1.0).takes_sketch(AskedRoute::Auto));
        assert!(!mode(0.05, 0.001).takes_sketch(AskedRoute::Auto));
        assert!(!mode(100.0, 1.0).takes_sketch(AskedRoute::Exact));
        assert!(mode(0.0, 1.0).takes_sketch(AskedRoute::Sketched));
    }

    #[test]
    fn little_memory_favours_the_exact_route_and_shrinks_only_a_default_sketch() {
        let tight = ModeSizes { most_rows: 200, ..mode(5.0, 1.0) };
        assert!(!tight.takes_sketch(AskedRoute::Auto));
        assert_eq!(
            tight.sketch(None, None),
            SketchSize { rows: 200, wanted_rows: 800, refit: false }
        );
        assert_eq!(tight.sketch(Some(900), None).rows, 900);
        assert_eq!(ModeSizes { most_rows: 0, ..tight }.sketch(None, None).rows, 100);
    }

    #[test]
    fn a_sketch_that_was_sized_for_a_refit_grows_without_one() {
        let mut sizes = mode(10.0, 1.0);
        sizes.routes = sizes.routes.with_refit();
        sizes.routes.rows = 250;
        assert!(sizes.sketch(None, None).refit && !sizes.sketch(Some(800), None).refit);
        assert!(sizes.sketch(None, Some(false)).rows > sizes.sketch(None, None).rows);
    }

    #[test]
    fn modes_that_use_their_tolerances_lose_the_aim_together() {
        let mut lost = 0.0;
        for modes in (1..=4).rev() {
            lost += (1.0 - lost) * mode_tolerance(0.3, lost, modes).powi(2);
        }
        assert!((lost.sqrt() - 0.3).abs() < 1e-12);
        assert!(mode_tolerance(0.3, 0.5, 1) > 0.0);
    }

    #[test]
    fn a_sketch_is_refitted_where_its_picks_explain_next_to_nothing() {
        assert!(needs_refit(640, 10, 0.99) && !needs_refit(640, 10, 0.7));
    }
}

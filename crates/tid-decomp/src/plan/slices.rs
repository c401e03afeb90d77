//! The plan for choosing the slices of one mode: the route, the sketch and the rules.

use tid_linalg::blocks::STREAMED;

use crate::costs::work::{Routes, dense_scores_work};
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
        let is_poor = self.most_rows < POOR_ROWS_PER_PICK * self.picks;
        let premium = if is_poor { EXACT_PREMIUM_OVER_POOR_SKETCH } else { EXACT_PREMIUM };
        self.routes.exact > UNNOTICED_ROUTE.max(premium * self.routes.sketched)
    }

    /// Whether a sketch is better after all, for a rule that spends this work on reading a whole oracle.
    pub fn takes_sketch_over_reading(&self, reading: f64) -> bool {
        reading > WHOLE_GRAM_PREMIUM * UNNOTICED_ROUTE.max(self.routes.sketched)
    }

    /// The sketch, given what the user has said of its rows and of a refit.
    pub fn sketch(&self, rows: Option<usize>, refit: Option<bool>) -> SketchSize {
        let refit = refit.unwrap_or(self.routes.refit && rows.is_none());
        if let Some(rows) = rows {
            return SketchSize { rows, wanted_rows: rows, refit };
        }
        let growth = if self.routes.refit && !refit { GROWTH_WITHOUT_REFIT } else { 1 };
        let wanted_rows = growth * self.routes.rows;
        SketchSize { rows: self.rows_within_memory(wanted_rows), wanted_rows, refit }
    }

    /// The products that are wanted to estimate nuclear scores, or as many as fit. Each takes the memory of a
    /// row of a sketch.
    pub fn probes_within_memory(&self, wanted: usize) -> usize {
        wanted.min(self.most_rows.max(FEWEST_GAIN_PROBES))
    }

    /// The rows that are wanted, or as many as fit, but no fewer than choosing needs.
    pub fn rows_within_memory(&self, wanted: usize) -> usize {
        wanted.min(self.most_rows.max(FEWEST_ROWS_PER_PICK * self.picks))
    }
}

/// Whether choosing is faster on the Gram matrix of a sketch than on the sketch.
pub(crate) fn prefers_gram_of_sketch(rows: usize, columns: usize, picks: usize) -> bool {
    columns <= rows && columns <= GRAM_COLUMNS_PER_PICK * picks
}

/// The relative error that a mode may leave, when the run aims at `aim`, the share `lost` of the squared
/// norm is gone, and `modes` are still to come. Each gets an equal part of what is left.
pub(crate) fn mode_tolerance(aim: f64, lost: f64, modes: usize) -> f64 {
    let left = (aim * aim - lost).max(RESERVED_AIM * aim * aim);
    (left / modes as f64 / (1.0 - lost)).sqrt().min(LOOSEST_AIM)
}

/// The share of the squared norm from which a loss is worth nuclear scores that are not cheap. `pass` is the work of
/// one pass over a sparse tensor, and 0 for any other.
pub(crate) fn large_loss(pass: f64) -> f64 {
    if pass > STREAMED * MANY_ENTRIES { LARGE_LOSS_OF_MANY_ENTRIES } else { LARGE_LOSS }
}

/// The rules that are tried when the user has named none. No rule wins everywhere, and it is the matrix
/// that is expensive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum AutoRules {
    /// Norm maximization, where every slice may be kept, so that no rule does better.
    Max,
    /// Nuclear maximization, improved by swaps.
    Exchange,
    /// The better of norm and nuclear maximization.
    MaxAndNuclear,
    /// Norm maximization. Where that loses little, it gets spare picks, of which the least useful are dropped.
    /// Otherwise it competes with nuclear maximization.
    ByLoss(NuclearWay),
}

/// The ways to nuclear maximization, from the best to the cheapest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum NuclearWay {
    Exact,
    InBlocks,
    /// From so many products.
    Estimated(usize),
}

/// The work of the operations that rules ask of a matrix.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MatrixWork {
    columns: f64,
    /// The numbers that deflation stores for each pick.
    basis_length: f64,
    /// Of the first nuclear scores.
    scores: f64,
    /// Of a column of the Gram matrix, and of a product with that matrix.
    gram_column: f64,
    gram_product: f64,
}

impl MatrixWork {
    pub fn explicit(rows: usize, columns: usize) -> Self {
        let size = rows as f64 * columns as f64;
        Self {
            columns: columns as f64,
            basis_length: rows as f64,
            scores: dense_scores_work(rows, columns),
            gram_column: STREAMED * size,
            gram_product: 2.0 * STREAMED * size,
        }
    }

    /// An oracle whose products are slow is stored whole, and then costs a pass over that.
    pub fn oracle(columns: usize, scores: f64, gram_column: f64, gram_product: f64) -> Self {
        let columns = columns as f64;
        Self {
            columns,
            basis_length: columns,
            scores,
            gram_column,
            gram_product: gram_product.min(STREAMED * columns * columns),
        }
    }

    /// The best rules for `picks` columns that are cheap beside the work of `forming` the matrix.
    pub fn rules(&self, picks: usize, forming: f64) -> AutoRules {
        let nuclear = self.nuclear(picks);
        let allowance = RULE_ALLOWANCE * self.by_norm(picks, forming);
        if EXCHANGE_WORK * nuclear <= allowance {
            AutoRules::Exchange
        } else if nuclear <= allowance.max(CHEAP_SLICE_SCORES) {
            AutoRules::MaxAndNuclear
        } else {
            AutoRules::ByLoss(self.nuclear_for_large_loss(picks, forming))
        }
    }

    /// A large loss is worth more work, since picks by norm may then explain next to nothing.
    fn nuclear_for_large_loss(&self, picks: usize, forming: f64) -> NuclearWay {
        let by_norm = self.by_norm(picks, forming);
        let for_scores = CHEAP_AT_LARGE_LOSS.max(RULE_ALLOWANCE * by_norm);
        if self.nuclear(picks) <= CHEAP_AT_LARGE_LOSS {
            NuclearWay::Exact
        } else if self.scores + picks as f64 * self.gram_product / PRODUCTS_AT_ONCE <= for_scores {
            NuclearWay::InBlocks
        } else {
            let affordable = (GAIN_PROBE_WORK / self.probe()) as usize;
            NuclearWay::Estimated(affordable.clamp(GAIN_PROBES, MOST_GAIN_PROBES))
        }
    }

    /// The work of one of several products with the Gram matrix, and of keeping its result.
    fn probe(&self) -> f64 {
        self.gram_product / PRODUCTS_AT_ONCE + COEFFICIENT_WORK * self.columns
    }

    /// Whether an oracle is best written out for these rules, which then share it: one of them would ask for
    /// every column anyway, and products get no slower.
    pub fn is_worth_writing_out(&self, rules: AutoRules) -> bool {
        let reads_all = !matches!(rules, AutoRules::Max | AutoRules::ByLoss(_));
        let has_shortcut = self.scores != self.columns * self.gram_column;
        let is_faster = self.gram_product >= STREAMED * self.columns * self.columns;
        reads_all && !has_shortcut && is_faster && self.columns <= LARGEST_SHARED_GRAM as f64
    }

    /// Roughly the work of a mode with these rules, if it loses much.
    pub fn work_of(&self, rules: AutoRules, picks: usize, forming: f64) -> f64 {
        let by_norm = self.by_norm(picks, forming);
        match rules {
            AutoRules::Max => by_norm,
            AutoRules::Exchange => by_norm + EXCHANGE_WORK * self.nuclear(picks),
            AutoRules::MaxAndNuclear => by_norm + self.nuclear(picks),
            AutoRules::ByLoss(NuclearWay::Exact) => by_norm + self.nuclear(picks),
            AutoRules::ByLoss(NuclearWay::InBlocks) => {
                2.0 * by_norm + self.scores + picks as f64 * self.probe()
            }
            AutoRules::ByLoss(NuclearWay::Estimated(probes)) => {
                2.0 * by_norm + probes as f64 * self.probe()
            }
        }
    }

    /// The work of forming the matrix, choosing by norm, and the coefficients.
    fn by_norm(&self, picks: usize, forming: f64) -> f64 {
        let picks = picks as f64;
        let forming = if forming.is_finite() { forming } else { 0.0 };
        forming + self.columns * picks * (COEFFICIENT_WORK_PER_PICK * picks + COEFFICIENT_WORK)
    }

    /// The work of nuclear maximization.
    fn nuclear(&self, picks: usize) -> f64 {
        let picks = picks as f64;
        let deflation = DEFLATION_WORK * self.basis_length * picks;
        self.scores + picks * (self.gram_column + self.gram_product + deflation)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mode(exact_seconds: f64, sketched_seconds: f64) -> ModeSizes {
        let routes = Routes::new(exact_seconds * SECOND, sketched_seconds * SECOND, 800);
        ModeSizes { picks: 50, routes, most_rows: usize::MAX }
    }

    #[test]
    fn a_sketch_is_taken_only_where_it_saves_time_that_is_noticed() {
        assert!(mode(10.0, 1.0).takes_sketch(AskedRoute::Auto));
        assert!(!mode(1.5, 1.0).takes_sketch(AskedRoute::Auto));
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
    fn rules_get_cheaper_as_the_matrix_grows() {
        let rules = |columns| MatrixWork::explicit(1600, columns).rules(100, SECOND);
        assert_eq!(
            [200, 2_000, 200_000].map(rules),
            [
                AutoRules::Exchange,
                AutoRules::MaxAndNuclear,
                AutoRules::ByLoss(NuclearWay::Estimated(32))
            ]
        );
    }
}

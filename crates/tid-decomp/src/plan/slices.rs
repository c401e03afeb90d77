//! The plan for choosing the slices of one mode: the route, the sketch and the rules.

use tid_linalg::blocks::STREAMED;
use tid_linalg::trial;

use crate::costs::work::{Routes, dense_scores_work};
use crate::mechanism::Mechanism;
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
        let Routes { exact, sketched, budget, .. } = self.routes;
        let premium = if is_poor { EXACT_PREMIUM_OVER_POOR_SKETCH } else { budget.exact_premium };
        exact > budget.cheap_route.max(premium * sketched)
    }

    /// Whether slices whose Gram matrix has proved too coarse are factored, and not sketched.
    pub fn affords_qr(&self, asked: AskedRoute) -> bool {
        let Routes { exact, sketched, budget, .. } = self.routes;
        let allowed = budget.cheap_route.max(budget.exact_premium * sketched);
        asked != AskedRoute::Auto || QR_OVER_GRAM * exact <= allowed
    }

    /// Whether a sketch is better after all, for a rule that spends this work on reading a whole oracle.
    pub fn takes_sketch_over_reading(&self, reading: f64) -> bool {
        reading > WHOLE_GRAM_PREMIUM * self.routes.budget.cheap_route.max(self.routes.sketched)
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
    columns <= rows && columns <= GRAM_COLUMNS_PER_PICK * picks && Mechanism::GramOfSketch.is_on()
}

/// The relative error that a mode may leave, when the run aims at `aim`, the share `lost` of the squared
/// norm is gone, and `modes` are still to come. Each gets an equal part of what is left.
pub(crate) fn mode_tolerance(aim: f64, lost: f64, modes: usize) -> f64 {
    let left = (aim * aim - lost).max(RESERVED_AIM * aim * aim);
    (left / modes as f64 / (1.0 - lost)).sqrt().min(LOOSEST_AIM)
}

/// What the default rules need to know of a tensor's entries.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sparsity {
    NotSparse,
    FewEntries,
    ManyEntries,
}

impl Sparsity {
    /// From the work of one pass over a tensor, if it is sparse.
    pub fn of(pass: Option<f64>) -> Self {
        match pass {
            None => Self::NotSparse,
            Some(pass) if pass > STREAMED * trial::size(MANY_ENTRIES as usize) as f64 => {
                Self::ManyEntries
            }
            Some(_) => Self::FewEntries,
        }
    }

    /// The share of the squared norm from which a loss is worth nuclear scores that are not cheap.
    pub fn large_loss(self) -> f64 {
        if self == Self::ManyEntries && Mechanism::ManyEntries.is_on() {
            LARGE_LOSS_OF_MANY_ENTRIES
        } else {
            LARGE_LOSS
        }
    }
}

/// The rules that are tried when the user has named none. No rule wins everywhere, and it is the matrix
/// that is expensive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum AutoRules {
    /// Norm maximization, where every slice may be kept, so that no rule does better.
    Max,
    /// Nuclear maximization, improved by so many rounds of swaps.
    Exchange(usize),
    /// The better of norm and nuclear maximization.
    MaxAndNuclear,
    /// Norm maximization, which competes with nuclear maximization where it loses much.
    ByLoss(NormWay, NuclearWay),
}

/// How norm maximization is run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct NormWay {
    /// Whether its pivots are rough.
    pub is_rough: bool,
    /// Whether it gets spare picks, of which the least useful are dropped.
    pub prunes: bool,
}

/// The ways to nuclear maximization, from the best to the cheapest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum NuclearWay {
    Exact,
    InBlocks,
    /// From so many products.
    Estimated(usize),
}

/// The spare picks for each of so many that are wanted, where they are pruned.
pub(crate) fn spare_picks(picks: usize) -> f64 {
    SPARE_PICKS.max(FEWEST_SPARE_PICKS / picks.max(1) as f64)
}

/// The work of a product with a stored Gram matrix of this size.
fn stored_product_work(size: f64) -> f64 {
    size * size * if size <= LARGEST_CACHED_GRAM { CACHED } else { STREAMED }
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
    /// Whether it has every entry at hand.
    is_explicit: bool,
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
            is_explicit: true,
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
            gram_product: gram_product.min(stored_product_work(columns)),
            is_explicit: false,
        }
    }

    /// The best rules for `picks` columns that are cheap beside the work of `forming` the matrix, and beside that
    /// of the `earlier` modes.
    pub fn rules(&self, picks: usize, forming: f64, earlier: f64, budget: Budget) -> AutoRules {
        let nuclear = self.nuclear(picks);
        let own = budget.rule_allowance * self.by_norm(picks, forming);
        let allowance = own.max(SHARE_OF_EARLIER_MODES * earlier);
        let rounds = ((allowance / nuclear - EXCHANGE_START) / EXCHANGE_ROUND) as usize;
        if rounds >= *EXCHANGE_ROUNDS.start() && Mechanism::Exchange.is_on() {
            AutoRules::Exchange(rounds.min(*EXCHANGE_ROUNDS.end()))
        } else if nuclear <= allowance.max(budget.cheap_rules) && Mechanism::BothRules.is_on() {
            AutoRules::MaxAndNuclear
        } else {
            let by_norm = self.norm_way(picks, allowance.max(budget.cheap_rules), budget);
            AutoRules::ByLoss(by_norm, self.nuclear_for_large_loss(picks, forming, budget))
        }
    }

    fn norm_way(&self, picks: usize, allowance: f64, budget: Budget) -> NormWay {
        let count = picks as f64;
        // The first picks of an explicit matrix take a pass each.
        let exact_passes = count.min(ROUGH_PASSES + count / PICKS_PER_PASS);
        let pass = if self.is_explicit { ROUND_PASSES * self.gram_column } else { 0.0 };
        let exact = exact_passes * pass;
        let rough = exact.min(ROUGH_PASSES.min(1.0 + count / PICKS_PER_PASS) * pass);
        let products =
            if self.is_explicit { self.basis_length * self.columns * count } else { 0.0 };
        let is_pruning_cheap = |passes: f64| {
            let pruning = passes
                + PRUNING_PRODUCTS * products
                + self.by_norm(picks, 0.0)
                + PRUNING_WORK * count.powi(3);
            pruning <= allowance.max(budget.cheap_pruning)
        };
        // Pruning gains more than exact pivots do.
        let prunes = is_pruning_cheap(rough) && Mechanism::Pruning.is_on();
        let is_rough = if prunes { !is_pruning_cheap(2.0 * exact) } else { exact > allowance };
        NormWay { is_rough: is_rough && self.is_explicit && Mechanism::RoughPivots.is_on(), prunes }
    }

    /// A large loss is worth more work, since picks by norm may then explain next to nothing.
    fn nuclear_for_large_loss(&self, picks: usize, forming: f64, budget: Budget) -> NuclearWay {
        let by_norm = self.by_norm(picks, forming);
        let for_scores = budget.cheap_at_large_loss.max(budget.rule_allowance * by_norm);
        let in_blocks = self.scores + picks as f64 * self.gram_product / PRODUCTS_AT_ONCE;
        if self.nuclear(picks) <= budget.cheap_at_large_loss && Mechanism::PlainNuclear.is_on() {
            NuclearWay::Exact
        } else if in_blocks <= for_scores && Mechanism::ExactScores.is_on() {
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
        let reads_all = !matches!(rules, AutoRules::Max | AutoRules::ByLoss(..));
        let has_shortcut = self.scores != self.columns * self.gram_column;
        let is_faster = self.gram_product >= stored_product_work(self.columns);
        let fits = self.columns <= LARGEST_SHARED_GRAM as f64;
        reads_all && !has_shortcut && is_faster && fits && Mechanism::SharedGram.is_on()
    }

    /// Roughly the work of a mode with these rules, if it loses much.
    pub fn work_of(&self, rules: AutoRules, picks: usize, forming: f64) -> f64 {
        let by_norm = self.by_norm(picks, forming);
        match rules {
            AutoRules::Max => by_norm,
            AutoRules::Exchange(rounds) => {
                by_norm + (EXCHANGE_START + EXCHANGE_ROUND * rounds as f64) * self.nuclear(picks)
            }
            AutoRules::MaxAndNuclear => by_norm + self.nuclear(picks),
            AutoRules::ByLoss(_, NuclearWay::Exact) => by_norm + self.nuclear(picks),
            AutoRules::ByLoss(_, NuclearWay::InBlocks) => {
                2.0 * by_norm + self.scores + picks as f64 * self.probe()
            }
            AutoRules::ByLoss(_, NuclearWay::Estimated(probes)) => {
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
        let rules = |columns| MatrixWork::explicit(1600, columns).rules(100, SECOND, 0.0, BUDGET);
        assert_eq!(
            [200, 2_000, 200_000].map(rules),
            [
                AutoRules::Exchange(6),
                AutoRules::MaxAndNuclear,
                AutoRules::ByLoss(
                    NormWay { is_rough: true, prunes: false },
                    NuclearWay::Estimated(32)
                )
            ]
        );
    }
}

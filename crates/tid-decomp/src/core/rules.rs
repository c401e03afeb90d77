//! Trying several rules on one matrix. No rule wins everywhere, and the matrix is the dear part.

use std::sync::Arc;

use tid_colselect::{Exchange, NormMax, Nuclear, Prune, Residual, Rule, Selector, Source};
use tid_linalg::blocks::STREAMED;
use tid_linalg::{Result, blocks};

/// Further rules may cost this many times what the matrix and norm maximization do.
const ALLOWANCE: f64 = 1.5;
/// A rule that costs less than this, some milliseconds, is always worth trying.
const NEGLIGIBLE: f64 = 2e9;

/// A rule, and perhaps a rival.
pub(super) type Rules = (Arc<dyn Rule>, Option<Arc<dyn Rule>>);

/// The rules to try for `picks` columns of a matrix that took `spent` work to get. `shares` is how many
/// modes' allowance it may use.
pub(super) fn affordable(source: &Source<'_>, picks: usize, spent: f64, shares: f64) -> Rules {
    let (n, k) = (source.ncols() as f64, picks as f64);
    // The work of the first nuclear scores, of a column of the Gram matrix, and of a product with it.
    let (scores, column, product, length) = match (source.as_gram(), source.as_columns()) {
        (Some(oracle), _) => (
            n * oracle.column_work(),
            oracle.column_work(),
            oracle.product_work().min(STREAMED * n * n),
            n,
        ),
        (_, a) => {
            let m = a.map_or(0.0, |a| a.dims().0 as f64);
            (3.0 * m * n * m.min(n), STREAMED * m * n, 2.0 * STREAMED * m * n, m)
        }
    };
    let nuclear = scores + k * (column + product + 0.75 * STREAMED * length * k);
    // Beside the matrix, every rule pays for the coefficients: their products, and their fresh memory.
    let allowance =
        ALLOWANCE * (if spent.is_finite() { spent } else { 0.0 } + n * k * (10.0 * k + 600.0));
    if 10.0 * nuclear <= allowance {
        (Arc::new(Exchange::default()), None)
    } else if nuclear <= (shares * allowance).max(NEGLIGIBLE) {
        (Arc::new(NormMax), Some(Arc::new(Nuclear)))
    } else {
        (Arc::new(Prune::new(0.5)), None)
    }
}

/// The selection by the better of the rules, which may run `at_once`, and its name.
pub(super) fn best_of<'a>(
    rules: &Rules,
    selector: &Selector,
    source: Source<'a>,
    go_on: &'a (dyn Fn(usize) -> bool + Sync),
    at_once: bool,
) -> Result<(Residual<'a>, String)> {
    let run = |rule: &Arc<dyn Rule>| {
        selector.clone().rule(rule.clone()).run(source.clone(), None, Some(go_on))
    };
    let (residual, rule) = match rules {
        (only, None) => (run(only)?, only),
        (first, Some(second)) => {
            let (a, b) = if at_once {
                blocks::both(|| run(first), || run(second))
            } else {
                (run(first), run(second))
            };
            let (mut a, mut b) = (a?, b?);
            if b.merit() < a.merit() { (b, second) } else { (a, first) }
        }
    };
    Ok((residual, rule.name().into()))
}

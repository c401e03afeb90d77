//! Wrong methods, which the bounds must catch. A test that they passed would prove nothing.

use std::sync::Arc;

use anyhow::Result;
use tid_decomp::Baseline;
use tid_decomp::colselect::{NormMax, Residual, Rng, Rule};

use super::claim::Tally;
use super::{core_id, sampling, sketching};

/// Draws by the columns' own norms, and not by those of their residuals.
#[derive(Debug)]
struct NeverDeflating;

impl Rule for NeverDeflating {
    fn name(&self) -> &str {
        "never deflating"
    }

    fn select(&self, residual: &mut Residual<'_>, rng: &mut Rng) -> tid_decomp::Result<()> {
        let mut weights = residual.initial_squares().to_vec();
        residual.take_while(|residual| {
            for (weight, &left) in weights.iter_mut().zip(residual.squared_norms()) {
                if left <= 0.0 {
                    *weight = 0.0;
                }
            }
            Ok(rng.weighted(&weights))
        })
    }
}

/// Takes the heaviest column, and then always the lightest.
#[derive(Debug)]
struct HeaviestThenLightest;

impl Rule for HeaviestThenLightest {
    fn name(&self) -> &str {
        "heaviest, then lightest"
    }

    fn select(&self, residual: &mut Residual<'_>, _: &mut Rng) -> tid_decomp::Result<()> {
        residual.take_while(|residual| {
            if residual.picks().is_empty() {
                return Ok(residual.largest());
            }
            let open = residual.squared_norms().iter().enumerate().filter(|&(_, &left)| left > 0.0);
            Ok(open.min_by(|a, b| a.1.total_cmp(b.1)).map(|(j, _)| j))
        })
    }
}

#[track_caller]
fn assert_breaks_a_bound(outcome: Result<Vec<Tally>>, what: &str) {
    let complaint = outcome.err().map(|error| error.to_string()).unwrap_or_default();
    assert!(complaint.contains("the ratio to the bound is"), "{what} was not caught: {complaint}");
}

fn assert_fails_every_bound_on_rules(rule: Arc<dyn Rule>) {
    assert_breaks_a_bound(core_id::with_dpp(rule.clone()), "Example 2.4");
    assert_breaks_a_bound(core_id::with_nuclear_maximization(rule.clone()), "Example 2.5");
    assert_breaks_a_bound(core_id::with_norm_sampling(rule.clone()), "Example 2.6");
    assert_breaks_a_bound(sketching::sketched_norm_sampling(rule.clone()), "Theorem 2.8");
    assert_breaks_a_bound(sampling::perturbed_sampler(rule), "Lemma 2.9");
}

#[test]
fn a_sampler_that_never_deflates_fails() {
    assert_fails_every_bound_on_rules(Arc::new(NeverDeflating));
}

#[test]
fn the_heaviest_column_and_then_the_lightest_fails() {
    assert_fails_every_bound_on_rules(Arc::new(HeaviestThenLightest));
}

/// The simple sequential approach is Algorithm 1 without its factors L.
#[test]
fn a_dropped_l_fails_under_pivoted_qr() {
    let outcome = core_id::steps_of(|tensor, _, k, _| {
        Baseline::with_rank(k).rule(NormMax).exact().simple_sequential(tensor)
    });
    assert_breaks_a_bound(outcome, "Theorem 2.2");
}

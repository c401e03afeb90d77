//! The paper's bounds as seeded property tests. `docs/theory.md` states them.

mod claim;
mod core_id;
mod guarantees;
mod inputs;
mod network;
mod operations;
mod recorder;
mod reference;
mod sampling;
mod sat_id;
mod sketching;
#[cfg(test)]
mod wrong;

use std::sync::Arc;

use anyhow::{Result, ensure};
use tid_decomp::colselect::{Dpp, NormSampling, Nuclear};

use self::claim::Tally;

struct Bound {
    name: &'static str,
    test: fn() -> Result<Vec<Tally>>,
}

/// Defines the list that the command runs, and a `#[test]` for each of its bounds. Some are about a rule.
macro_rules! bounds {
    ($($name:literal => $module:ident::$test:ident($($rule:expr)?),)*) => {
        const BOUNDS: &[Bound] = &[$(Bound { name: $name, test: || $module::$test($(Arc::new($rule))?) }),*];

        $(#[test]
        fn $test() -> Result<()> {
            $module::$test($(Arc::new($rule))?)?.iter().try_for_each(Tally::check_bite)
        })*
    };
}

bounds! {
    "Theorem 2.2" => core_id::steps_bound_the_error(),
    "Example 2.4" => core_id::with_dpp(Dpp),
    "Example 2.5" => core_id::with_nuclear_maximization(Nuclear),
    "Example 2.6" => core_id::with_norm_sampling(NormSampling::default()),
    "Theorem 2.8" => sketching::sketched_norm_sampling(NormSampling::default()),
    "Lemma 2.9" => sampling::perturbed_sampler(NormSampling::default()),
    "Lemma 2.9" => sampling::perturbed_norm_sampling(),
    "Theorem 2.10" => sketching::sketched_nuclear_maximization(),
    "The network" => network::network_embeds(),
    "Proposition 3.1" => sat_id::modes_bound_the_error(),
    "Theorem 3.3" => sat_id::sampling_of_long_fibres(),
    "The same, n ≤ m" => sat_id::sampling_of_short_fibres(),
    "Proposition 3.4" => operations::sparse_sampling_is_cheap(),
    "Counterexample" => core_id::independent_approach_fails(),
    "Lemma B.1" => sketching::sketched_least_squares(),
    "Concavity lemma" => sampling::expected_residual_is_concave(),
}

/// Tests every bound, and prints a row for each of its claims.
pub fn run() -> Result<()> {
    println!("{:<16} {:<40} Cases Biting Tightest", "Bound", "Claim");
    let mut failed = Vec::new();
    for Bound { name, test } in BOUNDS {
        let outcome = test().and_then(|tallies| {
            for Tally { claim, cases, biting, tightest } in &tallies {
                println!("{name:<16} {claim:<40} {cases:>5} {biting:>6} {tightest:>8.4}");
            }
            tallies.iter().try_for_each(Tally::check_bite)
        });
        if let Err(error) = outcome {
            println!("{name:<16} FAILED: {error:#}");
            failed.push(*name);
        }
    }
    ensure!(failed.is_empty(), "these bounds failed: {}", failed.join(", "));
    Ok(())
}

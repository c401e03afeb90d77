//! The paper's bounds as seeded property tests. `docs/theory.md` states them.

mod claim;
mod core_id;
mod guarantees;
mod inputs;
mod operations;
mod recorder;
mod reference;
mod sampling;
mod sat_id;
mod sketching;

use anyhow::{Result, ensure};

use self::claim::Tally;

struct Bound {
    name: &'static str,
    test: fn() -> Result<Vec<Tally>>,
}

/// Defines the list that the command runs, and a `#[test]` for each of its bounds.
macro_rules! bounds {
    ($($name:literal => $module:ident::$test:ident,)*) => {
        const BOUNDS: &[Bound] = &[$(Bound { name: $name, test: $module::$test }),*];

        $(#[test]
        fn $test() -> Result<()> {
            $module::$test()?.iter().try_for_each(Tally::check_bite)
        })*
    };
}

bounds! {
    "Theorem 2.2" => core_id::steps_bound_the_error,
    "Example 2.4" => core_id::with_dpp,
    "Example 2.5" => core_id::with_nuclear_maximization,
    "Example 2.6" => core_id::with_norm_sampling,
    "Theorem 2.8" => sketching::sketched_norm_sampling,
    "Lemma 2.9" => sampling::perturbed_norm_sampling,
    "Theorem 2.10" => sketching::sketched_nuclear_maximization,
    "Proposition 3.1" => sat_id::modes_bound_the_error,
    "Theorem 3.3" => sat_id::sketched_cp_sampling,
    "Proposition 3.4" => operations::sparse_sampling_is_cheap,
    "Counterexample" => core_id::independent_approach_fails,
    "Lemma B.1" => sketching::sketched_least_squares,
    "Concavity lemma" => sampling::expected_residual_is_concave,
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

//! Random formats, options and awkward tensors, with every result rebuilt naively.
//!
//! A case depends on its number alone. `TID_CASES=FIRST..END` names the cases to run, and
//! `cargo xtask differential` runs a great many.

mod case;
mod check;
mod naive;
mod purpose;
mod subjects;
mod tensors;
mod ways;

use std::collections::BTreeSet;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering};

use tid_linalg::trial;

use crate::case::Case;
use crate::check::Verdict;
use crate::ways::Ways;

const QUICK: Range<u64> = 0..4000;
/// Plain cases beyond those, each of a kind that only the long run meets.
const RARE: [u64; 10] = [
    // A damped CP core of many terms is written out, in the last case after pruning.
    45199, 62016, 85420, //
    // Hundreds of its terms are about equally large.
    10108, 45530, //
    // Fibres are so nearly dependent that damping makes an error above 1e-2.
    55422, //
    // A sketch cancels the whole subtensor.
    67469, //
    // A CoreID has large coefficients and an error near rounding.
    70623, //
    // An estimate lands just above the tolerance, with a contracted core.
    90056, //
    // Refinement makes coefficients so large that rounding shows in an error of 0.13.
    13113,
];
/// The failures that are printed.
const SHOWN: usize = 25;

fn numbers() -> Range<u64> {
    let Ok(text) = std::env::var("TID_CASES") else { return QUICK };
    let (first, end) = text.split_once("..").expect("TID_CASES is FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

struct Outcome {
    verdict: Result<Verdict, String>,
    /// The ways that the library took.
    notes: BTreeSet<String>,
}

fn run(case: &Case) -> Outcome {
    // Any other crate of a program may change faer's global setting, so using it is made a panic.
    tid_decomp::faer::disable_global_parallelism();
    let check = || catch_unwind(AssertUnwindSafe(|| subjects::check(case)));
    let (verdict, notes) = trial::run(case.lowering, check).unwrap();
    let verdict = verdict.unwrap_or(Err("it panicked".into()));
    Outcome { verdict: verdict.map_err(|fault| format!("{case}\n    {fault}")), notes }
}

/// The outcomes of these cases. Each has a thread of its own, which the next must wait for.
fn run_all(numbers: Range<u64>) -> Vec<Outcome> {
    let next = AtomicU64::new(numbers.start);
    let work = || {
        let taken = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        let own = taken.take_while(|&number| number < numbers.end);
        own.map(|number| run(&Case::new(number))).collect::<Vec<_>>()
    };
    std::thread::scope(|scope| {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    })
}

#[test]
fn rare_cases_are_right() {
    for number in RARE {
        assert_eq!(run(&Case::plain(number)).verdict, Ok(Verdict::Right));
    }
}

#[test]
fn every_result_is_what_it_says() {
    let outcomes = run_all(numbers());
    let ways = Ways::new(outcomes.iter().map(|outcome| &outcome.notes));
    println!("{ways}");

    let verdicts = || outcomes.iter().map(|outcome| &outcome.verdict);
    let faults: Vec<&str> =
        verdicts().filter_map(|verdict| verdict.as_ref().err()).map(String::as_str).collect();
    let refused = verdicts().filter(|verdict| **verdict == Ok(Verdict::Refused)).count();
    println!("{} cases: {refused} refused, {} wrong", outcomes.len(), faults.len());
    assert!(faults.is_empty(), "{}", faults[..faults.len().min(SHOWN)].join("\n"));
    // Refusing everything would be a way to pass.
    assert!(refused <= 3 + outcomes.len() / 20);
    if outcomes.len() >= QUICK.count() {
        assert_eq!(ways.not_reached(), [""; 0]);
    }
}

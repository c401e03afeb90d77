//! Random formats, options and awkward tensors, with every result rebuilt naively.
//!
//! A case depends on its number alone. `TID_CASES=FIRST..END` names the cases to run, and
//! `cargo xtask differential` runs a great many.

mod case;
mod check;
mod naive;
mod tensors;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use rayon::prelude::*;

use crate::case::Case;
use crate::check::{Verdict, check};

const QUICK: Range<u64> = 0..1500;
/// Cases beyond those, each of a kind that only the long run meets.
const RARE: [u64; 9] = [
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
    90056,
];
/// The failures that are printed.
const SHOWN: usize = 25;

fn numbers() -> Range<u64> {
    let Ok(text) = std::env::var("TID_CASES") else { return QUICK };
    let (first, end) = text.split_once("..").expect("TID_CASES is FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

fn run(number: u64) -> Result<Verdict, String> {
    let case = Case::new(number);
    let verdict = catch_unwind(AssertUnwindSafe(|| check(&case)));
    verdict.unwrap_or(Err("it panicked".into())).map_err(|fault| format!("{case}\n    {fault}"))
}

#[test]
fn rare_cases_are_right() {
    for number in RARE {
        assert_eq!(run(number), Ok(Verdict::Right));
    }
}

#[test]
fn every_result_is_what_it_says() {
    let verdicts: Vec<Result<Verdict, String>> = numbers().into_par_iter().map(run).collect();

    let faults: Vec<&str> =
        verdicts.iter().filter_map(|verdict| verdict.as_ref().err()).map(String::as_str).collect();
    let refused = verdicts.iter().filter(|verdict| **verdict == Ok(Verdict::Refused)).count();
    println!("{} cases: {refused} refused, {} wrong", verdicts.len(), faults.len());
    assert!(faults.is_empty(), "{}", faults[..faults.len().min(SHOWN)].join("\n"));
    // Refusing everything would be a way to pass.
    assert!(refused <= 3 + verdicts.len() / 20);
}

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
/// The failures that are printed.
const SHOWN: usize = 25;

fn numbers() -> Range<u64> {
    let Ok(text) = std::env::var("TID_CASES") else { return QUICK };
    let (first, end) = text.split_once("..").expect("TID_CASES is FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn every_result_is_what_it_says() {
    let run = |number: u64| {
        let case = Case::new(number);
        let verdict = catch_unwind(AssertUnwindSafe(|| check(&case)));
        verdict.unwrap_or(Err("it panicked".into())).map_err(|fault| format!("{case}\n    {fault}"))
    };
    let verdicts: Vec<Result<Verdict, String>> = numbers().into_par_iter().map(run).collect();

    let faults: Vec<&str> =
        verdicts.iter().filter_map(|verdict| verdict.as_ref().err()).map(String::as_str).collect();
    let refused = verdicts.iter().filter(|verdict| **verdict == Ok(Verdict::Refused)).count();
    println!("{} cases: {refused} refused, {} wrong", verdicts.len(), faults.len());
    assert!(faults.is_empty(), "{}", faults[..faults.len().min(SHOWN)].join("\n"));
    // Refusing everything would be a way to pass.
    assert!(refused <= 3 + verdicts.len() / 20);
}

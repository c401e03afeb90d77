//! The ways through the library that the cases have taken.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

/// Every way that the defaults can take, and every kind of case.
const EXPECTED: &[&str] = &[
    "subject: Recipe",
    "subject: Cur",
    "subject: Operator",
    "subject: Cross",
    "complex: Recipe",
    "complex: Cur",
    "complex: Operator",
    "complex: Cross",
    "feature: centring",
    "feature: gaps",
    "feature: required slices",
    "feature: sparse centring",
    "feature: noise",
    "feature: validation",
    "feature: a target",
    "feature: a budget",
    "feature: weights",
    "feature: joined modes",
    "default route: exact",
    "default route: exact, by QR",
    "default route: exact, against the other modes",
    "default route: sketch of rows",
    "default route: sketch of rows, refitted",
    "default route: sketch of rows, as the Gram matrix was too coarse",
    "default route: pool of fibres",
    "default route: pool of fibres, against the other modes",
    "default route: marginalized, sketch of rows",
    "default route: marginalized, then exact",
    "default rule: auto",
    "default rule: max",
    "default rule: sample",
    "default rule: swaps",
    "pipeline: probes",
    "pipeline: witnesses",
    "pipeline: swaps",
    "pivots: in blocks",
    "pass: Afresh",
    "pass: FromPresent",
    "order: another",
    "entries: heavy",
    "error: sampled",
];

/// For each way, the number of cases that took it. Numbers in its name are left out.
pub struct Ways(BTreeMap<String, usize>);

impl Ways {
    pub fn new<'a>(cases: impl Iterator<Item = &'a BTreeSet<String>>) -> Self {
        let mut counts = BTreeMap::new();
        for notes in cases {
            let names: BTreeSet<String> = notes.iter().map(|note| name_of(note)).collect();
            for name in names {
                *counts.entry(name).or_default() += 1;
            }
        }
        Self(counts)
    }

    pub fn not_reached(&self) -> Vec<&'static str> {
        EXPECTED.iter().copied().filter(|way| !self.0.contains_key(*way)).collect()
    }
}

fn name_of(note: &str) -> String {
    let name = note.replace(|letter: char| letter.is_ascii_digit() || letter == '"', "");
    name.replace("()", "").replace("  ", " ")
}

impl fmt::Display for Ways {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(way, cases)| writeln!(f, "{cases:7} {way}"))
    }
}

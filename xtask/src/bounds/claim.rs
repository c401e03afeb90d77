//! Inequalities, and the runner that tests them on generated cases.

use std::cell::RefCell;

use anyhow::{Result, anyhow, ensure};
use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngAlgorithm, TestCaseError, TestRng, TestRunner};

/// The share by which rounding may take a value past its bound.
const ROUNDING: f64 = 1e-9;
/// The most probability with which draws refute a true bound on their expectation.
const FALSE_ALARM: f64 = 1e-5;

/// The values of λ in [`Claim::mean_at_most`]: from one that suits a small excess to one for a large.
const STAKES: [f64; 3] = [0.2, 0.6, 0.95];

/// One inequality in one case. Where its hypothesis is not met, its bound is infinite.
pub struct Claim {
    name: &'static str,
    /// The value divided by its bound.
    ratio: f64,
    holds: bool,
    /// Whether the case is a real test of the bound: one in which a careless method would break it.
    bites: bool,
}

impl Claim {
    pub fn at_most(name: &'static str, value: f64, bound: f64) -> Self {
        let ratio = value / bound;
        Self { name, ratio, holds: ratio <= 1.0 + ROUNDING, bites: bound.is_finite() }
    }

    /// E x ≤ `bound`, from independent draws of x ≥ 0.
    ///
    /// If that is true, ∏(1 − λ + λxᵢ/bound) has an expectation of at most 1 for any λ in [0, 1], and
    /// so has its mean over several λ. By Markov's inequality it then reaches 1/α with probability at
    /// most α, however heavy the tail of x is.
    pub fn mean_at_most(name: &'static str, draws: &[f64], bound: f64) -> Self {
        let gain = |stake: f64| draws.iter().map(|x| 1.0 - stake + stake * x / bound).product();
        let evidence = mean(&STAKES.map(gain));
        Self { holds: evidence < 1.0 / FALSE_ALARM, ..Self::at_most(name, mean(draws), bound) }
    }

    /// Counts the case as biting only if `condition` holds. The inequality must hold either way.
    pub fn biting_if(self, condition: bool) -> Self {
        Self { bites: self.bites && condition, ..self }
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// How one claim fared over all cases.
#[derive(Default)]
pub struct Tally {
    pub claim: &'static str,
    pub cases: u32,
    pub biting: u32,
    /// The largest ratio of a biting case.
    pub tightest: f64,
}

impl Tally {
    fn add(&mut self, claim: &Claim) {
        self.claim = claim.name;
        self.cases += 1;
        if claim.bites {
            self.biting += 1;
            self.tightest = self.tightest.max(claim.ratio);
        }
    }

    /// Fails unless a third of the cases bite.
    pub fn check_bite(&self) -> Result<()> {
        let Self { claim, cases, biting, .. } = self;
        ensure!(3 * biting >= *cases, "{claim}: only {biting} of {cases} cases bite");
        Ok(())
    }
}

/// Tests the claims that `property` makes of each of `cases` values, which are the same in every run.
/// A failure names the simplest value found that shows it.
pub fn for_all<S: Strategy, const CLAIMS: usize>(
    cases: u32,
    strategy: S,
    property: impl Fn(S::Value) -> Result<[Claim; CLAIMS]>,
) -> Result<Vec<Tally>> {
    let config =
        Config { cases, max_shrink_iters: 4, failure_persistence: None, ..Config::default() };
    let tallies = RefCell::new(Vec::from([(); CLAIMS].map(|()| Tally::default())));
    let test = |value| {
        for (claim, tally) in property(value)?.iter().zip(tallies.borrow_mut().iter_mut()) {
            ensure!(claim.holds, "{}: the ratio to the bound is {}", claim.name, claim.ratio);
            tally.add(claim);
        }
        Ok(())
    };
    TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha))
        .run(&strategy, |value| test(value).map_err(|e| TestCaseError::fail(format!("{e:#}"))))
        .map_err(|failure| anyhow!("{failure}"))?;
    Ok(tallies.into_inner())
}

//! The error of CoreID: Theorem 2.2, its examples, and the counterexample to the independent approach.

use std::sync::Arc;

use anyhow::{Context, Result};
use tid_decomp::colselect::{Nuclear, Rule};
use tid_decomp::{Baseline, CoreId, Decomposition, DenseTensor, Tensor};
use tid_linalg::{Mat, Seed, product, select_columns};

use super::claim::{Claim, Tally, for_all};
use super::guarantees::{dpp_factor, nuclear_error, sampling_factor};
use super::inputs::{Copies, PlantedTensor, formats, rules, scales, seeds, shapes};
use super::reference::{Spectrum, error, fold, largest_tail, least_squares, squared_norm, unfold};

const DRAWS: u64 = 16;

/// The most error after `order` steps, if each adds at most Φ of its own matrix's tail. That tail is
/// at most τ plus the error so far. For Φ(x) = Cx this is ((1 + C)ᵈ − 1)τ.
fn accumulated(order: usize, tau: f64, phi: impl Fn(f64) -> f64) -> f64 {
    let mut error = 0.0;
    for _ in 0..order {
        error += phi(tau + error);
    }
    error
}

/// The errors of independent runs.
fn errors(id: &CoreId, tensor: &DenseTensor<'_>, seed: Seed) -> Result<Vec<f64>> {
    let run = |draw| error(tensor, &id.clone().seed(seed.child(draw).bits()).fit(tensor)?);
    (0..DRAWS).map(run).collect()
}

/// Theorem 2.2, for every rule and format.
pub fn steps_bound_the_error() -> Result<Vec<Tally>> {
    steps_of(|tensor, rule, k, seed| CoreId::with_rank(k).rule(rule).exact().seed(seed).fit(tensor))
}

/// Theorem 2.2 for a method, which is given a rule, a rank and a seed. Each step is retraced on the reconstruction
/// so far, written out, and its Cᵢ is measured there.
pub fn steps_of(
    method: impl Fn(&dyn Tensor, Arc<dyn Rule>, usize, Seed) -> tid_decomp::Result<Decomposition>,
) -> Result<Vec<Tally>> {
    let input = (shapes(), formats(), scales(0.01..0.3), scales(0.01..1.0));
    let cases = (input, rules(), 1..=2usize, 2..=3usize, seeds());
    for_all(90, cases, |((shape, format, noise, spread), rule, r, k, seed)| {
        let planted = PlantedTensor::new(&shape, r, noise, spread, seed)?;
        let tensor = &planted.dense;
        let id = method(&format.store(&planted.cp)?, rule, k, seed)?;

        let mut current = tensor.clone();
        let mut steps = 0.0;
        let mut least_steps = 0.0;
        let mut growth = 1.0;
        for mode in id.steps().iter().map(|step| step.mode) {
            let a = unfold(&current, mode);
            let factor = id.factor(mode).context("a mode has no factor")?.to_matrix(shape[mode])?;
            let kept = select_columns(a.as_ref(), id.indices(mode));
            let next = product(kept.as_ref(), factor.transpose());
            let least = least_squares(&a, id.indices(mode)).sqrt();
            steps += squared_norm(&(&a - &next)).sqrt();
            least_steps += least;
            growth *= 1.0 + least / Spectrum::of(&a)?.tail(r).sqrt();
            current = fold(&next, &shape, mode)?;
        }
        let error = error(tensor, &id)?;
        let bound = (growth - 1.0) * largest_tail(tensor, r)?;
        Ok([
            Claim::at_most("error ≤ (∏(1+Cᵢ) − 1)τ", error, bound).biting_if(bound < tensor.norm()),
            Claim::at_most("error ≤ the sum of the steps", error, steps)
                .biting_if(steps < tensor.norm()),
            // The theorem's premise: step i is a matrix ID of that reconstruction. It fails if an L is dropped.
            Claim::at_most("each step is the least for its slices", steps, least_steps),
        ])
    })
}

/// Example 2.4, which `rule` must meet as the k-DPP does.
pub fn with_dpp(rule: Arc<dyn Rule>) -> Result<Vec<Tally>> {
    let cases = (2..=3usize, 0..=2usize, 7..=9usize, scales(1e-5..1e-4), seeds());
    for_all(9, cases, |(r, spare, copies, noise, seed)| {
        let tensor = Copies { directions: r, copies, decay: 0.1, noise }.tensor(seed)?;
        let k = r + spare;
        let bound = accumulated(3, largest_tail(&tensor, r)?, |x| dpp_factor(k, r).sqrt() * x);
        let errors = errors(&CoreId::with_rank(k).rule(rule.clone()).exact(), &tensor, seed)?;
        let claim = Claim::mean_at_most("E error ≤ ((1+C)ᵈ − 1)τ", &errors, bound);
        Ok([claim.biting_if(bound < 0.1f64.powi(r as i32 - 1))])
    })
}

/// Two directions, for the examples that need a high k. To lose the second costs `decay`.
fn two_directions(noise: f64) -> Copies {
    Copies { directions: 2, copies: 42, decay: 0.07, noise }
}

/// Example 2.5, which `rule` must meet as nuclear maximization does. Φ is never below e^(−k/6) at r = 2.
pub fn with_nuclear_maximization(rule: Arc<dyn Rule>) -> Result<Vec<Tally>> {
    for_all(4, (32..=36usize, scales(1e-4..1e-3), seeds()), |(k, noise, seed)| {
        let planted = two_directions(noise);
        let tensor = planted.tensor(seed)?;
        let v = largest_tail(&tensor, 2)? / tensor.norm();
        let bound = accumulated(3, v, |x| nuclear_error(k, 2, x));
        let id = CoreId::with_rank(k).rule(rule.clone()).exact().seed(seed).fit(&tensor)?;
        let relative = error(&tensor, &id)? / tensor.norm();
        let claim = Claim::at_most("relative error ≤ (I+Φ)ᵈ(v) − v", relative, bound);
        Ok([claim.biting_if(bound < planted.decay)])
    })
}

/// Example 2.6, which `rule` must meet as norm sampling does.
pub fn with_norm_sampling(rule: Arc<dyn Rule>) -> Result<Vec<Tally>> {
    for_all(3, (32..=34usize, scales(7e-4..1e-3), seeds()), |(k, noise, seed)| {
        let planted = two_directions(noise);
        let tensor = planted.tensor(seed)?;
        let tau = largest_tail(&tensor, 2)?;
        let factor = sampling_factor(k, 2, (tau / tensor.norm()).powi(2), 1.0).sqrt();
        let bound = accumulated(3, tau, |x| factor * x);
        let errors = errors(&CoreId::with_rank(k).rule(rule.clone()).exact(), &tensor, seed)?;
        let claim = Claim::mean_at_most("E error ≤ ((1+√(1+ε))ᵈ − 1)τ", &errors, bound);
        Ok([claim.biting_if(bound < planted.decay)])
    })
}

/// The appendix's counterexample, on which the adaptive approach loses only its first step.
pub fn independent_approach_fails() -> Result<Vec<Tally>> {
    for_all(12, (12..=40usize, scales(10.0..1e3)), |(n, m)| {
        let a = Mat::from_fn(n, n, |i, j| match (i, j) {
            (0, _) | (_, 0) => 1.0,
            _ if i == j => 0.0,
            _ => m,
        });
        let tensor = DenseTensor::from_matrix(a.as_ref())?;
        let independent = Baseline::with_rank(1).rule(Nuclear).exact().independent(&tensor)?;
        let adaptive = CoreId::with_rank(1).rule(Nuclear).exact().fit(&tensor)?;
        // A is symmetric, so its rows are its columns.
        let [rows, columns] =
            [0, 1].map(|mode| least_squares(&a, independent.indices(mode)).sqrt());
        let large = error(&tensor, &independent)?;
        let small = error(&tensor, &adaptive)?;
        let magnified = (n as f64 / 72.0).sqrt() * m * (rows + columns);
        Ok([
            Claim::at_most("M‖A‖/2 ≤ independent error", m * tensor.norm() / 2.0, large),
            Claim::at_most("√(n/72)·M(δ₁+δ₂) ≤ independent error", magnified, large),
            Claim::at_most("adaptive error ≤ δ₁", small, rows),
        ])
    })
}

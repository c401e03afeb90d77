//! The error of CoreID: Theorem 2.2, its examples, and the counterexample to the independent approach.

use anyhow::Result;
use tid_decomp::colselect::{Dpp, NormSampling, Nuclear};
use tid_decomp::{Baseline, CoreId, DenseTensor};
use tid_linalg::{Mat, Seed};

use super::claim::{Claim, Tally, for_all};
use super::guarantees::{dpp_factor, nuclear_error, sampling_factor};
use super::inputs::{PlantedTensor, formats, rules, scales, seeds, shapes};
use super::reference::{
    Spectrum, error, fold, largest_tail, least_squares, residual, squared_norm, unfold,
};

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

/// Theorem 2.2, for every rule and format. Each Cᵢ is measured, on the reconstruction Tᵢ written out.
pub fn steps_bound_the_error() -> Result<Vec<Tally>> {
    let input = (shapes(), formats(), scales(0.01..0.3), scales(0.01..1.0));
    let cases = (input, rules(), 1..=2usize, 2..=3usize, seeds());
    for_all(90, cases, |((shape, format, noise, spread), rule, r, k, seed)| {
        let planted = PlantedTensor::new(&shape, r, noise, spread, seed)?;
        let core_id = CoreId::with_rank(k).rule(rule).exact().seed(seed.bits());
        let tensor = &planted.dense;
        let id = core_id.fit(&planted.stored_as(format)?)?;

        let mut current = tensor.clone();
        let mut steps = 0.0;
        let mut growth = 1.0;
        for mode in id.steps().iter().map(|step| step.mode) {
            let a = unfold(&current, mode);
            let left = residual(&a, id.indices(mode));
            let step = squared_norm(&left).sqrt();
            steps += step;
            growth *= 1.0 + step / Spectrum::of(&a)?.tail(r).sqrt();
            current = fold(&(a - left), &shape, mode)?;
        }
        let error = error(tensor, &id)?;
        let bound = (growth - 1.0) * largest_tail(tensor, r)?;
        Ok([
            Claim::at_most("error ≤ (∏(1+Cᵢ) − 1)τ", error, bound).biting_if(bound < tensor.norm()),
            Claim::at_most("error ≤ the sum of the steps", error, steps)
                .biting_if(steps < tensor.norm()),
        ])
    })
}

/// Example 2.4.
pub fn with_dpp() -> Result<Vec<Tally>> {
    let cases = (6..=8usize, 1..=2usize, 2..=4usize, scales(1e-3..0.02), seeds());
    for_all(9, cases, |(n, r, k, noise, seed)| {
        let tensor = PlantedTensor::new(&[n; 3], r, noise, noise, seed)?.dense;
        let bound = accumulated(3, largest_tail(&tensor, r)?, |x| dpp_factor(k, r).sqrt() * x);
        let errors = errors(&CoreId::with_rank(k).rule(Dpp).exact(), &tensor, seed)?;
        let claim = Claim::mean_at_most("E error ≤ ((1+C)ᵈ − 1)τ", &errors, bound);
        Ok([claim.biting_if(bound < tensor.norm())])
    })
}

/// Example 2.5. Φ is never below e^(−k/4), so the bound is below 1 only from k = 9 on.
pub fn with_nuclear_maximization() -> Result<Vec<Tally>> {
    let cases = (14..=16usize, 10..=13usize, scales(0.005..0.08), seeds());
    for_all(9, cases, |(n, k, noise, seed)| {
        let tensor = PlantedTensor::new(&[n; 3], 1, noise, 0.0, seed)?.dense;
        let v = largest_tail(&tensor, 1)? / tensor.norm();
        let bound = accumulated(3, v, |x| nuclear_error(k, 1, x));
        let id = CoreId::with_rank(k).rule(Nuclear).exact().fit(&tensor)?;
        let relative = error(&tensor, &id)? / tensor.norm();
        let claim = Claim::at_most("relative error ≤ (I+Φ)ᵈ(v) − v", relative, bound);
        Ok([claim.biting_if(bound < 1.0)])
    })
}

/// Example 2.6.
pub fn with_norm_sampling() -> Result<Vec<Tally>> {
    let cases = (15..=16usize, 11..=12usize, scales(0.004..0.02), seeds());
    for_all(6, cases, |(n, k, noise, seed)| {
        let tensor = PlantedTensor::new(&[n; 3], 1, noise, 0.0, seed)?.dense;
        let tau = largest_tail(&tensor, 1)?;
        let factor = sampling_factor(k, 1, (tau / tensor.norm()).powi(2), 1.0).sqrt();
        let bound = accumulated(3, tau, |x| factor * x);
        let core_id = CoreId::with_rank(k).rule(NormSampling::default()).exact();
        let errors = errors(&core_id, &tensor, seed)?;
        let claim = Claim::mean_at_most("E error ≤ ((1+√(1+ε))ᵈ − 1)τ", &errors, bound);
        Ok([claim.biting_if(bound < tensor.norm())])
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

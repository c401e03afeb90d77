//! Keeping the numbers of a CP tensor inside the range of `f64`, by powers of two, which change no digit.

use std::sync::Arc;

use tid_linalg::range::{excess_exponent, largest_magnitude, norm, times_power_of_two};

use crate::tensor::CpTensor;

/// Weights may be scaled by up to 2^±this, which leaves room for their own spread.
const WEIGHT_EXPONENT: i32 = 900;
/// An exponent beyond all safe ones, whose power of two is still finite.
const HUGE_EXPONENT: i32 = 1000;

impl CpTensor {
    /// The tensor times 2^exponent. Even times 1, factors of opposite extremes are balanced.
    #[doc(hidden)]
    pub fn scaled(&self, exponent: i32) -> Self {
        let (mut tensor, own) = self.rescaled().unwrap_or_else(|| (self.clone(), 0));
        let total = own + exponent;
        if total.abs() < WEIGHT_EXPONENT {
            for weight in tensor.weights_mut() {
                *weight = times_power_of_two(*weight, total);
            }
            return tensor;
        }
        // The weights alone cannot hold so much, so the factors share it.
        let order = self.shape().len();
        for mode in 0..order {
            let share = (total + mode as i32).div_euclid(order as i32);
            let values =
                tensor.stored(mode).iter().map(|&x| times_power_of_two(x, share)).collect();
            tensor.set_factor(mode, self.shape()[mode], Arc::new(values));
        }
        tensor
    }

    /// If products of the tensor's numbers could leave the range of `f64`: the tensor scaled so that they
    /// cannot, and the exponent e such that 2ᵉ times that is this one.
    #[doc(hidden)]
    pub fn rescaled(&self) -> Option<(Self, i32)> {
        if self.is_safely_scaled() {
            return None;
        }
        // Each column is scaled to a norm from 1 to 2, and its power of two goes to its term's.
        // A term that is zero has none.
        let mut powers: Vec<Option<i32>> = self
            .weights()
            .iter()
            .map(|&w| if w == 0.0 { None } else { Some(exponent(w)) })
            .collect();
        let mut scaled = self.clone();
        for (mode, &size) in self.shape().iter().enumerate() {
            let mut norms = Vec::with_capacity(self.terms());
            for (column, power) in self.factor(mode).col_iter().zip(&mut powers) {
                let column: Vec<f64> = column.iter().copied().collect();
                let norm = norm(&column, largest(&column)).min(f64::MAX);
                *power = if norm > 0.0 { power.map(|power| power + exponent(norm)) } else { None };
                norms.push(norm);
            }
            let entries = self.stored(mode).iter().zip(norms.iter().cycle());
            let values =
                entries.map(|(&x, &norm)| times_power_of_two(x, -exponent(norm))).collect();
            scaled.set_factor(mode, size, Arc::new(values));
        }
        // The largest term gets a weight from 1 to 2.
        let top = powers.iter().flatten().copied().max().unwrap_or(0);
        for (weight, power) in scaled.weights_mut().iter_mut().zip(powers) {
            *weight = match power {
                Some(power) => times_power_of_two(*weight, power - exponent(*weight) - top),
                None => 0.0,
            };
        }
        Some((scaled, top))
    }

    /// Whether every partial product of the factors, in any order, is of a safe size. The sum of the
    /// exponents' magnitudes bounds them all.
    fn is_safely_scaled(&self) -> bool {
        let mut bound = exponent(largest(self.weights())).abs();
        let mut largest_entry = 0.0;
        for (mode, &size) in self.shape().iter().enumerate() {
            if mode == 0 || !self.shares(mode, mode - 1) {
                largest_entry = largest(self.stored(mode));
            }
            bound += exponent(largest_entry).abs() + exponent(size as f64) / 2;
        }
        excess_exponent(times_power_of_two(1.0, bound.min(HUGE_EXPONENT))) == 0
    }
}

/// ⌊log₂ |x|⌋, or 0 for 0.
fn exponent(x: f64) -> i32 {
    if x == 0.0 { 0 } else { x.abs().log2().floor() as i32 }
}

fn largest(values: &[f64]) -> f64 {
    largest_magnitude(values).unwrap_or(0.0)
}

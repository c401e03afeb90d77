//! The exponential of numbers up to 0, in plain arithmetic that vectorises.

use std::f64::consts::LOG2_E;

/// Below this the result is 0. It is under 1e-43, and products of smaller numbers would soon be subnormal, which is slow.
const LOWEST: f64 = -100.0;

/// ln 2 as a sum. The first part has so few bits that its multiples are exact.
const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

/// Adding 1.5 · 2⁵² rounds to a whole number, which the low bits of the sum then hold.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// 1 / n!. For |r| ≤ ln(2) / 2, the terms of eʳ after these add up to less than 2e-16.
const TAYLOR: [f64; 13] = {
    let mut terms = [1.0; 13];
    let mut n = 1;
    while n < terms.len() {
        terms[n] = terms[n - 1] / n as f64;
        n += 1;
    }
    terms
};

/// eˣ = 2ⁿ · eʳ, where n is the whole number nearest to x / ln 2.
#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    let shifted = x * LOG2_E + ROUNDER;
    let n = shifted - ROUNDER;
    let r = (x - n * LN_2_HIGH) - n * LN_2_LOW;
    // Estrin's scheme sums the terms as a tree, so that few operations wait for each other.
    let square = r * r;
    let fourth = square * square;
    let four_from =
        |n: usize| (TAYLOR[n] + TAYLOR[n + 1] * r) + square * (TAYLOR[n + 2] + TAYLOR[n + 3] * r);
    let near_one =
        1.0 + r * ((four_from(1) + fourth * four_from(5)) + (fourth * fourth) * four_from(9));
    let scaled = f64::from_bits(near_one.to_bits().wrapping_add(shifted.to_bits() << 52));
    if x > LOWEST { scaled } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_the_standard_one_to_rounding() {
        for step in 0..100_000 {
            let x = -f64::from(step) * 0.000_999_7;
            assert!((exp(x) / x.exp() - 1.0).abs() < 3.0 * f64::EPSILON, "{x}");
        }
        assert_eq!([0.0, -1e3, -1e300, f64::NEG_INFINITY].map(exp), [1.0, 0.0, 0.0, 0.0]);
    }
}

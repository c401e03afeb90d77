//! Least squares against nearly dependent vectors, solved so that the solution can be multiplied out again.
//!
//! In the singular vectors of its factors, the core of a SatID or the middle of a CUR has the entries g/s, where g is
//! an entry of the projected data and s a product of singular values. Multiplying the result out makes a rounding
//! error of ε·g/s. Where s is tiny, g/s is therefore replaced by g·s/(s² + τ²).

use crate::{Scalar, simd};

/// A relative error below this is rounding in any form of a result, so nothing is done to lower it.
pub const ROUNDING: f64 = 1e-13;

/// The least τ. An entry with a smaller s would bring more rounding than it takes error away.
pub const LEAST_DAMPING: f64 = f64::EPSILON / 4.0;

/// However large the error, damping grows until the relative rounding is below this. An error above 1e-2 then has
/// the same four digits in every form.
pub const MOST_ROUNDING: f64 = 3e-5;

/// s/(s² + τ²).
pub fn damped_inverse(strength: f64, damping: f64) -> f64 {
    strength / (strength * strength + damping * damping)
}

/// The divisions g/s.
pub struct Quotients<'a, T = f64> {
    /// Each g.
    pub entries: &'a [T],
    /// Each s, for factors whose columns have the norm 1.
    pub strengths: &'a [f64],
    /// For each, the product of those of its singular values that exceed 1. By so much it can first grow on the
    /// way through the factors.
    pub growths: &'a [f64],
    /// The share by which each further quotient that is about as large as the largest raises the squared
    /// rounding. It is 0 unless the quotients are stored as a sum of terms.
    pub rounding_per_term: f64,
    /// How many times the rounding a loss must be to hide it.
    pub loss_over_rounding: f64,
}

/// The quotients with as little damping as will do.
pub struct Damped<T> {
    /// Each g·s/(s² + τ²).
    pub quotients: Vec<T>,
    /// τ.
    pub damping: f64,
    /// The norm of what that leaves out of the entries g.
    pub loss: f64,
}

impl<T: Scalar> Quotients<'_, T> {
    /// Damps until the rounding is `negligible`, or is hidden by the loss.
    pub fn damped(&self, negligible: f64) -> Damped<T> {
        let most = MOST_ROUNDING * simd::squares(self.entries).sqrt();
        let mut damping = LEAST_DAMPING;
        loop {
            let loss = self.loss(damping);
            let rounding = self.rounding(damping);
            let allowed = (loss / self.loss_over_rounding).min(most);
            if rounding <= negligible.max(allowed) || !rounding.is_finite() {
                let pairs = self.entries.iter().zip(self.strengths);
                let quotients = pairs.map(|(&g, &s)| g * damped_inverse(s, damping)).collect();
                return Damped { quotients, damping, loss };
            }
            // The loss grows no faster than τ², so this step does not go too far.
            damping *= (rounding / allowed).sqrt().clamp(1.05, 1e3);
        }
    }

    fn loss(&self, damping: f64) -> f64 {
        let mut lost = 0.0;
        for (&g, s) in self.entries.iter().zip(self.strengths) {
            lost += (g * damping * damping / (s * s + damping * damping)).square();
        }
        lost.sqrt()
    }

    fn rounding(&self, damping: f64) -> f64 {
        let mut summed = 0.0;
        let mut largest = f64::MIN_POSITIVE;
        for ((&g, &s), &growth) in self.entries.iter().zip(self.strengths).zip(self.growths) {
            let square = (g * damped_inverse(s, damping) * growth).square();
            summed += square;
            largest = largest.max(square);
        }
        summed *= 1.0 + self.rounding_per_term * (summed / largest - 1.0);
        f64::EPSILON * summed.sqrt()
    }
}

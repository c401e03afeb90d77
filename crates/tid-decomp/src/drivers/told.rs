//! Errors that the products of a least-squares fit have already told.

use crate::algorithms::precision::{TOLD_BY_FIT, USUAL_ROUNDING};
use crate::algorithms::rounding::rounding_with_factors;
use crate::result::accuracy::Accuracy;
use crate::result::decomposition::Decomposition;

/// A CoreID's relative error, found by subtracting what it explains from the square of the tensor's norm.
#[derive(Clone, Copy)]
pub(crate) struct Told {
    pub error: f64,
    pub norm: f64,
}

impl Told {
    /// That of a result which explains so much of the squared `norm`.
    pub fn by_explained(explained: f64, norm: f64) -> Self {
        Self { error: (1.0 - explained / norm.powi(2)).sqrt(), norm }
    }

    /// The error of this result, if the subtraction has left enough digits of it.
    pub fn accuracy_of(self, result: &Decomposition) -> Option<Accuracy> {
        // Large coefficients cancel in those products.
        let rounding = rounding_with_factors(result.core()?, &result.factors) / self.norm;
        let least = TOLD_BY_FIT * (rounding / USUAL_ROUNDING).max(1.0);
        (self.error > least).then(|| Accuracy::new(self.error, None))
    }
}

//! Rules that draw each column by the norm of its residual.

use tid_linalg::{Error, Result, Rng, Scalar, simd};

use crate::rule::select_by_pick;
use crate::{Residual, Rule};

/// Draws each column with probability in proportion to a power of its residual's norm.
///
/// The default power, 2, is norm sampling, also known as randomly pivoted QR or Cholesky.
#[derive(Clone, Debug)]
pub struct NormSampling {
    power: f64,
    name: String,
}

impl NormSampling {
    /// Sampling by ‖rⱼ‖ to this power, which is finite and not negative.
    pub fn power(power: f64) -> Self {
        let name = match power {
            0.0 => "uniform".into(),
            2.0 => "sample".into(),
            _ => format!("power:{power}"),
        };
        Self { power, name }
    }

    /// Uniform sampling among the columns that have a residual.
    pub fn uniform() -> Self {
        Self::power(0.0)
    }

    pub(crate) fn pick<T: Scalar>(
        &self,
        residual: &mut Residual<'_, T>,
        rng: &mut Rng,
    ) -> Result<()> {
        if !(self.power.is_finite() && self.power >= 0.0) {
            return Err(Error::Invalid(format!(
                "a sampling power is a finite number from 0 up, not {}",
                self.power
            )));
        }
        residual.take_while(|residual| {
            let norms = residual.squared_norms();
            if self.power == 2.0 {
                return Ok(rng.weighted(norms));
            }
            // Relative to the largest, so that no power overflows.
            let largest = simd::largest_positive(norms);
            let weight = |&norm: &f64| {
                if norm > 0.0 { (norm / largest).powf(self.power / 2.0) } else { 0.0 }
            };
            Ok(rng.weighted(&norms.iter().map(weight).collect::<Vec<_>>()))
        })
    }
}

impl Default for NormSampling {
    fn default() -> Self {
        Self::power(2.0)
    }
}

impl Rule for NormSampling {
    fn name(&self) -> &str {
        &self.name
    }

    select_by_pick!();

    fn sampling_power(&self) -> Option<f64> {
        Some(self.power)
    }
}

//! Working on a tensor whose numbers are near the ends of the range of `f64`.

use tid_linalg::range::times_power_of_two;
use tid_linalg::{Error, Result};
use tid_tensor::{AnyTensor, Factor, Tensor, map_modes};

use super::draft::Draft;
use super::warning::Warning;
use crate::algorithms::precision::REPRESENTABLE;

/// A tensor divided by 2^`exponent`, so that fourth powers of its entries are in range.
pub(crate) struct Scaled<'a> {
    original: &'a dyn Tensor,
    copy: Option<Box<dyn Tensor>>,
    pub exponent: i32,
}

impl<'a> Scaled<'a> {
    pub fn new(original: &'a dyn Tensor) -> Self {
        match original.rescaled() {
            Some((copy, exponent)) => Self { original, copy: Some(copy), exponent },
            None => Self { original, copy: None, exponent: 0 },
        }
    }

    pub fn tensor(&self) -> &dyn Tensor {
        self.copy.as_deref().unwrap_or(self.original)
    }

    /// Whether [`tensor`](Self::tensor) holds other numbers than the original.
    pub fn is_copy(&self) -> bool {
        self.copy.is_some()
    }

    /// Turns a SatID of the scaled tensor into one of the original. The fibres scale as the tensor, and the
    /// core as the tensor to the power 1 − d.
    pub fn restore_sat_id(&self, draft: &mut Draft) -> Result<()> {
        if self.exponent == 0 {
            return Ok(());
        }
        let result = &mut draft.result;
        result.factors = map_modes(&result.factors, |factor| factor.scaled(self.exponent));
        for (mode, factor) in result.compressed().filter(|(_, factor)| factor.rank() > 0) {
            if !(factor.largest() > 0.0 && factor.largest().is_finite()) {
                return Err(Error::Numerical(format!(
                    "the fibres of mode {mode}, of size about 2^{}, are outside the range of f64",
                    self.exponent
                )));
            }
        }
        if let Some(core) = result.core.take() {
            let modes = result.compressed().count() as i32;
            set_sat_core(draft, core, self.exponent * (1 - modes));
        }
        Ok(())
    }
}

/// Gives a SatID 2^exponent times `core`, or a warning if `f64` cannot hold that.
pub(crate) fn set_sat_core(draft: &mut Draft, core: AnyTensor, exponent: i32) {
    let holds = |largest: f64| {
        if largest == 0.0 {
            exponent != 0 || !could_underflow(&draft.result.factors)
        } else {
            REPRESENTABLE.contains(&times_power_of_two(largest, exponent))
        }
    };
    let is_in_range = match &core {
        AnyTensor::Dense(core) => holds(core.largest()),
        AnyTensor::Complex(core) => holds(core.largest()),
        AnyTensor::Sparse(core) => holds(core.largest()),
        // Its scale is spread over its factors.
        AnyTensor::Cp(core) => {
            REPRESENTABLE.contains(&times_power_of_two(1.0, exponent / core.shape().len() as i32))
        }
        _ => false,
    };
    if !is_in_range {
        draft.warnings.push(Warning::CoreOutOfRange);
    } else if exponent == 0 {
        draft.result.core = Some(core);
    } else {
        draft.result.core = Some(core.scaled(exponent).into_owned());
    }
}

/// Whether a core of these satellites would be too small for `f64`. If not, a core of zeros is the true one:
/// fibres that were chosen apart can lie in different blocks of a sparse tensor.
fn could_underflow(satellites: &[Option<Factor>]) -> bool {
    let exponents = satellites.iter().flatten().map(Factor::exponent);
    let of_core = exponents.clone().max().unwrap_or(0) - exponents.sum::<i32>();
    times_power_of_two(1.0, of_core) < REPRESENTABLE.start
}

//! Missing values, which reach a sink as NaN or as a code.

use tid_tensor::{AnyTensor, Layout};

use crate::codes::Codes;
use crate::error::{Error, Result};
use crate::limits;
use crate::limits::Budget;
use crate::settings::Settings;

/// What the options make of NaN and of the codes for gaps.
#[derive(Clone)]
pub(super) struct Gaps {
    codes: Codes,
    are_zero: bool,
}

impl Gaps {
    pub(super) fn of(options: &Settings) -> Self {
        Self { codes: Codes::of(options), are_zero: options.missing_is_zero() }
    }

    pub(super) fn change_values(&self) -> bool {
        self.are_zero || self.codes.has_numbers()
    }

    /// Makes each gap a NaN, or a zero if that is asked for.
    pub(super) fn mark(&self, values: &mut [f64]) {
        if !self.change_values() {
            return;
        }
        for value in values.iter_mut().filter(|x| x.is_nan() || self.codes.has_number(**x)) {
            *value = if self.are_zero { 0.0 } else { f64::NAN };
        }
    }
}

/// The error for what `--missing fit` cannot serve, for this reason.
pub fn refusal_to_fit(reason: &str) -> Error {
    Error::new(format!(
        "--missing fit takes a dense array or a table that fits in memory, but {reason}"
    ))
}

/// Refuses to hold every entry of this shape, with a flag for each, if the budget is too small.
pub(super) fn admit_with_gaps(shape: &[usize], budget: Budget) -> Result<usize> {
    limits::check_shape(shape)?;
    let count = limits::entries(shape);
    let what = format!("every entry of the shape {shape:?}");
    let admitted = budget.check(&what, count, size_of::<f64>() + size_of::<bool>());
    admitted.map_err(|error| refusal_to_fit(&error.to_string()))?;
    Ok(count as usize)
}

/// The dense tensor that lacks what these entries do not list, or list as NaN; and how many repeat an index.
pub(super) fn with_unlisted_missing<I: Copy + Into<u64>>(
    shape: &[usize],
    coords: &[Vec<I>],
    values: &[f64],
    budget: Budget,
) -> Result<(AnyTensor, usize)> {
    let mut dense = vec![f64::NAN; admit_with_gaps(shape, budget)?];
    let mut repeats = 0;
    for (entry, &value) in values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
        let step =
            |offset, (list, size): (&Vec<I>, &usize)| offset * size + list[entry].into() as usize;
        let place = &mut dense[coords.iter().zip(shape).fold(0, step)];
        if place.is_nan() {
            *place = value;
        } else {
            *place += value;
            repeats += 1;
        }
    }
    Ok((AnyTensor::with_missing(shape, dense, Layout::RowMajor)?, repeats))
}

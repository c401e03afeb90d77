//! Missing values, which reach a sink as NaN.

use tid_tensor::{AnyTensor, Layout};

use crate::error::{Error, Result};
use crate::limits;
use crate::limits::Budget;

/// Makes each NaN a zero.
pub(super) fn fill_with_zero(values: &mut [f64]) {
    for value in values.iter_mut().filter(|value| value.is_nan()) {
        *value = 0.0;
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

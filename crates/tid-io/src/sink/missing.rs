//! Missing values, which reach a sink as NaN.

/// Makes each NaN a zero.
pub(super) fn fill_with_zero(values: &mut [f64]) {
    for value in values.iter_mut().filter(|value| value.is_nan()) {
        *value = 0.0;
    }
}

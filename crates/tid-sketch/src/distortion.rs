//! Measuring how far an operator is from keeping lengths.

use tid_linalg::range::{largest_in_matrix, times_power_of_two};
use tid_linalg::{Mat, MatRef, Result, column_squares, simd, svd};

use crate::Operator;

/// The columns of `a`, each scaled to unit norm unless it is zero.
fn directions(a: MatRef<'_, f64>) -> Result<Mat<f64>> {
    largest_in_matrix("the matrix", a)?;
    let mut unit = a.to_owned();
    for j in 0..a.ncols() {
        let column = unit.col_as_slice_mut(j);
        let largest = column.iter().map(|x| x.abs()).fold(0.0, f64::max);
        if largest > 0.0 {
            // First to about 1, so that the squares neither overflow nor vanish.
            let exponent = largest.log2() as i32;
            for x in column.iter_mut() {
                *x = times_power_of_two(*x, -exponent);
            }
            let norm = simd::squares(column).sqrt();
            for x in column {
                *x /= norm;
            }
        }
    }
    Ok(unit)
}

/// The least δ with (1 − δ)‖x‖² ≤ ‖Sx‖² ≤ (1 + δ)‖x‖² for every x in the span of the columns of `a`.
///
/// δ is at least 1 if the operator loses rank there. It costs two SVDs.
///
/// # Errors
/// If `a` has the wrong number of rows or an entry that is not finite.
pub fn subspace_distortion(operator: &dyn Operator, a: MatRef<'_, f64>) -> Result<f64> {
    let span = svd(directions(a)?.as_ref())?;
    let rank = span.rank();
    let mut stretches = svd(operator.apply(span.u.subcols(0, rank))?.as_ref())?.values;
    stretches.resize(rank, 0.0);
    Ok(stretches.iter().map(|s| (s * s - 1.0).abs()).fold(0.0, f64::max))
}

/// The least δ with (1 − δ)‖x‖² ≤ ‖Sx‖² ≤ (1 + δ)‖x‖² for each column x of `a`.
///
/// # Errors
/// If `a` has the wrong number of rows or an entry that is not finite.
pub fn vector_distortion(operator: &dyn Operator, a: MatRef<'_, f64>) -> Result<f64> {
    let unit = directions(a)?;
    let after = column_squares(operator.apply(unit.as_ref())?.as_ref());
    let before = column_squares(unit.as_ref());
    let changes = after.iter().zip(before).map(|(after, before)| (after - before).abs());
    Ok(changes.fold(0.0, f64::max))
}

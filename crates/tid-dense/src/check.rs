//! The checks of arguments and results that the tensor formats share.

use tid_linalg::range::largest_in_matrix;
use tid_linalg::{Error, MatRef, Result, Scalar, column_squares, row_squares};

/// Checks that a tensor of this shape has this mode.
///
/// # Errors
/// [`Error::Invalid`] if not.
pub fn mode(shape: &[usize], mode: usize) -> Result<()> {
    if mode >= shape.len() {
        return Err(Error::Invalid(format!(
            "there is no mode {mode} (counted from 0) in the shape {shape:?}"
        )));
    }
    Ok(())
}

/// Checks that a tensor of this shape has an unfolding along a mode: the mode exists, and so does another.
///
/// # Errors
/// [`Error::Invalid`] if not.
pub fn unfolding(shape: &[usize], along: usize) -> Result<()> {
    mode(shape, along)?;
    if shape.len() < 2 {
        return Err(Error::Invalid(format!(
            "a tensor of shape {shape:?} cannot be unfolded: that takes at least 2 modes"
        )));
    }
    Ok(())
}

/// Checks that `mode`, whose slices are asked for, has no weight.
///
/// # Errors
/// [`Error::Invalid`] if it has.
pub fn unweighted(weights: &[Option<MatRef<'_, f64>>], mode: usize) -> Result<()> {
    if let Some(Some(_)) = weights.get(mode) {
        return Err(Error::Invalid(format!(
            "mode {mode}, whose slices are asked for, takes no weight: give None"
        )));
    }
    Ok(())
}

/// Checks the number of rows that a sketch is asked for, even if it will be left out.
///
/// # Errors
/// [`Error::Invalid`] if it is 0.
pub fn sketch_rows(rows: usize) -> Result<()> {
    if rows == 0 {
        return Err(Error::Invalid("a sketch needs at least 1 row, not 0".into()));
    }
    Ok(())
}

/// Checks that `matrices` has a matrix or `None` for each mode, and that a matrix is finite and has as many
/// rows as `sizes` gives for its mode.
///
/// # Errors
/// [`Error::Invalid`] or [`Error::NotFinite`] if not.
pub fn matrices<T: Scalar>(sizes: &[usize], matrices: &[Option<MatRef<'_, T>>]) -> Result<()> {
    if matrices.len() != sizes.len() {
        return Err(Error::Invalid(format!(
            "a tensor of order {} takes a matrix or None for each mode, not a list of {}",
            sizes.len(),
            matrices.len()
        )));
    }
    for (mode, (matrix, &size)) in matrices.iter().zip(sizes).enumerate() {
        let Some(matrix) = *matrix else { continue };
        if matrix.nrows() != size {
            return Err(Error::Invalid(format!(
                "the matrix for mode {mode} has {} rows, but the mode has {size} slices",
                matrix.nrows()
            )));
        }
        if !has_finite_norm(matrix) {
            largest_in_matrix(&format!("the matrix for mode {mode}"), matrix)?;
        }
    }
    Ok(())
}

/// Checks that a matrix that was computed from finite numbers, and is called `what`, has not overflowed.
///
/// # Errors
/// [`Error::Numerical`] if it has.
pub fn result<T: Scalar>(what: &str, matrix: MatRef<'_, T>) -> Result<()> {
    if has_finite_norm(matrix) || largest_in_matrix(what, matrix).is_ok() {
        return Ok(());
    }
    Err(overflow(what))
}

/// The error for a result, called `what`, that has overflowed.
pub fn overflow(what: &str) -> Error {
    Error::Numerical(format!("{what} overflows the range of f64; scale the input towards 1"))
}

/// A test of all entries in one parallel pass. Finite entries above 1e154 fail it too.
fn has_finite_norm<T: Scalar>(matrix: MatRef<'_, T>) -> bool {
    let is_tall = matrix.nrows() >= matrix.ncols();
    let squares = if is_tall { column_squares(matrix) } else { row_squares(matrix) };
    squares.iter().all(|square| square.is_finite())
}

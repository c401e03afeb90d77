//! The image RᴴYΩ, whose rows tell which columns are promising and which are alike.

use tid_linalg::{
    Mat, Result, Scalar, add_product_parallel, right_solve_upper, row_squares, select_rows, trial,
};

use super::objective::Objective;
use crate::Residual;

/// The image is found afresh when the error has fallen by this factor, to remove rounding.
const RECOMPUTE_BELOW: f64 = 1e-3;

/// An image that follows a selection. It has no column until it is first updated.
pub(super) struct Image<T> {
    pub rows: Mat<T>,
    /// The picks that it reflects, and the relative error when it was last found afresh.
    picks: Vec<usize>,
    error: f64,
}

impl<T: Scalar> Default for Image<T> {
    fn default() -> Self {
        Self { rows: Mat::new(), picks: Vec::new(), error: f64::INFINITY }
    }
}

impl<T: Scalar> Image<T> {
    pub fn update(
        &mut self,
        residual: &mut Residual<'_, T>,
        objective: &mut impl Objective<T>,
    ) -> Result<()> {
        trial::note("pipeline", &"probes");
        let error = residual.relative_error();
        if error < RECOMPUTE_BELOW * self.error || !residual.picks().starts_with(&self.picks) {
            self.rows = objective.image(residual)?;
            self.error = error;
        } else {
            deflate(&mut self.rows, residual, self.picks.len());
        }
        self.picks = residual.picks().to_vec();
        Ok(())
    }
}

/// Turns the image for the first `reflected` picks into that for all of them.
///
/// It loses F·QᴴYΩ, with the new columns of F and Q. The rows of the new picks must become zero, which tells
/// QᴴYΩ.
pub(super) fn deflate<T: Scalar>(
    image: &mut Mat<T>,
    residual: &mut Residual<'_, T>,
    reflected: usize,
) {
    if reflected == residual.picks().len() {
        return;
    }
    let factor = residual.factor(reflected);
    let picks = &residual.picks()[reflected..];
    let lower = select_rows(factor.as_ref(), picks);
    let mut along = select_rows(image.as_ref(), picks).adjoint().to_owned();
    right_solve_upper(along.as_mut(), lower.adjoint());
    add_product_parallel(image.as_mut(), -1.0, factor.as_ref(), along.adjoint());
}

/// Numbers that are roughly in proportion to the gains of the columns with these squared residuals.
pub(super) fn estimated_gains<T: Scalar>(image: &Mat<T>, squares: &[f64]) -> Vec<f64> {
    let mut gains = row_squares(image.as_ref());
    for (gain, &square) in gains.iter_mut().zip(squares) {
        *gain = if square > 0.0 { rounded(*gain / square) } else { 0.0 };
    }
    gains
}

/// A number to about seven digits, so that those which differ only by rounding are equal, and the first of them wins.
pub(super) fn rounded(number: f64) -> f64 {
    const DROPPED_BITS: u32 = 28;
    let half = 1 << (DROPPED_BITS - 1);
    f64::from_bits((number.to_bits() + half) >> DROPPED_BITS << DROPPED_BITS)
}

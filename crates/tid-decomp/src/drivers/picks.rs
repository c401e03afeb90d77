//! The error that is left after each pick, from a result alone.
//!
//! Cutting a mode to its first picks loses a part of the approximation. That part is taken to be orthogonal to the
//! result's own error, as it is for a SatID and for a least-squares matrix ID.

use tid_colselect::Source;
use tid_linalg::range::times_power_of_two;
use tid_linalg::{Mat, Result, Seed};
use tid_tensor::{Number, SketchRequest, height, with_numbers};

use super::scale::Scaled;
use crate::algorithms::gains::gains_of_picks;
use crate::algorithms::held_out::rebuilt_squares;
use crate::algorithms::matrix_id::Slices;
use crate::plan;
use crate::result::decomposition::Decomposition;

impl Decomposition {
    /// For each pick of a mode, the relative error if the mode ended with it and the other modes stayed as they are.
    /// It is `None` without a factor, a core or a known error.
    #[doc(hidden)]
    pub fn errors_by_pick(&self, mode: usize) -> Result<Option<Vec<f64>>> {
        if !self.weights.is_empty() {
            return self.of_weighted_tensor()?.errors_by_pick(mode);
        }
        let (Some(factor), Some(core), Some(error)) =
            (self.factor(mode), self.core(), self.accuracy)
        else {
            return Ok(None);
        };
        let mut gains = vec![0.0; factor.rank()];
        if core.stored_values() > 0 {
            let core = Scaled::new(core);
            gains = with_numbers!(self.is_complex(), T => gains_of_picks::<T>(self, core.tensor(), mode, affordable_source)?);
        }
        let mut loss = error.relative().powi(2);
        let unit = (1.0 - loss).max(0.0) / gains.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let mut errors = vec![0.0; gains.len()];
        for (error, gain) in errors.iter_mut().zip(gains).rev() {
            *error = loss.sqrt();
            loss += unit * gain;
        }
        Ok(Some(errors))
    }

    /// The root mean square of each stored slice of a mode's approximation, less its mean if that was taken out. It is `None` without
    /// a factor or a core.
    #[doc(hidden)]
    pub fn sizes_of_slices(&self, mode: usize) -> Result<Option<Vec<f64>>> {
        let (Some(factor), Some(core)) = (self.factor(mode), self.core()) else { return Ok(None) };
        if core.stored_values() == 0 {
            return Ok(Some(vec![0.0; factor.stored_rows()]));
        }
        let exponent = self.core_exponent();
        let core = core.scaled(-exponent);
        let squares = with_numbers!(self.is_complex(), T => {
            rebuilt_squares(&core, &self.factors, mode, Mat::as_ref(&factor.matrix::<T>()))?
        });
        let scales = self.scaling().filter(|own| own.mode() == mode).and_then(|own| own.scales());
        let size = |(row, square): (usize, f64)| {
            let slice = factor.rows().map_or(row, |rows| rows[row]);
            scales.map_or(1.0, |own| own[slice])
                * times_power_of_two((square.max(0.0) / height(&self.shape, mode)).sqrt(), exponent)
        };
        Ok(Some(squares.into_iter().enumerate().map(size).collect()))
    }
}

/// The slices, or a sketch of them where they would take long.
fn affordable_source<'a, T: Number>(slices: &Slices<'a, T>) -> Result<Source<'a, T>> {
    let count = slices.count();
    let routes = slices.routes(count);
    if plan::slices::is_too_slow_to_show(routes) {
        return slices
            .sketch(&SketchRequest::by_default(routes.rows, Seed::default()))
            .map(Source::of_matrix);
    }
    match T::as_dense(slices.tensor) {
        Some(_) => slices.explicit()?.map_or_else(|| slices.source(count), Ok),
        None => slices.source(count),
    }
}

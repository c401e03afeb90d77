//! A linear operator A: its sketch, its fit to some columns, and the error of that.

use tid_colselect::{Selector, Source};
use tid_decomp::Accuracy;
use tid_linalg::faer::concat;
use tid_linalg::range::largest_in_matrix;
use tid_linalg::{
    Error, Mat, MatRef, Result, Seed, blocks, check_matrix_size, conjugated, gram, product,
    right_solve_lower, select_columns, thin_qr,
};
use tid_tensor::Number;

use crate::interval::Interval;
use crate::tuning::*;

/// Which product is asked for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    /// A·x.
    Plain,
    /// Aᴴ·x.
    Adjoint,
}

/// The operator, whose answers are checked.
pub(crate) struct Operator<'a, T: Number> {
    pub rows: usize,
    pub columns: usize,
    pub times: &'a mut dyn FnMut(Side, Mat<T>) -> Result<Mat<T>>,
}

/// A ≈ C·Xᵀ.
pub(crate) struct Fit<T: Number> {
    pub picks: Vec<usize>,
    pub kept: Mat<T>,
    pub factor: Mat<T>,
    /// The Frobenius norm of C·Xᵀ.
    norm: f64,
}

impl<T: Number> Operator<'_, T> {
    fn times(&mut self, side: Side, x: Mat<T>) -> Result<Mat<T>> {
        let expected = (if side == Side::Plain { self.rows } else { self.columns }, x.ncols());
        if x.ncols() == 0 {
            return Ok(Mat::zeros(expected.0, 0));
        }
        let answer = (self.times)(side, x)?;
        if answer.shape() != expected {
            let found = answer.shape();
            return Err(Error::Invalid(format!(
                "a product with the operator has the shape {found:?}, not {expected:?}"
            )));
        }
        if !answer.is_all_finite() {
            return Err(Error::Invalid("a product with the operator is not finite".into()));
        }
        Ok(answer)
    }

    /// The adjoint sketch AᴴΩ, with enough columns for so many picks; or all of Aᴴ, if that is no larger. A conjugate
    /// has the same picks.
    pub fn widened(&mut self, sketch: Mat<T>, picks: usize, seed: Seed) -> Result<Mat<T>> {
        let width = picks.saturating_mul(ROWS_PER_PICK).saturating_add(SPARE_ROWS).min(self.rows);
        check_matrix_size("the sketch of the operator", self.rows.max(self.columns), width)?;
        if width <= sketch.ncols() {
            Ok(sketch)
        } else if width == self.rows {
            self.times(Side::Adjoint, Mat::identity(width, width))
        } else {
            let random = seed.child(width as u64).gaussian(self.rows, width - sketch.ncols());
            Ok(concat![[sketch, self.times(Side::Adjoint, T::matrix_from_real(random))?]])
        }
    }

    /// The least-squares fit to these columns, less any that add only rounding to the earlier ones.
    pub fn fitted_to(&mut self, picks: &[usize]) -> Result<Fit<T>> {
        let units =
            Mat::from_fn(
                self.columns,
                picks.len(),
                |i, j| if picks[j] == i { T::ONE } else { T::ZERO },
            );
        let all = self.times(Side::Plain, units)?;
        let places =
            picks_of(&Selector::with_rank(picks.len()).require(0..picks.len()), all.as_ref())?;
        let picks: Vec<usize> = places.iter().map(|&place| picks[place]).collect();
        let kept = select_columns(all.as_ref(), &places);
        drop(all);

        // With C = QR, the factor is the conjugate of AᴴQ·R⁻ᴴ.
        let unit = largest_in_matrix("a product", kept.as_ref())?.max(f64::MIN_POSITIVE);
        let (q, r) = thin_qr((&kept / unit).as_ref());
        let mut factor = self.times(Side::Adjoint, q)?;
        let norm = factor.norm_l2();
        factor /= unit;
        right_solve_lower(factor.as_mut(), r.adjoint());
        let mut factor = conjugated(factor);
        for (j, &pick) in picks.iter().enumerate() {
            factor.row_mut(pick).fill(T::ZERO);
            factor[(pick, j)] = T::ONE;
        }
        Ok(Fit { picks, kept, factor, norm })
    }

    /// The error of a fit, from products with Gaussian vectors.
    ///
    /// With the residual E, the images E·g have the mean square ‖E‖², and its variance is 2‖EᴴE‖², or half that if g is complex. The inner
    /// product of two images has the mean square ‖EᴴE‖², so their many pairs tell that variance well.
    pub fn error_of(&mut self, fit: &Fit<T>, seed: Seed) -> Result<Accuracy> {
        let probes = probes::<T>(seed, self.columns);
        let coefficients = product(fit.factor.transpose(), probes.as_ref());
        let images =
            self.times(Side::Plain, probes)? - product(fit.kept.as_ref(), coefficients.as_ref());
        let count = ERROR_PROBES as f64;
        let residual = images.norm_l2() / count.sqrt();
        if residual < f64::MIN_POSITIVE {
            return Ok(Accuracy::estimated(0.0, 0.0, 0.0));
        }

        let mut pairs = gram((images / residual).as_ref());
        pairs.diagonal_mut().fill(T::ZERO);
        let of_pair = pairs.squared_norm_l2() / (count * (count - 1.0));
        let squares = Interval::of_normal_squares(1.0, 2.0 / T::PARTS as f64 * of_pair / count);
        // The residual is orthogonal to the fit, so their squares add up to the operator's.
        let error = squares.map(|square| {
            let residual = residual * square.sqrt();
            residual / residual.hypot(fit.norm)
        });
        Ok(Accuracy::estimated(error.centre, error.low, error.high))
    }
}

pub(crate) fn picks_of<T: Number>(
    selector: &Selector,
    matrix: MatRef<'_, T>,
) -> Result<Vec<usize>> {
    blocks::in_pool(|| Ok(selector.run(Source::of_view(matrix), None, None)?.picks().to_vec()))
}

/// Gaussian vectors whose entries have the mean square 1.
fn probes<T: Number>(seed: Seed, length: usize) -> Mat<T> {
    T::matrix_from_parts(seed.gaussian(length, T::PARTS * ERROR_PROBES) / (T::PARTS as f64).sqrt())
}

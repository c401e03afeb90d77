//! The interpolative decomposition of a matrix.

use tid_linalg::range::{scaled, times_power_of_two};
use tid_linalg::{
    Error, Mat, MatRef, Result, Scalar, conjugated, gram, product, right_solve_lower,
};

/// A ≈ A[:, J] · X, where X[:, J] is the identity and X is the least-squares fit.
#[derive(Clone, Debug)]
pub struct ColumnId<T: Scalar = f64> {
    indices: Vec<usize>,
    /// Xᵀ.
    weights: Mat<T>,
    /// L with LLᴴ = A[:, J]ᴴ A[:, J], for the matrix divided by 2^exponent.
    lower: Mat<T>,
    exponent: i32,
    /// The squared error of that matrix before any pick, and after each.
    squares: Vec<f64>,
}

impl<T: Scalar> ColumnId<T> {
    /// From F and L = F[J, :], which leave the squared error `left`. The `gains` are the squared norms of F's columns.
    pub(crate) fn new(
        indices: Vec<usize>,
        mut factor: Mat<T>,
        lower: Mat<T>,
        gains: &[f64],
        left: f64,
        exponent: i32,
    ) -> Result<Self> {
        // Summed from the last pick back, small errors suffer no cancellation.
        let mut squares = vec![left];
        let mut square = left;
        for gain in gains.iter().rev() {
            square += gain;
            squares.push(square);
        }
        squares.reverse();
        if !squares[0].is_finite() {
            return Err(Error::Numerical("the Gram oracle gave a value that is not finite".into()));
        }
        right_solve_lower(factor.as_mut(), lower.as_ref());
        for (s, &j) in indices.iter().enumerate() {
            factor.row_mut(j).fill(T::ZERO);
            factor[(j, s)] = T::ONE;
        }
        Ok(Self { indices, weights: conjugated(factor), lower, exponent, squares })
    }

    /// For a decomposition of [noisy readings](crate::Source::with_noise): the same, with errors that leave out the noise
    /// of the columns that are not read.
    #[doc(hidden)]
    pub fn less_unread_noise(mut self, noise: &[f64]) -> Self {
        let noise = |j: usize| times_power_of_two(noise[j], -2 * self.exponent);
        let mut unread: f64 = (0..self.weights.nrows()).map(noise).sum();
        let mut before = f64::INFINITY;
        for (count, square) in self.squares.iter_mut().enumerate() {
            *square = (*square - unread).clamp(0.0, before);
            before = *square;
            unread -= self.indices.get(count).map_or(0.0, |&j| noise(j));
        }
        self
    }

    /// For such a decomposition: the same, in which the picks too are estimated, and do not stand for themselves. With S
    /// the noise of the picks, their coefficients are I − (LLᴴ)⁻¹S.
    #[doc(hidden)]
    pub fn denoising(mut self, noise: &[f64]) -> Self {
        let mut inverse = Mat::identity(self.rank(), self.rank());
        right_solve_lower(inverse.as_mut(), self.lower.as_ref());
        let inverse = gram(inverse.as_ref());
        for (place, &j) in self.indices.iter().enumerate() {
            let noise = times_power_of_two(noise[j], -2 * self.exponent);
            for other in 0..inverse.ncols() {
                self.weights[(j, other)] -= inverse[(other, place)] * noise;
            }
        }
        self
    }

    /// J, in the order of choice.
    pub fn indices(&self) -> &[usize] {
        &self.indices
    }

    /// The number of columns kept.
    pub fn rank(&self) -> usize {
        self.indices.len()
    }

    /// X, with a row for each kept column and a column for each of the matrix's.
    pub fn coefficients(&self) -> MatRef<'_, T> {
        self.weights.transpose()
    }

    /// Xᵀ, without a copy.
    pub fn into_transposed_coefficients(self) -> Mat<T> {
        self.weights
    }

    /// The relative Frobenius error after each pick.
    ///
    /// For a Gram oracle that is the square root of the share of K's trace that is left, and values
    /// below about 1e-7 are not resolved.
    pub fn residuals(&self) -> Vec<f64> {
        self.squares[1..].iter().map(|square| (square / self.squares[0]).sqrt()).collect()
    }

    /// The Frobenius norm of the matrix.
    #[doc(hidden)]
    pub fn norm_of_matrix(&self) -> f64 {
        times_power_of_two(self.squares[0].sqrt(), self.exponent)
    }

    /// The relative Frobenius error; 0 for the zero matrix.
    pub fn relative_error(&self) -> f64 {
        if self.squares[0] > 0.0 {
            (self.squares[self.rank()] / self.squares[0]).sqrt()
        } else {
            0.0
        }
    }

    /// The Frobenius norm of the matrix.
    pub fn norm(&self) -> f64 {
        times_power_of_two(self.squares[0].abs().sqrt(), self.exponent)
    }

    /// The n×k pivoted Cholesky factor F of the Gram matrix: K ≈ FFᴴ, and F[J, :] is lower triangular.
    pub fn cholesky_factor(&self) -> Mat<T> {
        rescaled(self.scaled_factor(), self.exponent)
    }

    /// F for the matrix divided by 2^exponent.
    pub(crate) fn scaled_factor(&self) -> Mat<T> {
        product(self.weights.conjugate(), self.lower.as_ref())
    }

    /// L for that matrix.
    pub(crate) fn scaled_triangle(&self) -> MatRef<'_, T> {
        self.lower.as_ref()
    }

    /// That matrix's sum of squares.
    pub(crate) fn scaled_total(&self) -> f64 {
        self.squares[0]
    }

    pub(crate) fn exponent(&self) -> i32 {
        self.exponent
    }
}

/// 2^exponent · a, without a copy if that is `a`.
pub(crate) fn rescaled<T: Scalar>(a: Mat<T>, exponent: i32) -> Mat<T> {
    if exponent == 0 { a } else { scaled(a.as_ref(), exponent) }
}

#[cfg(feature = "serde")]
mod stored {
    use tid_linalg::stored::StoredMatrix;
    use tid_linalg::{Error, Result};

    use tid_linalg::Scalar;

    use super::ColumnId;
    use crate::columns::check_columns;

    /// The binary exponents of `f64` lie within ± this.
    const LARGEST_EXPONENT: u32 = 1074;

    #[derive(serde::Serialize, serde::Deserialize)]
    struct Stored {
        indices: Vec<usize>,
        coefficients: StoredMatrix,
        lower: StoredMatrix,
        exponent: i32,
        squares: Vec<f64>,
    }

    impl Stored {
        fn new<T: Scalar>(id: &ColumnId<T>) -> Self {
            Self {
                indices: id.indices.clone(),
                coefficients: StoredMatrix::new(id.coefficients()),
                lower: StoredMatrix::new(id.lower.as_ref()),
                exponent: id.exponent,
                squares: id.squares.clone(),
            }
        }

        fn checked<T: Scalar>(self) -> Result<ColumnId<T>> {
            let Self { indices, coefficients, lower, exponent, squares } = self;
            let weights = coefficients.checked::<T>()?.transpose().to_owned();
            let lower = lower.checked()?;
            let rank = indices.len();
            check_columns(&indices, weights.nrows())?;
            let fits = weights.ncols() == rank
                && lower.shape() == (rank, rank)
                && squares.len() == rank + 1;
            if !fits || !squares.iter().all(|square| square.is_finite() && *square >= 0.0) {
                return Err(Error::Invalid(format!(
                    "the parts of a matrix ID do not fit its rank {rank}"
                )));
            }
            if exponent.unsigned_abs() > LARGEST_EXPONENT {
                return Err(Error::Invalid(format!(
                    "a matrix ID cannot have the scale 2^{exponent}"
                )));
            }
            Ok(ColumnId { indices, weights, lower, exponent, squares })
        }
    }

    tid_linalg::through_stored!(ColumnId<T>, Stored, T);
}

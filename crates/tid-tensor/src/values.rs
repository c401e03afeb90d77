//! The numbers of a factor.

use std::borrow::Cow;

use tid_linalg::range::{largest_in_matrix, scaled, times_power_of_two};
use tid_linalg::{Mat, Scalar, SparseMatrix, c64, column_squares};

#[derive(Clone, Debug)]
pub enum Values {
    Dense(Mat<f64>),
    Sparse(SparseMatrix<'static>),
    Complex(Mat<c64>),
}

impl Values {
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(values) => values.shape(),
            Self::Sparse(values) => (values.nrows(), values.ncols()),
            Self::Complex(values) => values.shape(),
        }
    }

    /// The largest magnitude of a real or imaginary part; infinite if one is not finite.
    pub fn largest(&self) -> f64 {
        let largest = match self {
            Self::Dense(values) => largest_in_matrix("a factor", values.as_ref()),
            Self::Sparse(values) => Ok(values.largest()),
            Self::Complex(values) => largest_in_matrix("a factor", values.as_ref()),
        };
        largest.unwrap_or(f64::INFINITY)
    }

    pub fn column_squares(&self) -> Vec<f64> {
        match self {
            Self::Complex(values) => column_squares(values.as_ref()),
            real => column_squares(Mat::as_ref(&f64::matrix_of(real))),
        }
    }

    /// The values times 2^exponent.
    pub fn scaled(&self, exponent: i32) -> Self {
        match self {
            Self::Dense(values) => Self::Dense(scaled(values.as_ref(), exponent)),
            Self::Sparse(values) => {
                Self::Sparse(values.map_values(|x| times_power_of_two(x, exponent)))
            }
            Self::Complex(values) => Self::Complex(scaled(values.as_ref(), exponent)),
        }
    }
}

/// A kind of number that a factor can hold.
pub trait Stored: Scalar {
    fn values_of(matrix: Mat<Self>) -> Values;

    /// Real values may become complex. Whoever asks for `f64` has made sure that they are real.
    fn matrix_of(values: &Values) -> Cow<'_, Mat<Self>>;
}

impl Stored for f64 {
    fn values_of(matrix: Mat<Self>) -> Values {
        Values::Dense(matrix)
    }

    fn matrix_of(values: &Values) -> Cow<'_, Mat<Self>> {
        match values {
            Values::Dense(values) => Cow::Borrowed(values),
            Values::Sparse(values) => Cow::Owned(values.to_dense()),
            Values::Complex(_) => unreachable!("a complex factor was read as a real one"),
        }
    }
}

impl Stored for c64 {
    fn values_of(matrix: Mat<Self>) -> Values {
        Values::Complex(matrix)
    }

    fn matrix_of(values: &Values) -> Cow<'_, Mat<Self>> {
        match values {
            Values::Complex(values) => Cow::Borrowed(values),
            real => Cow::Owned(Self::matrix_from_real(f64::matrix_of(real).into_owned())),
        }
    }
}

//! The two kinds of number that a matrix can hold.

use std::fmt::Display;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};
use std::panic::RefUnwindSafe;

use bytemuck::Pod;
use faer::traits::{ComplexField, Conjugate};
use faer::{Mat, c64};

mod sealed {
    pub trait Sealed {}

    impl Sealed for f64 {}
    impl Sealed for faer::c64 {}
}

/// `f64` or [`c64`]. Norms, scores and errors are `f64` for both.
///
/// In formulas, Aᴴ is the conjugate transpose, which for a real matrix is Aᵀ.
pub trait Scalar:
    sealed::Sealed
    + ComplexField<Real = f64>
    + Pod
    + Default
    + Display
    + RefUnwindSafe
    + Add<Output = Self>
    + Sub<Output = Self>
    + Neg<Output = Self>
    + Mul<Output = Self>
    + Mul<f64, Output = Self>
    + Div<Output = Self>
    + Div<f64, Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign<f64>
    + From<f64>
    + Sum
{
    /// The real numbers in one: 1 or 2.
    #[doc(hidden)]
    const PARTS: usize;
    #[doc(hidden)]
    const ZERO: Self;
    #[doc(hidden)]
    const ONE: Self;

    #[doc(hidden)]
    fn re(self) -> f64;
    #[doc(hidden)]
    fn conj(self) -> Self;
    /// |x|².
    #[doc(hidden)]
    fn square(self) -> f64;
    /// |x|, without overflow on the way.
    #[doc(hidden)]
    fn modulus(self) -> f64;
    #[doc(hidden)]
    fn is_finite(self) -> bool {
        parts(&[self]).iter().all(|part| part.is_finite())
    }
    /// The number with `change` applied to its real part, and to any imaginary one.
    #[doc(hidden)]
    fn map_parts(self, change: impl Fn(f64) -> f64) -> Self;
    /// A real matrix as one of these numbers. That of `f64` is not copied.
    #[doc(hidden)]
    fn matrix_from_real(a: Mat<f64>) -> Mat<Self>;
    /// The matrix whose columns have the next columns of `a` as their parts. That of `f64` is not copied.
    #[doc(hidden)]
    fn matrix_from_parts(a: Mat<f64>) -> Mat<Self>;
}

impl Scalar for f64 {
    const PARTS: usize = 1;
    const ZERO: Self = 0.0;
    const ONE: Self = 1.0;

    #[inline(always)]
    fn re(self) -> f64 {
        self
    }

    #[inline(always)]
    fn conj(self) -> Self {
        self
    }

    #[inline(always)]
    fn square(self) -> f64 {
        self * self
    }

    #[inline(always)]
    fn modulus(self) -> f64 {
        self.abs()
    }

    #[inline(always)]
    fn map_parts(self, change: impl Fn(f64) -> f64) -> Self {
        change(self)
    }

    fn matrix_from_real(a: Mat<f64>) -> Mat<Self> {
        a
    }

    fn matrix_from_parts(a: Mat<f64>) -> Mat<Self> {
        a
    }
}

impl Scalar for c64 {
    const PARTS: usize = 2;
    const ZERO: Self = Self::new(0.0, 0.0);
    const ONE: Self = Self::new(1.0, 0.0);

    #[inline(always)]
    fn re(self) -> f64 {
        self.re
    }

    #[inline(always)]
    fn conj(self) -> Self {
        Self::new(self.re, -self.im)
    }

    #[inline(always)]
    fn square(self) -> f64 {
        self.re * self.re + self.im * self.im
    }

    #[inline(always)]
    fn modulus(self) -> f64 {
        self.re.hypot(self.im)
    }

    #[inline(always)]
    fn map_parts(self, change: impl Fn(f64) -> f64) -> Self {
        Self::new(change(self.re), change(self.im))
    }

    fn matrix_from_real(a: Mat<f64>) -> Mat<Self> {
        Mat::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)].into())
    }

    fn matrix_from_parts(a: Mat<f64>) -> Mat<Self> {
        Mat::from_fn(a.nrows(), a.ncols() / 2, |i, j| Self::new(a[(i, 2 * j)], a[(i, 2 * j + 1)]))
    }
}

/// The entries of a view of a matrix of `T`, which may be conjugated, as by `adjoint`.
pub trait MaybeConj<T>: Conjugate<Canonical = T> {}

impl<T, V: Conjugate<Canonical = T>> MaybeConj<T> for V {}

/// The real numbers in a list. Each real part is followed by any imaginary one.
#[inline(always)]
pub fn parts<T: Scalar>(values: &[T]) -> &[f64] {
    bytemuck::cast_slice(values)
}

/// The same, to write to.
#[inline(always)]
pub fn parts_mut<T: Scalar>(values: &mut [T]) -> &mut [f64] {
    bytemuck::cast_slice_mut(values)
}

/// The numbers that have these [`parts`]. A complex one that lacks its last part is left out.
#[inline(always)]
pub fn from_parts<T: Scalar>(parts: &[f64]) -> &[T] {
    bytemuck::cast_slice(&parts[..parts.len() / T::PARTS * T::PARTS])
}

/// The same, without a copy unless the list's spare room is no whole number of them.
pub fn vec_from_parts<T: Scalar>(parts: Vec<f64>) -> Vec<T> {
    bytemuck::allocation::try_cast_vec(parts)
        .unwrap_or_else(|(_, parts)| from_parts(&parts).to_vec())
}

/// The conjugates of a list of numbers.
pub fn conjugates<T: Scalar>(mut values: Vec<T>) -> Vec<T> {
    values.iter_mut().for_each(|x| *x = x.conj());
    values
}

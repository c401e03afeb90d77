//! Factorizations and triangular solves.
//!
//! faer's methods such as `thin_svd` take their threads from a global setting, which any other crate of a program
//! may change. So only its plain functions are called, and always for one thread.

use std::ops::Range;

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::linalg::svd::{ComputeSvdVectors, SvdParams, svd_scratch};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place_with_conj, solve_upper_triangular_in_place_with_conj,
};
use faer::{Auto, Conj, Mat, MatMut, MatRef, Par, Side};

use crate::householder::Householder;
use crate::{Error, MaybeConj, Result, Scalar, Seed, blocks, conjugated, copied, gram, product};

/// Rows that a tall QR takes in at a time: few enough to stay in cache.
const QR_PANEL: usize = 2048;
/// A Cholesky pivot this far below its diagonal entry has lost too many digits.
const WEAKEST_PIVOT: f64 = 1e-6;
/// After one round of Cholesky QR, the next factor's diagonal must be this close to 1.
const NEARLY_ORTHONORMAL: f64 = 0.01;
/// The rows of a block of a triangular solve, below which reading the triangle again costs too much.
const SOLVED_ROWS: usize = 256;
/// A matrix with so many times more rows than columns is reduced to its triangle before its SVD.
const TALL: usize = 2;

fn merge_triangles<T: Scalar>(top: MatRef<'_, T>, bottom: MatRef<'_, T>) -> Mat<T> {
    let mut both = Mat::zeros(top.nrows() + bottom.nrows(), top.ncols());
    both.subrows_mut(0, top.nrows()).copy_from(top);
    both.subrows_mut(top.nrows(), bottom.nrows()).copy_from(bottom);
    Householder::new(both).thin_r()
}

/// R of a QR factorization of a matrix of this shape, of which `copy` writes out some rows. R has at most `columns` rows.
#[inline(never)]
pub fn triangular_factor_by_rows<T: Scalar>(
    (height, columns): (usize, usize),
    copy: &(dyn Fn(Range<usize>, MatMut<'_, T>) + Sync),
) -> Mat<T> {
    // Merging two triangles must cost little beside making them.
    let panel = QR_PANEL.max(4 * columns);
    let leaf = |rows: Range<usize>| {
        let mut part = Mat::zeros(rows.len(), columns);
        copy(rows, part.as_mut());
        Householder::new(part).thin_r()
    };
    let parts = height.div_ceil(panel).next_power_of_two();
    blocks::reduce(0..height, parts, &leaf, &|a, b| merge_triangles(a.as_ref(), b.as_ref()))
}

/// The same for a matrix in memory.
pub fn triangular_factor<T: Scalar>(a: MatRef<'_, T>) -> Mat<T> {
    triangular_factor_by_rows(a.shape(), &|rows, mut out| {
        out.copy_from(a.subrows(rows.start, rows.len()))
    })
}

/// The Cholesky factor of a Hermitian matrix, if that is positive definite.
fn cholesky<T: Scalar>(square: MatRef<'_, T>) -> Option<Mat<T>> {
    let size = square.nrows();
    let mut lower = square.to_owned();
    let scratch = cholesky_in_place_scratch::<T>(size, Par::Seq, Default::default());
    let mut scratch = MemBuffer::new(scratch);
    let stack = MemStack::new(&mut scratch);
    cholesky_in_place(lower.as_mut(), Default::default(), Par::Seq, stack, Default::default())
        .ok()?;
    for j in 1..size {
        lower.get_mut(..j, j).fill(T::ZERO);
    }
    Some(lower)
}

/// The Cholesky factor of aᴴa, unless the columns of `a` are close to dependent.
fn cholesky_of_gram<T: Scalar>(a: MatRef<'_, T>) -> Option<Mat<T>> {
    sound_cholesky(gram(a).as_ref())
}

/// The Cholesky factor of a Gram matrix, unless its columns are close to dependent.
#[inline(never)]
pub fn sound_cholesky<T: Scalar>(square: MatRef<'_, T>) -> Option<Mat<T>> {
    let lower = cholesky(square)?;
    let sound =
        (0..square.ncols()).all(|j| lower[(j, j)].square() > WEAKEST_PIVOT * square[(j, j)].re());
    if sound { Some(lower) } else { None }
}

/// A matrix L with LLᴴ = aᴴa, and no more columns than `a` has rows or columns.
#[inline(never)]
pub fn gram_root<T: Scalar>(a: MatRef<'_, T>) -> Mat<T> {
    if a.ncols() > 0
        && let Some(lower) = cholesky_of_gram(a)
    {
        return lower;
    }
    triangular_factor(a).adjoint().to_owned()
}

/// Q with orthonormal columns and upper triangular R, with QR = `a` to the rounding of each column.
#[inline(never)]
pub fn thin_qr<T: Scalar>(a: MatRef<'_, T>) -> (Mat<T>, Mat<T>) {
    if a.nrows() == 0 || a.ncols() == 0 {
        return (Mat::zeros(a.nrows(), 0), Mat::zeros(0, a.ncols()));
    }
    cholesky_qr(a).unwrap_or_else(|| {
        let qr = Householder::new(copied(a));
        (qr.thin_q(), qr.thin_r())
    })
}

/// Two rounds of Cholesky QR: all matrix products, and as accurate as Householder's once the first
/// round leaves a matrix that is close to orthonormal.
fn cholesky_qr<T: Scalar>(a: MatRef<'_, T>) -> Option<(Mat<T>, Mat<T>)> {
    let first = cholesky_of_gram(a)?;
    let mut q = copied(a);
    right_solve_upper(q.as_mut(), first.adjoint());
    let second = cholesky_of_gram(q.as_ref())?;
    if (0..a.ncols()).any(|j| (second[(j, j)].re() - 1.0).abs() > NEARLY_ORTHONORMAL) {
        return None;
    }
    right_solve_upper(q.as_mut(), second.adjoint());
    Some((q, product(second.adjoint(), first.adjoint())))
}

/// x ← x · upper⁻¹, in parallel. Only the upper triangle is read.
pub fn right_solve_upper<T: Scalar, V: MaybeConj<T>>(x: MatMut<'_, T>, upper: MatRef<'_, V>) {
    right_solve(x, upper.canonical(), Conj::get::<V>(), Side::Upper);
}

/// x ← x · lower⁻¹, in parallel. Only the lower triangle is read.
pub fn right_solve_lower<T: Scalar, V: MaybeConj<T>>(x: MatMut<'_, T>, lower: MatRef<'_, V>) {
    right_solve(x, lower.canonical(), Conj::get::<V>(), Side::Lower);
}

#[inline(never)]
fn right_solve<T: Scalar>(x: MatMut<'_, T>, triangle: MatRef<'_, T>, conj: Conj, side: Side) {
    let work = 2.0 * x.nrows() as f64 * (T::PARTS * x.ncols()).pow(2) as f64;
    let parts = blocks::parts(work, 0).min(x.nrows().div_ceil(SOLVED_ROWS).next_power_of_two());
    let turned = triangle.transpose();
    blocks::fill_rows(x, parts, &|_, x| match side {
        Side::Upper => {
            solve_lower_triangular_in_place_with_conj(turned, conj, x.transpose_mut(), Par::Seq)
        }
        Side::Lower => {
            solve_upper_triangular_in_place_with_conj(turned, conj, x.transpose_mut(), Par::Seq)
        }
    });
}

/// A thin singular value decomposition UΣVᴴ, largest value first.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Svd<T = f64> {
    /// The left singular vectors.
    pub u: Mat<T>,
    /// The singular values.
    pub values: Vec<f64>,
    /// The right singular vectors.
    pub v: Mat<T>,
}

impl<T> Svd<T> {
    /// The number of singular values above rounding.
    pub fn rank(&self) -> usize {
        let largest = self.values.first().unwrap_or(&0.0);
        let rounding = f64::EPSILON * self.u.nrows().max(self.v.nrows()) as f64 * largest;
        self.values.iter().filter(|&&value| value > rounding).count()
    }
}

/// The thin singular value decomposition of `a`.
///
/// # Errors
/// [`Error::Numerical`] if it does not converge, even after a random rotation.
#[inline(never)]
pub fn svd<T: Scalar>(a: MatRef<'_, T>) -> Result<Svd<T>> {
    if a.nrows() == 0 || a.ncols() == 0 {
        return Ok(Svd {
            u: Mat::zeros(a.nrows(), 0),
            values: Vec::new(),
            v: Mat::zeros(a.ncols(), 0),
        });
    }
    if a.nrows() < a.ncols() {
        let Svd { u, values, v } = svd(a.transpose())?;
        return Ok(Svd { u: conjugated(v), values, v: conjugated(u) });
    }
    if a.nrows() >= TALL * a.ncols() {
        let (q, r) = thin_qr(a);
        let found = svd(r.as_ref())?;
        return Ok(Svd { u: product(q.as_ref(), found.u.as_ref()), ..found });
    }
    if let Some(found) = converged_svd(a) {
        return Ok(found);
    }
    // A random rotation keeps the singular values, and breaks the structure that stalled the iteration.
    let (rotation, _) = thin_qr(Seed::new(0).gaussian(a.ncols(), a.ncols()).as_ref());
    let rotation = T::matrix_from_real(rotation);
    match converged_svd(product(a, rotation.as_ref()).as_ref()) {
        Some(found) => Ok(Svd { v: product(rotation.as_ref(), found.v.as_ref()), ..found }),
        None => Err(Error::Numerical(format!(
            "the SVD of a {}×{} matrix did not converge",
            a.nrows(),
            a.ncols()
        ))),
    }
}

/// faer's SVD of a matrix that is no wider than tall, if it converges to finite values.
fn converged_svd<T: Scalar>(a: MatRef<'_, T>) -> Option<Svd<T>> {
    let (rows, columns) = a.shape();
    // This keeps faer from starting with its own QR.
    let options = SvdParams { qr_ratio_threshold: f64::INFINITY, ..Auto::<T>::auto() };
    let thin = ComputeSvdVectors::Thin;
    let scratch = svd_scratch::<T>(rows, columns, thin, thin, Par::Seq, options.into());

    let mut u = Mat::zeros(rows, columns);
    let mut values = Diag::zeros(columns);
    let mut v = Mat::zeros(columns, columns);
    faer::linalg::svd::svd(
        a,
        values.as_mut(),
        Some(u.as_mut()),
        Some(v.as_mut()),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(scratch)),
        options.into(),
    )
    .ok()?;
    let values = values.column_vector();
    let is_finite = values.is_all_finite() && u.is_all_finite() && v.is_all_finite();
    is_finite.then(|| Svd { u, values: values.iter().map(|value: &T| value.re()).collect(), v })
}

/// The eigenvalues of a positive semidefinite matrix, largest first, and its eigenvectors.
///
/// # Errors
/// [`Error::Numerical`] if the iteration does not converge.
#[inline(never)]
pub fn symmetric_eigen<T: Scalar>(a: MatRef<'_, T>) -> Result<(Vec<f64>, Mat<T>)> {
    let size = a.nrows();
    if size == 0 {
        return Ok((Vec::new(), Mat::new()));
    }
    let wanted = ComputeEigenvectors::Yes;
    let scratch = self_adjoint_evd_scratch::<T>(size, wanted, Par::Seq, Default::default());
    let mut values = Diag::zeros(size);
    let mut vectors = Mat::zeros(size, size);
    let outcome = self_adjoint_evd(
        a,
        values.as_mut(),
        Some(vectors.as_mut()),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(scratch)),
        Default::default(),
    );
    if outcome.is_ok() && vectors.is_all_finite() {
        let values = values.column_vector().iter().rev().map(|x: &T| x.re().max(0.0)).collect();
        return Ok((values, vectors.reverse_cols().to_owned()));
    }
    let found = svd(a)?;
    Ok((found.values, found.u))
}

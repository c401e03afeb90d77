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
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Auto, Mat, MatMut, MatRef, Par};

use crate::householder::Householder;
use crate::{Error, Result, Seed, blocks, copied, gram, product};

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

fn merge_triangles(top: MatRef<'_, f64>, bottom: MatRef<'_, f64>) -> Mat<f64> {
    let mut both = Mat::zeros(top.nrows() + bottom.nrows(), top.ncols());
    both.subrows_mut(0, top.nrows()).copy_from(top);
    both.subrows_mut(top.nrows(), bottom.nrows()).copy_from(bottom);
    Householder::new(both).thin_r()
}

/// R of a QR factorization of a matrix of this shape, of which `copy` writes out some rows. R has at most `columns` rows.
pub fn triangular_factor_by_rows(
    (height, columns): (usize, usize),
    copy: &(dyn Fn(Range<usize>, MatMut<'_, f64>) + Sync),
) -> Mat<f64> {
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
pub fn triangular_factor(a: MatRef<'_, f64>) -> Mat<f64> {
    triangular_factor_by_rows(a.shape(), &|rows, mut out| {
        out.copy_from(a.subrows(rows.start, rows.len()))
    })
}

/// The Cholesky factor of a symmetric matrix, if that is positive definite.
fn cholesky(square: MatRef<'_, f64>) -> Option<Mat<f64>> {
    let size = square.nrows();
    let mut lower = square.to_owned();
    let scratch = cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default());
    let mut scratch = MemBuffer::new(scratch);
    let stack = MemStack::new(&mut scratch);
    cholesky_in_place(lower.as_mut(), Default::default(), Par::Seq, stack, Default::default())
        .ok()?;
    for j in 1..size {
        lower.get_mut(..j, j).fill(0.0);
    }
    Some(lower)
}

/// The Cholesky factor of aᵀa, unless the columns of `a` are close to dependent.
fn cholesky_of_gram(a: MatRef<'_, f64>) -> Option<Mat<f64>> {
    sound_cholesky(gram(a).as_ref())
}

/// The Cholesky factor of a Gram matrix, unless its columns are close to dependent.
pub fn sound_cholesky(square: MatRef<'_, f64>) -> Option<Mat<f64>> {
    let lower = cholesky(square)?;
    let sound = (0..square.ncols()).all(|j| lower[(j, j)].powi(2) > WEAKEST_PIVOT * square[(j, j)]);
    if sound { Some(lower) } else { None }
}

/// A matrix L with LLᵀ = aᵀa, and no more columns than `a` has rows or columns.
pub fn gram_root(a: MatRef<'_, f64>) -> Mat<f64> {
    if a.ncols() > 0
        && let Some(lower) = cholesky_of_gram(a)
    {
        return lower;
    }
    triangular_factor(a).transpose().to_owned()
}

/// Q with orthonormal columns and upper triangular R, with QR = `a` to the rounding of each column.
pub fn thin_qr(a: MatRef<'_, f64>) -> (Mat<f64>, Mat<f64>) {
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
fn cholesky_qr(a: MatRef<'_, f64>) -> Option<(Mat<f64>, Mat<f64>)> {
    let first = cholesky_of_gram(a)?;
    let mut q = copied(a);
    right_solve_upper(q.as_mut(), first.transpose());
    let second = cholesky_of_gram(q.as_ref())?;
    if (0..a.ncols()).any(|j| (second[(j, j)] - 1.0).abs() > NEARLY_ORTHONORMAL) {
        return None;
    }
    right_solve_upper(q.as_mut(), second.transpose());
    Some((q, product(second.transpose(), first.transpose())))
}

fn solve_parts(x: &MatMut<'_, f64>) -> usize {
    let work = 2.0 * x.nrows() as f64 * (x.ncols() * x.ncols()) as f64;
    blocks::parts(work, 0).min(x.nrows().div_ceil(SOLVED_ROWS).next_power_of_two())
}

/// x ← x · upper⁻¹, in parallel. Only the upper triangle is read.
pub fn right_solve_upper(x: MatMut<'_, f64>, upper: MatRef<'_, f64>) {
    let parts = solve_parts(&x);
    blocks::fill_rows(x, parts, &|_, x| {
        solve_lower_triangular_in_place(upper.transpose(), x.transpose_mut(), Par::Seq);
    });
}

/// x ← x · lower⁻¹, in parallel. Only the lower triangle is read.
pub fn right_solve_lower(x: MatMut<'_, f64>, lower: MatRef<'_, f64>) {
    let parts = solve_parts(&x);
    blocks::fill_rows(x, parts, &|_, x| {
        solve_upper_triangular_in_place(lower.transpose(), x.transpose_mut(), Par::Seq);
    });
}

/// A thin singular value decomposition, largest value first.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Svd {
    /// The left singular vectors.
    pub u: Mat<f64>,
    /// The singular values.
    pub values: Vec<f64>,
    /// The right singular vectors.
    pub v: Mat<f64>,
}

impl Svd {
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
pub fn svd(a: MatRef<'_, f64>) -> Result<Svd> {
    if a.nrows() == 0 || a.ncols() == 0 {
        return Ok(Svd {
            u: Mat::zeros(a.nrows(), 0),
            values: Vec::new(),
            v: Mat::zeros(a.ncols(), 0),
        });
    }
    if a.nrows() < a.ncols() {
        let Svd { u, values, v } = svd(a.transpose())?;
        return Ok(Svd { u: v, values, v: u });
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
fn converged_svd(a: MatRef<'_, f64>) -> Option<Svd> {
    let (rows, columns) = a.shape();
    // This keeps faer from starting with its own QR.
    let options = SvdParams { qr_ratio_threshold: f64::INFINITY, ..Auto::<f64>::auto() };
    let thin = ComputeSvdVectors::Thin;
    let scratch = svd_scratch::<f64>(rows, columns, thin, thin, Par::Seq, options.into());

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
    is_finite.then(|| Svd { u, values: values.iter().copied().collect(), v })
}

/// The eigenvalues of a positive semidefinite matrix, largest first, and its eigenvectors.
///
/// # Errors
/// [`Error::Numerical`] if the iteration does not converge.
pub fn symmetric_eigen(a: MatRef<'_, f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    let size = a.nrows();
    if size == 0 {
        return Ok((Vec::new(), Mat::new()));
    }
    let wanted = ComputeEigenvectors::Yes;
    let scratch = self_adjoint_evd_scratch::<f64>(size, wanted, Par::Seq, Default::default());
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
        let values = values.column_vector().iter().rev().map(|x| x.max(0.0)).collect();
        return Ok((values, vectors.reverse_cols().to_owned()));
    }
    let found = svd(a)?;
    Ok((found.values, found.u))
}

//! The matrices that columns are selected from.

use std::fmt;
use std::sync::Arc;

use tid_linalg::blocks::{SCATTERED, STREAMED};
use tid_linalg::range::{excess_exponent, largest_in_matrix, scaled, times_power_of_two};
use tid_linalg::{
    Basis, Error, LANES_GAIN, Mat, MatRef, Result, Scalar, SparseMatrix, check_matrix_size,
    checked_size, simd,
};

use crate::columns::check_columns;
use crate::sparse::Sparse;
use crate::{Columns, Gram};

/// A kernel matrix may miss symmetry or definiteness by this share of its largest entry, which covers
/// rounding in how it was computed.
const KERNEL_SLACK: f64 = 1e-8;

/// A matrix to select columns from: dense, sparse, or known through its Gram matrix.
///
/// References to dense and sparse matrices convert with `into`, and are not copied. A clone shares
/// the matrix. Any source is also a [`Gram`] oracle for its AᵀA.
#[derive(Clone)]
pub struct Source<'a, T: Scalar = f64>(Kind<'a, T>);

#[derive(Clone)]
enum Kind<'a, T: Scalar> {
    Dense(MatRef<'a, T>),
    Owned(Arc<Mat<T>>),
    /// Only a real source can be sparse, since only for that is there such a function.
    Sparse(Arc<Sparse<'a>>, AsColumns<T>),
    Columns(Arc<dyn Columns<T> + 'a>),
    Gram(Arc<dyn Gram<T> + 'a>),
}

type AsColumns<T> = for<'s> fn(Arc<Sparse<'s>>) -> Arc<dyn Columns<T> + 's>;

/// What an engine works on.
pub(crate) enum Access<'a, T: Scalar> {
    Columns(Arc<dyn Columns<T> + 'a>),
    Gram(Arc<dyn Gram<T> + 'a>),
}

/// A source whose numbers are finite, and scaled so that their fourth powers are too.
pub(crate) struct Prepared<'a, T: Scalar> {
    pub access: Access<'a, T>,
    /// The squared norms of the columns.
    pub squares: Vec<f64>,
    /// The source is 2^exponent times what `access` holds.
    pub exponent: i32,
}

impl<'a> Source<'a> {
    /// The matrix A that is known through an oracle for K = AᵀA.
    pub fn gram(oracle: impl Gram + 'a) -> Self {
        Self::of_oracle(oracle)
    }

    /// The matrix A that is known through K = AᵀA, a kernel matrix for one.
    ///
    /// # Errors
    /// If K is not square, finite and symmetric, or has a 2×2 minor that is negative. That does not
    /// prove it positive semidefinite, which it must be.
    pub fn kernel(k: &'a Mat<f64>) -> Result<Self> {
        let slack = KERNEL_SLACK * largest_in_matrix("the kernel matrix", k.as_ref())?;
        Gram::check(k)?;
        for j in 0..k.ncols() {
            for i in j..k.nrows() {
                let value = k[(i, j)];
                let bound = k[(i, i)].max(0.0).sqrt() * k[(j, j)].max(0.0).sqrt() + slack;
                if (value - k[(j, i)]).abs() > slack || value.abs() > bound {
                    return Err(Error::Invalid(format!(
                        "the kernel matrix is not symmetric positive semidefinite: \
                         see the value {value} at ({i}, {j})"
                    )));
                }
            }
        }
        Ok(Self::gram(k))
    }

    /// Aᵀ · q, in time proportional to the stored entries of A for each column of `q`.
    ///
    /// # Errors
    /// If `q` does not have as many rows as A, the result is too large to allocate, or A is known only
    /// through a Gram oracle.
    pub fn transpose_times(&self, q: MatRef<'_, f64>) -> Result<Mat<f64>> {
        let a = self.entries()?;
        let (rows, columns) = a.dims();
        if q.nrows() != rows {
            return Err(Error::Invalid(format!(
                "a vector of length {} for {rows} rows",
                q.nrows()
            )));
        }
        check_matrix_size("a product", columns, q.ncols())?;
        Ok(a.adjoint_times(q))
    }
}

impl<'a, T: Scalar> Source<'a, T> {
    /// [`gram`](Source::gram) for any kind of number. It and `from` serve `f64` alone, so that a caller need not name that.
    #[doc(hidden)]
    pub fn of_oracle(oracle: impl Gram<T> + 'a) -> Self {
        Self(Kind::Gram(Arc::new(oracle)))
    }

    #[doc(hidden)]
    pub fn of_view(a: MatRef<'a, T>) -> Self {
        Self(Kind::Dense(a))
    }

    #[doc(hidden)]
    pub fn of_matrix(a: Mat<T>) -> Self {
        Self(Kind::Owned(Arc::new(a)))
    }

    fn of_sparse(a: SparseMatrix<'a>, as_columns: AsColumns<T>) -> Self {
        Self(Kind::Sparse(Arc::new(Sparse::new(a)), as_columns))
    }

    /// An explicit matrix in some other storage, whose entries need no scaling.
    #[doc(hidden)]
    pub fn explicit(columns: impl Columns<T> + 'a) -> Self {
        Self(Kind::Columns(Arc::new(columns)))
    }

    /// The same for a matrix that is shared.
    pub(crate) fn shared(columns: Arc<dyn Columns<T> + 'a>) -> Self {
        Self(Kind::Columns(columns))
    }

    /// The number of columns.
    pub fn ncols(&self) -> usize {
        match self.access() {
            Access::Columns(a) => a.dims().1,
            Access::Gram(k) => k.size(),
        }
    }

    /// The oracle, if the matrix is known only through one.
    pub fn as_gram(&self) -> Option<&(dyn Gram<T> + 'a)> {
        if let Kind::Gram(oracle) = &self.0 { Some(&**oracle) } else { None }
    }

    /// AᵀA with every entry written out.
    ///
    /// # Panics
    /// If that is too large to allocate.
    pub fn gram_matrix(&self) -> Mat<T> {
        if let Err(error) = check_matrix_size("a Gram matrix", self.ncols(), self.ncols()) {
            panic!("{error}");
        }
        let all: Vec<usize> = (0..self.ncols()).collect();
        match self.access() {
            Access::Columns(a) => tid_linalg::gram(a.gather(&all).as_ref()),
            Access::Gram(k) => k.columns(&all),
        }
    }

    /// The listed columns of A, with every entry written out.
    ///
    /// # Errors
    /// If a column does not exist, the result is too large to allocate, or A is known only through a
    /// Gram oracle.
    pub fn dense_columns(&self, columns: &[usize]) -> Result<Mat<T>> {
        let a = self.entries()?;
        check_columns(columns, self.ncols())?;
        check_matrix_size("a list of columns", a.dims().0, columns.len())?;
        Ok(a.gather(columns))
    }

    /// The listed columns of an explicit matrix, which stay sparse if they are.
    #[doc(hidden)]
    pub fn on_columns(&self, columns: &[usize]) -> Result<Source<'static, T>> {
        Ok(match &self.0 {
            Kind::Sparse(a, as_columns) => {
                Source::of_sparse(a.matrix.select_columns(columns), *as_columns)
            }
            _ => Source::of_matrix(self.entries()?.gather(columns)),
        })
    }

    /// AᴴA · x, where `x` has a row for each column.
    #[doc(hidden)]
    pub fn gram_times(&self, x: MatRef<'_, T>) -> Mat<T> {
        match self.access() {
            Access::Columns(a) => a.adjoint_times(a.times(x).as_ref()),
            Access::Gram(k) => k.times(x),
        }
    }

    /// The listed columns of AᴴA.
    #[doc(hidden)]
    pub fn gram_columns(&self, columns: &[usize]) -> Mat<T> {
        match self.access() {
            Access::Columns(a) => a.adjoint_times(a.gather(columns).as_ref()),
            Access::Gram(k) => k.columns(columns),
        }
    }

    /// The squared norm of each column.
    #[doc(hidden)]
    pub fn squares(&self) -> Vec<f64> {
        match self.access() {
            Access::Columns(a) => a.squares(),
            Access::Gram(k) => k.diagonal(),
        }
    }

    /// The matrix, if it is explicit.
    #[doc(hidden)]
    pub fn as_columns(&self) -> Option<Arc<dyn Columns<T> + 'a>> {
        if let Access::Columns(a) = self.access() { Some(a) } else { None }
    }

    /// The matrix, if it is sparse.
    pub fn as_sparse(&self) -> Option<&SparseMatrix<'a>> {
        if let Kind::Sparse(sparse, _) = &self.0 { Some(&sparse.matrix) } else { None }
    }

    fn entries(&self) -> Result<Arc<dyn Columns<T> + 'a>> {
        self.as_columns().ok_or_else(|| {
            Error::Unsupported("this matrix is known only through its Gram matrix".into())
        })
    }

    /// The transposed matrix. A Gram oracle stands for its own.
    pub(crate) fn transpose(&self) -> Result<Self> {
        Ok(match &self.0 {
            Kind::Dense(a) => Self::of_view(a.transpose()),
            Kind::Owned(a) => Self::of_matrix(a.transpose().to_owned()),
            Kind::Sparse(a, as_columns) => {
                a.matrix.check_transpose()?;
                Self::of_sparse(a.matrix.transpose(), *as_columns)
            }
            Kind::Gram(_) => self.clone(),
            Kind::Columns(_) => {
                return Err(Error::Unsupported("this matrix cannot be transposed".into()));
            }
        })
    }

    #[inline(never)]
    fn access(&self) -> Access<'a, T> {
        match &self.0 {
            Kind::Dense(a) => Access::Columns(Arc::new(*a)),
            Kind::Owned(a) => Access::Columns(a.clone()),
            Kind::Sparse(a, as_columns) => Access::Columns(as_columns(a.clone())),
            Kind::Columns(a) => Access::Columns(a.clone()),
            Kind::Gram(k) => Access::Gram(k.clone()),
        }
    }

    /// Checks the numbers, and scales them if they are extreme. The norms of the columns tell which
    /// matrices need a closer look, so a sound one is read only once.
    pub(crate) fn prepare(&self) -> Result<Prepared<'a, T>> {
        self.check()?;
        if let Some(a) = self.as_sparse() {
            checked_size(
                "the basis of the picked columns",
                &[a.nrows(), Basis::LEAST_SPARSE_WIDTH],
            )?;
        }
        let mut squares = self.squares();
        if squares.len() != self.ncols() {
            return Err(Error::Invalid(format!(
                "a Gram oracle of size {} has a diagonal of length {}",
                self.ncols(),
                squares.len()
            )));
        }
        let not_finite = squares.iter().position(|x| !x.is_finite());
        let largest_norm = simd::largest_positive(&squares).sqrt();
        // Squares that overflow or vanish may come from entries that do not.
        let may_be_extreme =
            not_finite.is_some() || largest_norm == 0.0 || excess_exponent(largest_norm) != 0;
        let exponent = match &self.0 {
            _ if !may_be_extreme => 0,
            Kind::Dense(a) => excess_exponent(largest_in_matrix("the matrix", *a)?),
            Kind::Owned(a) => excess_exponent(largest_in_matrix("the matrix", Mat::as_ref(a))?),
            Kind::Sparse(a, _) => excess_exponent(a.matrix.largest()),
            Kind::Gram(_) if not_finite.is_none() => excess_exponent(largest_norm),
            Kind::Gram(_) | Kind::Columns(_) => 0,
        };
        if exponent != 0 {
            return Ok(Prepared { exponent, ..self.divided(exponent).prepare()? });
        }
        if let Some(j) = not_finite {
            return Err(Error::not_finite("the Gram matrix", vec![j, j], squares[j]));
        }
        for square in &mut squares {
            *square = square.max(0.0);
        }
        Ok(Prepared { access: self.access(), squares, exponent: 0 })
    }

    /// The matrix divided by 2^exponent.
    fn divided(&self, exponent: i32) -> Self {
        match &self.0 {
            Kind::Dense(a) => Self::of_matrix(scaled(*a, -exponent)),
            Kind::Owned(a) => Self::of_matrix(scaled(Mat::as_ref(a), -exponent)),
            Kind::Sparse(a, as_columns) => Self::of_sparse(
                a.matrix.map_values(|x| times_power_of_two(x, -exponent)),
                *as_columns,
            ),
            Kind::Gram(oracle) => Self::of_oracle(Rescaled { oracle: oracle.clone(), exponent }),
            Kind::Columns(_) => unreachable!("such a matrix needs no scaling"),
        }
    }
}

impl<T: Scalar> Gram<T> for Source<'_, T> {
    fn size(&self) -> usize {
        self.ncols()
    }

    fn diagonal(&self) -> Vec<f64> {
        self.squares()
    }

    fn column(&self, j: usize, out: &mut [T]) {
        out.copy_from_slice(self.gram_columns(&[j]).col_as_slice(0));
    }

    fn columns(&self, columns: &[usize]) -> Mat<T> {
        self.gram_columns(columns)
    }

    fn times(&self, x: MatRef<'_, T>) -> Mat<T> {
        self.gram_times(x)
    }

    fn column_squares(&self) -> Option<Vec<f64>> {
        match self.access() {
            Access::Columns(a) => a.gram_squares(),
            Access::Gram(k) => k.column_squares(),
        }
    }

    fn column_work(&self) -> f64 {
        match (self.as_sparse(), self.access()) {
            (Some(a), _) => SCATTERED * a.nnz() as f64,
            (_, Access::Columns(a)) => STREAMED * a.dims().0 as f64 * a.dims().1 as f64,
            (_, Access::Gram(k)) => k.column_work(),
        }
    }

    fn product_work(&self) -> f64 {
        match self.as_gram() {
            Some(k) => k.product_work(),
            // One pass for A, and one for Aᵀ.
            None => 2.0 * self.column_work(),
        }
    }

    fn probe_work(&self) -> f64 {
        match self.as_gram() {
            Some(k) => k.probe_work(),
            None => self.product_work() / LANES_GAIN,
        }
    }

    fn check(&self) -> Result<()> {
        self.as_gram().map_or(Ok(()), Gram::check)
    }
}

/// The oracle of 2^−exponent · A.
struct Rescaled<'a, T: Scalar> {
    oracle: Arc<dyn Gram<T> + 'a>,
    exponent: i32,
}

impl<T: Scalar> Gram<T> for Rescaled<'_, T> {
    fn size(&self) -> usize {
        self.oracle.size()
    }

    fn diagonal(&self) -> Vec<f64> {
        self.oracle
            .diagonal()
            .into_iter()
            .map(|x| times_power_of_two(x, -2 * self.exponent))
            .collect()
    }

    fn column(&self, j: usize, out: &mut [T]) {
        self.oracle.column(j, out);
        for x in out {
            *x = x.map_parts(|part| times_power_of_two(part, -2 * self.exponent));
        }
    }
}

impl<T: Scalar> fmt::Debug for Source<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source").field("ncols", &self.ncols()).finish_non_exhaustive()
    }
}

impl<'a> From<MatRef<'a, f64>> for Source<'a> {
    fn from(a: MatRef<'a, f64>) -> Self {
        Self::of_view(a)
    }
}

impl<'a> From<&'a Mat<f64>> for Source<'a> {
    fn from(a: &'a Mat<f64>) -> Self {
        a.as_ref().into()
    }
}

impl From<Mat<f64>> for Source<'_> {
    fn from(a: Mat<f64>) -> Self {
        Self::of_matrix(a)
    }
}

impl<'a> From<&'a SparseMatrix<'_>> for Source<'a> {
    fn from(a: &'a SparseMatrix<'_>) -> Self {
        a.view().into()
    }
}

impl<'a> From<SparseMatrix<'a>> for Source<'a> {
    fn from(a: SparseMatrix<'a>) -> Self {
        Self::of_sparse(a, |sparse| sparse)
    }
}

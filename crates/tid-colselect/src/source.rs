//! The matrices that columns are selected from.

use std::fmt;
use std::sync::Arc;

use tid_linalg::range::{excess_exponent, largest_in_matrix, times_power_of_two};
use tid_linalg::{Error, Mat, MatRef, Result, SparseMatrix};

use crate::columns::Sparse;
use crate::{Columns, Gram};

/// A matrix to select columns from: dense, sparse, or known through its Gram matrix.
///
/// References to dense and sparse matrices convert with `into`, and are not copied. A clone shares
/// the matrix.
#[derive(Clone)]
pub struct Source<'a>(Kind<'a>);

#[derive(Clone)]
enum Kind<'a> {
    Dense(MatRef<'a, f64>),
    Owned(Arc<Mat<f64>>),
    Sparse(Arc<Sparse<'a>>),
    Columns(Arc<dyn Columns + 'a>),
    Gram(Arc<dyn Gram + 'a>),
}

/// What an engine works on.
pub(crate) enum Access<'a> {
    Columns(Arc<dyn Columns + 'a>),
    Gram(Arc<dyn Gram + 'a>),
}

impl Access<'_> {
    fn squares(&self) -> Vec<f64> {
        match self {
            Self::Columns(a) => a.squares(),
            Self::Gram(k) => k.diagonal(),
        }
    }
}

/// A source whose numbers are finite and of moderate size.
pub(crate) struct Prepared<'a> {
    pub access: Access<'a>,
    /// The squared norms of the columns.
    pub squares: Vec<f64>,
    /// The source is 2^exponent times what `access` holds.
    pub exponent: i32,
}

impl<'a> Source<'a> {
    /// The matrix A that is known through an oracle for K = AᵀA.
    pub fn gram(oracle: impl Gram + 'a) -> Self {
        Self(Kind::Gram(Arc::new(oracle)))
    }

    /// The matrix A that is known through K = AᵀA, a kernel matrix for one.
    ///
    /// # Errors
    /// If K is not square, finite and symmetric, or has a 2×2 minor that is negative. That does not
    /// prove it positive semidefinite, which it must be.
    pub fn kernel(k: &'a Mat<f64>) -> Result<Self> {
        let slack = 1e-8 * largest_in_matrix("the kernel matrix", k.as_ref())?;
        if k.nrows() != k.ncols() {
            return Err(Error::Invalid(format!(
                "a kernel matrix is square, not {}×{}",
                k.nrows(),
                k.ncols()
            )));
        }
        let mut entries = (0..k.ncols()).flat_map(|j| (j..k.nrows()).map(move |i| (i, j)));
        let bound =
            |i: usize, j: usize| k[(i, i)].max(0.0).sqrt() * k[(j, j)].max(0.0).sqrt() + slack;
        match entries
            .find(|&(i, j)| (k[(i, j)] - k[(j, i)]).abs() > slack || k[(i, j)].abs() > bound(i, j))
        {
            Some((i, j)) => Err(Error::Invalid(format!(
                "the kernel matrix is not symmetric positive semidefinite: see the value {} at ({i}, {j})",
                k[(i, j)]
            ))),
            None => Ok(Self::gram(k)),
        }
    }

    /// An explicit matrix in some other storage, with entries of moderate size.
    #[doc(hidden)]
    pub fn explicit(columns: impl Columns + 'a) -> Self {
        Self(Kind::Columns(Arc::new(columns)))
    }

    /// The number of columns.
    pub fn ncols(&self) -> usize {
        match self.access() {
            Access::Columns(a) => a.dims().1,
            Access::Gram(k) => k.size(),
        }
    }

    /// The oracle, if the matrix is known only through one.
    pub fn as_gram(&self) -> Option<&(dyn Gram + 'a)> {
        if let Kind::Gram(oracle) = &self.0 { Some(&**oracle) } else { None }
    }

    /// AᵀA with every entry written out.
    pub fn gram_matrix(&self) -> Mat<f64> {
        let all: Vec<usize> = (0..self.ncols()).collect();
        match self.access() {
            Access::Columns(a) => tid_linalg::gram(a.gather(&all).as_ref()),
            Access::Gram(k) => k.columns(&all),
        }
    }

    /// AᵀA · x, where `x` has a row for each column.
    #[doc(hidden)]
    pub fn gram_times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        match self.access() {
            Access::Columns(a) => a.transpose_times(a.times(x).as_ref()),
            Access::Gram(k) => k.times(x),
        }
    }

    /// The listed columns of AᵀA.
    #[doc(hidden)]
    pub fn gram_columns(&self, columns: &[usize]) -> Mat<f64> {
        match self.access() {
            Access::Columns(a) => a.transpose_times(a.gather(columns).as_ref()),
            Access::Gram(k) => k.columns(columns),
        }
    }

    /// The squared norm of each column.
    #[doc(hidden)]
    pub fn squares(&self) -> Vec<f64> {
        self.access().squares()
    }

    /// The matrix, if it is explicit.
    #[doc(hidden)]
    pub fn as_columns(&self) -> Option<Arc<dyn Columns + 'a>> {
        if let Access::Columns(a) = self.access() { Some(a) } else { None }
    }

    /// The matrix, if it is sparse.
    #[doc(hidden)]
    pub fn as_sparse(&self) -> Option<&SparseMatrix<'a>> {
        if let Kind::Sparse(sparse) = &self.0 { Some(&sparse.matrix) } else { None }
    }

    /// The failure of an oracle, if it has had one.
    pub(crate) fn check(&self) -> Result<()> {
        self.as_gram().map_or(Ok(()), Gram::check)
    }

    /// The transposed matrix. A Gram oracle stands for its own.
    pub(crate) fn transpose(&self) -> Result<Self> {
        Ok(match &self.0 {
            Kind::Dense(a) => a.transpose().into(),
            Kind::Owned(a) => a.transpose().to_owned().into(),
            Kind::Sparse(a) => a.matrix.transpose().into(),
            Kind::Gram(_) => self.clone(),
            Kind::Columns(_) => {
                return Err(Error::Unsupported("this matrix cannot be transposed".into()));
            }
        })
    }

    fn access(&self) -> Access<'a> {
        match &self.0 {
            Kind::Dense(a) => Access::Columns(Arc::new(*a)),
            Kind::Owned(a) => Access::Columns(a.clone()),
            Kind::Sparse(a) => Access::Columns(a.clone()),
            Kind::Columns(a) => Access::Columns(a.clone()),
            Kind::Gram(k) => Access::Gram(k.clone()),
        }
    }

    pub(crate) fn prepare(&self) -> Result<Prepared<'a>> {
        let access = self.access();
        let mut squares = access.squares();
        if squares.len() != self.ncols() {
            let (length, size) = (squares.len(), self.ncols());
            return Err(Error::Invalid(format!(
                "a Gram oracle of size {size} has a diagonal of length {length}"
            )));
        }
        let unsound = squares.iter().position(|x| !x.is_finite());
        let largest = squares.iter().fold(0.0, |most: f64, &x| most.max(x)).sqrt();
        let doubtful = unsound.is_some() || largest == 0.0 || excess_exponent(largest) != 0;
        let rescaled = match &self.0 {
            _ if !doubtful => None,
            Kind::Dense(a) => rescale_dense(*a)?,
            Kind::Owned(a) => rescale_dense(Mat::as_ref(a))?,
            Kind::Sparse(a) => {
                let exponent = excess_exponent(a.matrix.largest());
                Some((
                    Self::explicit(Sparse::new(
                        a.matrix.map_values(|x| times_power_of_two(x, -exponent)),
                    )),
                    exponent,
                ))
            }
            Kind::Gram(oracle) if unsound.is_none() && largest > 0.0 => {
                let exponent = excess_exponent(largest);
                Some((Self::gram(Rescaled { oracle: oracle.clone(), exponent }), exponent))
            }
            Kind::Gram(_) | Kind::Columns(_) => None,
        };
        if let Some((source, exponent)) = rescaled {
            return Ok(Prepared { exponent, ..source.prepare()? });
        }
        if let Some(j) = unsound {
            return Err(Error::not_finite("the Gram matrix", vec![j, j], squares[j]));
        }
        squares.iter_mut().for_each(|x| *x = x.max(0.0));
        Ok(Prepared { access, squares, exponent: 0 })
    }
}

fn rescale_dense<'a>(a: MatRef<'_, f64>) -> Result<Option<(Source<'a>, i32)>> {
    let exponent = excess_exponent(largest_in_matrix("the matrix", a)?);
    let scaled =
        || Mat::from_fn(a.nrows(), a.ncols(), |i, j| times_power_of_two(a[(i, j)], -exponent));
    Ok((exponent != 0).then(|| (scaled().into(), exponent)))
}

/// The oracle of 2^−exponent · A.
struct Rescaled<'a> {
    oracle: Arc<dyn Gram + 'a>,
    exponent: i32,
}

impl Gram for Rescaled<'_> {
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

    fn column(&self, j: usize, out: &mut [f64]) {
        self.oracle.column(j, out);
        out.iter_mut().for_each(|x| *x = times_power_of_two(*x, -2 * self.exponent));
    }
}

impl fmt::Debug for Source<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source").field("ncols", &self.ncols()).finish_non_exhaustive()
    }
}

impl<'a> From<MatRef<'a, f64>> for Source<'a> {
    fn from(a: MatRef<'a, f64>) -> Self {
        Self(Kind::Dense(a))
    }
}

impl<'a> From<&'a Mat<f64>> for Source<'a> {
    fn from(a: &'a Mat<f64>) -> Self {
        a.as_ref().into()
    }
}

impl From<Mat<f64>> for Source<'_> {
    fn from(a: Mat<f64>) -> Self {
        Self(Kind::Owned(Arc::new(a)))
    }
}

impl<'a> From<&'a SparseMatrix<'_>> for Source<'a> {
    fn from(a: &'a SparseMatrix<'_>) -> Self {
        a.view().into()
    }
}

impl<'a> From<SparseMatrix<'a>> for Source<'a> {
    fn from(a: SparseMatrix<'a>) -> Self {
        Self(Kind::Sparse(Arc::new(Sparse::new(a))))
    }
}

//! A tensor in any of the built-in formats.

use std::borrow::Cow;

use tid_cp::CpTensor;
use tid_dense::{DenseTensor, Layout};
use tid_linalg::{Error, Mat, Result, c64, simd};
use tid_sparse::SparseTensor;

use super::incomplete::Incomplete;
use crate::costs::cp::is_cheaper_written_out;

/// A tensor in one of the built-in formats.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum AnyTensor {
    /// Every entry.
    Dense(DenseTensor<'static>),
    /// The nonzero entries.
    Sparse(SparseTensor),
    /// A sum of rank-one terms.
    Cp(CpTensor),
    /// Every entry but some that are missing.
    Incomplete(Incomplete),
    /// Every entry, and those complex. It can be decomposed with the feature `complex`.
    Complex(DenseTensor<'static, c64>),
}

impl AnyTensor {
    /// A dense tensor in which NaN stands for a missing entry. It is `Dense` if there is none.
    ///
    /// ```
    /// use tid_tensor::{AnyTensor, Layout};
    ///
    /// let table = AnyTensor::with_missing(&[2, 2], vec![1.0, 2.0, f64::NAN, 4.0], Layout::RowMajor)?;
    /// assert!(matches!(table, AnyTensor::Incomplete(gaps) if gaps.missing() == 1));
    /// # Ok::<(), tid_tensor::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the shape is empty or disagrees with the number of values, or a value is infinite.
    pub fn with_missing(shape: &[usize], values: Vec<f64>, layout: Layout) -> Result<Self> {
        Ok(Incomplete::new(shape, values, layout)?.into())
    }

    /// `dense`, `sparse`, `cp` or `incomplete`.
    pub fn format(&self) -> &'static str {
        match self {
            Self::Dense(_) | Self::Complex(_) => "dense",
            Self::Sparse(_) => "sparse",
            Self::Cp(_) => "cp",
            Self::Incomplete(_) => "incomplete",
        }
    }

    /// How many values the tensor stores.
    pub fn stored_values(&self) -> usize {
        match self {
            Self::Dense(tensor) => tensor.entry_count(),
            Self::Complex(tensor) => tensor.entry_count(),
            Self::Sparse(tensor) => tensor.nnz(),
            Self::Cp(tensor) => tensor.stored_values(),
            Self::Incomplete(tensor) => tensor.is_observed().len() - tensor.missing(),
        }
    }

    /// The tensor with every entry written out; a view if it is dense.
    ///
    /// # Errors
    /// If it is too large to allocate, or entries are missing or complex.
    pub fn to_dense(&self) -> Result<DenseTensor<'_>> {
        match self {
            Self::Dense(tensor) => Ok(tensor.view()),
            Self::Sparse(tensor) => tensor.to_dense(),
            Self::Cp(tensor) => tensor.to_dense(),
            Self::Incomplete(tensor) => Err(tensor.refusal()),
            Self::Complex(_) => Err(complex_refusal()),
        }
    }

    /// The same, without a copy if it is dense.
    #[doc(hidden)]
    pub fn into_dense(self) -> Result<DenseTensor<'static>> {
        match self {
            Self::Dense(tensor) => Ok(tensor),
            other => Ok(other.to_dense()?.into_owned()),
        }
    }

    /// The tensor in the form in which inner products with its like are fastest.
    #[doc(hidden)]
    pub fn in_fastest_form(self) -> Result<Self> {
        match &self {
            Self::Cp(terms) if !is_cheaper_in_pairs(terms, terms) => Ok(terms.to_dense()?.into()),
            _ => Ok(self),
        }
    }

    /// The tensor times 2^exponent.
    #[doc(hidden)]
    pub fn scaled(&self, exponent: i32) -> Cow<'_, Self> {
        Cow::Owned(match self {
            // Even for the exponent 0, this balances factors of opposite extremes.
            Self::Cp(tensor) => tensor.scaled(exponent).into(),
            _ if exponent == 0 => return Cow::Borrowed(self),
            Self::Dense(tensor) => tensor.scaled(exponent).into(),
            Self::Complex(tensor) => tensor.scaled(exponent).into(),
            Self::Sparse(tensor) => tensor.scaled(exponent).into(),
            Self::Incomplete(tensor) => {
                tensor.with_values(tensor.zero_filled().scaled(exponent)).into()
            }
        })
    }

    /// The tensor whose mode `i` is this one's mode `modes[i]`.
    #[doc(hidden)]
    pub fn permuted(self, modes: &[usize]) -> Result<Self> {
        Ok(match self {
            Self::Dense(dense) => dense.permuted(modes).into(),
            Self::Complex(complex) => complex.permuted(modes).into(),
            Self::Sparse(sparse) => {
                let shape: Vec<usize> = modes.iter().map(|&mode| sparse.shape()[mode]).collect();
                let coords = modes.iter().map(|&mode| sparse.coords(mode).collect()).collect();
                SparseTensor::new(&shape, coords, sparse.values().to_vec())?.into()
            }
            Self::Cp(cp) => {
                let factors: Vec<_> = modes.iter().map(|&mode| cp.factors()[mode]).collect();
                CpTensor::new(&factors, Some(cp.weights()))?.into()
            }
            Self::Incomplete(tensor) => {
                tensor.arranged(|dense| Ok(dense.permuted(modes).into_owned()))?.into()
            }
        })
    }

    /// The inner product with a tensor of the same shape.
    pub(crate) fn inner_with(&self, other: &Self) -> Result<f64> {
        Ok(match (self, other) {
            (Self::Cp(a), Self::Cp(b)) if is_cheaper_in_pairs(a, b) => a.inner(b),
            (Self::Sparse(a), Self::Sparse(b)) => a.inner(b, &vec![None; a.shape().len()]),
            _ => {
                let a = self.to_dense()?;
                let b = other.to_dense()?;
                simd::dot(a.values(), b.to_layout(a.layout()).values())
            }
        })
    }

    /// The inner products of the slices along `mode` with those of `other`, whose other modes have the
    /// same sizes.
    #[doc(hidden)]
    pub fn cross_with(&self, mode: usize, other: &Self) -> Result<Mat<f64>> {
        Ok(match (self, other) {
            (Self::Cp(a), Self::Cp(b)) if is_cheaper_in_pairs(a, b) => a.cross(mode, b),
            _ => self.to_dense()?.cross(mode, &other.to_dense()?),
        })
    }
}

/// The error of a call that needs real numbers.
pub fn complex_refusal() -> Error {
    let reason = if cfg!(feature = "complex") {
        "this needs real numbers"
    } else {
        "tid was built without its feature `complex`"
    };
    Error::Unsupported(format!("the tensor is complex, and {reason}"))
}

fn is_cheaper_in_pairs(a: &CpTensor, b: &CpTensor) -> bool {
    !is_cheaper_written_out(a.shape(), a.terms(), b.terms())
}

impl From<DenseTensor<'static>> for AnyTensor {
    fn from(tensor: DenseTensor<'static>) -> Self {
        Self::Dense(tensor)
    }
}

impl From<DenseTensor<'static, c64>> for AnyTensor {
    fn from(tensor: DenseTensor<'static, c64>) -> Self {
        Self::Complex(tensor)
    }
}

impl From<SparseTensor> for AnyTensor {
    fn from(tensor: SparseTensor) -> Self {
        Self::Sparse(tensor)
    }
}

impl From<CpTensor> for AnyTensor {
    fn from(tensor: CpTensor) -> Self {
        Self::Cp(tensor)
    }
}

/// It is dense if no entry is missing, as can happen in a part of such a tensor.
impl From<Incomplete> for AnyTensor {
    fn from(tensor: Incomplete) -> Self {
        if tensor.is_observed().contains(&false) {
            Self::Incomplete(tensor)
        } else {
            Self::Dense(tensor.into_zero_filled())
        }
    }
}

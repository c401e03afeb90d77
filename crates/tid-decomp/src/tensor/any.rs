//! A tensor in any of the built-in formats.

use std::borrow::Cow;

use tid_cp::CpTensor;
use tid_dense::DenseTensor;
use tid_linalg::{Mat, Result, simd};
use tid_sparse::SparseTensor;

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
}

impl AnyTensor {
    /// `dense`, `sparse` or `cp`.
    pub fn format(&self) -> &'static str {
        match self {
            Self::Dense(_) => "dense",
            Self::Sparse(_) => "sparse",
            Self::Cp(_) => "cp",
        }
    }

    /// How many values the tensor stores.
    pub fn stored_values(&self) -> usize {
        match self {
            Self::Dense(tensor) => tensor.values().len(),
            Self::Sparse(tensor) => tensor.nnz(),
            Self::Cp(tensor) => tensor.stored_values(),
        }
    }

    /// The tensor with every entry written out; a view if it is dense.
    ///
    /// # Errors
    /// If it is too large to allocate.
    pub fn to_dense(&self) -> Result<DenseTensor<'_>> {
        match self {
            Self::Dense(tensor) => Ok(tensor.view()),
            Self::Sparse(tensor) => tensor.to_dense(),
            Self::Cp(tensor) => tensor.to_dense(),
        }
    }

    /// The same, without a copy if it is dense.
    pub(crate) fn into_dense(self) -> Result<DenseTensor<'static>> {
        match self {
            Self::Dense(tensor) => Ok(tensor),
            other => Ok(other.to_dense()?.into_owned()),
        }
    }

    /// The tensor in the form in which inner products with its like are fastest.
    pub(crate) fn in_fastest_form(self) -> Result<Self> {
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
            Self::Sparse(tensor) => tensor.scaled(exponent).into(),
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
    pub(crate) fn cross_with(&self, mode: usize, other: &Self) -> Result<Mat<f64>> {
        Ok(match (self, other) {
            (Self::Cp(a), Self::Cp(b)) if is_cheaper_in_pairs(a, b) => a.cross(mode, b),
            _ => self.to_dense()?.cross(mode, &other.to_dense()?),
        })
    }
}

fn is_cheaper_in_pairs(a: &CpTensor, b: &CpTensor) -> bool {
    !is_cheaper_written_out(a.shape(), a.terms(), b.terms())
}

impl From<DenseTensor<'static>> for AnyTensor {
    fn from(tensor: DenseTensor<'static>) -> Self {
        Self::Dense(tensor)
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

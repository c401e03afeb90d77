//! The built-in tensor formats, joined to the [`Tensor`] trait.

mod cp;
mod dense;
mod sparse;

use std::borrow::Cow;

use tid_colselect::Source;
use tid_cp::{CpTensor, MomentTensor};
use tid_dense::DenseTensor;
use tid_linalg::{Mat, Result, select_rows};
use tid_sparse::SparseTensor;

use crate::costs::is_cheaper_dense;
use crate::{Costs, FibrePool, FibreRequest, FibreSample, Matrices, Routes, SketchRequest, Tensor};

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

    /// The tensor times 2^exponent.
    #[doc(hidden)]
    pub fn scaled(&self, exponent: i32) -> Cow<'_, Self> {
        Cow::Owned(match self {
            // Even times 1, factors of opposite extremes are balanced.
            Self::Cp(tensor) => tensor.scaled(exponent).into(),
            _ if exponent == 0 => return Cow::Borrowed(self),
            Self::Dense(tensor) => tensor.scaled(exponent).into(),
            Self::Sparse(tensor) => tensor.scaled(exponent).into(),
        })
    }

    /// T ×ₗ Wₗᵀ for matrices with a row for every index, and not only for the support.
    pub(crate) fn times(&self, matrices: &Matrices<'_>) -> Result<Self> {
        let on_support =
            |(mode, w): (usize, &Option<_>)| Some(select_rows((*w)?, self.support(mode)?));
        let cut: Vec<Option<Mat<f64>>> = matrices.iter().enumerate().map(on_support).collect();
        self.project(
            &cut.iter()
                .zip(matrices)
                .map(|(cut, w)| cut.as_ref().map(Mat::as_ref).or(*w))
                .collect::<Vec<_>>(),
        )
    }

    /// The inner product with a tensor of the same shape.
    pub(crate) fn inner_with(&self, other: &Self) -> Result<f64> {
        Ok(match (self, other) {
            (Self::Cp(a), Self::Cp(b)) if !is_cheaper_dense(a, b) => a.inner(b),
            (Self::Sparse(a), Self::Sparse(b)) => a.inner(b, &vec![None; a.shape().len()]),
            _ => {
                let (a, b) = (self.to_dense()?, other.to_dense()?);
                tid_linalg::simd::dot(a.values(), b.to_layout(a.layout()).values())
            }
        })
    }

    fn inside(&self) -> &dyn Tensor {
        match self {
            Self::Dense(tensor) => tensor,
            Self::Sparse(tensor) => tensor,
            Self::Cp(tensor) => tensor,
        }
    }
}

/// [`Tensor::cross`] through the tensor's projection on the other modes.
pub(crate) fn cross_by_projection(
    tensor: &(impl Tensor + ?Sized),
    mode: usize,
    core: &AnyTensor,
    factors: &Matrices<'_>,
) -> Result<Mat<f64>> {
    let mut others = factors.to_vec();
    others[mode] = None;
    let all = match (&tensor.project(&others)?, core) {
        (AnyTensor::Cp(a), AnyTensor::Cp(b)) if !is_cheaper_dense(a, b) => a.cross(mode, b),
        (a, b) => a.to_dense()?.cross(mode, &b.to_dense()?),
    };
    Ok(tensor.support(mode).map(|support| select_rows(all.as_ref(), support)).unwrap_or(all))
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

/// Implements [`Tensor`] for a type through the tensor that one of its methods lends.
macro_rules! tensor_through {
    ($outer:ty, $inner:ident) => {
        tensor_through!($outer, $inner:
            shape() -> &[usize];
            norm() -> Result<f64>;
            subtensor(indices: &[Option<&[usize]>]) -> Result<Box<dyn Tensor>>;
            project(matrices: &Matrices<'_>) -> Result<AnyTensor>;
            slices(mode: usize, weights: &Matrices<'_>, picks: usize) -> Result<Source<'_>>;
            support(mode: usize) -> Option<&[usize]>;
            mode_order(picks: usize) -> Vec<usize>;
            to_any() -> Result<AnyTensor>;
            explicit_slices(mode: usize, weights: &Matrices<'_>, compress: bool) -> Result<Option<Source<'_>>>;
            sketch(mode: usize, weights: &Matrices<'_>, request: &SketchRequest) -> Result<Mat<f64>>;
            routes(mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes;
            cross(mode: usize, core: &AnyTensor, factors: &Matrices<'_>) -> Result<Mat<f64>>;
            inner(core: &AnyTensor, factors: &Matrices<'_>) -> Result<f64>;
            error_work(core: Option<&AnyTensor>, factors: &Matrices<'_>) -> f64;
            squared_distance(core: &AnyTensor, factors: &Matrices<'_>) -> Result<Option<f64>>;
            probe(mode: usize, probes: &[Mat<f64>]) -> Result<Mat<f64>>;
            costs() -> Costs;
            projection_bytes(shape: &[usize], whole: &[bool]) -> f64;
            fibre_pool(mode: usize, request: &FibreRequest<'_>) -> Result<FibrePool<'_>>;
            sample_fibres(mode: usize, power: f64, request: &FibreRequest<'_>) -> Result<Option<FibreSample>>;
            rescaled() -> Option<(Box<dyn Tensor>, i32)>;
            is_concurrent() -> bool;
        );
    };
    ($outer:ty, $inner:ident: $($name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {
        impl Tensor for $outer {
            $(fn $name(&self, $($argument: $type),*) -> $result {
                Tensor::$name(self.$inner(), $($argument),*)
            })*
        }
    };
}

tensor_through!(AnyTensor, inside);
tensor_through!(MomentTensor, as_cp);

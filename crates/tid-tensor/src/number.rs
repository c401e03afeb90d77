//! Tensors, as an algorithm sees them that is generic in its kind of number.
//!
//! A [`Tensor`] or a factor knows at run time whether it is complex, so that drivers and results need no type parameter. Matrices
//! have one. An algorithm is entered through [`with_numbers`](crate::with_numbers), and then calls the methods of [`Number`] in place of
//! those of `Tensor` that take or give matrices.

use tid_colselect::{Selectable, Source};
use tid_dense::DenseTensor;
use tid_linalg::{Mat, MatRef, Result, select_rows};

use crate::costs::work::Routes;
use crate::factor::{Factor, align_conjugates};
use crate::matrices::{Matrices, views};
use crate::tensor::any::AnyTensor;
use crate::tensor::interface::Tensor;
use crate::tensor::requests::{FibrePool, FibreRequest, SketchRequest};
use crate::values::Stored;

/// Whether this build can decompose complex tensors.
pub const HAS_COMPLEX: bool = cfg!(feature = "complex");

/// Evaluates an expression in which a name stands for `c64` if the condition holds, and otherwise for `f64`.
#[cfg(feature = "complex")]
#[doc(hidden)]
#[macro_export]
macro_rules! with_numbers {
    ($is_complex:expr, $number:ident => $work:expr) => {
        if $is_complex {
            type $number = $crate::c64;
            $work
        } else {
            type $number = f64;
            $work
        }
    };
}

/// Without the feature `complex`, nothing is compiled for `c64`. A complex tensor then refuses the calls for `f64`.
#[cfg(not(feature = "complex"))]
#[doc(hidden)]
#[macro_export]
macro_rules! with_numbers {
    ($is_complex:expr, $number:ident => $work:expr) => {{
        let _ = $is_complex;
        type $number = f64;
        $work
    }};
}

/// `f64`, or with the feature `complex` also `c64`. Most methods stand for those of [`Tensor`] with the same names.
#[doc(hidden)]
pub trait Number: Selectable + Stored {
    /// A view, if the tensor is dense, in memory and of these numbers.
    fn as_dense(tensor: &dyn Tensor) -> Option<DenseTensor<'_, Self>>;
    /// The tensor with every entry written out. A real one may become complex.
    fn into_dense(tensor: AnyTensor) -> Result<DenseTensor<'static, Self>>;
    fn into_any(tensor: DenseTensor<'static, Self>) -> AnyTensor;

    fn project(tensor: &dyn Tensor, matrices: &Matrices<'_, Self>) -> Result<AnyTensor>;
    fn project_slices(
        tensor: &dyn Tensor,
        mode: usize,
        slices: &[usize],
        weight: MatRef<'_, Self>,
    ) -> Result<Option<Box<dyn Tensor>>>;
    fn slices<'a>(
        tensor: &'a dyn Tensor,
        mode: usize,
        weights: &Matrices<'_, Self>,
        picks: usize,
    ) -> Result<Source<'a, Self>>;
    fn explicit_slices<'a>(
        tensor: &'a dyn Tensor,
        mode: usize,
        weights: &Matrices<'_, Self>,
        compress: bool,
    ) -> Result<Option<Source<'a, Self>>>;
    fn routes(
        tensor: &dyn Tensor,
        mode: usize,
        weights: &Matrices<'_, Self>,
        picks: usize,
    ) -> Routes;
    /// The sketch of a tensor that is not a part of another.
    fn sketch(
        tensor: &dyn Tensor,
        mode: usize,
        weights: &Matrices<'_, Self>,
        request: &SketchRequest,
    ) -> Result<Mat<Self>>;
    fn fibre_pool<'a>(
        tensor: &'a dyn Tensor,
        mode: usize,
        request: &FibreRequest<'_>,
    ) -> Result<FibrePool<'a, Self>>;
    /// The tensor's own slices are the conjugated side of these products.
    fn cross(
        tensor: &dyn Tensor,
        mode: usize,
        core: &AnyTensor,
        factors: &Matrices<'_, Self>,
    ) -> Result<Mat<Self>>;
    /// The same for a tensor that needs no factors.
    fn cross_with(tensor: &AnyTensor, mode: usize, core: &AnyTensor) -> Result<Mat<Self>>;
    fn squared_distance(
        tensor: &dyn Tensor,
        core: &AnyTensor,
        factors: &Matrices<'_, Self>,
    ) -> Result<Option<f64>>;

    /// The tensor with every entry written out; a view if it is dense and of these numbers.
    fn to_dense(tensor: &dyn Tensor) -> Result<DenseTensor<'_, Self>> {
        match Self::as_dense(tensor) {
            Some(view) => Ok(view),
            None => Self::into_dense(tensor.to_any()?),
        }
    }
}

impl Number for f64 {
    fn as_dense(tensor: &dyn Tensor) -> Option<DenseTensor<'_>> {
        tensor.as_dense()
    }

    fn into_dense(tensor: AnyTensor) -> Result<DenseTensor<'static>> {
        tensor.into_dense()
    }

    fn into_any(tensor: DenseTensor<'static>) -> AnyTensor {
        tensor.into()
    }

    fn project(tensor: &dyn Tensor, matrices: &Matrices<'_>) -> Result<AnyTensor> {
        tensor.project(matrices)
    }

    fn project_slices(
        tensor: &dyn Tensor,
        mode: usize,
        slices: &[usize],
        weight: MatRef<'_, f64>,
    ) -> Result<Option<Box<dyn Tensor>>> {
        tensor.project_slices(mode, slices, weight)
    }

    fn slices<'a>(
        tensor: &'a dyn Tensor,
        mode: usize,
        weights: &Matrices<'_>,
        picks: usize,
    ) -> Result<Source<'a>> {
        tensor.slices(mode, weights, picks)
    }

    fn explicit_slices<'a>(
        tensor: &'a dyn Tensor,
        mode: usize,
        weights: &Matrices<'_>,
        compress: bool,
    ) -> Result<Option<Source<'a>>> {
        tensor.explicit_slices(mode, weights, compress)
    }

    fn routes(tensor: &dyn Tensor, mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes {
        tensor.routes(mode, weights, picks)
    }

    fn sketch(
        tensor: &dyn Tensor,
        mode: usize,
        weights: &Matrices<'_>,
        request: &SketchRequest,
    ) -> Result<Mat<f64>> {
        match tensor.as_sketching() {
            Some(ability) => ability.sketch_of_whole(mode, weights, request),
            None => tensor.sketch(mode, weights, request),
        }
    }

    fn fibre_pool<'a>(
        tensor: &'a dyn Tensor,
        mode: usize,
        request: &FibreRequest<'_>,
    ) -> Result<FibrePool<'a>> {
        tensor.fibre_pool(mode, request)
    }

    fn cross(
        tensor: &dyn Tensor,
        mode: usize,
        core: &AnyTensor,
        factors: &Matrices<'_>,
    ) -> Result<Mat<f64>> {
        tensor.cross(mode, core, factors)
    }

    fn cross_with(tensor: &AnyTensor, mode: usize, core: &AnyTensor) -> Result<Mat<f64>> {
        tensor.cross_with(mode, core)
    }

    fn squared_distance(
        tensor: &dyn Tensor,
        core: &AnyTensor,
        factors: &Matrices<'_>,
    ) -> Result<Option<f64>> {
        tensor.squared_distance(core, factors)
    }
}

/// T ×ₗ Wₗᵀ, for matrices with a row for every index and not only for the support.
pub fn multiplied<T: Number>(tensor: &AnyTensor, matrices: &Matrices<'_, T>) -> Result<AnyTensor> {
    let on_support = |mode: usize| Some(select_rows(matrices[mode]?, tensor.support(mode)?));
    let cut: Vec<Option<Mat<T>>> = (0..matrices.len()).map(on_support).collect();
    let matrices: Vec<_> =
        views(&cut).into_iter().zip(matrices).map(|(cut, w)| cut.or(*w)).collect();
    T::project(tensor, &matrices)
}

/// T ×ₗ Xₗᴴ: the tensor's inner products with the columns of the factors.
pub fn projected_on(tensor: &dyn Tensor, factors: &[Option<Factor>]) -> Result<AnyTensor> {
    let is_complex = tensor.is_complex() || factors.iter().flatten().any(Factor::is_complex);
    with_numbers!(is_complex, T => T::project(tensor, &views(&align_conjugates::<T>(factors, tensor))))
}

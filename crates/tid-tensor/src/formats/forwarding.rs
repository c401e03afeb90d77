//! The types that are a [`Tensor`] through one that they hold.

use tid_colselect::Source;
use tid_cp::MomentTensor;
use tid_dense::DenseTensor;
use tid_linalg::{Mat, MatRef, Result, c64};
use tid_sparse::SparseTensor;

use crate::costs::work::Storage;
use crate::matrices::Matrices;
use crate::slice_scales::SliceScales;
use crate::tensor::abilities::{Fibres, Probing, Sketching};
use crate::tensor::any::AnyTensor;
use crate::tensor::incomplete::Incomplete;
use crate::tensor::interface::Tensor;

fn inside_any(tensor: &AnyTensor) -> &dyn Tensor {
    match tensor {
        AnyTensor::Dense(tensor) => tensor,
        AnyTensor::Sparse(tensor) => tensor,
        AnyTensor::Cp(tensor) => tensor,
        AnyTensor::Incomplete(tensor) => tensor,
        AnyTensor::Complex(tensor) => tensor,
    }
}

/// Implements [`Tensor`] for a type through the tensor that a function lends from it.
macro_rules! tensor_through {
    ($outer:ty, $inner:path) => {
        tensor_through!($outer, $inner:
            shape() -> &[usize];
            norm() -> Result<f64>;
            subtensor(indices: &[Option<&[usize]>]) -> Result<Box<dyn Tensor>>;
            project(matrices: &Matrices<'_>) -> Result<AnyTensor>;
            slices(mode: usize, weights: &Matrices<'_>, picks: usize) -> Result<Source<'_>>;
            as_sketching() -> Option<&dyn Sketching>;
            as_fibres() -> Option<&dyn Fibres>;
            as_probing() -> Option<&dyn Probing>;
            storage() -> Storage;
            support(mode: usize) -> Option<&[usize]>;
            rescaled() -> Option<(Box<dyn Tensor>, i32)>;
            norm_of_terms() -> Result<Option<f64>>;
            is_concurrent() -> bool;
            as_dense() -> Option<DenseTensor<'_>>;
            as_complex() -> Option<&DenseTensor<'_, c64>>;
            as_sparse() -> Option<&SparseTensor>;
            as_incomplete() -> Option<&Incomplete>;
            with_slices_scaled(by: &SliceScales) -> Result<Box<dyn Tensor>>;
            to_any() -> Result<AnyTensor>;
            mode_order(picks: usize) -> Vec<usize>;
            explicit_slices(mode: usize, weights: &Matrices<'_>, compress: bool) -> Result<Option<Source<'_>>>;
            project_slices(mode: usize, slices: &[usize], weight: MatRef<'_, f64>) -> Result<Option<Box<dyn Tensor>>>;
            cross(mode: usize, core: &AnyTensor, factors: &Matrices<'_>) -> Result<Mat<f64>>;
            inner(core: &AnyTensor, factors: &Matrices<'_>) -> Result<f64>;
            squared_distance(core: &AnyTensor, factors: &Matrices<'_>) -> Result<Option<f64>>;
            error_work(core: Option<&AnyTensor>, factors: &Matrices<'_>) -> f64;
            stored_fibres(mode: usize) -> Option<f64>;
            projection_bytes(shape: &[usize], whole: &[bool]) -> f64;
        );
    };
    ($outer:ty, $inner:path: $($name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {
        impl Tensor for $outer {
            $(fn $name(&self, $($argument: $type),*) -> $result {
                Tensor::$name($inner(self), $($argument),*)
            })*
        }
    };
}

tensor_through!(AnyTensor, inside_any);
tensor_through!(MomentTensor, MomentTensor::as_cp);

//! The calls of [`Number`] for `c64`. Every complex tensor is dense.

use tid_colselect::Source;
use tid_dense::DenseTensor;
use tid_linalg::{Error, Mat, MatRef, Result, c64, checked_size};

use super::unfolded;
use crate::costs::work::Routes;
use crate::factor::map_modes;
use crate::matrices::{Matrices, views};
use crate::number::Number;
use crate::tensor::any::AnyTensor;
use crate::tensor::interface::Tensor;
use crate::tensor::requests::{FibrePool, FibreRequest, SketchRequest};

/// The tensor itself, for an answer that borrows from it.
fn complex(tensor: &dyn Tensor) -> Result<&DenseTensor<'_, c64>> {
    tensor
        .as_complex()
        .ok_or_else(|| Error::Invalid("the tensor is real, but its factors are complex".into()))
}

impl Number for c64 {
    fn as_dense(tensor: &dyn Tensor) -> Option<DenseTensor<'_, Self>> {
        tensor.as_complex().map(DenseTensor::view)
    }

    fn into_dense(tensor: AnyTensor) -> Result<DenseTensor<'static, Self>> {
        let real = match tensor {
            AnyTensor::Complex(complex) => return Ok(complex),
            real => real.into_dense()?,
        };
        checked_size("a complex tensor", &[real.entry_count(), 2])?;
        let values: Vec<Self> = real.values().iter().map(Self::from).collect();
        DenseTensor::complex(real.shape(), values, real.layout())
    }

    fn into_any(tensor: DenseTensor<'static, Self>) -> AnyTensor {
        tensor.into()
    }

    fn project(tensor: &dyn Tensor, matrices: &Matrices<'_, Self>) -> Result<AnyTensor> {
        Ok(Self::to_dense(tensor)?.project(matrices)?.into_owned().into())
    }

    fn project_slices(
        tensor: &dyn Tensor,
        mode: usize,
        slices: &[usize],
        weight: MatRef<'_, Self>,
    ) -> Result<Option<Box<dyn Tensor>>> {
        Ok(Some(Box::new(complex(tensor)?.project_slices(mode, slices, weight)?)))
    }

    fn slices<'a>(
        tensor: &'a dyn Tensor,
        mode: usize,
        weights: &Matrices<'_, Self>,
        picks: usize,
    ) -> Result<Source<'a, Self>> {
        unfolded::slices(complex(tensor)?, mode, weights, picks)
    }

    fn explicit_slices<'a>(
        tensor: &'a dyn Tensor,
        mode: usize,
        weights: &Matrices<'_, Self>,
        compress: bool,
    ) -> Result<Option<Source<'a, Self>>> {
        unfolded::explicit_slices(complex(tensor)?, mode, weights, compress).map(Some)
    }

    fn routes(
        tensor: &dyn Tensor,
        mode: usize,
        weights: &Matrices<'_, Self>,
        picks: usize,
    ) -> Routes {
        unfolded::costs(tensor.shape(), mode, weights).routes(picks, true)
    }

    fn sketch(
        tensor: &dyn Tensor,
        mode: usize,
        weights: &Matrices<'_, Self>,
        request: &SketchRequest,
    ) -> Result<Mat<Self>> {
        unfolded::sketch(complex(tensor)?, mode, weights, request)
    }

    fn fibre_pool<'a>(
        tensor: &'a dyn Tensor,
        mode: usize,
        _: &FibreRequest<'_>,
    ) -> Result<FibrePool<'a, Self>> {
        Ok(unfolded::fibre_pool(complex(tensor)?, mode))
    }

    fn cross(
        tensor: &dyn Tensor,
        mode: usize,
        core: &AnyTensor,
        factors: &Matrices<'_, Self>,
    ) -> Result<Mat<Self>> {
        let mut others = factors.to_vec();
        others[mode] = None;
        let conjugates = map_modes(&others, |factor| factor.conjugate().to_owned());
        unfolded::cross(complex(tensor)?, mode, complex(core)?, &views(&conjugates))
    }

    fn cross_with(tensor: &AnyTensor, mode: usize, core: &AnyTensor) -> Result<Mat<Self>> {
        Ok(complex(tensor)?.cross(mode, complex(core)?))
    }

    fn squared_distance(
        tensor: &dyn Tensor,
        core: &AnyTensor,
        factors: &Matrices<'_, Self>,
    ) -> Result<Option<f64>> {
        Self::to_dense(tensor)?.squared_distance(&Self::to_dense(core)?, factors).map(Some)
    }
}

//! Dense tensors as a [`Tensor`].

use tid_colselect::Source;
use tid_dense::DenseTensor;
use tid_linalg::range::excess_exponent;
use tid_linalg::{Mat, MatRef, Result};

use super::unfolded;
use crate::costs::dense::projection_work;
use crate::costs::work::{Costs, Routes, Storage};
use crate::matrices::Matrices;
use crate::slice_scales::SliceScales;
use crate::tensor::abilities::{Fibres, Probing, Sketching};
use crate::tensor::any::AnyTensor;
use crate::tensor::interface::Tensor;
use crate::tensor::requests::{FibrePool, FibreRequest, SketchRequest};

impl Tensor for DenseTensor<'_> {
    fn shape(&self) -> &[usize] {
        self.shape()
    }

    fn norm(&self) -> Result<f64> {
        Ok(self.norm())
    }

    fn with_slices_scaled(&self, by: &SliceScales) -> Result<Box<dyn Tensor>> {
        Ok(Box::new(by.times_dense(self)?))
    }

    fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<Box<dyn Tensor>> {
        Ok(Box::new(self.subtensor(indices)?))
    }

    fn project(&self, matrices: &Matrices<'_>) -> Result<AnyTensor> {
        Ok(self.project(matrices)?.into_owned().into())
    }

    fn slices(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Result<Source<'_>> {
        unfolded::slices(self, mode, weights, picks)
    }

    fn as_sketching(&self) -> Option<&dyn Sketching> {
        Some(self)
    }

    fn as_fibres(&self) -> Option<&dyn Fibres> {
        Some(self)
    }

    fn as_probing(&self) -> Option<&dyn Probing> {
        Some(self)
    }

    fn storage(&self) -> Storage {
        Storage::Dense
    }

    fn rescaled(&self) -> Option<(Box<dyn Tensor>, i32)> {
        let exponent = excess_exponent(self.largest());
        (exponent != 0).then(|| (Box::new(self.scaled(-exponent)) as _, exponent))
    }

    fn as_dense(&self) -> Option<DenseTensor<'_>> {
        Some(self.view())
    }

    fn explicit_slices(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        compress: bool,
    ) -> Result<Option<Source<'_>>> {
        unfolded::explicit_slices(self, mode, weights, compress).map(Some)
    }

    fn cross(&self, mode: usize, core: &AnyTensor, factors: &Matrices<'_>) -> Result<Mat<f64>> {
        unfolded::cross(self, mode, &core.to_dense()?, factors)
    }

    fn project_slices(
        &self,
        mode: usize,
        slices: &[usize],
        weight: MatRef<'_, f64>,
    ) -> Result<Option<Box<dyn Tensor>>> {
        Ok(Some(Box::new(self.project_slices(mode, slices, weight)?)))
    }

    fn squared_distance(&self, core: &AnyTensor, factors: &Matrices<'_>) -> Result<Option<f64>> {
        self.squared_distance(&core.to_dense()?, factors).map(Some)
    }

    fn error_work(&self, _: Option<&AnyTensor>, factors: &Matrices<'_>) -> f64 {
        projection_work(self.shape(), factors)
    }
}

impl Sketching for DenseTensor<'_> {
    fn sketch(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        request: &SketchRequest,
    ) -> Result<Mat<f64>> {
        unfolded::sketch(self, mode, weights, request)
    }

    fn routes(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes {
        unfolded::costs(self.shape(), mode, weights).routes(picks, true)
    }
}

impl Fibres for DenseTensor<'_> {
    fn fibre_pool(&self, mode: usize, _: &FibreRequest<'_>) -> Result<FibrePool<'_>> {
        Ok(unfolded::fibre_pool(self, mode))
    }
}

/// A dense tensor is probed only as the core of a result. Its own exact error is as cheap as an estimate.
impl Probing for DenseTensor<'_> {
    fn probe(&self, mode: usize, probes: &[Mat<f64>]) -> Result<Mat<f64>> {
        self.probe(mode, probes)
    }

    fn costs(&self) -> Costs {
        Costs::default()
    }
}

//! Dense tensors as a [`Tensor`].

use tid_colselect::Source;
use tid_dense::{DenseTensor, Unfolding};
use tid_linalg::range::excess_exponent;
use tid_linalg::{Mat, MatRef, Result};

use crate::costs::dense::{DenseCosts, projection_work};
use crate::costs::work::{Costs, Routes, Storage};
use crate::matrices::{Matrices, projected_shape};
use crate::slice_scales::SliceScales;
use crate::tensor::abilities::{Fibres, Probing, Sketching};
use crate::tensor::any::AnyTensor;
use crate::tensor::interface::Tensor;
use crate::tensor::requests::{FibrePool, FibreRequest, SketchRequest};

fn unfolding<'a>(
    tensor: &'a DenseTensor<'_>,
    mode: usize,
    weights: &Matrices<'_>,
) -> Result<Unfolding<'a>> {
    Ok(Unfolding::new(tensor.project(weights)?, mode))
}

fn costs(tensor: &DenseTensor<'_>, mode: usize, weights: &Matrices<'_>) -> DenseCosts {
    DenseCosts::new(&projected_shape(tensor.shape(), weights), mode)
}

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
        let matrix = unfolding(self, mode, weights)?;
        if costs(self, mode, weights).prefers_gram(picks) {
            Ok(Source::gram(matrix.gram()?))
        } else {
            Ok(matrix.into_slices())
        }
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
        let matrix = unfolding(self, mode, weights)?;
        if compress && matrix.nrows() > 2 * matrix.ncols() {
            Ok(Some(matrix.triangular_factor().into()))
        } else {
            Ok(Some(matrix.into_slices()))
        }
    }

    /// Where no other mode has a factor, the entries are read in place.
    fn cross(&self, mode: usize, core: &AnyTensor, factors: &Matrices<'_>) -> Result<Mat<f64>> {
        let mut others = factors.to_vec();
        others[mode] = None;
        Ok(self.project(&others)?.cross(mode, &core.to_dense()?))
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
        let default = DenseCosts::default_sketch(request.rows);
        let sketch = request.sketch.as_deref().unwrap_or(&default);
        unfolding(self, mode, weights)?.sketch(sketch, request.rows, request.seed)
    }

    fn routes(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes {
        costs(self, mode, weights).routes(picks, true)
    }
}

impl Fibres for DenseTensor<'_> {
    fn fibre_pool(&self, mode: usize, _: &FibreRequest<'_>) -> Result<FibrePool<'_>> {
        let places = Unfolding::new(self.view(), mode);
        let fibres = Unfolding::new(self.view(), mode).into_fibres();
        Ok(FibrePool::of_all(fibres, move |column| places.fibre_index(column)))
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

//! Dense tensors as a [`Tensor`].

use tid_colselect::Source;
use tid_dense::{DenseTensor, Unfolding};
use tid_linalg::blocks::STREAMED;
use tid_linalg::range::excess_exponent;
use tid_linalg::{Mat, Result};

use crate::costs::{dense_routes, dense_sketch, gram_work};
use crate::{AnyTensor, FibrePool, FibreRequest, Matrices, Routes, SketchRequest, Tensor};

fn unfolding<'a>(
    tensor: &'a DenseTensor<'_>,
    mode: usize,
    weights: &Matrices<'_>,
) -> Result<Unfolding<'a>> {
    Ok(Unfolding::new(tensor.project(weights)?, mode))
}

impl Tensor for DenseTensor<'_> {
    fn shape(&self) -> &[usize] {
        self.shape()
    }

    fn norm(&self) -> Result<f64> {
        Ok(self.norm())
    }

    fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<Box<dyn Tensor>> {
        Ok(Box::new(self.subtensor(indices)?))
    }

    fn project(&self, matrices: &Matrices<'_>) -> Result<AnyTensor> {
        Ok(self.project(matrices)?.into_owned().into())
    }

    fn slices(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Result<Source<'_>> {
        let a = unfolding(self, mode, weights)?;
        Ok(match gram_work(a.nrows() as f64, a.ncols() as f64, picks) {
            Some(_) => Source::gram(a.gram()?),
            None => a.into_slices(),
        })
    }

    fn explicit_slices(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        compress: bool,
    ) -> Result<Option<Source<'_>>> {
        let a = unfolding(self, mode, weights)?;
        Ok(Some(if compress && a.nrows() > 2 * a.ncols() {
            a.triangular_factor().into()
        } else {
            a.into_slices()
        }))
    }

    fn sketch(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        request: &SketchRequest,
    ) -> Result<Mat<f64>> {
        let stack = dense_sketch(request.rows);
        unfolding(self, mode, weights)?.sketch(
            request.sketch.as_deref().unwrap_or(&stack),
            request.rows,
            request.seed,
        )
    }

    fn routes(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes {
        dense_routes(self.shape(), mode, weights, picks, true)
    }

    fn squared_distance(&self, core: &AnyTensor, factors: &Matrices<'_>) -> Result<Option<f64>> {
        self.squared_distance(&core.to_dense()?, factors).map(Some)
    }

    fn probe(&self, mode: usize, probes: &[Mat<f64>]) -> Result<Mat<f64>> {
        self.probe(mode, probes)
    }

    fn fibre_pool(&self, mode: usize, _: &FibreRequest<'_>) -> Result<FibrePool<'_>> {
        let [fibres, places] = [(); 2].map(|()| Unfolding::new(self.view(), mode));
        let size = self.values().len() as f64;
        let work = (STREAMED * size, 3.0 * size * fibres.ncols().min(fibres.nrows()) as f64);
        Ok(FibrePool {
            fibres: fibres.into_fibres(),
            index: Box::new(move |j| places.fibre_index(j)),
            complete: true,
            work,
        })
    }

    fn rescaled(&self) -> Option<(Box<dyn Tensor>, i32)> {
        let exponent = excess_exponent(self.largest());
        (exponent != 0).then(|| (Box::new(self.scaled(-exponent)) as _, exponent))
    }
}

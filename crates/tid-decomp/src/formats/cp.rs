//! CP tensors as a [`Tensor`].

use tid_colselect::Source;
use tid_cp::{CpTensor, Law};
use tid_linalg::{Mat, Result, Seed};
use tid_sketch::Identity;

use crate::costs::{CpSizes, cp_pool, default_separable, is_cheaper_dense};
use crate::{
    AnyTensor, Costs, FibrePool, FibreRequest, FibreSample, Matrices, Routes, SketchRequest, Tensor,
};

fn sizes(tensor: &CpTensor) -> CpSizes<'_> {
    CpSizes { shape: tensor.shape(), terms: tensor.terms() }
}

impl Tensor for CpTensor {
    fn shape(&self) -> &[usize] {
        self.shape()
    }

    fn norm(&self) -> Result<f64> {
        Ok(if is_cheaper_dense(self, self) { self.to_dense()?.norm() } else { self.norm() })
    }

    fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<Box<dyn Tensor>> {
        Ok(Box::new(self.subtensor(indices)?))
    }

    fn project(&self, matrices: &Matrices<'_>) -> Result<AnyTensor> {
        Ok(self.project(matrices)?.into())
    }

    fn slices(&self, mode: usize, weights: &Matrices<'_>, _: usize) -> Result<Source<'_>> {
        let weighted = self.project(weights)?;
        if sizes(self).own_work(weights).1 {
            Ok(weighted.sketch(mode, &Identity, 1, Seed::default())?.into())
        } else {
            weighted.slice_gram(mode)
        }
    }

    fn sketch(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        request: &SketchRequest,
    ) -> Result<Mat<f64>> {
        let weighted = self.project(weights)?;
        let others = weighted.shape().iter().enumerate().filter(|&(other, _)| other != mode);
        let default = default_separable(others.map(|(_, &n)| n));
        weighted.sketch(
            mode,
            request.sketch.as_deref().unwrap_or(&*default),
            request.rows,
            request.seed,
        )
    }

    fn routes(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes {
        sizes(self).routes(mode, weights, picks)
    }

    fn error_work(&self, core: Option<&AnyTensor>, factors: &Matrices<'_>) -> f64 {
        sizes(self).error_work(core, factors)
    }

    fn probe(&self, mode: usize, probes: &[Mat<f64>]) -> Result<Mat<f64>> {
        Ok(self.probe(mode, probes))
    }

    fn costs(&self) -> Costs {
        sizes(self).costs()
    }

    fn projection_bytes(&self, shape: &[usize], whole: &[bool]) -> f64 {
        sizes(self).projection_bytes(shape, whole)
    }

    fn fibre_pool(&self, mode: usize, request: &FibreRequest<'_>) -> Result<FibrePool<'_>> {
        cp_pool(self, mode, request)
    }

    fn sample_fibres(
        &self,
        mode: usize,
        power: f64,
        request: &FibreRequest<'_>,
    ) -> Result<Option<FibreSample>> {
        let default = default_separable(self.shape().iter().copied());
        let law = match (power, &request.sketch) {
            (0.0, _) => Law::Uniform,
            (2.0, Some(asked)) => {
                Law::Sketched(asked.sketch.as_deref().unwrap_or(&*default), asked.rows)
            }
            (2.0, None) => Law::Exact,
            _ => return Ok(None),
        };
        let mut indices = Vec::new();
        self.sample_fibres(mode, law, &mut indices, request.wants_more, &mut request.seed.rng())?;
        let fibres = self.fibres(mode, &indices);
        Ok(Some(FibreSample::new(indices, fibres)))
    }

    fn rescaled(&self) -> Option<(Box<dyn Tensor>, i32)> {
        self.rescaled().map(|(tensor, exponent)| (Box::new(tensor) as _, exponent))
    }
}

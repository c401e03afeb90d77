//! CP tensors as a [`Tensor`].

use tid_colselect::Source;
use tid_cp::{CpTensor, Sampling};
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
        if sizes(self).own_work(weights).1 {
            Ok(self.sketch_slices(mode, weights, &Identity, 1, Seed::default())?.into())
        } else {
            self.project(weights)?.slice_gram(mode)
        }
    }

    fn sketch(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        request: &SketchRequest,
    ) -> Result<Mat<f64>> {
        let others = (0..weights.len()).filter(|&other| other != mode);
        let default =
            default_separable(others.map(|l| weights[l].map_or(self.shape()[l], |w| w.ncols())));
        self.sketch_slices(
            mode,
            weights,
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
        let sampling = Sampling::with_rank(request.picks).seed(request.seed);
        let sampling = match (power, &request.sketch) {
            (0.0, _) => sampling.uniform(),
            (2.0, Some(asked)) => {
                sampling.sketch(asked.sketch.as_deref().unwrap_or(&*default), asked.rows)
            }
            (2.0, None) => sampling.exact(),
            _ => return Ok(None),
        };
        let drawn = self.draw_fibres(mode, &sampling.driven_by(request.wants_more))?;
        Ok(Some(FibreSample::new(drawn.indices, drawn.fibres)))
    }

    fn rescaled(&self) -> Option<(Box<dyn Tensor>, i32)> {
        self.rescaled().map(|(tensor, exponent)| (Box::new(tensor) as _, exponent))
    }
}

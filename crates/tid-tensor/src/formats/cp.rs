//! CP tensors as a [`Tensor`].

use tid_colselect::Source;
use tid_cp::{CpTensor, Sampling, Terms};
use tid_linalg::{Mat, MatRef, Result, Seed};
use tid_sketch::Identity;

use crate::costs::cp::{CpCosts, default_separable};
use crate::costs::work::{Costs, Routes, height};
use crate::matrices::{Matrices, projected_shape};
use crate::tensor::abilities::{Fibres, Probing, Sketching};
use crate::tensor::any::AnyTensor;
use crate::tensor::interface::Tensor;
use crate::tensor::requests::{FibrePool, FibreRequest, FibreSample, SketchRequest};

fn costs(tensor: &CpTensor) -> CpCosts {
    CpCosts::new(tensor.shape(), tensor.terms())
}

impl Tensor for CpTensor {
    fn shape(&self) -> &[usize] {
        self.shape()
    }

    fn norm(&self) -> Result<f64> {
        Ok(if costs(self).prefers_written_out() { self.to_dense()?.norm() } else { self.norm() })
    }

    fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<Box<dyn Tensor>> {
        Ok(Box::new(self.subtensor(indices)?))
    }

    fn project(&self, matrices: &Matrices<'_>) -> Result<AnyTensor> {
        Ok(self.project(matrices)?.into())
    }

    fn slices(&self, mode: usize, weights: &Matrices<'_>, _: usize) -> Result<Source<'_>> {
        if costs(self).projected(weights).prefers_written_out() {
            Ok(self.sketch_slices(mode, weights, &Identity, 1, Seed::default())?.into())
        } else {
            self.project(weights)?.slice_gram(mode)
        }
    }

    fn project_slices(
        &self,
        mode: usize,
        slices: &[usize],
        weight: MatRef<'_, f64>,
    ) -> Result<Option<Box<dyn Tensor>>> {
        Ok(Some(Box::new(self.project_slices(mode, slices, weight)?)))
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

    fn rescaled(&self) -> Option<(Box<dyn Tensor>, i32)> {
        let (tensor, exponent) = self.rescaled()?;
        Some((Box::new(tensor), exponent))
    }

    fn norm_of_terms(&self) -> Result<Option<f64>> {
        Ok(Some(self.term_squares().iter().sum::<f64>().sqrt()))
    }

    fn error_work(&self, core: Option<&AnyTensor>, factors: &Matrices<'_>) -> f64 {
        match core {
            Some(AnyTensor::Cp(core)) => costs(self).error_work(Some(core.terms()), factors),
            Some(_) => costs(self).error_work(None, factors),
            None => costs(self).projection_error_work(factors),
        }
    }

    fn projection_bytes(&self, shape: &[usize], whole: &[bool]) -> f64 {
        costs(self).projection_bytes(shape, whole)
    }
}

impl Sketching for CpTensor {
    /// The sketch of Algorithm 3.
    fn sketch(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        request: &SketchRequest,
    ) -> Result<Mat<f64>> {
        let mut others = projected_shape(self.shape(), weights);
        others.remove(mode);
        let default = default_separable(others.into_iter());
        let sketch = request.sketch.as_deref().unwrap_or(&*default);
        self.sketch_slices(mode, weights, sketch, request.rows, request.seed)
    }

    fn routes(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes {
        costs(self).routes(mode, weights, picks)
    }
}

impl Fibres for CpTensor {
    fn fibre_pool(&self, mode: usize, request: &FibreRequest<'_>) -> Result<FibrePool<'_>> {
        FibrePool::of_terms(self, mode, request)
    }

    /// Algorithm 6.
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
}

impl Probing for CpTensor {
    fn probe(&self, mode: usize, probes: &[Mat<f64>]) -> Result<Mat<f64>> {
        Ok(self.probe(mode, probes))
    }

    fn costs(&self) -> Costs {
        costs(self).costs()
    }
}

impl FibrePool<'_> {
    /// As large a pool of a CP tensor's fibres as is affordable. Its terms may lie in several parts.
    ///
    /// # Errors
    /// Those of the terms; if there is no such mode, or no other; or if the pool is too large to allocate.
    pub fn of_terms(terms: &dyn Terms, mode: usize, request: &FibreRequest<'_>) -> Result<Self> {
        let shape = terms.mode_sizes();
        tid_dense::check::unfolding(shape, mode)?;
        let count = terms.term_count();
        let size = CpCosts::new(shape, count).pool_size(mode, request.picks);
        let pool = tid_cp::fibre_pool(terms, mode, size, request.picks, &mut request.seed.rng())?;
        let complete = pool.indices.len() as f64 == height(shape, mode);
        Ok(Self {
            term_squares: pool.term_squares,
            ..Self::new(pool.fibres, pool.indices, complete)
        })
    }
}

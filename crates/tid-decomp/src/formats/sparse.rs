//! Sparse tensors as a [`Tensor`].

use tid_colselect::Source;
use tid_linalg::blocks::SCATTERED;
use tid_linalg::range::excess_exponent;
use tid_linalg::{Mat, Result};
use tid_sketch::{CountSketch, SparseStack};
use tid_sparse::{Network, NonzeroFibres, Sampling, SparseTensor};

use super::cross_by_projection;
use crate::costs::{SparseSizes, default_separable};
use crate::{
    AnyTensor, Costs, FibrePool, FibreRequest, FibreSample, Matrices, Routes, SketchRequest, Tensor,
};

/// The most entries, zeros included, of an unfolding that is deflated explicitly.
const LARGEST_EXPLICIT: f64 = 2e8;

fn sizes(tensor: &SparseTensor) -> SparseSizes {
    let supports = (0..tensor.shape().len()).map(|mode| tensor.support(mode).len());
    SparseSizes { nnz: tensor.nnz(), supports: supports.collect() }
}

impl Tensor for SparseTensor {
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
        // With one mode left whole, and none of its slices empty, no entry is bound to be zero.
        let mut whole = (0..matrices.len()).filter(|&mode| matrices[mode].is_none());
        match (whole.next(), whole.next()) {
            (Some(mode), None) if self.support(mode).len() == self.shape()[mode] => {
                Ok(self.project(matrices)?.into())
            }
            (Some(_), _) => Ok(self.project_sparse(matrices)?.into()),
            (None, _) => Ok(self.project(matrices)?.into()),
        }
    }

    fn slices(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Result<Source<'_>> {
        self.slice_gram(mode, weights, picks)
    }

    fn support(&self, mode: usize) -> Option<&[usize]> {
        Some(self.support(mode))
    }

    fn mode_order(&self, picks: usize) -> Vec<usize> {
        sizes(self).mode_order(picks, |mode| self.slice_squares(mode, self.largest()))
    }

    fn to_any(&self) -> Result<AnyTensor> {
        Ok(self.clone().into())
    }

    fn explicit_slices(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        _: bool,
    ) -> Result<Option<Source<'_>>> {
        let affordable =
            weights.iter().all(Option::is_none) && self.nnz() as f64 <= LARGEST_EXPLICIT;
        let matrix =
            if affordable { Some(self.nonzero_fibres(mode)?.matrix.transpose()) } else { None };
        Ok(matrix
            .filter(|a| a.nrows() as f64 * a.ncols() as f64 <= LARGEST_EXPLICIT)
            .map(Source::from))
    }

    fn sketch(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        request: &SketchRequest,
    ) -> Result<Mat<f64>> {
        // A separable sketch takes the weighted modes, and any other is the outer one.
        let named = |separable: bool| {
            request.sketch.as_deref().filter(|sketch| sketch.is_separable() == separable)
        };
        let (stack, kronecker) = (
            SparseStack::default(),
            default_separable(weights.iter().flatten().map(|w| w.ncols())),
        );
        let hash = if request.sketch.is_some() { &CountSketch as _ } else { &stack as _ };
        let m2 = request.inner_rows.map_or(request.rows, |(m2, _)| m2);
        let mut network = Network::new(named(false).unwrap_or(&stack), request.rows)
            .weighted(named(true).unwrap_or(&*kronecker), m2);
        if let Some((_, m3)) = request.inner_rows {
            network = network.plain(hash, m3);
        }
        self.sketch_network(mode, weights, &network, request.seed)
    }

    fn routes(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes {
        sizes(self).routes(mode, weights, picks)
    }

    fn cross(&self, mode: usize, core: &AnyTensor, factors: &Matrices<'_>) -> Result<Mat<f64>> {
        match core {
            AnyTensor::Sparse(core) => Ok(self.cross(mode, core, factors)),
            _ => cross_by_projection(self, mode, core, factors),
        }
    }

    fn inner(&self, core: &AnyTensor, factors: &Matrices<'_>) -> Result<f64> {
        match core {
            AnyTensor::Sparse(core) if factors.iter().any(Option::is_some) => {
                Ok(self.inner(core, factors))
            }
            _ => Tensor::project(self, factors)?.inner_with(core),
        }
    }

    fn error_work(&self, core: Option<&AnyTensor>, factors: &Matrices<'_>) -> f64 {
        match core {
            Some(AnyTensor::Sparse(core)) => self.inner_work(core, factors),
            _ => self.projection_work(factors),
        }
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

    fn fibre_pool(&self, mode: usize, _: &FibreRequest<'_>) -> Result<FibrePool<'_>> {
        let NonzeroFibres { matrix, positions, .. } = self.nonzero_fibres(mode)?;
        let work = (SCATTERED * matrix.nnz() as f64, 3.0 * SCATTERED * matrix.pairs_in_columns());
        let others = move || (0..self.shape().len()).filter(move |&other| other != mode);
        let index = move |j: usize| {
            others()
                .zip(&positions)
                .map(|(other, list)| self.support(other)[list[j] as usize])
                .collect()
        };
        Ok(FibrePool { fibres: matrix.into(), index: Box::new(index), complete: true, work })
    }

    fn sample_fibres(
        &self,
        mode: usize,
        power: f64,
        request: &FibreRequest<'_>,
    ) -> Result<Option<FibreSample>> {
        let Some(asked) = request.sketch.as_ref().filter(|_| power == 2.0) else { return Ok(None) };
        let wants_more = |count, error| (request.wants_more)(count, &mut || Ok(error));
        let sampling = Sampling::with_rank(request.picks)
            .sketch(asked.sketch.as_deref().unwrap_or(&CountSketch), asked.rows)
            .seed(request.seed)
            .driven_by(&wants_more);
        let drawn = self.draw_fibres(mode, &sampling)?;
        if drawn.direct && drawn.indices.is_empty() {
            return Ok(None);
        }
        let fibres = if drawn.direct { None } else { Some(drawn.fibres) };
        Ok(Some(FibreSample { indices: drawn.indices, fibres }))
    }

    fn rescaled(&self) -> Option<(Box<dyn Tensor>, i32)> {
        let exponent = excess_exponent(self.largest());
        (exponent != 0).then(|| (Box::new(self.scaled(-exponent)) as _, exponent))
    }
}

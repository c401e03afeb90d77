//! Sparse tensors as a [`Tensor`].

use tid_colselect::Source;
use tid_linalg::range::excess_exponent;
use tid_linalg::{Mat, Result};
use tid_sketch::{CountSketch, SparseStack};
use tid_sparse::{Network, NonzeroFibres, Sampling, SparseTensor};

use crate::costs::cp::default_separable;
use crate::costs::sparse::SparseCosts;
use crate::costs::tuning::MOST_VISITED;
use crate::costs::work::{Costs, Routes, Storage};
use crate::matrices::Matrices;
use crate::slice_scales::SliceScales;
use crate::tensor::abilities::{Fibres, Probing, Sketching};
use crate::tensor::any::AnyTensor;
use crate::tensor::interface::{Tensor, cross_by_projection, used_shape};
use crate::tensor::requests::{FibrePool, FibreRequest, FibreSample, SketchRequest};

fn costs(tensor: &SparseTensor) -> SparseCosts {
    SparseCosts::new(tensor.nnz(), used_shape(tensor))
}

impl Tensor for SparseTensor {
    fn shape(&self) -> &[usize] {
        self.shape()
    }

    fn norm(&self) -> Result<f64> {
        Ok(self.norm())
    }

    fn with_slices_scaled(&self, by: &SliceScales) -> Result<Box<dyn Tensor>> {
        Ok(Box::new(by.times_sparse(self)?))
    }

    fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<Box<dyn Tensor>> {
        Ok(Box::new(self.subtensor(indices)?))
    }

    fn project(&self, matrices: &Matrices<'_>) -> Result<AnyTensor> {
        let whole: Vec<usize> =
            (0..matrices.len()).filter(|&mode| matrices[mode].is_none()).collect();
        // With one mode left whole, and none of its slices empty, no entry is bound to be zero.
        let is_dense = match whole[..] {
            [] => true,
            [mode] => self.support(mode).len() == self.shape()[mode],
            _ => false,
        };
        Ok(if is_dense {
            self.project(matrices)?.into()
        } else {
            self.project_sparse(matrices)?.into()
        })
    }

    fn slices(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Result<Source<'_>> {
        self.slice_gram(mode, weights, picks)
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
        Storage::Sparse
    }

    fn support(&self, mode: usize) -> Option<&[usize]> {
        Some(self.support(mode))
    }

    fn rescaled(&self) -> Option<(Box<dyn Tensor>, i32)> {
        let exponent = excess_exponent(self.largest());
        (exponent != 0).then(|| (Box::new(self.scaled(-exponent)) as _, exponent))
    }

    fn as_sparse(&self) -> Option<&SparseTensor> {
        Some(self)
    }

    fn to_any(&self) -> Result<AnyTensor> {
        Ok(self.clone().into())
    }

    fn mode_order(&self, picks: usize) -> Vec<usize> {
        costs(self).mode_order(picks, |mode| self.slice_squares(mode, self.largest()))
    }

    fn explicit_slices(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        _: bool,
    ) -> Result<Option<Source<'_>>> {
        if weights.iter().any(Option::is_some) || self.nnz() as f64 > MOST_VISITED {
            return Ok(None);
        }
        let matrix = self.nonzero_fibres(mode)?.matrix.transpose();
        let size = matrix.nrows() as f64 * matrix.ncols() as f64;
        Ok((size <= MOST_VISITED).then(|| matrix.into()))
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

    fn stored_fibres(&self, mode: usize) -> Option<f64> {
        Some(self.estimated_fibres(mode))
    }

    fn projection_bytes(&self, shape: &[usize], whole: &[bool]) -> f64 {
        costs(self).projection_bytes(shape, whole)
    }
}

/// Calls `apply` with the network of Algorithm 4 that a request asks for.
///
/// A sketch that the user has named alone becomes S₂ if it is separable, and otherwise S₁.
fn with_network<T>(
    weights: &Matrices<'_>,
    request: &SketchRequest,
    apply: impl FnOnce(Network<'_>) -> T,
) -> T {
    let stack = SparseStack::default();
    let kronecker = default_separable(weights.iter().flatten().map(|w| w.ncols()));
    let (s1, s2) = match (request.sketch.as_deref(), request.weighted_sketch.as_deref()) {
        (Some(alone), None) if alone.is_separable() => (None, Some(alone)),
        named => named,
    };
    let m2 = request.inner_rows.map_or(request.rows, |(m2, _)| m2);
    let network =
        Network::new(s1.unwrap_or(&stack), request.rows).weighted(s2.unwrap_or(&*kronecker), m2);
    match request.inner_rows {
        Some((_, m3)) if s1.or(s2).is_some() => apply(network.plain(&CountSketch, m3)),
        Some((_, m3)) => apply(network.plain(&stack, m3)),
        None => apply(network),
    }
}

impl Sketching for SparseTensor {
    fn sketch(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        request: &SketchRequest,
    ) -> Result<Mat<f64>> {
        with_network(weights, request, |network| {
            self.sketch_network(mode, weights, &network, request.seed)
        })
    }

    fn sketch_of_whole(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        request: &SketchRequest,
    ) -> Result<Mat<f64>> {
        with_network(weights, request, |network| {
            self.sketch_network(mode, weights, &network.skipping_empty(), request.seed)
        })
    }

    fn routes(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes {
        costs(self).routes(mode, weights, picks)
    }
}

impl Fibres for SparseTensor {
    fn fibre_pool(&self, mode: usize, _: &FibreRequest<'_>) -> Result<FibrePool<'_>> {
        let NonzeroFibres { matrix, positions, .. } = self.nonzero_fibres(mode)?;
        let index = move |column: usize| {
            let others = (0..self.shape().len()).filter(|&other| other != mode);
            others
                .zip(&positions)
                .map(|(other, list)| self.support(other)[list[column] as usize])
                .collect()
        };
        Ok(FibrePool::of_all(matrix.into(), index))
    }

    /// Algorithm 8. Without a sketch it saves nothing, and gives up before its first draw.
    fn sample_fibres(
        &self,
        mode: usize,
        power: f64,
        request: &FibreRequest<'_>,
    ) -> Result<Option<FibreSample>> {
        if power != 2.0 {
            return Ok(None);
        }
        let Some(asked) = &request.sketch else {
            return Ok(Some(FibreSample { indices: Vec::new(), fibres: None }));
        };
        let wants_more = |count, error| (request.wants_more)(count, &mut || Ok(error));
        let sampling = Sampling::with_rank(request.picks)
            .sketch(asked.sketch.as_deref().unwrap_or(&CountSketch), asked.rows)
            .order(request.order.iter().copied())
            .seed(request.seed)
            .driven_by(&wants_more);
        let drawn = self.draw_fibres(mode, &sampling)?;
        let fibres = if drawn.direct { None } else { Some(drawn.fibres) };
        Ok(Some(FibreSample { indices: drawn.indices, fibres }))
    }
}

impl Probing for SparseTensor {
    fn probe(&self, mode: usize, probes: &[Mat<f64>]) -> Result<Mat<f64>> {
        Ok(self.probe(mode, probes))
    }

    fn costs(&self) -> Costs {
        costs(self).costs()
    }
}

//! Sparse tensors as a [`Tensor`].

use tid_colselect::Source;
use tid_linalg::blocks::{SCATTERED, STREAMED};
use tid_linalg::range::excess_exponent;
use tid_linalg::{Mat, Result};
use tid_sketch::{CountSketch, SparseStack};
use tid_sparse::{Network, SparseTensor};

use super::cp::default_separable;
use super::{cross_by_projection, selection_work};
use crate::{
    AnyTensor, Costs, FibrePool, FibreRequest, FibreSample, Matrices, Routes, SketchRequest, Tensor,
};

/// A sketch of m rows inflates the error by about k/2m: with this many for each pick, by 3%.
const ROWS_PER_PICK: usize = 16;
/// The most entries, zeros included, of an unfolding that is deflated explicitly.
const LARGEST_EXPLICIT: f64 = 2e8;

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
        // The first mode's choice empties slices of the others. Among modes of about one length, the
        // one whose best slices hold the most has the least to lose by choosing blind.
        let mut order = crate::tensor::longest_first(self);
        let longest = self.support(order[0]).len();
        let rivals =
            order.iter().filter(|&&mode| 5 * self.support(mode).len() >= 4 * longest).count();
        if rivals > 1 {
            order[..rivals]
                .sort_by_cached_key(|&mode| std::cmp::Reverse(self.share_of_heaviest(mode, picks)));
        }
        order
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
        let matrix = affordable.then(|| self.slices(mode));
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
        let network = Network {
            outer: (named(false).unwrap_or(&stack), request.rows),
            weighted: (
                named(true).unwrap_or(&*kronecker),
                request.inner_rows.map_or(request.rows, |(m2, _)| m2),
            ),
            plain: request.inner_rows.map(|(_, m3)| (hash, m3)),
        };
        self.sketch(mode, weights, network, request.seed)
    }

    fn routes(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes {
        let (nnz, columns, rows) =
            (self.nnz() as f64, self.support(mode).len() as f64, ROWS_PER_PICK * picks.max(16));
        let (picks, weighted) = ((picks as f64).min(columns), weights.iter().flatten().count());
        // A pick meets a part of the entries, until every other mode carries a weight. With two
        // weights or more, an entry is also coupled to the others of its slice, or to a dense block.
        let met = if weighted + 1 == weights.len() { 1.0 } else { 0.15 };
        let block: f64 = weights.iter().flatten().skip(1).map(|w| w.nrows() as f64).product();
        let coupled = if weighted < 2 {
            0.0
        } else {
            8.0 * met
                * nnz
                * (block.min(4.0 * nnz / columns) + picks * picks.min(nnz / columns) / 4.0)
        };
        let exact = SCATTERED * met * picks * nnz + coupled + 4.0 * columns * picks * picks;
        let per_entry = if weighted == 0 { 4.0 * SCATTERED } else { 0.5 * STREAMED * rows as f64 };
        Routes::new(
            exact,
            per_entry * nnz + selection_work(rows as f64, columns, picks as usize),
            rows,
        )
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
        let slices: usize = (0..self.shape().len()).map(|mode| self.support(mode).len()).sum();
        let pass = STREAMED * self.nnz() as f64;
        Costs {
            norm: pass,
            entry: STREAMED,
            probe: 2.0 * pass * self.shape().len() as f64 + 1e3 * slices as f64,
        }
    }

    fn projection_bytes(&self, shape: &[usize], whole: &[bool]) -> f64 {
        let size = |kept: bool| {
            shape
                .iter()
                .zip(whole)
                .filter(|(_, whole)| **whole == kept)
                .map(|(&n, _)| n as f64)
                .product::<f64>()
        };
        let per_entry = if whole.contains(&true) { 8.0 + 12.0 * shape.len() as f64 } else { 8.0 };
        per_entry * size(false) * size(true).min(self.nnz().max(1) as f64)
    }

    fn fibre_pool(&self, mode: usize, _: &FibreRequest<'_>) -> Result<FibrePool<'_>> {
        let (matrix, heads) = self.all_fibres(mode);
        let work = (SCATTERED * matrix.nnz() as f64, 3.0 * SCATTERED * matrix.pairs_in_columns());
        let others = move || (0..self.shape().len()).filter(move |&other| other != mode);
        let index = move |j: usize| {
            others()
                .zip(&heads)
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
        let sketch = (asked.sketch.as_deref().unwrap_or(&CountSketch), asked.rows);
        let wants_more = |count, error| (request.wants_more)(count, &mut || Ok(error));
        let (indices, fibres, finished, _) =
            self.sample_fibres(mode, sketch, request.picks, &wants_more, &mut request.seed.rng())?;
        Ok((finished || !indices.is_empty())
            .then(|| FibreSample { indices, fibres: finished.then_some(fibres) }))
    }

    fn rescaled(&self) -> Option<(Box<dyn Tensor>, i32)> {
        let exponent = excess_exponent(self.largest());
        (exponent != 0).then(|| (Box::new(self.scaled(-exponent)) as _, exponent))
    }
}

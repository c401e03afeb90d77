//! CP tensors as a [`Tensor`].

use tid_colselect::Source;
use tid_cp::{CpTensor, Law};
use tid_linalg::blocks::STREAMED;
use tid_linalg::{Mat, Result, Seed};
use tid_sketch::{Identity, Kfjlt, KhatriRao, Sketch};

use super::{height, selection_work, weighted_shape};
use crate::{
    AnyTensor, Costs, FibrePool, FibreRequest, FibreSample, Matrices, Routes, SketchRequest, Tensor,
};

/// A sketch of m rows inflates the error by about k/2m: with this many for each pick, by 3%.
const ROWS_PER_PICK: usize = 16;
/// In a mode shorter than this, vectors of signs are too few to be sure not to miss a tensor.
const SHORT_MODE: usize = 16;
/// The most entries that are written out in place of a sum over pairs of terms.
const LARGEST_WRITTEN: f64 = 3e7;
/// Fibres in a pool, unless their values would take more than `POOL_WORK` to find.
const POOL: usize = 2048;
const POOL_WORK: f64 = 1e11;

/// The separable sketch for modes of these sizes.
pub(super) fn default_separable(mut sizes: impl Iterator<Item = usize>) -> Box<dyn Sketch> {
    if sizes.all(|n| n >= SHORT_MODE) { Box::new(Kfjlt) } else { Box::new(KhatriRao::spherical()) }
}

/// The work of inner products between tensors of this shape with these numbers of terms: by pairs of
/// terms, and by writing both out, if they are small enough.
fn pairing_work(shape: impl Iterator<Item = f64>, own: usize, other: usize) -> (f64, f64) {
    let (sum, size) = shape.fold((0.0, 1.0), |(sum, size), n| (sum + n + 8.0, size * n));
    let written =
        if size <= LARGEST_WRITTEN { 2.0 * size * (own + other) as f64 } else { f64::INFINITY };
    (2.0 * sum * own as f64 * other as f64, written)
}

pub(super) fn is_cheaper_dense(a: &CpTensor, b: &CpTensor) -> bool {
    let (paired, written) = pairing_work(a.shape().iter().map(|&n| n as f64), a.terms(), b.terms());
    written < paired
}

/// The work of the norm or a Gram matrix of T ×ₗ Wₗᵀ, and whether that is by writing it out.
fn own_work(tensor: &CpTensor, weights: &Matrices<'_>) -> (f64, bool) {
    let (paired, written) =
        pairing_work(weighted_shape(tensor.shape(), weights), tensor.terms(), tensor.terms());
    (paired.min(written) / 2.0, written < paired)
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
        if own_work(self, weights).1 {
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
        let (columns, rows) = (self.shape()[mode] as f64, ROWS_PER_PICK * picks.max(16));
        let m = height(self.shape(), mode, weights).min(rows as f64);
        let transforms: f64 =
            weighted_shape(self.shape(), weights).map(|n| STREAMED * (n + m)).sum();
        let sketched = self.terms() as f64 * (2.0 * m * columns + transforms)
            + selection_work(m, columns, picks);
        Routes::new(own_work(self, weights).0, sketched, rows)
    }

    fn error_work(&self, core: Option<&AnyTensor>, factors: &Matrices<'_>) -> f64 {
        let projected = match core {
            Some(AnyTensor::Cp(core)) => {
                let (paired, written) = pairing_work(
                    core.shape().iter().map(|&n| n as f64),
                    self.terms(),
                    core.terms(),
                );
                1.5 * paired.min(written)
            }
            Some(_) => {
                2.0 * weighted_shape(self.shape(), factors).product::<f64>() * self.terms() as f64
            }
            None => own_work(self, factors).0,
        };
        projected + self.costs().norm
    }

    fn probe(&self, mode: usize, probes: &[Mat<f64>]) -> Result<Mat<f64>> {
        Ok(self.probe(mode, probes))
    }

    fn costs(&self) -> Costs {
        let terms = self.terms() as f64;
        let probe =
            2.0 * (terms + 500.0) * self.shape().iter().map(|&n| n as f64 + 8.0).sum::<f64>();
        Costs { norm: own_work(self, &vec![None; self.shape().len()]).0, entry: 2.0 * terms, probe }
    }

    fn projection_bytes(&self, shape: &[usize], whole: &[bool]) -> f64 {
        8.0 * self.terms() as f64
            * shape
                .iter()
                .zip(whole)
                .filter(|(_, whole)| !**whole)
                .map(|(&n, _)| n as f64)
                .sum::<f64>()
    }

    fn fibre_pool(&self, mode: usize, request: &FibreRequest<'_>) -> Result<FibrePool<'_>> {
        let affordable =
            POOL_WORK / (2.0 * self.terms() as f64 * self.shape()[mode] as f64).max(1.0);
        let size = POOL.min(affordable as usize).max(8 * request.picks);
        let (indices, fibres) =
            self.fibre_pool(mode, size, request.picks, &mut request.seed.rng())?;
        let complete =
            indices.len() as f64 == height(self.shape(), mode, &vec![None; self.shape().len()]);
        Ok(FibrePool::new(fibres, indices, complete))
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

//! The costs of a CP tensor.

use tid_cp::{CpTensor, Terms};
use tid_linalg::Result;
use tid_linalg::blocks::STREAMED;
use tid_sketch::{Kfjlt, KhatriRao, Sketch};

use super::{FEWEST_PICKS, height, selection_work, sizes_where, weighted_shape};
use crate::{AnyTensor, Costs, FibrePool, FibreRequest, Matrices, Routes};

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
pub(crate) fn default_separable(mut sizes: impl Iterator<Item = usize>) -> Box<dyn Sketch> {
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

pub(crate) fn is_cheaper_dense(a: &CpTensor, b: &CpTensor) -> bool {
    let (paired, written) = pairing_work(a.shape().iter().map(|&n| n as f64), a.terms(), b.terms());
    written < paired
}

/// As large a pool of fibres as is affordable.
///
/// # Errors
/// Those of the terms, or if the pool is too large to allocate.
pub fn cp_pool(
    tensor: &dyn Terms,
    mode: usize,
    request: &FibreRequest<'_>,
) -> Result<FibrePool<'static>> {
    let (shape, terms) = tensor.sizes();
    let affordable = POOL_WORK / (2.0 * terms as f64 * shape[mode] as f64).max(1.0);
    let size = POOL.min(affordable as usize).max(8 * request.picks);
    let (indices, fibres) =
        tid_cp::fibre_pool(tensor, mode, size, request.picks, &mut request.seed.rng())?;
    let complete = indices.len() as f64 == height(shape, mode, &vec![None; shape.len()]);
    Ok(FibrePool::new(fibres, indices, complete))
}

/// What the costs depend on. The methods are those of [`Tensor`](crate::Tensor).
#[derive(Debug)]
pub struct CpSizes<'a> {
    /// The size of each mode.
    pub shape: &'a [usize],
    /// The number of terms.
    pub terms: usize,
}

impl CpSizes<'_> {
    /// The work of the norm or a Gram matrix of T ×ₗ Wₗᵀ, and whether that is by writing it out.
    pub fn own_work(&self, weights: &Matrices<'_>) -> (f64, bool) {
        let (paired, written) =
            pairing_work(weighted_shape(self.shape, weights), self.terms, self.terms);
        (paired.min(written) / 2.0, written < paired)
    }

    /// The work of writing out T ×ₗ Wₗᵀ.
    pub fn written_work(&self, weights: &Matrices<'_>) -> f64 {
        2.0 * weighted_shape(self.shape, weights).product::<f64>() * self.terms as f64
    }

    /// The costs of the two routes.
    pub fn routes(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes {
        let (columns, rows) = (self.shape[mode] as f64, ROWS_PER_PICK * picks.max(FEWEST_PICKS));
        let m = height(self.shape, mode, weights).min(rows as f64);
        let transforms: f64 = weighted_shape(self.shape, weights).map(|n| STREAMED * (n + m)).sum();
        let sketched = self.terms as f64 * (2.0 * m * columns + transforms)
            + selection_work(m, columns, picks);
        Routes::new(self.own_work(weights).0, sketched, rows)
    }

    /// The work of an exact error.
    pub fn error_work(&self, core: Option<&AnyTensor>, factors: &Matrices<'_>) -> f64 {
        let projected = match core {
            Some(AnyTensor::Cp(core)) => {
                let (paired, written) =
                    pairing_work(core.shape().iter().map(|&n| n as f64), self.terms, core.terms());
                1.5 * paired.min(written)
            }
            Some(_) => self.written_work(factors),
            None => self.own_work(factors).0,
        };
        projected + self.costs().norm
    }

    /// The costs of the plain operations.
    pub fn costs(&self) -> Costs {
        let terms = self.terms as f64;
        let probe = 2.0 * (terms + 500.0) * self.shape.iter().map(|&n| n as f64 + 8.0).sum::<f64>();
        Costs { norm: self.own_work(&vec![None; self.shape.len()]).0, entry: 2.0 * terms, probe }
    }

    /// The bytes of a projection.
    pub fn projection_bytes(&self, shape: &[usize], whole: &[bool]) -> f64 {
        8.0 * self.terms as f64 * sizes_where(shape, whole, false).sum::<f64>()
    }
}

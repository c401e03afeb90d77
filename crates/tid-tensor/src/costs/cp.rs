//! The costs of a CP tensor.

use tid_linalg::blocks::{SECOND, STREAMED};
use tid_linalg::trial;
use tid_sketch::{Kfjlt, KhatriRao, Sketch};

use super::tuning::{
    CP_POOL, CP_POOL_PER_PICK, DRAWING_WORK, EXTRA_SLICES, LARGEST_WRITTEN, ROWS_PER_PICK,
    SHORT_MODE,
};
use super::work::{Costs, Routes, entries, height, selection_work, sizes_where, sketch_rows};
use crate::matrices::{Matrices, projected_shape};

/// The costs of a CP tensor. Its methods answer those of [`Tensor`](crate::Tensor) with the same names, and
/// like them take their arguments on trust.
#[derive(Clone, Debug)]
pub struct CpCosts {
    shape: Vec<usize>,
    terms: usize,
}

impl CpCosts {
    /// The costs for a tensor of this shape with so many terms.
    pub fn new(shape: &[usize], terms: usize) -> Self {
        Self { shape: shape.to_vec(), terms }
    }

    /// The costs of T ×ₗ Wₗᵀ.
    pub fn projected(&self, matrices: &Matrices<'_>) -> Self {
        Self { shape: projected_shape(&self.shape, matrices), terms: self.terms }
    }

    /// The work of the norm or of a Gram matrix, by the cheaper of two ways: over half the pairs of terms,
    /// or with every entry written out.
    pub fn gram_work(&self) -> f64 {
        self.inner_work(self.terms) / 2.0
    }

    /// Whether that way is to write every entry out.
    pub fn prefers_written_out(&self) -> bool {
        is_cheaper_written_out(&self.shape, self.terms, self.terms)
    }

    /// The work of writing every entry out.
    pub fn written_work(&self) -> f64 {
        2.0 * entries(&self.shape) * self.terms as f64
    }

    /// The costs of the two routes.
    pub fn routes(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes {
        let weighted = self.projected(weights);
        let columns = self.shape[mode] as f64;
        let rows = sketch_rows(ROWS_PER_PICK, picks);
        let used_rows = height(&weighted.shape, mode).min(rows as f64);
        let transforms: f64 =
            weighted.shape.iter().map(|&size| STREAMED * (size as f64 + used_rows)).sum();
        let sketching = self.terms as f64 * (2.0 * used_rows * columns + transforms);
        let sketched = sketching + selection_work(used_rows, columns, picks);
        Routes::new(weighted.gram_work(), sketched, rows)
    }

    /// The work of an exact error with a CP core of so many terms, or else with a core that is written out.
    pub fn error_work(&self, core_terms: Option<usize>, factors: &Matrices<'_>) -> f64 {
        let projected = self.projected(factors);
        let work = match core_terms {
            // The inner product, and the core's own norm at half that.
            Some(terms) => 1.5 * projected.inner_work(terms),
            None => projected.written_work(),
        };
        work + self.gram_work()
    }

    /// The work of the exact error of projecting on the factors, where there is no core.
    pub fn projection_error_work(&self, factors: &Matrices<'_>) -> f64 {
        self.projected(factors).gram_work() + self.gram_work()
    }

    /// The costs of the plain operations.
    pub fn costs(&self) -> Costs {
        let entry = 2.0 * self.terms as f64;
        let probe = (entry + DRAWING_WORK) * slices(&self.shape);
        Costs { norm: self.gram_work(), entry, probe, ..Costs::default() }
    }

    /// The bytes of a projection. It shares the factors of the whole modes with the tensor.
    pub fn projection_bytes(&self, shape: &[usize], whole: &[bool]) -> f64 {
        8.0 * self.terms as f64 * sizes_where(shape, whole, false).iter().sum::<usize>() as f64
    }

    /// The fibres along `mode` in as large a pool as is affordable.
    pub(crate) fn pool_size(&self, mode: usize, picks: usize) -> usize {
        let fibre_work = (2.0 * self.terms as f64 * self.shape[mode] as f64).max(1.0);
        let affordable = (SECOND / fibre_work) as usize;
        trial::size(CP_POOL).min(affordable).max(CP_POOL_PER_PICK.saturating_mul(picks))
    }

    /// The work of an inner product with a tensor of so many terms.
    fn inner_work(&self, other: usize) -> f64 {
        paired_work(&self.shape, self.terms, other).min(written_work(
            &self.shape,
            self.terms,
            other,
        ))
    }
}

/// The separable sketch for modes of these sizes.
pub(crate) fn default_separable(mut sizes: impl Iterator<Item = usize>) -> Box<dyn Sketch> {
    if sizes.all(|size| size >= SHORT_MODE) {
        Box::new(Kfjlt)
    } else {
        Box::new(KhatriRao::spherical())
    }
}

/// Whether an inner product of tensors with these numbers of terms is cheaper with both written out.
pub(crate) fn is_cheaper_written_out(shape: &[usize], own: usize, other: usize) -> bool {
    written_work(shape, own, other) < paired_work(shape, own, other)
}

fn paired_work(shape: &[usize], own: usize, other: usize) -> f64 {
    2.0 * slices(shape) * own as f64 * other as f64
}

fn written_work(shape: &[usize], own: usize, other: usize) -> f64 {
    let size = entries(shape);
    if size <= LARGEST_WRITTEN { 2.0 * size * (own + other) as f64 } else { f64::INFINITY }
}

/// The slices that a product over all modes has to go through.
fn slices(shape: &[usize]) -> f64 {
    shape.iter().map(|&size| size as f64 + EXTRA_SLICES).sum()
}

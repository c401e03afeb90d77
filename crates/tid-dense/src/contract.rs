//! Contractions of a dense tensor with other tensors and with probes.

use tid_linalg::{Mat, MatRef, Result, Scalar, Seed, add_product, blocks, squares_of_difference};
use tid_sketch::{Identity, Sketch};

use crate::tensor::DenseTensor;
use crate::unfolding::Unfolding;

/// The fewest probes that share a pass over the tensor.
const FEWEST_PROBES: usize = 8;

impl<T: Scalar> DenseTensor<'_, T> {
    /// The inner products of this tensor's slices along `mode` with those of `other`, whose other
    /// modes have the same sizes. This tensor is the conjugated side.
    #[doc(hidden)]
    #[inline(never)]
    pub fn cross(&self, mode: usize, other: &DenseTensor<'_, T>) -> Mat<T> {
        let a = Unfolding::new(self.view(), mode);
        let b = Unfolding::new(other.to_layout(self.layout()), mode);
        blocks::accumulate(a.nrows(), a.work(b.ncols()), (a.ncols(), b.ncols()), |rows, sum| {
            let mut scratch = Vec::new();
            a.for_each_panel(rows, |rows, panel| {
                add_product(sum.as_mut(), 1.0, panel.adjoint(), b.panel(rows, &mut scratch))
            });
        })
    }

    /// ‖T − core ×ₗ Xₗ‖², entry by entry and so free of cancellation. The approximation is formed a
    /// panel at a time.
    ///
    /// # Errors
    /// If the core, expanded in all modes but one, is too large to allocate.
    #[doc(hidden)]
    #[inline(never)]
    pub fn squared_distance(
        &self,
        core: &DenseTensor<'_, T>,
        factors: &[Option<MatRef<'_, T>>],
    ) -> Result<f64> {
        if core.entry_count() == 0 {
            return Ok(self.norm().powi(2));
        }
        // The mode that grows most is expanded last, inside the panels.
        let growth = |mode: &usize| self.shape()[*mode] as f64 / core.shape()[*mode] as f64;
        let last = (0..factors.len()).max_by(|a, b| growth(a).total_cmp(&growth(b))).unwrap_or(0);
        let mut transposed: Vec<_> = factors.iter().map(|x| x.map(MatRef::transpose)).collect();
        let last_factor = transposed[last].take();
        let core = core.to_layout(self.layout());
        let a = Unfolding::new(self.view(), last);
        let b = Unfolding::new(core.times_all(&transposed)?, last);

        // A task reads the whole factor, so a short, wide matrix is better cut by columns, inside the panels.
        let work = if a.nrows() < a.ncols() { 0.0 } else { a.work(b.ncols()) };
        Ok(blocks::sum(a.nrows(), work, |rows| {
            let mut scratch = Vec::new();
            let mut sum = 0.0;
            a.for_each_panel(rows, |rows, own| {
                let other = b.panel(rows, &mut scratch);
                sum += match last_factor {
                    Some(x) => squares_of_difference(own, other, x).iter().sum(),
                    None => (own - other).squared_norm_l2(),
                };
            });
            sum
        }))
    }
}

impl DenseTensor<'_> {
    /// Row r of the result is the tensor contracted with row r of each mode's probes, along `mode`,
    /// whose own probes are ignored.
    ///
    /// # Errors
    /// If the Kronecker products of a few probes are too large to allocate.
    #[doc(hidden)]
    pub fn probe(&self, mode: usize, probes: &[Mat<f64>]) -> Result<Mat<f64>> {
        let a = Unfolding::new(self.view(), mode);
        let others: Vec<_> = a.other_modes().into_iter().map(|l| probes[l].transpose()).collect();
        let count = others.first().map_or(0, |probes| probes.ncols());
        let identity = Identity.operator(1, &a.other_sizes(), Seed::default())?;
        let mut out = Mat::zeros(count, a.ncols());
        // The Kronecker products of as many probes as there are slices take the memory of the tensor.
        for batch in blocks::chunks(0..count, a.ncols().max(FEWEST_PROBES)) {
            let factors: Vec<_> =
                others.iter().map(|probes| probes.subcols(batch.start, batch.len())).collect();
            let contracted = a.transpose_times(identity.apply_khatri_rao(&factors)?.as_ref());
            out.subrows_mut(batch.start, batch.len()).copy_from(contracted.transpose());
        }
        Ok(out)
    }
}

//! Products of a dense tensor with matrices and with other tensors.

use tid_linalg::{
    Mat, MatMut, MatRef, Result, Seed, add_product, add_product_parallel, blocks, checked_size,
    inner,
};
use tid_sketch::{Identity, Sketch};

use crate::{DenseTensor, Unfolding};

#[doc(hidden)]
impl DenseTensor<'_> {
    /// T ×ₗ Wₗᵀ for each mode l that has a matrix Wₗ, with a row for each of its slices.
    ///
    /// # Errors
    /// If the result is too large to allocate.
    pub fn project(&self, matrices: &[Option<MatRef<'_, f64>>]) -> Result<DenseTensor<'_>> {
        let mut steps: Vec<_> =
            matrices.iter().enumerate().filter_map(|(mode, w)| Some((mode, (*w)?))).collect();
        // Swapping two neighbouring steps shows that this order has the fewest operations.
        let merit = |w: &MatRef<'_, f64>| 1.0 / w.nrows() as f64 - 1.0 / w.ncols() as f64;
        steps.sort_by(|a, b| merit(&a.1).total_cmp(&merit(&b.1)));
        steps.into_iter().try_fold(self.view(), |tensor, (mode, w)| tensor.times(mode, w))
    }

    fn times(&self, mode: usize, w: MatRef<'_, f64>) -> Result<DenseTensor<'static>> {
        let mut shape = self.shape().to_vec();
        shape[mode] = w.ncols();
        let mut values = blocks::zeros(checked_size("a dense tensor", &shape)?);
        if !self.values().is_empty() && !values.is_empty() {
            let a = Unfolding::new(self.view(), mode);
            let rows = a.slabs().1;
            blocks::fill_chunks(&mut values, rows * w.ncols(), a.work(w.ncols()), |slab, out| {
                let out = match a.inner {
                    1 => MatMut::from_column_major_slice_mut(out, w.ncols(), rows).transpose_mut(),
                    _ => MatMut::from_column_major_slice_mut(out, rows, w.ncols()),
                };
                add_product_parallel(out, 1.0, a.slab(slab), w);
            });
        }
        Ok(DenseTensor::from_parts(shape, values.into(), self.layout()))
    }

    /// The inner products of this tensor's slices along `mode` with those of `other`, whose other
    /// modes have the same sizes.
    pub fn cross(&self, mode: usize, other: &DenseTensor<'_>) -> Mat<f64> {
        let (a, b) = (
            Unfolding::new(self.view(), mode),
            Unfolding::new(other.to_layout(self.layout()), mode),
        );
        blocks::accumulate(a.nrows(), a.work(b.ncols()), (a.ncols(), b.ncols()), |rows, sum| {
            let mut scratch = Mat::new();
            a.for_each_panel(rows, |rows, panel| {
                add_product(sum.as_mut(), 1.0, panel.transpose(), b.panel(rows, &mut scratch))
            });
        })
    }

    /// Row r of the result is the tensor contracted with row r of each mode's probes, along `mode`,
    /// whose own probes are ignored.
    ///
    /// # Errors
    /// If the Kronecker products of a few probes are too large to allocate.
    pub fn probe(&self, mode: usize, probes: &[Mat<f64>]) -> Result<Mat<f64>> {
        let others: Vec<_> = self
            .memory_order()
            .into_iter()
            .filter(|&other| other != mode)
            .map(|l| probes[l].transpose())
            .collect();
        let (a, count) =
            (Unfolding::new(self.view(), mode), others.first().map_or(0, |probes| probes.ncols()));
        let kronecker = Identity.operator(
            1,
            &others.iter().map(|probes| probes.nrows()).collect::<Vec<_>>(),
            Seed::default(),
        )?;
        let mut out = Mat::zeros(count, a.ncols());
        for batch in blocks::chunks(0..count, a.ncols().max(8)) {
            let factors: Vec<_> =
                others.iter().map(|probes| probes.subcols(batch.start, batch.len())).collect();
            let along = a.transpose_times(kronecker.apply_khatri_rao(&factors)?.as_ref());
            out.subrows_mut(batch.start, batch.len()).copy_from(along.transpose());
        }
        Ok(out)
    }

    /// ‖T − core ×ₗ Xₗ‖², entry by entry and so free of cancellation. The approximation is formed a
    /// panel at a time.
    ///
    /// # Errors
    /// If the core, expanded in all modes but one, is too large to allocate.
    pub fn squared_distance(
        &self,
        core: &DenseTensor<'_>,
        factors: &[Option<MatRef<'_, f64>>],
    ) -> Result<f64> {
        if core.values().is_empty() {
            return Ok(self.norm().powi(2));
        }
        let growth = |mode: &usize| self.shape()[*mode] as f64 / core.shape()[*mode] as f64;
        let last = (0..factors.len()).max_by(|a, b| growth(a).total_cmp(&growth(b))).unwrap_or(0);
        let mut others: Vec<_> = factors.iter().map(|x| x.map(MatRef::transpose)).collect();
        let x = others[last].take();
        let core = core.to_layout(self.layout());
        let (a, b) =
            (Unfolding::new(self.view(), last), Unfolding::new(core.project(&others)?, last));
        Ok(blocks::sum(a.nrows(), a.work(b.ncols()), |rows| {
            let [mut own, mut other] = [Mat::new(), Mat::new()];
            let panel = |rows: std::ops::Range<usize>| {
                let (own, other) = (a.panel(rows.clone(), &mut own), b.panel(rows, &mut other));
                let along_memory = own.row_stride() == 1;
                let mut store =
                    if along_memory { own.to_owned() } else { own.transpose().to_owned() };
                let mut difference =
                    if along_memory { store.as_mut() } else { store.as_mut().transpose_mut() };
                match x {
                    Some(x) => add_product(difference, -1.0, other, x),
                    None => difference -= other,
                }
                inner(store.as_ref(), store.as_ref())
            };
            a.panels(rows, ((1 << 16) / a.ncols().max(1)).max(32)).map(panel).sum()
        }))
    }
}

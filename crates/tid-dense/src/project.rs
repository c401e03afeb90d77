//! A dense tensor times a matrix in any of its modes.

use std::ops::Range;
use std::sync::OnceLock;

use tid_linalg::blocks::{self, STREAMED};
use tid_linalg::{Mat, MatMut, MatRef, Result, Scalar, checked_size, set_product};

use crate::check;
use crate::tensor::DenseTensor;
use crate::unfolding::{COPIED_PANEL, SHORT_SLAB, SHORTEST_TASK, Unfolding};

/// The entries of listed slices that are copied together, 128 kB, which stay in cache.
const COPIED_ENTRIES: usize = 1 << 14;
/// The entries of a block that meets several matrices in turn, 2 MB.
const CACHED_ENTRIES: usize = 1 << 18;

impl<T: Scalar> DenseTensor<'_, T> {
    /// Tensor times matrix: T ×ₗ Wₗᵀ, where Wₗ is `matrices[l]` for each mode that has one.
    ///
    /// Wₗ has a row for each slice of mode l, and the mode's new size is its number of columns. The result
    /// has this tensor's layout, and is a view if there is no matrix. A matrix of k columns costs 2k for each
    /// entry of the tensor that it meets, and the matrices that shrink the tensor most go first.
    ///
    /// # Errors
    /// If there is not a matrix or `None` for each mode, or one has the wrong height or is not finite; or if
    /// the result overflows or is too large to allocate.
    ///
    /// ```
    /// use tid_dense::{DenseTensor, Mat};
    ///
    /// let tensor = DenseTensor::new(&[2, 3], vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0])?;
    /// let sums = tensor.project(&[None, Some(Mat::ones(3, 1).as_ref())])?;
    /// assert_eq!(sums.shape(), [2, 1]);
    /// assert_eq!(sums.values(), [6.0, 15.0]);
    /// # Ok::<(), tid_dense::Error>(())
    /// ```
    #[doc(alias = "ttm")]
    #[inline(never)]
    pub fn project(&self, matrices: &[Option<MatRef<'_, T>>]) -> Result<DenseTensor<'_, T>> {
        check::matrices(self.shape(), matrices)?;
        let product = self.times_all(matrices)?;
        if matrices.iter().any(Option::is_some) && !product.largest().is_finite() {
            return Err(check::overflow("the product"));
        }
        Ok(product)
    }

    /// [`project`](Self::project) without its checks.
    #[inline(never)]
    pub(crate) fn times_all(
        &self,
        matrices: &[Option<MatRef<'_, T>>],
    ) -> Result<DenseTensor<'_, T>> {
        let steps = steps_in_order(matrices);
        if let Some(mode) = self.mode_to_split(&steps) {
            let mut others = matrices.to_vec();
            let own = others[mode].take();
            let stacked = self.times_by_blocks(mode, &others)?;
            return if let Some(w) = own { stacked.times(mode, w) } else { Ok(stacked) };
        }
        let mut product = self.view();
        for (mode, w) in steps {
            product = product.times(mode, w)?;
        }
        Ok(product)
    }

    /// The slowest mode in memory, if the other modes' products are better made on its slices, a few at a time.
    /// That spares the large tensor that the first step would write, and the next would read.
    fn mode_to_split(&self, steps: &[(usize, MatRef<'_, T>)]) -> Option<usize> {
        let mode = self.memory_order().into_iter().find(|&mode| self.shape()[mode] > 1)?;
        let share = |(_, w): &(usize, MatRef<'_, T>)| w.ncols() as f64 / w.nrows() as f64;
        let after_first = share(steps.first()?);
        let after_others: f64 = steps.iter().filter(|step| step.0 != mode).map(share).product();
        let is_large = after_first * self.entry_count() as f64 > CACHED_ENTRIES as f64;
        let all_shrink = steps.iter().all(|step| share(step) <= 1.0);
        (is_large && all_shrink && 2.0 * after_others < after_first).then_some(mode)
    }

    /// The product with matrices for other modes than the slowest, `mode`.
    fn times_by_blocks(
        &self,
        mode: usize,
        matrices: &[Option<MatRef<'_, T>>],
    ) -> Result<DenseTensor<'static, T>> {
        let sizes = self.shape().iter().zip(matrices);
        let shape: Vec<usize> = sizes.map(|(&size, w)| w.map_or(size, |w| w.ncols())).collect();
        let mut values = vec![T::ZERO; checked_size("a dense tensor", &shape)?];
        let slice = self.entry_count() / shape[mode];
        let new_slice = values.len() / shape[mode];
        let thickness = (CACHED_ENTRIES / slice).max(1);
        let failure = OnceLock::new();
        blocks::fill_chunks(&mut values, thickness * new_slice, f64::INFINITY, |number, out| {
            let mut own = self.shape().to_vec();
            own[mode] = out.len() / new_slice;
            let start = number * thickness * slice;
            let mut scratch = Vec::new();
            let entries = self.values_in(start..start + own[mode] * slice, &mut scratch);
            match DenseTensor::from_parts(own, entries.into(), self.layout()).times_all(matrices) {
                Ok(product) => out.copy_from_slice(product.values()),
                Err(error) => _ = failure.set(error),
            }
        });
        match failure.into_inner() {
            Some(error) => Err(error),
            None => Ok(DenseTensor::from_parts(shape, values.into(), self.layout())),
        }
    }

    /// T ×ₗ Wᵀ for one mode.
    fn times(&self, mode: usize, w: MatRef<'_, T>) -> Result<DenseTensor<'static, T>> {
        self.map_fibres(mode, w.shape(), |a, rows, mut out| {
            a.for_each_panel(rows.clone(), |part, panel| {
                set_product(
                    out.as_mut().subrows_mut(part.start - rows.start, part.len()),
                    panel,
                    w,
                );
            });
        })
    }

    /// The tensor on the listed slices of `mode`, times Wᵀ in that mode. Those slices are read where they lie.
    ///
    /// # Errors
    /// If the result is too large to allocate.
    #[doc(hidden)]
    #[inline(never)]
    pub fn project_slices(
        &self,
        mode: usize,
        slices: &[usize],
        w: MatRef<'_, T>,
    ) -> Result<DenseTensor<'static, T>> {
        self.map_fibres(mode, w.shape(), |a, rows, mut out| {
            let height = (COPIED_ENTRIES / slices.len()).max(COPIED_PANEL).min(rows.len());
            let mut scratch = Mat::zeros(height, slices.len());
            for part in blocks::chunks(rows.clone(), height) {
                let mut panel = scratch.subrows_mut(0, part.len());
                a.copy_block(part.clone(), slices, panel.as_mut());
                let out = out.as_mut().subrows_mut(part.start - rows.start, part.len());
                set_product(out, panel.as_ref(), w);
            }
        })
    }

    /// The tensor with other fibres along `mode`, which come from a product with a `depth` × `width` matrix.
    /// `fill` writes them for some rows of the unfolding.
    fn map_fibres(
        &self,
        mode: usize,
        (depth, width): (usize, usize),
        fill: impl Fn(&Unfolding<'_, T>, Range<usize>, MatMut<'_, T>) + Sync,
    ) -> Result<DenseTensor<'static, T>> {
        let mut shape = self.shape().to_vec();
        shape[mode] = width;
        let mut values = vec![T::ZERO; checked_size("a dense tensor", &shape)?];
        if depth == 0 || values.is_empty() {
            return Ok(DenseTensor::from_parts(shape, values.into(), self.layout()));
        }
        let a = Unfolding::new(self.view(), mode);
        let height = a.slab_height();
        let work = |rows: usize| (rows * depth) as f64 * STREAMED.max(2.0 * width as f64);
        if height >= SHORT_SLAB || a.slab_count() == 1 {
            let parts = blocks::parts(work(height), 0).min((height / SHORTEST_TASK).max(2));
            blocks::fill_chunks(&mut values, height * width, work(a.nrows()), |slab, out| {
                blocks::fill_rows(as_slab(out, width, a.stride()), parts, &|rows, out| {
                    fill(&a, slab * height + rows.start..slab * height + rows.end, out);
                });
            });
        } else {
            let rows = COPIED_PANEL / height * height;
            blocks::fill_chunks(&mut values, rows * width, work(a.nrows()), |number, out| {
                let mut panel = Mat::zeros(out.len() / width, width);
                fill(&a, number * rows..number * rows + panel.nrows(), panel.as_mut());
                for (slab, out) in out.chunks_mut(height * width).enumerate() {
                    as_slab(out, width, height).copy_from(panel.subrows(slab * height, height));
                }
            });
        }
        Ok(DenseTensor::from_parts(shape, values.into(), self.layout()))
    }
}

/// The modes that have a matrix, with it, in the order that takes the fewest operations. Swapping two neighbouring
/// steps shows which that is.
fn steps_in_order<'a, T: Scalar>(
    matrices: &[Option<MatRef<'a, T>>],
) -> Vec<(usize, MatRef<'a, T>)> {
    let mut steps = Vec::new();
    for (mode, w) in matrices.iter().enumerate() {
        if let Some(w) = *w {
            steps.push((mode, w));
        }
    }
    let lateness = |w: &MatRef<'_, T>| 1.0 / w.nrows() as f64 - 1.0 / w.ncols() as f64;
    steps.sort_by(|(_, a), (_, b)| lateness(a).total_cmp(&lateness(b)));
    steps
}

/// The values of one slab of an unfolding with so many columns, which lie `stride` apart.
fn as_slab<T: Scalar>(values: &mut [T], columns: usize, stride: usize) -> MatMut<'_, T> {
    let rows = values.len() / columns;
    if stride == 1 {
        MatMut::from_column_major_slice_mut(values, columns, rows).transpose_mut()
    } else {
        MatMut::from_column_major_slice_mut(values, rows, columns)
    }
}

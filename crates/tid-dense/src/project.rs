//! A dense tensor times a matrix in any of its modes.

use tid_linalg::{MatMut, MatRef, Result, add_product_parallel, blocks, checked_size};

use crate::check;
use crate::tensor::DenseTensor;
use crate::unfolding::Unfolding;

impl DenseTensor<'_> {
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
    pub fn project(&self, matrices: &[Option<MatRef<'_, f64>>]) -> Result<DenseTensor<'_>> {
        check::matrices(self.shape(), matrices)?;
        let product = self.times_all(matrices)?;
        if matrices.iter().any(Option::is_some) && !product.largest().is_finite() {
            return Err(check::overflow("the product"));
        }
        Ok(product)
    }

    /// [`project`](Self::project) without its checks.
    pub(crate) fn times_all(
        &self,
        matrices: &[Option<MatRef<'_, f64>>],
    ) -> Result<DenseTensor<'_>> {
        let mut steps = Vec::new();
        for (mode, w) in matrices.iter().enumerate() {
            if let Some(w) = *w {
                steps.push((mode, w));
            }
        }
        // Swapping two neighbouring steps shows that this order has the fewest operations.
        let lateness = |w: &MatRef<'_, f64>| 1.0 / w.nrows() as f64 - 1.0 / w.ncols() as f64;
        steps.sort_by(|(_, a), (_, b)| lateness(a).total_cmp(&lateness(b)));
        let mut product = self.view();
        for (mode, w) in steps {
            product = product.times(mode, w)?;
        }
        Ok(product)
    }

    /// T ×ₗ Wᵀ for one mode: each slab of the unfolding times W.
    fn times(&self, mode: usize, w: MatRef<'_, f64>) -> Result<DenseTensor<'static>> {
        let width = w.ncols();
        let mut shape = self.shape().to_vec();
        shape[mode] = width;
        let mut values = blocks::zeros(checked_size("a dense tensor", &shape)?);
        if !self.values().is_empty() && !values.is_empty() {
            let a = Unfolding::new(self.view(), mode);
            let height = a.slab_height();
            blocks::fill_chunks(&mut values, height * width, a.work(width), |slab, out| {
                let out = if a.stride() == 1 {
                    MatMut::from_column_major_slice_mut(out, width, height).transpose_mut()
                } else {
                    MatMut::from_column_major_slice_mut(out, height, width)
                };
                add_product_parallel(out, 1.0, a.slab(slab), w);
            });
        }
        Ok(DenseTensor::from_parts(shape, values.into(), self.layout()))
    }
}

//! A CP tensor times a matrix in any of its modes.

use tid_dense::check;
use tid_linalg::{MatRef, Result, add_product_parallel, checked_size};

use crate::tensor::{CpTensor, store};

impl CpTensor {
    /// Tensor times matrix: T ×ₗ Wₗᵀ, where Wₗ is `matrices[l]` for each mode that has one. That is the CP
    /// tensor with WₗᵀHₗ in place of each such factor Hₗ; it shares the other factors with this one.
    ///
    /// Wₗ has a row for each slice of mode l, and the mode's new size is its number of columns. With p
    /// terms, each entry of a matrix costs 2p.
    ///
    /// # Errors
    /// If there is not a matrix or `None` for each mode, or one has the wrong height or is not finite; or if
    /// a new factor overflows or is too large to allocate.
    ///
    /// ```
    /// use tid_cp::{CpTensor, Mat};
    ///
    /// let h = Mat::from_fn(4, 1, |i, _| i as f64);
    /// let tensor = CpTensor::new(&[h.as_ref(), h.as_ref()], None)?;
    /// let sums = tensor.project(&[None, Some(Mat::ones(4, 1).as_ref())])?;
    /// assert_eq!(sums.shape(), [4, 1]);
    /// assert_eq!(sums.get(&[2, 0]), Some(2.0 * (0.0 + 1.0 + 2.0 + 3.0)));
    /// # Ok::<(), tid_cp::Error>(())
    /// ```
    #[doc(alias = "ttm")]
    pub fn project(&self, matrices: &[Option<MatRef<'_, f64>>]) -> Result<Self> {
        check::matrices(self.shape(), matrices)?;
        let mut product = self.clone();
        for (mode, w) in matrices.iter().enumerate() {
            let Some(w) = *w else { continue };
            checked_size("a CP factor", &[w.ncols(), self.terms()])?;
            let factor = store(w.ncols(), self.terms(), |out| {
                add_product_parallel(out, 1.0, w.transpose(), self.factor(mode))
            });
            product.set_factor(mode, w.ncols(), factor);
            check::result("the product", product.factor(mode))?;
        }
        Ok(product)
    }
}

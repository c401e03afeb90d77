//! A CP tensor times a matrix in any of its modes.

use tid_dense::check;
use tid_linalg::{Mat, MatRef, Result, add_product_parallel, blocks, checked_size, set_product};

use crate::tensor::{CpTensor, PANEL, store};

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

    /// The tensor on the listed slices of `mode`, times Wᵀ in that mode. Those slices are read where they lie.
    ///
    /// # Errors
    /// If the new factor overflows or is too large to allocate.
    #[doc(hidden)]
    pub fn project_slices(
        &self,
        mode: usize,
        slices: &[usize],
        w: MatRef<'_, f64>,
    ) -> Result<Self> {
        let numbers = checked_size("a CP factor", &[w.ncols(), self.terms()])?;
        let parts =
            blocks::parts((blocks::STREAMED + 2.0 * slices.len() as f64) * numbers as f64, 0);
        let factor = store(w.ncols(), self.terms(), |out| {
            blocks::fill_rows(out.transpose_mut(), parts, &|own, mut out| {
                let mut panel = Mat::zeros(PANEL.min(own.len()), slices.len());
                for terms in blocks::chunks(own.clone(), PANEL) {
                    for (j, &i) in slices.iter().enumerate() {
                        let row = &self.row(mode, i)[terms.clone()];
                        panel.col_as_slice_mut(j)[..terms.len()].copy_from_slice(row);
                    }
                    let out = out.as_mut().subrows_mut(terms.start - own.start, terms.len());
                    set_product(out, panel.subrows(0, terms.len()), w);
                }
            });
        });
        let mut product = self.clone();
        product.set_factor(mode, w.ncols(), factor);
        check::result("the product", product.factor(mode))?;
        Ok(product)
    }
}

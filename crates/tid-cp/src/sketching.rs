//! The sketch of an unfolding of a CP tensor (Algorithm 3).

use tid_dense::check;
use tid_linalg::{Mat, MatRef, Result, Seed, checked_size};
use tid_sketch::{Identity, Sketch};

use crate::tensor::CpTensor;

impl CpTensor {
    /// Algorithm 3, lines 4, 5 and 8: the sketch B = S A, where the columns of A are the slices along `mode`
    /// of T ×ₗ Wₗᵀ, and Wₗ is `weights[l]` for each mode that has one: the paper's Lₗ.
    ///
    /// With Hₗ ← WₗᵀHₗ, A = (⊙ₗ Hₗ) · diag(w) · Hᵀ, where H is the factor of `mode`, w has the terms'
    /// weights, and the Khatri-Rao product runs over the other modes. A separable sketch applies to each
    /// factor alone, so that product is never formed. The loop over the modes around this step is
    /// `tid_decomp::CoreId`; the example writes it out.
    ///
    /// Wₗ has a row for each slice of mode l. B has `rows` rows and a column for each slice, or is A itself if
    /// that is no taller. S depends on the shapes and the seed alone, so the sketches of sums of terms add
    /// up. For p terms it costs 2p times the entries of B, and p applications of the sketch to a rank-one tensor.
    ///
    /// # Errors
    /// If there is no such mode, or no other; if there is not a weight or `None` for each mode, `mode` has
    /// one, or one has the wrong height or is not finite; if `rows` is 0, or A is very tall and the sketch is
    /// not separable; or if B overflows or is too large to allocate.
    ///
    /// ```
    /// use tid_cp::colselect::Selector;
    /// use tid_cp::sketch::Kfjlt;
    /// use tid_cp::{CpTensor, Mat, Seed};
    ///
    /// let factors = [0, 1, 2].map(|mode| Seed::new(mode).gaussian(40, 100));
    /// let mut core = CpTensor::new(&factors.each_ref().map(Mat::as_ref), None)?;
    /// let mut l_factors: Vec<Option<Mat<f64>>> = vec![None; 3];
    /// for mode in 0..3 {
    ///     // Lines 4 and 5: B ← S · mat(T).
    ///     let weights: Vec<_> = l_factors.iter().map(|l| l.as_ref().map(Mat::as_ref)).collect();
    ///     let b = core.sketch_slices(mode, &weights, &Kfjlt, 80, mode as u64)?;
    ///     // Line 6: J, X ← MatrixID(B).
    ///     let id = Selector::with_rank(5).columns(&b)?;
    ///     // Lines 7 and 8: X = LQ. The next mode sees Lᵀ H[J, :] in place of H.
    ///     l_factors[mode] = Some(id.coefficients().transpose().qr().thin_R().transpose().to_owned());
    ///     let mut kept = [None; 3];
    ///     kept[mode] = Some(id.indices());
    ///     core = core.subtensor(&kept)?;
    /// }
    /// assert_eq!(core.shape(), [5, 5, 5]);
    /// # Ok::<(), tid_cp::Error>(())
    /// ```
    #[doc(alias = "khatri_rao")]
    pub fn sketch_slices(
        &self,
        mode: usize,
        weights: &[Option<MatRef<'_, f64>>],
        sketch: &dyn Sketch,
        rows: usize,
        seed: impl Into<Seed>,
    ) -> Result<Mat<f64>> {
        check::unfolding(self.shape(), mode)?;
        check::unweighted(weights, mode)?;
        check::sketch_rows(rows)?;
        // Hₗ ← Wₗᵀ Hₗ.
        let weighted = self.project(weights)?;
        let mut others = weighted.factors();
        let own = others.remove(mode);

        let sizes: Vec<usize> = others.iter().map(|factor| factor.nrows()).collect();
        let height = sizes.iter().copied().fold(1, usize::saturating_mul);
        let b = if height <= rows {
            weighted.unfolding(mode)?
        } else {
            // B ← S · (⊙ₗ Hₗ) · diag(w) · Hᵀ.
            let s = sketch.operator(rows, &sizes, seed.into())?;
            let term_weights = weighted.weights();
            s.apply_cp(&others, term_weights, own)?
        };
        check::result("the sketch", b.as_ref())?;
        Ok(b)
    }

    /// The matrix A itself, with a column for each slice along `mode`.
    fn unfolding(&self, mode: usize) -> Result<Mat<f64>> {
        let mut others = self.factors();
        let own = others.remove(mode);
        let sizes: Vec<usize> = others.iter().map(|factor| factor.nrows()).collect();
        if sizes.contains(&0) {
            return Ok(Mat::zeros(0, own.nrows()));
        }
        if let [size] = sizes[..] {
            checked_size("a dense matrix", &[size, own.nrows()])?;
            let all: Vec<Vec<usize>> = (0..size).map(|i| vec![i]).collect();
            return Ok(self.fibres(mode, &all).transpose().to_owned());
        }
        Identity.operator(1, &sizes, Seed::default())?.apply_cp(&others, self.weights(), own)
    }
}

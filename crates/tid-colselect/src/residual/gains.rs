//! Nuclear scores, kept by downdating (Fornace and Lindsey).

use tid_linalg::{MatRef, Scalar, add_product_parallel, column, simd};

use crate::engine::TargetStep;

/// Downdating leaves an error of this share of the value that it started from.
const DOWNDATE_ERROR: f64 = 256.0 * f64::EPSILON;
/// Values are fourth powers, so a fall of ‖R‖² by this factor costs ten of their digits.
const RECOMPUTE_BELOW: f64 = 1e-5;
/// Below this share of ‖A‖², rounding in a single downdate is as large as the values.
const UNRESOLVED: f64 = 1e-13;

pub(super) struct Gains {
    /// ‖Yᴴrⱼ‖² for each column, now and when it was computed.
    squares: Vec<f64>,
    first: Vec<f64>,
    /// ‖R‖² / ‖A‖², and the number of picks, when they were computed.
    share: f64,
    picks: usize,
    /// The number of picks that the values reflect.
    pub reflected: usize,
    scores: Vec<f64>,
}

impl Gains {
    pub fn new(squares: Vec<f64>, share: f64, picks: usize) -> Self {
        let scores = vec![0.0; squares.len()];
        Self { first: squares.clone(), scores, squares, share, picks, reflected: picks }
    }

    /// Whether downdating has left too few digits, now that ‖R‖² / ‖A‖² is `share`.
    pub fn is_inaccurate(&self, share: f64, picks: usize) -> bool {
        picks > self.picks && share < UNRESOLVED.max(RECOMPUTE_BELOW * self.share)
    }

    /// Lowers the values for further picks, which have the columns `f` of F.
    ///
    /// The old residual is rⱼ + Qfⱼ, with fⱼᴴ a row of `f`. So ‖Yᴴrⱼ‖² falls by 2 · Re rⱼᴴYYᴴQfⱼ + ‖YᴴQfⱼ‖².
    pub fn downdate<T: Scalar>(&mut self, f: MatRef<'_, T>, step: TargetStep<T>) {
        let TargetStep { mut image, squares } = step;
        add_product_parallel(image.as_mut(), 0.5, f, squares.as_ref());
        for s in 0..f.ncols() {
            let falls = column(f, s).iter().zip(image.col_as_slice(s));
            for (value, (f, image)) in self.squares.iter_mut().zip(falls) {
                *value -= 2.0 * (f.conj() * *image).re();
            }
        }
        self.reflected += f.ncols();
    }

    /// The scores for these squared residual norms, each less the error that it may carry, so that
    /// rounding never makes a nearly exhausted column look good. Without a target Y is the matrix
    /// itself, and a column gains at least its own residual.
    pub fn scores(&mut self, norms: &[f64], has_target: bool) -> &[f64] {
        let values = self.squares.iter().zip(&self.first).zip(norms);
        simd::dispatch(
            #[inline(always)]
            || {
                for (score, ((square, first), &norm)) in self.scores.iter_mut().zip(values) {
                    let least = if has_target { f64::MIN_POSITIVE } else { norm };
                    let gain = ((square - DOWNDATE_ERROR * first) / norm).max(least);
                    *score = if norm > 0.0 { gain } else { 0.0 };
                }
            },
        );
        &self.scores
    }
}

//! Exact inner products of CP tensors. They cost the product of the numbers of terms in time, and are
//! worked through in tiles, so that memory stays linear.
//!
//! Γ stands for the matrix of the inner products of terms: the entrywise product of HₗᵀH′ₗ over the modes.

use std::ops::Range;

use tid_colselect::{Gram, Source};
use tid_dense::check;
use tid_linalg::range::times_power_of_two;
use tid_linalg::{
    Mat, MatMut, MatRef, Result, add_product, as_column, as_column_mut, blocks, checked_size,
    column_squares, multiply_entries, product, scale_rows_into, set_product, simd,
};

use crate::tensor::CpTensor;

/// The side of a tile of Γ: two of them stay in the second-level cache.
const TILE: usize = 192;
/// A mode's entrywise product with a tile costs as much as this many more rows in its factor.
const ROWS_FOR_ENTRYWISE: f64 = 8.0;

impl CpTensor {
    /// The Frobenius norm, to about 1e-8 of the terms' own norms where they cancel.
    ///
    /// With p terms it costs p² times the sum of the mode sizes.
    pub fn norm(&self) -> f64 {
        match self.rescaled() {
            Some((scaled, exponent)) => times_power_of_two(scaled.squared_norm().sqrt(), exponent),
            None => self.squared_norm().sqrt(),
        }
    }

    /// An oracle for K = AᵀA, where the columns of A are the slices along `mode`. It has a row and a column
    /// for each slice, and A is never formed.
    ///
    /// K = H · diag(w) · (∗ₗ HₗᵀHₗ) · diag(w) · Hᵀ, where H is the factor of `mode`, w has the terms' weights,
    /// and the entrywise product runs over the other modes. A [`Selector`](tid_colselect::Selector) takes the
    /// result as it is, and [`Source::as_gram`] lends the oracle itself.
    ///
    /// With p terms, building it costs p² times the sum of the mode sizes, and the memory of H. A column then
    /// costs at most two passes over H. Squares below 1e-308 round to 0.
    ///
    /// # Errors
    /// If there is no such mode, or no other; or if K overflows, or a copy of H is too large to allocate.
    ///
    /// ```
    /// use tid_cp::{CpTensor, Mat};
    ///
    /// // Slice i along mode 0 is i times a matrix of 12 ones.
    /// let factors = [Mat::from_fn(5, 1, |i, _| i as f64), Mat::ones(3, 1), Mat::ones(4, 1)];
    /// let tensor = CpTensor::new(&factors.each_ref().map(Mat::as_ref), None)?;
    /// assert_eq!(tensor.slice_gram(0)?.gram_matrix()[(2, 3)], 2.0 * 3.0 * 12.0);
    /// # Ok::<(), tid_cp::Error>(())
    /// ```
    pub fn slice_gram(&self, mode: usize) -> Result<Source<'static>> {
        check::unfolding(self.shape(), mode)?;
        let size = self.shape()[mode];
        checked_size("a CP factor", &[size, self.terms()])?;
        // Balanced, so that the squares of a tiny factor are not lost beside those of a huge one.
        let oracle = FactoredGram::new(&self.scaled(0), mode);
        // No entry of a Gram matrix is above the largest on its diagonal.
        check::result("the Gram matrix", as_column(&oracle.diagonal()))?;
        // K is written out if it is no larger than its two factors.
        if size > 2 * self.terms() {
            return Ok(Source::gram(oracle));
        }
        let half = product(oracle.tensor.factor(mode), oracle.half.as_ref());
        Ok(Source::gram(&half + half.transpose()))
    }

    /// The inner product with a tensor of the same shape.
    #[doc(hidden)]
    pub fn inner(&self, other: &Self) -> f64 {
        let ones = Mat::ones(other.terms(), 1);
        TermProducts::between(self, other, None).times(ones.as_ref()).col_as_slice(0).iter().sum()
    }

    /// The inner products of this tensor's slices along `mode` with those of `other`, whose other
    /// modes have the same sizes.
    #[doc(hidden)]
    pub fn cross(&self, mode: usize, other: &Self) -> Mat<f64> {
        let products = TermProducts::between(self, other, Some(mode));
        product(self.factor(mode), products.times(other.factor(mode).transpose()).as_ref())
    }

    /// The squared norm of each term, weight included.
    #[doc(hidden)]
    pub fn term_squares(&self) -> Vec<f64> {
        let mut squares: Vec<f64> = self.weights().iter().map(|w| w * w).collect();
        for factor in self.factors() {
            multiply_entries(as_column_mut(&mut squares), as_column(&column_squares(factor)));
        }
        squares
    }

    /// Roughly the work of [`inner`](Self::inner); the norm and the Gram matrix take half.
    pub(crate) fn inner_work(&self, other: &Self) -> f64 {
        let rows: f64 = self.shape().iter().map(|&n| n as f64 + ROWS_FOR_ENTRYWISE).sum();
        2.0 * self.terms() as f64 * other.terms() as f64 * rows
    }

    fn squared_norm(&self) -> f64 {
        let tensor = self.without_zero_slices(None).tensor;
        let ones = Mat::ones(self.terms(), 1);
        let half: f64 =
            TermProducts::half(&tensor, None).times(ones.as_ref()).col_as_slice(0).iter().sum();
        // Cancellation may leave less than 0, and an empty sum is −0.
        if half > 0.0 { 2.0 * half } else { 0.0 }
    }
}

/// diag(w) · Γ · diag(w′), never formed.
pub(crate) struct TermProducts<'a> {
    left: &'a CpTensor,
    right: &'a CpTensor,
    /// The modes that Γ runs over.
    modes: Vec<usize>,
    /// Whether Γ is replaced by a block lower triangle L with L + Lᵀ = Γ, at half the cost.
    is_half: bool,
}

impl<'a> TermProducts<'a> {
    /// Between the terms of two tensors, over all modes but `skipped`.
    pub fn between(left: &'a CpTensor, right: &'a CpTensor, skipped: Option<usize>) -> Self {
        let modes = (0..left.shape().len()).filter(|&mode| Some(mode) != skipped).collect();
        Self { left, right, modes, is_half: false }
    }

    /// The lower half of those between a tensor's own terms.
    fn half(tensor: &'a CpTensor, skipped: Option<usize>) -> Self {
        Self { is_half: true, ..Self::between(tensor, tensor, skipped) }
    }

    /// This matrix times `x`, which has a row for each term of the right tensor.
    pub fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        let mut weighted = Mat::zeros(x.nrows(), x.ncols());
        scale_rows_into(weighted.as_mut(), self.right.weights(), x);
        let mut out = Mat::zeros(self.left.terms(), x.ncols());
        let tiles = self.left.terms().div_ceil(TILE);
        let parts =
            blocks::parts(self.left.inner_work(self.right), 0).min(tiles.next_power_of_two());
        blocks::fill_rows(out.as_mut(), parts, &|range, mut out| {
            let mut tile = Mat::zeros(TILE.min(range.len()), TILE.min(self.right.terms()));
            let mut scratch = Mat::zeros(tile.nrows(), tile.ncols());
            for rows in blocks::chunks(range.clone(), TILE) {
                let mut sum = Mat::zeros(rows.len(), x.ncols());
                let mut add_tile = |columns: Range<usize>, share: f64| {
                    let mut tile = tile.submatrix_mut(0, 0, rows.len(), columns.len());
                    let scratch = scratch.submatrix_mut(0, 0, rows.len(), columns.len());
                    self.write_tile(&rows, &columns, tile.as_mut(), scratch);
                    let x = weighted.subrows(columns.start, columns.len());
                    add_product(sum.as_mut(), share, tile.as_ref(), x);
                };
                let end = if self.is_half { rows.start } else { self.right.terms() };
                for columns in blocks::chunks(0..end, TILE) {
                    add_tile(columns, 1.0);
                }
                if self.is_half {
                    add_tile(rows.clone(), 0.5);
                }
                let out = out.as_mut().subrows_mut(rows.start - range.start, rows.len());
                scale_rows_into(out, &self.left.weights()[rows], sum.as_ref());
            }
        });
        out
    }

    /// Writes Γ[rows, columns] to `tile`. `scratch` has the same shape.
    fn write_tile(
        &self,
        rows: &Range<usize>,
        columns: &Range<usize>,
        mut tile: MatMut<'_, f64>,
        mut scratch: MatMut<'_, f64>,
    ) {
        tile.fill(1.0);
        let mut previous = None;
        for &mode in &self.modes {
            // The modes of a moment tensor share one factor, and so one product.
            let is_same = |other| self.left.shares(mode, other) && self.right.shares(mode, other);
            if !previous.is_some_and(is_same) {
                let left = self.left.factor(mode).subcols(rows.start, rows.len());
                let right = self.right.factor(mode).subcols(columns.start, columns.len());
                set_product(scratch.as_mut(), left.transpose(), right);
            }
            multiply_entries(tile.as_mut(), scratch.as_ref());
            previous = Some(mode);
        }
    }
}

/// The Gram matrix of a mode's slices as K = HM + (HM)ᵀ, never formed. H is the mode's factor.
pub(crate) struct FactoredGram {
    tensor: CpTensor,
    mode: usize,
    /// M.
    half: Mat<f64>,
}

impl FactoredGram {
    pub fn new(tensor: &CpTensor, mode: usize) -> Self {
        let trimmed = tensor.without_zero_slices(Some(mode)).tensor;
        let half = TermProducts::half(&trimmed, Some(mode)).times(tensor.factor(mode).transpose());
        Self { tensor: tensor.clone(), mode, half }
    }
}

impl Gram for FactoredGram {
    fn size(&self) -> usize {
        self.half.ncols()
    }

    fn diagonal(&self) -> Vec<f64> {
        (0..self.size())
            .map(|j| 2.0 * simd::dot(self.tensor.row(self.mode, j), self.half.col_as_slice(j)))
            .collect()
    }

    fn column(&self, j: usize, out: &mut [f64]) {
        let factor = self.tensor.factor(self.mode);
        let row = as_column(self.tensor.row(self.mode, j));
        add_product(as_column_mut(out), 1.0, factor, self.half.subcols(j, 1));
        add_product(as_column_mut(out), 1.0, self.half.transpose(), row);
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        let factor = self.tensor.factor(self.mode);
        let half = self.half.as_ref();
        product(factor, product(half, x).as_ref())
            + product(half.transpose(), product(factor.transpose(), x).as_ref())
    }

    fn column_work(&self) -> f64 {
        blocks::STREAMED * (self.size() * self.half.nrows()) as f64
    }

    fn product_work(&self) -> f64 {
        2.0 * self.column_work()
    }
}

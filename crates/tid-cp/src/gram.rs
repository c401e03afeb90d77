//! Exact inner products of CP tensors. They cost the product of the numbers of terms in time, and are
//! worked through in tiles, so that memory stays linear.

use tid_colselect::{Gram, Source};
use tid_linalg::range::times_power_of_two;
use tid_linalg::{
    Mat, MatRef, Result, add_product, as_column, as_column_mut, blocks, checked_size,
    multiply_entries, product, scale_rows_into, set_product, simd,
};

use crate::CpTensor;

/// The side of a tile of inner products of terms: two of them stay in the second-level cache.
const TILE: usize = 192;

impl CpTensor {
    /// The Frobenius norm, to about 1e-8 of the terms' own norms where they cancel.
    ///
    /// With p terms it costs p² times the sum of the mode sizes.
    pub fn norm(&self) -> f64 {
        if let Some((tensor, exponent)) = self.rescaled() {
            return times_power_of_two(tensor.squared_norm().sqrt(), exponent);
        }
        self.squared_norm().sqrt()
    }

    fn squared_norm(&self) -> f64 {
        let ones = Mat::ones(self.terms(), 1);
        (2.0 * self
            .without_zero_slices(None)
            .0
            .coupled(None, None, ones.as_ref())
            .col_as_slice(0)
            .iter()
            .sum::<f64>())
        .max(0.0)
        .abs()
    }

    /// diag(w) · Γ · diag(w′) · `right`, where Γ holds the inner products of this tensor's terms with
    /// those of `other`, in all modes but `skipped`.
    ///
    /// Without `other` it is this tensor, and Γ is replaced by a lower triangle L with L + Lᵀ = Γ,
    /// at half the cost.
    pub(crate) fn coupled(
        &self,
        other: Option<&Self>,
        skipped: Option<usize>,
        right: MatRef<'_, f64>,
    ) -> Mat<f64> {
        let (lower, other) = (other.is_none(), other.unwrap_or(self));
        let modes: Vec<usize> =
            (0..self.shape().len()).filter(|&mode| Some(mode) != skipped).collect();
        let mut weighted = Mat::zeros(right.nrows(), right.ncols());
        scale_rows_into(weighted.as_mut(), other.weights(), right);
        let mut out = Mat::zeros(self.terms(), right.ncols());
        let parts = blocks::parts(self.inner_work(other), 0)
            .min(self.terms().div_ceil(TILE).next_power_of_two());
        blocks::fill_rows(out.as_mut(), parts, &|range, mut out| {
            let [mut tile, mut part] =
                [(); 2].map(|()| Mat::zeros(TILE.min(range.len()), TILE.min(other.terms())));
            for rows in blocks::chunks(range.clone(), TILE) {
                let mut sum = Mat::zeros(rows.len(), right.ncols());
                let before =
                    blocks::chunks(0..if lower { rows.start } else { other.terms() }, TILE)
                        .map(|columns| (columns, 1.0));
                for (columns, share) in before.chain(lower.then(|| (rows.clone(), 0.5))) {
                    let mut tile = tile.submatrix_mut(0, 0, rows.len(), columns.len());
                    let mut part = part.submatrix_mut(0, 0, rows.len(), columns.len());
                    tile.fill(1.0);
                    for (place, &mode) in modes.iter().enumerate() {
                        // The modes of a moment tensor share one factor, and so one product.
                        if place == 0
                            || !(self.shares(mode, modes[place - 1])
                                && other.shares(mode, modes[place - 1]))
                        {
                            let own = self.factor(mode).subcols(rows.start, rows.len());
                            set_product(
                                part.as_mut(),
                                own.transpose(),
                                other.factor(mode).subcols(columns.start, columns.len()),
                            );
                        }
                        multiply_entries(tile.as_mut(), part.as_ref());
                    }
                    add_product(
                        sum.as_mut(),
                        share,
                        tile.as_ref(),
                        weighted.subrows(columns.start, columns.len()),
                    );
                }
                scale_rows_into(
                    out.as_mut().subrows_mut(rows.start - range.start, rows.len()),
                    &self.weights()[rows],
                    sum.as_ref(),
                );
            }
        });
        out
    }
}

#[doc(hidden)]
impl CpTensor {
    /// The inner product with a tensor of the same shape.
    pub fn inner(&self, other: &Self) -> f64 {
        self.coupled(Some(other), None, Mat::ones(other.terms(), 1).as_ref())
            .col_as_slice(0)
            .iter()
            .sum()
    }

    /// Roughly the work of [`inner`](Self::inner); the norm and the Gram matrix take half.
    pub fn inner_work(&self, other: &Self) -> f64 {
        2.0 * self.terms() as f64
            * other.terms() as f64
            * self.shape().iter().map(|&n| n as f64 + 8.0).sum::<f64>()
    }

    /// The inner products of this tensor's slices along `mode` with those of `other`, whose other
    /// modes have the same sizes.
    pub fn cross(&self, mode: usize, other: &Self) -> Mat<f64> {
        product(
            self.factor(mode),
            self.coupled(Some(other), Some(mode), other.factor(mode).transpose()).as_ref(),
        )
    }

    /// The Gram matrix of the slices along `mode`: K = H (∗ₗ HₗᵀHₗ) Hᵀ.
    ///
    /// # Errors
    /// If a matrix of the factor's size cannot be allocated.
    pub fn slice_gram(&self, mode: usize) -> Result<Source<'static>> {
        let size = self.shape()[mode];
        checked_size("a CP factor", &[size, self.terms()])?;
        let oracle = self.half_gram(mode);
        if size > 2 * self.terms() {
            return Ok(Source::gram(oracle));
        }
        let half = product(self.factor(mode), oracle.half.as_ref());
        Ok(Source::gram(&half + half.transpose()))
    }

    pub(crate) fn half_gram(&self, mode: usize) -> HalfGram {
        HalfGram {
            half: self.without_zero_slices(Some(mode)).0.coupled(
                None,
                Some(mode),
                self.factor(mode).transpose(),
            ),
            tensor: self.clone(),
            mode,
        }
    }

    /// The squared norm of each term, weight included.
    pub fn term_squares(&self) -> Vec<f64> {
        let mut squares: Vec<f64> = self.weights().iter().map(|w| w * w).collect();
        for factor in self.factors() {
            multiply_entries(
                as_column_mut(&mut squares),
                as_column(&tid_linalg::column_squares(factor)),
            );
        }
        squares
    }
}

/// K = HM + (HM)ᵀ, never formed.
pub(crate) struct HalfGram {
    tensor: CpTensor,
    mode: usize,
    half: Mat<f64>,
}

impl Gram for HalfGram {
    fn size(&self) -> usize {
        self.half.ncols()
    }

    fn diagonal(&self) -> Vec<f64> {
        (0..self.size())
            .map(|j| 2.0 * simd::dot(self.tensor.row(self.mode, j), self.half.col_as_slice(j)))
            .collect()
    }

    fn column(&self, j: usize, out: &mut [f64]) {
        add_product(
            as_column_mut(out),
            1.0,
            self.tensor.factor(self.mode),
            self.half.subcols(j, 1),
        );
        add_product(
            as_column_mut(out),
            1.0,
            self.half.transpose(),
            as_column(self.tensor.row(self.mode, j)),
        );
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        let (factor, half) = (self.tensor.factor(self.mode), self.half.as_ref());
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

//! Writing out the entries of a CP tensor: all of them, or some fibres.

use std::ops::Range;

use tid_dense::DenseTensor;
use tid_linalg::{
    Mat, MatMut, MatRef, Result, Seed, add_product, add_product_parallel, blocks, checked_size,
};
use tid_sketch::{Identity, Sketch};

use crate::tensor::{CpTensor, PANEL};

/// The most additions that are compensated, which takes about a second. Beyond that, several terms are summed
/// plainly for each.
const MOST_COMPENSATED: f64 = 5e8;

impl CpTensor {
    /// The tensor with every entry written out. It costs two operations for each entry and term.
    ///
    /// # Errors
    /// If it is too large to allocate.
    pub fn to_dense(&self) -> Result<DenseTensor<'static>> {
        let mut values = blocks::zeros(checked_size("a dense tensor", self.shape())?);
        for terms in blocks::chunks(0..self.terms(), PANEL) {
            self.add_terms(terms, &mut values)?;
        }
        DenseTensor::new(self.shape(), values)
    }

    /// The same by Kahan's summation, whose rounding does not grow with the number of terms. It takes a
    /// second copy of the tensor.
    #[doc(hidden)]
    pub fn to_dense_compensated(&self) -> Result<DenseTensor<'static>> {
        let size = checked_size("a dense tensor", self.shape())?;
        let at_once = (self.terms() as f64 * size as f64 / MOST_COMPENSATED).ceil() as usize;
        if at_once >= PANEL {
            return self.to_dense();
        }
        let mut sums = blocks::zeros(size);
        // What has yet to be added to each sum: the rounding of the last addition, and then the next terms.
        let mut pending = blocks::zeros(size);
        for terms in blocks::chunks(0..self.terms(), at_once) {
            self.add_terms(terms, &mut pending)?;
            for (sum, pending) in sums.iter_mut().zip(&mut pending) {
                let before = *sum;
                *sum += *pending;
                *pending -= *sum - before;
            }
        }
        DenseTensor::new(self.shape(), sums)
    }

    /// Adds these terms to the entries of a dense tensor.
    fn add_terms(&self, terms: Range<usize>, values: &mut [f64]) -> Result<()> {
        if values.is_empty() {
            return Ok(());
        }
        // The tensor is a product of two Khatri-Rao products; the cut makes them about equally tall.
        let shape = self.shape();
        let height = |modes: &[usize]| modes.iter().product::<usize>();
        let cut = (1..=shape.len())
            .min_by_key(|&cut| height(&shape[..cut]).saturating_add(height(&shape[cut..])))
            .unwrap_or(1);
        let panel = |mode: usize| self.factor(mode).subcols(terms.start, terms.len());
        let mut factors: Vec<_> = (0..shape.len()).map(panel).collect();
        // The weights are one more factor, of a single row.
        let weights = &self.weights()[terms.clone()];
        factors.push(MatRef::from_row_major_slice(weights, 1, terms.len()));
        let slow = khatri_rao(&factors[..cut])?;
        let fast = khatri_rao(&factors[cut..])?;
        let out = MatMut::from_column_major_slice_mut(values, fast.nrows(), slow.nrows());
        add_product_parallel(out, 1.0, fast.as_ref(), slow.transpose());
        Ok(())
    }

    /// The fibres along `mode` at these indices in the other modes, as columns.
    pub(crate) fn fibres(&self, mode: usize, indices: &[Vec<usize>]) -> Mat<f64> {
        let length = self.shape()[mode];
        let others = self.other_modes(mode);
        let work = 2.0 * (length * indices.len()) as f64 * self.terms() as f64;
        blocks::accumulate(self.terms(), work, (length, indices.len()), |range, sum| {
            // A fibre is the mode's factor times the terms' weights at its index.
            let mut weights = Mat::zeros(PANEL.min(range.len()), PANEL.min(indices.len()));
            for terms in blocks::chunks(range, PANEL) {
                for fibres in blocks::chunks(0..indices.len(), PANEL) {
                    for (j, index) in indices[fibres.clone()].iter().enumerate() {
                        let fixed = others.iter().copied().zip(index.iter().copied());
                        self.write_sliced_weights(
                            fixed,
                            terms.clone(),
                            weights.col_as_slice_mut(j),
                        );
                    }
                    add_product(
                        sum.subcols_mut(fibres.start, fibres.len()),
                        1.0,
                        self.factor(mode).subcols(terms.start, terms.len()),
                        weights.submatrix(0, 0, terms.len(), fibres.len()),
                    );
                }
            }
        })
    }
}

/// The matrix whose column t is the Kronecker product of the factors' columns t.
fn khatri_rao(factors: &[MatRef<'_, f64>]) -> Result<Mat<f64>> {
    let sizes: Vec<usize> = factors.iter().map(|factor| factor.nrows()).collect();
    Identity.operator(1, &sizes, Seed::default())?.apply_khatri_rao(factors)
}

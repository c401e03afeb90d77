//! Products of a CP tensor with matrices, sketches and probes. All are linear in the number of terms.

use tid_dense::{DenseTensor, Layout};
use tid_linalg::{
    Mat, MatMut, MatRef, Result, Seed, add_product, add_product_parallel, blocks, checked_size,
    multiply_entries, scale_rows_into, set_product,
};
use tid_sketch::{Identity, Sketch};

use crate::CpTensor;
use crate::tensor::store;

/// Terms that are worked on together.
const PANEL: usize = 256;

impl CpTensor {
    /// The tensor with every entry written out. It costs two operations for each entry and term.
    ///
    /// # Errors
    /// If it is too large to allocate.
    pub fn to_dense(&self) -> Result<DenseTensor<'static>> {
        let shape = self.shape();
        let mut values = blocks::zeros(checked_size("a dense tensor", shape)?);
        // The tensor is a product of two Khatri-Rao products; the cut makes them about equally tall.
        let height = |modes: &[usize]| modes.iter().product::<usize>();
        let cut = (1..=shape.len())
            .min_by_key(|&cut| height(&shape[..cut]).saturating_add(height(&shape[cut..])))
            .unwrap_or(1);
        for terms in blocks::chunks(0..if values.is_empty() { 0 } else { self.terms() }, PANEL) {
            let weights =
                MatRef::from_row_major_slice(&self.weights()[terms.clone()], 1, terms.len());
            let mut factors: Vec<_> = self
                .factors()
                .iter()
                .map(|factor| factor.subcols(terms.start, terms.len()))
                .collect();
            factors.push(weights);
            let [slow, fast] = [&factors[..cut], &factors[cut..]].map(|side| {
                Identity
                    .operator(
                        1,
                        &side.iter().map(|factor| factor.nrows()).collect::<Vec<_>>(),
                        Seed::default(),
                    )?
                    .apply_khatri_rao(side)
            });
            let (slow, fast) = (slow?, fast?);
            let out = MatMut::from_column_major_slice_mut(&mut values, fast.nrows(), slow.nrows());
            add_product_parallel(out, 1.0, fast.as_ref(), slow.transpose());
        }
        DenseTensor::with_layout(shape, values, Layout::RowMajor)
    }
}

#[doc(hidden)]
impl CpTensor {
    /// T ×ₗ Wₗᵀ for each mode l that has a matrix Wₗ, with a row for each of its slices.
    ///
    /// # Errors
    /// If a new factor is too large to allocate.
    pub fn project(&self, matrices: &[Option<MatRef<'_, f64>>]) -> Result<Self> {
        let mut steps = matrices.iter().enumerate().filter_map(|(mode, w)| Some((mode, (*w)?)));
        steps.try_fold(self.clone(), |tensor, (mode, w)| {
            checked_size("a CP factor", &[w.ncols(), self.terms()])?;
            let factor = store(w.ncols(), self.terms(), |out| {
                add_product_parallel(out, 1.0, w.transpose(), self.factor(mode))
            });
            Ok(tensor.with_factor(mode, w.ncols(), factor))
        })
    }

    /// S · A, where the columns of A are the slices along `mode`: the sketch of Algorithm 3. It is A
    /// itself if that is no taller.
    ///
    /// # Errors
    /// If the sketch cannot serve the shape.
    pub fn sketch(
        &self,
        mode: usize,
        sketch: &dyn Sketch,
        rows: usize,
        seed: Seed,
    ) -> Result<Mat<f64>> {
        let mut others = self.factors();
        let own = others.remove(mode);
        let dims: Vec<usize> = others.iter().map(|factor| factor.nrows()).collect();
        if let [size] = dims[..]
            && size <= rows
        {
            return Ok(self
                .fibres(mode, &(0..size).map(|i| vec![i]).collect::<Vec<_>>())
                .transpose()
                .to_owned());
        }
        let length = dims.iter().fold(1usize, |length, &n| length.saturating_mul(n));
        let sketch = if length <= rows { &Identity } else { sketch };
        sketch.operator(rows, &dims, seed)?.apply_cp(&others, self.weights(), own)
    }

    /// Row r of the result is the tensor contracted with row r of each mode's probes, along `mode`,
    /// whose own probes are ignored.
    pub fn probe(&self, mode: usize, probes: &[Mat<f64>]) -> Mat<f64> {
        let others = || (0..probes.len()).filter(|&other| other != mode);
        let count = others().next().map_or(0, |other| probes[other].nrows());
        let work = 2.0 * (count * self.terms()) as f64 * self.shape().iter().sum::<usize>() as f64;
        blocks::accumulate(self.terms(), work, (count, self.shape()[mode]), |range, sum| {
            let [mut product, mut other] =
                [(); 2].map(|()| Mat::zeros(PANEL.min(range.len()), count));
            for terms in blocks::chunks(range, PANEL) {
                let panel =
                    |mode: usize| self.factor(mode).subcols(terms.start, terms.len()).transpose();
                let (mut product, mut other) =
                    (product.subrows_mut(0, terms.len()), other.subrows_mut(0, terms.len()));
                for (place, l) in others().enumerate() {
                    set_product(other.as_mut(), panel(l), probes[l].transpose());
                    match place {
                        0 => scale_rows_into(
                            product.as_mut(),
                            &self.weights()[terms.clone()],
                            other.as_ref(),
                        ),
                        _ => multiply_entries(product.as_mut(), other.as_ref()),
                    }
                }
                add_product(sum.as_mut(), 1.0, product.as_ref().transpose(), panel(mode));
            }
        })
    }

    /// The fibres along `mode` at these indices in the other modes, as columns.
    pub fn fibres(&self, mode: usize, indices: &[Vec<usize>]) -> Mat<f64> {
        let shape = (self.shape()[mode], indices.len());
        let work = 2.0 * (shape.0 * shape.1) as f64 * self.terms() as f64;
        let others = || (0..self.shape().len()).filter(|&other| other != mode);
        blocks::accumulate(self.terms(), work, shape, |range, sum| {
            let mut weights = Mat::zeros(PANEL.min(range.len()), PANEL.min(indices.len()));
            for (terms, fibres) in blocks::chunks(range, PANEL).flat_map(|terms| {
                blocks::chunks(0..indices.len(), PANEL).map(move |f| (terms.clone(), f))
            }) {
                for (j, index) in indices[fibres.clone()].iter().enumerate() {
                    self.write_sliced_weights(
                        others().zip(index.iter().copied()),
                        terms.clone(),
                        weights.col_as_slice_mut(j),
                    );
                }
                let own = self.factor(mode).subcols(terms.start, terms.len());
                add_product(
                    sum.subcols_mut(fibres.start, fibres.len()),
                    1.0,
                    own,
                    weights.submatrix(0, 0, terms.len(), fibres.len()),
                );
            }
        })
    }
}

//! The error of a sparse tensor's CoreID, from a sample of the entries.
//!
//! In ‖T‖² − 2⟨T, T̂⟩ + ‖T̂‖², only the middle term meets every entry. It is ‖T‖² + ⟨T, T̂ − T⟩, and a sample T̃ stands in for the first T
//! of that product. With a sample of the threshold ‖T‖²/n, the relative error is then off by at most 1/√n in the mean square.

use tid_linalg::{Result, Seed};
use tid_sparse::SparseTensor;
use tid_tensor::{AnyTensor, Tensor, align, views};

use super::approximation::Approximation;
use super::exact_error::square_with_sparse_core;
use crate::result::accuracy::Accuracy;

/// A normal variable lies within so many standard deviations in 95% of its draws.
const DEVIATIONS: f64 = 1.96;

pub(crate) struct SampledError<'a> {
    of: &'a Approximation<'a>,
    tensor: &'a SparseTensor,
    core: &'a AnyTensor,
    /// ‖T‖² and ‖T̂‖².
    own: f64,
    square: f64,
}

impl<'a> SampledError<'a> {
    /// `None` unless the tensor and the core are sparse.
    pub fn new(of: &'a Approximation<'a>) -> Result<Option<Self>> {
        let (Some(tensor), Some(core @ AnyTensor::Sparse(_))) = (of.tensor.as_sparse(), of.core)
        else {
            return Ok(None);
        };
        let square = square_with_sparse_core(of, core)?;
        Ok(Some(Self { of, tensor, core, own: tensor.norm().powi(2), square }))
    }

    pub fn entries(&self) -> usize {
        self.tensor.nnz()
    }

    /// The error that an orthogonal projection of the same norm has.
    pub fn guess(&self) -> f64 {
        (1.0 - self.square / self.own).abs().sqrt()
    }

    /// The estimate whose interval reaches about so far to either side; `None` if its sample has over `most` entries.
    pub fn within(&self, reach: f64, most: usize, seed: Seed) -> Result<Option<Accuracy>> {
        let threshold = self.own * (reach / DEVIATIONS).powi(2);
        let Some((sample, with_tensor)) = self.tensor.sampled_entries(threshold, most, seed)?
        else {
            return Ok(None);
        };
        let factors = align(self.of.factors, &sample);
        let cross = self.own + Tensor::inner(&sample, self.core, &views(&factors))? - with_tensor;
        let error = ((self.own - 2.0 * cross + self.square) / self.own).max(0.0).sqrt();
        // The true error e has |error² − e²| ≤ 2 · reach · e.
        let middle = error.hypot(reach);
        Ok(Some(Accuracy::new(error, Some((middle - reach, middle + reach)))))
    }
}

//! A tensor with missing entries as a [`Tensor`]. It can be cut, but no product takes its gaps for zeros.

use tid_colselect::Source;
use tid_linalg::Result;

use crate::matrices::Matrices;
use crate::slice_scales::SliceScales;
use crate::tensor::any::AnyTensor;
use crate::tensor::incomplete::Incomplete;
use crate::tensor::interface::Tensor;

impl Tensor for Incomplete {
    fn shape(&self) -> &[usize] {
        self.zero_filled().shape()
    }

    /// The norm of the observed entries.
    fn norm(&self) -> Result<f64> {
        Ok(self.zero_filled().norm())
    }

    fn with_slices_scaled(&self, by: &SliceScales) -> Result<Box<dyn Tensor>> {
        Ok(Box::new(self.with_values(by.times_dense(self.zero_filled())?)))
    }

    fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<Box<dyn Tensor>> {
        Ok(Box::new(AnyTensor::from(self.arranged(|dense| dense.subtensor(indices))?)))
    }

    fn project(&self, _: &Matrices<'_>) -> Result<AnyTensor> {
        Err(self.refusal())
    }

    fn slices(&self, _: usize, _: &Matrices<'_>, _: usize) -> Result<Source<'_>> {
        Err(self.refusal())
    }

    fn as_incomplete(&self) -> Option<&Incomplete> {
        Some(self)
    }

    fn to_any(&self) -> Result<AnyTensor> {
        Ok(self.clone().into())
    }
}

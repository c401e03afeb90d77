//! A complex tensor as a [`Tensor`]. It can be cut and scaled; whatever has matrices goes through `Number`.

use tid_colselect::Source;
use tid_dense::DenseTensor;
use tid_linalg::range::excess_exponent;
use tid_linalg::{Result, c64};

use crate::costs::dense::projection_work;
use crate::costs::work::{Storage, entries};
use crate::matrices::Matrices;
use crate::slice_scales::SliceScales;
use crate::tensor::any::{AnyTensor, complex_refusal};
use crate::tensor::interface::Tensor;

/// With the feature `complex`, CoreID and SatID take it. The methods that have real matrices refuse it.
impl Tensor for DenseTensor<'_, c64> {
    fn shape(&self) -> &[usize] {
        self.shape()
    }

    fn norm(&self) -> Result<f64> {
        Ok(self.norm())
    }

    fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<Box<dyn Tensor>> {
        Ok(Box::new(self.subtensor(indices)?))
    }

    fn project(&self, _: &Matrices<'_>) -> Result<AnyTensor> {
        Err(complex_refusal())
    }

    fn slices(&self, _: usize, _: &Matrices<'_>, _: usize) -> Result<Source<'_>> {
        Err(complex_refusal())
    }

    fn storage(&self) -> Storage {
        Storage::Dense
    }

    fn rescaled(&self) -> Option<(Box<dyn Tensor>, i32)> {
        let exponent = excess_exponent(self.largest());
        (exponent != 0).then(|| (Box::new(self.scaled(-exponent)) as _, exponent))
    }

    fn as_complex(&self) -> Option<&DenseTensor<'_, c64>> {
        Some(self)
    }

    fn with_slices_scaled(&self, by: &SliceScales) -> Result<Box<dyn Tensor>> {
        Ok(Box::new(by.times_dense(self)?))
    }

    fn to_any(&self) -> Result<AnyTensor> {
        Ok(self.view().into_owned().into())
    }

    /// Budgets count the work of a real tensor of the same shape, so that both get the same care.
    fn error_work(&self, _: Option<&AnyTensor>, factors: &Matrices<'_>) -> f64 {
        projection_work(self.shape(), factors)
    }

    fn projection_bytes(&self, shape: &[usize], _: &[bool]) -> f64 {
        size_of::<c64>() as f64 * entries(shape)
    }
}

//! The means and the scales that were taken out of a tensor before it was decomposed.

use std::borrow::Cow;

use tid_dense::DenseTensor;
use tid_linalg::{Error, Result};
use tid_tensor::{AnyTensor, CentredSparse, Incomplete, Tensor};

/// What was done to each slice of one mode before the decomposition: its mean was subtracted, and perhaps it was
/// then divided by its standard deviation.
///
/// The core, the factors and every error are those of the changed tensor. Multiplying a result out undoes the change.
#[derive(Clone, Debug, PartialEq)]
pub struct Scaling {
    mode: usize,
    means: Vec<f64>,
    scales: Option<Vec<f64>>,
}

impl Scaling {
    /// A scaling as it was saved.
    #[doc(hidden)]
    pub fn checked(mode: usize, means: Vec<f64>, scales: Option<Vec<f64>>) -> Result<Self> {
        let are_scales = |scales: &Vec<f64>| {
            scales.len() == means.len() && scales.iter().all(|&x| x > 0.0 && x.is_finite())
        };
        if !means.iter().all(|mean| mean.is_finite()) || !scales.as_ref().is_none_or(are_scales) {
            return Err(Error::Invalid(format!(
                "the slices of mode {mode} need finite means, and as many positive scales"
            )));
        }
        Ok(Self { mode, means, scales })
    }

    /// The mode.
    pub fn mode(&self) -> usize {
        self.mode
    }

    /// The mean of each slice.
    pub fn means(&self) -> &[f64] {
        &self.means
    }

    /// The standard deviation of each slice, if it was divided by that.
    pub fn scales(&self) -> Option<&[f64]> {
        self.scales.as_deref()
    }

    /// The changed tensor, of which the result compresses these modes. A sparse matrix stays sparse if the centred mode is the only one.
    pub(crate) fn applied_to_whole<'a>(
        &self,
        tensor: &'a dyn Tensor,
        compressed: &[usize],
    ) -> Result<Box<dyn Tensor + 'a>> {
        Ok(match tensor.as_sparse() {
            Some(sparse) if sparse.shape().len() == 2 && compressed == [self.mode] => Box::new(
                CentredSparse::new(Cow::Borrowed(sparse), self.mode, &self.means, self.scales())?,
            ),
            _ => Box::new(self.applied(tensor, None)?),
        })
    }

    /// The same for a tensor that is given away. A sparse one is such a matrix.
    pub(crate) fn applied_to_owned(&self, tensor: AnyTensor) -> Result<Box<dyn Tensor>> {
        Ok(match tensor {
            AnyTensor::Sparse(sparse) => Box::new(CentredSparse::new(
                Cow::Owned(sparse),
                self.mode,
                &self.means,
                self.scales(),
            )?),
            dense => Box::new(self.applied_in_place(dense, None)?),
        })
    }

    /// The changed tensor with every entry written out, where `tensor` has the listed slices of the mode, or all.
    pub(crate) fn applied(
        &self,
        tensor: &dyn Tensor,
        slices: Option<&[usize]>,
    ) -> Result<AnyTensor> {
        match tensor.as_dense() {
            Some(dense) => Ok(self.map(dense, slices, centred)?.into()),
            None => self.applied_in_place(tensor.to_any()?, slices),
        }
    }

    /// The same, without a copy of a dense tensor.
    fn applied_in_place(&self, tensor: AnyTensor, slices: Option<&[usize]>) -> Result<AnyTensor> {
        Ok(match tensor {
            AnyTensor::Incomplete(gaps) => self.applied_to_gaps(&gaps, slices)?.into(),
            whole => self.map(whole.into_dense()?, slices, centred)?.into(),
        })
    }

    /// The same for a tensor with gaps.
    pub(crate) fn applied_to_gaps(
        &self,
        tensor: &Incomplete,
        slices: Option<&[usize]>,
    ) -> Result<Incomplete> {
        Ok(tensor.with_values(self.map(tensor.zero_filled().view(), slices, centred)?))
    }

    /// The reverse of the change.
    pub(crate) fn undone(
        &self,
        tensor: DenseTensor<'static>,
        slices: Option<&[usize]>,
    ) -> Result<DenseTensor<'static>> {
        self.map(tensor, slices, |x, mean, scale| x * scale + mean)
    }

    /// The tensor with `change(x, mean, scale)` for each entry x.
    fn map(
        &self,
        tensor: DenseTensor<'_>,
        slices: Option<&[usize]>,
        change: impl Fn(f64, f64, f64) -> f64 + Sync,
    ) -> Result<DenseTensor<'static>> {
        let of_place = |place: usize| {
            let slice = slices.map_or(place, |slices| slices[place]);
            (self.means[slice], self.scales().map_or(1.0, |scales| scales[slice]))
        };
        let changes: Vec<(f64, f64)> = (0..tensor.shape()[self.mode]).map(of_place).collect();
        let change = |place: usize, x: f64| change(x, changes[place].0, changes[place].1);
        tensor.changed_by_slice(self.mode, change).map_err(|_| {
            Error::Numerical(
                "with its slices' means and scales, the tensor leaves the range of f64".into(),
            )
        })
    }
}

fn centred(x: f64, mean: f64, scale: f64) -> f64 {
    (x - mean) / scale
}

//! The means and the scales that were taken out of a tensor before it was decomposed.

use std::borrow::Cow;

use tid_dense::DenseTensor;
use tid_linalg::{Error, Result, from_parts};
use tid_tensor::{AnyTensor, CentredSparse, Incomplete, Number, Tensor, with_numbers};

/// What was done to each slice of one mode before the decomposition: its mean was subtracted, and perhaps it was
/// then divided by its standard deviation.
///
/// The core, the factors and every error are those of the changed tensor. Multiplying a result out undoes the change.
#[derive(Clone, Debug, PartialEq)]
pub struct Scaling {
    mode: usize,
    means: Vec<f64>,
    imaginary_means: Option<Vec<f64>>,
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
        Ok(Self { mode, means, imaginary_means: None, scales })
    }

    /// The same with complex means, if their imaginary parts are given.
    #[doc(hidden)]
    pub fn with_imaginary_means(self, imaginary_means: Option<Vec<f64>>) -> Result<Self> {
        let fits =
            |own: &Vec<f64>| own.len() == self.means.len() && own.iter().all(|x| x.is_finite());
        if !imaginary_means.as_ref().is_none_or(fits) {
            return Err(Error::Invalid(format!(
                "the slices of mode {} need finite means",
                self.mode
            )));
        }
        Ok(Self { imaginary_means, ..self })
    }

    /// The same means with other scales.
    pub(crate) fn with_scales(&self, scales: Option<&[f64]>) -> Self {
        Self { scales: scales.map(<[_]>::to_vec), ..self.clone() }
    }

    /// The mode.
    pub fn mode(&self) -> usize {
        self.mode
    }

    /// The mean of each slice, or its real part.
    pub fn means(&self) -> &[f64] {
        &self.means
    }

    /// The imaginary part of each mean, if the tensor is complex.
    pub fn imaginary_means(&self) -> Option<&[f64]> {
        self.imaginary_means.as_deref()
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
        if tensor.as_dense().is_none() && !tensor.is_complex() {
            return self.applied_in_place(tensor.to_any()?, slices);
        }
        with_numbers!(self.makes_complex(tensor), T => Ok(T::into_any(self.map(T::to_dense(tensor)?, slices, centred)?)))
    }

    fn makes_complex(&self, tensor: &dyn Tensor) -> bool {
        tensor.is_complex() || self.imaginary_means.is_some()
    }

    /// The same, without a copy of a dense tensor.
    fn applied_in_place(&self, tensor: AnyTensor, slices: Option<&[usize]>) -> Result<AnyTensor> {
        Ok(match tensor {
            AnyTensor::Incomplete(gaps) => self.applied_to_gaps(&gaps, slices)?.into(),
            whole => {
                with_numbers!(self.makes_complex(&whole), T => T::into_any(self.map(T::into_dense(whole)?, slices, centred)?))
            }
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
    pub(crate) fn undone<T: Number>(
        &self,
        tensor: DenseTensor<'static, T>,
        slices: Option<&[usize]>,
    ) -> Result<DenseTensor<'static, T>> {
        self.map(tensor, slices, |x, mean, scale| x * scale + mean)
    }

    /// The tensor with `change(x, mean, scale)` for each entry x.
    fn map<T: Number>(
        &self,
        tensor: DenseTensor<'_, T>,
        slices: Option<&[usize]>,
        change: impl Fn(T, T, f64) -> T + Sync,
    ) -> Result<DenseTensor<'static, T>> {
        let of_place = |place: usize| {
            let slice = slices.map_or(place, |slices| slices[place]);
            let mean = [self.means[slice], self.imaginary_means().map_or(0.0, |own| own[slice])];
            (from_parts::<T>(&mean)[0], self.scales().map_or(1.0, |scales| scales[slice]))
        };
        let changes: Vec<(T, f64)> = (0..tensor.shape()[self.mode]).map(of_place).collect();
        let change = |place: usize, x: T| change(x, changes[place].0, changes[place].1);
        tensor.changed_by_slice(self.mode, change).map_err(|_| {
            Error::Numerical(
                "with its slices' means and scales, the tensor leaves the range of f64".into(),
            )
        })
    }
}

fn centred<T: Number>(x: T, mean: T, scale: f64) -> T {
    (x - mean) / scale
}

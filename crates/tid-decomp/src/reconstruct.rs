//! Multiplying a decomposition out, wholly or in part.

use tid_dense::{DenseTensor, check_indices};
use tid_linalg::{Error, Mat, Result, checked_size};

use crate::factor::{rows_at, views};
use crate::{AnyTensor, Decomposition, Factor, Tensor};

impl Decomposition {
    /// One entry of the approximation.
    ///
    /// # Errors
    /// If the index is outside the shape, or the core was left out.
    pub fn entry(&self, index: &[usize]) -> Result<f64> {
        Ok(self
            .section(&index.iter().map(|i| Some(std::slice::from_ref(i))).collect::<Vec<_>>())?
            .values()[0])
    }

    /// The slice of the approximation at one index of a mode: a tensor without that mode.
    ///
    /// # Errors
    /// As [`section`](Self::section), or if there is no such mode.
    pub fn slice(&self, mode: usize, index: usize) -> Result<DenseTensor<'static>> {
        let (mut indices, mut shape) = (vec![None; self.shape.len()], self.shape.clone());
        let own = indices.get_mut(mode).ok_or_else(|| {
            Error::Invalid(format!("there is no mode {mode} in the shape {shape:?}"))
        })?;
        *own = Some(std::slice::from_ref(&index));
        shape.remove(mode);
        let section = self.section(&indices)?;
        let layout = section.layout();
        DenseTensor::with_layout(&shape, section.into_values(), layout)
    }

    /// The whole approximation.
    ///
    /// # Errors
    /// As [`section`](Self::section).
    pub fn reconstruct(&self) -> Result<DenseTensor<'static>> {
        self.section(&vec![None; self.shape.len()])
    }

    /// The approximation on the listed indices of each mode; `None` stands for all.
    ///
    /// # Errors
    /// If an index is out of range or repeated, the core was left out, or the section is too large to
    /// allocate.
    pub fn section(&self, indices: &[Option<&[usize]>]) -> Result<DenseTensor<'static>> {
        check_indices(&self.shape, indices)?;
        let core = self.needed_core()?;
        let shape: Vec<usize> = indices
            .iter()
            .zip(&self.shape)
            .map(|(list, &size)| list.map_or(size, <[_]>::len))
            .collect();
        checked_size("the approximation", &shape)?;
        let rows = |((factor, list), &size): ((&Option<Factor>, &Option<&[usize]>), &usize)| {
            let (values, rows) = factor.as_ref().map(|factor| (factor.values(), factor.rows()))?;
            let wanted = (0..size).map(|i| list.map_or(i, |list| list[i]));
            Some(rows_at(values.as_ref().as_ref(), rows, wanted).transpose().to_owned())
        };
        let rows: Vec<Option<Mat<f64>>> =
            self.factors.iter().zip(indices).zip(&shape).map(rows).collect();
        let of_whole_modes: Vec<_> = indices
            .iter()
            .zip(&self.factors)
            .map(|(list, factor)| list.filter(|_| factor.is_none()))
            .collect();
        let section = match of_whole_modes.iter().any(Option::is_some) {
            true => core.subtensor(&of_whole_modes)?.to_any()?.times(&views(&rows))?,
            false => core.times(&views(&rows))?,
        };
        let dense = if let AnyTensor::Dense(dense) = section {
            dense
        } else {
            section.to_dense()?.into_owned()
        };
        // Checked again, since a product of finite numbers can overflow.
        let layout = dense.layout();
        DenseTensor::with_layout(&shape, dense.into_values(), layout)
    }
}

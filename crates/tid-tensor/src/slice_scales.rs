//! Numbers that multiply the slices of some modes.

use std::collections::BTreeMap;

use tid_dense::DenseTensor;
use tid_linalg::{Error, Result, Scalar};
use tid_sparse::SparseTensor;

/// For some modes, a number for each slice. An entry is multiplied by those of all its slices.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct SliceScales(pub BTreeMap<usize, Vec<f64>>);

impl SliceScales {
    pub fn of_mode(mode: usize, scales: Vec<f64>) -> Self {
        Self([(mode, scales)].into())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn at(&self, mode: usize, slice: usize) -> f64 {
        self.0.get(&mode).map_or(1.0, |scales| scales[slice])
    }

    /// The scales that undo these.
    pub fn inverse(&self) -> Self {
        Self(
            self.0
                .iter()
                .map(|(&mode, own)| (mode, own.iter().map(|x| x.recip()).collect()))
                .collect(),
        )
    }

    /// These scales and then the `other` ones.
    pub fn times(mut self, other: &Self) -> Self {
        for (&mode, scales) in &other.0 {
            let product =
                scales.iter().enumerate().map(|(slice, x)| x * self.at(mode, slice)).collect();
            self.0.insert(mode, product);
        }
        self
    }

    pub fn without(mut self, mode: usize) -> Self {
        self.0.remove(&mode);
        self
    }

    /// Those of the subtensor on these indices.
    pub fn on(&self, indices: &[Option<&[usize]>]) -> Self {
        let mut cut = self.clone();
        for (&mode, scales) in &mut cut.0 {
            if let Some(listed) = indices[mode] {
                *scales = listed.iter().map(|&slice| scales[slice]).collect();
            }
        }
        cut
    }

    pub fn times_dense<T: Scalar>(
        &self,
        tensor: &DenseTensor<'_, T>,
    ) -> Result<DenseTensor<'static, T>> {
        let mut scaled = tensor.view();
        for (&mode, scales) in &self.0 {
            scaled = scaled
                .changed_by_slice(mode, |slice, x| x * scales[slice])
                .map_err(out_of_range)?;
        }
        Ok(scaled.into_owned())
    }

    pub(crate) fn times_sparse(&self, tensor: &SparseTensor) -> Result<SparseTensor> {
        let mut values = tensor.values().to_vec();
        for (&mode, scales) in &self.0 {
            for (value, slice) in values.iter_mut().zip(tensor.coords(mode)) {
                *value *= scales[slice];
            }
        }
        tensor.with_values(values).map_err(out_of_range)
    }
}

fn out_of_range(_: Error) -> Error {
    Error::Numerical(
        "with its slices' scales or weights, the tensor leaves the range of f64".into(),
    )
}

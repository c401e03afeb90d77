//! A result, and that of the same tensor with scaled slices.

use tid_linalg::{Mat, Result};
use tid_tensor::{SliceScales, Tensor, indices_of, with_numbers};

use super::decomposition::Decomposition;
use super::weights::{Weights, roots_of};

impl Decomposition {
    /// The same CoreID, of the tensor whose slices are multiplied by these positive numbers. It predicts the same from that.
    pub(crate) fn with_slices_scaled(mut self, by: &SliceScales) -> Result<Self> {
        if by.is_empty() {
            return Ok(self);
        }
        if let Some(core) = self.core.as_ref().filter(|core| core.stored_values() > 0) {
            self.core =
                Some(core.with_slices_scaled(&by.on(&indices_of(&self.factors)))?.to_any()?);
        }
        for (mode, factor) in self.factors.iter_mut().enumerate() {
            let Some(factor) = factor else { continue };
            let of_pick = |pick: usize| by.at(mode, factor.indices[pick]);
            if let Some(prediction) = &mut self.prediction {
                for (pick, weights) in
                    prediction.weights.chunks_mut(prediction.names.len()).enumerate()
                {
                    weights.iter_mut().for_each(|weight| *weight /= of_pick(pick));
                }
            }
            let of_row = |row: usize| by.at(mode, factor.rows().map_or(row, |rows| rows[row]));
            *factor = with_numbers!(factor.is_complex(), T => {
                let old = factor.matrix::<T>();
                let entry = |row, pick| old[(row, pick)] * (of_row(row) / of_pick(pick));
                factor.with_values(Mat::from_fn(old.nrows(), old.ncols(), entry))
            });
        }
        Ok(self)
    }

    /// The result whose plain error is this one's weighted error.
    pub(crate) fn of_weighted_tensor(&self) -> Result<Self> {
        Self { weights: Weights::new(), ..self.clone() }
            .with_slices_scaled(&roots_of(&self.weights))
    }
}

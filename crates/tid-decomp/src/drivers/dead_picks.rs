//! Estimating the picks that have no reading, from those that have one.

use tid_dense::DenseTensor;
use tid_linalg::{Error, Result};
use tid_tensor::{AnyTensor, Factor, Incomplete, Number, Tensor, entries, indices_of};

use crate::algorithms::dead_picks::{Witness, likeliest_readings};
use crate::algorithms::held_out::difference;
use crate::algorithms::history::History;
use crate::algorithms::noise::Readings;
use crate::algorithms::precision::ABOVE_ROUNDING;
use crate::result::decomposition::{Decomposition, Kind};

/// The square of its inverse is still far from overflow.
const LEAST_DEVIATION: f64 = 1e-75;

impl Decomposition {
    /// Whether the core holds many samples of the picks, which tell how they vary together.
    pub(crate) fn has_history(&self) -> bool {
        self.kind != Kind::Sat && self.core.is_some() && self.factors.iter().any(Option::is_none)
    }

    /// The noise that the result allows for, in the units of its core.
    pub(crate) fn readings(&self) -> Option<Readings> {
        Readings::new(self.noise, &self.shape, self.scaling.as_ref())
    }

    /// The history of a mode's picks, divided by the power of two that brings the core into range.
    pub(crate) fn history<T: Number>(
        &self,
        mode: usize,
        noise: Option<&Readings>,
    ) -> Result<History<T>> {
        let exponent = self.core_exponent();
        let picks = self.indices(mode);
        let squares = match noise {
            Some(noise) => {
                let noise = noise.clone().scaled(-exponent);
                noise.in_slices(mode, picks, &noise.passed_by_core(&self.factors))
            }
            None => vec![0.0; picks.len()],
        };
        History::new(&self.needed_core()?.scaled(-exponent), mode, &squares)
    }

    pub(crate) fn core_exponent(&self) -> i32 {
        self.core.as_ref().and_then(Tensor::rescaled).map_or(0, |(_, exponent)| exponent)
    }

    /// The readings `kept` with their gaps filled, from the history of the picks and from the `whole` data if there are any. All
    /// are in the units of the core.
    pub(crate) fn filled_from_history(
        &self,
        kept: &Incomplete,
        whole: Option<&Incomplete>,
        noise: Option<&Readings>,
    ) -> Result<DenseTensor<'static>> {
        let exponent = self.core_exponent();
        let in_range = |own: &Incomplete| own.with_values(own.zero_filled().scaled(-exponent));
        let kept = in_range(kept);
        let mut histories = Vec::new();
        let mut factors = Vec::new();
        for (mode, factor) in self.factors.iter().enumerate() {
            histories.push(factor.as_ref().map(|_| self.history(mode, noise)).transpose()?);
            let is_needed = |_: &&Factor| whole.is_some();
            factors.push(
                factor
                    .as_ref()
                    .filter(is_needed)
                    .map(|own| own.to_matrix(self.shape[mode]))
                    .transpose()?,
            );
        }
        let misfit =
            whole.map(|whole| self.misfit_beside_picks(&in_range(whole), &kept)).transpose()?;
        let witness = misfit.as_ref().map(|(misfit, deviation)| Witness {
            misfit,
            factors: &factors,
            deviation: *deviation,
        });
        let filled =
            likeliest_readings(&kept, &histories, witness).map_err(|error| match error {
                Error::NotFinite { .. } => {
                    Error::Numerical("the new data are not of the scale of the result".into())
                }
                other => other,
            })?;
        Ok(filled.scaled(exponent))
    }

    /// What the live picks alone leave of the slices that were not picked, and the size of an entry of that if none is dead.
    fn misfit_beside_picks(
        &self,
        whole: &Incomplete,
        kept: &Incomplete,
    ) -> Result<(Incomplete, f64)> {
        let observed = whole.zero_filled();
        let mut estimate = Self::new(self.kind, observed.shape(), self.factors.clone());
        estimate.core = Some(AnyTensor::Dense(kept.zero_filled().clone()));
        let misfit = difference::<f64>(observed, &estimate)?;
        let count = entries(observed.shape()) - whole.missing() as f64;
        let error = self
            .validation
            .as_ref()
            .map(|own| own.error)
            .or(self.accuracy.map(|own| own.relative()));
        let deviation = error.unwrap_or(0.0).max(ABOVE_ROUNDING) * observed.norm() / count.sqrt();
        Ok((
            whole.with_values(misfit).without(&indices_of(&self.factors)),
            deviation.max(LEAST_DEVIATION),
        ))
    }
}

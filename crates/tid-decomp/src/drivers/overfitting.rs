//! Telling whether a result will do far worse on new data than on its own.

use tid_linalg::blocks;
use tid_tensor::{AnyTensor, height, with_numbers};

use super::warning::{Evidence, Warning};
use crate::algorithms::history::left_out;
use crate::algorithms::precision::ABOVE_ROUNDING;
use crate::plan::validation::is_far_above;
use crate::result::decomposition::{Decomposition, Kind};

impl Decomposition {
    /// The warning for whoever applies a CoreID to new samples, if it will rebuild them far worse than its own error says. It
    /// names the remedy.
    ///
    /// It goes by the [`validation`](Self::validation), or else by the error that a sample would have if it were left out of the
    /// fit. That is estimated from the core, at the cost of its QR factorization.
    ///
    /// ```
    /// use tid_decomp::{CoreId, DenseTensor, Seed};
    ///
    /// let samples = DenseTensor::from_matrix(Seed::new(1).gaussian(30, 100).as_ref())?;
    /// let warning = |rank| CoreId::with_rank(rank).fit_columns(&samples).map(|id| id.warning_for_new_data());
    /// assert!(warning(2)?.is_none() && warning(25)?.is_some());
    /// # Ok::<(), tid_decomp::Error>(())
    /// ```
    pub fn warning_for_new_data(&self) -> Option<String> {
        let has_samples = self.factors.iter().any(Option::is_none);
        if self.kind == Kind::Sat
            || !has_samples
            || self.has_auto_noise()
            || self.ranks().contains(&0)
        {
            return None;
        }
        let errors = match &self.prediction {
            Some(prediction) => {
                prediction.held_out_error.map(|held_out| (prediction.error, held_out))
            }
            None => self
                .accuracy
                .zip(self.validation.as_ref())
                .map(|(own, found)| (own.relative(), found.error)),
        };
        let evidence = match errors {
            Some((own, held_out)) => {
                let is_poor = is_far_above(held_out / own.max(ABOVE_ROUNDING));
                is_poor.then_some(Evidence::HeldOut { own, held_out })
            }
            None => {
                blocks::in_pool(|| self.compressed().find_map(|(mode, _)| self.evidence_in(mode)))
            }
        };
        Some(Warning::PoorOnNewData(evidence?).to_string())
    }

    /// What shows that the factor of a mode is fitted too closely.
    fn evidence_in(&self, mode: usize) -> Option<Evidence> {
        let ranks = self.ranks();
        // Where every slice is kept, nothing is fitted.
        if ranks[mode] == self.shape[mode] {
            return None;
        }
        let samples = height(&ranks, mode);
        let is_centred = self.scaling.as_ref().is_some_and(|scaling| scaling.mode() == mode);
        let of_mean = if is_centred { samples.recip() } else { 0.0 };
        let leverages = match &self.core {
            Some(AnyTensor::Dense(_) | AnyTensor::Sparse(_) | AnyTensor::Complex(_)) => {
                with_numbers!(self.is_complex(), T => {
                    self.history::<T>(mode, self.readings().as_ref()).ok().map(|own| own.leverages())
                })
            }
            _ => None,
        };
        let left_out = match leverages {
            Some(leverages) => left_out(&leverages, samples, of_mean),
            None if self.readings().is_some() => return None,
            // Without their history, the picks are taken to weigh alike on all samples.
            None => left_out(&[], samples, (of_mean + ranks[mode] as f64 / samples).min(1.0)),
        };

        if left_out.decisive as f64 >= samples {
            return Some(Evidence::Decisive(left_out.decisive));
        }
        let is_exact =
            self.accuracy.is_some_and(|own| own.relative() * left_out.ratio < ABOVE_ROUNDING);
        if is_exact || !is_far_above(left_out.ratio) {
            return None;
        }
        Some(match left_out.decisive {
            0 => Evidence::LeftOut { ratio: left_out.ratio },
            count => Evidence::Decisive(count),
        })
    }
}

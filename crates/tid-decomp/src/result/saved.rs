//! The optional parts of a result, as a file gives them. Each is checked against the rest.

use tid_linalg::{Error, Result};
use tid_tensor::{Factor, entries};

use super::decomposition::{Decomposition, Kind};
use super::gaps::Gaps;
use super::join::Join;
use super::noise::{FittedNoise, Noise};
use super::scaling::Scaling;
use super::target::Prediction;
use super::validation::{SliceFigures, Validation};
use super::weights::{Weights, check_weights};

impl Decomposition {
    /// The same decomposition with the evaluations that it took.
    #[doc(hidden)]
    pub fn with_evaluations(self, evaluations: Option<u64>) -> Self {
        Self { evaluations, ..self }
    }

    /// The same decomposition with the scaling that was saved with it.
    #[doc(hidden)]
    pub fn with_scaling(self, scaling: Option<Scaling>) -> Result<Self> {
        if let Some(own) = &scaling
            && self.shape.get(own.mode()) != Some(&own.means().len())
        {
            return Err(Error::Invalid(format!(
                "{} means for mode {} do not fit the shape {:?}",
                own.means().len(),
                own.mode(),
                self.shape
            )));
        }
        if !self.is_complex() && scaling.as_ref().is_some_and(|own| own.imaginary_means().is_some())
        {
            return Err(Error::Invalid("a real result has no complex means".into()));
        }
        Ok(Self { scaling, ..self })
    }

    /// The same decomposition with what was saved of its gaps.
    #[doc(hidden)]
    pub fn with_gaps(self, gaps: Option<Gaps>) -> Result<Self> {
        let Some(own) = &gaps else { return Ok(Self { gaps, ..self }) };
        let lie_in = |places: &[usize], shape: &[usize]| {
            places.iter().all(|&place| (place as f64) < entries(shape))
        };
        let fits_factor = |(mode, places): (usize, &Vec<usize>)| {
            lie_in(places, &[self.shape[mode], self.factor(mode).map_or(0, Factor::rank)])
        };
        let fits = !self.is_complex()
            && own.set_aside_error.is_none_or(|error| error >= 0.0 && error.is_finite())
            && lie_in(&own.filled_in_core, &self.ranks())
            && own.filled_in_factors.len() == self.shape.len()
            && own.filled_in_factors.iter().enumerate().all(fits_factor);
        if !fits {
            return Err(Error::Invalid(
                "what the result says of missing entries does not fit it".into(),
            ));
        }
        Ok(Self { gaps, ..self })
    }

    /// The same decomposition with the noise that was saved with it.
    #[doc(hidden)]
    pub fn with_noise(self, deviation: f64, is_auto: bool) -> Result<Self> {
        Noise::Deviation(deviation).checked()?;
        Ok(Self { noise: Some(FittedNoise { deviation, is_auto }), ..self })
    }

    /// The same decomposition with the validation that was saved with it.
    #[doc(hidden)]
    pub fn with_validation(self, validation: Option<Validation>) -> Result<Self> {
        let Some(own) = &validation else { return Ok(Self { validation, ..self }) };
        let fits_mode = |(mode, figures): (usize, &Option<SliceFigures>)| match figures {
            Some(figures) => self.factor(mode).is_some() && figures.fit(self.shape[mode]),
            None => self.factor(mode).is_none(),
        };
        let fits = own.error >= 0.0
            && own.error.is_finite()
            && own.slices.len() == self.shape.len()
            && own.slices.get(own.mode) == Some(&None)
            && own.slices.iter().enumerate().all(fits_mode);
        if !fits {
            return Err(Error::Invalid(
                "what the result says of its validation does not fit it".into(),
            ));
        }
        Ok(Self { validation, ..self })
    }

    /// The same decomposition with the weights that were saved with it.
    #[doc(hidden)]
    pub fn with_weights(self, weights: Weights) -> Result<Self> {
        check_weights(&weights, &self.shape)?;
        if self.kind == Kind::Sat && !weights.is_empty() {
            return Err(Error::Invalid("a SatID has no weights".into()));
        }
        Ok(Self { weights, ..self })
    }

    /// The same decomposition with the prediction that was saved with it.
    #[doc(hidden)]
    pub fn with_prediction(self, prediction: Option<Prediction>) -> Result<Self> {
        let picks = self
            .only_compressed_mode()
            .map(|mode| self.indices(mode).len())
            .filter(|_| !self.is_complex());
        if prediction.as_ref().is_some_and(|own| picks.is_none_or(|picks| !own.fits(picks))) {
            return Err(Error::Invalid(
                "what the result says of its target does not fit it".into(),
            ));
        }
        Ok(Self { prediction, ..self })
    }

    /// The same decomposition with the join that was saved with it.
    #[doc(hidden)]
    pub fn with_join(self, join: Option<Join>) -> Result<Self> {
        let Some(own) = join else { return Ok(Self { join, ..self }) };
        let order = self.shape.len() + own.modes().len().max(1) - 1;
        let own = Join::checked(
            order,
            own.modes().to_vec(),
            own.sizes().to_vec(),
            own.observed().map(<[_]>::to_vec),
        )?;
        if self.kind != Kind::Core
            || self.factor(own.mode()).is_none()
            || self.shape[own.mode()] != own.points()
        {
            return Err(Error::Invalid(
                "what the result says of its joined modes does not fit it".into(),
            ));
        }
        Ok(Self { join: Some(own), ..self })
    }
}

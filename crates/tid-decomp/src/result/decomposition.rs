//! The result of a decomposition. Its error is measured in `drivers::measure`.

use tid_linalg::{Error, Result};
use tid_tensor::{
    AnyTensor, Factor, Factors, HAS_COMPLEX, Tensor, complex_refusal, entries_on, indices_of,
};

use super::accuracy::Accuracy;
use super::gaps::Gaps;
use super::join::Join;
use super::noise::FittedNoise;
use super::scaling::Scaling;
use super::target::Prediction;
use super::validation::Validation;
use super::weights::Weights;

/// Which part of a decomposition is made of the tensor's own entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "lowercase")
)]
pub enum Kind {
    /// The core is a subtensor.
    Core,
    /// The factors are fibres.
    Sat,
    /// The matrix ID: a CoreID of mode 1 alone.
    Columns,
}

impl Kind {
    /// `core`, `sat` or `columns`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Core => "core",
            Self::Sat => "sat",
            Self::Columns => "columns",
        }
    }
}

/// How the indices of one mode were chosen.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Step {
    /// The mode.
    pub mode: usize,
    /// The name of the rule.
    pub rule: String,
    /// What the rule worked on: `exact`, or a description of the sketch or the pool.
    pub route: String,
}

impl Step {
    /// A step as it was saved.
    pub fn new(mode: usize, rule: impl Into<String>, route: impl Into<String>) -> Self {
        Self { mode, rule: rule.into(), route: route.into() }
    }
}

/// A Tucker approximation, core ×₀ factor₀ ×₁ factor₁ …, of which one part is a tensor's own entries.
///
/// Modes and indices count from 0. A mode that was left whole has no factor. Where modes were [joined](Self::join), the parts
/// are those of the joined tensor; tensors that a method takes or multiplies out have the modes of the input.
#[derive(Clone, Debug)]
pub struct Decomposition {
    pub(crate) kind: Kind,
    pub(crate) shape: Vec<usize>,
    pub(crate) factors: Factors,
    pub(crate) core: Option<AnyTensor>,
    pub(crate) steps: Vec<Step>,
    pub(crate) warnings: Vec<String>,
    pub(crate) accuracy: Option<Accuracy>,
    pub(crate) scaling: Option<Scaling>,
    pub(crate) gaps: Option<Gaps>,
    pub(crate) evaluations: Option<u64>,
    pub(crate) noise: Option<FittedNoise>,
    pub(crate) validation: Option<Validation>,
    pub(crate) weights: Weights,
    pub(crate) prediction: Option<Prediction>,
    pub(crate) join: Option<Join>,
}

impl Decomposition {
    /// A decomposition as it was saved, with a factor or none for each mode.
    ///
    /// # Errors
    /// If the parts do not fit each other or the shape.
    pub fn from_parts(
        kind: Kind,
        shape: &[usize],
        factors: Vec<Option<Factor>>,
        core: Option<AnyTensor>,
    ) -> Result<Self> {
        if shape.len() < 2 || factors.len() != shape.len() || factors.iter().all(Option::is_none) {
            return Err(Error::Invalid(format!(
                "a result for the shape {shape:?} needs two modes or more, and a factor for one"
            )));
        }
        let result = Self { core, ..Self::new(kind, shape, factors) };
        for (mode, factor) in result.compressed() {
            result.check_factor(mode, factor)?;
        }
        if result.is_complex() && !HAS_COMPLEX {
            return Err(complex_refusal());
        }
        if let Some(AnyTensor::Incomplete(core)) = &result.core {
            return Err(core.refusal());
        }
        if let Some(core) = &result.core
            && core.shape() != result.ranks()
        {
            return Err(Error::Invalid(format!(
                "a core of shape {:?} does not fit the ranks {:?}",
                core.shape(),
                result.ranks()
            )));
        }
        Ok(result)
    }

    /// The same decomposition with the steps and warnings that were saved with it.
    pub fn with_history(self, steps: Vec<Step>, warnings: Vec<String>) -> Self {
        Self { steps, warnings, ..self }
    }

    /// The same decomposition with the error that was measured for it.
    pub fn with_accuracy(self, accuracy: Option<Accuracy>) -> Self {
        Self { accuracy, ..self }
    }

    pub(crate) fn new(kind: Kind, shape: &[usize], factors: Factors) -> Self {
        Self {
            kind,
            shape: shape.to_vec(),
            factors,
            core: None,
            steps: Vec::new(),
            warnings: Vec::new(),
            accuracy: None,
            scaling: None,
            gaps: None,
            evaluations: None,
            noise: None,
            validation: None,
            weights: Weights::new(),
            prediction: None,
            join: None,
        }
    }

    fn check_factor(&self, mode: usize, factor: &Factor) -> Result<()> {
        let bounds = self.index_bounds(mode);
        if !factor.fits(self.shape[mode]) || factor.indices.len() != factor.rank() * bounds.len() {
            return Err(Error::Invalid(format!(
                "factor {mode}, {}×{} with {} indices, does not fit the shape {:?}",
                factor.stored_rows(),
                factor.rank(),
                factor.indices.len(),
                self.shape
            )));
        }
        for (index, bound) in factor.indices.iter().zip(bounds.iter().cycle()) {
            if index >= bound {
                return Err(Error::Invalid(format!(
                    "factor {mode} has the index {index} in a mode of size {bound}"
                )));
            }
        }
        Ok(())
    }

    /// The sizes of the modes that one choice in `mode` has an index in.
    fn index_bounds(&self, mode: usize) -> Vec<usize> {
        if self.kind != Kind::Sat {
            return vec![self.shape[mode]];
        }
        let mut others = self.shape.clone();
        others.remove(mode);
        others
    }

    /// Which part is the tensor's own.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// Whether its factors or its core are complex. Its entries then come from `complex_section`.
    pub fn is_complex(&self) -> bool {
        self.compressed().any(|(_, factor)| factor.is_complex())
            || self.core().is_some_and(Tensor::is_complex)
    }

    /// The shape of the tensor; where modes were joined, of the joined tensor.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The shape of the tensor as it was given.
    #[doc(hidden)]
    pub fn input_shape(&self) -> Vec<usize> {
        match &self.join {
            Some(join) => join.taken_apart(&self.shape, join.sizes()),
            None => self.shape.clone(),
        }
    }

    /// The modes that were joined, if any were.
    pub fn join(&self) -> Option<&Join> {
        self.join.as_ref()
    }

    /// The chosen points of those modes, in the order of choice.
    pub fn points(&self) -> Option<Vec<Vec<usize>>> {
        let join = self.join()?;
        self.indices(join.mode()).iter().map(|&slice| join.point(slice)).collect()
    }

    /// How much each slice of a mode counts in the squared error, if they have weights.
    pub fn weights(&self, mode: usize) -> Option<&[f64]> {
        Some(self.weights.get(&mode)?)
    }

    /// How the result predicts its target, if it was given one.
    pub fn prediction(&self) -> Option<&Prediction> {
        self.prediction.as_ref()
    }

    /// The shape of the core: each mode's rank, or its size if it was left whole.
    pub fn ranks(&self) -> Vec<usize> {
        self.factors
            .iter()
            .zip(&self.shape)
            .map(|(factor, &size)| factor.as_ref().map_or(size, Factor::rank))
            .collect()
    }

    /// The chosen indices of a mode, in the order of choice; none if it was left whole.
    ///
    /// For a CoreID they are slices. For a SatID they are the indices of each fibre in turn; see
    /// [`choices`](Self::choices).
    pub fn indices(&self, mode: usize) -> &[usize] {
        self.factor(mode).map_or(&[], |factor| &factor.indices)
    }

    /// Each choice in a mode: one index for a CoreID, and for a SatID the fibre's indices in the other
    /// modes, in ascending order of mode.
    pub fn choices(&self, mode: usize) -> std::slice::Chunks<'_, usize> {
        self.indices(mode).chunks(if self.kind == Kind::Sat { self.shape.len() - 1 } else { 1 })
    }

    /// The factor of a mode, unless it was left whole.
    pub fn factor(&self, mode: usize) -> Option<&Factor> {
        self.factors.get(mode)?.as_ref()
    }

    /// The core, unless it was left out. That of a CoreID has the input's format.
    pub fn core(&self) -> Option<&AnyTensor> {
        self.core.as_ref()
    }

    /// How each mode was done, in the order of processing.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// What the user should know: ranks that fell short, a tolerance that was missed.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The means and scales that were taken out of the tensor, if any were.
    pub fn scaling(&self) -> Option<&Scaling> {
        self.scaling.as_ref()
    }

    /// What the fit did about missing entries, if there were any.
    pub fn gaps(&self) -> Option<&Gaps> {
        self.gaps.as_ref()
    }

    /// The standard deviation of the noise that the picks and the factors allow for, if any was asked for. What
    /// [`Noise::Auto`](crate::Noise::Auto) finds for a standardized tensor is in standard deviations of a slice.
    pub fn noise(&self) -> Option<f64> {
        Some(self.noise?.deviation)
    }

    /// Whether that noise was found on held-out samples.
    #[doc(hidden)]
    pub fn has_auto_noise(&self) -> bool {
        self.noise.is_some_and(|noise| noise.is_auto)
    }

    /// How the decomposition did on held-out samples, if it was validated or found its noise.
    pub fn validation(&self) -> Option<&Validation> {
        self.validation.as_ref()
    }

    /// If the tensor was given by a function, how many entries that was asked for.
    pub fn evaluations(&self) -> Option<u64> {
        self.evaluations
    }

    /// How many values the core and the factors store.
    pub fn stored_values(&self) -> usize {
        let in_factors: usize = self.compressed().map(|(_, factor)| factor.stored_values()).sum();
        in_factors + self.core().map_or(0, AnyTensor::stored_values)
    }

    /// The error, if it was saved with the result, or fitting has found it, as it always does for a tolerance.
    pub fn known_accuracy(&self) -> Option<Accuracy> {
        self.accuracy
    }

    /// The same result with every entry of the core written out.
    ///
    /// # Errors
    /// If the core was left out, or is too large to allocate.
    pub fn with_dense_core(self) -> Result<Self> {
        let core = match self.needed_core()? {
            AnyTensor::Complex(_) => return Ok(self),
            // The factors magnify whatever rounding the sum of the terms leaves.
            AnyTensor::Cp(terms) => terms.to_dense_compensated()?,
            other => other.to_dense()?.into_owned(),
        };
        Ok(Self { core: Some(core.into()), accuracy: None, ..self })
    }

    pub(crate) fn needed_core(&self) -> Result<&AnyTensor> {
        self.core().ok_or_else(|| Error::Invalid("the result was made without its core".into()))
    }

    /// The modes that have a factor, with it.
    pub(crate) fn compressed(&self) -> impl Iterator<Item = (usize, &Factor)> {
        self.factors.iter().enumerate().filter_map(|(mode, factor)| Some((mode, factor.as_ref()?)))
    }

    /// The mode of a CoreID's picks, if it has them in one alone.
    pub(crate) fn only_compressed_mode(&self) -> Option<usize> {
        let mut modes = self.compressed().map(|(mode, _)| mode);
        modes.next().filter(|_| self.kind != Kind::Sat && modes.next().is_none())
    }

    /// The joined tensor, if the result has a join and this tensor has the modes of its input.
    pub(crate) fn joined(&self, tensor: &dyn Tensor) -> Result<Option<AnyTensor>> {
        let join = self
            .join()
            .filter(|join| tensor.shape().len() + 1 == self.shape.len() + join.modes().len());
        join.map(|join| join.joined(tensor)).transpose()
    }

    /// The subtensor that is the core of a CoreID with these indices.
    pub(crate) fn subtensor_of(&self, tensor: &dyn Tensor) -> Result<AnyTensor> {
        entries_on(tensor, &indices_of(&self.factors))
    }
}

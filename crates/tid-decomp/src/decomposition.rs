//! The result of a decomposition.

use tid_linalg::{Error, Result, gram_root};

use crate::factor::views;
use crate::{Accuracy, AnyTensor, ErrorMethod, Factor, Tensor};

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
/// Modes and indices count from 0. A mode that was left whole has no factor.
#[derive(Clone, Debug)]
pub struct Decomposition {
    pub(crate) kind: Kind,
    pub(crate) shape: Vec<usize>,
    pub(crate) factors: Vec<Option<Factor>>,
    pub(crate) core: Option<AnyTensor>,
    pub(crate) steps: Vec<Step>,
    pub(crate) warnings: Vec<String>,
    pub(crate) accuracy: Option<Accuracy>,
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
        result.compressed().try_for_each(|(mode, factor)| result.check_factor(mode, factor))?;
        match result.core.as_ref().map(AnyTensor::shape).filter(|&core| core != result.ranks()) {
            Some(core) => Err(Error::Invalid(format!(
                "a core of shape {core:?} does not fit the ranks {:?}",
                result.ranks()
            ))),
            None => Ok(result),
        }
    }

    /// The same decomposition with the steps and warnings that were saved with it.
    pub fn with_history(self, steps: Vec<Step>, warnings: Vec<String>) -> Self {
        Self { steps, warnings, ..self }
    }

    /// The same decomposition with the error that was measured for it.
    pub fn with_accuracy(self, accuracy: Option<Accuracy>) -> Self {
        Self { accuracy, ..self }
    }

    pub(crate) fn new(kind: Kind, shape: &[usize], factors: Vec<Option<Factor>>) -> Self {
        Self {
            kind,
            shape: shape.to_vec(),
            factors,
            core: None,
            steps: Vec::new(),
            warnings: Vec::new(),
            accuracy: None,
        }
    }

    fn check_factor(&self, mode: usize, factor: &Factor) -> Result<()> {
        let size = self.shape[mode];
        let bounds = self.index_bounds(mode);
        let rows_fit = factor
            .rows()
            .map_or(factor.stored_rows() == size, |rows| rows.last().is_none_or(|&row| row < size));
        if !rows_fit || factor.indices.len() != factor.rank() * bounds.len() {
            let (rows, rank, count) = (factor.stored_rows(), factor.rank(), factor.indices.len());
            return Err(Error::Invalid(format!(
                "factor {mode}, {rows}×{rank} with {count} indices, does not fit the shape {:?}",
                self.shape
            )));
        }
        match factor.indices.iter().zip(bounds.iter().cycle()).find(|(index, bound)| index >= bound)
        {
            Some((index, bound)) => Err(Error::Invalid(format!(
                "factor {mode} has the index {index} in a mode of size {bound}"
            ))),
            None => Ok(()),
        }
    }

    /// The sizes of the modes that one chosen index of `mode` runs over.
    fn index_bounds(&self, mode: usize) -> Vec<usize> {
        let modes =
            (0..self.shape.len()).filter(|&other| (other == mode) != (self.kind == Kind::Sat));
        modes.map(|other| self.shape[other]).collect()
    }

    /// Which part is the tensor's own.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// The shape of the tensor.
    pub fn shape(&self) -> &[usize] {
        &self.shape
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

    /// How many values the core and the factors store.
    pub fn stored_values(&self) -> usize {
        self.compressed().map(|(_, factor)| factor.stored_values()).sum::<usize>()
            + self.core().map_or(0, AnyTensor::stored_values)
    }

    /// The relative Frobenius error against a tensor: exact where that costs some seconds at most,
    /// and otherwise an estimate. [`accuracy`](Self::accuracy) says which.
    ///
    /// # Errors
    /// If the tensor has another shape.
    pub fn error(&self, tensor: &dyn Tensor) -> Result<f64> {
        Ok(self.accuracy(tensor, ErrorMethod::Auto)?.relative())
    }

    /// The relative Frobenius error against a tensor, with its interval if it is an estimate.
    ///
    /// Without a core, it is the error of the core that the tensor would give.
    ///
    /// # Errors
    /// If the tensor has another shape, or its format cannot serve the method.
    pub fn accuracy(&self, tensor: &dyn Tensor, method: ErrorMethod) -> Result<Accuracy> {
        if tensor.shape() != self.shape {
            return Err(Error::Invalid(format!(
                "the result is for the shape {:?}, but the tensor has {:?}",
                self.shape,
                tensor.shape()
            )));
        }
        tid_linalg::blocks::in_pool(|| crate::error::measure(self, tensor, method))
    }

    /// The error, if it was saved with the result, or fitting has measured it, as it does for a tolerance.
    pub fn known_accuracy(&self) -> Option<Accuracy> {
        self.accuracy
    }

    /// Each compressed mode, in the order of processing, with the error that is left when it and the
    /// modes before it are compressed. Each costs as much as [`error`](Self::error).
    ///
    /// # Errors
    /// As [`error`](Self::error).
    pub fn errors_by_mode(&self, tensor: &dyn Tensor) -> Result<Vec<(usize, Accuracy)>> {
        let mut order: Vec<usize> = self.compressed().map(|(mode, _)| mode).collect();
        order.sort_by_key(|&mode| self.steps.iter().position(|step| step.mode == mode));
        let mut partial = Self::new(self.kind, &self.shape, vec![None; self.shape.len()]);
        let next = |&mode: &usize| {
            partial.factors[mode] = self.factors[mode].clone();
            let so_far = if order.last() == Some(&mode) { self } else { &partial };
            Ok((mode, so_far.accuracy(tensor, ErrorMethod::Auto)?))
        };
        order.iter().map(next).collect()
    }

    /// The same result with every entry of the core written out.
    ///
    /// # Errors
    /// If the core was left out, or is too large to allocate.
    pub fn with_dense_core(self) -> Result<Self> {
        let core = self.needed_core()?.to_dense()?.into_owned();
        Ok(Self { core: Some(core.into()), accuracy: None, ..self })
    }

    /// The same SatID with at most `terms` terms in its CP core: an ID over the terms of the
    /// approximation picks them, and their weights are fitted to the whole. The error rises.
    ///
    /// # Errors
    /// If this is not a SatID with a CP core.
    pub fn with_pruned_core(self, terms: usize) -> Result<Self> {
        let (Kind::Sat, AnyTensor::Cp(core)) = (self.kind, self.needed_core()?) else {
            return Err(Error::Unsupported("only the CP core of a SatID can be pruned; that needs a CP input whose terms fit in memory".into()));
        };
        let root = |factor: &Factor| {
            gram_root(crate::error::moderate(factor).0.values().as_ref().as_ref())
        };
        let roots: Vec<_> = self.factors.iter().map(|factor| factor.as_ref().map(root)).collect();
        let core = core.pruned(terms, &views(&roots))?;
        Ok(Self { core: Some(core.into()), accuracy: None, ..self })
    }

    pub(crate) fn needed_core(&self) -> Result<&AnyTensor> {
        self.core().ok_or_else(|| Error::Invalid("the result was made without its core".into()))
    }

    /// The modes that have a factor, with it.
    pub(crate) fn compressed(&self) -> impl Iterator<Item = (usize, &Factor)> {
        self.factors.iter().enumerate().filter_map(|(mode, factor)| Some((mode, factor.as_ref()?)))
    }

    /// The subtensor that is the core of a CoreID with these indices.
    pub(crate) fn subtensor_of(&self, tensor: &dyn Tensor) -> Result<AnyTensor> {
        tensor
            .subtensor(
                &self
                    .factors
                    .iter()
                    .map(|factor| Some(&factor.as_ref()?.indices[..]))
                    .collect::<Vec<_>>(),
            )?
            .to_any()
    }
}

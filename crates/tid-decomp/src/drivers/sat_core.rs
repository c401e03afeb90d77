//! The core of a SatID: whether it fits, and in what form it is kept.

use tid_linalg::{Error, Result};
use tid_tensor::{AnyTensor, Factor, Tensor, entries, map_modes};

use super::draft::Draft;
use super::job::Job;
use super::measure::projection_bytes;
use super::scale::set_sat_core;
use super::warning::Warning;
use crate::algorithms::least_squares_core::{CorePlan, Solution, SolvedCore};
use crate::algorithms::precision::UNCHANGED_BY_CORE;
use crate::plan;
use crate::result::accuracy::Accuracy;

/// What becomes of the core once it is found.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CoreForm {
    /// The most terms of a CP core.
    pub terms: Option<usize>,
    pub dense: bool,
}

/// The core that a job asks for.
pub(crate) struct SatCore<'a> {
    pub job: &'a Job<'a>,
    pub tensor: &'a dyn Tensor,
    pub form: CoreForm,
}

impl SatCore<'_> {
    /// The draft with this core, in the form that was asked for.
    pub fn add_in_form(&self, mut draft: Draft, core: Option<SolvedCore>) -> Result<Draft> {
        if let Some(core) = core {
            add_core(&mut draft, core);
        }
        self.with_core_in_form(draft)
    }

    /// Prunes the core and contracts it, as was asked. One that was left out has its warning already.
    fn with_core_in_form(&self, mut draft: Draft) -> Result<Draft> {
        if draft.result.core.is_none() {
            return Ok(draft);
        }
        if let Some(terms) = self.form.terms {
            draft.result = draft.result.with_pruned_core(terms)?;
        }
        if self.form.dense
            && !matches!(draft.result.core, Some(AnyTensor::Dense(_) | AnyTensor::Complex(_)))
        {
            match self.job.memory.admit_dense_core(&draft.result.ranks()) {
                Ok(()) => draft.result = draft.result.with_dense_core()?,
                Err(refusal) => {
                    draft.warnings.push(Warning::CoreNotContracted(refusal.to_string()))
                }
            }
        }
        Ok(draft)
    }

    /// Refuses a core of these ranks if it would not fit in memory.
    pub fn admit(&self, ranks: &[Option<usize>]) -> Result<()> {
        let bytes = projection_bytes(self.tensor, ranks);
        let needed = self.job.memory.lacking_for_core(bytes, self.tensor.costs().room);
        let Some(needed) = needed.filter(|_| !self.job.options.without_core) else { return Ok(()) };
        let advice = "lower the rank, leave the core out, use CoreID, whose core keeps the input's format, or allow more memory";
        let shape = self.shape_of_core(ranks);
        Err(Error::too_large(format!("finding a core of shape {shape:?}"), needed, advice))
    }

    fn shape_of_core(&self, ranks: &[Option<usize>]) -> Vec<usize> {
        ranks.iter().zip(self.tensor.shape()).map(|(rank, &size)| rank.unwrap_or(size)).collect()
    }

    /// How to solve for the core of these satellites; `None` if it is not wanted.
    pub fn plan(&self, satellites: &[Option<Factor>]) -> Result<Option<CorePlan>> {
        if self.job.options.without_core {
            return Ok(None);
        }
        let ranks = map_modes(satellites, Factor::rank);
        self.admit(&ranks)?;
        let shape = self.shape_of_core(&ranks);
        let is_affordable =
            plan::fibres::may_write_out_core(entries(&shape), self.tensor.costs().entry);
        let fits = self.job.memory.admit_dense_core(&shape).is_ok();
        let may_write_out = fits && (is_affordable || self.form.dense);
        Ok(Some(CorePlan { may_write_out, probes: plan::error::rough_probes() }))
    }
}

pub(crate) fn add_core(draft: &mut Draft, solved: SolvedCore) {
    let told = solved.error.map(|error| Accuracy::new(error, None));
    // An error that is known so far is that of the projection on the satellites.
    let is_unchanged = |error: &Accuracy| {
        solved.solution == Solution::LeastSquares && error.relative() > UNCHANGED_BY_CORE
    };
    draft.result.accuracy = draft.result.accuracy.filter(is_unchanged).or(told);
    match solved.solution {
        Solution::LeastSquares => {}
        Solution::Damped { loss } => draft.damping_loss = loss,
        Solution::Fragile => draft.warnings.push(Warning::FragileCore),
    }
    set_sat_core(draft, solved.core, 0);
}

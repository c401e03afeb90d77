//! SatID: the factors are fibres.

use std::sync::Arc;

use tid_colselect::NormSampling;
use tid_linalg::{Error, Result, blocks};

use super::draft::Draft;
use super::fibres::FibreMethod;
use super::job::Job;
use super::options::{Options, shared_options, tolerance_options};
use super::satellites::{CoreForm, FibreRules, SatOutcome, SatRun};
use super::scale::Scaled;
use super::tolerance::meet_tolerance;
use crate::algorithms::span::accurate_qr;
use crate::matrices::views;
use crate::plan::memory::Method;
use crate::result::decomposition::{Decomposition, Kind};
use crate::result::factor::map_modes;
use crate::tensor::any::AnyTensor;
use crate::tensor::interface::{Tensor, used_size};

/// The satellite interpolative decomposition: T ≈ C ×₀ T₀ ×₁ T₁ …, where the columns of Tᵢ are fibres
/// of T along mode i.
///
/// It says which fibres matter, and its factors keep the tensor's sparsity and signs.
///
/// ```
/// use tid_decomp::{DenseTensor, SatId};
///
/// let tensor = DenseTensor::from_fn(&[20, 30, 40], |i| 1.0 / (1 + i[0] + i[1] + i[2]) as f64)?;
/// let id = SatId::with_rank(5).fit(&tensor)?;
/// let first = id.choices(1).next().unwrap(); // its indices in modes 0 and 2
/// assert_eq!(Some(id.factor(1).unwrap().values()[(7, 0)]), tensor.get(&[first[0], 7, first[1]]));
/// assert!(id.error(&tensor)? < 1e-2);
/// # Ok::<(), tid_decomp::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SatId {
    options: Options,
    method: FibreMethod,
    core_form: CoreForm,
}

impl SatId {
    shared_options!();
    tolerance_options!();

    pub(crate) fn with_options(options: Options) -> Self {
        Self { options, method: FibreMethod::Auto, core_form: CoreForm::default() }
    }

    pub(crate) fn core_form(self, core_form: CoreForm) -> Self {
        Self { core_form, ..self }
    }

    /// Improves the result in at most this many sweeps. In each, every mode swaps its fibres for others that
    /// better fit the tensor projected on the other modes. A sweep is kept only if it lowers the error.
    pub fn refine(mut self, sweeps: usize) -> Self {
        self.options.sweeps = sweeps;
        self
    }

    /// How to get at the fibres.
    pub fn method(self, method: FibreMethod) -> Self {
        Self { method, ..self }
    }

    /// Decomposes a tensor (Algorithm 5): fibres for each mode on its own, and then the
    /// least-squares core. That of a CP tensor is in CP form. Where fibres are nearly dependent, the core is
    /// damped, so that rounding does not ruin it.
    ///
    /// # Errors
    /// If an option does not fit the tensor, its format cannot serve the rule or the method, the core
    /// would not fit in memory, or the progress callback cancels.
    pub fn fit(&self, tensor: &dyn Tensor) -> Result<Decomposition> {
        let job = Job::new(&self.options, tensor, Method::SatId)?;
        let rules = self.rules()?;
        blocks::in_pool(|| {
            let scaled = Scaled::new(tensor);
            let run = SatRun {
                job: &job,
                tensor: scaled.tensor(),
                rules,
                method: self.method,
                aim: None,
                core_form: self.core_form,
            };
            let mut draft = match self.options.tolerance {
                Some(tolerance) => to_tolerance(&run, tolerance)?,
                None => to_ranks(&run)?,
            };
            scaled.restore_sat_id(&mut draft)?;
            Ok(draft.finish())
        })
    }

    fn rules(&self) -> Result<FibreRules> {
        let is_marginalized = self.method == FibreMethod::Marginalized;
        match &self.options.rule {
            Some(rule) if is_marginalized && !matches!(rule.sampling_power(), Some(0.0 | 2.0)) => {
                Err(Error::Unsupported(format!(
                    "the marginalized method serves the rules sample and uniform, not {}",
                    rule.name()
                )))
            }
            Some(rule) => Ok(FibreRules::Given(rule.clone())),
            None if is_marginalized => Ok(FibreRules::Given(Arc::new(NormSampling::default()))),
            None => Ok(FibreRules::ByLoss),
        }
    }
}

fn to_ranks(run: &SatRun<'_>) -> Result<Draft> {
    let most = |mode: usize| Some(run.job.ranks[mode]?.min(used_size(run.tensor, mode)));
    run.admit_core(&(0..run.job.ranks.len()).map(most).collect::<Vec<_>>())?;
    Ok(run.run()?.draft)
}

/// Without a given rule, norm and nuclear maximization each get a search of their own, since they meet a
/// tolerance at different aims. So the result is never worse than that of the rule `max`.
fn to_tolerance(run: &SatRun<'_>, tolerance: f64) -> Result<Draft> {
    if let FibreRules::Given(_) = run.rules {
        return Ok(search(run, tolerance)?.draft);
    }
    let by_max = search(&SatRun { rules: FibreRules::Max, ..run.clone() }, tolerance)?;
    if !by_max.has_cheap_nuclear {
        return Ok(by_max.draft);
    }
    let by_max = by_max.draft;
    let by_nuclear =
        search(&SatRun { rules: FibreRules::Nuclear, ..run.clone() }, tolerance)?.draft;
    Ok(if beats(&by_nuclear.result, &by_max.result, tolerance) { by_nuclear } else { by_max })
}

fn search(run: &SatRun<'_>, tolerance: f64) -> Result<SatOutcome> {
    let mut has_cheap_nuclear = false;
    let draft = meet_tolerance(run.job, run.tensor, tolerance, |aim| {
        let outcome = SatRun { aim: Some(aim), ..run.clone() }.run()?;
        has_cheap_nuclear |= outcome.has_cheap_nuclear;
        Ok(outcome.draft)
    })?;
    Ok(SatOutcome { draft, has_cheap_nuclear })
}

/// Whether `rival` is the better answer to a tolerance. Of two that meet it, it must be smaller by both
/// measures of size, or have no more fibres and a lower error.
fn beats(rival: &Decomposition, other: &Decomposition, tolerance: f64) -> bool {
    let error =
        |result: &Decomposition| result.accuracy.map_or(f64::INFINITY, |error| error.upper());
    let fibres = |result: &Decomposition| result.ranks().iter().sum::<usize>();
    if error(rival) > tolerance || error(other) > tolerance {
        return error(rival) < error(other);
    }
    let is_smaller =
        fibres(rival) < fibres(other) && rival.stored_values() <= other.stored_values();
    is_smaller || fibres(rival) <= fibres(other) && error(rival) < error(other)
}

impl Decomposition {
    /// The same SatID with at most `terms` terms in its CP core: an ID over the terms of the
    /// approximation picks them, and their weights are fitted to the whole. The error rises.
    ///
    /// # Errors
    /// If this is not a SatID with a CP core.
    pub fn with_pruned_core(self, terms: usize) -> Result<Self> {
        let (Kind::Sat, AnyTensor::Cp(core)) = (self.kind, self.needed_core()?) else {
            return Err(Error::Unsupported(
                "only the CP core of a SatID can be pruned; that needs a CP input whose terms fit in memory"
                    .into(),
            ));
        };
        // With each satellite QR, the core's terms times the R have the lengths and angles of the approximation's.
        let metric = map_modes(&self.factors, |factor| {
            let scaled = factor.scaled(-factor.exponent());
            accurate_qr(scaled.values().as_ref().as_ref()).r.transpose().to_owned()
        });
        let core = core.pruned(terms, &views(&metric))?;
        Ok(Self { core: Some(core.into()), accuracy: None, ..self })
    }
}

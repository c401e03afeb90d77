//! SatID: the factors are fibres.

use std::sync::Arc;

use tid_colselect::{NormMax, NormSampling};
use tid_linalg::{Error, Result};

use super::draft::Draft;
use super::fibre_method::FibreMethod;
use super::gains::gains_of_fibres;
use super::job::Job;
use super::measure::work_of_measuring;
use super::options::{Options, decomposition_options, shared_options};
use super::prepare::decompose;
use super::sat_core::CoreForm;
use super::satellites::{FibreRules, SatRun};
use super::scale::Scaled;
use super::tolerance::{Nested, meet_tolerance};
use crate::algorithms::span::spanning_qr;
use crate::matrices::views;
use crate::mechanism::Mechanism;
use crate::plan::memory::Method;
use crate::result::decomposition::{Decomposition, Kind};
use crate::result::factor::map_modes;
use crate::tensor::any::AnyTensor;
use crate::tensor::interface::{Tensor, used_size};
use crate::tuning::SECOND_SEARCH_ERROR;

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
    decomposition_options!();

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
        decompose(&self.options, Method::SatId, tensor, |job, tensor| {
            let scaled = Scaled::new(tensor);
            let run = SatRun {
                job,
                tensor: scaled.tensor(),
                rules: self.rules()?,
                method: self.method,
                aim: None,
                core_form: self.core_form,
            };
            let mut draft = match job.options.tolerance {
                Some(tolerance) => to_tolerance(&run, tolerance)?,
                None => to_ranks(&run)?,
            };
            scaled.restore_sat_id(&mut draft)?;
            Ok(draft)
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
    run.core().admit(&(0..run.job.ranks.len()).map(most).collect::<Vec<_>>())?;
    run.run()
}

/// On a small tensor, the default competes with a search by norm maximization, and so is never worse than that.
fn to_tolerance(run: &SatRun<'_>, tolerance: f64) -> Result<Draft> {
    let own = meet_tolerance(run.job, run.tensor, tolerance, run)?;
    if matches!(run.rules, FibreRules::Given(_))
        || work_of_measuring(&own.result.factors, run.tensor) > SECOND_SEARCH_ERROR
        || !Mechanism::SecondSearch.is_on()
    {
        return Ok(own);
    }
    let by_max = SatRun { rules: FibreRules::Given(Arc::new(NormMax)), ..run.clone() };
    // That search need not go to ranks at which it cannot win.
    let fibres = own.result.ranks().iter().sum();
    let is_met = own.result.accuracy.is_some_and(|error| error.upper() <= tolerance);
    let job = run.job.capped(|_| if is_met { fibres } else { usize::MAX });
    let by_max = meet_tolerance(&job, run.tensor, tolerance, &by_max)?;
    Ok(if beats(&own.result, &by_max.result, tolerance) { own } else { by_max })
}

impl Nested for SatRun<'_> {
    fn run(&self, job: &Job<'_>, aim: f64) -> Result<Draft> {
        let mut draft = SatRun { job, aim: Some(aim), ..self.clone() }.run()?;
        let error = draft.result.measured(self.tensor, job.options.max_memory)?;
        draft.gains = gains_of_fibres(job, self.tensor, &draft.result, error.relative())?;
        Ok(draft)
    }

    fn cut(&self, job: &Job<'_>, wide: &Draft) -> Result<Draft> {
        SatRun { job, ..self.clone() }.cut(wide)
    }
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
            spanning_qr(scaled.values().as_ref().as_ref()).r.transpose().to_owned()
        });
        let core = core.pruned(terms, &views(&metric))?;
        Ok(Self { core: Some(core.into()), accuracy: None, ..self })
    }
}

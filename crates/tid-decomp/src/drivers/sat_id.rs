//! SatID: the factors are fibres.

use std::sync::Arc;

use tid_colselect::{NormSampling, Rule};
use tid_linalg::{Error, Result};
use tid_tensor::{AnyTensor, SketchRequest, Tensor, map_modes, used_size, views, with_numbers};

use super::draft::Draft;
use super::fibre_method::FibreMethod;
use super::heavy::chosen_on_heavy_entries;
use super::job::{Job, Randomness};
use super::measure::work_of_measuring;
use super::options::{Options, decomposition_options, shared_options};
use super::prepare::decompose;
use super::sat_core::CoreForm;
use super::satellites::SatRun;
use super::scale::Scaled;
use super::tolerance::{Nested, meet_tolerance};
use crate::algorithms::gains::gains_of_fibres;
use crate::algorithms::span::triangle_of;
use crate::plan;
use crate::plan::memory::Method;
use crate::plan::tolerance::Gains;
use crate::result::decomposition::{Decomposition, Kind};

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
#[must_use]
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
                rule: self.rule_in_force()?,
                method: self.method,
                aim: None,
                core_form: self.core_form,
            };
            let mut draft = match job.options.tolerance {
                Some(tolerance) => meet_tolerance(job, run.tensor, tolerance, &run)?,
                None => to_ranks(&run)?,
            };
            scaled.restore_sat_id(&mut draft)?;
            Ok(draft)
        })
    }

    /// The rule, unless it is the default.
    fn rule_in_force(&self) -> Result<Option<Arc<dyn Rule>>> {
        let is_marginalized = self.method == FibreMethod::Marginalized;
        match &self.options.rule {
            Some(rule) if is_marginalized && !matches!(rule.sampling_power(), Some(0.0 | 2.0)) => {
                Err(Error::Unsupported(format!(
                    "the marginalized method serves the rules sample and uniform, not {}",
                    rule.name()
                )))
            }
            None if is_marginalized => Ok(Some(Arc::new(NormSampling::default()))),
            rule => Ok(rule.clone()),
        }
    }
}

fn to_ranks(run: &SatRun<'_>) -> Result<Draft> {
    let most = |mode: usize| Some(run.job.ranks[mode]?.min(used_size(run.tensor, mode)));
    run.core().admit(&(0..run.job.ranks.len()).map(most).collect::<Vec<_>>())?;
    let Some(mut heavy) = on_heavy_entries(run)? else { return run.run() };
    if run.job.options.sweeps == 0 {
        return Ok(heavy);
    }
    // Sweeps need fibres of the whole tensor, and must not end above the error that there is without them.
    let mut refined = run.run()?;
    let error = |draft: &mut Draft| draft.result.measured(run.tensor, run.job.options.max_memory);
    let is_better = error(&mut refined)?.relative() <= error(&mut heavy)?.relative();
    Ok(if is_better { refined } else { heavy })
}

/// The SatID without sweeps whose fibres are chosen on the heavy entries, if those can stand for the tensor.
fn on_heavy_entries(run: &SatRun<'_>) -> Result<Option<Draft>> {
    let Some(sparse) = run.tensor.as_sparse().filter(|_| run.rule.is_none()) else {
        return Ok(None);
    };
    let options = Options { sweeps: 0, without_core: true, ..run.job.options.clone() };
    let job = Job { options: &options, ..run.job.clone() };
    let heavy = chosen_on_heavy_entries(&job, sparse, |job, tensor| {
        SatRun { job, tensor, ..run.clone() }.run()
    })?;
    let Some(heavy) = heavy else { return Ok(None) };
    let mut draft = run.with_fibres_of(sparse, &heavy.draft)?;
    // With its light entries, a fibre may point another way.
    let lost = draft.result.measured(sparse, options.max_memory)?.relative().powi(2);
    Ok((lost <= heavy.most_lost).then_some(draft))
}

impl Nested for SatRun<'_> {
    fn run(&self, job: &Job<'_>, aim: f64) -> Result<Draft> {
        let mut draft = SatRun { job, aim: Some(aim), ..self.clone() }.run()?;
        let error = draft.result.measured(self.tensor, job.options.max_memory)?;
        let is_exact =
            plan::error::is_affordable(work_of_measuring(&draft.result.factors, self.tensor));
        let seed = job.seed(Randomness::Check, 0);
        let sketch = SketchRequest::by_default(2 * plan::fibres::few_rows(), seed);
        let sketch = if is_exact { None } else { Some(&sketch) };
        draft.gains = Gains(with_numbers!(self.tensor.is_complex(), T => {
            gains_of_fibres::<T>(self.tensor, &draft.result, error.relative(), sketch)?
        }));
        Ok(draft)
    }

    fn cut(&self, job: &Job<'_>, wide: &Draft) -> Result<Draft> {
        SatRun { job, ..self.clone() }.cut(wide)
    }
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
        let metric = map_modes(&self.factors, triangle_of::<f64>);
        let core = core.pruned(terms, &views(&metric))?;
        Ok(Self { core: Some(core.into()), accuracy: None, ..self })
    }
}

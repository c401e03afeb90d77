//! SatID: the factors are fibres.

mod select;
mod solve;

use std::sync::Arc;

use tid_colselect::{NormMax, NormSampling, Rule};
use tid_linalg::{Error, Result, blocks};

use self::select::Mode;
pub(crate) use self::solve::{basis, core_bytes};
use crate::error::is_cheap_to_measure;
use crate::factor::{align, views};
use crate::memory::Copies;
use crate::options::{Job, Options, Route, shared_options, tolerance_options};
use crate::tensor::used_size;
use crate::{Decomposition, ErrorMethod, Factor, Kind, Step, Tensor, tolerance};

/// The memory that a core may take unless the caller says otherwise.
const DEFAULT_MEMORY: u64 = 8 << 30;

/// The work of a pass over a tensor below which it counts as small.
const SMALL: f64 = 2e9;

/// How SatID gets at the fibres.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "lowercase")
)]
pub enum FibreMethod {
    /// [`Marginalized`](Self::Marginalized) for a sampling rule where that is cheaper, and otherwise
    /// [`Direct`](Self::Direct).
    #[default]
    Auto,
    /// Scores every fibre (Algorithm 7); for a CP tensor, every fibre of a sampled pool.
    Direct,
    /// Draws a fibre one index at a time (Algorithms 6 and 8), which only sampling rules allow. For a
    /// sparse tensor it turns direct where a sketch saves nothing, by the paper's policy.
    Marginalized,
}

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
}

impl SatId {
    shared_options!();
    tolerance_options!();

    pub(crate) fn blank() -> Self {
        Self::of(Options::default())
    }

    pub(crate) fn of(options: Options) -> Self {
        Self { options, method: FibreMethod::Auto }
    }

    /// Chooses each mode's fibres again, this many times, by how well they fit the tensor projected on
    /// the other modes. A new choice is kept only if it lowers the error.
    pub fn refine(mut self, sweeps: usize) -> Self {
        self.options.sweeps = sweeps;
        self
    }

    /// How to get at the fibres.
    pub fn method(self, method: FibreMethod) -> Self {
        Self { method, ..self }
    }

    /// Decomposes a tensor (Algorithm 5): fibres for each mode on its own, and then the
    /// least-squares core. That of a CP tensor is in CP form.
    ///
    /// # Errors
    /// If an option does not fit the tensor, its format cannot serve the rule or the method, the core
    /// would not fit in memory, or the progress callback cancels.
    pub fn fit(&self, tensor: &dyn Tensor) -> Result<Decomposition> {
        let job = self.options.check(tensor, Copies::SAT_ID)?;
        blocks::in_pool(|| {
            let rescaled = tensor.rescaled();
            let (moderate, exponent) = rescaled
                .as_ref()
                .map_or((tensor, 0), |(moderate, exponent)| (&**moderate, *exponent));
            if self.options.tolerance.is_none() {
                let most = |mode: usize| {
                    job.ranks[mode].map(|rank: usize| rank.min(used_size(tensor, mode)))
                };
                self.check_memory(moderate, &(0..job.ranks.len()).map(most).collect::<Vec<_>>())?;
            }
            let result = tolerance::meet(&job, moderate, |aim| {
                let mut result = self.choose(&job, moderate, aim)?;
                self.check_memory(
                    moderate,
                    &result
                        .factors
                        .iter()
                        .map(|factor| factor.as_ref().map(Factor::rank))
                        .collect::<Vec<_>>(),
                )?;
                if !self.options.without_core {
                    self.options.reporter.report("core", job.order[0], 0.0)?;
                    solve::add_core(&mut result, moderate)?;
                }
                Ok(result)
            })?;
            solve::restore_scale(result, exponent)
        })
    }

    fn check_memory(&self, tensor: &dyn Tensor, ranks: &[Option<usize>]) -> Result<()> {
        let bytes = if self.options.without_core { 0.0 } else { core_bytes(tensor, ranks) };
        if bytes <= self.options.max_memory.unwrap_or(DEFAULT_MEMORY) as f64 {
            return Ok(());
        }
        let shape: Vec<usize> =
            ranks.iter().zip(tensor.shape()).map(|(rank, &size)| rank.unwrap_or(size)).collect();
        let advice = "lower the rank, leave the core out, use CoreID, whose core keeps the input's format, or allow more memory";
        Err(Error::too_large(format!("finding a core of shape {shape:?}"), bytes, advice))
    }

    /// The fibres of every mode. Without a given rule, norm and nuclear maximization each choose for
    /// all modes, and the real error decides: a mode's own error is a poor guide to it.
    fn choose(
        &self,
        job: &Job<'_>,
        tensor: &dyn Tensor,
        aim: Option<f64>,
    ) -> Result<Decomposition> {
        let wants_sampling = self.method == FibreMethod::Marginalized;
        let given =
            self.options.rule.clone().or_else(|| {
                wants_sampling.then(|| Arc::new(NormSampling::default()) as Arc<dyn Rule>)
            });
        // The squared errors of the modes add up, at worst.
        let share = aim.map(|aim| aim / (job.order.len() as f64).sqrt());
        let first_choices = |mode: usize| {
            let mut mode = Mode::new(job, tensor, mode, share);
            let own = mode.choose(given.clone().unwrap_or(Arc::new(NormMax)), self.method)?;
            let other = if given.is_none() { mode.cheap_nuclear(&own.0)? } else { None };
            if self.options.sweeps == 0 {
                mode.release();
            }
            Ok((mode, own, other))
        };
        // Much of a pick cannot be shared among threads, so modes are too, unless their pools are large.
        let work = if tensor.is_concurrent() && tensor.costs().probe < SMALL {
            f64::INFINITY
        } else {
            0.0
        };
        let choices: Vec<Result<_>> = blocks::concat(job.order.len(), work, |range| {
            job.order[range].iter().map(|&mode| first_choices(mode)).collect()
        });
        let mut best =
            Decomposition::new(Kind::Sat, tensor.shape(), vec![None; tensor.shape().len()]);
        let (mut rival, mut modes) = (best.clone(), Vec::new());
        for choice in choices {
            let (mode, own, other) = choice?;
            rival.put(other.unwrap_or_else(|| own.clone()));
            best.put(own);
            modes.push(mode);
        }
        let differs = job.order.iter().any(|&mode| rival.indices(mode) != best.indices(mode));
        if differs && is_cheap_to_measure(&best, tensor) {
            keep_better(&mut best, rival, tensor)?;
        }
        if !best.ranks().contains(&0) {
            self.sweep(&mut best, &mut modes, tensor)?;
        }
        let shortfalls: Vec<String> = job
            .order
            .iter()
            .filter_map(|&mode| job.shortfall(mode, best.ranks()[mode], "fibre"))
            .collect();
        best.warnings.extend(shortfalls);
        let used = |word: &str| best.steps.iter().any(|step| step.route.contains(word));
        if self.method == FibreMethod::Marginalized && !used("marginalized") {
            best.warnings.push(
                "the direct method was used: marginalizing would save no work on this tensor, or it is too large to have whole"
                    .into(),
            );
        } else if self.options.route == Route::Sketched && !used("marginalized") {
            best.warnings.push("the sketch was not used: SatID sketches only for the rule sample, and only where that saves work".into());
        }
        Ok(best)
    }

    /// Further sweeps, until one changes nothing.
    fn sweep(
        &self,
        best: &mut Decomposition,
        modes: &mut [Mode<'_>],
        tensor: &dyn Tensor,
    ) -> Result<()> {
        for sweep in 0..self.options.sweeps {
            let mut changed = false;
            for mode in modes.iter_mut() {
                self.options.reporter.report(
                    "refine",
                    mode.mode,
                    sweep as f64 / self.options.sweeps as f64,
                )?;
                let bases = |(other, factor): (usize, &Option<Factor>)| {
                    factor.as_ref().filter(|_| other != mode.mode).map(basis)
                };
                let bases: Vec<_> = best.factors.iter().enumerate().map(bases).collect();
                let mut rival = best.clone();
                rival.put(mode.choose_again(
                    best.ranks()[mode.mode],
                    &views(&align(&bases, tensor)),
                    sweep,
                )?);
                rival.accuracy = None;
                changed |= rival.ranks() == best.ranks() && keep_better(best, rival, tensor)?;
            }
            if !changed {
                break;
            }
        }
        Ok(())
    }
}

impl Decomposition {
    /// Sets the factor of a mode, and records how it was chosen.
    fn put(&mut self, (factor, step): (Factor, Step)) {
        self.factors[step.mode] = Some(factor);
        match self.steps.iter_mut().find(|old| old.mode == step.mode) {
            Some(old) => *old = step,
            None => self.steps.push(step),
        }
    }
}

/// Replaces `best` by `rival` if that has fewer fibres, or as many and a lower error; says whether.
fn keep_better(
    best: &mut Decomposition,
    mut rival: Decomposition,
    tensor: &dyn Tensor,
) -> Result<bool> {
    let merit = |result: &mut Decomposition| -> Result<(usize, f64)> {
        let accuracy =
            result.accuracy.map_or_else(|| result.accuracy(tensor, ErrorMethod::Auto), Ok)?;
        Ok((result.ranks().iter().sum(), result.accuracy.insert(accuracy).relative()))
    };
    let better = merit(&mut rival)? < merit(best)?;
    if better {
        *best = rival;
    }
    Ok(better)
}

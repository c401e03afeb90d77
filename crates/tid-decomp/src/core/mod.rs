//! CoreID: the core is a subtensor.

mod refine;
mod rules;
mod step;

use tid_linalg::{Error, Result, blocks, gram_root, select_rows};

pub(crate) use self::step::{Choice, choose_slices};
use crate::factor::{align, views};
use crate::memory::Copies;
use crate::options::{Job, Options, shared_options, tolerance_options};
use crate::tensor::only;
use crate::{Decomposition, Factor, Kind, Step, Tensor, tolerance};

/// The core interpolative decomposition: T ≈ T[J₀, J₁, …] ×₀ X₀ ×₁ X₁ ….
///
/// It says which slices of each mode matter, and its core keeps the tensor's format.
///
/// ```
/// use tid_decomp::{CoreId, DenseTensor};
///
/// let tensor = DenseTensor::from_fn(&[20, 30, 40], |i| 1.0 / (1 + i[0] + i[1] + i[2]) as f64)?;
/// let id = CoreId::with_rank(8).fit(&tensor)?;
/// assert_eq!(id.indices(0).len(), 8);
/// assert!(id.error(&tensor)? < 1e-5);
/// # Ok::<(), tid_decomp::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct CoreId {
    options: Options,
    refit: Option<bool>,
}

impl CoreId {
    shared_options!();
    tolerance_options!();

    pub(crate) fn blank() -> Self {
        Self { options: Options::default(), refit: None }
    }

    /// Improves the factors by this many sweeps of alternating least squares against the tensor, and
    /// without a given rule, also tries swapping chosen slices. The error never rises, but the
    /// factors' rows at the chosen indices are no longer the identity.
    pub fn refine(mut self, sweeps: usize) -> Self {
        self.options.sweeps = sweeps;
        self
    }

    /// Whether coefficients are fitted to the data after a sketch has chosen the slices. By default
    /// they are where a sketch was not asked for, and a small one with a refit is cheapest.
    pub fn refit(self, refit: bool) -> Self {
        Self { refit: Some(refit), ..self }
    }

    /// Decomposes a tensor by the adaptive sequential approach (Algorithms 1 to 4).
    ///
    /// # Errors
    /// If an option does not fit the tensor, its format cannot serve the rule or the sketch, memory
    /// is short, or the progress callback cancels.
    pub fn fit(&self, tensor: &dyn Tensor) -> Result<Decomposition> {
        self.fit_as(Kind::Core, tensor)
    }

    /// The matrix ID, A ≈ A[:, J] · Xᵀ (Algorithm 2): a CoreID of mode 1 alone. The core holds the
    /// chosen columns.
    ///
    /// # Errors
    /// As [`fit`](Self::fit), or if the tensor is not a matrix.
    pub fn fit_columns(&self, matrix: &dyn Tensor) -> Result<Decomposition> {
        if matrix.shape().len() != 2 {
            return Err(Error::Invalid(format!(
                "columns are chosen from a matrix, not from the shape {:?}",
                matrix.shape()
            )));
        }
        self.clone().modes([1]).fit_as(Kind::Columns, matrix)
    }

    fn fit_as(&self, kind: Kind, tensor: &dyn Tensor) -> Result<Decomposition> {
        let job = self.options.check(tensor, Copies::CORE_ID)?;
        blocks::in_pool(|| {
            let rescaled = tensor.rescaled();
            let moderate = rescaled.as_ref().map_or(tensor, |(moderate, _)| &**moderate);
            let mut result = tolerance::meet(&job, moderate, |aim| {
                refine::fit_and_refine(&job, moderate, aim, self.refit)
            })?;
            if self.options.without_core {
                result.core = None;
            } else if rescaled.is_some() && result.core.is_some() {
                result.core = Some(result.subtensor_of(tensor)?);
            }
            Ok(Decomposition { kind, ..result })
        })
    }
}

/// Algorithm 1. Each mode's slices are chosen from the approximation so far, which has the same
/// geometry as the subtensor on the earlier choices times Lᵢ, where LᵢLᵢᵀ = XᵢᵀXᵢ.
///
/// `aim` is the relative error that the modes share.
fn adaptive_sequential(
    job: &Job<'_>,
    tensor: &dyn Tensor,
    aim: Option<f64>,
    refit: Option<bool>,
) -> Result<Decomposition> {
    let order = tensor.shape().len();
    let mut result = Decomposition::new(Kind::Core, tensor.shape(), vec![None; order]);
    let mut restricted: Option<Box<dyn Tensor>> = None;
    // The Lᵢ, as factors of the subtensor, which lists each mode's choices in ascending order.
    let mut roots: Vec<Option<Factor>> = vec![None; order];
    let mut lost = 0.0;
    for (done, &mode) in job.order.iter().enumerate() {
        let current = restricted.as_deref().unwrap_or(tensor);
        let share = aim.map(|aim| mode_tolerance(aim, lost, job.order.len() - done));
        let weights = align(&roots, current);
        let choice = Choice::unless_zero(current, mode, || {
            choose_slices(job, current, mode, &views(&weights), (share, lost), refit)
        })?;
        lost += (1.0 - lost) * choice.error.powi(2);
        let factor = result.record(job, current, mode, choice);
        match (done + 1 < job.order.len()).then(|| sorted_root(factor)) {
            Some(root) => {
                let kept = current.subtensor(&only(order, mode, &root.indices[..]))?;
                (restricted, roots[mode]) = (Some(kept), Some(root));
            }
            None if job.options.without_core && job.options.sweeps == 0 => {}
            None => match in_order_of_choice(&result, &roots, current) {
                Err(error @ Error::TooLarge { .. }) if job.options.sweeps == 0 => {
                    result.warnings.push(format!("the core was left out: {error}"));
                }
                core => result.core = Some(core?),
            },
        }
    }
    Ok(result)
}

impl Decomposition {
    /// Makes a choice among the slices of `tensor` the factor of `mode`.
    pub(crate) fn record(
        &mut self,
        job: &Job<'_>,
        tensor: &dyn Tensor,
        mode: usize,
        choice: Choice,
    ) -> &Factor {
        let support = tensor.support(mode);
        let indices: Vec<usize> =
            choice.picks.iter().map(|&j| support.map_or(j, |support| support[j])).collect();
        self.warnings
            .extend(choice.warning.or_else(|| job.shortfall(mode, indices.len(), "slice")));
        self.steps.push(Step { mode, rule: choice.rule, route: choice.route });
        self.factors[mode].insert(Factor::on_support(indices, support, choice.coefficients))
    }
}

/// The relative error that a mode may leave, when `lost` of the squared norm is gone and `modes` are
/// still to come. Each may lose a little even when the aim is spent, so that its rank stays in reason.
fn mode_tolerance(aim: f64, lost: f64, modes: usize) -> f64 {
    ((aim * aim - lost).max(0.02 * aim * aim) / modes as f64 / (1.0 - lost)).sqrt().min(0.999)
}

/// L, with its rows and the indices in ascending order of index.
fn sorted_root(factor: &Factor) -> Factor {
    let (indices, coefficients) = (&factor.indices, factor.values());
    let mut places: Vec<usize> = (0..indices.len()).collect();
    places.sort_unstable_by_key(|&place| indices[place]);
    let root = select_rows(gram_root(coefficients.as_ref().as_ref()).as_ref(), &places);
    Factor::on_support(places.iter().map(|&place| indices[place]).collect(), None, root)
}

/// The core, from the subtensor that is restricted to the sorted indices of `roots`.
fn in_order_of_choice(
    result: &Decomposition,
    roots: &[Option<Factor>],
    restricted: &dyn Tensor,
) -> Result<crate::AnyTensor> {
    let places = |(factor, root): (&Option<Factor>, &Option<Factor>)| {
        let place = |index: &usize| {
            root.as_ref().map_or(*index, |root| root.indices.partition_point(|other| other < index))
        };
        Some(factor.as_ref()?.indices.iter().map(place).collect())
    };
    let places: Vec<Option<Vec<usize>>> = result.factors.iter().zip(roots).map(places).collect();
    restricted.subtensor(&places.iter().map(Option::as_deref).collect::<Vec<_>>())?.to_any()
}

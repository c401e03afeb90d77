//! Improving a CoreID, one mode at a time.
//!
//! With the other modes' choices Jₗ and factors Xₗ fixed, let the columns of D be the slices of T on those choices,
//! times the Xₗ, and let the columns of A be the slices of T itself. The error is ‖A − D[:, J]·Xᵀ‖. So the best
//! J is a selection from D with the target A, and the best X is a least-squares fit.

use std::marker::PhantomData;

use tid_colselect::{Effort, PicksForTarget, Selector, Source, Target};
use tid_linalg::faer::concat;
use tid_linalg::{
    Error, Mat, MatRef, Result, Seed, add_product_parallel, conjugated, gram, inner,
    symmetric_eigen,
};
use tid_tensor::{
    AnyTensor, Factor, Factors, Number, Partial, Projections, Tensor, align, entries_on,
    indices_of, map_modes, only, rows_at, used_size, views,
};

use super::matrix_id::{Slices, Wishes};
use super::precision::WEAKEST_DIRECTION;
use super::span::weight_of;

/// How one mode is improved.
pub(crate) struct StepPlan {
    /// Whether the tensor is multiplied by the other factors once, and not in every product.
    pub projects_once: bool,
    /// How the slices are chosen again, if they are.
    pub choice: Option<ChoicePlan>,
}

pub(crate) struct ChoicePlan {
    pub rank: usize,
    pub wishes: Wishes,
    pub effort: Effort,
    /// How often the swaps start again, with new probes.
    pub searches: usize,
    pub seed: Seed,
}

/// A mode's new factor.
pub(crate) struct Improved {
    pub factor: Factor,
    /// ‖T‖² − ‖T − T̂‖², as the products of the fit give it.
    pub explained: f64,
}

/// The choices and the factor of `mode` that do best with the `others`, which have none for it. The error does
/// not rise, unless the plan lowers the rank.
pub(crate) fn improve_mode<T: Number>(
    projections: &mut Projections<'_>,
    others: &[Option<Factor>],
    mode: usize,
    present: &Factor,
    plan: &StepPlan,
) -> Result<Improved> {
    let fixed = FixedModes::<T>::new(projections, others, mode, plan.projects_once)?;
    let Some(choice) = &plan.choice else {
        let equations = fixed.normal_equations(&fixed.core(&present.indices)?)?;
        return fixed.best_factor(present, &equations);
    };
    let candidates = fixed.candidates()?;
    let candidates = candidates.as_deref().unwrap_or(fixed.tensor);
    let chosen = fixed.best_slices(candidates, &present.indices, choice)?;
    let reserved = choice.wishes.required_beyond(&chosen.picks).len();
    let start = with_idle_slices::<T>(present, &chosen.picks, choice.rank - reserved);
    let core = slices_of(candidates, mode, &start.indices)?;
    // Choosing has found AᴴB, unless there are idle slices.
    let has_all = !chosen.picks.is_empty() && start.indices == chosen.picks;
    let cross = if has_all { chosen.products } else { fixed.cross(&core)? };
    fixed.best_factor(&start, &NormalEquations { normal: fixed.normal_matrix(&core)?, cross })
}

/// ‖T‖² − ‖T − T̂‖² for the factor of `mode` and the `others`, from the products that its step needs next.
pub(crate) fn explained_by<T: Number>(
    projections: &mut Projections<'_>,
    others: &[Option<Factor>],
    mode: usize,
    own: &Factor,
) -> Result<f64> {
    let fixed = FixedModes::<T>::new(projections, others, mode, true)?;
    let equations = fixed.normal_equations(&fixed.core(&own.indices)?)?;
    Ok(equations.explained_by(&conjugated(own.aligned(fixed.tensor, mode).into_owned())))
}

/// The factor with the `chosen` slices, and with enough of its own that its rank does not fall, up to `most`.
fn with_idle_slices<T: Number>(present: &Factor, chosen: &[usize], most: usize) -> Factor {
    let dropped = present.indices.iter().filter(|index| !chosen.contains(index));
    let kept_idle = dropped.take(present.rank().min(most).saturating_sub(chosen.len()));
    present.with_indices::<T>(chosen.iter().chain(kept_idle).copied().collect())
}

/// The tensor on some slices of one mode.
fn slices_of(tensor: &dyn Tensor, mode: usize, indices: &[usize]) -> Result<AnyTensor> {
    entries_on(tensor, &only(tensor.shape().len(), mode, indices))
}

/// The value, or `None` if it is too large to allocate.
pub(crate) fn if_it_fits<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(Error::TooLarge { .. }) => Ok(None),
        Err(other) => Err(other),
    }
}

/// A and D, for one mode.
struct FixedModes<'a, T> {
    tensor: &'a dyn Tensor,
    mode: usize,
    others: &'a [Option<Factor>],
    /// The tensor, and the other modes' factors.
    partial: Partial<'a>,
    /// T ×ₗ Xₗᴴ, if it is formed.
    projected: Option<&'a AnyTensor>,
    /// The weight of each Xₗ. The [candidates](Self::candidates) times these have the inner products of D.
    roots: Factors,
    number: PhantomData<T>,
}

impl<'a, T: Number> FixedModes<'a, T> {
    fn new(
        projections: &'a mut Projections<'_>,
        others: &'a [Option<Factor>],
        mode: usize,
        projects_once: bool,
    ) -> Result<Self> {
        let tensor = projections.whole();
        // Without other factors, the projection of a dense tensor would be a copy.
        let is_at_hand = T::as_dense(tensor).is_some() && others.iter().all(Option::is_none);
        let is_projected = projects_once
            && !is_at_hand
            && if_it_fits(projections.complete(mode, others))?.is_some();
        let partial = projections.for_step(mode, others)?;
        let projected = if is_projected { partial.product } else { None };
        let roots = map_modes(others, |factor| Factor::of_matrix(weight_of::<T>(factor)));
        Ok(Self { tensor, mode, others, partial, projected, roots, number: PhantomData })
    }

    /// Whether no other mode is compressed, as in a matrix ID. D is then A.
    fn is_alone(&self) -> bool {
        self.others.iter().all(Option::is_none)
    }

    /// T on the other modes' choices, unless that is all of it.
    fn candidates(&self) -> Result<Option<Box<dyn Tensor>>> {
        if self.is_alone() {
            return Ok(None);
        }
        let indices = indices_of(self.others);
        if self.projected.is_some() {
            let formed = entries_on(self.tensor, &indices).and_then(AnyTensor::in_fastest_form);
            if let Some(formed) = if_it_fits(formed)? {
                return Ok(Some(Box::new(formed)));
            }
        }
        self.tensor.subtensor(&indices).map(Some)
    }

    /// From the `present` slices, those whose span in D holds most of A.
    fn best_slices(
        &self,
        candidates: &dyn Tensor,
        present: &[usize],
        plan: &ChoicePlan,
    ) -> Result<PicksForTarget<T>> {
        let weights = align(&self.roots, candidates);
        let slices = Slices { tensor: candidates, mode: self.mode, weights: &views(&weights) };
        let mut chosen = PicksForTarget { picks: slices.columns_of(present), products: Mat::new() };
        if slices.count() == 0 {
            return Ok(chosen);
        }
        let source = slices.source(plan.rank.saturating_mul(plan.searches))?;
        for search in 0..plan.searches {
            let seed = plan.seed.child(search as u64);
            let target = TensorAsTarget { fixed: self, slices, source: &source, seed };
            let selector = Selector::with_rank(plan.rank).seed(seed);
            let selector = plan.wishes.imposed_on(selector, &slices, plan.rank);
            let before = chosen.picks;
            chosen = selector.improve_for(source.clone(), &target, &before, plan.effort)?;
            if chosen.picks == before {
                break;
            }
        }
        Ok(PicksForTarget { picks: slices.indices_at(&chosen.picks), ..chosen })
    }

    /// The core with these slices of the mode.
    fn core(&self, own: &[usize]) -> Result<AnyTensor> {
        let mut indices = indices_of(self.others);
        indices[self.mode] = Some(own);
        let core = entries_on(self.tensor, &indices)?;
        if self.projected.is_some() { core.in_fastest_form() } else { Ok(core) }
    }

    /// AᴴB, where the columns of B are the slices of this core times the other factors.
    fn cross(&self, core: &AnyTensor) -> Result<Mat<T>> {
        if let Some(projected) = self.projected {
            return T::cross_with(projected, self.mode, core);
        }
        let tensor = self.partial.tensor;
        let aligned = align(&self.partial.factors, tensor);
        let mut factors: Vec<Option<MatRef<T>>> = views(&aligned);
        // Of the mode's own factor, only the shape counts.
        let slices = used_size(tensor, self.mode);
        let zero = T::ZERO;
        factors[self.mode] =
            Some(MatRef::from_repeated_ref(&zero, slices, core.shape()[self.mode]));
        let cross = T::cross(tensor, self.mode, core, &factors)?;
        if self.partial.has_lost_slices(self.mode) {
            return Ok(self.partial.with_lost_slices(self.mode, cross.as_ref()));
        }
        Ok(cross)
    }

    /// The factor that solves the `equations` for the slices of `start`. It corrects `start`, so that
    /// directions which BᴴB does not resolve stay as they are.
    fn best_factor(&self, start: &Factor, equations: &NormalEquations<T>) -> Result<Improved> {
        let mut x = conjugated(start.aligned::<T>(self.tensor, self.mode).into_owned());
        let mut misfit = equations.cross.clone();
        add_product_parallel(misfit.as_mut(), -1.0, x.as_ref(), equations.normal.as_ref());
        let inverse = pseudo_inverse(equations.normal.as_ref())?;
        add_product_parallel(x.as_mut(), 1.0, misfit.as_ref(), inverse.as_ref());
        let explained = equations.explained_by(&x);
        let factor = Factor::on_support(
            start.indices.clone(),
            self.tensor.support(self.mode),
            conjugated(x),
        );
        Ok(Improved { factor, explained })
    }

    fn normal_equations(&self, core: &AnyTensor) -> Result<NormalEquations<T>> {
        Ok(NormalEquations { normal: self.normal_matrix(core)?, cross: self.cross(core)? })
    }

    /// BᴴB.
    fn normal_matrix(&self, core: &AnyTensor) -> Result<Mat<T>> {
        let rank = core.shape()[self.mode];
        let support = core.support(self.mode);
        let weights = align(&self.roots, core);
        let on_support = T::slices(core, self.mode, &views(&weights), rank)?.gram_matrix();
        let with_all_rows = rows_at(on_support.as_ref(), support, 0..rank);
        Ok(rows_at(with_all_rows.transpose(), support, 0..rank).transpose().to_owned())
    }
}

/// Z·BᴴB = AᴴB, where Z is the conjugate of the factor X.
struct NormalEquations<T> {
    /// BᴴB and AᴴB.
    normal: Mat<T>,
    cross: Mat<T>,
}

impl<T: Number> NormalEquations<T> {
    /// ‖A‖² − ‖A − B·Zᴴ‖².
    fn explained_by(&self, x: &Mat<T>) -> f64 {
        2.0 * inner(self.cross.as_ref(), x.as_ref())
            - inner(gram(x.as_ref()).as_ref(), self.normal.as_ref())
    }
}

/// A as the target of a selection from D, which is `slices` and `source`.
struct TensorAsTarget<'a, T: Number> {
    fixed: &'a FixedModes<'a, T>,
    slices: Slices<'a, T>,
    source: &'a Source<'a, T>,
    seed: Seed,
}

impl<T: Number> Target<T> for TensorAsTarget<'_, T> {
    /// D stands in for A here. It is far cheaper, and only nominates.
    fn image(&self, probes: usize) -> Result<Mat<T>> {
        let slices = self.source.ncols();
        let omega = if slices <= probes {
            Mat::identity(slices, slices)
        } else {
            T::matrix_from_real(self.seed.gaussian(slices, probes))
        };
        Ok(self.source.gram_times(omega.as_ref()))
    }

    fn products(&self, columns: &[usize]) -> Result<Mat<T>> {
        if self.fixed.is_alone() {
            return Ok(self.source.gram_columns(columns));
        }
        let Slices { tensor, mode, .. } = self.slices;
        match slices_of(tensor, mode, &self.slices.indices_at(columns)) {
            // A streamed tensor may have room for only some of these slices at a time.
            Err(Error::TooLarge { .. }) if columns.len() > 1 => {
                let (left, right) = columns.split_at(columns.len() / 2);
                Ok(concat![[self.products(left)?, self.products(right)?]])
            }
            core => self.fixed.cross(&core?),
        }
    }
}

/// A generalised inverse of a positive semidefinite matrix, which is first scaled to a unit diagonal.
fn pseudo_inverse<T: Number>(a: MatRef<'_, T>) -> Result<Mat<T>> {
    let size = a.nrows();
    let scale = |i: usize| if a[(i, i)].re() > 0.0 { a[(i, i)].re().sqrt().recip() } else { 0.0 };
    let scales: Vec<f64> = (0..size).map(scale).collect();
    let scaled = Mat::from_fn(size, size, |i, j| a[(i, j)] * scales[i] * scales[j]);
    let (values, vectors) = symmetric_eigen(scaled.as_ref())?;
    let strong = values.iter().filter(|&&value| value > WEAKEST_DIRECTION * values[0]).count();
    let root =
        Mat::from_fn(strong, size, |s, i| vectors[(i, s)].conj() * scales[i] / values[s].sqrt());
    Ok(gram(root.as_ref()))
}

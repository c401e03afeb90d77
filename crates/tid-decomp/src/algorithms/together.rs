//! Choosing the fibres of a SatID so that its modes see each other.
//!
//! Fibres that are chosen apart can lie in different blocks of a sparse tensor, and the core is then empty. Here
//! each mode in turn chooses against the tensor's projection on the other modes' fibres.

use tid_colselect::{Effort, Selector};
use tid_linalg::{Mat, Result, Seed, transposed};
use tid_tensor::{
    Factor, Factors, FibrePool, Number, Projections, SketchRequest, align_conjugates, used_size,
    views,
};

use super::matrix_id::Slices;
use super::sat_id::PickedFibres;
use super::span::{aware_of_rounding, basis_of};
use super::targets::sketched_target;

/// The fibres that a mode chooses from.
pub(crate) struct Candidates<'a, T: Number> {
    pub mode: usize,
    pub pool: FibrePool<'a, T>,
}

/// How one mode chooses.
pub(crate) struct ChoicePlan {
    /// The sketch of the projected slices that is its target.
    pub target: SketchRequest,
    pub effort: Effort,
    pub seed: Seed,
}

/// Where a pass starts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Start {
    /// The modes forget their fibres, and each sees only those that have chosen before it.
    Afresh,
    /// Each swaps the fibres that it has, and sees all others.
    FromPresent,
}

/// The `satellites` after each of the `modes` has chosen as many fibres again. `plan` is given the projected slices.
pub(crate) fn pass<T: Number>(
    mut projections: Projections<'_>,
    satellites: &Factors,
    modes: &[Candidates<'_, T>],
    start: Start,
    plan: impl Fn(&Slices<'_, T>) -> Result<ChoicePlan>,
) -> Result<Factors> {
    let tensor = projections.whole();
    let mut satellites = satellites.clone();
    let mut bases: Factors = vec![None; satellites.len()];
    // A basis is found only when another mode needs it. A satellite that spans its mode needs none.
    let mut lack_bases: Vec<usize> = match start {
        Start::Afresh => Vec::new(),
        Start::FromPresent => modes.iter().skip(1).map(|own| own.mode).collect(),
    };
    for &Candidates { mode, ref pool } in modes {
        for other in lack_bases.drain(..) {
            let is_partial = |own: &&Factor| own.rank() < used_size(tensor, other);
            bases[other] = satellites[other].as_ref().filter(is_partial).map(basis_of);
        }
        bases[mode] = None;
        let Some(present) = &satellites[mode] else { continue };

        let partial = projections.for_step(mode, &bases)?;
        let weights = align_conjugates(&partial.factors, partial.tensor);
        let slices = Slices { tensor: partial.tensor, mode, weights: &views(&weights) };
        let plan = plan(&slices)?;
        let mut target = sketched_target(&slices, &plan.target)?;
        if partial.has_lost_slices(mode) {
            target = transposed(partial.with_lost_slices(mode, target.transpose()).as_ref());
        }

        let first = match start {
            Start::Afresh => Vec::new(),
            Start::FromPresent => pool.columns_of(present.indices.chunks(bases.len() - 1)),
        };
        let picks = best_fibres(pool, &target, &first, present.rank(), &plan)?;
        satellites[mode] = Some(PickedFibres::of(pool, &picks)?.into_satellite(tensor, mode)?);
        lack_bases.push(mode);
    }
    Ok(satellites)
}

/// From the columns `first`, the `rank` columns of the pool that best fit the transposed `target`.
fn best_fibres<T: Number>(
    pool: &FibrePool<'_, T>,
    target: &Mat<T>,
    first: &[usize],
    rank: usize,
    plan: &ChoicePlan,
) -> Result<Vec<usize>> {
    let selector = aware_of_rounding(Selector::with_rank(rank).seed(plan.seed), pool);
    let fibres = pool.fibres();
    let picks =
        selector.improve_for_columns(fibres.clone(), target.transpose(), first, plan.effort)?;
    if picks.len() == rank {
        return Ok(picks);
    }
    // The target may have less rank than the mode. What the other modes choose next can use the rest.
    Ok(selector.require(picks).run(fibres.clone(), None, None)?.picks().to_vec())
}

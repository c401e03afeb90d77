//! SatID: fibres for each mode, and then the core.

use tid_linalg::{Mat, Result, blocks};
use tid_sparse::SparseTensor;
use tid_tensor::{Factor, Factors, FibrePool, Number, Tensor};

use super::least_squares_core::{CorePlan, SolvedCore, least_squares_core};

/// Some columns of the matrix whose columns are the fibres along a mode.
pub(crate) struct PickedFibres<T = f64> {
    /// The index of each in the other modes.
    pub indices: Vec<Vec<usize>>,
    pub values: Mat<T>,
}

impl<T: Number> PickedFibres<T> {
    pub fn of(pool: &FibrePool<'_, T>, columns: &[usize]) -> Result<Self> {
        let indices = columns.iter().filter_map(|&column| pool.index(column)).collect();
        Ok(Self { indices, values: pool.gather(columns)? })
    }

    /// The satellite Tᵢ that they form.
    pub fn into_satellite(self, tensor: &dyn Tensor, mode: usize) -> Result<Factor> {
        Factor::of_fibres(self.indices.concat(), tensor.support(mode), self.values)
    }
}

impl PickedFibres {
    /// The fibres along `mode` whose indices are listed one after the other.
    pub fn at(tensor: &SparseTensor, mode: usize, listed: &[usize]) -> Result<Self> {
        let indices: Vec<Vec<usize>> =
            listed.chunks(tensor.shape().len() - 1).map(Vec::from).collect();
        Ok(Self { values: tensor.fibres_at(mode, &indices)?, indices })
    }
}

/// The matrix of all fibres along a mode, which is seldom formed.
pub(crate) trait Unfolding: Send {
    type Number: Number;

    fn mode(&self) -> usize;

    /// The columns that the paper's MatrixID picks.
    fn matrix_id(&mut self) -> Result<PickedFibres<Self::Number>>;
}

/// The satellites Tᵢ, and the core C.
pub(crate) struct SatParts {
    pub satellites: Factors,
    pub core: Option<SolvedCore>,
}

/// Algorithm 5: T ≈ C ×₁ T₁ … ×_d T_d, where the columns of Tᵢ are fibres of T along mode i, and
/// C = argmin ‖T − C ×ᵢ Tᵢ‖.
///
/// The modes do not depend on each other, so they may run `at_once`. `improve` is not in the paper: it may swap
/// fibres for others that do better together. It also says how to solve for the core, if that is wanted.
pub(crate) fn satellites_and_core<U: Unfolding>(
    tensor: &dyn Tensor,
    mut unfoldings: Vec<U>,
    at_once: bool,
    improve: impl FnOnce(&mut Factors, Vec<U>) -> Result<Option<CorePlan>>,
) -> Result<SatParts> {
    // Line 2: Jᵢ from a matrix ID of each unfolding.
    let picked = map_each(&mut unfoldings, at_once, &U::matrix_id)?;
    // Line 3: Tᵢ, the columns Jᵢ.
    let mut satellites = vec![None; tensor.shape().len()];
    for (unfolding, fibres) in unfoldings.iter().zip(picked) {
        satellites[unfolding.mode()] = Some(fibres.into_satellite(tensor, unfolding.mode())?);
    }
    let Some(plan) = improve(&mut satellites, unfoldings)? else {
        return Ok(SatParts { satellites, core: None });
    };
    // Line 4: C = T ×ᵢ Tᵢ⁺.
    let core = least_squares_core(tensor, &satellites, &plan)?;
    Ok(SatParts { satellites, core: Some(core) })
}

fn map_each<U: Send, T: Send>(
    items: &mut [U],
    at_once: bool,
    work: &(dyn Fn(&mut U) -> Result<T> + Sync),
) -> Result<Vec<T>> {
    match items {
        [first, rest @ ..] if at_once && !rest.is_empty() => {
            let (first, rest) = blocks::both(|| work(first), || map_each(rest, true, work));
            Ok(std::iter::once(first?).chain(rest?).collect())
        }
        _ => items.iter_mut().map(work).collect(),
    }
}

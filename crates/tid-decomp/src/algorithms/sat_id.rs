//! SatID: fibres for each mode, and then the core.

use tid_linalg::{Result, blocks};

use super::least_squares_core::{CorePlan, SolvedCore, least_squares_core};
use crate::result::factor::Factors;
use crate::tensor::interface::Tensor;

/// How the satellites of a SatID are chosen: the paper's MatrixID, and what tid adds to it.
pub(crate) trait Satellites {
    /// What choosing in one mode yields.
    type Fibres: Send;

    /// The modes to compress.
    fn modes(&self) -> &[usize];

    /// Whether the modes may choose at the same time.
    fn at_once(&self) -> bool;

    /// Chooses fibres along one mode, without a look at the other modes' choices.
    fn choose(&self, mode: usize) -> Result<Self::Fibres>;

    /// The satellite of each mode. The paper takes the chosen fibres as they are. tid may swap them for
    /// others that do better together.
    fn settle(&mut self, chosen: Vec<Self::Fibres>) -> Result<Factors>;

    /// How to solve for the core of these satellites; `None` if it is not wanted.
    fn plan_core(&self, satellites: &Factors) -> Result<Option<CorePlan>>;
}

/// The satellites Tᵢ, and the core C.
pub(crate) struct SatParts {
    pub satellites: Factors,
    pub core: Option<SolvedCore>,
}

/// Algorithm 5: T ≈ C ×₁ T₁ … ×_d T_d, where the columns of Tᵢ are fibres of T along mode i, and
/// C = argmin ‖T − C ×ᵢ Tᵢ‖.
pub(crate) fn satellites_and_core(
    tensor: &dyn Tensor,
    chooser: &mut (impl Satellites + Sync),
) -> Result<SatParts> {
    // Lines 2 and 3: Jᵢ and Tᵢ for each mode.
    let chosen = for_each_mode(chooser.modes(), chooser.at_once(), |mode| chooser.choose(mode))?;
    let satellites = chooser.settle(chosen)?;
    // Line 4: C.
    let core = match chooser.plan_core(&satellites)? {
        Some(plan) => Some(least_squares_core(tensor, &satellites, &plan)?),
        None => None,
    };
    Ok(SatParts { satellites, core })
}

fn for_each_mode<T: Send>(
    modes: &[usize],
    at_once: bool,
    work: impl Fn(usize) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    if !at_once {
        return modes.iter().map(|&mode| work(mode)).collect();
    }
    let of_range =
        |range: std::ops::Range<usize>| modes[range].iter().map(|&mode| work(mode)).collect();
    blocks::concat(modes.len(), f64::INFINITY, of_range).into_iter().collect()
}

//! Choosing the fibres of a SatID so that its modes see each other.
//!
//! Fibres that are chosen apart can lie in different blocks of a sparse tensor, and the core is then empty. Here
//! each mode in turn chooses against the tensor's projection on the other modes' fibres.

use tid_linalg::Result;

use super::fibres::{ModeFibres, Satellite};
use crate::algorithms::span::{basis_of, squares_inside};
use crate::matrices::views;
use crate::plan::fibres::Pass;
use crate::result::factor::{Factors, align};
use crate::tensor::interface::Tensor;

/// Satellites that are being chosen together.
pub(crate) struct Together<'a> {
    tensor: &'a dyn Tensor,
    pub satellites: Vec<Option<Satellite>>,
    /// Their orthonormal bases, in the modes that choose and have chosen. The others are whole in a target.
    bases: Factors,
}

impl<'a> Together<'a> {
    /// The start at which `modes` have nothing yet. The other modes keep their satellites.
    pub fn afresh(
        tensor: &'a dyn Tensor,
        satellites: &[Option<Satellite>],
        modes: &[ModeFibres<'_>],
    ) -> Self {
        let mut satellites = satellites.to_vec();
        for fibres in modes {
            satellites[fibres.mode] = None;
        }
        Self { tensor, bases: vec![None; satellites.len()], satellites }
    }

    /// The start at which `modes` have these satellites too.
    pub fn going_on(
        tensor: &'a dyn Tensor,
        satellites: &[Option<Satellite>],
        modes: &[ModeFibres<'_>],
    ) -> Self {
        let mut bases = vec![None; satellites.len()];
        for fibres in modes {
            bases[fibres.mode] = satellites[fibres.mode].as_ref().map(|own| basis_of(&own.factor));
        }
        Self { tensor, satellites: satellites.to_vec(), bases }
    }

    /// Each mode chooses its fibres, or swaps those that it has. Returns roughly the squared norm of the
    /// tensor's projection on them all.
    pub fn pass(&mut self, modes: &mut [ModeFibres<'_>], pass: Pass) -> Result<f64> {
        let mut kept = 0.0;
        let count = modes.len();
        for (place, fibres) in modes.iter_mut().enumerate() {
            let mode = fibres.mode;
            self.bases[mode] = None;
            let target = fibres.target_for(&views(&align(&self.bases, self.tensor)), pass)?;
            let present = self.satellites[mode].take();
            let satellite = fibres.choose_against(target.transpose(), present.as_ref(), pass)?;
            let basis = basis_of(&satellite.factor);
            if place + 1 == count {
                let aligned = basis.aligned(self.tensor, mode);
                kept = squares_inside(aligned.as_ref().as_ref(), target.transpose());
            }
            self.bases[mode] = Some(basis);
            self.satellites[mode] = Some(satellite);
        }
        Ok(kept)
    }

    /// Roughly the squared norm of the tensor's projection on the satellites, as the mode of `fibres` sees it.
    pub fn kept(&self, fibres: &ModeFibres<'_>) -> Result<f64> {
        let mut bases = align(&self.bases, self.tensor);
        let Some(own) = bases[fibres.mode].take() else { return Ok(0.0) };
        let target = fibres.target_for(&views(&bases), Pass::default())?;
        Ok(squares_inside(own.as_ref().as_ref(), target.transpose()))
    }
}

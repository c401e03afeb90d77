//! Choosing the fibres of a SatID so that its modes see each other.
//!
//! Fibres that are chosen apart can lie in different blocks of a sparse tensor, and the core is then empty. Here
//! each mode in turn chooses against the tensor's projection on the other modes' fibres.

use tid_linalg::Result;

use super::fibres::{ModeFibres, Satellite};
use crate::algorithms::span::{basis_of, squares_inside};
use crate::matrices::views;
use crate::plan::fibres::Pass;
use crate::result::factor::{Factors, align, map_modes};
use crate::tensor::interface::Tensor;

/// Satellites that are being chosen together.
pub(crate) struct Together<'a> {
    tensor: &'a dyn Tensor,
    /// A mode that has none yet is left whole in the others' targets.
    pub satellites: Vec<Option<Satellite>>,
    /// Their orthonormal bases.
    bases: Factors,
}

impl<'a> Together<'a> {
    pub fn new(tensor: &'a dyn Tensor, satellites: Vec<Option<Satellite>>) -> Self {
        let bases = map_modes(&satellites, |satellite| basis_of(&satellite.factor));
        Self { tensor, satellites, bases }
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

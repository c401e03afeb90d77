//! Choosing the fibres of a SatID so that its modes see each other.
//!
//! Fibres that are chosen apart can lie in different blocks of a sparse tensor, and the core is then empty. Here
//! each mode in turn chooses against the tensor's projection on the other modes' fibres.

use tid_linalg::Result;

use super::fibres::{ModeFibres, Satellite};
use crate::algorithms::span::basis_of;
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

    /// Each mode chooses its fibres, or swaps those that it has.
    pub fn pass(&mut self, modes: &mut [ModeFibres<'_>], pass: Pass) -> Result<()> {
        for fibres in modes {
            let mode = fibres.mode;
            self.bases[mode] = None;
            let target = fibres.target_for(&views(&align(&self.bases, self.tensor)), pass)?;
            let present = self.satellites[mode].take();
            let satellite = fibres.choose_against(target.transpose(), present.as_ref(), pass)?;
            self.bases[mode] = Some(basis_of(&satellite.factor));
            self.satellites[mode] = Some(satellite);
        }
        Ok(())
    }
}

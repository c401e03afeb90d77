//! Choosing the fibres of a SatID so that its modes see each other.
//!
//! Fibres that are chosen apart can lie in different blocks of a sparse tensor, and the core is then empty. Here
//! each mode in turn chooses against the tensor's projection on the other modes' fibres.

use tid_linalg::Result;

use super::fibres::{ModeFibres, Satellite};
use super::job::Job;
use crate::algorithms::span::basis_of;
use crate::plan::fibres::Pass;
use crate::result::factor::{Factor, Factors};
use crate::tensor::interface::{Tensor, used_size};

/// Satellites that are being chosen together.
pub(crate) struct Together<'a> {
    tensor: &'a dyn Tensor,
    pub satellites: Vec<Option<Satellite>>,
    /// Their orthonormal bases, in the modes that choose and have chosen. The others are whole in a target.
    bases: Factors,
    /// The mode that chose last.
    lacks_basis: Option<usize>,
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
        Self { tensor, bases: vec![None; satellites.len()], satellites, lacks_basis: None }
    }

    /// The start at which every mode has its satellite. One that spans its mode needs no basis.
    pub fn going_on(tensor: &'a dyn Tensor, satellites: &[Option<Satellite>]) -> Self {
        let mut bases = vec![None; satellites.len()];
        for (mode, satellite) in satellites.iter().enumerate() {
            if let Some(Satellite { factor, .. }) = satellite
                && factor.rank() < used_size(tensor, mode)
            {
                bases[mode] = Some(basis_of(factor));
            }
        }
        Self { tensor, satellites: satellites.to_vec(), bases, lacks_basis: None }
    }

    /// Each mode chooses its fibres, or swaps those that it has.
    pub fn pass(&mut self, job: &Job<'_>, modes: &mut [ModeFibres<'_>], pass: Pass) -> Result<()> {
        let mut ranks = self.tensor.shape().to_vec();
        for (rank, basis) in ranks.iter_mut().zip(&self.bases) {
            *rank = basis.as_ref().map_or(*rank, Factor::rank);
        }
        for fibres in modes.iter() {
            ranks[fibres.mode] = fibres.targets().picks;
        }
        let mut projections = job.projections(self.tensor, &job.order, &ranks);
        for fibres in modes {
            // A basis is found only when another mode needs it.
            if let Some(last) = self.lacks_basis.take() {
                self.bases[last] = self.satellites[last].as_ref().map(|own| basis_of(&own.factor));
            }
            let mode = fibres.mode;
            self.bases[mode] = None;
            projections.forget(mode);
            let target = fibres.targets().for_pass(&self.bases, pass, &mut projections)?;
            let present = self.satellites[mode].take();
            let satellite = fibres.choose_against(target.transpose(), present.as_ref(), pass)?;
            self.lacks_basis = Some(mode);
            self.satellites[mode] = Some(satellite);
        }
        Ok(())
    }
}

//! The targets of a SatID's mode: matrices Y whose few columns stand in for all of its fibres.
//!
//! YYᵀ is, or is close to, the Gram matrix of the mode's slices. Each method gives Yᵀ, as a sketch does.

use tid_colselect::Selector;
use tid_linalg::{Error, Mat, Result, gram_root, transposed};

use super::job::{Job, Randomness};
use crate::algorithms::matrix_id::Slices;
use crate::algorithms::projections::Projections;
use crate::matrices::views;
use crate::plan::fibres::{Pass, target_rows};
use crate::plan::slices::AskedRoute;
use crate::result::factor::{Factor, align};
use crate::tensor::interface::{Tensor, used_size};
use crate::tensor::requests::SketchRequest;
use crate::tuning::{TARGET_ROWS, TARGET_ROWS_PER_PICK};

/// The targets of a mode that makes so many picks.
pub(crate) struct Targets<'a> {
    pub job: &'a Job<'a>,
    pub tensor: &'a dyn Tensor,
    pub mode: usize,
    pub picks: usize,
}

impl Targets<'_> {
    /// The target for the tensor itself.
    pub fn whole(&self) -> Result<Mat<f64>> {
        let no_weights = vec![None; self.tensor.shape().len()];
        let slices = Slices { tensor: self.tensor, mode: self.mode, weights: &no_weights };
        if self.job.options.route == AskedRoute::Exact {
            exact(&slices)
        } else {
            self.sketched(&slices, TARGET_ROWS.max(TARGET_ROWS_PER_PICK * self.picks), 0)
        }
    }

    /// The target for the tensor times the other modes' `bases`, if the pass lets the modes see each other.
    pub fn for_pass(
        &self,
        bases: &[Option<Factor>],
        pass: Pass,
        projections: &mut Projections<'_>,
    ) -> Result<Mat<f64>> {
        let Self { tensor, mode, picks, .. } = *self;
        if bases.iter().all(Option::is_none) || !pass.sees_other_modes(picks) {
            let slices = Slices { tensor, mode, weights: &vec![None; bases.len()] };
            return self.sketched(
                &slices,
                pass.first_target_rows(picks, slices.count()),
                pass.tag(),
            );
        }
        let partial = projections.for_step(mode, bases)?;
        let weights = align(&partial.factors, partial.tensor);
        let slices = Slices { tensor: partial.tensor, mode, weights: &views(&weights) };
        let target = self.sketched(&slices, pass.target_rows(picks), pass.tag())?;
        if partial.has_lost_slices(mode) {
            return Ok(transposed(partial.with_lost_slices(mode, target.transpose()).as_ref()));
        }
        Ok(target)
    }

    /// From a sketch, if the format has one. `number` tells sketches apart.
    fn sketched(&self, slices: &Slices<'_>, rows: usize, number: u64) -> Result<Mat<f64>> {
        // Each weight is sketched too, which takes a column for each of its rows.
        let weight_rows: usize = slices.weights.iter().flatten().map(|weight| weight.nrows()).sum();
        let most_rows = self.job.memory.most_rows(used_size(self.tensor, self.mode) + weight_rows);
        let rows = target_rows(rows, self.picks, most_rows);
        let seed = self.job.seed(Randomness::Target, self.mode).child(number);
        match slices.sketch(&SketchRequest::by_default(rows, seed)) {
            Err(Error::Unsupported(_)) => exact(slices),
            Ok(sketch) if sketch.nrows() > 2 * sketch.ncols() => {
                Ok(transposed(gram_root(sketch.as_ref()).as_ref()))
            }
            sketch => sketch,
        }
    }
}

/// From the Cholesky factor of the Gram matrix.
fn exact(slices: &Slices<'_>) -> Result<Mat<f64>> {
    let id = Selector::with_rank(slices.count()).columns(slices.source(slices.count())?)?;
    Ok(transposed(id.cholesky_factor().as_ref()))
}

//! What a tensor format may offer beyond the five required methods of [`Tensor`](crate::Tensor).
//!
//! | Ability | It adds | The format announces it by |
//! |---|---|---|
//! | [`Sketching`] | CoreID on the sketched route | [`Tensor::as_sketching`](crate::Tensor::as_sketching) |
//! | [`Fibres`] | SatID | [`Tensor::as_fibres`](crate::Tensor::as_fibres) |
//! | [`Probing`] | Estimated errors | [`Tensor::as_probing`](crate::Tensor::as_probing) |
//!
//! They are independent of each other. Their methods get arguments that are already checked.

use tid_linalg::{Mat, Result};

use super::requests::{FibrePool, FibreRequest, FibreSample, SketchRequest};
use crate::costs::work::{Costs, Routes};
use crate::matrices::Matrices;

/// A format that can sketch the slices of a mode.
pub trait Sketching {
    /// A sketch of the matrix whose columns are the slices along `mode` of T ×ₗ Wₗᵀ.
    fn sketch(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        request: &SketchRequest,
    ) -> Result<Mat<f64>>;

    /// The same, where the tensor is not a part of another, so that sketches need not add up.
    #[doc(hidden)]
    fn sketch_of_whole(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        request: &SketchRequest,
    ) -> Result<Mat<f64>> {
        self.sketch(mode, weights, request)
    }

    /// What it costs to pick `picks` of those slices with and without a sketch. By default the sketch is
    /// used only when the user asks for one.
    fn routes(&self, _mode: usize, _weights: &Matrices<'_>, picks: usize) -> Routes {
        Routes::always_exact(picks)
    }
}

/// A format that can hand out fibres.
pub trait Fibres {
    /// The fibres along `mode` that SatID chooses from: all of them, or a sample.
    fn fibre_pool(&self, mode: usize, request: &FibreRequest<'_>) -> Result<FibrePool<'_>>;

    /// Fibres along `mode` drawn one index at a time, with probability in proportion to their
    /// residual's norm to this power. By default there is no such sampler, and the pool serves.
    fn sample_fibres(
        &self,
        _mode: usize,
        _power: f64,
        _request: &FibreRequest<'_>,
    ) -> Result<Option<FibreSample>> {
        Ok(None)
    }
}

/// A format that can be contracted with random vectors, from which errors are estimated.
pub trait Probing {
    /// The matrix whose row r is the tensor contracted with row r of each mode's probes, but for `mode`.
    fn probe(&self, mode: usize, probes: &[Mat<f64>]) -> Result<Mat<f64>>;

    /// What a probe and the norm cost. That decides between an estimate and the exact error.
    fn costs(&self) -> Costs;
}

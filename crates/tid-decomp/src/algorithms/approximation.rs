//! A tensor beside an approximation of it.

use tid_tensor::{AnyTensor, Factor, Tensor};

/// A tensor T, and T̂ = core ×ₗ factorₗ. The numbers of both are far from the ends of the range of `f64`.
#[derive(Clone, Copy)]
pub(crate) struct Approximation<'a> {
    pub tensor: &'a dyn Tensor,
    pub factors: &'a [Option<Factor>],
    /// `None` stands for the projection of the tensor on the factors, which are then orthonormal.
    pub core: Option<&'a AnyTensor>,
}

impl Approximation<'_> {
    /// Whether any of them is complex.
    pub fn is_complex(&self) -> bool {
        self.tensor.is_complex()
            || self.factors.iter().flatten().any(Factor::is_complex)
            || self.core.is_some_and(Tensor::is_complex)
    }

    /// For each mode, the ascending indices at which the tensor or the approximation may be nonzero.
    pub fn live_indices(&self) -> Vec<Vec<usize>> {
        (0..self.factors.len()).map(|mode| self.live_indices_of(mode)).collect()
    }

    fn live_indices_of(&self, mode: usize) -> Vec<usize> {
        let of_approximation = match (&self.factors[mode], self.core) {
            (Some(factor), _) => factor.rows(),
            (None, Some(core)) => core.support(mode),
            (None, None) => Some(&[][..]),
        };
        let (Some(own), Some(other)) = (self.tensor.support(mode), of_approximation) else {
            return (0..self.tensor.shape()[mode]).collect();
        };
        let mut indices = [own, other].concat();
        indices.sort_unstable();
        indices.dedup();
        indices
    }
}

//! Unconstrained Tucker decompositions, whose factors are orthonormal.

use tid_linalg::{Mat, Result};
use tid_tensor::{AnyTensor, Factor, Tensor, align, views};
use tid_tucker::{Bases, Task, hooi, r_sthosvd};

use super::builder::{Baseline, range_sample};
use crate::drivers::job::Job;
use crate::result::decomposition::{Decomposition, Kind};

/// A Tucker approximation with orthonormal factors: core ×₀ factor₀ ×₁ factor₁ ….
#[derive(Clone, Debug)]
pub struct Tucker(Decomposition);

impl Tucker {
    /// The shape of the core.
    pub fn ranks(&self) -> Vec<usize> {
        self.0.ranks()
    }

    /// The factor of a mode, unless it was left whole.
    pub fn factor(&self, mode: usize) -> Option<&Factor> {
        self.0.factor(mode)
    }

    /// The core, unless it was left out.
    pub fn core(&self) -> Option<&AnyTensor> {
        self.0.core()
    }

    /// The relative Frobenius error against a tensor.
    ///
    /// # Errors
    /// As [`Decomposition::error`].
    pub fn error(&self, tensor: &dyn Tensor) -> Result<f64> {
        self.0.error(tensor)
    }
}

impl Baseline {
    /// The higher-order SVD: each factor holds the leading singular vectors of its unfolding.
    ///
    /// # Errors
    /// If an option does not fit the tensor, or memory is short.
    pub fn hosvd(&self, tensor: &dyn Tensor) -> Result<Tucker> {
        self.hooi(tensor, 0)
    }

    /// Higher-order orthogonal iteration: from the HOSVD, each of `sweeps` makes each factor in turn the
    /// best for the others. A few reach the practical floor for any method of that rank.
    ///
    /// # Errors
    /// As [`hosvd`](Self::hosvd).
    pub fn hooi(&self, tensor: &dyn Tensor, sweeps: usize) -> Result<Tucker> {
        self.tucker(tensor, |_, task, tensor| hooi(task, tensor, sweeps))
    }

    /// R-STHOSVD (Minster, Saibaba and Kilmer): mode by mode, a randomized SVD with five samples beyond
    /// the rank, of the tensor projected on the earlier factors.
    ///
    /// # Errors
    /// As [`hosvd`](Self::hosvd).
    pub fn r_sthosvd(&self, tensor: &dyn Tensor) -> Result<Tucker> {
        self.tucker(tensor, |job, task, tensor| {
            r_sthosvd(task, tensor, |tensor, mode, samples| {
                range_sample(job, tensor, mode, samples)
            })
        })
    }

    /// The projection on the bases that `find` gives for the tensor without its empty slices.
    fn tucker(
        &self,
        tensor: &dyn Tensor,
        find: impl FnOnce(&Job<'_>, &Task<'_>, &dyn Tensor) -> Result<Bases> + Send,
    ) -> Result<Tucker> {
        self.run(tensor, |job, scaled| {
            let tensor = scaled.tensor();
            let supports: Vec<_> = (0..job.ranks.len()).map(|mode| tensor.support(mode)).collect();
            let mut bases: Bases = job.ranks.iter().map(|rank| rank.map(|_| Mat::new())).collect();
            if !supports.contains(&Some(&[])) {
                let has_gaps = supports.iter().any(Option::is_some);
                let compact = has_gaps.then(|| tensor.subtensor(&supports)).transpose()?;
                let report = |mode, _| job.report_picks(mode, 0, 1);
                let task = Task {
                    order: &job.order,
                    ranks: &job.ranks,
                    seed: job.options.seed,
                    report: &report,
                };
                bases = find(job, &task, compact.as_deref().unwrap_or(tensor))?;
            }
            let factor = |(basis, support): (Option<Mat<f64>>, Option<&[usize]>)| {
                Some(Factor::on_support(Vec::new(), support, basis?))
            };
            let factors = bases.into_iter().zip(supports).map(factor).collect();
            // As for a SatID, the core that goes with the factors is the least-squares one.
            let mut result = Decomposition::new(Kind::Sat, tensor.shape(), factors);
            if !job.options.without_core {
                let core = tensor.project(&views(&align(&result.factors, tensor)))?;
                result.core = Some(core.scaled(scaled.exponent).into_owned());
            }
            Ok(Tucker(result))
        })
    }
}

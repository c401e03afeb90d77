//! Unconstrained Tucker decompositions, whose factors are orthonormal.

use tid_linalg::{Mat, Result, product, thin_qr};

use super::builder::{Baseline, range_sample};
use super::singular::{leading_vectors, on_all_slices};
use crate::costs::work::entries;
use crate::drivers::job::Job;
use crate::matrices::{only, views};
use crate::result::decomposition::{Decomposition, Kind};
use crate::result::factor::{Factor, align};
use crate::result::reconstruct::multiplied;
use crate::tensor::any::AnyTensor;
use crate::tensor::interface::{Tensor, used_size};

/// The samples that R-STHOSVD takes beyond the rank, as its authors do.
const OVERSAMPLING: usize = 5;
/// A tensor with a nonzero in so many entries is faster to work on as a dense one.
const SPARSEST_FILLED: f64 = 32.0;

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

/// A factor or none for each mode.
type Bases = Vec<Option<Mat<f64>>>;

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
        self.tucker(tensor, |job, tensor, bases| {
            for &mode in &job.order {
                bases[mode] = Some(leading_vectors(job, tensor, mode)?);
            }
            for &mode in (0..sweeps).flat_map(|_| &job.order) {
                bases[mode] = None;
                bases[mode] = Some(leading_vectors(job, &tensor.project(&views(bases))?, mode)?);
            }
            Ok(())
        })
    }

    /// R-STHOSVD (Minster, Saibaba and Kilmer): mode by mode, a randomized SVD with five samples beyond
    /// the rank, of the tensor projected on the earlier factors.
    ///
    /// # Errors
    /// As [`hosvd`](Self::hosvd).
    pub fn r_sthosvd(&self, tensor: &dyn Tensor) -> Result<Tucker> {
        self.tucker(tensor, |job, tensor, bases| {
            let order = bases.len();
            let mut core: Option<AnyTensor> = None;
            for &mode in &job.order {
                let current = core.as_ref().map_or(tensor, |core| core);
                let samples = job.expected_picks(mode, used_size(current, mode)) + OVERSAMPLING;
                let (range, _) = thin_qr(range_sample(job, current, mode, samples)?.transpose());
                let small = filled_in(current.project(&only(order, mode, range.as_ref()))?)?;
                let turn = leading_vectors(job, &small, mode)?;
                let basis = product(range.as_ref(), turn.as_ref());
                bases[mode] = Some(on_all_slices(basis, current, mode)?);
                core = Some(multiplied(&small, &only(order, mode, turn.as_ref()))?);
            }
            Ok(())
        })
    }

    /// The projection on the bases that `find` sets for the tensor without its empty slices.
    fn tucker(
        &self,
        tensor: &dyn Tensor,
        find: impl FnOnce(&Job<'_>, &dyn Tensor, &mut Bases) -> Result<()> + Send,
    ) -> Result<Tucker> {
        self.run(tensor, |job, scaled| {
            let tensor = scaled.tensor();
            let supports: Vec<_> = (0..job.ranks.len()).map(|mode| tensor.support(mode)).collect();
            let mut bases: Bases = job.ranks.iter().map(|rank| rank.map(|_| Mat::new())).collect();
            if !supports.contains(&Some(&[])) {
                let has_gaps = supports.iter().any(Option::is_some);
                let compact = has_gaps.then(|| tensor.subtensor(&supports)).transpose()?;
                find(job, compact.as_deref().unwrap_or(tensor), &mut bases)?;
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

/// A sparse tensor as a dense one, once projection has filled in so much of it that this is faster.
fn filled_in(tensor: AnyTensor) -> Result<AnyTensor> {
    let size = entries(tensor.shape());
    match &tensor {
        AnyTensor::Sparse(sparse) if size <= SPARSEST_FILLED * sparse.nnz() as f64 => {
            Ok(sparse.to_dense()?.into())
        }
        _ => Ok(tensor),
    }
}

//! The orthonormal factors of the usual Tucker decompositions. The tensor has no empty slices.

use tid_linalg::{Mat, Result, product, thin_qr};
use tid_tensor::{AnyTensor, Tensor, entries, multiplied, only, used_size, views};

use crate::singular::{leading_vectors, on_all_slices};
use crate::task::Task;

/// The samples that R-STHOSVD takes beyond the rank, as its authors do.
const OVERSAMPLING: usize = 5;
/// A tensor with a nonzero in so many entries is faster to work on as a dense one.
const SPARSEST_FILLED: f64 = 32.0;

/// A factor or none for each mode.
pub type Bases = Vec<Option<Mat<f64>>>;

/// Higher-order orthogonal iteration: from the HOSVD, each of `sweeps` makes each factor in turn the best for the others.
pub fn hooi(task: &Task<'_>, tensor: &dyn Tensor, sweeps: usize) -> Result<Bases> {
    let mut bases = vec![None; task.ranks.len()];
    for &mode in task.order {
        bases[mode] = Some(leading_vectors(task, tensor, mode)?);
    }
    for &mode in (0..sweeps).flat_map(|_| task.order) {
        bases[mode] = None;
        bases[mode] = Some(leading_vectors(task, &tensor.project(&views(&bases))?, mode)?);
    }
    Ok(bases)
}

/// R-STHOSVD. `sample` gives so many random combinations of the fibres along a mode, as rows.
pub fn r_sthosvd(
    task: &Task<'_>,
    tensor: &dyn Tensor,
    sample: impl Fn(&dyn Tensor, usize, usize) -> Result<Mat<f64>>,
) -> Result<Bases> {
    let order = task.ranks.len();
    let mut bases = vec![None; order];
    let mut core: Option<AnyTensor> = None;
    for &mode in task.order {
        let current = core.as_ref().map_or(tensor, |core| core);
        let samples = task.rank(mode, used_size(current, mode)) + OVERSAMPLING;
        let (range, _) = thin_qr(sample(current, mode, samples)?.transpose());
        let small = filled_in(current.project(&only(order, mode, range.as_ref()))?)?;
        let turn = leading_vectors(task, &small, mode)?;
        let basis = product(range.as_ref(), turn.as_ref());
        bases[mode] = Some(on_all_slices(basis, current, mode)?);
        core = Some(multiplied(&small, &only(order, mode, turn.as_ref()))?);
    }
    Ok(bases)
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

//! Interpolative decompositions of tensors.

pub use tid_cp::{CpTensor, MomentBuilder, MomentTensor};
pub use tid_dense::{DenseTensor, Layout};
pub use tid_linalg::{Error, Mat, MatRef, Result, Seed, SparseMatrix, faer};
pub use tid_sparse::SparseTensor;

/// A tensor in one of the three built-in formats.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum AnyTensor {
    /// Every entry.
    Dense(DenseTensor<'static>),
    /// The nonzero entries.
    Sparse(SparseTensor),
    /// A sum of rank-one terms.
    Cp(CpTensor),
}

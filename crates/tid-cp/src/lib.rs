//! CP and moment tensors and their kernels.
//!
//! A [`CpTensor`] is a sum of rank-one terms, and a [`MomentTensor`] is one whose factors are all the
//! same matrix of samples. To decompose one, use the crate `tid-decomp`, which re-exports these
//! types; the kernels are its to call, and take their arguments on trust.

mod contract;
mod gram;
mod marginal;
mod moment;
mod pool;
mod prune;
mod tensor;

#[doc(hidden)]
pub use marginal::Law;
pub use moment::{MomentBuilder, MomentTensor};
#[doc(hidden)]
pub use pool::{Terms, fibre_pool};
pub use tensor::CpTensor;
pub use tid_linalg::{Error, Mat, MatRef, Result};

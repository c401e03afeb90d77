//! Dense tensors and their kernels.
//!
//! A [`DenseTensor`] owns or borrows its entries, in either memory order. Its unfoldings are views:
//! no kernel copies one. To decompose a tensor, use the crate `tid-decomp`, which re-exports this
//! type; the kernels are its to call, and take their arguments on trust.

mod contract;
mod indices;
mod tensor;
mod unfolding;

#[doc(hidden)]
pub use indices::check_indices;
pub use tensor::{DenseTensor, Layout};
pub use tid_linalg::{Error, Result};
#[doc(hidden)]
pub use unfolding::Unfolding;

//! Dense tensors and their kernels.

mod indices;
mod tensor;

#[doc(hidden)]
pub use indices::check_indices;
pub use tensor::{DenseTensor, Layout};
pub use tid_linalg::{Error, Result};

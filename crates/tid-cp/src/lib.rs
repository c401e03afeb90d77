//! CP and moment tensors and their kernels.

mod moment;
mod tensor;

pub use moment::{MomentBuilder, MomentTensor};
pub use tensor::CpTensor;
pub use tid_linalg::{Error, Mat, MatRef, Result};

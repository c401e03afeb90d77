//! Sparse tensors and their kernels.

mod compact;
mod fibres;
mod sort;
mod tensor;

pub use compact::Coordinate;
pub use tensor::SparseTensor;
pub use tid_linalg::{Error, Result};

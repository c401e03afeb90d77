//! Sparse tensors and their kernels.
//!
//! A [`SparseTensor`] may have modes of any size and a shape whose product overflows. To decompose
//! one, use the crate `tid-decomp`, which re-exports this type.
//!
//! The kernels are that crate's to call, and take their arguments on trust. They see only the slices
//! that hold an entry: a matrix for a mode has one row for each index in
//! [`support`](SparseTensor::support).

mod compact;
mod contraction;
mod fibres;
mod gram;
mod marginal;
mod network;
mod order;
mod project;
mod sort;
mod tensor;
mod tree;
mod tucker;

pub use compact::Coordinate;
#[doc(hidden)]
pub use network::Network;
pub use tensor::SparseTensor;
pub use tid_linalg::{Error, Result};

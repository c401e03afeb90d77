//! The cost models of the built-in formats.
//!
//! They are given sizes and norms, and never a tensor. A format that keeps a dense, sparse or CP tensor in another place, such as on
//! disk, can answer [`Tensor`](crate::Tensor)'s questions about costs with them. Work is counted in
//! floating-point operations at the rate of a matrix product. The figures are estimates, and any release may
//! change them.

pub(crate) mod cp;
pub(crate) mod dense;
pub(crate) mod sparse;
pub(crate) mod tuning;
pub(crate) mod work;

pub use self::cp::CpCosts;
pub use self::dense::DenseCosts;
pub use self::sparse::SparseCosts;

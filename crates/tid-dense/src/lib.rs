//! Dense tensors and their kernels.
//!
//! A [`DenseTensor`] owns or borrows its entries, in either memory order. Its unfoldings are views:
//! no kernel copies one. It can be [multiplied by matrices](DenseTensor::project) and
//! [sketched](DenseTensor::sketch_block). To decompose it, use the crate `tid-decomp`, which re-exports
//! this type.

#[doc(hidden)]
pub mod check;
mod contract;
mod entries;
mod indices;
mod project;
mod selection;
mod sketching;
mod tensor;
mod unfolding;

pub use tid_linalg::{Error, Mat, MatRef, Result, Scalar, c64};
pub use tid_sketch as sketch;

#[doc(hidden)]
pub use self::entries::{Narrow, NarrowEntries};
pub use self::indices::check_indices;
pub use self::tensor::{DenseTensor, Layout};
#[doc(hidden)]
pub use self::unfolding::Unfolding;

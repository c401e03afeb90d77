#![doc = include_str!("../README.md")]

mod entries;
mod gram;
mod marginal;
mod moment;
mod pool;
mod probe;
mod project;
mod prune;
mod scale;
mod sketching;
mod tensor;

pub use tid_colselect as colselect;
pub use tid_dense::{DenseTensor, Layout};
pub use tid_linalg::{Error, Mat, MatRef, Result, Seed, faer};
pub use tid_sketch as sketch;

pub use self::marginal::{DrawnFibres, Sampling};
pub use self::moment::{MomentBuilder, MomentTensor};
pub use self::pool::Terms;
#[doc(hidden)]
pub use self::pool::{PooledFibres, fibre_pool};
pub use self::tensor::CpTensor;

#![doc = include_str!("../README.md")]

mod baselines;
mod core;
#[doc(hidden)]
pub mod costs;
mod decomposition;
mod error;
mod factor;
mod formats;
mod memory;
mod options;
mod progress;
mod recipe;
mod reconstruct;
mod sat;
#[cfg(feature = "serde")]
mod stored;
pub mod synthetic;
mod tensor;
mod tolerance;

pub use tid_colselect as colselect;
pub use tid_cp::{CpTensor, MomentBuilder, MomentTensor};
pub use tid_dense::{DenseTensor, Layout};
pub use tid_linalg::{Error, HugePages, Mat, MatRef, Result, Seed, SparseMatrix, faer};
pub use tid_sketch as sketch;
pub use tid_sparse::SparseTensor;

pub use self::baselines::{Baseline, Tucker};
pub use self::core::CoreId;
pub use self::decomposition::{Decomposition, Kind, Step};
pub use self::error::{Accuracy, ErrorMethod};
pub use self::factor::Factor;
pub use self::formats::AnyTensor;
pub use self::progress::Progress;
pub use self::recipe::Recipe;
pub use self::sat::{FibreMethod, SatId};
pub use self::tensor::{
    Costs, FibrePool, FibreRequest, FibreSample, Matrices, Routes, SketchRequest, Tensor,
};

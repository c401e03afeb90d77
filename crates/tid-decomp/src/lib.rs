#![doc = include_str!("../README.md")]

// Three layers, each of which uses only those after it. `drivers` check the options, run the algorithms and word the
// warnings. `plan` is the policy: it turns sizes and costs into choices, by the constants in `tuning`. `algorithms`
// holds the mathematics. All three work on the types of `result` and of `tid-tensor`.
mod algorithms;
mod drivers;
mod mechanism;
mod plan;
mod result;
mod tuning;

pub use tid_colselect as colselect;
pub use tid_cp::{CpTensor, MomentBuilder, MomentTensor};
pub use tid_dense::{DenseTensor, Layout};
pub use tid_linalg::{
    Error, HugePages, Mat, MatRef, Result, Scalar, Seed, SparseMatrix, c64, faer,
};
pub use tid_sketch as sketch;
pub use tid_sparse::SparseTensor;
pub use tid_tensor::{
    AnyTensor, Costs, Factor, FibrePool, FibreRequest, FibreSample, Incomplete, Matrices, Routes,
    SketchRequest, Storage, Tensor, abilities, costs, synthetic,
};

pub use self::drivers::baselines::builder::Baseline;
pub use self::drivers::baselines::tucker::Tucker;
pub use self::drivers::core_id::CoreId;
pub use self::drivers::fibre_method::FibreMethod;
pub use self::drivers::folds::Folds;
pub use self::drivers::progress::Progress;
pub use self::drivers::recipe::Recipe;
pub use self::drivers::sat_id::SatId;
#[doc(hidden)]
pub use self::mechanism::Mechanism;
pub use self::result::accuracy::{Accuracy, ErrorMethod};
pub use self::result::decomposition::{Decomposition, Kind, Step};
pub use self::result::gaps::Gaps;
pub use self::result::join::Join;
pub use self::result::noise::Noise;
pub use self::result::scaling::Scaling;
pub use self::result::target::{Prediction, Target};
pub use self::result::validation::{SliceFigures, Validation};

#![doc = include_str!("../README.md")]

mod builder;
mod cholesky;
mod exponential;
mod factor;
mod kernel;
mod matrix;
mod nystrom;
mod points;
mod tuning;

pub use builder::Landmarks;
pub use kernel::Kernel;
pub use nystrom::Nystrom;
#[doc(hidden)]
pub use nystrom::solve_for_features;
pub use tid_linalg::{Error, Mat, MatRef, Result, faer};

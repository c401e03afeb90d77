//! Tucker models with orthonormal factors: of a whole tensor, for tid's baselines, and of one with gaps, to fill those.
//!
//! This crate serves `tid-decomp`, and takes its arguments on trust.
#![doc(hidden)]

mod bases;
mod completion;
mod estimate;
mod factor_model;
mod packed;
mod schedule;
mod singular;
mod subspace;
mod table;
mod task;

pub use self::bases::{Bases, hooi, r_sthosvd};
pub use self::completion::error_at;
pub use self::estimate::{Estimate, draw_set_aside, estimated, estimated_in_span};
pub use self::schedule::{is_overfitted, is_worse_than_means};
pub use self::task::Task;

//! `cargo xtask bench`: the tables of speed and accuracy.

mod accuracy;
mod commands;
pub mod inputs;
mod machine;
mod options;
mod rows;
mod runs;
mod scale;
mod shapes;
mod table;
mod task;

pub use self::runs::tid_with_peak;
pub use self::task::{Args, run};

//! `cargo xtask bench`: the speed table.

mod inputs;
mod machine;
mod rows;
mod runs;
mod scale;
mod table;
mod task;

pub use self::runs::tid_with_peak;
pub use self::task::{Args, run};

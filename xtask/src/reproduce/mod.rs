//! `cargo xtask reproduce`: the paper's experiments, with a verdict on each of its claims.

mod claims;
mod experiments;
mod findings;
mod inputs;
mod journal;
mod moment;
mod report;
mod settings;
mod task;
mod trial;

pub use self::task::{Args, run};

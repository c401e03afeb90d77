//! `cargo xtask reproduce`: the paper's experiments, with a verdict on each of its claims.

mod claims;
mod experiments;
mod figures;
mod findings;
mod inputs;
mod journal;
mod moment;
mod report;
mod rules;
mod settings;
mod summary;
mod task;
mod trial;
mod uniform;

pub use self::task::{Args, run};

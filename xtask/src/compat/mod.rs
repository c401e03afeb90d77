//! `cargo xtask compat`: checks that this tree keeps all that the release promised.

mod arguments;
mod defaults;
mod dyn_methods;
mod examples;
mod facts;
mod fixtures;
mod json;
mod merge;
mod python;
mod rust;
mod rustdoc;
mod signatures;
mod task;
pub mod tree;

pub use self::task::{Args, run};

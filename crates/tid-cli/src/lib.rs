//! The `tid` command. This library is its inside, shared with the workspace's other programs; it has
//! no stable interface. Programs should use `tid-decomp` and `tid-io`.
#![doc(hidden)]

mod activity;
#[expect(unsafe_code, reason = "an allocator cannot be written without")]
mod allocator;
mod args;
mod commands;
mod console;
mod cores;
pub mod plot;
mod process;
mod program;
mod signals;
mod summary;
mod team;

pub use tid_front::show::{joined, short};

pub use crate::allocator::Guarded;
pub use crate::program::{main, parsers};
pub use crate::team::main_in_team;

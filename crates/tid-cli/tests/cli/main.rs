//! The command `tid`, run as a user runs it.

mod commands;
mod common;
mod complex;
mod failures;
mod held_out;
mod help;
mod limits;
#[cfg(target_os = "linux")]
mod memory;
mod new_data;
mod numerics;
mod purpose;
mod real_data;
mod results;
mod tables;

//! The command `tid`, for the script that pip installs.

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs a command line, and ends the process with its status. It takes over the signals and the memory's limit.
#[pyfunction]
pub fn command(arguments: Vec<OsString>) {
    std::process::exit(tid_cli::main(arguments).into())
}

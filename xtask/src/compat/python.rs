//! The names, attributes, parameters and keywords of the Python package.

use std::process::{Command, Stdio};

use anyhow::{Result, ensure};

use super::facts::Facts;
use super::tree::Programs;
use crate::places;

/// What `python/interface.py` finds in the package of these programs.
pub fn names(programs: &Programs) -> Result<Facts> {
    let package = programs.python_package("compat/python")?;

    let mut command = Command::new(places::python_with("ci-python", &["numpy".as_ref()])?);
    command.arg(places::xtask().join("python/interface.py")).env("PYTHONPATH", package);
    let output = command.stderr(Stdio::inherit()).output()?;
    ensure!(output.status.success(), "the Python package cannot be imported and inspected");
    Ok(serde_json::from_slice(&output.stdout)?)
}

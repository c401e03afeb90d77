//! Writing a text file whole or not at all.

use std::io::Write;
use std::path::PathBuf;

use pyo3::prelude::*;
use tid_io::Output;

use crate::errors::raised_by_file;

/// Writes UTF-8. After a failure an earlier file is as it was.
#[pyfunction]
pub fn write_text(py: Python<'_>, path: PathBuf, text: &str) -> PyResult<()> {
    let write = || Output::create(path, &[])?.write(|file| Ok(file.write_all(text.as_bytes())?));
    py.detach(write).map_err(raised_by_file)
}

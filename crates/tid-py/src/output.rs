//! Writing a text file whole or not at all.

use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use pyo3::prelude::*;
use tid_io::Output;

use crate::errors::raised_by_file;

/// Writes UTF-8. After a failure an earlier file is as it was.
#[pyfunction]
pub fn write_text(py: Python<'_>, path: PathBuf, text: &str) -> PyResult<()> {
    let output = Output::create(&path, &[]).map_err(|error| {
        io::Error::new(error.io_kind().unwrap_or_else(|| why_refused(&path)), error.to_string())
    })?;
    py.detach(|| output.write(|file| Ok(file.write_all(text.as_bytes())?))).map_err(raised_by_file)
}

/// The kind of `OSError` that Python's `open` raises for a path that cannot be written.
fn why_refused(path: &Path) -> ErrorKind {
    if path.is_dir() {
        ErrorKind::IsADirectory
    } else if path.with_file_name(".").is_dir() {
        ErrorKind::PermissionDenied
    } else {
        ErrorKind::NotFound
    }
}

//! The libraries' errors as Python's exceptions, with their messages.

use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::{PyErr, PyResult};
use tid_decomp::Error;
use tid_front::as_in_python;
use tid_parse::MISSING_ADVICE;

pub fn raised(error: Error) -> PyErr {
    let mut message = error.to_string();
    if error.is_missing_entry() {
        message = format!("{message}; {MISSING_ADVICE}");
    }
    let message = as_in_python(&message);
    match error {
        Error::TooLarge { .. } => PyMemoryError::new_err(message),
        Error::Other(inner) => match inner.downcast::<tid_io::Error>() {
            Ok(error) => raised_by_file(*error),
            Err(_) => PyValueError::new_err(message),
        },
        _ => PyValueError::new_err(message),
    }
}

/// A failure of the system becomes the `OSError` of its kind; a file's bad content, a `ValueError`.
pub fn raised_by_file(error: tid_io::Error) -> PyErr {
    use std::io::ErrorKind::{InvalidData, InvalidInput, Other, UnexpectedEof};
    match error.io_kind() {
        None | Some(InvalidData | InvalidInput | Other | UnexpectedEof) => {
            PyValueError::new_err(as_in_python(&error.to_string()))
        }
        Some(kind) => std::io::Error::new(kind, error.to_string()).into(),
    }
}

/// Warnings, with Python's names for the options.
pub fn respelled(warnings: &[String]) -> Vec<String> {
    warnings.iter().map(|warning| as_in_python(warning)).collect()
}

/// A file's error, on its way out of a worker.
pub fn from_file(error: tid_io::Error) -> Error {
    Error::Other(error.into())
}

/// Refuses work on more numbers of 8 bytes than the memory holds. An allocation that fails would
/// abort the interpreter, and one that succeeds may get it killed.
pub fn check_memory(what: &str, numbers: f64, advice: &str) -> PyResult<()> {
    let bytes = 8.0 * numbers;
    if bytes > tid_io::machine_memory() as f64 {
        return Err(raised(Error::too_large(what, bytes, advice)));
    }
    Ok(())
}

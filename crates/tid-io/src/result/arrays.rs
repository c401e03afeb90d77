//! The shapes that a result's arrays must have.

use tid_arrays::numpy::archive::Stored;
use tid_parse::{Error, Result};

pub(super) fn single<T>(key: &str, mut stored: Stored<T>) -> Result<T> {
    match stored.data.pop() {
        Some(item) if stored.data.is_empty() => Ok(item),
        _ => Err(misshapen(key, &stored.shape, "one item")),
    }
}

pub(super) fn list<T>(key: &str, stored: Stored<T>) -> Result<Vec<T>> {
    if stored.shape.len() != 1 {
        return Err(misshapen(key, &stored.shape, "a list"));
    }
    Ok(stored.data)
}

pub(super) fn misshapen(key: &str, shape: &[usize], expected: &str) -> Error {
    Error::new(format!("the shape {shape:?} is not that of {expected}")).at_key(key)
}

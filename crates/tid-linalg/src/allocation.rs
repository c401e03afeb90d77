//! Asking the allocator before an allocation whose size a caller names. A refusal would otherwise
//! abort the process.

use std::cell::Cell;

use faer::Mat;

use crate::{Error, Result, Scalar, zeros};

/// Fewer numbers than this, 128 MB, are taken to be available without asking.
const ALWAYS_GRANTED: usize = 1 << 24;
/// faer starts each column on a cache line, so it stores a multiple of this many rows.
const ROW_ALIGNMENT: usize = 8;

thread_local! {
    static EXPECTS_REFUSAL: Cell<bool> = const { Cell::new(false) };
}

/// Whether this thread is within [`try_reserve`]. An allocator that ends the program when memory runs out
/// must then refuse instead, since the caller has a better message or another way.
pub fn expects_refusal() -> bool {
    EXPECTS_REFUSAL.get()
}

/// Makes room for so many `more` items, and says whether the allocator has granted it.
pub fn try_reserve<T>(list: &mut Vec<T>, more: usize) -> bool {
    EXPECTS_REFUSAL.set(true);
    let granted = list.try_reserve(more).is_ok();
    // An unused allocation would be optimised away, and the flag with it.
    std::hint::black_box(list);
    EXPECTS_REFUSAL.set(false);
    granted
}

/// The number of entries of an array of 8-byte numbers that is about to be allocated.
///
/// # Errors
/// [`Error::TooLarge`] if the allocator refuses that much.
pub fn checked_size(what: &str, dims: &[usize]) -> Result<usize> {
    granted_size(dims).ok_or_else(|| refusal(what, dims, dims))
}

/// Checks that a matrix of this shape can be allocated.
///
/// # Errors
/// [`Error::TooLarge`] if the allocator refuses that much.
pub fn check_matrix_size(what: &str, rows: usize, columns: usize) -> Result<()> {
    let stored = [rows.div_ceil(ROW_ALIGNMENT), ROW_ALIGNMENT, columns];
    match granted_size(&stored) {
        Some(_) => Ok(()),
        None => Err(refusal(what, &[rows, columns], &stored)),
    }
}

/// A matrix of zeros.
///
/// # Errors
/// [`Error::TooLarge`] if the allocator refuses that much.
pub fn checked_zeros<T: Scalar>(what: &str, rows: usize, columns: usize) -> Result<Mat<T>> {
    check_matrix_size(what, rows, columns.saturating_mul(T::PARTS))?;
    Ok(zeros(rows, columns))
}

/// The value, for a function whose signature has no room for the error. A panic can be caught and
/// names the size, which an abort does not.
#[track_caller]
pub(crate) fn or_panic<T>(result: Result<T>) -> T {
    match result {
        Ok(value) => value,
        Err(error) => panic!("{error}"),
    }
}

/// The product of `dims`, if that many numbers can be allocated.
fn granted_size(dims: &[usize]) -> Option<usize> {
    if dims.contains(&0) {
        return Some(0);
    }
    let mut size = 1usize;
    for &n in dims {
        size = size.checked_mul(n)?;
    }
    if size < ALWAYS_GRANTED || try_reserve(&mut Vec::<f64>::new(), size) {
        Some(size)
    } else {
        None
    }
}

fn refusal(what: &str, shape: &[usize], stored: &[usize]) -> Error {
    let numbers: f64 = stored.iter().map(|&n| n as f64).product();
    Error::too_large(
        format!("{what} of shape {shape:?}"),
        8.0 * numbers,
        "that is more than this machine can allocate",
    )
}

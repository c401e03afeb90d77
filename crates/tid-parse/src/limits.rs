//! Limits on what a file may ask for.
//!
//! Nothing is allocated on a header's word: a claim is checked at once, and lists then grow as
//! their data arrive.

use crate::error::{Result, bail};
use crate::machine::machine_memory;

/// The most modes of a tensor, which is also NumPy's limit.
pub const ORDER: usize = 64;

/// The longest mode, since result files store indices as int64.
pub const MODE_SIZE: u64 = i64::MAX as u64;

/// The most bytes in a line of text: a few million numbers.
pub const LINE: usize = 64 << 20;

/// The most lines of title above a list of entries, and of further headers in a table.
pub const TITLE_LINES: usize = 20;

/// The lines on which guesses rest, even if each is very long. A preamble of long lines is shorter.
pub const SAMPLED_LINES: usize = 128;

/// The most rows of a table on which guesses rest.
pub const SAMPLED_ROWS: usize = 2000;

/// A short label, and its block on the heap.
pub const LABEL_BYTES: usize = 56;

/// The most columns of a table.
pub const COLUMNS: usize = 1 << 22;

/// The most entries that are written out for a sparse or CP tensor in a dense form: 8.6 GB.
pub const EXPANDED: u64 = 1 << 30;

/// Refuses an order that is zero or above the limit.
pub fn check_order(order: usize) -> Result<()> {
    if !(1..=ORDER).contains(&order) {
        bail!("a tensor has from 1 to {ORDER} modes, not {order}");
    }
    Ok(())
}

/// Refuses a shape that no tensor has.
pub fn check_shape(shape: &[usize]) -> Result<()> {
    check_order(shape.len())?;
    if shape.iter().any(|&size| size == 0 || size as u64 > MODE_SIZE) {
        bail!("the shape is {shape:?}, but each mode needs a size from 1 to 2^63 - 1");
    }
    Ok(())
}

/// The numbers of rows and columns of a shape that must be a matrix's.
pub fn matrix_shape(shape: &[usize]) -> Result<[usize; 2]> {
    check_shape(shape)?;
    let Ok(sizes) = shape.try_into() else {
        bail!("a matrix is needed, but this is a tensor of shape {shape:?}");
    };
    Ok(sizes)
}

/// Refuses a file that does not hold as many items as its header announces.
pub fn check_count(what: &str, announced: usize, found: usize) -> Result<()> {
    if announced != found {
        let hint = if found < announced { "; is it truncated?" } else { "" };
        bail!("the header announces {announced} {what}, but the file holds {found}{hint}");
    }
    Ok(())
}

/// Refuses to save a value that no reader would accept.
#[inline]
pub fn check_finite(values: &[f64]) -> Result<()> {
    match values.iter().find(|value| !value.is_finite()) {
        Some(value) => bail!("the value {value} is not finite, and is not saved"),
        None => Ok(()),
    }
}

/// The number of entries of a shape, or `u64::MAX` if there are more.
pub fn entries(shape: &[usize]) -> u64 {
    shape.iter().fold(1, |count, &size| count.saturating_mul(size as u64))
}

/// The memory that one thing read from a file may take.
#[derive(Clone, Copy, Debug)]
pub struct Budget(u64);

impl Budget {
    /// The given bytes, else all that the process may use.
    pub fn new(bytes: Option<u64>) -> Self {
        Self(bytes.unwrap_or_else(machine_memory))
    }

    pub fn bytes(self) -> u64 {
        self.0
    }

    /// Refuses `count` items of `size` bytes if they do not fit.
    pub fn check(self, what: &str, count: u64, size: usize) -> Result<()> {
        if count.saturating_mul(size as u64) <= self.0 {
            return Ok(());
        }
        let advice = format!("the limit is {} bytes (--max-memory)", self.0);
        Err(tid_tensor::Error::too_large(what, count as f64 * size as f64, advice).into())
    }

    /// The number of entries of a dense tensor that a header announces, if they can be held.
    pub fn admit_dense(self, shape: &[usize]) -> Result<usize> {
        check_shape(shape)?;
        let count = entries(shape);
        self.check(&format!("an array of shape {shape:?}"), count, size_of::<f64>())?;
        Ok(count as usize)
    }

    /// Makes room in `list` for `more` items.
    pub fn grow<T>(self, what: &str, list: &mut Vec<T>, more: usize) -> Result<()> {
        self.check(what, (list.len() as u64).saturating_add(more as u64), size_of::<T>())?;
        if !tid_linalg::try_reserve(list, more) {
            bail!("{what} needs more memory than this machine can allocate");
        }
        Ok(())
    }

    /// Adds `items` to `list`.
    pub fn extend<T: Copy>(self, what: &str, list: &mut Vec<T>, items: &[T]) -> Result<()> {
        self.grow(what, list, items.len())?;
        list.extend_from_slice(items);
        Ok(())
    }
}

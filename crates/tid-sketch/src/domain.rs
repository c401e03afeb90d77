//! What every operator knows of its shape.

use tid_linalg::{Error, Result, Seed};

/// The most numbers, 256 MB, of a scratch matrix that could as well be filled a few columns at a time.
const LARGEST_SCRATCH: usize = 1 << 25;

/// The shape of an operator.
#[derive(Clone, Debug)]
pub(crate) struct Domain {
    pub rows: usize,
    pub dims: Vec<usize>,
    /// The length of the input, if a `usize` holds it.
    length: Option<usize>,
}

impl Domain {
    pub fn new(rows: usize, dims: &[usize]) -> Result<Self> {
        if rows > u32::MAX as usize {
            return Err(Error::Invalid(format!("a sketch has fewer than 2^32 rows, not {rows}")));
        }
        if rows == 0 || dims.is_empty() {
            return Err(Error::Invalid(format!(
                "a sketch needs at least one row and one dimension, not {rows} rows and {dims:?}"
            )));
        }
        Ok(Self { rows, dims: dims.to_vec(), length: length(dims).ok() })
    }

    /// A number for an index tuple: its flat position, or a hash if positions overflow.
    #[inline]
    pub fn key(&self, index: &[usize]) -> u64 {
        if self.length.is_some() {
            return ravel(index, &self.dims) as u64;
        }
        let mut hash = Seed::default();
        for &i in index {
            hash = hash.child(i as u64);
        }
        hash.bits()
    }

    /// The scale that gives a column of `rows` unit entries the norm 1.
    pub fn scale(&self) -> f64 {
        (self.rows as f64).sqrt().recip()
    }
}

/// Implements `rows` and `dims` of an operator that has a field `domain`.
macro_rules! shape_from_domain {
    () => {
        fn rows(&self) -> usize {
            self.domain.rows
        }

        fn dims(&self) -> &[usize] {
            &self.domain.dims
        }
    };
}
pub(crate) use shape_from_domain;

/// The number of index tuples below `dims`.
pub(crate) fn length(dims: &[usize]) -> Result<usize> {
    match dims.iter().try_fold(1usize, |length, &n| length.checked_mul(n)) {
        // The bound leaves room to round up to a power of two.
        Some(length) if length <= usize::MAX / 2 => Ok(length),
        _ => Err(Error::Unsupported(format!(
            "an input of shape {dims:?} is too long to be treated as one vector; \
             use a hashing or a separable sketch"
        ))),
    }
}

/// The flat position of an index tuple, whose last index runs fastest.
pub(crate) fn ravel(index: &[usize], dims: &[usize]) -> usize {
    let mut flat = 0;
    for (i, n) in index.iter().zip(dims) {
        flat = flat * n + i;
    }
    flat
}

/// Writes the index tuple at a flat position.
pub(crate) fn unravel(mut flat: usize, dims: &[usize], index: &mut [usize]) {
    for (i, n) in index.iter_mut().zip(dims).rev() {
        *i = flat % n;
        flat /= n;
    }
}

/// The most columns of a scratch matrix with this many rows.
pub(crate) fn most_scratch_columns(rows: usize) -> usize {
    (LARGEST_SCRATCH / rows.max(1)).max(1)
}

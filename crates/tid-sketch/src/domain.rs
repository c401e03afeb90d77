//! What every operator knows of its shape.

use tid_linalg::{Error, Result, Seed};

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
        match self.length {
            Some(_) => ravel(index, &self.dims) as u64,
            None => index.iter().fold(Seed::default(), |seed, &i| seed.child(i as u64)).bits(),
        }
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
    let length = dims.iter().try_fold(1usize, |length, &n| length.checked_mul(n));
    // The bound leaves room to round up to a power of two.
    length.filter(|&length| length <= usize::MAX / 2).ok_or_else(|| {
        Error::Unsupported(format!(
            "an input of shape {dims:?} is too long to be treated as one vector; \
             use a hashing or a separable sketch"
        ))
    })
}

pub(crate) fn ravel(index: &[usize], dims: &[usize]) -> usize {
    index.iter().zip(dims).fold(0, |flat, (i, n)| flat * n + i)
}

pub(crate) fn unravel(flat: usize, dims: &[usize], index: &mut [usize]) {
    index.iter_mut().zip(dims).rev().fold(flat, |rest, (i, n)| {
        *i = rest % n;
        rest / n
    });
}

/// +1 or −1, by the lowest bit.
#[inline(always)]
pub(crate) fn sign(bits: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | bits << 63)
}

/// The random sign of input position `i`.
#[inline(always)]
pub(crate) fn random_sign(seed: Seed, i: usize) -> f64 {
    sign(seed.child(i as u64 / 64).bits() >> (i % 64))
}

/// `count` indices below `size`, each uniform, and none repeated before all have appeared.
pub(crate) fn balanced_sample(size: usize, count: usize, seed: Seed) -> Vec<usize> {
    let (mut rng, mut sample) = (seed.rng(), Vec::with_capacity(count));
    while sample.len() < count {
        sample.extend(rng.distinct(size.max(1), count - sample.len()));
    }
    sample
}

//! The random signs and samples of rows that operators are made of.

use tid_linalg::{Result, Seed, checked_size};

/// +1 or −1, by the lowest bit.
#[inline(always)]
pub(crate) fn sign(bits: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | bits << 63)
}

/// The random sign of input position `i`. One hash serves 64 positions.
#[inline(always)]
pub(crate) fn random_sign(seed: Seed, i: usize) -> f64 {
    sign(seed.child(i as u64 / 64).bits() >> (i % 64))
}

/// `count` indices below `size`, each uniform, and none repeated before all have appeared.
pub(crate) fn balanced_sample(size: usize, count: usize, seed: Seed) -> Result<Vec<usize>> {
    // The sample, and one round of distinct indices beside it.
    checked_size("the sampled rows of a sketch", &[count + count.min(size)])?;
    let mut rng = seed.rng();
    let mut sample = Vec::with_capacity(count);
    while sample.len() < count {
        sample.extend(rng.distinct(size.max(1), count - sample.len()));
    }
    Ok(sample)
}

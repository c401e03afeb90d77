//! The fourth moment of binary samples, written out by counting bits. With it the error of a result is
//! exact and takes a second, where the sum over pairs of samples would take hours.

use anyhow::Result;
use rayon::prelude::*;
use tid_decomp::{DenseTensor, MomentBuilder, MomentTensor};
use tid_linalg::simd;

/// Words of each feature that are worked on together: those of all features stay in cache.
const BLOCK: usize = 512;

/// Binary samples.
pub struct Bits {
    samples: usize,
    /// For each feature, a bit for each sample.
    features: Vec<Vec<u64>>,
}

impl Bits {
    pub fn from_fn(samples: usize, features: usize, bit: impl Fn(usize, usize) -> bool) -> Self {
        let mut all = vec![vec![0; samples.div_ceil(64)]; features];
        for s in 0..samples {
            for (i, words) in all.iter_mut().enumerate() {
                words[s / 64] |= u64::from(bit(s, i)) << (s % 64);
            }
        }
        Self { samples, features: all }
    }

    pub fn samples(&self) -> usize {
        self.samples
    }

    pub fn features(&self) -> usize {
        self.features.len()
    }

    /// The fourth moment in CP form.
    pub fn moment(&self) -> Result<MomentTensor> {
        let mut builder = MomentBuilder::new(self.features.len());
        for s in 0..self.samples {
            let bit = |words: &Vec<u64>| (words[s / 64] >> (s % 64) & 1) as f64;
            builder.push(&self.features.iter().map(bit).collect::<Vec<_>>())?;
        }
        Ok(builder.finish(4)?)
    }

    /// The fourth moment with every entry written out.
    pub fn dense_moment(&self) -> Result<DenseTensor<'static>> {
        let n = self.features.len();
        let counts: Vec<Vec<u32>> =
            (0..n).into_par_iter().with_max_len(1).map(|l| self.counts_up_to(l)).collect();
        Ok(DenseTensor::from_fn(&[n; 4], |index| {
            let mut sorted = [index[0], index[1], index[2], index[3]];
            sorted.sort_unstable();
            let [i, j, k, l] = sorted;
            let place = k * (k + 1) * (k + 2) / 6 + j * (j + 1) / 2 + i;
            f64::from(counts[l][place]) / self.samples as f64
        })?)
    }

    /// For each i ≤ j ≤ k ≤ l, with i running fastest, the samples that have all four features.
    fn counts_up_to(&self, l: usize) -> Vec<u32> {
        let mut counts = vec![0; (l + 1) * (l + 2) * (l + 3) / 6];
        for words in tid_linalg::blocks::chunks(0..self.samples.div_ceil(64), BLOCK) {
            let part = |i: usize| &self.features[i][words.clone()];
            let mut counts = counts.iter_mut();
            for (k, j) in (0..=l).flat_map(|k| (0..=k).map(move |j| (k, j))) {
                let three: Vec<u64> =
                    part(j).iter().zip(part(k)).zip(part(l)).map(|((a, b), c)| a & b & c).collect();
                simd::dispatch(
                    #[inline(always)]
                    || {
                        for (i, count) in (0..=j).zip(&mut counts) {
                            let common = three
                                .iter()
                                .zip(part(i))
                                .map(|(a, b)| u64::from((a & b).count_ones()));
                            *count += common.sum::<u64>() as u32;
                        }
                    },
                );
            }
        }
        counts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counting_bits_gives_the_moment() {
        let bits = Bits::from_fn(64 * BLOCK + 70, 5, |s, i| (s * s + 3 * s * i) % (i + 5) < 3);
        let counted = bits.dense_moment().unwrap();
        let summed = bits.moment().unwrap().as_cp().to_dense().unwrap();
        assert!(counted.values().iter().zip(summed.values()).all(|(a, b)| (a - b).abs() < 1e-12));
    }
}

//! Tensors of far fewer entries, which stand in for a large one.

use std::ops::Range;

use tid_linalg::blocks::{self, SCATTERED, STREAMED};
use tid_linalg::{Result, Seed, simd};

use crate::tensor::SparseTensor;

/// The exponents that an `f64` can have.
const EXPONENTS: usize = 1 << 11;
/// Each run of so many entries is sampled with a seed of its own, so that the threads do not matter.
const SAMPLED_RUN: usize = 1 << 16;
/// So many entries are passed over at once, where none of them is drawn.
const GROUP: usize = 16;

impl SparseTensor {
    /// The tensor of its heaviest entries: all whose magnitude reaches some power of two. They are the fewest that leave out at most the
    /// share `light` of the squared norm, or if those are over `most`, the most that are not.
    #[doc(hidden)]
    pub fn heaviest_entries(&self, light: f64, most: usize) -> Result<Self> {
        let values = self.values();
        let work = SCATTERED * values.len() as f64;
        let tallies = tallies(values);
        let mut lacking = (1.0 - light) * tallies.iter().map(|own| own.squares).sum::<f64>();
        let mut least = EXPONENTS;
        let mut count = 0.0;
        while least > 0 && lacking > 0.0 && count + tallies[least - 1].count <= most as f64 {
            least -= 1;
            count += tallies[least].count;
            lacking -= tallies[least].squares;
        }

        let kept = blocks::concat(values.len(), work, |range| {
            range.filter(|&e| exponent(values[e]) >= least).map(|e| e as u32).collect()
        });
        self.of_entries(&kept, kept.iter().map(|&e| values[e as usize]).collect())
    }

    /// A random tensor T̃ whose mean is this one, T, and ⟨T̃, T⟩; `None` if T̃ would have over `most` entries in the mean.
    ///
    /// An entry t with t² ≥ `threshold` stays. Any other is drawn t²/`threshold` times in the mean, and each draw adds
    /// `threshold`/t. So for any tensor R, the variance of ⟨T̃, R⟩ is at most `threshold` · ‖R‖².
    #[doc(hidden)]
    pub fn sampled_entries(
        &self,
        threshold: f64,
        most: usize,
        seed: Seed,
    ) -> Result<Option<(Self, f64)>> {
        let values = self.values();
        let work = STREAMED * values.len() as f64;
        let draws =
            blocks::sum(values.len(), work, |range| capped_squares(&values[range], threshold))
                / threshold;
        if !draws.is_finite() || draws > most as f64 {
            return Ok(None);
        }
        let drawn = blocks::concat(values.len().div_ceil(SAMPLED_RUN), work, |runs| {
            let of_run = |run: usize| {
                let entries = run * SAMPLED_RUN..values.len().min((run + 1) * SAMPLED_RUN);
                draw(values, entries, threshold, seed.child(run as u64))
            };
            runs.flat_map(of_run).collect()
        });
        let product = drawn.iter().map(|&(e, value)| value * values[e as usize]).sum();
        let (entries, values): (Vec<u32>, Vec<f64>) = drawn.into_iter().unzip();
        Ok(Some((self.of_entries(&entries, values)?, product)))
    }
}

fn exponent(x: f64) -> usize {
    (x.abs().to_bits() >> (f64::MANTISSA_DIGITS - 1)) as usize
}

/// The values that have one exponent.
struct Tally {
    count: f64,
    squares: f64,
}

/// A tally for each exponent.
fn tallies(values: &[f64]) -> Vec<Tally> {
    /// Neighbours go to tallies of their own, so that no addition waits for the one before.
    const COPIES: usize = 4;
    let mut sums = vec![0.0; 2 * COPIES * EXPONENTS];
    blocks::add_shares(&mut sums, values.len(), SCATTERED * values.len() as f64, |range, sums| {
        let (pairs, _) = sums.as_chunks_mut::<2>();
        for (e, &x) in values[range].iter().enumerate() {
            let [count, squares] = &mut pairs[COPIES * exponent(x) + e % COPIES];
            *count += 1.0;
            *squares += x * x;
        }
    });
    let tally = |copies: &[f64]| Tally {
        count: copies.iter().step_by(2).sum(),
        squares: copies[1..].iter().step_by(2).sum(),
    };
    sums.chunks(2 * COPIES).map(tally).collect()
}

/// Σ min(t², `cap`).
fn capped_squares(values: &[f64], cap: f64) -> f64 {
    let capped = |t: f64| if t * t < cap { t * t } else { cap };
    let (groups, rest) = values.as_chunks::<GROUP>();
    let mut sums = [0.0; GROUP];
    for group in groups {
        sums = std::array::from_fn(|lane| sums[lane] + capped(group[lane]));
    }
    sums.iter().sum::<f64>() + rest.iter().copied().map(capped).sum::<f64>()
}

/// Those of the `entries` that are in the sample, each with its value there. The draws are a Poisson process along the sum of the squares.
fn draw(values: &[f64], entries: Range<usize>, threshold: f64, seed: Seed) -> Vec<(u32, f64)> {
    let mut rng = seed.rng();
    let mut next_gap = || -threshold * (1.0 - rng.uniform()).ln();
    let mut gap = next_gap();
    let mut drawn = Vec::new();
    for group in blocks::chunks(entries, GROUP) {
        let squares = simd::dot(&values[group.clone()], &values[group.clone()]);
        if squares < threshold.min(gap) {
            gap -= squares;
            continue;
        }
        for e in group {
            let t = values[e];
            if t * t >= threshold {
                drawn.push((e as u32, t));
                continue;
            }
            gap -= t * t;
            let mut draws = 0.0;
            while gap < 0.0 {
                draws += 1.0;
                gap += next_gap();
            }
            if draws > 0.0 {
                drawn.push((e as u32, draws * threshold / t));
            }
        }
    }
    drawn
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counts() -> SparseTensor {
        let entry = |e: usize| {
            ([e % 300, e / 300], (-1f64).powi(e as i32) * (1 + 900 / (1 + e % 977)) as f64)
        };
        SparseTensor::from_entries(&[310, 500], (0..140_000).map(entry)).unwrap()
    }

    #[test]
    fn the_heaviest_entries_are_all_from_some_power_of_two_on() {
        let tensor = counts();
        let above = |least: f64| tensor.values().iter().filter(|x| x.abs() >= least).count();
        let heavy = tensor.heaviest_entries(0.0, above(8.0) - 1).unwrap();
        assert_eq!((heavy.nnz(), heavy.shape()), (above(16.0), tensor.shape()));
        for ((i, j), &x) in heavy.coords(0).zip(heavy.coords(1)).zip(heavy.values()) {
            assert_eq!(tensor.get(&[i, j]), Some(x));
        }
        assert_eq!(tensor.heaviest_entries(0.0, 0).unwrap().nnz(), 0);

        let light = 1.0 - (heavy.norm() / tensor.norm()).powi(2);
        let count = |share: f64| tensor.heaviest_entries(share, usize::MAX).unwrap().nnz();
        assert_eq!([count(1.001 * light), count(0.999 * light)], [above(16.0), above(8.0)]);
    }

    #[test]
    fn a_sample_has_the_products_of_the_tensor_within_the_promised_variance() {
        let tensor = counts();
        let threshold = 2500.0;
        let squares = tensor.norm().powi(2);
        let mut variance = 0.0;
        for seed in 0..50 {
            let (sample, product) =
                tensor.sampled_entries(threshold, usize::MAX, Seed::new(seed)).unwrap().unwrap();
            assert!((sample.inner(&tensor, &[None, None]) / product - 1.0).abs() < 1e-12);
            assert!((sample.nnz() as f64) < squares / threshold);
            variance += (product - squares).powi(2) / 50.0;
        }
        assert!(tensor.sampled_entries(threshold, 100, Seed::new(0)).unwrap().is_none());
        let light: f64 = tensor.values().iter().map(|x| x * x).filter(|&own| own < threshold).sum();
        assert!((0.5..1.7).contains(&(variance / (threshold * light))));
    }
}

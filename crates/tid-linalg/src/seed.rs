//! Seeds, and the independent streams that derive from them.

use faer::Mat;
use rand::{Rng as _, RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::allocation::or_panic;
use crate::{blocks, checked_size, checked_zeros, simd};

/// The work of drawing one normal number.
const NORMAL_WORK: f64 = 200.0;

/// A seed from which any number of independent ones derive, in any order.
///
/// A `u64` converts to the seed with that number, and the default is that of 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seed(u64);

impl From<u64> for Seed {
    fn from(number: u64) -> Self {
        Self::new(number)
    }
}

impl Default for Seed {
    fn default() -> Self {
        Self::new(0)
    }
}

/// 2⁶⁴ over the golden ratio, the increment of SplitMix64.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// The SplitMix64 finaliser: a bijection in which every output bit depends on every input bit.
#[inline(always)]
fn mix(mut x: u64) -> u64 {
    x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

impl Seed {
    /// The seed with this number.
    pub fn new(seed: u64) -> Self {
        Self(mix(seed ^ GOLDEN))
    }

    /// The seed for the part of the work that `tag` names.
    #[inline(always)]
    pub fn child(self, tag: u64) -> Self {
        Self(mix(self.0.wrapping_add(tag.wrapping_add(1).wrapping_mul(GOLDEN))))
    }

    /// 64 uniform bits.
    #[inline(always)]
    pub fn bits(self) -> u64 {
        self.0
    }

    /// The stream of this seed.
    pub fn rng(self) -> Rng {
        Rng(ChaCha8Rng::seed_from_u64(self.0))
    }

    /// Standard normal numbers, from a stream that costs nothing to start.
    pub fn normals(self) -> impl Iterator<Item = f64> {
        Counter { seed: self, count: 0 }.sample_iter(StandardNormal)
    }

    /// A matrix of standard normal numbers. Each column depends on its index alone.
    ///
    /// # Panics
    /// If the matrix is too large to allocate.
    pub fn gaussian(self, rows: usize, columns: usize) -> Mat<f64> {
        let mut out = or_panic(checked_zeros("a Gaussian matrix", rows, columns));
        blocks::fill_columns(&mut out, NORMAL_WORK * (rows * columns) as f64, |j, column| {
            for (x, draw) in column.iter_mut().zip(self.child(j as u64).normals()) {
                *x = draw;
            }
        });
        out
    }
}

/// The stream whose n-th number is the bits of a seed's n-th child.
struct Counter {
    seed: Seed,
    count: u64,
}

impl RngCore for Counter {
    fn next_u32(&mut self) -> u32 {
        self.next_u64() as u32
    }

    #[inline]
    fn next_u64(&mut self) -> u64 {
        self.count += 1;
        self.seed.child(self.count).bits()
    }

    fn fill_bytes(&mut self, bytes: &mut [u8]) {
        rand::rand_core::impls::fill_bytes_via_next(self, bytes);
    }
}

/// A stream of random numbers.
#[derive(Clone, Debug)]
pub struct Rng(ChaCha8Rng);

impl Rng {
    /// A uniform number in [0, 1).
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    /// A standard normal number.
    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    /// A uniform index below `count`, or 0 if there is none.
    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count.max(1))
    }

    /// A seed independent of the rest of the stream.
    pub fn seed(&mut self) -> Seed {
        Seed(self.0.random())
    }

    /// Distinct indices below `count` in random order: `amount` of them, or all.
    ///
    /// # Panics
    /// If the list is too large to allocate.
    pub fn distinct(&mut self, count: usize, amount: usize) -> Vec<usize> {
        let amount = or_panic(checked_size("a list of indices", &[amount.min(count)]));
        rand::seq::index::sample(&mut self.0, count, amount).into_vec()
    }

    /// `count` independent draws of [`weighted`](Self::weighted), in one pass over the weights.
    ///
    /// # Panics
    /// If the list is too large to allocate.
    pub fn weighted_many(&mut self, weights: &[f64], count: usize) -> Vec<usize> {
        let mut running_sums = Vec::with_capacity(weights.len());
        let mut total = 0.0;
        for weight in weights {
            total += weight.max(0.0);
            running_sums.push(total);
        }
        if total == 0.0 {
            return Vec::new();
        }
        let mut drawn = Vec::with_capacity(or_panic(checked_size("a list of indices", &[count])));
        for _ in 0..count {
            let reach = (1.0 - self.uniform()) * total;
            drawn.push(running_sums.partition_point(|&sum| sum < reach));
        }
        drawn
    }

    /// An index with probability in proportion to its weight; `None` if no weight is positive.
    pub fn weighted(&mut self, weights: &[f64]) -> Option<usize> {
        let mut left = self.uniform() * simd::positive_sum(weights);
        let mut last = None;
        for (i, &weight) in weights.iter().enumerate() {
            if weight > 0.0 {
                last = Some(i);
                left -= weight;
                if left < 0.0 {
                    break;
                }
            }
        }
        last
    }
}

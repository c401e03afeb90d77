//! Finding a few columns among very many, by their squared norms.

use std::ops::Range;

use tid_linalg::blocks::{self, STREAMED};
use tid_linalg::{Mat, Rng, Scalar, simd};

/// The squares that are passed over together, by their sum.
const RUN: usize = 128;

/// The columns of the `count` largest positive squares, from the largest down, and the first of equals.
#[doc(hidden)]
pub fn heaviest(squares: &[f64], count: usize) -> Vec<usize> {
    if count == 0 {
        return Vec::new();
    }
    let by_square = |a: &usize, b: &usize| squares[*b].total_cmp(&squares[*a]).then(a.cmp(b));
    let of_range = |range: Range<usize>| {
        let mut found = Vec::new();
        let mut cutoff = 0.0;
        for j in range {
            if squares[j] > cutoff {
                found.push(j);
                if found.len() == 2 * count {
                    cutoff = squares[*found.select_nth_unstable_by(count - 1, by_square).1];
                    found.truncate(count);
                }
            }
        }
        found
    };
    // Each part keeps `count` of its own, so more than two would add work.
    let parts = blocks::parts(STREAMED * squares.len() as f64, 0).min(2);
    let mut found =
        blocks::reduce(0..squares.len(), parts, &of_range, &|left, right| [left, right].concat());
    found.sort_unstable_by(by_square);
    found.truncate(count);
    found
}

/// The columns at which the running sum of the squares passes `count` evenly spaced marks, from a random start.
/// So each column comes up, on average, in proportion to its square.
pub(crate) fn evenly_drawn(squares: &[f64], count: usize, rng: &mut Rng) -> Vec<usize> {
    let space = simd::positive_sum(squares) / count as f64;
    let mut to_mark = rng.uniform() * space;
    let mut drawn = Vec::new();
    for run in blocks::chunks(0..squares.len(), RUN) {
        let sum = simd::positive_sum(&squares[run.clone()]);
        if sum <= to_mark {
            to_mark -= sum;
            continue;
        }
        for j in run {
            to_mark -= squares[j].max(0.0);
            while to_mark < 0.0 && drawn.len() < count {
                drawn.push(j);
                to_mark += space;
            }
        }
    }
    drawn
}

/// Some columns that stand for all in a sum.
pub(crate) struct Witnesses {
    pub listed: Vec<usize>,
    /// For each, the root of the number of columns that it stands for.
    pub weights: Vec<f64>,
    /// The sum of all squares, as they tell it.
    pub total: f64,
}

impl Witnesses {
    /// Multiplies each row of `along`, which has one for each listed column, by its weight and by `scale`.
    pub fn weigh<T: Scalar>(&self, along: &mut Mat<T>, scale: f64) {
        simd::dispatch(
            #[inline(always)]
            || {
                for place in 0..along.ncols() {
                    for (entry, weight) in
                        along.col_as_slice_mut(place).iter_mut().zip(&self.weights)
                    {
                        *entry *= scale * weight;
                    }
                }
            },
        );
    }

    /// The `sure` columns, and after them about `count` that are drawn by these squares.
    pub fn new(squares: &[f64], sure: &[usize], count: usize, rng: &mut Rng) -> Self {
        let space = simd::positive_sum(squares) / count as f64;
        let mut drawn = evenly_drawn(squares, count, rng);
        drawn.dedup();
        drawn.retain(|j| !sure.contains(j));
        let mut weights = vec![1.0; sure.len()];
        weights.extend(drawn.iter().map(|&j| (space / squares[j]).max(1.0).sqrt()));
        let listed = [sure, &drawn[..]].concat();
        let total = listed.iter().zip(&weights).map(|(&j, w)| w * w * squares[j]).sum();
        Self { listed, weights, total }
    }
}

#[cfg(test)]
mod tests {
    use tid_linalg::Seed;

    use super::*;

    #[test]
    fn the_heaviest_are_those_of_a_full_sort() {
        let mut rng = Seed::new(1).rng();
        let squares: Vec<f64> = (0..400_000).map(|_| rng.below(50_000) as f64).collect();
        let mut all: Vec<usize> = (0..squares.len()).filter(|&j| squares[j] > 0.0).collect();
        all.sort_by(|&a, &b| squares[b].total_cmp(&squares[a]));
        for count in [1, 33, 1000, 500_000] {
            assert_eq!(heaviest(&squares, count), all[..count.min(all.len())]);
        }
    }

    #[test]
    fn witnesses_tell_a_sum_without_bias() {
        let squares: Vec<f64> = (0..300).map(|j| 1.0 + f64::from(j % 7).powi(3)).collect();
        let mut rng = Seed::new(3).rng();
        let mut count = 0.0;
        for _ in 0..2000 {
            let Witnesses { listed, weights, .. } =
                Witnesses::new(&squares, &[6, 20], 40, &mut rng);
            assert!(listed.starts_with(&[6, 20]) && !listed[2..].contains(&6));
            count += simd::squares(&weights) / 2000.0;
        }
        assert!((count / 300.0 - 1.0).abs() < 0.05, "{count}");
    }

    #[test]
    fn each_column_is_drawn_within_one_of_its_share() {
        let squares: Vec<f64> =
            (0..1000).map(|j| if j % 300 == 7 { 500.0 } else { f64::from(j % 3) }).collect();
        let total: f64 = squares.iter().sum();
        // Few draws pass over whole runs.
        for draws in [200, 5] {
            let drawn = evenly_drawn(&squares, draws, &mut Seed::new(2).rng());
            assert_eq!(drawn.len(), draws);
            let mut share = 0.0;
            for (j, square) in squares.iter().enumerate() {
                let own = draws as f64 * square / total;
                share += own;
                let count = drawn.iter().filter(|&&other| other == j).count();
                assert!((count as f64 - own).abs() < 1.0, "{j} came up {count} times");
                let so_far = drawn.iter().filter(|&&other| other <= j).count();
                assert!((so_far as f64 - share).abs() < 1.0, "{so_far} draws up to {j}");
            }
        }
    }
}

//! The law of norm sampling, and a test of a sampler against it. The tests of tid-cp use it too.

use rayon::prelude::*;
use tid_dense::DenseTensor;
use tid_linalg::Mat;

use crate::naive::{flat, times, unfold, without};

const DRAWS: usize = 4000;
/// Pearson's statistic needs each cell to be expected at least so many times.
const FEWEST_EXPECTED: f64 = 5.0;

/// The probability of each column to be drawn, by its squared norm.
fn chances(a: &Mat<f64>) -> Vec<f64> {
    let total = a.squared_norm_l2();
    a.col_iter().map(|column| column.squared_norm_l2() / total).collect()
}

/// The probability of each fibre along `mode` to be the first pick, and to be the second.
fn law(tensor: &DenseTensor<'_>, mode: usize) -> [Vec<f64>; 2] {
    let a = unfold(tensor, mode).transpose().to_owned();
    let first = chances(&a);
    let mut second = vec![0.0; a.ncols()];
    for j in (0..a.ncols()).filter(|&j| first[j] > 0.0) {
        let q = a.subcols(j, 1) / a.col(j).norm_l2();
        let residual = &a - times(q.as_ref(), times(q.transpose(), a.as_ref()).as_ref());
        for (sum, chance) in second.iter_mut().zip(chances(&residual)) {
            *sum += first[j] * chance;
        }
    }
    [first, second]
}

/// By how many standard deviations Pearson's statistic of these draws exceeds its mean.
pub fn excess_over(law: &[f64], draws: &[usize]) -> f64 {
    // Rare outcomes share cell 0.
    let count = draws.len() as f64;
    let cell = |j: usize| if law[j] * count < FEWEST_EXPECTED { 0 } else { j + 1 };
    let mut expected = vec![0.0; law.len() + 1];
    let mut observed = vec![0.0; law.len() + 1];
    for (j, chance) in law.iter().enumerate() {
        expected[cell(j)] += chance * count;
    }
    for &j in draws {
        observed[cell(j)] += 1.0;
    }
    let mut statistic = 0.0;
    let mut freedom = -1.0;
    for (expected, observed) in expected.into_iter().zip(observed) {
        if expected > 0.0 || observed > 0.0 {
            statistic += f64::powi(observed - expected, 2) / expected;
            freedom += 1.0;
        }
    }
    (statistic - freedom) / f64::sqrt(2.0 * freedom)
}

/// That excess for the first pick and for the second, where `draw(seed)` gives the indices of two fibres.
pub fn excess(
    tensor: &DenseTensor<'_>,
    mode: usize,
    draw: impl Fn(u64) -> Vec<Vec<usize>> + Sync,
) -> [f64; 2] {
    let others = without(tensor.shape(), mode);
    let draws: Vec<_> = (0..DRAWS as u64).into_par_iter().map(&draw).collect();
    let law = law(tensor, mode);
    [0, 1].map(|pick| {
        let picks: Vec<usize> = draws.iter().map(|draw| flat(&draw[pick], &others)).collect();
        excess_over(&law[pick], &picks)
    })
}

/// Five standard deviations: a sound sampler fails about once in 10⁴ seeds.
pub fn follows(excess: [f64; 2]) -> bool {
    excess.iter().all(|&excess| excess < 5.0)
}

/// Checks, for three sketches of growing size, that the smallest is told from the law, and the largest is not.
#[track_caller]
pub fn assert_approaches([coarse, middling, fine]: [[f64; 2]; 3]) {
    let is_nearer = middling[0] + middling[1] < coarse[0] + coarse[1];
    assert!(!follows(coarse) && is_nearer && follows(fine), "{coarse:?} {middling:?} {fine:?}");
}

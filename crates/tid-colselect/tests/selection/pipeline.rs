//! The rule `auto` on matrices that mislead one or both of the simple rules.

use tid_colselect::*;

use crate::common::*;

fn kahan(rows: usize, columns: usize) -> Mat<f64> {
    let cosine: f64 = 0.285;
    Mat::from_fn(rows, columns, |i, j| {
        let entry = if i == j { 1.0 } else { -cosine * f64::from(j > i) };
        entry * (1.0 - cosine * cosine).sqrt().powi(i as i32) * (1.0 - 1e-10f64).powi(j as i32)
    })
}

/// The heaviest columns are noise, and the others have rank 3.
fn loud_columns(rows: usize, columns: usize) -> Mat<f64> {
    let signal = Seed::new(1).gaussian(rows, 3) * Seed::new(2).gaussian(3, columns);
    let noise = Seed::new(3).gaussian(rows, columns);
    let scales: Vec<f64> =
        signal.col_iter().map(|own| (rows as f64).sqrt() / own.norm_l2()).collect();
    Mat::from_fn(rows, columns, |i, j| match j < columns / 25 {
        true => 1.2 * noise[(i, j)],
        false => scales[j] * signal[(i, j)] + 0.01 * noise[(i, j)],
    })
}

fn kernel(rows: usize, columns: usize) -> Mat<f64> {
    let distance = |i: usize, j: usize| i as f64 / rows as f64 - j as f64 / columns as f64;
    Mat::from_fn(rows, columns, |i, j| (-distance(i, j).powi(2) / 0.002).exp())
}

#[test]
fn it_is_near_the_better_simple_rule_with_or_without_a_mean() {
    for plain in
        [kahan(100, 700), loud_columns(100, 700), kernel(100, 700), decaying(100, 700, 0.9, 1)]
    {
        let mean = 10.0 * plain.norm_l2() / (70_000f64).sqrt();
        let shifted = Mat::from_fn(100, 700, |i, j| plain[(i, j)] + mean);
        for (a, rank) in [(&plain, 6), (&plain, 20), (&shifted, 6), (&shifted, 20)] {
            let selector = Selector::with_rank(rank);
            let error =
                |selector: Selector, source| true_error(a, &selector.columns(source).unwrap());
            let better = error(selector.clone(), a.into())
                .min(error(selector.clone().rule(Nuclear), a.into()));
            for source in sources(a) {
                for (rule, most) in [(Auto::default(), 1.5), (Auto::within(1e12), 1.1)] {
                    let found = error(selector.clone().rule(rule), source.clone());
                    assert!(found < most * better, "{found} for {better} at rank {rank}");
                }
            }
        }
    }
}

#[test]
fn with_much_effort_no_single_swap_lowers_the_error_of_a_small_matrix() {
    let a = decaying(25, 40, 0.85, 7);
    let picks = Selector::with_rank(6).rule(Auto::within(1e12)).select(&a).unwrap();
    let found = deflated(&a, &picks).norm_l2();
    for other in (0..40).filter(|j| !picks.contains(j)) {
        for place in 0..6 {
            let mut swapped = picks.clone();
            swapped[place] = other;
            assert!(deflated(&a, &swapped).norm_l2() > 0.999 * found);
        }
    }
}

#[test]
fn swaps_heed_forced_and_ruled_out_columns_and_beat_norm_maximization() {
    for seed in 0..10 {
        let a = decaying(60, 300, 0.8, seed);
        for source in sources(&a) {
            let selector = Selector::with_rank(12).require([250, 3]).exclude(100..200).seed(seed);
            let id = selector.clone().rule(Auto::within(1e12)).columns(source.clone()).unwrap();
            assert_eq!(id.indices()[..2], [250, 3]);
            assert!(id.indices().iter().all(|j| !(100..200).contains(j)));
            assert!(true_error(&a, &id) < true_error(&a, &selector.columns(source).unwrap()));
        }
    }
}

//! Norm maximization in blocks, on matrices large enough to have them, against a textbook QR.

use tid_colselect::*;
use tid_linalg::column_squares;

use crate::common::*;

/// The first `rank` pivots outside `excluded`, and the relative error after each.
fn textbook(a: &Mat<f64>, rank: usize, excluded: &[usize]) -> (Vec<usize>, Vec<f64>) {
    let mut left = a.clone();
    let mut picks = Vec::new();
    let mut errors = Vec::new();
    for _ in 0..rank {
        let squares = column_squares(left.as_ref());
        let open = (0..a.ncols()).filter(|j| !excluded.contains(j));
        let pick = open.max_by(|&i, &j| squares[i].total_cmp(&squares[j])).unwrap();
        left = deflated(&left, &[pick]);
        picks.push(pick);
        errors.push(left.norm_l2() / a.norm_l2());
    }
    (picks, errors)
}

/// Wide, tall and square, with flat and with steep spectra.
fn matrices() -> [Mat<f64>; 4] {
    [
        decaying(100, 3000, 0.97, 1),
        decaying(900, 300, 0.9, 2),
        decaying(400, 400, 1.0, 3),
        decaying(120, 1000, 0.88, 4),
    ]
}

#[test]
fn exact_pivots_are_those_of_a_textbook_qr() {
    for a in matrices() {
        let (expected, errors) = textbook(&a, 90, &[]);
        let by_rows = a.transpose().to_owned();
        for source in
            [Source::from(&a), by_rows.transpose().into(), Source::gram(a.transpose() * &a)]
        {
            assert_eq!(Selector::with_rank(90).select(source.clone()).unwrap(), expected);
            let id = Selector::with_rank(90).columns(source).unwrap();
            assert_eq!(id.indices(), expected);
            for (found, error) in id.residuals().iter().zip(&errors) {
                assert!((found / error - 1.0).abs() < 1e-4, "{found} for {error}");
            }
            assert!((true_error(&a, &id) / errors[89] - 1.0).abs() < 1e-4);
        }
    }
}

#[test]
fn blocks_pass_over_excluded_columns_and_stop_at_the_first_pick_that_meets_a_tolerance() {
    for a in matrices() {
        let excluded = textbook(&a, 20, &[]).0;
        let (expected, errors) = textbook(&a, 70, &excluded);
        for rank in [9, 41, 70] {
            let selector =
                Selector::with_tolerance(1.0001 * errors[rank - 1]).exclude(excluded.clone());
            assert_eq!(selector.select(&a).unwrap(), expected[..rank]);
            let auto = selector.rule(Auto::default()).columns(&a).unwrap();
            assert!(auto.indices().iter().all(|j| !excluded.contains(j)));
            assert!(true_error(&a, &auto) <= 1.0001 * errors[rank - 1]);
            assert!(auto.residuals()[auto.rank() - 2] > 1.0001 * errors[rank - 1]);
        }
    }
}

#[test]
fn the_least_effort_is_nearly_as_good_and_reports_its_true_error() {
    for a in matrices() {
        let (_, errors) = textbook(&a, 60, &[]);
        let auto = Selector::with_rank(60).rule(Auto::within(0.0)).columns(&a).unwrap();
        assert!((true_error(&a, &auto) / auto.relative_error() - 1.0).abs() < 1e-6);
        assert!(
            auto.relative_error() < 1.15 * errors[59],
            "{} for {}",
            auto.relative_error(),
            errors[59]
        );
    }
}

#[test]
fn the_least_effort_finds_every_cluster_although_the_heaviest_columns_are_alike() {
    // 40 directions, each with 100 near-copies, and each a little lighter than the one before.
    let directions = Seed::new(1).gaussian(80, 40);
    let noise = Seed::new(2).gaussian(80, 4000);
    let entry = |i, j: usize| {
        0.8f64.powi(j as i32 / 100) * (directions[(i, j / 100)] + 1e-7 * noise[(i, j)])
    };
    let a = Mat::from_fn(80, 4000, entry);
    for seed in 0..5 {
        let picks = Selector::with_rank(40).rule(Auto::within(0.0)).seed(seed).select(&a).unwrap();
        let mut clusters: Vec<usize> = picks.iter().map(|j| j / 100).collect();
        clusters.sort_unstable();
        assert_eq!(clusters, Vec::from_iter(0..40));
    }
}

#[test]
fn blocks_go_down_to_rounding_and_stop_there() {
    let hilbert = Mat::from_fn(300, 700, |i, j| 1.0 / (i + j + 1) as f64);
    let low_rank = Seed::new(1).gaussian(200, 45) * Seed::new(2).gaussian(45, 900);
    for (a, ranks) in [(hilbert, 20..=28), (low_rank, 45..=45)] {
        let by_rows = a.transpose().to_owned();
        for source in [Source::from(&a), by_rows.transpose().into()] {
            for selector in
                [Selector::with_rank(100), Selector::with_rank(100).rule(Auto::within(0.0))]
            {
                let id = selector.columns(source.clone()).unwrap();
                assert!(ranks.contains(&id.rank()), "rank {}", id.rank());
                assert!(true_error(&a, &id) < 1e-13 && id.relative_error() < 1e-13);
            }
        }
    }
}

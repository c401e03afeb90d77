//! Complex matrices: against textbook versions, and against the real matrix whose slices were given phases.

use tid_colselect::*;
use tid_linalg::{select_columns, select_rows};

use crate::common::*;

/// A matrix whose imaginary parts are unrelated to its real ones.
fn complex(rows: usize, columns: usize, rate: f64, seed: u64) -> Mat<c64> {
    let [re, im] = [0, 1].map(|part| decaying(rows, columns, rate, 2 * seed + part));
    Mat::from_fn(rows, columns, |i, j| c64::new(re[(i, j)], im[(i, j)]))
}

fn with_phases(a: &Mat<f64>) -> Mat<c64> {
    let phase = |i: usize, j: usize| c64::cis((i * i) as f64 + 0.7 * (j * j) as f64);
    Mat::from_fn(a.nrows(), a.ncols(), |i, j| phase(i, j) * a[(i, j)])
}

#[test]
fn max_and_nuclear_match_brute_force() {
    for seed in 0..10 {
        let a = complex(14 + 3 * seed as usize, 30, 0.8, seed);
        let pivots = greedy(30, 7, |picks, j| deflated(&a, picks).col(j).norm_l2());
        assert_eq!(Selector::with_rank(7).complex_columns(a.as_ref()).unwrap().indices(), pivots);
        let best = greedy(30, 7, |picks, j| -deflated(&a, &[picks, &[j]].concat()).norm_l2());
        let id = Selector::with_rank(7).rule(Nuclear).complex_columns(a.as_ref()).unwrap();
        assert_eq!(id.indices(), best);
    }
}

#[test]
fn every_rule_reports_the_true_residuals() {
    for (seed, rule) in (0..4).flat_map(|seed| rules().into_iter().map(move |rule| (seed, rule))) {
        let a = complex(40 - 9 * seed as usize, 25, 0.7, seed);
        let name = rule.name().to_string();
        let selector = Selector::with_rank(6).rule(rule).require([3]).exclude([4]);
        let id = selector.complex_columns(a.as_ref()).unwrap();
        assert!(id.rank() == 6 && id.indices()[0] == 3 && !id.indices().contains(&4), "{name}");
        assert!((true_error(&a, &id) - id.relative_error()).abs() < 1e-9, "{name}");
        for (count, residual) in id.residuals().into_iter().enumerate() {
            let left = deflated(&a, &id.indices()[..=count]).norm_l2() / a.norm_l2();
            assert!((left - residual).abs() < 1e-9, "{name}");
        }
    }
}

#[test]
fn phases_change_neither_the_picks_nor_the_error() {
    // The second is large enough for pivots in blocks.
    for (rows, columns, rank) in [(30, 40, 8), (500, 700, 70)] {
        let real = decaying(rows, columns, 0.9, 1);
        let turned = with_phases(&real);
        for name in ["max", "nuclear", "srrqr", "exchange"] {
            let selector = Selector::with_rank(rank).rule(rule_named(name).unwrap());
            let expected = selector.columns(&real).unwrap();
            let id = selector.complex_columns(turned.as_ref()).unwrap();
            assert_eq!(id.indices(), expected.indices(), "{name}");
            assert!((id.relative_error() / expected.relative_error() - 1.0).abs() < 1e-6, "{name}");
        }
    }
}

#[test]
fn no_single_swap_improves_on_exchange() {
    for seed in 0..5 {
        let a = complex(20, 30, 0.9, seed);
        let selector = Selector::with_rank(5).rule(rule_named("exchange").unwrap());
        let picks = selector.complex_columns(a.as_ref()).unwrap().indices().to_vec();
        let error = deflated(&a, &picks).norm_l2();
        for other in (0..30).filter(|j| !picks.contains(j)) {
            for place in 0..5 {
                let mut swapped = picks.clone();
                swapped[place] = other;
                assert!(deflated(&a, &swapped).norm_l2() > 0.9999 * error);
            }
        }
    }
}

#[test]
fn strong_rrqr_bounds_the_moduli_of_its_coefficients() {
    for seed in 0..20 {
        let a = complex(12, 60, 0.95, seed);
        let selector = Selector::with_rank(8).rule(StrongRrqr::new(1.001));
        let id = selector.complex_columns(a.as_ref()).unwrap();
        assert!(id.coefficients().row_iter().all(|row| row.iter().all(|x| x.norm() <= 1.001)));
    }
}

#[test]
fn a_tolerance_is_met_at_any_scale() {
    for (scale, tolerance) in [(1.0, 1e-12), (1e-300, 1e-3), (1e300, 1e-7)] {
        let wave = |i: usize, j: usize| c64::cis(0.3 * (i + j) as f64) / (i + j + 1) as f64;
        let a = Mat::from_fn(80, 60, wave);
        let scaled = Mat::from_fn(80, 60, |i, j| wave(i, j) * scale);
        let id = Selector::with_tolerance(tolerance).complex_columns(scaled.as_ref()).unwrap();
        assert!(true_error(&a, &id) <= 1.01 * tolerance);
        assert!(id.residuals()[id.rank() - 2] > tolerance);
    }
}

#[test]
fn a_cur_reproduces_its_error() {
    let a = complex(30, 22, 0.7, 8);
    let cur = Selector::with_tolerance(0.05).complex_cur(a.as_ref()).unwrap();
    let rebuilt = select_columns(a.as_ref(), cur.columns().indices())
        * cur.middle()
        * select_rows(a.as_ref(), cur.rows().indices());
    assert!(((rebuilt - &a).norm_l2() / a.norm_l2() - cur.relative_error()).abs() < 1e-12);
    assert!(cur.relative_error() <= 0.05);
}

#[test]
fn a_part_that_is_not_finite_is_named() {
    let mut a = complex(4, 5, 1.0, 9);
    a[(2, 3)].im = f64::NAN;
    let message = Selector::with_rank(2).complex_columns(a.as_ref()).unwrap_err().to_string();
    assert!(message.contains("NaN at position [2, 3]"), "{message}");
}

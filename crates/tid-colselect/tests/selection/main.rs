//! The rules against textbook versions of themselves, and the edge cases that all must survive.

mod blocks;
mod common;
#[cfg(feature = "complex")]
mod complex;
mod contracts;
mod cur;
mod lazy;
mod local_search;
mod pipeline;
mod pivots;

use std::alloc::System;
use std::collections::BTreeMap;

use cap::Cap;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tid_colselect::*;
use tid_linalg::{select_columns, select_rows};

use crate::common::*;

/// With 1 GB at most, the same sizes are too large on every machine.
#[global_allocator]
static ALLOCATOR: Cap<System> = Cap::new(System, 1 << 30);

/// Pearson's statistic must stay below its mean plus six standard deviations.
#[track_caller]
fn assert_follows<K: Ord>(draws: impl Iterator<Item = K>, weights: BTreeMap<K, f64>) {
    let mut counts = BTreeMap::new();
    draws.for_each(|key| *counts.entry(key).or_insert(0.0) += 1.0);
    assert!(counts.keys().all(|key| weights.contains_key(key)));
    let scale = counts.values().sum::<f64>() / weights.values().sum::<f64>();
    let statistic: f64 = weights
        .iter()
        .map(|(key, w)| (counts.get(key).unwrap_or(&0.0) - w * scale).powi(2) / (w * scale))
        .sum();
    let freedom = weights.len() as f64 - 1.0;
    assert!(
        statistic < freedom + 6.0 * (2.0 * freedom).sqrt(),
        "χ² = {statistic} on {freedom} degrees"
    );
}

proptest! {
    #![proptest_config(Config { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn max_picks_the_pivots_of_a_textbook_qr(rows in 12..60usize, columns in 12..300usize, rate in 0.6..1.0, seed: u64) {
        // Uneven norms are what lets the lazy updates skip columns.
        let a = decaying(rows, columns, rate, seed);
        let a = Mat::from_fn(rows, columns, |i, j| a[(i, j)] / (1 + j * (seed % 3) as usize) as f64);
        let mut expected = Vec::new();
        for _ in 0..10 {
            let r = deflated(&a, &expected);
            expected.push(greedy(columns, 1, |_, j| r.col(j).norm_l2())[0]);
        }
        for source in sources(&a) {
            prop_assert_eq!(&Selector::with_rank(10).select(source).unwrap(), &expected);
        }
    }

    #[test]
    fn nuclear_matches_brute_force_at_each_step(rows in 9..30usize, columns in 9..30usize, rate in 0.5..1.0, seed: u64) {
        let a = decaying(rows, columns, rate, seed);
        let expected = greedy(columns, 7, |picks, j| -deflated(&a, &[picks, &[j]].concat()).norm_l2());
        for source in sources(&a) {
            prop_assert_eq!(&Selector::with_rank(7).rule(Nuclear).select(source).unwrap(), &expected);
        }
    }

    #[test]
    fn every_rule_reports_the_true_residuals(rows in 8..30usize, columns in 8..30usize, seed: u64) {
        let a = decaying(rows, columns, 0.7, seed);
        for (rule, source) in rules().iter().flat_map(|rule| sources(&a).map(|source| (rule, source))) {
            let id = Selector::with_rank(5).rule(rule.clone()).seed(Seed::new(seed)).columns(source).unwrap();
            prop_assert_eq!(id.rank(), 5);
            prop_assert!((true_error(&a, &id) - id.relative_error()).abs() < 1e-9, "{}", rule.name());
            for (count, residual) in id.residuals().into_iter().enumerate() {
                prop_assert!((deflated(&a, &id.indices()[..=count]).norm_l2() / a.norm_l2() - residual).abs() < 1e-9);
            }
        }
    }

    #[test]
    fn exchange_is_never_worse_than_the_greedy_rules(rows in 10..40usize, columns in 10..60usize, seed: u64) {
        let a = decaying(rows, columns, 0.85, seed);
        let error = |name| Selector::with_rank(6).rule(rule_named(name).unwrap()).columns(&a).unwrap().relative_error();
        prop_assert!(error("exchange") <= error("max").min(error("nuclear")) + 1e-12);
    }
}

#[test]
fn no_single_swap_improves_on_exchange() {
    for seed in 0..10 {
        let a = decaying(30, 40, 0.9, seed / 2) * if seed % 2 == 0 { 1.0 } else { 1e-10 };
        let picks =
            Selector::with_rank(6).rule(rule_named("exchange").unwrap()).select(&a).unwrap();
        let error = deflated(&a, &picks).norm_l2();
        for other in (0..40).filter(|j| !picks.contains(j)) {
            for place in 0..6 {
                let mut swapped = picks.clone();
                swapped[place] = other;
                assert!(deflated(&a, &swapped).norm_l2() > 0.9999 * error);
            }
        }
    }
}

#[test]
fn exchange_improves_on_nuclear_maximization() {
    let mean = |name| {
        let selector = Selector::with_rank(12).rule(rule_named(name).unwrap());
        (0..10)
            .map(|seed| selector.columns(decaying(60, 200, 0.9, seed)).unwrap().relative_error())
            .sum::<f64>()
    };
    assert!(mean("exchange") < 0.995 * mean("nuclear"));
}

#[test]
fn rules_that_weigh_the_whole_matrix_pass_over_a_few_large_outliers() {
    let bulk = decaying(200, 300, 0.8, 1);
    let noise = Seed::new(2).gaussian(200, 3);
    let a = Mat::from_fn(
        200,
        303,
        |i, j| if j < 300 { bulk[(i, j)] } else { 4.0 * noise[(i, j - 300)] },
    );
    for name in ["max", "nuclear", "nuclear-random", "prune", "exchange"] {
        let picks = Selector::with_rank(5).rule(rule_named(name).unwrap()).select(&a).unwrap();
        assert_eq!(picks.iter().any(|&j| j >= 300), name == "max", "{name}");
    }
}

#[test]
fn nuclear_scores_of_a_matrix_with_few_entries_match_the_dense_ones() {
    for (rows, columns) in [(40, 400), (400, 40)] {
        let mut rng = Seed::new(1).rng();
        let a = SparseMatrix::from_triplets(
            rows,
            columns,
            (0..500).map(|_| (rng.below(rows), rng.below(columns), rng.normal())),
        )
        .unwrap();
        let error = |source: Source<'_>| {
            Selector::with_rank(15).rule(Nuclear).columns(source).unwrap().relative_error()
        };
        assert!((error((&a).into()) - error(a.to_dense().into())).abs() < 1e-12);
    }
}

#[test]
fn a_target_steers_the_nuclear_scores() {
    let a = decaying(20, 25, 0.8, 1);
    let target = decaying(20, 4, 0.8, 2);
    let both = Mat::from_fn(20, 29, |i, j| if j < 25 { a[(i, j)] } else { target[(i, j - 25)] });
    let expected = greedy(25, 6, |picks, j| {
        -deflated(&both, &[picks, &[j]].concat()).subcols(25, 4).norm_l2()
    });
    let found =
        Selector::with_rank(6).rule(Nuclear).run((&a).into(), Some(target.as_ref()), None).unwrap();
    assert_eq!(found.picks(), expected);
}

#[test]
fn strong_rrqr_meets_its_bound_on_the_kahan_matrix() {
    let n = 60;
    let c = 0.285f64;
    let f = 1.5f64;
    let s = (1.0 - c * c).sqrt();
    let entry = |i: usize, j: usize| {
        if i == j {
            1.0
        } else if i < j {
            -c
        } else {
            0.0
        }
    };
    let kahan =
        Mat::from_fn(n, n, |i, j| s.powi(i as i32) * entry(i, j) * (1f64 - 1e-7).powi(j as i32));
    let least = tid_linalg::svd(kahan.as_ref()).unwrap().values[n - 1];
    let bound = least * (1.0 + f * f * (n - 1) as f64).sqrt() / kahan.norm_l2();

    let pivoted = Selector::with_rank(n - 1).columns(&kahan).unwrap();
    assert!(true_error(&kahan, &pivoted) > 1e3 * bound);
    let strong = Selector::with_rank(n - 1).rule(StrongRrqr::new(f)).columns(&kahan).unwrap();
    assert!(true_error(&kahan, &strong) <= bound);
    assert!(strong.coefficients().norm_max() <= f);
}

/// The squared volume that these columns span.
fn squared_volume(a: &Mat<f64>, columns: &[usize]) -> f64 {
    tid_linalg::gram(select_columns(a.as_ref(), columns).as_ref()).determinant()
}

#[test]
fn strong_rrqr_swaps_just_when_the_volume_grows_by_more_than_its_bound() {
    let mut swapped = 0;
    for seed in 0..20 {
        let a = decaying(12, 40, 0.95, seed);
        let most_growth = |picks: &[usize]| {
            let swaps = (0..5).flat_map(|place| (0..40).map(move |j| (place, j)));
            let volume_after = |(place, j): (usize, usize)| {
                squared_volume(&a, &[&picks[..place], &[j], &picks[place + 1..]].concat())
            };
            (swaps.map(volume_after).fold(0.0, f64::max) / squared_volume(&a, picks)).sqrt()
        };
        let strong =
            |bound| Selector::with_rank(5).rule(StrongRrqr::new(bound)).select(&a).unwrap();
        let pivots = Selector::with_rank(5).select(&a).unwrap();
        let growth = most_growth(&pivots);
        assert_eq!(strong(growth + 1e-6), pivots);
        if growth > 1.001 {
            assert_ne!(strong(growth - 1e-6), pivots);
            assert!(most_growth(&strong(1.001)) <= 1.001);
            swapped += 1;
        }
    }
    assert!(swapped >= 5);
}

#[test]
fn dpp_frequencies_match_the_determinants() {
    // In the second, many sets of singular vectors are about as likely. In the third, the heavy column 6 is ruled out.
    let diagonal = Mat::from_fn(6, 6, |i, j| if i == j { 20.0 + i as f64 } else { 0.0 });
    let wider = decaying(4, 7, 0.8, 3);
    let wider = Mat::from_fn(4, 7, |i, j| wider[(i, j)] * if j == 6 { 5.0 } else { 1.0 });
    for a in [decaying(4, 6, 0.8, 3), diagonal, wider] {
        let sets = (0..64u32)
            .filter(|set| set.count_ones() == 3)
            .map(|set| Vec::from_iter((0..6).filter(|j| set >> j & 1 == 1)));
        let draw = |seed| {
            let selector = Selector::with_rank(3).rule(Dpp).exclude(6..a.ncols());
            let mut set = selector.seed(Seed::new(seed)).select(&a).unwrap();
            set.sort_unstable();
            set
        };
        let volumes = sets.map(|set| (set.clone(), squared_volume(&a, &set)));
        assert_follows((0..6000).map(draw), volumes.collect());
    }
}

#[test]
fn sampling_follows_the_power_of_the_residual_norm() {
    let a = decaying(5, 5, 0.9, 4);
    for power in [0.0, 1.0, 2.0, 3.5] {
        let chance = |picks: &[usize], j: usize| {
            let r = deflated(&a, picks);
            let weight = |j: usize| r.col(j).norm_l2().powf(power);
            weight(j) / (0..5).filter(|j| !picks.contains(j)).map(weight).sum::<f64>()
        };
        let pairs = (0..25).map(|n| (n / 5, n % 5)).filter(|(i, j)| i != j);
        let draw = |seed| {
            Selector::with_rank(2)
                .rule(NormSampling::power(power))
                .seed(Seed::new(seed))
                .select(&a)
                .unwrap()
        };
        assert_follows(
            (0..5000).map(draw),
            pairs.map(|(i, j)| (vec![i, j], chance(&[], i) * chance(&[i], j))).collect(),
        );
    }
}

#[test]
fn leverage_draws_first_by_the_leading_singular_vectors() {
    let a = decaying(6, 8, 0.7, 5);
    let v = a.thin_svd().unwrap().V().to_owned();
    let draw =
        |seed| Selector::with_rank(2).rule(Leverage).seed(Seed::new(seed)).select(&a).unwrap()[0];
    assert_follows(
        (0..4000).map(draw),
        (0..8).map(|j| (j, v[(j, 0)].powi(2) + v[(j, 1)].powi(2))).collect(),
    );
}

#[test]
fn degenerate_matrices_give_the_rank_that_exists() {
    let cases = [
        (Mat::zeros(4, 5), 0),
        (Mat::zeros(0, 5), 0),
        (Mat::zeros(4, 0), 0),
        (decaying(1, 6, 1.0, 1), 1),
        (decaying(6, 1, 1.0, 2), 1),
        (Mat::from_fn(5, 4, |i, _| i as f64 - 0.3), 1),
        (decaying(9, 3, 1.0, 3) * decaying(3, 12, 1.0, 4), 3),
        (decaying(9, 6, 1.0, 5), 6),
        // A column is judged against its own norm, however small.
        (Mat::from_fn(3, 3, |i, j| if i == j { 1e-20f64.powi(i as i32) } else { 0.0 }), 3),
    ];
    for ((a, rank), rule) in
        cases.iter().flat_map(|case| rules().into_iter().map(move |rule| (case, rule)))
    {
        for (source, asked) in
            sources(a).into_iter().flat_map(|source| [(source.clone(), a.ncols()), (source, 99)])
        {
            let id = Selector::with_rank(asked).rule(rule.clone()).columns(source.clone()).unwrap();
            assert_eq!(id.rank(), *rank, "{} on {:?}", rule.name(), a.shape());
            assert!(true_error(a, &id) < 1e-9 && id.relative_error() < 1e-6);
            assert_eq!(
                select_columns(id.coefficients(), id.indices()),
                Mat::<f64>::identity(*rank, *rank)
            );
            let cur = Selector::with_rank(asked).rule(rule.clone()).cur(source).unwrap();
            assert!(cur.middle().is_all_finite() && cur.relative_error() < 1e-6);
        }
    }
}

#[test]
fn a_tolerance_is_met_down_to_rounding_and_no_sooner() {
    let a = Mat::from_fn(80, 60, |i, j| 1.0 / (i + j + 1) as f64);
    for (rule, tolerance) in
        rules().iter().flat_map(|rule| [1e-2, 1e-7, 1e-12].map(|tolerance| (rule, tolerance)))
    {
        for source in [Source::from(&a), sparse(&a).into()] {
            let id =
                Selector::with_tolerance(tolerance).rule(rule.clone()).columns(source).unwrap();
            // Neighbouring columns of this matrix are nearly equal, and a careless pick of two magnifies rounding.
            let careful = ["max", "nuclear", "srrqr", "exchange"].contains(&rule.name());
            assert!(
                !careful && tolerance < 1e-7 || true_error(&a, &id) <= 1.01 * tolerance,
                "{} {tolerance} {} {} {:?}",
                rule.name(),
                true_error(&a, &id),
                id.coefficients().norm_max(),
                id.residuals()
            );
            assert!(!careful || id.residuals()[id.rank() - 2] > tolerance);
        }
    }
}

#[test]
fn scale_changes_nothing() {
    let a = decaying(12, 14, 0.7, 6);
    let selector = Selector::with_rank(5).rule(Nuclear);
    let expected = selector.columns(&a).unwrap();
    for scale in [1e-300, 1e-100, 1e100, 1e300] {
        let scaled = &a * scale;
        let usable = if f64::log10(scale).abs() < 150.0 { 3 } else { 2 };
        for source in sources(&scaled).into_iter().take(usable) {
            let id = selector.columns(source).unwrap();
            assert_eq!(id.indices(), expected.indices());
            assert!((id.relative_error() - expected.relative_error()).abs() < 1e-12);
            assert!((id.norm() / scale / a.norm_l2() - 1.0).abs() < 1e-12);
        }
    }
}

#[test]
fn columns_can_be_forced_in_and_ruled_out() {
    let a = decaying(15, 12, 0.7, 7);
    let favourites = Selector::with_rank(4).select(&a).unwrap();
    let forced: Vec<usize> = (0..12).filter(|j| !favourites.contains(j)).take(2).collect();
    for (rule, source) in rules().iter().flat_map(|rule| sources(&a).map(|source| (rule, source))) {
        let id = Selector::with_rank(5)
            .rule(rule.clone())
            .require(forced.clone())
            .exclude(favourites.clone())
            .columns(source)
            .unwrap();
        assert_eq!((&id.indices()[..2], id.rank()), (&forced[..], 5), "{}", rule.name());
        assert!(id.indices().iter().all(|j| !favourites.contains(j)));
        assert!((true_error(&a, &id) - id.relative_error()).abs() < 1e-9);
    }
}

#[test]
fn rows_cur_and_refit_reproduce_their_errors() {
    let a = decaying(30, 22, 0.7, 8);
    for source in [Source::from(&a), sparse(&a).into()] {
        let rows = Selector::with_rank(6).rows(source.clone()).unwrap();
        assert!(
            (true_error(&a.transpose().to_owned(), &rows) - rows.relative_error()).abs() < 1e-12
        );

        let cur = Selector::with_tolerance(0.05).cur(source.clone()).unwrap();
        let rebuilt = select_columns(a.as_ref(), cur.columns().indices())
            * cur.middle()
            * select_rows(a.as_ref(), cur.rows().indices());
        assert!(((rebuilt - &a).norm_l2() / a.norm_l2() - cur.relative_error()).abs() < 1e-12);
        assert!(cur.relative_error() <= 0.05);

        for (given, kept) in [(&[4, 0, 9][..], &[4, 0, 9][..]), (&[4, 0, 4], &[4, 0])] {
            let refit = ColumnId::with_indices(source.clone(), given).unwrap();
            assert_eq!(refit.indices(), kept);
            assert!(
                (true_error(&a, &refit) - deflated(&a, kept).norm_l2() / a.norm_l2()).abs() < 1e-12
            );
        }
    }
    let k = a.transpose() * &a;
    let nystrom = Selector::with_rank(6).cur(Source::kernel(&k).unwrap()).unwrap();
    let c = select_columns(k.as_ref(), nystrom.columns().indices());
    let f = nystrom.columns().cholesky_factor();
    assert!(
        (&c * nystrom.middle() * c.transpose() - &f * f.transpose()).norm_l2()
            < 1e-10 * k.norm_l2()
    );
}

#[test]
fn bad_input_is_named() {
    let mut a = decaying(4, 5, 1.0, 9);
    let message = |selector: Selector, a: &Mat<f64>| selector.columns(a).unwrap_err().to_string();
    assert!(message(Selector::with_rank(2).require([5]), &a).contains("no column 5"));
    assert!(message(Selector::with_rank(1).require([0, 1]), &a).contains("2 columns are forced"));
    assert!(message(Selector::with_rank(2).require([1]).exclude([1]), &a).contains("both"));
    assert!(message(Selector::with_tolerance(f64::NAN), &a).contains("NaN"));
    assert!(message(Selector::with_rank(2).rule(StrongRrqr::new(0.5)), &a).contains("0.5"));
    assert!(message(Selector::with_rank(2).rule(StrongRrqr::new(1.0)), &a).contains("above 1"));
    assert!(Source::kernel(&Mat::from_fn(2, 2, |i, j| if i == j { 1.0 } else { 2.0 })).is_err());
    assert!(rule_named("power:-1").unwrap_err().to_string().contains("nuclear"));
    a[(2, 3)] = f64::INFINITY;
    assert!(message(Selector::with_rank(2), &a).contains("inf at position [2, 3]"));
}

#[test]
fn a_source_gives_its_columns_its_products_and_its_gram_matrix() {
    let a = decaying(7, 9, 0.8, 11);
    let k = a.transpose() * &a;
    let x = decaying(9, 2, 1.0, 12);
    let q = decaying(7, 2, 1.0, 13);
    let is_close = |found: Mat<f64>, expected: Mat<f64>| (found - expected).norm_l2() < 1e-11;
    for source in sources(&a) {
        assert!(is_close(source.columns(&[8, 2]), select_columns(k.as_ref(), &[8, 2])));
        assert!(is_close(source.times(x.as_ref()), &k * &x));
        assert!(source.diagonal().iter().enumerate().all(|(j, d)| (d - k[(j, j)]).abs() < 1e-11));
        assert!(source.dense_columns(&[9]).is_err());
        assert!(source.transpose_times(x.as_ref()).is_err());
        if source.as_gram().is_some() {
            assert!(matches!(source.dense_columns(&[0]), Err(Error::Unsupported(_))));
            continue;
        }
        assert_eq!(source.dense_columns(&[8, 2]).unwrap(), select_columns(a.as_ref(), &[8, 2]));
        assert!(is_close(source.transpose_times(q.as_ref()).unwrap(), a.transpose() * &q));
    }
}

#[test]
fn a_gram_matrix_that_is_not_square_is_an_error() {
    for (rows, columns) in [(5, 3), (3, 5)] {
        let source = Source::gram(Mat::<f64>::identity(rows, columns));
        let selected = Selector::with_rank(2).rule(Nuclear).columns(source.clone());
        assert!(selected.unwrap_err().to_string().contains("square"));
        assert!(ColumnId::with_indices(source, &[2]).unwrap_err().to_string().contains("square"));
    }
}

#[test]
fn what_is_too_large_is_an_error() {
    #[track_caller]
    fn assert_too_large<T>(result: Result<T>) {
        assert!(matches!(result, Err(Error::TooLarge { .. })));
    }
    let selector = Selector::with_rank(1);
    let tall = SparseMatrix::from_triplets(4_000_000_000, 2, [(5, 1, 1.0)]).unwrap();
    assert_too_large(selector.columns(&tall));
    assert_too_large(selector.rows(&tall));
    assert_too_large(selector.cur(&tall));
    assert_too_large(ColumnId::with_indices(&tall, &[1]));
    assert_too_large(Source::from(&tall).dense_columns(&[1]));

    let many_probes = selector.rule(RandomizedNuclear::new(usize::MAX));
    assert_too_large(many_probes.columns(decaying(4, 5, 1.0, 14)));

    // The coefficients would take 2.4 GB.
    let wide = SparseMatrix::from_triplets(300, 1_000_000, (0..300).map(|i| (i, i, 1.0))).unwrap();
    let kept: Vec<usize> = (0..300).collect();
    assert_too_large(Selector::with_rank(300).require(kept.clone()).columns(&wide));
    assert_too_large(ColumnId::with_indices(&wide, &kept));
    assert_too_large(ColumnId::with_indices(Source::gram(Source::from(&wide)), &kept));
    let panic = std::panic::catch_unwind(|| Source::from(&wide).gram_matrix()).unwrap_err();
    assert!(panic.downcast::<String>().unwrap().contains("needs 8.0 TB"));
}

//! Functions whose tensors are known, limits, and bad input.

use std::collections::HashSet;

use tid_cross::{Cross, Decomposition, Error, Result, Seed};
use tid_decomp::{CoreId, DenseTensor};

type Entry = fn(&[usize]) -> f64;

fn hilbert(index: &[usize]) -> f64 {
    1.0 / (index.len() + index.iter().sum::<usize>()) as f64
}

/// The squared distance from a point on the diagonal, on a grid of this length over [-1, 1].
fn square(index: &[usize], length: usize, centre: f64) -> f64 {
    index.iter().map(|&i| (2.0 * i as f64 / (length - 1) as f64 - 1.0 - centre).powi(2)).sum()
}

fn noise(index: &[usize]) -> f64 {
    let seed = index.iter().fold(Seed::new(3), |seed, &i| seed.child(i as u64));
    seed.bits() as f64 / u64::MAX as f64 - 0.5
}

/// The fit, checking that no entry is asked for twice and that all are counted.
fn fit(builder: &Cross, shape: &[usize], entry: impl Fn(&[usize]) -> f64) -> Result<Decomposition> {
    let mut seen = HashSet::new();
    let result = builder.fit(shape, |batch| {
        assert!(batch.chunks(shape.len()).all(|index| seen.insert(index.to_vec())));
        Ok(batch.chunks(shape.len()).map(&entry).collect())
    })?;
    assert_eq!(result.evaluations(), Some(seen.len() as u64));
    Ok(result)
}

fn error_on_fresh_entries(result: &Decomposition, entry: impl Fn(&[usize]) -> f64) -> f64 {
    let mut rng = Seed::new(77).rng();
    let mut misfit = 0.0;
    let mut squares = 0.0;
    for _ in 0..2000 {
        let index: Vec<usize> = result.shape().iter().map(|&length| rng.below(length)).collect();
        misfit += (entry(&index) - result.entry(&index).unwrap()).powi(2);
        squares += entry(&index).powi(2);
    }
    (misfit / squares).sqrt()
}

#[track_caller]
fn assert_warns(result: &Decomposition, expected: &str) {
    let warnings = result.warnings();
    assert!(warnings.iter().any(|warning| warning.contains(expected)), "{warnings:?}");
}

#[test]
fn smooth_functions_meet_the_tolerance_from_few_entries() {
    let jobs: [(usize, Entry, u64); 4] = [
        (3, hilbert, 200_000),
        (3, |index| 1.0 / (1.0 + 25.0 * square(index, 1000, 0.0)), 78_000),
        (3, |index| (10.0 * (0.1 + square(index, 1000, 0.0)).sqrt()).cos(), 76_800),
        (4, hilbert, 246_000),
    ];
    for (order, entry, most) in jobs {
        for seed in 0..3 {
            let result = fit(&Cross::with_tolerance(1e-8).seed(seed), &vec![1000; order], entry);
            let result = result.unwrap();
            assert!(result.warnings().is_empty() && result.evaluations() <= Some(most));
            assert!(error_on_fresh_entries(&result, entry) <= 1e-8);
        }
    }
}

#[test]
fn a_formed_tensor_confirms_the_core_the_error_and_the_ranks() {
    let shapes = [&[300, 200][..], &[60, 50, 70], &[20, 1, 25, 22], &[9, 8, 9, 7, 8, 9]];
    for (shape, tolerance) in shapes.into_iter().zip([1e-9, 1e-7, 1e-5, 1e-3]) {
        let tensor = DenseTensor::from_fn(shape, hilbert).unwrap();
        let result = fit(&Cross::with_tolerance(tolerance), shape, hilbert).unwrap();
        let error = result.error(&tensor).unwrap();
        let (low, high) = result.known_accuracy().unwrap().interval().unwrap();
        assert!(
            error <= tolerance && 0.8 * low <= error && error <= 1.2 * high,
            "{error} {low} {high}"
        );

        let chosen: Vec<_> = (0..shape.len()).map(|mode| Some(result.indices(mode))).collect();
        let core = result.core().unwrap().to_dense().unwrap();
        assert_eq!(core.values(), tensor.subtensor(&chosen).unwrap().values());
        let formed = CoreId::with_tolerance(tolerance).fit(&tensor).unwrap().ranks();
        assert!(result.ranks().iter().zip(&formed).all(|(&own, &other)| own <= other + 2));
    }
}

#[test]
fn given_ranks_come_close_to_those_of_the_formed_tensor() {
    let tensor = DenseTensor::from_fn(&[60, 50, 70], hilbert).unwrap();
    let result = fit(&Cross::with_ranks([5, 6, 7]), tensor.shape(), hilbert).unwrap();
    let formed = CoreId::with_ranks([5, 6, 7]).fit(&tensor).unwrap();
    assert!(result.ranks() == [5, 6, 7] && result.warnings().is_empty());
    assert!(result.error(&tensor).unwrap() < 3.0 * formed.error(&tensor).unwrap());

    let sum = |index: &[usize]| index.iter().sum::<usize>() as f64;
    assert_warns(&fit(&Cross::with_ranks([4]), &[30; 3], sum).unwrap(), "has rank 2, not the 4");
}

#[test]
fn two_narrow_bumps_far_apart_are_both_found() {
    let bump = |index: &[usize], centre| (-2000.0 * square(index, 1000, centre)).exp();
    let bumps = |index: &[usize]| bump(index, -0.6) + 0.01 * bump(index, 0.7);
    for seed in 0..20 {
        let result = fit(&Cross::with_tolerance(1e-8).seed(seed), &[1000; 3], bumps).unwrap();
        for index in [[200, 203, 198], [849, 851, 845]] {
            assert!((result.entry(&index).unwrap() - bumps(&index)).abs() < 1e-8, "seed {seed}");
        }
    }
}

#[test]
fn a_spike_is_seen_only_from_a_start() {
    let spiked = |index: &[usize]| hilbert(index) + f64::from(index == [123, 456, 789]);
    let at_spike = |builder: Cross| {
        fit(&builder, &[1000; 3], spiked).unwrap().entry(&[123, 456, 789]).unwrap()
    };
    assert!(at_spike(Cross::with_tolerance(1e-6)) < 0.01);
    assert!(at_spike(Cross::with_tolerance(1e-6).start([5, 5, 5]).start([123, 456, 789])) > 0.99);
}

#[test]
fn long_modes_work_and_threads_change_nothing() {
    let entry = |index: &[usize]| (1.0 + square(index, 30_000, 0.3)).sqrt();
    let builder = Cross::with_tolerance(1e-4);
    let result = fit(&builder, &[30_000, 5000, 40], entry).unwrap();
    assert!(error_on_fresh_entries(&result, entry) <= 1e-4);
    let in_parallel = builder.fit_entries(result.shape(), entry).unwrap();
    assert_eq!(in_parallel.known_accuracy(), result.known_accuracy());
}

#[test]
fn the_limit_on_evaluations_is_hard_and_gives_the_best_so_far() {
    let mut errors = Vec::new();
    for limit in [16, 100, 700, 1000, 2500, 4000, 7000, 10_000] {
        let builder = Cross::with_tolerance(1e-12).max_evaluations(limit);
        let result = fit(&builder, &[200; 3], hilbert).unwrap();
        assert!(result.evaluations() <= Some(limit));
        assert_warns(&result, &format!("limit of {limit} evaluations"));
        errors.push(error_on_fresh_entries(&result, hilbert));
    }
    let constant = fit(&Cross::with_tolerance(0.1).max_evaluations(800), &[20; 3], |_| 1.0);
    assert_warns(&constant.unwrap(), "rests on only 100 entries");
    assert!(errors[0] == 1.0 && errors[4] < 0.3 && errors[7] < 1e-3, "{errors:?}");
}

#[test]
fn zero_and_noise_end_soon_with_a_warning() {
    let zero = fit(&Cross::with_tolerance(1e-8), &[1000; 3], |_| 0.0).unwrap();
    assert_warns(&zero, "the function is zero at all");
    assert_eq!((zero.ranks(), zero.entry(&[1, 2, 3]).unwrap()), (vec![0; 3], 0.0));

    for shape in [&[2000, 2000][..], &[300; 3], &[100; 6]] {
        let result = Cross::with_tolerance(1e-8).fit_entries(shape, noise).unwrap();
        assert_warns(&result, "no low rank");
        assert!(result.evaluations() < Some(1_000_000));
        assert!(result.known_accuracy().unwrap().relative() > 0.9);
    }
}

#[test]
fn the_scale_changes_nothing() {
    let ranks = |scale: f64| {
        let result = fit(&Cross::with_tolerance(1e-6), &[80; 3], |index| scale * hilbert(index));
        let result = result.unwrap();
        assert!(
            (result.entry(&[3, 40, 9]).unwrap() / scale / hilbert(&[3, 40, 9]) - 1.0).abs() < 1e-4
        );
        result.ranks()
    };
    assert!([2f64.powi(-900), 2f64.powi(900)].into_iter().all(|scale| ranks(scale) == ranks(1.0)));
}

#[test]
fn memory_refuses_ranks_and_stops_a_search() {
    let refused = Cross::with_ranks([100]).fit(&[1000; 6], |_| unreachable!());
    assert!(matches!(refused, Err(Error::TooLarge { .. })));
    let stopped = fit(&Cross::with_tolerance(1e-9).max_memory(200_000), &[200; 3], hilbert);
    assert_warns(&stopped.unwrap(), "would not fit in memory");
}

#[test]
fn bad_answers_and_options_are_named() {
    let builder = Cross::with_tolerance(1e-6);
    let message = |outcome: Result<Decomposition>| outcome.unwrap_err().to_string();
    for bad in [f64::NAN, f64::INFINITY] {
        let entry = |index: &[usize]| if index == [4, 2] { bad } else { 1.0 };
        assert!(
            message(builder.fit_entries(&[5, 5], entry))
                .contains(&format!("{bad} at the index [4, 2]"))
        );
    }
    assert!(
        message(builder.fit(&[5, 5], |_| Ok(vec![1.0]))).contains("1 values for a batch of 25")
    );
    assert!(matches!(builder.fit(&[5, 5], |_| Err(Error::Cancelled)), Err(Error::Cancelled)));
    for (builder, shape, expected) in [
        (builder.clone(), &[5][..], "two modes"),
        (builder.clone(), &[5, 0], "none is empty"),
        (builder.clone().start([5, 0]), &[5, 5], "the start [5, 0]"),
        (builder.clone().max_evaluations(3), &[5, 5], "too few"),
        (builder.clone().ranks([1, 2, 3]), &[5, 5], "3 ranks for 2 modes"),
        (Cross::with_ranks([0]), &[5, 5], "at least 1"),
        (Cross::with_tolerance(f64::NAN), &[5, 5], "a tolerance"),
        (builder, &[1 << 20; 7], "2^128"),
    ] {
        assert!(message(builder.fit_entries(shape, hilbert)).contains(expected), "{expected}");
    }
}

#[test]
fn an_error_that_lies_in_one_corner_of_six_modes_is_found() {
    let tensor = DenseTensor::from_fn(&[12; 6], hilbert).unwrap();
    let result = Cross::with_tolerance(1e-8).fit_entries(tensor.shape(), hilbert).unwrap();
    assert!(result.error(&tensor).unwrap() <= 1e-8);
}

#[test]
fn noise_above_the_tolerance_is_named_and_magnified_only_a_few_times() {
    let noisy = |index: &[usize]| hilbert(index) + 1e-6 * noise(index);
    let result = Cross::with_tolerance(1e-8).fit_entries(&[300; 3], noisy).unwrap();
    assert_warns(&result, "to have noise");
    assert!(error_on_fresh_entries(&result, hilbert) < 2e-3);
}

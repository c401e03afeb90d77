//! Picks and factors that allow for noise.

use proptest::prelude::*;
use tid_decomp::*;

use crate::common::*;

proptest! {
    #![proptest_config(config(10))]

    #[test]
    fn the_factor_is_the_ridge_solution_and_the_error_its_own(seed in 0..1000u64, rank in 1..10usize) {
        // The rank may exceed the 6 samples.
        for tensor in formats(&[2, 14, 3], seed) {
            let id = CoreId::with_rank(rank).modes([1]).noise(0.4).fit(&tensor).unwrap();
            let a = unfold(&dense(&tensor), 1);
            let filled = a.col_iter().filter(|column| column.norm_l2() > 0.0).count();
            prop_assert_eq!(id.ranks()[1], rank.min(filled));
            let expected = ridge(&a, id.indices(1), 6.0 * 0.4 * 0.4);
            let found = id.factor(1).unwrap().to_matrix(14).unwrap();
            prop_assert!((found.transpose() - &expected).norm_max() < 1e-9);
            prop_assert!((id.error(&tensor).unwrap() - true_error(&tensor, &id)).abs() < 1e-9);
        }
    }
}

#[test]
fn noise_passes_over_a_faint_column_that_is_perfect_without_it() {
    let signal = Seed::new(1).gaussian(200, 41);
    let entry = |i: &[usize]| match i[1] {
        0 => 0.01 * signal[(i[0], 0)],
        j => signal[(i[0], 0)] + 0.3 * signal[(i[0], j)],
    };
    let matrix = DenseTensor::from_fn(&[200, 41], entry).unwrap();
    let pick = |id: CoreId| id.fit_columns(&matrix).unwrap().indices(1)[0];
    let nuclear = CoreId::with_rank(1).rule(rule("nuclear"));
    assert_eq!(pick(nuclear.clone()), 0);
    assert_ne!(pick(nuclear.noise(0.1)), 0);
}

#[test]
fn given_noise_is_in_the_units_of_the_data_even_if_they_are_standardized() {
    let source = low_rank(&[40, 7], 3, 0.2);
    let entry = |i: &[usize]| 5.0 + (1 + i[1]) as f64 * source.get(i).unwrap();
    let matrix = DenseTensor::from_fn(&[40, 7], entry).unwrap();
    let id = CoreId::with_rank(3).standardize(1).noise(0.8).fit_columns(&matrix).unwrap();
    let means = id.scaling().unwrap().means();
    let centred = Mat::from_fn(40, 7, |i, j| entry(&[i, j]) - means[j]);
    let expected =
        columns_of(&centred, id.indices(1)) * ridge(&centred, id.indices(1), 40.0 * 0.64);
    let found = unfold(&id.reconstruct().unwrap(), 1);
    assert!(
        Mat::from_fn(40, 7, |i, j| found[(i, j)] - means[j] - expected[(i, j)]).norm_max() < 1e-9
    );
}

#[test]
fn auto_rebuilds_new_samples_better_at_every_rank_and_takes_none_where_samples_are_plenty() {
    let all = low_rank(&[2000, 120], 4, 0.5);
    let old = rows_of(&all, 0..30);
    let new = rows_of(&all, 30..300);
    let on_new = |id: CoreId| {
        let id = id.fit_columns(&old).unwrap();
        distance(&id.inverse_transform(&id.transform(&new).unwrap()).unwrap(), &new) / new.norm()
    };
    let errors = [5, 15, 25, 40, 80].map(|rank| on_new(CoreId::with_rank(rank).noise(Noise::Auto)));
    assert!(errors.is_sorted_by(|a, b| *b < 1.03 * a), "{errors:?}");
    assert!(errors[2] < 0.7 * on_new(CoreId::with_rank(25)));

    let plenty = CoreId::with_rank(10).noise(Noise::Auto).fit_columns(&all).unwrap();
    assert_eq!(plenty.noise(), Some(0.0));
}

#[test]
fn a_tolerance_is_met_or_the_noise_is_blamed() {
    let matrix = low_rank(&[40, 60], 5, 0.1);
    let fit = |noise| CoreId::with_tolerance(0.15).noise(noise).fit_columns(&matrix).unwrap();
    let met = fit(0.2);
    assert!(met.error(&matrix).unwrap() <= 0.15 && met.ranks()[1] < 12);
    assert!(fit(20.0).warnings().iter().any(|text| text.contains("the noise allows no better")));
}

#[test]
fn neither_units_nor_threads_change_what_auto_finds() {
    let matrix = low_rank(&[30, 90], 4, 0.5);
    let fit = |exponent: i32| {
        let id = CoreId::with_rank(20).center(1).noise(Noise::Auto);
        id.fit_columns(&matrix.scaled(exponent)).unwrap()
    };
    let usual = on_threads(1, || fit(0));
    assert_eq!(usual.validation(), on_threads(3, || fit(0)).validation());
    for exponent in [-600, 600] {
        let other = fit(exponent);
        let noise = other.noise().unwrap() / 2f64.powi(exponent);
        assert!((noise / usual.noise().unwrap() - 1.0).abs() < 1e-6, "{exponent}");
        assert_eq!(other.indices(1), usual.indices(1));
    }
}

#[test]
fn bad_noise_is_refused() {
    let matrix = low_rank(&[9, 8], 2, 0.1);
    let id = CoreId::with_rank(2);
    for bad in [-1.0, f64::NAN, f64::INFINITY] {
        assert_refused(id.clone().noise(bad).fit_columns(&matrix), "from 0 up");
    }
    assert_refused(id.clone().noise(1e300).fit_columns(&matrix), "far too large");
    assert_refused(id.clone().noise(0.1).refine(1).fit_columns(&matrix), "refinement");
    assert_refused(id.noise(Noise::Auto).fit(&matrix), "no samples to hold out");
}

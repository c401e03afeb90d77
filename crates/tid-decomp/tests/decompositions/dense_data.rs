//! The defaults on dense tensors that are large enough for sketches, passes and shared products.

use tid_decomp::*;

use crate::common::*;

fn decaying(shape: &[usize]) -> AnyTensor {
    synthetic::decaying(shape, 90, 1).unwrap().to_dense().unwrap().into()
}

/// The error of the result, multiplied out.
fn rebuilt_error(tensor: &AnyTensor, result: &Decomposition) -> f64 {
    let whole = dense(tensor);
    let rebuilt = result.reconstruct().unwrap();
    let pairs = whole.values().iter().zip(rebuilt.to_layout(whole.layout()).into_values());
    pairs.map(|(x, y)| (x - y).powi(2)).sum::<f64>().sqrt() / whole.norm()
}

#[test]
fn swapped_rough_pivots_are_as_good_as_exact_ones_on_any_threads() {
    for (shape, rank) in [(&[130, 120, 125][..], 30), (&[24, 22, 23, 21, 20], 9)] {
        let tensor = decaying(shape);
        let fit = |threads| on_threads(threads, || SatId::with_rank(rank).fit(&tensor).unwrap());
        let swapped = fit(1);
        assert!(swapped.steps().iter().all(|step| step.route.contains("against the other modes")));
        assert_eq!(bits(&swapped, &tensor), bits(&fit(3), &tensor));
        assert_interpolative(&tensor, &swapped);
        let exact = SatId::with_rank(rank).rule(rule("max")).fit(&tensor).unwrap();
        assert!(rebuilt_error(&tensor, &swapped) < 1.03 * rebuilt_error(&tensor, &exact));
    }
}

#[test]
fn sweeps_that_share_products_match_those_that_do_not_and_know_their_error() {
    for shape in [&[40, 30, 35][..], &[14, 12, 13, 11], &[9, 10, 8, 9, 10, 8]] {
        // The products with a sparse tensor are never shared.
        let tensor = decaying(shape);
        let sparse = SparseTensor::from_dense(&dense(&tensor)).unwrap();
        let builder =
            CoreId::with_rank(4).rule(rule("max")).exact().order(0..shape.len()).refine(3);
        let shared = builder.fit(&tensor).unwrap();
        let error = rebuilt_error(&tensor, &shared);
        assert!((shared.known_accuracy().unwrap().relative() / error - 1.0).abs() < 1e-9);
        assert!((builder.fit(&sparse).unwrap().error(&sparse).unwrap() / error - 1.0).abs() < 0.03);
    }
}

#[test]
fn the_fit_of_a_single_mode_tells_its_error_only_where_that_is_the_true_one() {
    let tensor = decaying(&[300, 20, 200]);
    let one_mode = CoreId::with_rank(10).modes([2]);
    let sketched = one_mode.clone().sketch_rows(60);
    for builder in [one_mode.clone().exact(), sketched.clone().refit(true)] {
        let result = builder.fit(&tensor).unwrap();
        let told = result.known_accuracy().unwrap().relative();
        assert!((told / rebuilt_error(&tensor, &result) - 1.0).abs() < 1e-9);
    }

    // A sketch sees another error, noise is no part of it, two modes do not add up, and a tiny one has cancelled.
    let two_modes = CoreId::with_rank(10).modes([0, 2]).exact();
    let nearly_exact = CoreId::with_rank(88).modes([2]).exact();
    for builder in [sketched.refit(false), one_mode.noise(1e-3), two_modes, nearly_exact] {
        let result = builder.fit(&tensor).unwrap();
        let error = rebuilt_error(&tensor, &result);
        assert!(
            result.known_accuracy().is_none_or(|told| (told.relative() / error - 1.0).abs() < 1e-6)
        );
    }
}

use tid_decomp::*;

use crate::common::*;

type Fit = fn(Option<usize>, Option<f64>, &AnyTensor) -> Decomposition;

macro_rules! fit {
    ($builder:ident) => {
        |rank, tolerance, tensor| {
            let builder = rank.map_or_else(|| $builder::with_tolerance(0.5), $builder::with_rank);
            tolerance
                .map_or(builder.clone(), |tolerance| builder.tolerance(tolerance))
                .fit(tensor)
                .unwrap()
        }
    };
}

const FITS: [Fit; 2] = [fit!(CoreId), fit!(SatId)];

fn tensors() -> [AnyTensor; 3] {
    let cp = synthetic::decaying(&[60, 50, 55], 40, 1).unwrap();
    [
        cp.to_dense().unwrap().into(),
        synthetic::counts(&[60, 50, 55], 4000, 2).unwrap().into(),
        cp.into(),
    ]
}

#[test]
fn a_tolerance_is_met_with_ranks_close_to_the_least_uniform_one() {
    for (tensor, fit) in tensors().iter().flat_map(|tensor| FITS.map(|fit| (tensor, fit))) {
        for tolerance in if tensor.format() == "sparse" { [0.3, 0.1] } else { [0.03, 0.005] } {
            let result = fit(None, Some(tolerance), tensor);
            assert!(result.error(tensor).unwrap() <= tolerance && result.warnings().is_empty());
            let smaller = (result.ranks().iter().sum::<usize>() as f64 / 3.0 / 1.15) as usize - 1;
            assert!(
                fit(Some(smaller), None, tensor).error(tensor).unwrap() > tolerance,
                "{} {:?}",
                tensor.format(),
                result.ranks()
            );
        }
    }
}

#[test]
fn sketches_and_samplers_meet_a_tolerance_too() {
    for tensor in tensors() {
        let tolerance = if tensor.format() == "sparse" { 0.2 } else { 0.004 };
        let sketched = CoreId::with_tolerance(tolerance).sketch(sketch::Kfjlt).fit(&tensor);
        let sampled = ["sample", "uniform"]
            .map(|name| SatId::with_tolerance(tolerance).rule(rule(name)).fit(&tensor));
        for result in sampled.into_iter().chain([sketched]).map(Result::unwrap) {
            assert!(
                result.error(&tensor).unwrap() <= tolerance,
                "{} {:?}",
                tensor.format(),
                result.steps()
            );
        }
    }
}

#[test]
fn a_tolerance_near_rounding_is_met_and_one_below_it_is_reported() {
    let tensor = AnyTensor::from(synthetic::hilbert(&[25; 4]).unwrap());
    let result = FITS[0](None, Some(1e-10), &tensor);
    assert!(true_error(&tensor, &result) <= 1e-10 && result.ranks().iter().all(|&rank| rank <= 13));
    for fit in FITS {
        assert!(fit(None, Some(1e-17), &tensor).warnings()[0].contains("was not met"));
    }
}

#[test]
fn a_rank_caps_a_tolerance_and_says_so() {
    for (tensor, fit) in tensors().iter().flat_map(|tensor| FITS.map(|fit| (tensor, fit))) {
        let result = fit(Some(3), Some(1e-3), tensor);
        assert_eq!(result.ranks(), [3; 3]);
        assert!(
            result.warnings()[0].contains("was not met")
                && result.warnings()[0].contains("rank caps")
        );
    }
}

#[test]
fn the_default_satid_keeps_fewer_fibres_than_max_in_all() {
    let fibres = |builder: SatId, tensor: &SparseTensor| -> usize {
        builder.fit(tensor).unwrap().ranks().iter().sum()
    };
    for tolerance in [0.6, 0.4, 0.2] {
        let (mut auto, mut max) = (0, 0);
        for seed in 0..6 {
            let tensor = synthetic::counts(&[40, 30, 35], 1500, seed).unwrap();
            auto += fibres(SatId::with_tolerance(tolerance), &tensor);
            max += fibres(SatId::with_tolerance(tolerance).rule(rule("max")), &tensor);
        }
        assert!(auto <= max, "{auto} for {max} at {tolerance}");
    }
}

#[test]
fn a_loose_tolerance_on_a_graph_asks_no_mode_for_far_more_than_a_uniform_rank() {
    let tensor = AnyTensor::from(synthetic::counts(&[1500, 40, 1400], 20_000, 3).unwrap());
    for fit in FITS {
        let tolerance = fit(Some(60), None, &tensor).error(&tensor).unwrap();
        let result = fit(None, Some(tolerance), &tensor);
        assert!(result.error(&tensor).unwrap() <= tolerance);
        assert!(result.ranks().iter().sum::<usize>() <= 176, "{:?}", result.ranks());
    }
}

//! Estimated errors against exact ones.

use rayon::prelude::*;
use tid_decomp::*;

use crate::common::*;

/// The tensor with a few entries, or terms, made to outweigh all the others.
fn dominated(tensor: &AnyTensor) -> AnyTensor {
    let boosted = |values: &[f64]| {
        values
            .iter()
            .enumerate()
            .map(|(e, x)| if e % (values.len() / 5) == 1 { 300.0 * x } else { *x })
            .collect::<Vec<_>>()
    };
    match tensor {
        AnyTensor::Sparse(t) => SparseTensor::new(
            t.shape(),
            (0..3).map(|mode| t.coords(mode).collect()).collect(),
            boosted(t.values()),
        )
        .unwrap()
        .into(),
        AnyTensor::Cp(t) => {
            CpTensor::new(&t.factors(), Some(&boosted(t.weights()))).unwrap().into()
        }
        _ => unreachable!(),
    }
}

/// Of 150 intervals at 95%, fewer than 131 cover with a probability of 1e-4. All of them may cover
/// only if they are wide, which the last check rules out.
#[test]
fn intervals_cover_the_exact_error_at_close_to_their_rate() {
    let sparse = |seed| AnyTensor::from(synthetic::counts(&[14, 12, 16], 500, seed).unwrap());
    let cp = |seed| AnyTensor::from(synthetic::mixture(&[8, 9, 7, 8], 30, 5, seed).unwrap());
    let families: [&(dyn Fn(u64) -> AnyTensor + Sync); 4] =
        [&sparse, &cp, &|seed| dominated(&sparse(seed)), &|seed| dominated(&cp(seed))];
    for (number, family) in families.into_iter().enumerate() {
        let trial = |seed| {
            let tensor = family(seed);
            let max = || rule("max");
            let result = if seed % 2 == 0 {
                CoreId::with_rank(3).rule(max()).fit(&tensor)
            } else {
                SatId::with_rank(3).rule(max()).without_core().fit(&tensor)
            };
            let [exact, estimate] = [ErrorMethod::Exact, ErrorMethod::Estimate]
                .map(|method| result.as_ref().unwrap().accuracy(&tensor, method).unwrap());
            let (low, high) = estimate.interval().unwrap();
            ((low..=high).contains(&exact.relative()), (high - low) / exact.relative())
        };
        let trials: Vec<(bool, f64)> = (0..150u64).into_par_iter().map(trial).collect();
        let (covered, width) = (
            trials.iter().filter(|trial| trial.0).count(),
            trials.iter().map(|trial| trial.1).sum::<f64>() / 150.0,
        );
        println!("family {number}: {covered} of 150 covered, mean relative width {width:.3}");
        assert!(covered >= 131 && width < 0.2);
    }
}

/// Plain spherical probes give intervals over twice as wide here.
#[test]
fn a_large_mean_does_not_widen_an_interval() {
    let noise = Seed::new(1).gaussian(200, 30);
    let samples = Mat::from_fn(200, 30, |s, i| 1.0 + 0.2 * noise[(s, i)]);
    let tensor = CpTensor::from(MomentTensor::new(samples.as_ref(), 4).unwrap());
    let result = CoreId::with_rank(5).fit(&tensor).unwrap();
    let exact = result.accuracy(&tensor, ErrorMethod::Exact).unwrap().relative();
    let estimate = result.accuracy(&tensor, ErrorMethod::Estimate).unwrap();
    let (low, high) = estimate.interval().unwrap();
    assert!(high - low < 0.04 * exact && (estimate.relative() / exact - 1.0).abs() < 0.03);
}

#[test]
fn the_papers_estimator_is_close_for_every_kind_of_result() {
    let tensor = synthetic::counts(&[60, 50, 70], 8000, 1).unwrap();
    let results = [
        CoreId::with_rank(8).fit(&tensor),
        CoreId::with_rank(8).modes([0]).fit(&tensor),
        SatId::with_rank(8).fit(&tensor),
        SatId::with_rank(8).modes([1]).fit(&tensor),
    ];
    for result in results.map(Result::unwrap) {
        let error = |method| result.accuracy(&tensor, method).unwrap().relative();
        assert!((error(ErrorMethod::Kfjlt(2000)) / error(ErrorMethod::Exact) - 1.0).abs() < 0.15);
        assert!((error(ErrorMethod::Estimate) / error(ErrorMethod::Exact) - 1.0).abs() < 0.05);
    }
}

#[test]
fn an_error_lost_to_cancellation_in_a_huge_tensor_is_estimated() {
    let large = synthetic::decaying(&[3000, 2000, 2500], 4, 1).unwrap();
    let tensor = CpTensor::new(&large.factors(), Some(&[1.0, 0.5, 0.3, 1e-10])).unwrap();
    let accuracy =
        CoreId::with_rank(3).fit(&tensor).unwrap().accuracy(&tensor, ErrorMethod::Auto).unwrap();
    assert!(
        accuracy.interval().is_some() && (5e-11..1e-9).contains(&accuracy.relative()),
        "{accuracy}"
    );
}

#[test]
fn a_result_is_measured_against_any_tensor_of_its_shape() {
    let [own, other] =
        [1, 2].map(|seed| AnyTensor::from(synthetic::counts(&[30, 20, 25], 60, seed).unwrap()));
    for result in [
        CoreId::with_rank(4).fit(&own).unwrap(),
        CoreId::with_rank(4).modes([1]).fit(&own).unwrap(),
        SatId::with_rank(4).fit(&own).unwrap(),
    ] {
        for tensor in formats(&[30, 20, 25], 3).iter().chain([&other]) {
            assert!(
                (result.error(tensor).unwrap() / true_error(tensor, &result) - 1.0).abs() < 1e-9,
                "{}",
                tensor.format()
            );
            let estimate = result.accuracy(tensor, ErrorMethod::Estimate).unwrap();
            assert!((estimate.relative() / true_error(tensor, &result) - 1.0).abs() < 0.1);
        }
        assert!(
            result
                .error(&synthetic::hilbert(&[3, 3, 3]).unwrap())
                .unwrap_err()
                .to_string()
                .contains("[3, 3, 3]")
        );
    }
}

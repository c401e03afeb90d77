use std::ops::ControlFlow;

use tid_decomp::colselect::rules;
use tid_decomp::*;

use crate::common::*;

/// Both decompositions, by default and with every rule, and on the sketched route.
fn all_fits(rank: usize, tensor: &AnyTensor) -> Vec<Decomposition> {
    let (core, sat) = (CoreId::with_rank(rank), SatId::with_rank(rank));
    let cores = rules().into_iter().map(|rule| core.clone().rule(rule)).chain([
        core.clone(),
        core.clone().refine(1),
        core.clone().sketch_rows(40),
    ]);
    let sats = rules()
        .into_iter()
        .map(|rule| sat.clone().rule(rule))
        .chain([sat.clone(), sat.clone().refine(1)]);
    cores
        .map(|builder| builder.fit(tensor).unwrap())
        .chain(sats.map(|builder| builder.fit(tensor).unwrap()))
        .collect()
}

fn in_each_format(cp: CpTensor) -> [AnyTensor; 3] {
    let whole = cp.to_dense().unwrap();
    [SparseTensor::from_dense(&whole).unwrap().into(), whole.into(), cp.into()]
}

#[test]
fn a_rank_above_the_true_one_gives_the_true_one_with_a_warning() {
    for (shape, ranks) in
        [(&[9, 2, 60, 50][..], &[3, 2, 3, 3][..]), (&[1, 7, 5], &[1, 3, 3]), (&[1, 1], &[1, 1])]
    {
        for tensor in in_each_format(synthetic::decaying(shape, 3, 1).unwrap()) {
            for result in all_fits(usize::MAX, &tensor) {
                assert_eq!(result.ranks(), ranks, "{} {:?}", tensor.format(), result.steps());
                assert_eq!(
                    result.warnings().iter().filter(|warning| warning.contains("has rank")).count(),
                    shape.len()
                );
                assert!(
                    result.error(&tensor).unwrap() < 1e-6,
                    "{} {:?}",
                    tensor.format(),
                    result.steps()
                );
            }
        }
    }
}

#[test]
fn the_zero_tensor_has_rank_zero() {
    let factors = synthetic::decaying(&[4, 50, 60], 2, 1).unwrap();
    let no_terms =
        CpTensor::new(&factors.factors().iter().map(|h| h.subcols(0, 0)).collect::<Vec<_>>(), None)
            .unwrap();
    for tensor in in_each_format(CpTensor::new(&factors.factors(), Some(&[0.0; 2])).unwrap())
        .into_iter()
        .chain([no_terms.into()])
    {
        let by_tolerance = [
            CoreId::with_tolerance(0.1).fit(&tensor).unwrap(),
            SatId::with_tolerance(0.1).fit(&tensor).unwrap(),
        ];
        for result in all_fits(2, &tensor).into_iter().chain(by_tolerance) {
            assert_eq!((result.ranks(), result.error(&tensor).unwrap()), (vec![0; 3], 0.0));
            assert_eq!(result.reconstruct().unwrap().norm(), 0.0);
        }
    }
}

#[test]
fn scale_leaves_the_error_unchanged() {
    for shape in [&[8, 7, 6][..], &[5, 4, 5, 4, 3]] {
        let base = synthetic::decaying(shape, 12, 1).unwrap();
        let errors = |scale: f64| {
            let weights: Vec<f64> = base.weights().iter().map(|w| w * scale).collect();
            let of_format = |tensor: &AnyTensor| {
                all_fits(2, tensor)
                    .into_iter()
                    .map(|result| result.error(tensor).unwrap())
                    .collect::<Vec<_>>()
            };
            in_each_format(CpTensor::new(&base.factors(), Some(&weights)).unwrap())
                .iter()
                .flat_map(of_format)
                .collect::<Vec<_>>()
        };
        let expected = errors(1.0);
        for scale in [1e-300, 1e-100, 1e-29, 1e29, 1e100, 1e300] {
            for (fit, (found, expected)) in errors(scale).iter().zip(&expected).enumerate() {
                assert!(
                    (found - expected).abs() < 1e-8,
                    "fit {fit} of {shape:?} times {scale:e}: {found}, not {expected}"
                );
            }
        }
    }
}

#[test]
fn a_core_outside_the_range_of_f64_is_left_out_with_a_warning() {
    let tensor =
        DenseTensor::from_fn(&[4; 5], |i| 1e-100 / (1 + i.iter().sum::<usize>()) as f64).unwrap();
    let result = SatId::with_rank(2).fit(&tensor).unwrap();
    assert!(result.core().is_none() && result.warnings()[0].contains("range of f64"));
}

#[test]
fn cp_factors_of_opposite_extremes_are_balanced() {
    let base = synthetic::decaying(&[8, 7, 6], 9, 1).unwrap();
    let factors: Vec<Mat<f64>> =
        base.factors().iter().zip([1e200, 1e-250, 1e50]).map(|(h, scale)| h * scale).collect();
    let extreme =
        CpTensor::new(&factors.iter().map(Mat::as_ref).collect::<Vec<_>>(), Some(base.weights()))
            .unwrap();
    let errors = |tensor: &CpTensor| {
        [CoreId::with_rank(3).fit(tensor), SatId::with_rank(3).fit(tensor)]
            .map(|result| result.unwrap().error(tensor).unwrap())
    };
    assert!(errors(&base).iter().zip(errors(&extreme)).all(|(a, b)| (a - b).abs() < 1e-9));
}

#[test]
fn a_shape_whose_product_overflows_costs_only_its_entries() {
    let shape = [50_000_000, 1 << 40, 100, 1 << 62];
    let entries = [([49_999_999, 5, 0, 1 << 61], 3.0), ([7, 1 << 39, 99, 0], 4.0)];
    let tensor = SparseTensor::from_entries(&shape, entries).unwrap();
    let results = [
        CoreId::with_rank(1).fit(&tensor),
        CoreId::with_rank(1).sketch_rows(64).fit(&tensor),
        SatId::with_rank(1).refine(1).fit(&tensor),
    ];
    for result in results.map(Result::unwrap) {
        assert!((result.error(&tensor).unwrap() - 0.6).abs() < 1e-12);
        assert!((result.entry(&entries[1].0).unwrap() - 4.0).abs() < 1e-12);
        assert!(matches!(result.reconstruct(), Err(Error::TooLarge { .. })));
    }
}

#[test]
fn values_that_are_not_finite_are_refused_with_their_position() {
    let values = vec![0.0, 1.0, 2.0, 3.0, f64::NAN, 5.0];
    let messages = [
        (DenseTensor::new(&[2, 3], &values).unwrap_err(), "NaN at position [1, 1]"),
        (
            DenseTensor::with_layout(&[2, 3], &values, Layout::ColumnMajor).unwrap_err(),
            "NaN at position [0, 2]",
        ),
        (
            SparseTensor::from_entries(&[9, 9], [([1, 2], 1.0), ([8, 3], f64::INFINITY)])
                .unwrap_err(),
            "inf at position [8, 3]",
        ),
        (
            SparseTensor::from_entries(&[9, 9], [([8, 3], f64::MAX); 2]).unwrap_err(),
            "inf at position [8, 3]",
        ),
        (SparseTensor::from_entries(&[9, 9], [([9, 3], 1.0)]).unwrap_err(), "[9, 3]"),
        (
            CpTensor::new(&[MatRef::from_row_major_slice(&values, 2, 3)], None).unwrap_err(),
            "NaN at position [1, 1]",
        ),
        (
            MomentTensor::new(MatRef::from_row_major_slice(&values, 3, 2), 2).unwrap_err(),
            "NaN at position [2, 0]",
        ),
    ];
    for (error, expected) in messages {
        assert!(error.to_string().contains(expected), "{error}");
    }
}

#[test]
fn duplicates_are_summed_and_what_cancels_is_dropped() {
    let tensor = SparseTensor::from_entries(
        &[9, 9],
        [([4, 4], 1.0), ([2, 7], 2.0), ([4, 4], -1.0), ([2, 7], 3.0), ([0, 0], 0.0)],
    )
    .unwrap();
    assert_eq!(
        (tensor.values(), tensor.duplicates(), tensor.support(0), tensor.support(1)),
        (&[5.0][..], 2, &[2][..], &[7][..])
    );
}

#[test]
fn options_that_do_not_fit_are_named() {
    let [tensor, ..] = formats(&[4, 4, 4], 1);
    let cases = [
        (CoreId::with_ranks([2, 2]), "2 ranks [2, 2] for 3 modes"),
        (CoreId::with_ranks([2, 0, 2]), "mode 1 is 0"),
        (CoreId::with_tolerance(f64::NAN), "NaN"),
        (CoreId::with_rank(2).order([0, 1]), "leaves out mode 2"),
        (CoreId::with_rank(2).order([0, 1, 1]), "mode 1 twice"),
        (CoreId::with_rank(2).modes([3]), "mode 3"),
        (CoreId::with_rank(2).sketch_rows(0), "not 0"),
    ];
    for (builder, expected) in cases {
        let message = builder.fit(&tensor).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
    assert!(CoreId::with_rank(2).fit_columns(&tensor).is_err());
    assert!(
        SatId::with_rank(2)
            .rule(rule("max"))
            .method(FibreMethod::Marginalized)
            .fit(&tensor)
            .unwrap_err()
            .to_string()
            .contains("not max")
    );
    assert!(CoreId::with_rank(1).fit(&DenseTensor::new(&[3], vec![1.0; 3]).unwrap()).is_err());
}

#[test]
fn the_progress_callback_can_cancel() {
    let stop = |progress: Progress| {
        if progress.done > 0.5 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    for tensor in formats(&[6, 6, 6], 1) {
        assert!(matches!(CoreId::with_rank(3).progress(stop).fit(&tensor), Err(Error::Cancelled)));
        assert!(matches!(
            SatId::with_rank(3).rule(rule("sample")).progress(stop).fit(&tensor),
            Err(Error::Cancelled)
        ));
    }
}

#[test]
fn a_factor_refuses_a_size_that_is_not_its_modes() {
    for tensor in formats(&[6, 5, 4], 1) {
        let result = CoreId::with_rank(2).fit(&tensor).unwrap();
        let factor = result.factor(0).unwrap();
        assert_eq!(factor.to_matrix(6).unwrap().shape(), (6, 2));
        assert!(factor.to_matrix(2).is_err() && factor.to_matrix(usize::MAX).is_err());
        // A sparse factor's further rows are zero, so it fits any longer mode.
        assert_eq!(factor.to_matrix(7).is_ok(), factor.rows().is_some());
    }
}

#[test]
fn no_size_in_an_option_panics_or_aborts() {
    let huge = [900_000_000_000, usize::MAX];
    for (tensor, size) in
        formats(&[9, 8, 7], 1).iter().flat_map(|tensor| huge.map(|size| (tensor, size)))
    {
        let mut results = vec![
            CoreId::with_rank(size).sketch_rows(size).fit(tensor),
            CoreId::with_rank(2).sketch_network(5, size, size).fit(tensor),
            CoreId::with_rank(2).sketch_network(size, 5, size).fit(tensor),
            SatId::with_rank(size).rule(rule("sample")).sketch_rows(size).fit(tensor),
        ];
        results.push(SatId::with_rank(2).fit(tensor).and_then(|result| match tensor {
            AnyTensor::Cp(_) => result.with_pruned_core(size),
            _ => Ok(result),
        }));
        for result in results {
            match result {
                Ok(result) => {
                    assert!(true_error(tensor, &result).is_finite());
                    assert!(
                        result.accuracy(tensor, ErrorMethod::Kfjlt(size)).is_err()
                            || tensor.format() == "dense"
                    );
                }
                Err(error) => {
                    assert!(matches!(error, Error::TooLarge { .. } | Error::Invalid(_)), "{error}")
                }
            }
        }
    }
}

//! Centring and standardizing.

use tid_decomp::*;

use crate::common::*;

/// Slices along mode 1 with means and spreads that differ widely.
fn uneven() -> DenseTensor<'static> {
    let source = low_rank(&[7, 6, 8], 3, 0.1);
    let entry = |i: &[usize]| 10f64.powi(i[1] as i32) * (source.get(i).unwrap() + 50.0);
    DenseTensor::from_fn(source.shape(), entry).unwrap()
}

fn mean_and_deviation(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, (values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / count).sqrt())
}

fn spreads(tensor: &DenseTensor<'_>, counted: impl Fn(&[usize]) -> bool) -> Vec<(f64, f64)> {
    let mut slices = vec![Vec::new(); tensor.shape()[1]];
    for index in indices(tensor.shape()).iter().filter(|index| counted(index)) {
        slices[index[1]].push(tensor.get(index).unwrap());
    }
    slices.iter().map(|values| mean_and_deviation(values)).collect()
}

#[test]
fn the_result_is_that_of_the_standardized_tensor_and_is_rebuilt_in_the_units_of_the_data() {
    let tensor = uneven();
    let spreads = spreads(&tensor, |_| true);
    let entry = |i: &[usize]| (tensor.get(i).unwrap() - spreads[i[1]].0) / spreads[i[1]].1;
    let by_hand = DenseTensor::from_fn(tensor.shape(), entry).unwrap();
    for layout in [Layout::RowMajor, Layout::ColumnMajor] {
        let given = tensor.to_layout(layout);
        // Standardized slices have equal norms, so rounding would decide the first pick by norm.
        let core = CoreId::with_rank(3).rule(rule("nuclear"));
        let sat = SatId::with_rank(3);
        for (plain, scaled) in [
            (core.fit(&by_hand), core.standardize(1).fit(&given)),
            (sat.fit(&by_hand), sat.standardize(1).fit(&given)),
        ] {
            let (plain, scaled) = (plain.unwrap(), scaled.unwrap());
            assert!((plain.error(&by_hand).unwrap() - scaled.error(&given).unwrap()).abs() < 1e-9);
            let (inner, whole) = (rebuilt(&plain), scaled.reconstruct().unwrap());
            for index in indices(tensor.shape()) {
                let (mean, deviation) = spreads[index[1]];
                let expected = mean + deviation * inner.get(&index).unwrap();
                assert!((whole.get(&index).unwrap() / expected - 1.0).abs() < 1e-9);
                assert!((scaled.entry(&index).unwrap() / expected - 1.0).abs() < 1e-9);
            }
        }
    }
}

#[test]
fn means_count_the_observed_entries_alone() {
    let tensor = uneven();
    let result = CoreId::with_rank(3).center(1).fit(&with_gaps(&tensor, is_gap)).unwrap();
    let scaling = result.scaling().unwrap();
    assert_eq!((scaling.mode(), scaling.scales()), (1, None));
    for (found, (mean, _)) in scaling.means().iter().zip(spreads(&tensor, |i| !is_gap(i))) {
        assert!((found / mean - 1.0).abs() < 1e-12);
    }
}

#[test]
fn what_cannot_be_centred_is_named() {
    let matrix =
        DenseTensor::from_fn(&[9, 4], |i| if i[1] == 2 { 0.1 } else { i[0] as f64 }).unwrap();
    let one = || CoreId::with_rank(1);
    assert_refused(one().center(2).fit(&matrix), "no mode 2");
    assert_refused(
        one().center(0).fit(&SparseTensor::from_dense(&matrix).unwrap()),
        "must be dense",
    );
}

#[test]
fn a_slice_that_is_constant_up_to_its_rounding_is_never_chosen_and_is_rebuilt() {
    let draws = Seed::new(4).gaussian(40, 6);
    let entry = |i: &[usize]| match (i[1], i[0] % 2) {
        (0, _) => 0.1,
        (1, odd) => 7.0 + odd as f64 * 7.0 * f64::EPSILON,
        (2, odd) => f64::from(f32::from_bits(0.3f32.to_bits() + odd as u32)),
        // These differ by as little, but are counts.
        (3, odd) => (16_000_000 + odd) as f64,
        (column, _) => draws[(i[0], column)],
    };
    let matrix = DenseTensor::from_fn(&[40, 6], entry).unwrap();
    for tensor in
        [matrix.clone().into(), AnyTensor::from(SparseTensor::from_dense(&matrix).unwrap())]
    {
        for name in ["auto", "nuclear", "uniform"] {
            let id =
                CoreId::with_rank(6).rule(rule(name)).standardize(1).fit_columns(&tensor).unwrap();
            assert!(id.indices(1).len() == 3 && id.indices(1).iter().all(|&column| column > 2));
            assert!(
                id.warnings()
                    .iter()
                    .any(|text| text.contains("constant: slices 0, 1, 2 of mode 1"))
            );
            assert!(id.error(&tensor).unwrap() < 1e-7);
            assert_eq!(id.entry(&[5, 0]).unwrap(), 0.1);
            assert!((id.entry(&[5, 2]).unwrap() - 0.3).abs() < 1e-7);
        }
    }
}

#[test]
fn a_sparse_matrix_is_centred_as_its_dense_copy_is() {
    // One column is empty, and one is full, with a mean that would cancel.
    let draws = Seed::new(2).gaussian(60, 14);
    let entry = |i: &[usize]| match (i[1], draws[(i[0], i[1])]) {
        (3, _) => 0.0,
        (5, draw) => 1e9 + draw,
        (column, draw) if draw > 0.4 => draw * (1 + column) as f64,
        _ => 0.0,
    };
    let matrix = DenseTensor::from_fn(&[60, 14], entry).unwrap();
    let sparse = SparseTensor::from_dense(&matrix).unwrap();
    let plain = CoreId::with_rank(5).rule(rule("nuclear")).validate(3);
    for id in [
        plain.clone().center(1),
        plain.clone().standardize(1).noise(0.2),
        plain.standardize(1).weights(0, (1..=60).map(f64::from)),
    ] {
        let [own, expected] =
            [&sparse as &dyn Tensor, &matrix].map(|tensor| id.fit_columns(tensor).unwrap());
        assert_eq!(own.indices(1), expected.indices(1));
        assert!(distance(&rebuilt(&own), &rebuilt(&expected)) < 1e-5);
        assert!((own.error(&sparse).unwrap() - expected.error(&matrix).unwrap()).abs() < 1e-7);
        assert!(
            (own.validation().unwrap().error - expected.validation().unwrap().error).abs() < 1e-7
        );
    }
}

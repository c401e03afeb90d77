//! Weights for the slices of a mode.

use tid_decomp::*;

use crate::common::*;

#[test]
fn a_whole_weight_is_so_many_copies_of_a_sample() {
    let tensor = low_rank(&[12, 6, 7], 5, 0.2);
    let copies = |sample: usize| sample % 3;
    let listed: Vec<usize> = (0..12).flat_map(|sample| vec![sample; copies(sample)]).collect();
    let repeated =
        DenseTensor::from_fn(&[12, 6, 7], |i| tensor.get(&[listed[i[0]], i[1], i[2]]).unwrap())
            .unwrap();
    let plain = CoreId::with_rank(3).modes([1, 2]).rule(rule("nuclear"));
    for id in [plain.clone(), plain.clone().standardize(2), plain.noise(0.5)] {
        let expected = id.fit(&repeated).unwrap();
        let own = id.weights(0, (0..12).map(|sample| copies(sample) as f64)).fit(&tensor).unwrap();
        assert_eq!([own.indices(1), own.indices(2)], [expected.indices(1), expected.indices(2)]);
        assert!((own.error(&tensor).unwrap() - expected.error(&repeated).unwrap()).abs() < 1e-9);
        let on_copies = own.inverse_transform(&own.transform(&repeated).unwrap()).unwrap();
        assert!(distance(&on_copies, &expected.reconstruct().unwrap()) < 1e-8);
    }
}

#[test]
fn weights_of_a_compressed_mode_change_the_picks_and_the_error_but_not_the_units() {
    let weights = [0.0f64, 9.0, 1.0, 0.01, 4.0, 1.0, 25.0];
    for tensor in &formats(&[20, 7], 3)[..3] {
        let a = unfold(&dense(tensor), 1);
        let scaled = Mat::from_fn(20, 7, |i, j| weights[j].sqrt() * a[(i, j)]);
        let id =
            CoreId::with_rank(3).rule(rule("max")).weights(1, weights).fit_columns(tensor).unwrap();
        assert_eq!(id.indices(1), greedy(&scaled, 3, false));
        assert_interpolative(tensor, &id);
        let expected = deflated(&scaled, id.indices(1)).norm_l2() / scaled.norm_l2();
        assert!((id.error(tensor).unwrap() - expected).abs() < 1e-9);
        // Even the column that does not count is rebuilt by least squares.
        assert!((unfold(&rebuilt(&id), 1) - (&a - deflated(&a, id.indices(1)))).norm_max() < 1e-9);
    }
}

#[test]
fn standard_errors_do_not_depend_on_the_weights_of_their_own_mode() {
    let matrix = low_rank(&[40, 8], 4, 0.3);
    let std = |id: CoreId| {
        let id = id.require(1, [0, 1]).validate(4).fit_columns(&matrix).unwrap();
        id.validation().unwrap().slices[1].clone().unwrap().std
    };
    let weighted = std(CoreId::with_rank(2).weights(1, (1..=8).map(f64::from)));
    assert!(weighted.iter().zip(std(CoreId::with_rank(2))).all(|(a, b)| (a - b).abs() < 1e-9));
}

#[test]
fn bad_weights_are_named() {
    let [matrix, _, _, cp] = formats(&[3, 4], 1);
    let with = |mode, weights: &[f64]| CoreId::with_rank(2).weights(mode, weights.to_vec());
    assert_refused(with(0, &[1.0, -1.0, 1.0]).fit(&matrix), "slice 1 of mode 0 is -1");
    assert_refused(with(0, &[0.0; 3]).fit(&matrix), "all weights of mode 0 are 0");
    assert_refused(with(1, &[1.0; 3]).fit(&matrix), "3 weights for the 4 slices");
    assert_refused(with(2, &[1.0]).fit(&matrix), "modes are 0 to 1");
    assert_refused(with(0, &[1.0; 3]).fit(&cp), "not for a CP");
}

//! Each new part does what the built-in ones do.

use tid_decomp::colselect::Selector;
use tid_decomp::{CoreId, Mat, SatId, Seed, synthetic};
use tid_example::{SecondLargest, Signs, TensorTrain};

#[test]
fn a_train_decomposes_as_its_dense_tensor_does() {
    let train = TensorTrain::random(&[9, 8, 7, 6], 3, Seed::new(1));
    let dense = train.to_dense().unwrap();
    let plain = CoreId::with_rank(2).rule(SecondLargest);
    for builder in [plain.clone(), plain.clone().refine(2), plain.sketch(Signs).sketch_rows(12)] {
        let (own, expected) = (builder.fit(&train).unwrap(), builder.fit(&dense).unwrap());
        let errors =
            [own.error(&train), own.error(&dense), expected.error(&dense)].map(Result::unwrap);
        assert!((errors[0] - errors[1]).abs() < 1e-9);
        // The two formats number a sketch's columns differently.
        if own.steps()[0].route.starts_with("exact") {
            assert!((errors[0] - errors[2]).abs() < 1e-9 && own.indices(2) == expected.indices(2));
        } else {
            assert!(own.steps()[0].route.starts_with("signs") && errors[0] < 2.0 * errors[2]);
        }
    }
    assert!(
        SatId::with_rank(2).fit(&train).unwrap_err().to_string().contains("does not serve SatID")
    );
}

#[test]
fn the_rule_passes_over_the_largest_column() {
    let a = Mat::from_fn(4, 4, |i, j| if i == j { [1.0, 9.0, 3.0, 2.0][j] } else { 0.0 });
    assert_eq!(Selector::with_rank(4).rule(SecondLargest).select(&a).unwrap(), [2, 3, 0, 1]);
}

#[test]
fn the_sketch_serves_the_built_in_formats() {
    let (sparse, cp) = (
        synthetic::counts(&[30, 20, 25], 2000, 1).unwrap(),
        synthetic::decaying(&[30, 20, 25], 20, 1).unwrap(),
    );
    for tensor in [&sparse as &dyn tid_decomp::Tensor, &cp] {
        let error = |builder: CoreId| builder.fit(tensor).unwrap().error(tensor).unwrap();
        assert!(
            error(CoreId::with_rank(5).sketch(Signs).sketch_rows(100))
                < 1.3 * error(CoreId::with_rank(5).exact())
        );
    }
}

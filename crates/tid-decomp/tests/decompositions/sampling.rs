//! How SatID drives the marginalized samplers (Algorithms 6 and 8). Their crates test their laws.

use tid_decomp::*;

use crate::common::*;

#[test]
fn the_options_choose_the_samplers_route() {
    let cp = AnyTensor::from(synthetic::decaying(&[4, 70, 3], 4, 3).unwrap());
    let sparse = AnyTensor::from(synthetic::counts(&[3, 2000, 3], 20_000, 1).unwrap());
    let builder = SatId::with_rank(2).modes([2]).method(FibreMethod::Marginalized);
    let route = |tensor: &AnyTensor, builder: SatId| {
        builder.rule(rule("sample")).fit(tensor).unwrap().steps()[0].route.clone()
    };
    assert_eq!(route(&cp, builder.clone().exact()), "marginalized");
    for tensor in [&cp, &sparse] {
        assert_eq!(route(tensor, builder.clone().sketch_rows(4)), "marginalized, sketch of 4 rows");
    }
    // A sketch as large as the tensor saves nothing, so the policy turns to the direct method.
    assert_eq!(route(&sparse, builder.sketch_rows(2000)), "exact");
}

#[test]
fn a_given_order_is_that_of_marginalization() {
    let sparse = synthetic::counts(&[2000, 3, 3], 20_000, 1).unwrap();
    let builder = SatId::with_rank(2).method(FibreMethod::Marginalized).sketch_rows(4);
    let route_of_mode_2 = |builder: SatId| {
        let result = builder.fit(&sparse).unwrap();
        result.steps().iter().find(|step| step.mode == 2).unwrap().route.clone()
    };
    assert_eq!(route_of_mode_2(builder.clone()), "marginalized, sketch of 4 rows");
    // With the long mode first, the sketch would be larger than the tensor.
    assert_eq!(route_of_mode_2(builder.order([0, 1, 2])), "exact");
}

#[test]
fn a_sketch_that_cancels_the_scores_hands_over_to_the_direct_method() {
    // Each slice's two fibres along the last axis cancel in about half of all one-row sketches.
    let entry = |i: &[usize]| if i[2] == 0 { 1.0 } else { f64::from(i[1] < 2 && i[0] == 0) };
    let tensor = AnyTensor::from(
        SparseTensor::from_dense(&DenseTensor::from_fn(&[2, 60, 2], entry).unwrap()).unwrap(),
    );
    let builder = SatId::with_rank(2).modes([2]).method(FibreMethod::Marginalized).sketch_rows(1);
    let results: Vec<_> =
        (0..20).map(|seed| builder.clone().seed(seed).fit(&tensor).unwrap()).collect();
    assert!(
        results.iter().all(|result| result.ranks()[2] == 2 && true_error(&tensor, result) < 1e-12)
    );
    assert!(results.iter().any(|result| result.steps()[0].route.contains("then exact")));
}

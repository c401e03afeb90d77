//! A warning names its true cause.

use std::ops::ControlFlow;

use tid_decomp::*;

use crate::common::*;

#[track_caller]
fn assert_warns(result: Result<Decomposition>, expected: &str) {
    let warnings = result.unwrap().warnings().join("\n");
    assert!(warnings.contains(expected), "{expected:?} is not in {warnings:?}");
}

#[test]
fn a_short_rank_is_blamed_on_the_mode_only_if_it_has_no_more() {
    for tensor in formats(&[12, 11, 10], 1) {
        assert_warns(
            CoreId::with_ranks([20, 5, 5]).order([0, 1, 2]).fit(&tensor),
            "mode 0 has rank 12, not the 20 asked for: it has no more slices",
        );
        // Two slices of one mode and one of another leave two fibres.
        assert_warns(
            CoreId::with_ranks([8, 2, 1]).order([2, 1, 0]).fit(&tensor),
            "mode 0 keeps 2 of the 8 asked for: the slices chosen earlier, in modes 2 and 1,",
        );
        assert_warns(
            CoreId::with_rank(8).order([0, 1, 2]).sketch_rows(4).fit(&tensor),
            "mode 0 keeps 4 of the 8 asked for: the sketch of 4 rows",
        );
    }
    let rank_3 = synthetic::decaying(&[12, 11, 10], 3, 1).unwrap();
    assert_warns(
        CoreId::with_rank(8).sketch_rows(40).fit(&rank_3),
        "mode 2 has rank 3, not the 8 asked for: no further slice",
    );
    assert_warns(
        SatId::with_rank(8).fit(&rank_3),
        "mode 2 has rank 3, not the 8 asked for: no further fibre",
    );
}

#[test]
fn a_mode_of_low_rank_is_not_blamed_on_the_modes_before_it() {
    let terms = synthetic::decaying(&[12, 11, 10], 20, 1).unwrap();
    let flat = Seed::new(1).gaussian(10, 2) * Seed::new(2).gaussian(2, 20);
    let factors = terms.factors();
    let tensor = CpTensor::new(&[factors[0], factors[1], flat.as_ref()], None).unwrap();
    assert_warns(
        CoreId::with_rank(5).fit(&tensor),
        "mode 2 has rank 2, not the 5 asked for: no further slice",
    );
}

#[test]
fn the_inner_sketch_of_the_network_is_named() {
    let tensor = synthetic::counts(&[60, 50, 70], 8000, 1).unwrap();
    let result = CoreId::with_rank(20).order([2, 1, 0]).sketch_network(400, 6, 2000).fit(&tensor);
    assert_warns(result, "mode 0 keeps 6 of the 20 asked for: the sketch of 400,6,2000 rows");
}

#[test]
fn only_a_sparse_tensor_heeds_the_inner_sizes() {
    let [dense, _, sparse, _] = formats(&[30, 29, 28], 1);
    let builder = CoreId::with_rank(10).sketch_network(400, 12, 12);
    assert_eq!(builder.fit(&dense).unwrap().warnings(), [""; 0]);
    assert_warns(builder.fit(&sparse), "a sketch of 12 rows is small");
}

#[test]
fn a_step_names_a_sketch_only_if_it_used_it() {
    let [_, _, sparse, _] = formats(&[30, 29, 28], 1);
    // The input of S₂ has 1, 7 and 49 rows in turn.
    let builder = CoreId::with_rank(7).sketch(sketch::Kfjlt).sketch_rows(40);
    let result = builder.fit(&sparse).unwrap();
    let is_named = result.steps().iter().map(|step| step.route.contains("kfjlt"));
    assert_eq!(is_named.collect::<Vec<_>>(), [false, false, true]);
    assert_eq!(result.warnings(), [""; 0]);
    assert_warns(builder.modes([1]).fit(&sparse), "the default sketch was used");
}

#[test]
fn an_option_that_satid_cannot_use_is_named_with_the_reason() {
    let [dense, _, sparse, cp] = formats(&[9, 8, 7], 1);
    let marginalized =
        |name| SatId::with_rank(3).rule(rule(name)).method(FibreMethod::Marginalized);
    let sketched = |name| SatId::with_rank(3).rule(rule(name)).sketch(sketch::Kfjlt);
    let cases = [
        (
            marginalized("uniform"),
            &sparse,
            "the direct method was used: the rule uniform has no scores",
        ),
        (marginalized("sample"), &dense, "the direct method was used: only a sparse or CP tensor"),
        (
            marginalized("sample"),
            &sparse,
            "the direct method was used: marginalizing would save no work",
        ),
        (marginalized("sample").exact(), &sparse, "only through a sketch"),
        (sketched("uniform"), &cp, "the sketch was not used: the rule uniform has no scores"),
        (sketched("max"), &cp, "the sketch was not used: SatID sketches only"),
        (
            sketched("sample").method(FibreMethod::Direct),
            &cp,
            "the sketch was not used: the direct method",
        ),
    ];
    for (builder, tensor, expected) in cases {
        assert_warns(builder.fit(tensor), expected);
    }
    for builder in [marginalized("uniform"), marginalized("sample"), sketched("sample").refine(1)] {
        assert!(builder.fit(&cp).unwrap().warnings().is_empty());
    }
}

#[test]
fn an_error_above_one_gets_a_warning() {
    let [tensor, ..] = formats(&[9, 8, 7], 1);
    let mut recipe = Recipe::new(Kind::Core);
    recipe.rank = Some(vec![3]);
    recipe.sketch_dim = Some(vec![3]);
    recipe.select = Some("uniform".into());
    let mut above = 0;
    for seed in 0..20 {
        recipe.seed = seed;
        let result =
            recipe.measure(recipe.fit(&tensor, |_| ControlFlow::Continue(())).unwrap(), &tensor);
        let is_above = true_error(&tensor, &result) > 1.0;
        assert_eq!(result.warnings().concat().contains("the error is above 1"), is_above);
        above += usize::from(is_above);
    }
    assert!(above > 0);
}

#[test]
fn a_tolerance_that_a_satids_core_cannot_reach_says_so() {
    let tensor = synthetic::hilbert(&[12; 4]).unwrap();
    assert_warns(SatId::with_tolerance(1e-12).fit(&tensor), "rounding in the core");
}

#[test]
fn a_core_of_zeros_is_kept_where_the_fibres_miss_each_other() {
    // The heaviest fibre of each mode lies in a block of its own.
    let entries = [[0, 0, 0], [1, 0, 0], [2, 1, 1], [2, 2, 1], [3, 3, 2], [3, 3, 3]];
    let tensor = SparseTensor::from_entries(&[4; 3], entries.map(|index| (index, 1.0))).unwrap();
    let result = SatId::with_rank(1).rule(rule("max")).fit(&tensor).unwrap();
    assert!(result.warnings().is_empty() && result.reconstruct().unwrap().norm() == 0.0);
    assert!((result.error(&tensor).unwrap() - 1.0).abs() < 1e-12);
}

#[test]
fn a_cp_core_that_cannot_be_damped_within_the_limit_is_flagged() {
    let rates = |size: usize| Mat::from_fn(size, 12, |i, t| (-((i * t) as f64) / 40.0).exp());
    let factor = rates(8);
    let tensor = CpTensor::new(&[factor.as_ref(); 6], None).unwrap();
    let builder = SatId::with_rank(6).rule(rule("max"));
    assert!(builder.fit(&tensor).unwrap().warnings().is_empty());
    assert_warns(builder.max_memory(100_000).fit(&tensor), "only in CP form");
}

use proptest::prelude::*;
use tid_decomp::colselect::rules;
use tid_decomp::*;

use crate::common::*;

/// Algorithm 5 on explicit unfoldings.
fn naive(tensor: &DenseTensor<'static>, modes: &[usize], rank: usize, nuclear: bool) -> f64 {
    let approximation = modes.iter().fold(tensor.clone(), |current, &mode| {
        let a = unfold(tensor, mode).transpose().to_owned();
        let picks = greedy(&a, rank, nuclear);
        let q = Mat::from_fn(a.nrows(), picks.len(), |i, s| a[(i, picks[s])]).qr().compute_thin_Q();
        times(&current, mode, (&q * q.transpose()).as_ref())
    });
    distance(tensor, &approximation) / tensor.norm()
}

proptest! {
    #![proptest_config(config(32))]

    #[test]
    fn every_format_matches_the_naive_algorithm(shape in shapes(), seed: u64, nuclear: bool, kept in 1..16usize) {
        let modes: Vec<usize> = (0..shape.len()).filter(|mode| (kept | 1 << (seed % 2)) >> mode & 1 == 1).collect();
        let tensors = formats(&shape, seed);
        let expected = naive(&dense(&tensors[0]), &modes, 2, nuclear);
        let builder = SatId::with_rank(2).rule(rule(if nuclear { "nuclear" } else { "max" })).modes(modes);
        for tensor in &tensors {
            assert_error_is(expected, tensor, &builder.fit(tensor).unwrap(), &builder.clone().without_core().fit(tensor).unwrap());
        }
    }
}

#[test]
fn every_rule_serves_every_format() {
    for (tensor, rule) in formats(&[9, 8, 7], 1)
        .iter()
        .flat_map(|tensor| rules().into_iter().map(move |rule| (tensor, rule)))
    {
        for result in [
            SatId::with_rank(4).rule(rule.clone()).fit(tensor).unwrap(),
            CoreId::with_rank(4).rule(rule.clone()).fit(tensor).unwrap(),
        ] {
            assert_eq!(result.ranks(), [4; 3], "{} on {}", rule.name(), tensor.format());
            assert_interpolative(tensor, &result);
            assert!((result.error(tensor).unwrap() - true_error(tensor, &result)).abs() < 1e-8);
        }
    }
}

#[test]
fn the_default_and_further_sweeps_never_lose_to_norm_maximization() {
    for tensor in large() {
        let error = |builder: SatId| builder.fit(&tensor).unwrap().error(&tensor).unwrap();
        let (max, auto, swept) = (
            error(SatId::with_rank(6).rule(rule("max"))),
            error(SatId::with_rank(6)),
            error(SatId::with_rank(6).refine(2)),
        );
        assert!(
            swept <= auto + 1e-12
                && auto <= max + 1e-12
                && (swept < max || tensor.format() != "dense"),
            "{}: {max} {auto} {swept}",
            tensor.format()
        );
    }
}

#[test]
fn satellites_of_a_sparse_tensor_stay_sparse() {
    let tensor = synthetic::counts(&[5000, 4000, 3000], 3000, 1).unwrap();
    let result = SatId::with_rank(10).fit(&tensor).unwrap();
    assert!((0..3).all(|mode| result.factor(mode).unwrap().sparse_values().unwrap().nnz() < 500));
}

#[test]
fn a_cp_core_can_be_contracted_or_pruned() {
    let tensor = AnyTensor::from(synthetic::mixture(&[20, 18, 16], 300, 4, 1).unwrap());
    let result = SatId::with_rank(4).fit(&tensor).unwrap();
    let error = true_error(&tensor, &result);
    let contracted = result.clone().with_dense_core().unwrap();
    assert_eq!(
        (result.core().unwrap().format(), contracted.core().unwrap().format()),
        ("cp", "dense")
    );
    assert!((contracted.error(&tensor).unwrap() - error).abs() < 1e-9);

    let pruned = [8, 64].map(|terms| result.clone().with_pruned_core(terms).unwrap());
    assert!(matches!(pruned[0].core(), Some(AnyTensor::Cp(core)) if core.terms() == 8));
    assert!((pruned[0].error(&tensor).unwrap() - true_error(&tensor, &pruned[0])).abs() < 1e-9);
    assert!(true_error(&tensor, &pruned[0]) < 2.0 * error);
    // A 4 × 4 × 4 core has only 64 dimensions.
    assert!((true_error(&tensor, &pruned[1]) - error).abs() < 1e-6);
    assert!(contracted.with_pruned_core(3).is_err());
}

#[test]
fn nearly_dependent_fibres_do_not_blow_the_core_up() {
    let tensor = AnyTensor::from(synthetic::hilbert(&[16, 16, 16, 16]).unwrap());
    for rank in [6, 9, 12, 16] {
        let result = SatId::with_rank(rank).fit(&tensor).unwrap();
        let (reported, real) = (result.error(&tensor).unwrap(), true_error(&tensor, &result));
        assert!(
            real < 2e-3 && (0.3..3.0).contains(&(reported / real)),
            "rank {rank}: {reported} against {real}"
        );
    }
}

#[test]
fn a_core_too_large_is_refused_before_any_work() {
    let tensor = synthetic::counts(&[400; 5], 20_000, 1).unwrap();
    let builder = SatId::with_rank(200).progress(|_| panic!("the work has started"));
    let message = builder.fit(&tensor).unwrap_err().to_string();
    assert!(
        message.contains("[200, 200, 200, 200, 200]")
            && message.contains("TB")
            && message.contains("leave the core out"),
        "{message}"
    );
    let result = SatId::with_rank(200).rule(rule("max")).without_core().fit(&tensor).unwrap();
    assert!(result.accuracy(&tensor, ErrorMethod::Auto).unwrap().interval().is_some());
}

#[test]
fn one_seed_gives_the_same_bits_on_any_number_of_threads() {
    let builders =
        [SatId::with_rank(8).refine(1), SatId::with_rank(8).rule(rule("sample")).seed(7)];
    for (tensor, builder) in
        large().iter().flat_map(|tensor| builders.iter().map(move |builder| (tensor, builder)))
    {
        let [one, two, three] = [1, 2, 3]
            .map(|threads| on_threads(threads, || bits(&builder.fit(tensor).unwrap(), tensor)));
        assert!(one == two && one == three, "{}", tensor.format());
    }
}

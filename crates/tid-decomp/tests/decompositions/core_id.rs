use proptest::prelude::*;
use tid_decomp::sketch::sketches;
use tid_decomp::*;

use crate::common::*;

/// The adaptive sequential approach as the paper defines it: on the reconstructed tensor.
fn naive(tensor: &DenseTensor<'static>, order: &[usize], rank: usize, nuclear: bool) -> f64 {
    let approximation = order.iter().fold(tensor.clone(), |current, &mode| {
        let a = unfold(&current, mode);
        times(&current, mode, interpolation(&a, &greedy(&a, rank, nuclear)).as_ref())
    });
    distance(tensor, &approximation) / tensor.norm()
}

proptest! {
    #![proptest_config(config(48))]

    #[test]
    fn every_format_matches_the_naive_algorithm(shape in shapes(), seed: u64, nuclear: bool, skipped in 0..6usize) {
        let mut order = Seed::new(seed).rng().distinct(shape.len(), shape.len());
        order.retain(|&mode| mode != skipped);
        let tensors = formats(&shape, seed);
        let expected = naive(&dense(&tensors[0]), &order, 2, nuclear);
        let builder = CoreId::with_rank(2).rule(rule(if nuclear { "nuclear" } else { "max" })).order(order.clone()).modes(order).exact();
        for tensor in &tensors {
            assert_error_is(expected, tensor, &builder.fit(tensor).unwrap(), &builder.clone().without_core().fit(tensor).unwrap());
        }
    }

    #[test]
    fn refinement_never_raises_the_error_and_agrees_across_formats(shape in shapes(), seed: u64, skipped in 0..6usize) {
        let modes: Vec<usize> = (0..shape.len()).filter(|&mode| mode != skipped).collect();
        let builder = CoreId::with_rank(2).rule(rule("max")).order(modes.clone()).modes(modes);
        let errors = formats(&shape, seed).map(|tensor| {
            let [plain, refined] = [0, 2].map(|sweeps| builder.clone().refine(sweeps).fit(&tensor).unwrap());
            assert_interpolative(&tensor, &refined);
            assert!(true_error(&tensor, &refined) <= true_error(&tensor, &plain) + 1e-12);
            true_error(&tensor, &refined)
        });
        prop_assert!(errors.iter().all(|error| (error - errors[0]).abs() < 1e-7), "{errors:?}");
    }
}

#[test]
fn refinement_ends_where_no_factor_can_do_better() {
    let [tensor, ..] = formats(&[7, 6, 8], 5);
    let [plain, refined] = [0, 60]
        .map(|sweeps| CoreId::with_rank(3).rule(rule("max")).refine(sweeps).fit(&tensor).unwrap());
    assert!(true_error(&tensor, &refined) < 0.99 * true_error(&tensor, &plain));
    let others = (1..3).fold(dense(refined.core().unwrap()), |core, mode| {
        times(&core, mode, refined.factor(mode).unwrap().values().as_ref().as_ref())
    });
    let gradient = (unfold(&dense(&tensor), 0) - unfold(&rebuilt(&refined), 0)).transpose()
        * unfold(&others, 0);
    assert!(gradient.norm_l2() < 1e-3 * dense(&tensor).norm() * others.norm());
}

#[test]
fn every_sketch_serves_every_format_nearly_as_well_as_none() {
    let cp = synthetic::decaying(&[18, 17, 20, 9], 12, 4).unwrap();
    let whole = cp.to_dense().unwrap();
    for tensor in
        [AnyTensor::from(SparseTensor::from_dense(&whole).unwrap()), whole.into(), cp.into()]
    {
        let builder = CoreId::with_rank(5).rule(rule("max"));
        let exact = builder.clone().exact().fit(&tensor).unwrap().error(&tensor).unwrap();
        let named = sketches()
            .into_iter()
            .filter(|sketch| sketch.name() != "identity")
            .map(|sketch| builder.clone().sketch(sketch).sketch_rows(100));
        for builder in named.chain([
            builder.clone().sketch_network(90, 60, 200),
            builder.clone().sketch_rows(30).refit(true),
        ]) {
            let result = builder.fit(&tensor).unwrap();
            assert!(result.steps()[0].route.contains("sketch"));
            assert!(
                result.error(&tensor).unwrap() < 2.0 * exact,
                "{} {builder:?}",
                tensor.format()
            );
        }
    }
}

#[test]
fn the_hilbert_tensor_is_resolved_below_the_floor_of_a_gram_matrix() {
    let whole = synthetic::hilbert(&[25, 25, 25, 25]).unwrap();
    for tensor in [AnyTensor::from(SparseTensor::from_dense(&whole).unwrap()), whole.into()] {
        for builder in [
            CoreId::with_rank(14),
            CoreId::with_rank(14).rule(rule("max")).exact(),
            CoreId::with_rank(14).rule(rule("nuclear")),
        ] {
            let accuracy =
                builder.fit(&tensor).unwrap().accuracy(&tensor, ErrorMethod::Exact).unwrap();
            assert!(
                accuracy.relative() < 1e-12 && accuracy.interval().is_none(),
                "{} {accuracy}",
                tensor.format()
            );
        }
    }
}

#[test]
fn a_cp_tensor_is_resolved_below_the_floor_of_a_gram_matrix() {
    let smooth = synthetic::decaying(&[30, 25, 28], 14, 1).unwrap();
    let weights: Vec<f64> = (0..14).map(|t| 0.1f64.powi(t)).collect();
    let tensor = AnyTensor::from(CpTensor::new(&smooth.factors(), Some(&weights)).unwrap());
    let result = CoreId::with_rank(11).exact().fit(&tensor).unwrap();
    assert!(true_error(&tensor, &result) < 1e-9);
    assert!((result.error(&tensor).unwrap() / true_error(&tensor, &result) - 1.0).abs() < 0.01);
}

#[test]
fn one_seed_gives_the_same_bits_on_any_number_of_threads() {
    let builders = [
        CoreId::with_rank(12).refine(1),
        CoreId::with_rank(12).rule(rule("sample")).sketch_rows(150).seed(7),
    ];
    for (tensor, builder) in
        large().iter().flat_map(|tensor| builders.iter().map(move |builder| (tensor, builder)))
    {
        let [one, two, three] = [1, 2, 3]
            .map(|threads| on_threads(threads, || bits(&builder.fit(tensor).unwrap(), tensor)));
        assert!(one == two && one == three, "{}", tensor.format());
    }
}

#[test]
fn a_moment_tensor_is_the_mean_of_its_samples_powers() {
    let mut rng = Seed::new(1).rng();
    let samples = Mat::from_fn(300, 6, |_, i| f64::from(rng.uniform() < 0.1 * (i + 1) as f64));
    let moment = MomentTensor::new(samples.as_ref(), 3).unwrap();
    assert!(
        moment.as_cp().terms() <= 64
            && moment.as_cp().stored_values() == 7 * moment.as_cp().terms()
    );
    let mean = |index: &[usize]| {
        (0..300).map(|s| index.iter().map(|&i| samples[(s, i)]).product::<f64>()).sum::<f64>()
            / 300.0
    };
    let whole = AnyTensor::from(DenseTensor::from_fn(&[6; 3], mean).unwrap());
    let result = CoreId::with_rank(3).fit(&moment).unwrap();
    assert!((result.error(&moment).unwrap() - true_error(&whole, &result)).abs() < 1e-10);
}

#[test]
fn the_matrix_id_keeps_columns_and_a_refit_gives_the_best_coefficients() {
    let matrix = synthetic::decaying(&[400, 50], 50, 2).unwrap().to_dense().unwrap();
    let a = unfold(&matrix, 1);
    let [sketched, refitted] = [false, true].map(|refit| {
        CoreId::with_rank(8).sketch_rows(24).refit(refit).fit_columns(&matrix).unwrap()
    });
    assert_eq!(
        (sketched.kind(), sketched.ranks(), sketched.indices(1)),
        (Kind::Columns, vec![400, 8], refitted.indices(1))
    );
    let best = deflated(&a, refitted.indices(1)).norm_l2() / a.norm_l2();
    assert!(
        (refitted.error(&matrix).unwrap() - best).abs() < 1e-12
            && sketched.error(&matrix).unwrap() > 1.01 * best
    );
}

#[test]
fn entries_slices_and_errors_by_mode_agree_with_the_whole() {
    for tensor in formats(&[5, 6, 7], 3) {
        let core = CoreId::with_rank(3).modes([2, 0]).order([2, 0]).fit(&tensor).unwrap();
        for result in [core, SatId::with_rank(3).modes([2, 0]).order([2, 0]).fit(&tensor).unwrap()]
        {
            let whole = rebuilt(&result);
            assert!(distance(&result.reconstruct().unwrap(), &whole) < 1e-10);
            assert!(
                (result.entry(&[4, 1, 5]).unwrap() - whole.get(&[4, 1, 5]).unwrap()).abs() < 1e-10
            );
            for mode in 0..3 {
                let expected = DenseTensor::from_fn(&without(whole.shape(), mode), |i| {
                    whole.get(&with(i, mode, 2)).unwrap()
                })
                .unwrap();
                assert!(distance(&result.slice(mode, 2).unwrap(), &expected) < 1e-10);
            }
            let [(2, first), (0, last)] = result.errors_by_mode(&tensor).unwrap()[..] else {
                panic!("the order is 2, 0")
            };
            let x = result.factor(2).unwrap().to_matrix(7).unwrap();
            let a = unfold(&dense(&tensor), 2);
            let left = match result.kind() {
                Kind::Sat => {
                    a.transpose()
                        - &x * faer::prelude::SolveLstsq::solve_lstsq(&x.qr(), a.transpose())
                }
                _ => deflated(&a, result.indices(2)),
            };
            assert!((first.relative() - left.norm_l2() / a.norm_l2()).abs() < 1e-9);
            assert!((last.relative() - true_error(&tensor, &result)).abs() < 1e-9);
        }
    }
}

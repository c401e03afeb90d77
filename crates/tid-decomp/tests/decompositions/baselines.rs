use proptest::prelude::*;
use tid_decomp::*;

use crate::common::*;

/// The projector on the leading `rank` left singular vectors of a mode, by faer's SVD.
fn projector(tensor: &DenseTensor<'_>, mode: usize, rank: usize) -> Mat<f64> {
    let v = tid_linalg::svd(unfold(tensor, mode).as_ref()).unwrap().v;
    v.subcols(0, rank) * v.subcols(0, rank).transpose()
}

fn relative(tensor: &DenseTensor<'static>, maps: &[Mat<f64>]) -> f64 {
    let apply = |t, (mode, map): (usize, &Mat<f64>)| times(&t, mode, map.as_ref());
    distance(tensor, &maps.iter().enumerate().fold(tensor.clone(), apply)) / tensor.norm()
}

/// HOOI on projectors, from the HOSVD.
fn naive_hooi(tensor: &DenseTensor<'static>, rank: usize, sweeps: usize) -> f64 {
    let modes = 0..tensor.shape().len();
    let mut maps: Vec<_> = modes.clone().map(|mode| projector(tensor, mode, rank)).collect();
    for mode in (0..sweeps).flat_map(|_| modes.clone()) {
        let others = modes.clone().filter(|&other| other != mode);
        let projected = others.fold(tensor.clone(), |t, l| times(&t, l, maps[l].as_ref()));
        maps[mode] = projector(&projected, mode, rank);
    }
    relative(tensor, &maps)
}

/// A matrix ID in each mode, of the whole tensor or of the subtensor so far.
fn naive_ids(tensor: &DenseTensor<'static>, rank: usize, restricts: bool) -> f64 {
    let (mut current, mut maps) = (tensor.clone(), Vec::new());
    for mode in 0..tensor.shape().len() {
        let a = unfold(&current, mode);
        let picks = greedy(&a, rank, false);
        maps.push(interpolation(&a, &picks));
        if restricts {
            let keep = Mat::from_fn(picks.len(), a.ncols(), |s, j| f64::from(picks[s] == j));
            current = times(&current, mode, keep.as_ref());
        }
    }
    relative(tensor, &maps)
}

proptest! {
    #![proptest_config(config(24))]

    #[test]
    fn baselines_match_their_definitions(shape in prop::collection::vec(4..8usize, 3..=4), seed: u64) {
        let tensors = formats(&shape, seed);
        let whole = dense(&tensors[0]);
        let baseline = Baseline::with_rank(2).order(0..shape.len()).rule(rule("max"));
        let expected = [naive_hooi(&whole, 2, 0), naive_hooi(&whole, 2, 2), naive_ids(&whole, 2, false), naive_ids(&whole, 2, true)];
        // Seven samples span every mode, so the randomized SVD is exact.
        let sequential = (0..shape.len()).fold(whole.clone(), |t, mode| times(&t, mode, projector(&t, mode, 2).as_ref()));
        for tensor in &tensors {
            let ids = [baseline.independent(tensor).unwrap(), baseline.simple_sequential(tensor).unwrap()];
            ids.iter().for_each(|id| assert_interpolative(tensor, id));
            let found = [
                baseline.hosvd(tensor).unwrap().error(tensor).unwrap(),
                baseline.hooi(tensor, 2).unwrap().error(tensor).unwrap(),
                true_error(tensor, &ids[0]),
                true_error(tensor, &ids[1]),
            ];
            for (found, expected) in found.into_iter().zip(expected) {
                prop_assert!((found - expected).abs() < 1e-7, "{}: {found} for {expected}", tensor.format());
            }
            let randomized = baseline.r_sthosvd(tensor).unwrap().error(tensor).unwrap();
            prop_assert!((randomized - distance(&whole, &sequential) / whole.norm()).abs() < 1e-7, "{}", tensor.format());
        }
    }
}

#[test]
fn the_rank_revealing_baselines_recover_a_tensor_of_their_rank() {
    let cp = synthetic::decaying(&[12, 9, 10], 3, 1).unwrap();
    let whole = cp.to_dense().unwrap();
    let tensors: [AnyTensor; 3] =
        [SparseTensor::from_dense(&whole).unwrap().into(), whole.into(), cp.into()];
    for (tensor, rank) in tensors.iter().flat_map(|tensor| [(tensor, 3), (tensor, 5)]) {
        let baseline = Baseline::with_rank(rank);
        for result in [baseline.sp_sthosvd(tensor).unwrap(), baseline.hoid(tensor).unwrap()] {
            assert_interpolative(tensor, &result);
            assert!(true_error(tensor, &result) < 1e-9, "{}", tensor.format());
        }
    }
    // Strong RRQR bounds every coefficient.
    let result = Baseline::with_rank(6).sp_sthosvd(&large()[1]).unwrap();
    assert_eq!(result.ranks(), [6; 3]);
    assert!((0..3).all(|mode| result.factor(mode).unwrap().values().norm_max() <= 2.0));
}

#[test]
fn the_matrix_only_approach_uses_one_id_of_the_samples() {
    let samples =
        Mat::from_fn(40, 7, |s, i| (Seed::new((s % 25 * 7 + i) as u64).bits() % 3) as f64);
    let moment = MomentTensor::new(samples.as_ref(), 3).unwrap();
    let result = Baseline::with_rank(3).matrix_only(&moment).unwrap();
    let picks = greedy(&samples, 3, true);
    assert!((0..3).all(|mode| result.indices(mode) == picks));
    let expected =
        relative(&moment.as_cp().to_dense().unwrap(), &vec![interpolation(&samples, &picks); 3]);
    assert!((result.error(&moment).unwrap() - expected).abs() < 1e-8);
}

#[test]
fn the_hosvd_serves_long_modes_tiny_errors_and_zero() {
    // The singular values of a matrix with one entry in each row and column are those entries.
    let entries = (0..1500)
        .map(|i| ([i, 7 * i % 1501], 0.9f64.powi(i as i32 % 300) / (1 + i / 300 * 50) as f64));
    let matrix = SparseTensor::from_entries(&[1500, 1501], entries).unwrap();
    let kept: f64 = (0..5).map(|i| 0.81f64.powi(i)).sum();
    let error = Baseline::with_rank(5).hosvd(&matrix).unwrap().error(&matrix).unwrap();
    assert!((error - (1.0 - kept / matrix.norm().powi(2)).sqrt()).abs() < 1e-8);

    let hilbert = synthetic::hilbert(&[20; 3]).unwrap();
    assert!(Baseline::with_rank(14).hosvd(&hilbert).unwrap().error(&hilbert).unwrap() < 1e-12);

    let zero = SparseTensor::from_entries::<[usize; 3]>(&[4, 5, 6], []).unwrap();
    assert_eq!(Baseline::with_rank(2).hooi(&zero, 2).unwrap().error(&zero).unwrap(), 0.0);
    assert_eq!(Baseline::with_rank(2).sp_sthosvd(&zero).unwrap().ranks(), [0; 3]);
}

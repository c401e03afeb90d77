//! Products, Gram oracles and contractions against sums over entries.

use tid_linalg::trial::{self, Lowering};
use tid_sparse::{Mat, Seed, SparseTensor};

use crate::cases::*;
use crate::naive::*;

#[track_caller]
fn assert_products_match(tensor: &SparseTensor, matrices: &[Option<Mat<f64>>]) {
    let expected = project(&tensor.to_dense().unwrap(), matrices);
    let mut supports = vec![None; matrices.len()];
    for mode in (0..matrices.len()).filter(|&mode| matrices[mode].is_none()) {
        supports[mode] = Some(tensor.support(mode));
    }
    for given in [matrices, &on_supports(tensor, matrices)] {
        let sparse = tensor.project_sparse(&views(given)).unwrap();
        assert_tensors_close(&sparse.to_dense().unwrap(), &expected);
        let dense = tensor.project(&views(given)).unwrap();
        assert_tensors_close(&dense, &expected.subtensor(&supports).unwrap());
    }
}

#[track_caller]
fn assert_grams_match(tensor: &SparseTensor, weights: &[Option<Mat<f64>>]) {
    let weighted = project(&tensor.to_dense().unwrap(), weights);
    for mode in (0..weights.len()).filter(|&mode| weights[mode].is_none()) {
        let a = on_support(tensor, mode, unfold(&weighted, mode).as_ref());
        assert_gram_of(&tensor.slice_gram(mode, &views(weights), 3).unwrap(), &a);
    }
}

#[test]
fn products_and_gram_oracles_match_sums_over_entries() {
    for tensor in cases() {
        for modes in [0b0000, 0b0001, 0b0011, 0b0110, 0b1101, 0b1011, 0b1111] {
            let mut matrices = matrices(tensor.shape(), modes, 5);
            // A zero row is skipped.
            if let Some(w) = &mut matrices[0] {
                w.row_mut(2).fill(0.0);
            }
            assert_products_match(&tensor, &matrices);
            assert_grams_match(&tensor, &matrices);
        }
    }
}

#[test]
fn products_with_a_matrix_beyond_the_cache_match_too() {
    let tensor = skewed(&[40, 35, 150], 120_000, 2);
    let check = || assert_products_match(&tensor, &matrices(tensor.shape(), 0b111, 19));
    trial::run(Lowering { work: 1.0, size: 1 << 16 }, check).unwrap();
}

#[test]
fn listed_fibres_hold_the_tensors_entries() {
    for tensor in cases() {
        for mode in 0..tensor.shape().len() {
            // Some of these are empty, and the second lies in an empty slice.
            let others = without(tensor.shape(), mode);
            let index = |step: usize| others.iter().map(|size| step % size).collect();
            let indices: Vec<Vec<usize>> = [0, 1, 3, 17].map(index).into();
            let support = tensor.support(mode);
            let entry =
                |i: usize, j: usize| tensor.get(&with(&indices[j], mode, support[i])).unwrap();
            let expected = Mat::from_fn(support.len(), indices.len(), entry);
            assert_eq!(tensor.fibres_at(mode, &indices).unwrap(), expected);
        }
    }
}

#[test]
fn empty_tensors_empty_matrices_and_a_single_mode_are_served() {
    for tensor in degenerate().into_iter().chain([skewed(&[3, 4, 2], 9, 1)]) {
        for modes in 0..8 {
            for width in [0, 1] {
                let matrices = matrices(tensor.shape(), modes, width);
                assert_products_match(&tensor, &matrices);
                assert_grams_match(&tensor, &matrices);
            }
        }
    }
    for modes in [0, 1] {
        assert_products_match(&skewed(&[9], 20, 1), &matrices(&[9], modes, 2));
    }
}

#[test]
fn slices_beyond_the_likeliest_of_a_large_tensor_are_found_too() {
    let shape = [300, 300, 3000];
    let mut rng = Seed::new(1).rng();
    let coords = shape.map(|size| (0..1_100_000).map(|_| rng.below(size)).collect());
    let tensor = SparseTensor::new(&shape, coords.into(), vec![1.0; 1_100_000]).unwrap();
    assert!(tensor.nnz() > 1 << 20);

    let all = tensor.slice_gram(2, &[None; 3], 3000).unwrap();
    let squares = all.squares();
    let heaviest = (0..3000).max_by(|&a, &b| squares[a].total_cmp(&squares[b])).unwrap();
    let priority: Vec<f64> = (0..3000).map(|j| f64::from(j == 17)).collect();
    let by_weight = tensor.slice_gram(2, &[None; 3], 1).unwrap();
    let by_priority = tensor.slice_gram_with_priority(2, &[None; 3], 1, &priority).unwrap();
    let columns = [heaviest, 17, 2000];
    assert_eq!(by_weight.gram_columns(&columns), all.gram_columns(&columns));
    assert_eq!(by_priority.gram_columns(&columns), all.gram_columns(&columns));
}

#[test]
fn inner_products_with_a_tucker_tensor_match_sums_over_entries() {
    for tensor in cases() {
        let whole = tensor.to_dense().unwrap();
        let shape = tensor.shape();
        let lists: Vec<Vec<usize>> =
            shape.iter().map(|&n| (0..n).step_by(2).take(40).rev().collect()).collect();
        for modes in [0b1111, 0b0101, 0b0010] {
            let compressed: Vec<usize> = (0..shape.len()).filter(|l| modes >> l & 1 == 1).collect();
            let mut kept = vec![None; shape.len()];
            let mut factors = vec![None; shape.len()];
            for &l in &compressed {
                kept[l] = Some(&lists[l][..]);
                factors[l] = Some(Seed::new(l as u64).gaussian(shape[l], lists[l].len()));
            }
            let core = tensor.subtensor(&kept).unwrap();
            let given = on_supports(&tensor, &factors);
            for mode in compressed {
                let mut others = factors.clone();
                let own = others[mode].take().unwrap();
                let cross = times(
                    unfold(&core.to_dense().unwrap(), mode).transpose(),
                    unfold(&project(&whole, &others), mode).as_ref(),
                );
                assert_close(
                    &tensor.cross(mode, &core, &views(&given)).transpose().to_owned(),
                    &on_support(&tensor, mode, cross.as_ref()),
                );
                let inner = times(cross.as_ref(), own.as_ref()).diagonal().column_vector().sum();
                let found = tensor.inner(&core, &views(&given));
                assert!((found - inner).abs() <= 1e-10 * cross.norm_l2(), "{found} for {inner}");
            }
        }
        let other = skewed(shape, 500, 9);
        let entries = other.to_dense().unwrap();
        let inner: f64 = whole.values().iter().zip(entries.values()).map(|(a, b)| a * b).sum();
        assert!((tensor.inner(&other, &vec![None; shape.len()]) - inner).abs() < 1e-9);
    }
}

#[test]
fn probes_and_slice_norms_match_sums_over_entries() {
    for tensor in cases() {
        let whole = tensor.to_dense().unwrap();
        let probes: Vec<_> =
            tensor.shape().iter().map(|&n| Seed::new(n as u64).gaussian(130, n)).collect();
        let given: Vec<_> =
            probes.iter().enumerate().map(|(l, a)| on_support(&tensor, l, a.as_ref())).collect();
        for mode in [0, probes.len() - 1] {
            let expected = on_support(&tensor, mode, probe(&whole, mode, &probes).as_ref());
            assert_close(&tensor.probe(mode, &given), &expected);

            let a = on_support(&tensor, mode, unfold(&whole, mode).as_ref());
            let squares = tensor.squared_slice_norms(mode).unwrap();
            let quarters: Vec<f64> = squares.iter().map(|square| square / 4.0).collect();
            assert_eq!(tensor.slice_squares(mode, 2.0), quarters);
            assert_close(
                &Mat::from_fn(squares.len(), 1, |j, _| squares[j]),
                &Mat::from_fn(a.ncols(), 1, |j, _| a.col(j).squared_norm_l2()),
            );
        }
    }
}

#[test]
fn products_and_gram_matrices_have_the_same_bits_on_any_threads() {
    let tensor = skewed(&[40, 35, 150], 120_000, 2);
    let weights = matrices(tensor.shape(), 0b110, 20);
    assert_same_on_any_threads(|| tensor.project(&views(&weights)).unwrap().into_values());
    assert_same_on_any_threads(|| tensor.slice_gram(0, &views(&weights), 3).unwrap().gram_matrix());
}

//! Products, Gram oracles, sketches and contractions against sums over entries.

use tid_cp::sketch::{Kfjlt, KhatriRao, Sketch, SparseStack, TensorSketch};
use tid_cp::{CpTensor, DenseTensor, Mat, MomentBuilder, MomentTensor, Seed};

use crate::cases::*;
use crate::naive::*;

#[test]
fn entries_norms_and_products_match_sums_over_terms() {
    for tensor in cases().into_iter().chain(degenerate()).chain([decaying(&[9], 3, 1)]) {
        let whole = written_out(&tensor);
        assert_tensors_close(&tensor.to_dense().unwrap(), &whole);
        let by_entry = DenseTensor::from_fn(tensor.shape(), |index| tensor.get(index).unwrap());
        assert_tensors_close(&by_entry.unwrap(), &whole);
        assert!((tensor.norm() - whole.norm()).abs() <= 1e-11 * whole.norm());
        for (modes, width) in [(0b0000, 2), (0b0001, 0), (0b0110, 2), (0b1111, 5)] {
            let matrices = matrices(tensor.shape(), modes, width);
            let found = tensor.project(&views(&matrices)).unwrap();
            assert_tensors_close(&written_out(&found), &project(&whole, &matrices));
        }
    }
}

#[test]
fn a_product_on_some_slices_is_that_of_the_subtensor() {
    for tensor in cases().into_iter().chain([decaying(&[9, 5, 6], 5000, 1)]) {
        let slices: Vec<usize> = (0..tensor.shape()[0]).rev().step_by(2).collect();
        let w = Seed::new(1).gaussian(slices.len(), 3);
        let mut kept = vec![None; tensor.shape().len()];
        kept[0] = Some(&slices[..]);
        let mut matrices = vec![None; kept.len()];
        matrices[0] = Some(w.clone());
        let expected = project(&written_out(&tensor.subtensor(&kept).unwrap()), &matrices);
        let found = tensor.project_slices(0, &slices, w.as_ref()).unwrap();
        assert_tensors_close(&written_out(&found), &expected);
    }
}

#[test]
fn gram_oracles_match_sums_over_entries() {
    for tensor in cases().into_iter().chain(degenerate()) {
        let whole = written_out(&tensor);
        for mode in 0..tensor.shape().len() {
            assert_gram_of(&tensor.slice_gram(mode).unwrap(), &unfold(&whole, mode));
        }
    }
}

#[test]
fn factors_of_opposite_extremes_change_neither_the_norm_nor_the_gram_matrix() {
    let tensor = decaying(&[5, 6, 7], 4, 1);
    let extreme = with_scales(&tensor, &[-700, 400, 300]);
    let whole = written_out(&tensor);
    assert!((extreme.norm() / whole.norm() - 1.0).abs() < 1e-12);
    for mode in 0..3 {
        assert_gram_of(&extreme.slice_gram(mode).unwrap(), &unfold(&whole, mode));
    }
    let (scaled, exponent) = with_scales(&tensor, &[900, 900, 0]).rescaled().unwrap();
    assert_tensors_close(&written_out(&scaled.scaled(exponent - 1800)), &whole);
    assert_tensors_close(&written_out(&tensor.scaled(-2000).scaled(2000)), &whole);
}

#[test]
fn sketches_match_the_operators_matrix() {
    let sketches: [&dyn Sketch; 4] =
        [&Kfjlt, &TensorSketch, &KhatriRao::spherical(), &SparseStack::default()];
    for tensor in cases().into_iter().chain(degenerate()) {
        let whole = written_out(&tensor);
        for (mode, modes) in [(0, 0b0000), (1, 0b0000), (1, 0b0001), (0, 0b1110)] {
            let weights = matrices(tensor.shape(), modes, 6);
            let weighted = project(&whole, &weights);
            let a = unfold(&weighted, mode);
            for sketch in sketches {
                let found = tensor.sketch_slices(mode, &views(&weights), sketch, 40, 1).unwrap();
                if a.nrows() <= 40 {
                    assert_close(&found, &a);
                } else {
                    let s = sketch.operator(40, &without(weighted.shape(), mode), Seed::new(1));
                    assert_close(&found, &times(s.unwrap().matrix().unwrap().as_ref(), a.as_ref()));
                }
            }
        }
    }
}

#[test]
fn contractions_match_sums_over_entries() {
    for tensor in cases() {
        let whole = written_out(&tensor);
        let shape = tensor.shape();
        let other = decaying(shape, 210, 7);
        let probes: Vec<_> = shape.iter().map(|&n| Seed::new(n as u64).gaussian(35, n)).collect();
        let entries = written_out(&other);
        for mode in 0..shape.len() {
            assert_close(&tensor.probe(mode, &probes), &probe(&whole, mode, &probes));
            let cross = times(unfold(&whole, mode).transpose(), unfold(&entries, mode).as_ref());
            assert_close(&tensor.cross(mode, &other), &cross);
            let inner = cross.diagonal().column_vector().sum();
            assert!((tensor.inner(&other) - inner).abs() <= 1e-11 * cross.norm_l2());
        }
        let mut only_third = vec![0.0; tensor.terms()];
        only_third[2] = tensor.weights()[2];
        let term = written_out(&tensor.with_weights(only_third).unwrap());
        assert!((tensor.term_squares()[2].sqrt() / term.norm() - 1.0).abs() < 1e-12);
    }
}

#[test]
fn sums_and_subtensors_match_those_of_the_entries() {
    for tensor in cases() {
        let shape = tensor.shape();
        let whole = written_out(&tensor);
        let other = decaying(shape, 3, 8);
        let sum = CpTensor::from_sum(shape, &[&tensor, &other]).unwrap();
        let expected = unfold(&whole, 0) + unfold(&written_out(&other), 0);
        assert_close(&unfold(&written_out(&sum), 0), &expected);
        // A shared factor stays shared.
        let twice = CpTensor::from_sum(shape, &[&tensor, &tensor]).unwrap();
        assert_eq!(twice.stored_values(), 2 * tensor.stored_values());
        assert_eq!(CpTensor::from_sum(shape, &[]).unwrap().norm(), 0.0);

        let mut kept = vec![None; shape.len()];
        kept[0] = Some(&[5, 0, 3][..]);
        let part = tensor.subtensor(&kept).unwrap();
        assert_tensors_close(&written_out(&part), &whole.subtensor(&kept).unwrap());
    }
}

#[test]
fn pruning_merges_repeated_terms() {
    let tensor = decaying(&[6, 7, 8], 5, 1);
    let thrice = CpTensor::from_sum(tensor.shape(), &[&tensor; 3]).unwrap();
    let pruned = thrice.pruned(9, &[None; 3]).unwrap();
    assert_eq!(pruned.terms(), 5);
    assert_tensors_close(&written_out(&pruned), &written_out(&thrice));
}

#[test]
fn a_moment_is_the_mean_over_its_samples() {
    // 20,000 samples of which 8000 are distinct, enough to be hashed and transposed in parallel.
    let distinct = Seed::new(1).gaussian(8000, 100);
    let samples = Mat::from_fn(20_000, 100, |s, i| distinct[(s % 8000, i)]);
    let mut builder = MomentBuilder::new(100);
    builder
        .extend(&Vec::from_iter(samples.row_iter().flat_map(|row| row.iter().copied())))
        .unwrap();
    for moment in [builder.finish(3).unwrap(), MomentTensor::new(samples.as_ref(), 3).unwrap()] {
        assert_eq!(moment.samples(), 20_000);
        assert_eq!(moment.as_cp().stored_values(), 8000 * 101);
        for index in [[0, 0, 0], [3, 99, 50], [99, 7, 7]] {
            let product = |s: usize| index.iter().map(|&i| samples[(s, i)]).product::<f64>();
            let mean = (0..20_000).map(product).sum::<f64>() / 20_000.0;
            assert!((moment.as_cp().get(&index).unwrap() - mean).abs() < 1e-12);
        }
    }
}

#[test]
fn sketches_and_gram_matrices_have_the_same_bits_on_any_threads() {
    let tensor = decaying(&[12, 15, 70], 900, 1);
    assert_same_on_any_threads(|| tensor.sketch_slices(2, &[None; 3], &Kfjlt, 100, 1).unwrap());
    assert_same_on_any_threads(|| tensor.slice_gram(2).unwrap().gram_matrix());
}

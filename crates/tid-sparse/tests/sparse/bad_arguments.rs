//! Each public function refuses what it cannot serve, and says why.

use tid_sparse::sketch::{CountSketch, Identity, SparseStack};
use tid_sparse::{DenseTensor, Mat, Network, Sampling, SparseTensor};

use crate::cases::skewed;
use crate::naive::*;

fn full(shape: &[usize], value: f64) -> SparseTensor {
    SparseTensor::from_dense(&DenseTensor::from_fn(shape, |_| value).unwrap()).unwrap()
}

#[test]
fn bad_entries_are_refused() {
    let one = |index: [usize; 2], value: f64| SparseTensor::from_entries(&[4, 5], [(index, value)]);
    assert_refused(one([1, 5], 1.0), "[1, 5] (counted from 0) lies outside the shape [4, 5]");
    assert_refused(one([1, 2], f64::NAN), "NaN at position [1, 2]");
    assert_refused(SparseTensor::from_entries(&[4, 5], [([1], 1.0)]), "does not fit the shape");
    assert_refused(SparseTensor::from_entries(&[4], [([1], f64::MAX); 2]), "sum of duplicate");
    assert_refused(SparseTensor::new(&[4], vec![vec![1u32]], vec![]), "do not match 0 values");
    assert_refused(full(&[4, 5], 1.0).subtensor(&[Some(&[4]), None]), "outside mode 0");
    assert_refused(skewed(&[1 << 40, 1 << 40], 1, 1).to_dense(), "more than this machine");
}

#[test]
fn a_mode_without_an_unfolding_is_refused() {
    assert_refused(full(&[4], 1.0).squared_slice_norms(1), "no mode 1");
    let network = Network::new(&CountSketch, 4);
    for (shape, mode, words) in [(&[4, 5, 6][..], 3, "no mode 3"), (&[4], 0, "at least 2 modes")] {
        let tensor = full(shape, 1.0);
        let none = vec![None; shape.len()];
        assert_refused(tensor.nonzero_fibres(mode), words);
        assert_refused(tensor.slice_gram(mode, &none, 1), words);
        assert_refused(tensor.slice_gram_with_priority(mode, &none, 1, &[]), words);
        assert_refused(tensor.sketch_network(mode, &none, &network, 0), words);
        assert_refused(tensor.draw_fibres(mode, &Sampling::with_rank(1)), words);
    }
}

#[test]
fn bad_matrices_are_refused() {
    let tensor = full(&[4, 5, 6], 1.0);
    let network = Network::new(&CountSketch, 4).weighted(&Identity, 1);
    assert_refuses_bad_matrices(|matrices| tensor.project(matrices));
    assert_refuses_bad_matrices(|matrices| tensor.project_sparse(matrices));
    assert_refuses_bad_matrices(|weights| tensor.slice_gram(0, weights, 1));
    assert_refuses_bad_matrices(|weights| {
        tensor.slice_gram_with_priority(0, weights, 1, &[0.0; 4])
    });
    assert_refuses_bad_matrices(|weights| tensor.sketch_network(0, weights, &network, 0));

    let w = Mat::ones(4, 2);
    let own = [Some(w.as_ref()), None, None];
    assert_refused(tensor.slice_gram(0, &own, 1), "mode 0, whose slices are asked for");
    assert_refused(
        tensor.sketch_network(0, &own, &network, 0),
        "mode 0, whose slices are asked for",
    );
    let sparse = SparseTensor::from_entries(&[9, 2, 2], [([3, 0, 0], 1.0)]).unwrap();
    assert_refused(sparse.project(&own), "4 rows, but the mode has 9 slices, of which 1 hold");
}

#[test]
fn bad_priorities_and_squares_that_overflow_are_refused() {
    let tensor = full(&[2, 3], 1.0);
    let with_priority = |priority| tensor.slice_gram_with_priority(0, &[None; 2], 1, priority);
    assert_refused(with_priority(&[1.0]), "1 priorities for the 2 slices");
    assert_refused(with_priority(&[1.0, f64::NAN]), "NaN at position [1]");
    assert_refused(full(&[2, 3], 1e200).slice_gram(0, &[None; 2], 1), "the Gram matrix overflows");
}

#[test]
fn bad_sketches_are_refused() {
    let tensor = full(&[4, 50, 6], 1.0);
    let w = Mat::ones(6, 5);
    let sketch = |network: Network<'_>| {
        tensor.sketch_network(0, &[None, None, Some(w.as_ref())], &network, 0)
    };
    let sound = Network::new(&CountSketch, 4);
    assert_refused(sketch(Network::new(&CountSketch, 0)), "at least 1 row, not 0");
    assert_refused(sketch(sound.weighted(&Identity, 0)), "at least 1 row, not 0");
    assert_refused(sketch(sound.plain(&CountSketch, 0)), "at least 1 row, not 0");
    assert_refused(sketch(sound.weighted(&CountSketch, 2)), "must be separable");
    let long = skewed(&[4, 1 << 40], 9, 1);
    let tall = Network::new(&CountSketch, 1 << 39);
    assert_refused(long.sketch_network(0, &[None; 2], &tall, 0), "fewer than 2^32 rows");

    let no_layers = SparseStack::new(0);
    let sampling = Sampling::with_rank(3);
    assert_refused(
        tensor.draw_fibres(2, &sampling.clone().sketch(&CountSketch, 0)),
        "at least 1 row",
    );
    assert_refused(tensor.draw_fibres(2, &sampling.clone().order([1, 0, 1])), "mode 1 breaks");
    assert_refused(tensor.draw_fibres(2, &sampling.clone().order([3])), "0 to 2 once, and mode 3");
    assert_refused(tensor.draw_fibres(2, &sampling.sketch(&no_layers, 2)), "at least 1 layer");
}

//! Each public function refuses what it cannot serve, and says why.

use tid_cp::sketch::{CountSketch, Kfjlt};
use tid_cp::{CpTensor, Mat, MomentBuilder, MomentTensor, Sampling};

use crate::cases::*;
use crate::naive::*;

#[test]
fn bad_terms_are_refused() {
    let h = Mat::ones(4, 2);
    let nan = Mat::full(4, 2, f64::NAN);
    assert_refused(CpTensor::new(&[], None), "at least one factor");
    assert_refused(CpTensor::new(&[h.as_ref(), h.transpose()], None), "equally many columns");
    assert_refused(CpTensor::new(&[h.as_ref(), nan.as_ref()], None), "CP factor 1 holds NaN");
    assert_refused(CpTensor::new(&[h.as_ref()], Some(&[1.0])), "1 weights for 2 CP terms");

    let tensor = decaying(&[4, 5], 2, 1);
    assert_refused(tensor.with_weights(vec![1.0; 3]), "3 weights for 2 CP terms");
    assert_refused(tensor.with_weights(vec![1.0, f64::INFINITY]), "inf at position [1]");
    assert_refused(tensor.subtensor(&[Some(&[4]), None]), "outside mode 0");
    assert_refused(CpTensor::from_sum(&[], &[]), "at least one mode");
    assert_refused(CpTensor::from_sum(&[5, 4], &[&tensor]), "shape [4, 5] cannot join");
    assert_refused(decaying(&[100; 10], 1, 1).to_dense(), "more than this machine");
}

#[test]
fn bad_samples_are_refused() {
    assert_refused(MomentTensor::new(Mat::ones(3, 2).as_ref(), 1), "from 2 to 32, not 1");
    assert_refused(MomentBuilder::new(2).finish(3), "at least one sample");
    assert_refused(MomentBuilder::new(2).push(&[1.0, f64::NAN]), "NaN at position [0, 1]");
    assert_refused(MomentBuilder::new(2).extend(&[1.0; 3]), "sample 1 has 1 features, not 2");
    assert_refused(MomentBuilder::new(0).extend(&[1.0; 3]), "sample 0 has 3 features, not 0");
}

#[test]
fn a_mode_without_an_unfolding_is_refused() {
    for (shape, mode, words) in [(&[4, 5, 6][..], 3, "no mode 3"), (&[4], 0, "at least 2 modes")] {
        let tensor = decaying(shape, 2, 1);
        assert_refused(tensor.slice_gram(mode), words);
        assert_refused(tensor.sketch_slices(mode, &vec![None; shape.len()], &Kfjlt, 4, 0), words);
        assert_refused(tensor.draw_fibres(mode, &Sampling::with_rank(1)), words);
    }
}

#[test]
fn bad_matrices_are_refused() {
    let tensor = from_factors(&[4, 5, 6].map(|size| Mat::ones(size, 2)), &[1.0; 2]);
    assert_refuses_bad_matrices(|matrices| tensor.project(matrices));
    assert_refuses_bad_matrices(|weights| tensor.sketch_slices(0, weights, &Kfjlt, 4, 0));
    let w = Mat::ones(4, 2);
    let own = [Some(w.as_ref()), None, None];
    assert_refused(tensor.sketch_slices(0, &own, &Kfjlt, 4, 0), "whose slices are asked for");
}

#[test]
fn bad_sketches_are_refused() {
    let tensor = decaying(&[400, 400, 400], 2, 1);
    let draw = |sketch, rows| tensor.draw_fibres(0, &Sampling::with_rank(1).sketch(sketch, rows));
    assert_refused(tensor.sketch_slices(0, &[None; 3], &Kfjlt, 0, 0), "at least 1 row, not 0");
    assert_refused(draw(&CountSketch, 0), "at least 1 row, not 0");
    assert_refused(tensor.sketch_slices(0, &[None; 3], &CountSketch, 8, 0), "would have to form");
    assert_refused(draw(&CountSketch, 8), "would have to form");
}

#[test]
fn results_that_overflow_are_refused() {
    let tensor = with_scales(&decaying(&[4, 5, 6], 2, 1), &[500; 3]);
    assert_refused(tensor.slice_gram(0), "the Gram matrix overflows");
    assert_refused(tensor.sketch_slices(0, &[None; 3], &Kfjlt, 4, 0), "the sketch overflows");
    assert_refused(tensor.draw_fibres(0, &Sampling::with_rank(1)), "a fibre overflows");
}

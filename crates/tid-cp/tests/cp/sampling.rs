//! Algorithm 6 against the law of norm sampling.

use std::cell::RefCell;

use tid_cp::colselect::ColumnId;
use tid_cp::sketch::Kfjlt;
use tid_cp::{CpTensor, Mat, Sampling};

use crate::cases::*;
use crate::law::*;
use crate::naive::*;

fn draw(tensor: &CpTensor, mode: usize, sampling: &Sampling<'_>, seed: u64) -> Vec<Vec<usize>> {
    tensor.draw_fibres(mode, &sampling.clone().seed(seed)).unwrap().indices
}

fn laws(rank: usize) -> [Sampling<'static>; 3] {
    let sketched = Sampling::with_rank(rank);
    [sketched.clone().exact(), sketched.clone().uniform(), sketched]
}

#[test]
fn exact_marginals_follow_the_law() {
    // With 3 terms the marginals come from pairs of terms, and with 24 from the entries.
    let few = decaying(&[4, 9, 5, 3], 3, 1);
    let many =
        with_zero_slices(&decaying(&[4, 4, 3, 3], 24, 2).with_weights(vec![1.0; 24]).unwrap());
    // The last call holds. A sketch of one row would be far from the law.
    let sampling = || Sampling::with_rank(2).sketch(&Kfjlt, 1).exact();
    for tensor in [few, many] {
        assert!(follows(excess(&written_out(&tensor), 1, |seed| draw(
            &tensor,
            1,
            &sampling(),
            seed
        ))));
    }
}

#[test]
fn sketched_marginals_approach_the_law() {
    let tensor = decaying(&[4, 70, 3], 4, 3).with_weights(vec![1.0; 4]).unwrap();
    let whole = written_out(&tensor);
    assert_approaches([1, 4, 64].map(|rows| {
        excess(&whole, 1, |seed| {
            draw(&tensor, 1, &Sampling::with_rank(2).sketch(&Kfjlt, rows), seed)
        })
    }));
}

#[test]
fn uniform_draws_are_uniform_among_the_fibres_that_are_not_zero() {
    let tensor = with_zero_slices(&decaying(&[6, 4, 5], 3, 1));
    let a = unfold(&written_out(&tensor), 1);
    let law: Vec<f64> = a.row_iter().map(|fibre| f64::from(fibre.norm_l2() > 0.0) / 12.0).collect();
    let first = |seed| flat(&draw(&tensor, 1, &Sampling::with_rank(1).uniform(), seed)[0], &[6, 5]);
    assert!(excess_over(&law, &(0..1000).map(first).collect::<Vec<_>>()) < 5.0);
}

#[test]
fn the_fibres_are_the_tensors_own() {
    for tensor in cases() {
        for sampling in laws(4) {
            let drawn = tensor.draw_fibres(0, &sampling).unwrap();
            let entry = |i, j: usize| tensor.get(&with(&drawn.indices[j], 0, i)).unwrap();
            assert_close(&drawn.fibres, &Mat::from_fn(tensor.shape()[0], 4, entry));
        }
    }
}

#[test]
fn drawing_ends_at_the_rank_of_the_unfolding() {
    let tensor = decaying(&[20, 30, 2], 3, 1);
    for (mode, rank, expected) in [(0, 0, 0), (0, 2, 2), (0, usize::MAX, 3), (2, 5, 2)] {
        for sampling in laws(rank) {
            assert_eq!(draw(&tensor, mode, &sampling, 1).len(), expected);
        }
    }
    for (tensor, expected) in degenerate().iter().zip([0, 0, 1]) {
        for sampling in laws(3) {
            assert!((0..3).all(|mode| draw(tensor, mode, &sampling, 1).len() == expected));
        }
    }
}

#[test]
fn a_driver_hears_the_error_that_the_fibres_leave_and_says_when_to_stop() {
    let tensor = decaying(&[4, 9, 5], 6, 1);
    let heard = RefCell::new(Vec::new());
    let wants_more = |count: usize, error: &mut dyn FnMut() -> tid_cp::Result<f64>| {
        heard.borrow_mut().push(error()?);
        Ok(count < 3)
    };
    let drawn = draw(&tensor, 1, &Sampling::with_rank(1).exact().driven_by(&wants_more), 1);
    assert_eq!((drawn.len(), heard.borrow().len()), (3, 4));

    let fibres = unfold(&written_out(&tensor), 1).transpose().to_owned();
    let columns: Vec<usize> = drawn.iter().map(|index| flat(index, &[4, 5])).collect();
    for (count, error) in heard.take().into_iter().enumerate() {
        let expected = ColumnId::with_indices(&fibres, &columns[..count]).unwrap().relative_error();
        assert!((error - expected).abs() < 1e-7, "{error} for {expected}");
    }
}

#[test]
fn neither_scale_nor_threads_change_the_draws() {
    let tensor = decaying(&[12, 15, 70], 900, 1);
    let sampling = || Sampling::with_rank(5);
    let drawn = tensor.draw_fibres(2, &sampling()).unwrap();
    for exponent in [-450, 450] {
        let scaled = with_scales(&tensor, &[exponent, 0, exponent]);
        let found = scaled.draw_fibres(2, &sampling()).unwrap();
        assert_eq!(found.indices, drawn.indices);
        assert_close(&(found.fibres * 2f64.powi(-2 * exponent)), &drawn.fibres);
    }
    assert_same_on_any_threads(|| draw(&tensor, 2, &sampling(), 1));
}

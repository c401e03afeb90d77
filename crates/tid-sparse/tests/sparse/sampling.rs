//! Algorithm 8 against the law of norm sampling.

use std::cell::RefCell;

use tid_sparse::colselect::{ColumnId, Selector};
use tid_sparse::sketch::{CountSketch, Identity};
use tid_sparse::{DenseTensor, DrawnFibres, Sampling, Seed, SparseTensor};

use crate::cases::*;
use crate::law::*;
use crate::naive::*;

fn draw(tensor: &SparseTensor, mode: usize, rank: usize, rows: usize, seed: u64) -> DrawnFibres {
    let sampling = Sampling::with_rank(rank).sketch(&CountSketch, rows).seed(seed);
    draw_by(tensor, mode, &sampling.order(0..tensor.shape().len()))
}

fn draw_by(tensor: &SparseTensor, mode: usize, sampling: &Sampling<'_>) -> DrawnFibres {
    let drawn = tensor.draw_fibres(mode, sampling).unwrap();
    assert_eq!(drawn.fibres.shape(), (tensor.support(mode).len(), drawn.indices.len()));
    for (j, index) in drawn.indices.iter().enumerate() {
        for (row, &i) in tensor.support(mode).iter().enumerate() {
            assert_eq!(tensor.get(&with(index, mode, i)), Some(drawn.fibres[(row, j)]));
        }
    }
    drawn
}

#[test]
fn sketched_marginals_approach_the_law() {
    // A few heavy fibres carry the law, and the many light ones make a sketch pay at two levels.
    let mut rng = Seed::new(4).rng();
    let entry =
        |i: &[usize]| (2.0 + rng.normal()) * if i[1] < 2 && i[2] <= 2 * i[0] { 1.0 } else { 0.01 };
    let whole = DenseTensor::from_fn(&[3, 2, 150, 3], entry).unwrap();
    let tensor = SparseTensor::from_dense(&whole).unwrap();
    let excess_with = |rows: usize, direct: bool| {
        excess(&whole, 3, |seed| {
            let drawn = draw(&tensor, 3, 2, rows, seed);
            assert_eq!(drawn.direct, direct);
            drawn.indices
        })
    };
    assert_approaches([1, 3, 64].map(|rows| excess_with(rows, false)));
    // A sketch as large as the tensor saves nothing, so the policy turns to the direct method.
    assert!(follows(excess_with(1000, true)));
}

#[test]
fn the_order_of_marginalization_does_not_change_the_law() {
    let mut rng = Seed::new(5).rng();
    let entry = |i: &[usize]| rng.normal() * if i[0] < 2 + i[3] { 1.0 } else { 0.01 };
    let whole = DenseTensor::from_fn(&[150, 3, 2, 3], entry).unwrap();
    let tensor = SparseTensor::from_dense(&whole).unwrap();
    for order in [&[][..], &[3, 2, 0], &[1, 2]] {
        assert!(follows(excess(&whole, 1, |seed| {
            let sampling = Sampling::with_rank(2).sketch(&CountSketch, 64).seed(seed);
            let drawn = draw_by(&tensor, 1, &sampling.order(order.iter().copied()));
            assert!(!drawn.direct);
            drawn.indices
        })));
    }
}

#[test]
fn a_mode_with_a_full_slice_or_a_large_sketch_does_not_go_first() {
    // Mode 0 has nearly all entries in one slice, and mode 1 is long.
    let entry =
        |e: usize| ([if e < 20 { e } else { 0 }, e % 997, e % 31, e % 11], (e as f64).sin());
    let tensor = SparseTensor::from_entries(&[20, 997, 31, 11], (0..60_000).map(entry)).unwrap();
    let sampling = Sampling::with_rank(10).sketch(&CountSketch, 2);
    let work = |order: &[usize]| {
        draw_by(&tensor, 3, &sampling.clone().order(order.iter().copied())).operations
    };
    assert_eq!(work(&[]), work(&[2, 1, 0]));
    assert!(2 * work(&[]) < work(&[0]).min(work(&[1])));
}

#[test]
fn the_direct_method_completes_what_a_sketch_cancels() {
    // The two fibres that differ from the others cancel in about half of all one-row sketches.
    let entry = |i: &[usize]| if i[2] == 0 { 1.0 } else { f64::from(i[1] < 2 && i[0] == 0) };
    let whole = DenseTensor::from_fn(&[2, 60, 2], entry).unwrap();
    let tensor = SparseTensor::from_dense(&whole).unwrap();
    let results: Vec<_> = (0..20).map(|seed| draw(&tensor, 2, 2, 1, seed)).collect();
    let mut handed_over_midway = 0;
    for (seed, drawn) in (0..).zip(&results) {
        assert_eq!(Selector::with_rank(2).select(&drawn.fibres).unwrap().len(), 2);
        // The fibres from before the direct method are kept.
        let sampling = Sampling::with_rank(2).sketch(&CountSketch, 1).seed(seed);
        let (before, _) = driven(&tensor, sampling.order(0..3));
        assert!(drawn.indices.starts_with(&before));
        handed_over_midway += usize::from(drawn.direct && before.len() == 1);
    }
    assert!(handed_over_midway > 2 && results.iter().any(|drawn| !drawn.direct));
}

#[test]
fn drawing_ends_at_the_rank_of_the_unfolding() {
    let entry = |i: &[usize]| (1 + i[0] * i[2] + i[1] % 7) as f64;
    let whole = DenseTensor::from_fn(&[4, 300, 5], entry).unwrap();
    let tensor = SparseTensor::from_dense(&whole).unwrap();
    for (rank, expected) in [(0, 0), (1, 1), (4, 2), (usize::MAX, 2)] {
        assert_eq!(draw(&tensor, 2, rank, 4, 1).indices.len(), expected);
    }
    for tensor in degenerate() {
        assert_eq!(draw(&tensor, 1, 3, 4, 1).indices.len(), tensor.nnz());
    }
    assert_eq!(draw(&skewed(&[30, 20], 200, 5), 0, 3, 4, 1).indices.len(), 3);
}

/// A tensor without zeros, so that the size of every slice is known.
fn full(shape: &[usize]) -> SparseTensor {
    let mut rng = Seed::new(1).rng();
    SparseTensor::from_dense(&DenseTensor::from_fn(shape, |_| rng.normal()).unwrap()).unwrap()
}

#[test]
fn a_sketch_is_used_just_when_it_saves_work() {
    // N + kmn² < kN, with N = 15 · length, k = 3 and mn² = 4 · 3 · 5.
    assert!(draw(&full(&[3, 6, 5]), 2, 3, 4, 1).direct);
    assert!(!draw(&full(&[3, 7, 5]), 2, 3, 4, 1).direct);
}

#[test]
fn the_operations_are_those_that_the_theory_lists() {
    let (n, m, k) = (7, 3, 4);
    let entries = [5 * 6 * 11 * n, 6 * 11 * n, 11 * n];
    let sketches = [m * 5 * n, m * 6 * n];
    let once = 3 * entries[0] + 2 * sketches[0];
    let in_draw = |j: usize| {
        let first = 3 * sketches[0] + 4 * n * (j + 1);
        let second = 2 * entries[1] + 2 * sketches[1] * (j + 1);
        first + second + (3 + j) * entries[2]
    };
    let drawn = draw(&full(&[5, 6, 11, n]), 3, k, m, 1);
    assert_eq!(drawn.operations, once + (0..k).map(in_draw).sum::<usize>());
}

/// The indices of the fibres along mode 2 that are drawn until a driver has three, and the errors that it hears.
fn driven(tensor: &SparseTensor, sampling: Sampling<'_>) -> (Vec<Vec<usize>>, Vec<f64>) {
    let heard = RefCell::new(Vec::new());
    let wants_more = |count: usize, error: f64| {
        heard.borrow_mut().push(error);
        Ok(count < 3)
    };
    (draw_by(tensor, 2, &sampling.driven_by(&wants_more)).indices, heard.take())
}

#[test]
fn a_driver_hears_the_error_that_the_fibres_leave_and_says_when_to_stop() {
    let tensor = full(&[4, 9, 5]);
    let (drawn, errors) = driven(&tensor, Sampling::with_rank(2).sketch(&Identity, 1));
    assert_eq!((drawn.len(), errors.len()), (3, 4));
    let fibres = unfold(&tensor.to_dense().unwrap(), 2).transpose().to_owned();
    let columns: Vec<usize> = drawn.iter().map(|index| flat(index, &[4, 9])).collect();
    for (count, error) in errors.into_iter().enumerate() {
        let expected = ColumnId::with_indices(&fibres, &columns[..count]).unwrap().relative_error();
        assert!((error - expected).abs() < 1e-7, "{error} for {expected}");
    }
    // A driver runs the direct method itself.
    assert!(driven(&tensor, Sampling::with_rank(2)).0.is_empty());
}

#[test]
fn a_sketch_that_cancels_everything_leaves_the_error_at_1() {
    let tensor =
        SparseTensor::from_entries(&[1, 2, 1], [([0, 0, 0], 1.0), ([0, 1, 0], 1.0)]).unwrap();
    let runs = (0..8)
        .map(|seed| driven(&tensor, Sampling::with_rank(3).sketch(&CountSketch, 1).seed(seed)));
    let cancelled: Vec<_> = runs.filter(|(drawn, _)| drawn.is_empty()).collect();
    assert!(!cancelled.is_empty() && cancelled.iter().all(|(_, errors)| errors == &[1.0]));
}

#[test]
fn neither_scale_nor_threads_change_the_draws() {
    let tensor = skewed(&[12, 30, 200, 15], 60_000, 1);
    let drawn = draw(&tensor, 3, 6, 4, 1);
    assert!(!drawn.direct && drawn.indices.len() == 6);
    for exponent in [-900, 900] {
        assert_eq!(draw(&tensor.scaled(exponent), 3, 6, 4, 1).indices, drawn.indices);
    }
    assert_same_on_any_threads(|| draw(&tensor, 3, 6, 4, 1).indices);
}

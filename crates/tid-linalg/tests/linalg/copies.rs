//! Copies and fresh memory.

use tid_linalg::*;

use crate::common::*;

for_both_numbers!(copies_match_indexing,);

fn copies_match_indexing<T: Scalar>() {
    let a = random::<T>(1501, 130, 4);
    let list: Vec<usize> = (0..100).map(|j| j * 37 % 90).collect();
    let scales: Vec<f64> = (0..a.nrows()).map(|i| i as f64).collect();
    in_every_layout(&a, |view| {
        assert!(select_columns(view, &list) == Mat::from_fn(1501, 100, |i, j| a[(i, list[j])]));
        assert!(select_rows(view, &list) == Mat::from_fn(100, 130, |i, j| a[(list[i], j)]));
        assert!(copied(view) == a);
        assert!(transposed(view) == Mat::from_fn(130, 1501, |i, j| a[(j, i)]));
        assert!(adjoint(view) == naive_adjoint(view));

        let mut out = Mat::zeros(1501, 130);
        scale_rows_into(out.as_mut(), &scales, view);
        assert!(out == Mat::from_fn(1501, 130, |i, j| a[(i, j)] * scales[i]));
    });
}

#[test]
fn entries_are_multiplied_in_every_layout() {
    let a = random::<f64>(1501, 130, 4);
    in_every_layout(&a, |view| {
        let squared = Mat::from_fn(1501, 130, |i, j| a[(i, j)] * a[(i, j)]);
        let mut by_columns = a.clone();
        multiply_entries(by_columns.as_mut(), view);
        assert!(by_columns == squared);
        let mut by_rows = a.transpose().to_owned();
        multiply_entries(by_rows.as_mut().transpose_mut(), view);
        assert!(by_rows.transpose() == squared);
    });
}

#[test]
fn zeros_are_zero_in_memory_that_has_held_other_numbers() {
    for (rows, columns) in [(0, 5), (3, 4), (1001, 700), (1, 600_000), (600_001, 1)] {
        for _ in 0..3 {
            let mut matrix = zeros::<f64>(rows, columns);
            assert!(matrix == Mat::<f64>::zeros(rows, columns));
            matrix.fill(1.0);
        }
    }
}

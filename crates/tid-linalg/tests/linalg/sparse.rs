//! Sparse kernels against dense ones.

use tid_linalg::*;

use crate::common::*;

#[test]
fn sparse_coordinates_match_dense_ones_after_a_truncation_too() {
    let vectors = random::<f64>(50, 40, 11);
    let a = random_sparse(50, 2, 20);
    let mut basis = Basis::for_sparse(50);
    for j in 0..40 {
        if j == 19 {
            basis.truncate(5);
        }
        basis.extend(vectors.col_as_slice(j), 1.0).unwrap();
        let expected = naive_product(basis.matrix().transpose(), a.to_dense().as_ref());
        for first in 0..=expected.nrows() {
            let mut found = Vec::new();
            basis.sparse_coordinates(a.column(0), first, &mut found);
            assert_close_lists(&found, &expected.col_as_slice(0)[first..]);
        }
    }
}

#[test]
fn sparse_kernels_match_dense_ones() {
    // Both ways through `gram_squares`, with few entries and with many, and a product in parts.
    let cases = [(30, 300, 200), (300, 30, 200), (12, 60, 400), (60, 12, 400), (700, 300, 200_000)];
    for (rows, columns, entries) in cases {
        let a = random_sparse(rows, columns, entries);
        let dense = a.to_dense();
        assert!(a.transpose().to_dense() == dense.transpose());
        assert!(
            a.select_columns(&[3, 0, 3]).to_dense() == select_columns(dense.as_ref(), &[3, 0, 3])
        );

        let keep: Vec<bool> = (0..rows).map(|i| i % 3 == 0).collect();
        let kept = Mat::from_fn(columns, rows, |j, i| if keep[i] { dense[(i, j)] } else { 0.0 });
        assert!(a.transpose_rows(&keep).to_dense() == kept);

        let x = random(columns, 2, 12);
        let expected = naive_product(dense.as_ref(), x.as_ref());
        in_every_layout(&x, |x| {
            assert_close(a.each_column(x, rows, |x| a.times(x)).as_ref(), expected.as_ref());
        });
        let back = naive_product(dense.transpose(), expected.as_ref());
        assert_close_lists(&a.transpose_times(expected.col_as_slice(0)), back.col_as_slice(0));

        assert_close_lists(&a.row_squares(), &naive_squares(dense.transpose()));
        let square = naive_product(dense.transpose(), dense.as_ref());
        assert_close_lists(&a.gram_squares(&a.transpose()), &naive_squares(square.as_ref()));
    }
}

#[test]
fn sparse_products_with_many_vectors_match_dense_ones() {
    for (rows, columns, entries) in [(7, 5, 12), (300, 900, 40_000)] {
        let a = random_sparse(rows, columns, entries);
        let dense = a.to_dense();
        for vectors in [0, 1, 16, 37] {
            let x = random(rows, vectors, 1);
            let along = naive_product(dense.transpose(), x.as_ref());
            let listed = [columns - 1, 0, 3, 0];
            in_every_layout(&x, |x| {
                assert_close(a.transpose_times_matrix(x).as_ref(), along.as_ref());
                let outer = naive_product(dense.as_ref(), along.as_ref());
                assert_close(a.outer_times_matrix(x).as_ref(), outer.as_ref());
                let rows = select_rows(along.as_ref(), &listed);
                assert_close(a.products_with(x, &listed).as_ref(), rows.transpose());
            });
        }
    }
}

#[test]
fn triplets_are_summed_and_checked() {
    let a = SparseMatrix::from_triplets(2, 3, [(1, 2, 1.0), (0, 0, 4.0), (1, 2, 2.0)]).unwrap();
    assert_eq!(a.to_dense(), faer::mat![[4.0, 0.0, 0.0], [0.0, 0.0, 3.0]]);
    let message = |entries: &[(usize, usize, f64)]| {
        SparseMatrix::from_triplets(2, 3, entries.to_vec()).unwrap_err().to_string()
    };
    assert!(message(&[(2, 0, 1.0)]).contains("(2, 0) lies outside"));
    assert!(message(&[(1, 2, f64::MAX), (1, 2, f64::MAX)]).contains("inf at position [1, 2]"));
}

#[test]
fn compressed_arrays_are_borrowed_in_any_type_of_index() {
    let values = [1.5, 2.0, -1.0];
    let expected =
        SparseMatrix::from_triplets(3, 3, [(2, 0, 1.5), (0, 2, 2.0), (1, 2, -1.0)]).unwrap();
    let narrow = [2i32, 0, 1];
    let a = SparseMatrix::from_csc(3, &[0i32, 1, 1, 3], &narrow, &values).unwrap();
    let (rows, own_values) = a.column(0);
    assert!(rows.as_ptr() == narrow.as_ptr().cast() && own_values.as_ptr() == values.as_ptr());
    assert_eq!(a, expected);
    assert_eq!(
        SparseMatrix::from_csc(3, &[0usize, 1, 1, 3], &[2usize, 0, 1], &values).unwrap(),
        expected
    );
    assert_eq!(
        SparseMatrix::from_csc(3, &[0i64, 1, 1, 3], &[2u16, 0, 1], &values).unwrap(),
        expected
    );
    assert_eq!(SparseMatrix::from_csc::<u32, u32>(3, &[0], &[], &[]).unwrap().ncols(), 0);
}

#[test]
fn unsound_compressed_arrays_are_refused_with_their_fault() {
    let fault = |starts: &[i64], rows: &[i64], values: &[f64]| {
        SparseMatrix::from_csc(3, starts, rows, values).unwrap_err().to_string()
    };
    let ones = [1.0; 2];
    for starts in [&[][..], &[1, 2], &[0, 1], &[0, 3, 2], &[0, 2, -1], &[0, -1, 2]] {
        assert!(fault(starts, &[0, 1], &ones).contains("must ascend"), "{starts:?}");
    }
    for row in [3, -1, 1 << 32] {
        assert!(fault(&[0, 2], &[0, row], &ones).contains(&format!("row {row} lies outside")));
    }
    for rows in [[1, 0], [1, 1]] {
        assert!(fault(&[0, 0, 2], &rows, &ones).contains("column 1 are out of order or repeated"));
    }
    assert!(fault(&[0, 2], &[0], &ones).contains("1 row indices for 2 values"));
    assert!(fault(&[0, 2], &[0, 2], &[1.0, f64::NAN]).contains("NaN"));
}

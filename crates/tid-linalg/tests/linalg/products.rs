//! Products and sums of squares.

use tid_linalg::*;

use crate::common::*;

for_both_numbers!(
    vector_products_match_plain_ones_at_every_length,
    products_match_three_loops,
    products_with_some_columns_match_those_with_their_copy,
    a_product_with_squares_matches_both_found_apart,
    the_squares_of_a_difference_match_those_of_the_whole_one,
    gram_matrices_and_sums_of_squares_match_their_definitions,
);

fn vector_products_match_plain_ones_at_every_length<T: Scalar>() {
    let a = random::<T>(70, 3, 1);
    let alpha = a[(0, 2)];
    for length in 0..70 {
        let [x, y] = [0, 1].map(|j| &a.col_as_slice(j)[..length]);
        let expected = naive_inner_products(as_column(x), as_column(y));
        assert_close(as_column(&[simd::inner_product(x, y)]), expected.as_ref());
        assert_close_lists(&[simd::squares(x)], &naive_squares(as_column(x)));

        let mut found = y.to_vec();
        simd::axpy(&mut found, alpha, x);
        assert_close(
            as_column(&found),
            Mat::from_fn(length, 1, |i, _| y[i] + alpha * x[i]).as_ref(),
        );
    }
}

fn products_match_three_loops<T: Scalar>() {
    // Empty, small, cut along the inner dimension, cut by rows, cut by columns, and too wide to be transposed.
    for (rows, depth, columns) in
        [(4, 0, 3), (5, 7, 3), (9, 40_000, 8), (900, 70, 60), (60, 70, 900), (900, 50, 70)]
    {
        let a = random::<T>(rows, depth, 1);
        let b = random::<T>(depth, columns, 2);
        let expected = naive_product(a.as_ref(), b.as_ref());
        in_every_layout(&a, |a| assert_close(product(a, b.as_ref()).as_ref(), expected.as_ref()));
        let [of_a, of_b] = [&a, &b].map(|own| naive_adjoint(own.as_ref()));
        in_every_layout(&of_a, |of_a| {
            assert_close(product(of_a.adjoint(), b.as_ref()).as_ref(), expected.as_ref());
            assert_close(product(of_a.adjoint(), of_b.adjoint()).as_ref(), expected.as_ref());
        });
        assert_close(product(a.as_ref(), of_b.adjoint()).as_ref(), expected.as_ref());

        let mut by_rows = Mat::full(columns, rows, T::ONE);
        add_product_parallel(by_rows.as_mut().transpose_mut(), -2.0, a.as_ref(), b.as_ref());
        let updated = Mat::from_fn(rows, columns, |i, j| T::ONE - expected[(i, j)] * 2.0);
        assert_close(by_rows.transpose(), updated.as_ref());
        set_product(by_rows.as_mut().transpose_mut(), a.as_ref(), b.as_ref());
        assert_close(by_rows.transpose(), expected.as_ref());
    }
}

fn products_with_some_columns_match_those_with_their_copy<T: Scalar>() {
    for (rows, count, vectors) in [(5, 0, 2), (7, 3, 1), (1000, 500, 30)] {
        let by_rows = random::<T>(90, rows, 1);
        let y = random::<T>(rows, vectors, 2);
        let columns: Vec<usize> = (0..count).map(|place| place * 37 % 90).collect();
        let copy = Mat::from_fn(rows, count, |i, place| by_rows[(columns[place], i)]);
        let found = products_with_columns(y.as_ref(), by_rows.transpose(), &columns);
        assert_close(found.as_ref(), naive_inner_products(y.as_ref(), copy.as_ref()).as_ref());
    }
}

fn a_product_with_squares_matches_both_found_apart<T: Scalar>() {
    // Empty, one tile, long tiles, several tiles each way, and the two shapes that are read twice.
    let shapes = [(4, 0, 3), (7, 5, 3), (30_001, 9, 5), (1100, 600, 7), (5, 70, 3), (90, 80, 70)];
    for (rows, depth, columns) in shapes {
        let a = random::<T>(rows, depth, 1);
        let b = random::<T>(depth, columns, 2);
        let expected = naive_product(a.as_ref(), b.as_ref());
        in_every_layout(&a, |a| {
            let (product, squares) = product_and_row_squares(a, b.as_ref());
            assert_close(product.as_ref(), expected.as_ref());
            assert_close_lists(&squares, &naive_squares(a.transpose()));
        });
    }
}

fn the_squares_of_a_difference_match_those_of_the_whole_one<T: Scalar>() {
    for (rows, depth, columns) in
        [(0, 2, 3), (5, 0, 3), (1000, 7, 150), (70, 7, 1100), (4000, 3, 9)]
    {
        let a = random::<T>(rows, columns, 1);
        let b = random::<T>(rows, depth, 2);
        let x = random::<T>(depth, columns, 3);
        let expected = naive_squares((&a - naive_product(b.as_ref(), x.as_ref())).as_ref());
        in_every_layout(&a, |a| {
            assert_close_lists(&squares_of_difference(a, b.as_ref(), x.as_ref()), &expected)
        });
    }
}

fn gram_matrices_and_sums_of_squares_match_their_definitions<T: Scalar>() {
    for (rows, columns) in [(0, 3), (5, 40), (30_000, 20), (530, 515)] {
        let a = random::<T>(rows, columns, 3);
        let expected = naive_inner_products(a.as_ref(), a.as_ref());
        let squares = naive_squares(a.as_ref());
        in_every_layout(&a, |view| {
            assert_close(gram(view).as_ref(), expected.as_ref());
            assert_close_lists(&column_squares(view), &squares);
            assert_close_lists(&row_squares(view), &naive_squares(a.transpose()));
            assert_close_lists(&[inner(view, a.as_ref())], &[squares.iter().sum()]);
        });
    }
}

#[test]
fn vector_loops_match_plain_ones_at_every_length() {
    let a = random::<f64>(70, 2, 1);
    for length in 0..70 {
        let x = &a.col_as_slice(0)[..length];
        let y = a.col_as_slice(1);
        let dot = (0..length).map(|i| x[i] * y[i]).sum();
        assert_close_lists(&[simd::dot(x, y)], &[dot]);

        let index: Vec<u32> = (0..length as u32).map(|i| i * 11 % 70).collect();
        let indexed = (0..length).map(|i| x[i] * y[index[i] as usize]).sum();
        assert_close_lists(&[simd::indexed_dot(&index, x, y)], &[indexed]);

        let positive = x.iter().filter(|&&x| x > 0.0).sum();
        assert_close_lists(&[simd::positive_sum(x)], &[positive]);

        let mut found = y.to_vec();
        simd::axpy(&mut found, 0.3, x);
        let mut expected = y.to_vec();
        for i in 0..length {
            expected[i] += 0.3 * x[i];
        }
        assert_eq!(found, expected);
    }
}

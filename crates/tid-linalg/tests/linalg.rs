//! Each kernel against a naive one, at sizes on both sides of its blocks and in every layout.

use std::alloc::System;
use std::panic::{UnwindSafe, catch_unwind};

use cap::Cap;
use tid_linalg::*;

/// With 1 GB at most, the same sizes are too large on every machine.
#[global_allocator]
static ALLOCATOR: Cap<System> = Cap::new(System, 1 << 30);

fn random(rows: usize, columns: usize, seed: u64) -> Mat<f64> {
    Seed::new(seed).gaussian(rows, columns)
}

fn random_sparse(rows: usize, columns: usize, entries: usize) -> SparseMatrix<'static> {
    let mut rng = Seed::new(7).rng();
    // The last column stays empty.
    let entries = (0..entries).map(|_| (rng.below(rows), rng.below(columns - 1), rng.normal()));
    SparseMatrix::from_triplets(rows, columns, entries).unwrap()
}

fn naive_product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    Mat::from_fn(a.nrows(), b.ncols(), |i, j| (0..a.ncols()).map(|s| a[(i, s)] * b[(s, j)]).sum())
}

fn naive_squares(a: MatRef<'_, f64>) -> Vec<f64> {
    (0..a.ncols()).map(|j| (0..a.nrows()).map(|i| a[(i, j)] * a[(i, j)]).sum()).collect()
}

/// Calls `test` on `a` stored by columns, by rows, and with neither contiguous.
fn in_every_layout(a: &Mat<f64>, mut test: impl FnMut(MatRef<'_, f64>)) {
    test(a.as_ref());
    test(a.transpose().to_owned().transpose());
    test(a.reverse_rows().to_owned().reverse_rows());
}

#[track_caller]
fn assert_close(found: MatRef<'_, f64>, expected: MatRef<'_, f64>) {
    assert_eq!(found.shape(), expected.shape());
    let mut distance = 0.0;
    for j in 0..found.ncols() {
        for i in 0..found.nrows() {
            distance += (found[(i, j)] - expected[(i, j)]).powi(2);
        }
    }
    let size: f64 = naive_squares(expected).iter().sum();
    assert!(distance <= 1e-24 * size.max(1.0), "{distance:e} of {size:e}");
}

#[track_caller]
fn assert_close_lists(found: &[f64], expected: &[f64]) {
    assert_close(as_column(found), as_column(expected));
}

#[track_caller]
fn assert_orthonormal(q: MatRef<'_, f64>) {
    let identity = Mat::identity(q.ncols(), q.ncols());
    assert_close(naive_product(q.transpose(), q).as_ref(), identity.as_ref());
}

#[test]
fn vector_loops_match_plain_ones_at_every_length() {
    let a = random(70, 2, 1);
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

#[test]
fn parallel_loops_visit_each_index_once_and_in_order() {
    for length in [0, 1, 2, 33, 1000] {
        let all: Vec<usize> = (0..length).collect();
        for work in [0.0, 1e7, 1e12] {
            assert_eq!(blocks::concat(length, work, |range| range.collect()), all);
            let sum = blocks::sum(length, work, |range| range.sum::<usize>() as f64);
            assert_eq!(sum, all.iter().sum::<usize>() as f64);

            let mut visits = vec![1.0; length];
            blocks::add_shares(&mut visits, length, work, |range, out| {
                for i in range {
                    out[i] += 1.0;
                }
            });
            assert_eq!(visits, vec![2.0; length]);

            let mut runs = vec![usize::MAX; length];
            blocks::fill_chunks(&mut runs, 7, work, |number, run| run.fill(number));
            assert_eq!(runs, all.iter().map(|i| i / 7).collect::<Vec<_>>());

            let mut columns = Mat::zeros(3, length);
            blocks::fill_columns(&mut columns, work, |j, column| column.fill(j as f64));
            assert_eq!(columns, Mat::from_fn(3, length, |_, j| j as f64));
        }
    }
}

#[test]
fn products_match_three_loops() {
    // Empty, small, cut along the inner dimension, cut by rows, cut by columns, and too wide to be transposed.
    for (rows, depth, columns) in
        [(4, 0, 3), (5, 7, 3), (9, 40_000, 8), (900, 70, 60), (60, 70, 900), (900, 50, 70)]
    {
        let a = random(rows, depth, 1);
        let b = random(depth, columns, 2);
        let expected = naive_product(a.as_ref(), b.as_ref());
        in_every_layout(&a, |a| assert_close(product(a, b.as_ref()).as_ref(), expected.as_ref()));

        let mut by_rows = Mat::full(columns, rows, 1.0);
        add_product_parallel(by_rows.as_mut().transpose_mut(), -2.0, a.as_ref(), b.as_ref());
        let updated = Mat::from_fn(rows, columns, |i, j| 1.0 - 2.0 * expected[(i, j)]);
        assert_close(by_rows.transpose(), updated.as_ref());
        set_product(by_rows.as_mut().transpose_mut(), a.as_ref(), b.as_ref());
        assert_close(by_rows.transpose(), expected.as_ref());
    }
}

#[test]
fn a_product_with_squares_matches_both_found_apart() {
    // Empty, one tile, long tiles, several tiles each way, and the two shapes that are read twice.
    let shapes = [(4, 0, 3), (7, 5, 3), (30_001, 9, 5), (1100, 600, 7), (5, 70, 3), (90, 80, 70)];
    for (rows, depth, columns) in shapes {
        let a = random(rows, depth, 1);
        let b = random(depth, columns, 2);
        let expected = naive_product(a.as_ref(), b.as_ref());
        in_every_layout(&a, |a| {
            let (product, squares) = product_and_row_squares(a, b.as_ref());
            assert_close(product.as_ref(), expected.as_ref());
            assert_close_lists(&squares, &naive_squares(a.transpose()));
        });
    }
}

#[test]
fn zeros_are_zero_in_memory_that_has_held_other_numbers() {
    for (rows, columns) in [(0, 5), (3, 4), (1001, 700), (1, 600_000), (600_001, 1)] {
        for _ in 0..3 {
            let mut matrix = zeros(rows, columns);
            assert!(matrix == Mat::<f64>::zeros(rows, columns));
            matrix.fill(1.0);
        }
    }
}

#[test]
fn the_squares_of_a_difference_match_those_of_the_whole_one() {
    for (rows, depth, columns) in
        [(0, 2, 3), (5, 0, 3), (1000, 7, 150), (70, 7, 1100), (4000, 3, 9)]
    {
        let a = random(rows, columns, 1);
        let b = random(rows, depth, 2);
        let x = random(depth, columns, 3);
        let expected = naive_squares((&a - naive_product(b.as_ref(), x.as_ref())).as_ref());
        in_every_layout(&a, |a| {
            assert_close_lists(&squares_of_difference(a, b.as_ref(), x.as_ref()), &expected)
        });
    }
}

#[test]
fn gram_matrices_and_sums_of_squares_match_their_definitions() {
    for (rows, columns) in [(0, 3), (5, 40), (30_000, 20), (530, 515)] {
        let a = random(rows, columns, 3);
        let expected = naive_product(a.transpose(), a.as_ref());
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
fn copies_match_indexing() {
    let a = random(1501, 130, 4);
    let list: Vec<usize> = (0..100).map(|j| j * 37 % 90).collect();
    let scales: Vec<f64> = (0..a.nrows()).map(|i| i as f64).collect();
    in_every_layout(&a, |view| {
        assert!(select_columns(view, &list) == Mat::from_fn(1501, 100, |i, j| a[(i, list[j])]));
        assert!(select_rows(view, &list) == Mat::from_fn(100, 130, |i, j| a[(list[i], j)]));
        assert!(copied(view) == a);
        assert!(transposed(view) == Mat::from_fn(130, 1501, |i, j| a[(j, i)]));

        let mut out = Mat::zeros(1501, 130);
        scale_rows_into(out.as_mut(), &scales, view);
        assert!(out == Mat::from_fn(1501, 130, |i, j| scales[i] * a[(i, j)]));

        let squared = Mat::from_fn(1501, 130, |i, j| a[(i, j)] * a[(i, j)]);
        let mut by_columns = a.clone();
        multiply_entries(by_columns.as_mut(), view);
        assert!(by_columns == squared);
        let mut by_rows = a.transpose().to_owned();
        multiply_entries(by_rows.as_mut().transpose_mut(), view);
        assert!(by_rows.transpose() == squared);
    });
}

/// Well conditioned, of rank 3, and wide.
fn factored_matrices() -> [Mat<f64>; 3] {
    let low_rank = naive_product(random(50, 3, 5).as_ref(), random(3, 8, 6).as_ref());
    [random(5000, 9, 5), low_rank, random(4, 7, 5)]
}

#[test]
fn qr_factors_multiply_back() {
    for a in factored_matrices() {
        let (q, r) = thin_qr(a.as_ref());
        assert_orthonormal(q.as_ref());
        assert_close(naive_product(q.as_ref(), r.as_ref()).as_ref(), a.as_ref());
        for i in 0..r.nrows() {
            assert!((0..i).all(|j| r[(i, j)] == 0.0));
        }

        let square = naive_product(a.transpose(), a.as_ref());
        let root = gram_root(a.as_ref());
        assert_close(naive_product(root.as_ref(), root.transpose()).as_ref(), square.as_ref());
        let half = a.nrows() / 2;
        let tall = triangular_factor(a.subrows(0, 2 * half));
        assert_close(naive_product(tall.transpose(), tall.as_ref()).as_ref(), square.as_ref());
    }
}

/// Gaussian bumps, of which each adds less to the earlier ones, down to far below rounding.
fn gradually_dependent(rows: usize, columns: usize) -> Mat<f64> {
    let distance = |i: usize, j: usize| i as f64 / rows as f64 - j as f64 / columns as f64;
    Mat::from_fn(rows, columns, |i, j| (-20.0 * distance(i, j).powi(2)).exp())
}

#[test]
fn nearly_dependent_columns_keep_every_digit() {
    let assert_same = |found: Mat<f64>, expected: &Mat<f64>| {
        let miss = (found - expected).norm_l2() / expected.norm_l2();
        // A sum of equal terms rounds the same way each time, so the bound is the usual one for an inner product.
        let allowed = (expected.nrows() + expected.ncols()) as f64 * f64::EPSILON;
        assert!(miss < allowed, "{miss:e} for {:?}", expected.shape());
    };
    for (rows, columns) in [(1, 1), (3000, 25), (500, 110), (97, 97), (60, 130), (2, 70)] {
        for a in [gradually_dependent(rows, columns), Mat::ones(rows, columns)] {
            let (q, r) = thin_qr(a.as_ref());
            assert_orthonormal(q.as_ref());
            assert_same(naive_product(q.as_ref(), r.as_ref()), &a);
        }
        let a = gradually_dependent(rows, columns);
        let Svd { u, values, v, .. } = svd(a.as_ref()).unwrap();
        let scaled = Mat::from_fn(rows, values.len(), |i, j| u[(i, j)] * values[j]);
        assert_same(naive_product(scaled.as_ref(), v.transpose()), &a);
    }

    // The second column adds 1e-12 of itself, which is below 16·rows·ε.
    let a = Mat::from_fn(2000, 2, |i, j| 1.0 + j as f64 * if i % 2 == 0 { 1e-12 } else { -1e-12 });
    for r in [thin_qr(a.as_ref()).1, triangular_factor(a.as_ref())] {
        assert!(((r[(1, 1)] / r[(0, 0)]).abs() / 1e-12 - 1.0).abs() < 0.01, "{r:?}");
    }
}

#[test]
fn spectral_factors_multiply_back() {
    let rebuilt = |u: &Mat<f64>, values: &[f64], v: &Mat<f64>| {
        assert!(values.is_sorted_by(|a, b| a >= b));
        assert_orthonormal(u.as_ref());
        assert_orthonormal(v.as_ref());
        let scaled = Mat::from_fn(u.nrows(), u.ncols(), |i, j| u[(i, j)] * values[j]);
        naive_product(scaled.as_ref(), v.transpose())
    };
    for (a, rank) in factored_matrices().into_iter().zip([9, 3, 4]) {
        let found = svd(a.as_ref()).unwrap();
        assert_eq!(found.rank(), rank);
        assert_close(rebuilt(&found.u, &found.values, &found.v).as_ref(), a.as_ref());

        let square = naive_product(a.transpose(), a.as_ref());
        let (values, vectors) = symmetric_eigen(square.as_ref()).unwrap();
        assert_close(rebuilt(&vectors, &values, &vectors).as_ref(), square.as_ref());
    }
}

#[test]
fn triangular_solves_undo_a_product_and_read_one_triangle() {
    let noise = random(40, 40, 8);
    let full = Mat::from_fn(40, 40, |i, j| noise[(i, j)] + if i == j { 20.0 } else { 0.0 });
    let upper = Mat::from_fn(40, 40, |i, j| if i <= j { full[(i, j)] } else { 0.0 });
    let x = random(3000, 40, 9);

    let mut found = naive_product(x.as_ref(), upper.as_ref());
    right_solve_upper(found.as_mut(), full.as_ref());
    assert_close(found.as_ref(), x.as_ref());

    let mut found = naive_product(x.as_ref(), upper.transpose());
    right_solve_lower(found.as_mut(), full.transpose());
    assert_close(found.as_ref(), x.as_ref());
}

#[test]
fn a_basis_stays_orthonormal_and_refuses_what_it_spans() {
    let hilbert = Mat::from_fn(60, 11, |i, j| 1.0 / (i + j + 1) as f64);
    let mut basis = Basis::new(60);
    for j in 0..11 {
        assert!(basis.extend(hilbert.col_as_slice(j), 1.0).is_some());
        assert!(basis.extend(hilbert.col_as_slice(j / 2), 1.0).is_none());
    }
    assert_orthonormal(basis.matrix());

    let a = random(60, 4, 10);
    let along = naive_product(basis.matrix().transpose(), a.as_ref());
    let inside = naive_product(basis.matrix(), along.as_ref());
    let mut found = a.clone();
    basis.deflate(found.as_mut());
    assert_close(found.as_ref(), Mat::from_fn(60, 4, |i, j| a[(i, j)] - inside[(i, j)]).as_ref());
}

#[test]
fn a_block_is_made_orthogonal_as_its_columns_are() {
    let hilbert = Mat::from_fn(60, 11, |i, j| 1.0 / (i + j + 1) as f64);
    let mut basis = Basis::new(60);
    for j in 0..5 {
        basis.extend(hilbert.col_as_slice(j), 1.0);
    }
    let mut block = hilbert.subcols(5, 6).to_owned();
    let earlier = basis.orthogonalize_block(&mut block, None);
    for j in 0..6 {
        let mut rest = block.col_as_slice(j).to_vec();
        let mut coordinates = basis.orthogonalize_from(5, &mut rest);
        simd::axpy(&mut coordinates, 1.0, earlier.col_as_slice(j));
        let rebuilt = naive_product(basis.matrix(), as_column(&coordinates)) + as_column(&rest);
        assert_close(rebuilt.as_ref(), hilbert.subcols(5 + j, 1));
        basis.push(&rest);
    }
    assert_orthonormal(basis.matrix());
}

#[test]
fn sparse_coordinates_match_dense_ones_after_a_truncation_too() {
    let vectors = random(50, 40, 11);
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
fn results_have_the_same_bits_at_any_thread_count() {
    let a = random(30_000, 20, 13);
    let sparse = random_sparse(20, 30_000, 300_000);
    let results = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            vec![
                random(30_000, 20, 13),
                gram(a.as_ref()),
                thin_qr(a.as_ref()).0,
                triangular_factor(a.as_ref()),
                sparse.each_column(a.subcols(0, 1), 20, |x| sparse.times(x)),
            ]
        })
    };
    assert!(results(1) == results(3));
}

#[test]
fn extreme_values_keep_their_digits() {
    assert_eq!(range::times_power_of_two(f64::from_bits(1), 2097), 2f64.powi(1023));
    for exponent in [-1000, -300, 0, 300, 1000] {
        let unit = 2f64.powi(exponent);
        let values = [3.0 * unit, -4.0 * unit];
        assert_eq!(range::largest_magnitude(&values), Ok(4.0 * unit));
        assert_eq!(range::norm(&values, 4.0 * unit), 5.0 * unit);
        assert_eq!(range::excess_exponent(1.5 * unit), exponent);
    }
    let mut a = random(5, 4, 14);
    a[(3, 1)] = f64::NAN;
    in_every_layout(&a, |a| {
        let message = range::largest_in_matrix("A", a).unwrap_err().to_string();
        assert!(message.contains("A holds NaN at position [3, 1]"), "{message}");
    });
}

/// A count is within five standard deviations of its mean, but for a chance of about 1e-6.
#[test]
fn weighted_draws_follow_their_weights() {
    let weights = [0.0, 1.0, -5.0, 3.0, 0.0, 4.0, 0.0];
    let draws = 20_000;
    let mut rng = Seed::new(15).rng();
    let singly = (0..draws).map(|_| rng.weighted(&weights).unwrap()).collect();
    for drawn in [singly, rng.weighted_many(&weights, draws)] {
        for (i, weight) in weights.iter().enumerate() {
            let mean = draws as f64 * weight.max(0.0) / 8.0;
            let count = drawn.iter().filter(|&&index| index == i).count();
            assert!((count as f64 - mean).abs() <= 5.0 * mean.sqrt(), "{count} draws of {i}");
        }
    }
    assert_eq!(rng.weighted(&[0.0, -1.0]), None);
    assert!(rng.weighted_many(&[0.0, -1.0], 3).is_empty());
}

#[test]
fn what_is_too_large_is_an_error_or_a_panic_that_names_its_size() {
    fn panic_message<T>(work: impl FnOnce() -> T + UnwindSafe) -> String {
        *catch_unwind(work).err().expect("a panic").downcast::<String>().unwrap()
    }
    let long = 4_000_000_000;
    let wide = SparseMatrix::from_triplets(1, long, []).unwrap_err();
    assert!(wide.to_string().contains("needs 32.0 GB"), "{wide}");
    // One row is stored as eight.
    assert!(checked_zeros("a row", 1, 1 << 25).unwrap_err().to_string().contains("2.1 GB"));
    assert!(checked_size("an array", &[usize::MAX, 2]).is_err());
    assert_eq!(checked_size("an array", &[usize::MAX, 2, 0]).unwrap(), 0);

    let tall = SparseMatrix::from_triplets(long, 2, [(5, 1, 1.0)]).unwrap();
    let seed = Seed::new(0);
    assert!(panic_message(|| tall.to_dense()).contains("needs 64.0 GB"));
    assert!(panic_message(|| tall.transpose()).contains("needs 64.0 GB"));
    assert!(panic_message(|| seed.gaussian(long, long)).contains("needs 1.3e20 bytes"));
    assert!(panic_message(|| seed.rng().distinct(long, long)).contains("needs 32.0 GB"));
    assert!(panic_message(|| seed.rng().weighted_many(&[1.0], long)).contains("needs 32.0 GB"));
}

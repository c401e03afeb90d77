//! Factorizations, solves and the growing basis.

use tid_linalg::*;

use crate::common::*;

for_both_numbers!(
    qr_factors_multiply_back,
    nearly_dependent_columns_keep_every_digit,
    spectral_factors_multiply_back,
    triangular_solves_undo_a_product_and_read_one_triangle,
    a_basis_stays_orthonormal_and_refuses_what_it_spans,
    a_block_is_made_orthogonal_as_its_columns_are,
);

/// Well conditioned, of rank 3, and wide.
fn factored_matrices<T: Scalar>() -> [Mat<T>; 3] {
    let low_rank = naive_product(random::<T>(50, 3, 5).as_ref(), random::<T>(3, 8, 6).as_ref());
    [random::<T>(5000, 9, 5), low_rank, random::<T>(4, 7, 5)]
}

fn qr_factors_multiply_back<T: Scalar>() {
    for a in factored_matrices::<T>() {
        let (q, r) = thin_qr(a.as_ref());
        assert_orthonormal(q.as_ref());
        assert_close(naive_product(q.as_ref(), r.as_ref()).as_ref(), a.as_ref());
        for i in 0..r.nrows() {
            assert!((0..i).all(|j| r[(i, j)] == T::ZERO));
        }

        let square = naive_inner_products(a.as_ref(), a.as_ref());
        let root = gram_root(a.as_ref());
        assert_close(naive_outer_products(root.as_ref(), root.as_ref()).as_ref(), square.as_ref());
        let half = a.nrows() / 2;
        let tall = triangular_factor(a.subrows(0, 2 * half));
        assert_close(naive_inner_products(tall.as_ref(), tall.as_ref()).as_ref(), square.as_ref());
    }
}

/// Gaussian bumps, of which each adds less to the earlier ones, down to far below rounding.
fn gradually_dependent<T: Scalar>(rows: usize, columns: usize) -> Mat<T> {
    let distance = |i: usize, j: usize| i as f64 / rows as f64 - j as f64 / columns as f64;
    with_phases(Mat::from_fn(rows, columns, |i, j| (-20.0 * distance(i, j).powi(2)).exp()))
}

fn nearly_dependent_columns_keep_every_digit<T: Scalar>() {
    let assert_same = |found: Mat<T>, expected: &Mat<T>| {
        let miss = (found - expected).norm_l2() / expected.norm_l2();
        // A sum of equal terms rounds the same way each time, so the bound is the usual one for an inner product.
        let allowed = (expected.nrows() + expected.ncols()) as f64 * f64::EPSILON;
        assert!(miss < allowed, "{miss:e} for {:?}", expected.shape());
    };
    for (rows, columns) in [(1, 1), (3000, 25), (500, 110), (97, 97), (60, 130), (2, 70)] {
        for a in [gradually_dependent::<T>(rows, columns), Mat::ones(rows, columns)] {
            let (q, r) = thin_qr(a.as_ref());
            assert_orthonormal(q.as_ref());
            assert_same(naive_product(q.as_ref(), r.as_ref()), &a);
        }
        let a = gradually_dependent::<T>(rows, columns);
        let Svd { u, values, v, .. } = svd(a.as_ref()).unwrap();
        let scaled = Mat::from_fn(rows, values.len(), |i, j| u[(i, j)] * values[j]);
        assert_same(naive_outer_products(scaled.as_ref(), v.as_ref()), &a);
    }

    // The second column adds 1e-12 of itself, which is below 16·rows·ε.
    let a = Mat::from_fn(2000, 2, |i, j| 1.0 + j as f64 * if i % 2 == 0 { 1e-12 } else { -1e-12 });
    let a = with_phases::<T>(a);
    for r in [thin_qr(a.as_ref()).1, triangular_factor(a.as_ref())] {
        assert!(((r[(1, 1)] / r[(0, 0)]).modulus() / 1e-12 - 1.0).abs() < 0.01, "{r:?}");
    }
}

fn spectral_factors_multiply_back<T: Scalar>() {
    let rebuilt = |u: &Mat<T>, values: &[f64], v: &Mat<T>| {
        assert!(values.is_sorted_by(|a, b| a >= b));
        assert_orthonormal(u.as_ref());
        assert_orthonormal(v.as_ref());
        let scaled = Mat::from_fn(u.nrows(), u.ncols(), |i, j| u[(i, j)] * values[j]);
        naive_outer_products(scaled.as_ref(), v.as_ref())
    };
    for (a, rank) in factored_matrices::<T>().into_iter().zip([9, 3, 4]) {
        let found = svd(a.as_ref()).unwrap();
        assert_eq!(found.rank(), rank);
        assert_close(rebuilt(&found.u, &found.values, &found.v).as_ref(), a.as_ref());

        let square = naive_inner_products(a.as_ref(), a.as_ref());
        let (values, vectors) = symmetric_eigen(square.as_ref()).unwrap();
        assert_close(rebuilt(&vectors, &values, &vectors).as_ref(), square.as_ref());
    }
}

fn triangular_solves_undo_a_product_and_read_one_triangle<T: Scalar>() {
    let noise = random::<T>(40, 40, 8);
    let full =
        Mat::from_fn(40, 40, |i, j| noise[(i, j)] + T::from(if i == j { 20.0 } else { 0.0 }));
    let upper = Mat::from_fn(40, 40, |i, j| if i <= j { full[(i, j)] } else { T::ZERO });
    let x = random::<T>(3000, 40, 9);

    let mut found = naive_product(x.as_ref(), upper.as_ref());
    right_solve_upper(found.as_mut(), full.as_ref());
    assert_close(found.as_ref(), x.as_ref());

    let mut found = naive_outer_products(x.as_ref(), upper.as_ref());
    right_solve_lower(found.as_mut(), full.adjoint());
    assert_close(found.as_ref(), x.as_ref());
}

fn a_basis_stays_orthonormal_and_refuses_what_it_spans<T: Scalar>() {
    let hilbert = with_phases::<T>(Mat::from_fn(60, 11, |i, j| 1.0 / (i + j + 1) as f64));
    let mut basis = Basis::new(60);
    for j in 0..11 {
        assert!(basis.extend(hilbert.col_as_slice(j), 1.0).is_some());
        assert!(basis.extend(hilbert.col_as_slice(j / 2), 1.0).is_none());
    }
    assert_orthonormal(basis.matrix());

    let a = random::<T>(60, 4, 10);
    let along = naive_inner_products(basis.matrix(), a.as_ref());
    let inside = naive_product(basis.matrix(), along.as_ref());
    let mut found = a.clone();
    basis.deflate(found.as_mut());
    assert_close(found.as_ref(), Mat::from_fn(60, 4, |i, j| a[(i, j)] - inside[(i, j)]).as_ref());
}

fn a_block_is_made_orthogonal_as_its_columns_are<T: Scalar>() {
    let hilbert = with_phases::<T>(Mat::from_fn(60, 11, |i, j| 1.0 / (i + j + 1) as f64));
    let mut basis = Basis::new(60);
    for j in 0..5 {
        basis.extend(hilbert.col_as_slice(j), 1.0);
    }
    let mut block = hilbert.subcols(5, 6).to_owned();
    let earlier = basis.orthogonalize_block(&mut block, None);
    for j in 0..6 {
        let mut rest = block.col_as_slice(j).to_vec();
        let mut coordinates = basis.orthogonalize_from(5, &mut rest);
        simd::axpy(&mut coordinates, T::ONE, earlier.col_as_slice(j));
        let rebuilt = naive_product(basis.matrix(), as_column(&coordinates)) + as_column(&rest);
        assert_close(rebuilt.as_ref(), hilbert.subcols(5 + j, 1));
        basis.push(&rest);
    }
    assert_orthonormal(basis.matrix());
}

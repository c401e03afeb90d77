//! Random matrices, and the naive kernels.

use tid_linalg::*;

/// Makes two tests of each of these generic functions: a real one and a complex one.
macro_rules! for_both_numbers {
    ($($test:ident,)*) => {$(
        mod $test {
            #[test]
            fn real() {
                super::$test::<f64>();
            }

            #[test]
            fn complex() {
                super::$test::<tid_linalg::c64>();
            }
        }
    )*};
}

pub(crate) use for_both_numbers;

pub fn random<T: Scalar>(rows: usize, columns: usize, seed: u64) -> Mat<T> {
    T::matrix_from_parts(Seed::new(seed).gaussian(rows, columns * T::PARTS))
}

/// The matrix with a random sign or phase on each row and column.
pub fn with_phases<T: Scalar>(a: Mat<f64>) -> Mat<T> {
    let [of_rows, of_columns] = [a.nrows(), a.ncols()].map(|count| random::<T>(count, 1, 16));
    Mat::from_fn(a.nrows(), a.ncols(), |i, j| {
        let turn = of_rows[(i, 0)] * of_columns[(j, 0)];
        turn / turn.modulus() * a[(i, j)]
    })
}

pub fn random_sparse(rows: usize, columns: usize, entries: usize) -> SparseMatrix<'static> {
    let mut rng = Seed::new(7).rng();
    // The last column stays empty.
    let entries = (0..entries).map(|_| (rng.below(rows), rng.below(columns - 1), rng.normal()));
    SparseMatrix::from_triplets(rows, columns, entries).unwrap()
}

pub fn naive_product<T: Scalar>(a: MatRef<'_, T>, b: MatRef<'_, T>) -> Mat<T> {
    Mat::from_fn(a.nrows(), b.ncols(), |i, j| (0..a.ncols()).map(|s| a[(i, s)] * b[(s, j)]).sum())
}

/// AᴴB.
pub fn naive_inner_products<T: Scalar>(a: MatRef<'_, T>, b: MatRef<'_, T>) -> Mat<T> {
    naive_product(naive_adjoint(a).as_ref(), b)
}

/// ABᴴ.
pub fn naive_outer_products<T: Scalar>(a: MatRef<'_, T>, b: MatRef<'_, T>) -> Mat<T> {
    naive_product(a, naive_adjoint(b).as_ref())
}

pub fn naive_adjoint<T: Scalar>(a: MatRef<'_, T>) -> Mat<T> {
    Mat::from_fn(a.ncols(), a.nrows(), |j, i| a[(i, j)].conj())
}

pub fn naive_squares<T: Scalar>(a: MatRef<'_, T>) -> Vec<f64> {
    (0..a.ncols()).map(|j| (0..a.nrows()).map(|i| a[(i, j)].square()).sum()).collect()
}

/// Calls `test` on `a` stored by columns, by rows, and with neither contiguous.
pub fn in_every_layout<T: Scalar>(a: &Mat<T>, mut test: impl FnMut(MatRef<'_, T>)) {
    test(a.as_ref());
    test(a.transpose().to_owned().transpose());
    test(a.reverse_rows().to_owned().reverse_rows());
}

#[track_caller]
pub fn assert_close<T: Scalar>(found: MatRef<'_, T>, expected: MatRef<'_, T>) {
    assert_eq!(found.shape(), expected.shape());
    let mut distance = 0.0;
    for j in 0..found.ncols() {
        for i in 0..found.nrows() {
            distance += (found[(i, j)] - expected[(i, j)]).square();
        }
    }
    let size: f64 = naive_squares(expected).iter().sum();
    assert!(distance <= 1e-24 * size.max(1.0), "{distance:e} of {size:e}");
}

#[track_caller]
pub fn assert_close_lists(found: &[f64], expected: &[f64]) {
    assert_close(as_column(found), as_column(expected));
}

#[track_caller]
pub fn assert_orthonormal<T: Scalar>(q: MatRef<'_, T>) {
    let identity = Mat::identity(q.ncols(), q.ncols());
    assert_close(naive_inner_products(q, q).as_ref(), identity.as_ref());
}

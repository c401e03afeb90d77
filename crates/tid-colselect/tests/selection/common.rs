//! Test matrices, and naive oracles that share no code with the library.

use tid_colselect::*;
use tid_linalg::select_columns;

pub fn decaying(rows: usize, columns: usize, rate: f64, seed: u64) -> Mat<f64> {
    let seed = Seed::new(seed);
    let inner = rows.min(columns);
    let mut left = seed.child(0).gaussian(rows, inner);
    (0..inner).for_each(|s| left.col_mut(s).iter_mut().for_each(|x| *x *= rate.powi(s as i32)));
    left * seed.child(1).gaussian(inner, columns)
}

pub fn sparse(a: &Mat<f64>) -> SparseMatrix<'static> {
    let entries = (0..a.ncols()).flat_map(|j| (0..a.nrows()).map(move |i| (i, j, a[(i, j)])));
    SparseMatrix::from_triplets(a.nrows(), a.ncols(), entries.filter(|entry| entry.2 != 0.0))
        .unwrap()
}

/// The matrix as dense, sparse and a Gram oracle.
pub fn sources(a: &Mat<f64>) -> [Source<'_>; 3] {
    [a.into(), sparse(a).into(), Source::gram(a.transpose() * a)]
}

/// The residual after the listed columns, by modified Gram–Schmidt on the whole matrix.
pub fn deflated<T: Scalar>(a: &Mat<T>, picks: &[usize]) -> Mat<T> {
    picks.iter().fold(a.clone(), |r, &j| {
        let q = r.subcols(j, 1) / r.col(j).norm_l2();
        &r - &q * (q.adjoint() * &r)
    })
}

pub fn greedy(columns: usize, rank: usize, score: impl Fn(&[usize], usize) -> f64) -> Vec<usize> {
    (0..rank).fold(Vec::new(), |mut picks, _| {
        let open = (0..columns).filter(|j| !picks.contains(j)).map(|j| (score(&picks, j), j));
        picks.push(open.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1);
        picks
    })
}

pub fn true_error<T: Scalar>(a: &Mat<T>, id: &ColumnId<T>) -> f64 {
    (select_columns(a.as_ref(), id.indices()) * id.coefficients() - a).norm_l2()
        / a.norm_l2().max(f64::MIN_POSITIVE)
}

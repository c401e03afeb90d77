//! The span of chosen slices or fibres, and what it leaves of a matrix.

use std::sync::Arc;

use tid_colselect::{Selector, heaviest};
use tid_linalg::{
    Basis, Mat, MatRef, Seed, column_squares, conjugated, gram_root, inner, product, simd, thin_qr,
};
use tid_tensor::{Factor, FibrePool, Number, with_numbers};

use super::precision::{DOUBTFUL_DIRECTION, INHERITED_ROUNDING, MOST_INHERITED_ROUNDING};

/// A = QR.
pub(crate) struct Qr<T> {
    pub q: Mat<T>,
    pub r: Mat<T>,
}

/// A thin QR factorization whose Q has no direction that `a` lacks.
///
/// For a column that adds only rounding, Householder's Q has an arbitrary direction. Such matrices go through
/// Gram–Schmidt.
pub(crate) fn spanning_qr<T: Number>(a: MatRef<'_, T>) -> Qr<T> {
    let (q, r) = thin_qr(a);
    let squares = column_squares(r.as_ref());
    let is_sound =
        |j: usize| j < r.nrows() && r[(j, j)].modulus() > DOUBTFUL_DIRECTION * squares[j].sqrt();
    if (0..a.ncols()).all(is_sound) { Qr { q, r } } else { gram_schmidt(a) }
}

/// Q has no column for a column of `a` that adds nothing at all.
fn gram_schmidt<T: Number>(a: MatRef<'_, T>) -> Qr<T> {
    let mut basis = Basis::new(a.nrows());
    for column in a.col_iter() {
        let mut rest: Vec<T> = column.iter().copied().collect();
        let whole = simd::squares(&rest).sqrt();
        basis.orthogonalize(&mut rest, None);
        let has_room = basis.matrix().ncols() < a.nrows();
        if has_room && simd::squares(&rest).sqrt() > f64::EPSILON * whole {
            basis.push(&rest);
        }
    }
    let q = basis.matrix().to_owned();
    let r = product(q.adjoint(), a);
    Qr { q, r }
}

/// An orthonormal basis of a factor's columns, in the same rows.
pub(crate) fn basis_of(factor: &Factor) -> Factor {
    with_numbers!(factor.is_complex(), T => factor.with_values(spanning_qr(factor.matrix::<T>().as_ref().as_ref()).q))
}

/// The weight W of a factor X: the tensor times Wᵀ has the inner products that it has times X. For real numbers WWᵀ = XᵀX.
///
/// The paper takes it from a QR factorization; Cholesky's is faster, and serves where X is well conditioned.
pub(crate) fn weight_of<T: Number>(factor: &Factor) -> Mat<T> {
    conjugated(gram_root(factor.matrix().as_ref().as_ref()))
}

/// Rᵀ, where QR is the factor scaled so that its entries are near 1.
pub(crate) fn triangle_of<T: Number>(factor: &Factor) -> Mat<T> {
    let scaled = factor.scaled(-factor.exponent());
    spanning_qr(scaled.matrix::<T>().as_ref().as_ref()).r.transpose().to_owned()
}

/// For each k from 0 to their number, the relative error of fitting `target` to the first k `columns`.
pub(crate) fn errors_by_prefix<T: Number>(
    columns: MatRef<'_, T>,
    target: MatRef<'_, T>,
) -> Vec<f64> {
    let basis = spanning_qr(columns).q;
    let along = product(target.adjoint(), basis.as_ref());
    let outside = target - product(basis.as_ref(), along.adjoint());
    let mut gains = column_squares(along.as_ref());
    gains.resize(columns.ncols(), 0.0);
    // Summed from the last column back, small errors suffer no cancellation.
    let mut squares = vec![inner(outside.as_ref(), outside.as_ref()); gains.len() + 1];
    for k in (0..gains.len()).rev() {
        squares[k] = squares[k + 1] + gains[k];
    }
    let whole = squares[0].max(f64::MIN_POSITIVE);
    squares.iter().map(|square| (square / whole).sqrt()).collect()
}

/// The relative error of fitting `target` to all of `columns`.
pub(crate) fn error_outside<T: Number>(columns: MatRef<'_, T>, target: MatRef<'_, T>) -> f64 {
    errors_by_prefix(columns, target)[columns.ncols()]
}

/// The selector, told of the rounding in a pool's fibres: what they inherit from the heaviest, and that of
/// their own terms. It then passes over fibres that add no more than that.
pub(crate) fn aware_of_rounding<T: Number>(
    selector: Selector,
    pool: &FibrePool<'_, T>,
) -> Selector {
    let selector = selector.inherited_rounding(INHERITED_ROUNDING, MOST_INHERITED_ROUNDING);
    if pool.term_squares.is_empty() {
        return selector;
    }
    selector.squared_magnitudes(Arc::new(pool.term_squares.clone()))
}

/// About `count` columns of a pool that has more, with these `squares`, in ascending order. They are the `picks`, the columns that came
/// `near` to being picked, the heaviest, and some that are drawn by norm. If it `tries_light` ones, as many are drawn uniformly, since a
/// light fibre may point the right way.
pub(crate) fn candidate_columns(
    squares: &[f64],
    count: usize,
    picks: &[usize],
    near: &[usize],
    tries_light: bool,
    seed: Seed,
) -> Vec<usize> {
    let mut rng = seed.rng();
    let mut columns = [picks, &near[near.len().saturating_sub(count)..]].concat();
    let others = count.saturating_sub(near.len());
    columns.extend(heaviest(squares, others / 2));
    columns.extend(rng.weighted_many(squares, others / 4));
    if tries_light {
        columns.extend(rng.distinct(squares.len(), others / 4));
    }
    columns.sort_unstable();
    columns.dedup();
    columns
}

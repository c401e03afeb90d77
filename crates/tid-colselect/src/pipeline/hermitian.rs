//! A Hermitian matrix under many updates of low rank, which are gathered into matrix products.

use tid_linalg::{Mat, Scalar, add_product, simd};

/// The updates that are gathered. More would make the product no faster, and reading a column slower.
const MOST_PENDING: usize = 24;

/// base − left·rightᴴ, over the first `pending` columns of those two.
#[derive(Clone)]
pub(super) struct Hermitian<T> {
    base: Mat<T>,
    left: Mat<T>,
    right: Mat<T>,
    pending: usize,
    diagonal: Vec<f64>,
}

impl<T: Scalar> Hermitian<T> {
    pub fn new(base: Mat<T>) -> Self {
        let size = base.nrows();
        let diagonal = (0..size).map(|j| base[(j, j)].re()).collect();
        let left = Mat::zeros(size, MOST_PENDING);
        Self { base, right: left.clone(), left, pending: 0, diagonal }
    }

    pub fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    pub fn column(&self, j: usize) -> Vec<T> {
        let mut column = self.base.col_as_slice(j).to_vec();
        simd::dispatch(
            #[inline(always)]
            || {
                for update in 0..self.pending {
                    simd::axpy(
                        &mut column,
                        -self.right[(j, update)].conj(),
                        self.left.col_as_slice(update),
                    );
                }
            },
        );
        column[j] = self.diagonal[j].into();
        column
    }

    /// Subtracts u·vᴴ. If that is not Hermitian, v·uᴴ must follow.
    pub fn subtract(&mut self, u: &[T], v: &[T]) {
        if self.pending == MOST_PENDING {
            add_product(self.base.as_mut(), -1.0, self.left.as_ref(), self.right.adjoint());
            self.pending = 0;
        }
        self.left.col_as_slice_mut(self.pending).copy_from_slice(u);
        self.right.col_as_slice_mut(self.pending).copy_from_slice(v);
        self.pending += 1;
        for (entry, (u, v)) in self.diagonal.iter_mut().zip(u.iter().zip(v)) {
            *entry -= (*u * v.conj()).re();
        }
    }

    /// Replaces column and row `j`.
    pub fn replace(&mut self, j: usize, column: &[T]) {
        self.base.col_as_slice_mut(j).copy_from_slice(column);
        for (i, &entry) in column.iter().enumerate() {
            self.base[(j, i)] = entry.conj();
        }
        self.left.row_mut(j).fill(T::ZERO);
        self.right.row_mut(j).fill(T::ZERO);
        self.diagonal[j] = column[j].re();
    }
}

#[cfg(test)]
mod tests {
    use tid_linalg::{Seed, gram};

    use super::*;

    #[test]
    fn it_equals_the_matrix_that_is_updated_at_once() {
        let mut naive = gram(Seed::new(1).gaussian(9, 7).as_ref());
        let mut delayed = Hermitian::new(naive.clone());
        for step in 0..2 * MOST_PENDING {
            let drawn = Seed::new(2).child(step as u64).gaussian(7, 3);
            let [u, v, new] = [0, 1, 2].map(|j| drawn.col_as_slice(j));
            delayed.subtract(u, v);
            delayed.subtract(v, u);
            delayed.replace(step % 5, new);
            naive = Mat::from_fn(7, 7, |i, j| match step % 5 {
                p if p == i => new[j],
                p if p == j => new[i],
                _ => naive[(i, j)] - u[i] * v[j] - v[i] * u[j],
            });
            let found = Mat::from_fn(7, 7, |i, j| delayed.column(j)[i]);
            assert!((found - &naive).norm_max() < 1e-12);
        }
    }
}

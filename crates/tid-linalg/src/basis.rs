//! An orthonormal basis that grows one vector at a time.

use faer::{Mat, MatMut, MatRef};

use crate::{
    Scalar, add_product_parallel, as_column, as_column_mut, column_squares, product, simd,
};

/// The vectors that are stored side by side for sparse products: one cache line for each row.
const PANEL: usize = 8;
/// Two passes of Gram–Schmidt are enough, unless the vector is in the span to within rounding.
const MOST_PASSES: usize = 3;
/// A pass that keeps this share of the squared norm, half of the norm, has lost no accuracy.
const ENOUGH_KEPT: f64 = 0.25;

/// Orthonormal vectors of one length, kept so by Gram–Schmidt with reorthogonalisation.
#[derive(Clone, Debug)]
pub struct Basis<T = f64> {
    length: usize,
    count: usize,
    vectors: Vec<T>,
    /// A second copy for sparse products, in panels: a row of a panel has one entry of each vector.
    interleaved: Option<Vec<[T; PANEL]>>,
}

impl Basis {
    /// What is left of a vector outside a basis is rounding, if it is below this share of its norm.
    pub const ROUNDING: f64 = 128.0 * f64::EPSILON;

    /// The numbers for each row that a basis [`for_sparse`](Self::for_sparse) vectors starts with.
    pub const LEAST_SPARSE_WIDTH: usize = PANEL + 1;
}

impl<T: Scalar> Basis<T> {
    /// The empty basis for vectors of this length.
    pub fn new(length: usize) -> Self {
        Self { length, count: 0, vectors: Vec::new(), interleaved: None }
    }

    /// The empty basis, kept also in the form that [`sparse_coordinates`](Self::sparse_coordinates) needs.
    pub fn for_sparse(length: usize) -> Self {
        Self { interleaved: Some(Vec::new()), ..Self::new(length) }
    }

    /// Appends to `out` the coordinates, from the `first` on, of the vector with these entries. One
    /// pass over them serves eight coordinates. The basis is one [`for_sparse`](Self::for_sparse) vectors.
    #[inline(always)]
    pub fn sparse_coordinates(
        &self,
        (index, values): (&[u32], &[f64]),
        first: usize,
        out: &mut Vec<T>,
    ) {
        let panels = self.interleaved.as_deref().unwrap_or_default();
        for start in (first / PANEL * PANEL..self.count).step_by(PANEL) {
            let panel = &panels[start / PANEL * self.length..][..self.length];
            let mut sums = [T::ZERO; PANEL];
            for (&i, &value) in index.iter().zip(values) {
                simd::along_lanes();
                let row = &panel[i as usize];
                sums = std::array::from_fn(|lane| sums[lane] + row[lane] * value);
            }
            let wanted = first.saturating_sub(start)..(self.count - start).min(PANEL);
            out.extend_from_slice(&sums[wanted]);
        }
    }

    /// The passes over a vector that [`sparse_coordinates`](Self::sparse_coordinates) makes.
    #[inline]
    pub fn sparse_passes(&self, first: usize) -> usize {
        self.count.div_ceil(PANEL) - first / PANEL
    }

    /// The vectors, as columns.
    pub fn matrix(&self) -> MatRef<'_, T> {
        MatRef::from_column_major_slice(&self.vectors, self.length, self.count)
    }

    /// Removes from each column of `a` its part in the span, once.
    #[inline(never)]
    pub fn deflate(&self, a: MatMut<'_, T>) {
        if self.count > 0 {
            let along = product(self.matrix().adjoint(), a.as_ref());
            add_product_parallel(a, -1.0, self.matrix(), along.as_ref());
        }
    }

    /// Removes from each column of `a` its part along the vector that was added last.
    pub fn deflate_by_newest(&self, a: MatMut<'_, T>) {
        let newest = self.matrix().get(.., self.count.saturating_sub(1)..);
        let along = product(newest.adjoint(), a.as_ref());
        add_product_parallel(a, -1.0, newest, along.as_ref());
    }

    /// Makes `x` orthogonal to the basis to full precision, and returns its old coordinates.
    ///
    /// `known` saves a pass where the caller already has the coordinates.
    #[inline(never)]
    pub fn orthogonalize(&self, x: &mut [T], mut known: Option<Vec<T>>) -> Vec<T> {
        let mut total = vec![T::ZERO; self.count];
        let mut before = simd::squares(x);
        for _ in 0..MOST_PASSES {
            let along = known.take().unwrap_or_else(|| {
                product(self.matrix().adjoint(), as_column(x)).col_as_slice(0).to_vec()
            });
            add_product_parallel(as_column_mut(x), -1.0, self.matrix(), as_column(&along));
            simd::axpy(&mut total, T::ONE, &along);
            let after = simd::squares(x);
            // Rounding is in proportion to the vector that went in: repeat while it shrinks much.
            if after >= ENOUGH_KEPT * before {
                break;
            }
            before = after;
        }
        total
    }

    /// The same for an `x` that is already orthogonal to the first `done` vectors.
    #[inline(never)]
    pub fn orthogonalize_from(&self, done: usize, x: &mut [T]) -> Vec<T> {
        let before = simd::squares(x);
        let newer = self.matrix().get(.., done..);
        let along = product(newer.adjoint(), as_column(x));
        add_product_parallel(as_column_mut(x), -1.0, newer, along.as_ref());
        let mut total = if simd::squares(x) >= ENOUGH_KEPT * before {
            vec![T::ZERO; self.count]
        } else {
            self.orthogonalize(x, None)
        };
        simd::axpy(&mut total[done..], T::ONE, along.col_as_slice(0));
        total
    }

    /// [`orthogonalize`](Self::orthogonalize) for each column of `a`, by matrix products.
    #[inline(never)]
    pub fn orthogonalize_block(&self, a: &mut Mat<T>, mut known: Option<Mat<T>>) -> Mat<T> {
        let mut total = Mat::zeros(self.count, a.ncols());
        let mut before = column_squares(a.as_ref());
        for _ in 0..MOST_PASSES {
            let along =
                known.take().unwrap_or_else(|| product(self.matrix().adjoint(), a.as_ref()));
            add_product_parallel(a.as_mut(), -1.0, self.matrix(), along.as_ref());
            total += along;
            let after = column_squares(a.as_ref());
            if after.iter().zip(&before).all(|(after, before)| *after >= ENOUGH_KEPT * before) {
                break;
            }
            before = after;
        }
        total
    }

    /// Adds the direction of `x`, which is orthogonal to the basis and not zero.
    pub fn push(&mut self, x: &[T]) {
        let scale = simd::squares(x).sqrt().recip();
        self.vectors.extend(x.iter().map(|&x| x * scale));
        if let Some(panels) = &mut self.interleaved {
            let panel = self.count / PANEL;
            panels.resize((panel + 1) * self.length, [T::ZERO; PANEL]);
            for (row, &x) in panels[panel * self.length..].iter_mut().zip(x) {
                row[self.count % PANEL] = x * scale;
            }
        }
        self.count += 1;
    }

    /// Keeps only the first `count` vectors.
    pub fn truncate(&mut self, count: usize) {
        self.count = self.count.min(count);
        self.vectors.truncate(self.count * self.length);
    }

    /// Adds the new direction in `x` and returns it, unless `x` has none above the rounding of a
    /// vector of norm `magnitude`.
    pub fn extend(&mut self, x: &[T], magnitude: f64) -> Option<&[T]> {
        let mut rest = x.to_vec();
        self.orthogonalize(&mut rest, None);
        if self.count == self.length || simd::squares(&rest).sqrt() <= Basis::ROUNDING * magnitude {
            return None;
        }
        self.push(&rest);
        Some(&self.vectors[(self.count - 1) * self.length..])
    }
}

//! Deflation of a Gram oracle: a partial Cholesky factorization K ≈ FFᴴ.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use tid_linalg::blocks::{self, SCATTERED, STREAMED};
use tid_linalg::{
    Mat, MatMut, MatRef, Scalar, add_product_parallel, column, column_squares, copied, gram, parts,
    product, right_solve_upper, select_rows, simd, zeros,
};

use super::interface::{Candidate, Engine, Resolution, TargetStep, Triangle, triangle_rows};
use crate::Gram;
use crate::columns::Stale;
use crate::gram::PANEL;

/// An oracle up to this size is kept as a matrix once all its columns have been paid for, unless its own
/// products are faster.
const LARGEST_KEPT: usize = 2048;
/// Up to this size the matrix, 2 MB, stays in cache, and no product is much faster than its own.
const LARGEST_CACHED: usize = 512;
/// A squared residual is a difference of entries of K, so its rounding is a multiple of ε, not of ε².
const RESOLUTION: Resolution =
    Resolution { of_column: 128.0 * f64::EPSILON, of_cancelled: 16.0 * f64::EPSILON };
/// Forward substitution row by row is about ten times slower than a blocked solve of all rows.
const SCAN_SHARE: f64 = 0.1;

pub(crate) struct Cholesky<'a, T: Scalar> {
    oracle: Arc<dyn Gram<T> + 'a>,
    /// The picked columns of K, of which the first `finished` have been turned into those of F.
    store: Vec<T>,
    finished: usize,
    /// The rows of F that were needed before their columns were finished.
    rows: Vec<Vec<T>>,
    /// Columns of K that were fetched ahead.
    fetched: HashMap<usize, Vec<T>>,
}

impl<'a, T: Scalar> Cholesky<'a, T> {
    pub fn new(oracle: Arc<dyn Gram<T> + 'a>) -> Self {
        let rows = vec![Vec::new(); oracle.size()];
        Self { rows, oracle, store: Vec::new(), finished: 0, fetched: HashMap::new() }
    }

    /// The listed columns of K.
    fn columns(&self, columns: &[usize]) -> Mat<T> {
        if !columns.iter().all(|j| self.fetched.contains_key(j)) {
            return self.oracle.columns(columns);
        }
        let mut out = zeros(self.rows.len(), columns.len());
        let work = STREAMED * (out.nrows() * out.ncols()) as f64;
        blocks::fill_columns(&mut out, work, |place, out| {
            out.copy_from_slice(&self.fetched[&columns[place]]);
        });
        out
    }

    /// These rows and columns of K.
    fn block(&mut self, rows: &[usize], columns: &[usize]) -> Mat<T> {
        if !columns.iter().all(|j| self.fetched.contains_key(j)) {
            if self.oracle.block_depth().is_some() {
                return self.oracle.block(rows, columns);
            }
            self.prefetch(columns);
        }
        let stored = self.oracle.stored();
        let mut block = zeros(rows.len(), columns.len());
        let work = SCATTERED * (rows.len() * columns.len()) as f64;
        blocks::fill_columns(&mut block, work, |place, out| {
            let j = columns[place];
            let whole = stored.map_or_else(|| &self.fetched[&j][..], |matrix| column(matrix, j));
            for (out, &i) in out.iter_mut().zip(rows) {
                *out = whole[i];
            }
        });
        block
    }

    /// Row `j` of F, by forward substitution from where it was left.
    #[inline(always)]
    fn row(&mut self, j: usize, lower: &Triangle<T>) -> &[T] {
        let size = self.rows.len();
        let row = &mut self.rows[j];
        row.reserve(lower.len() - row.len());
        for (s, pivot) in lower.iter().enumerate().skip(row.len()) {
            let stored = self.store[s * size + j];
            row.push(if s < self.finished {
                stored
            } else {
                (stored - simd::inner_product(pivot, row)) / pivot[s].re()
            });
        }
        row
    }

    /// All of F.
    fn finish(&mut self, lower: &Triangle<T>) -> MatRef<'_, T> {
        let size = self.rows.len();
        let count = lower.len();
        if self.finished < count {
            let pivots = triangle_rows(lower, self.finished..count);
            let all = MatMut::from_column_major_slice_mut(&mut self.store, size, count);
            let (old, mut new) = all.split_at_col_mut(self.finished);
            let (beside, diagonal) = pivots.split_at_col(self.finished);
            add_product_parallel(new.as_mut(), -1.0, old.as_ref(), beside.adjoint());
            right_solve_upper(new, diagonal.adjoint());
            self.finished = count;
        }
        MatRef::from_column_major_slice(&self.store, size, count)
    }
}

impl<T: Scalar> Engine<T> for Cholesky<'_, T> {
    fn resolution(&self) -> Resolution {
        RESOLUTION
    }

    fn most_picks(&self) -> usize {
        self.rows.len()
    }

    fn stored_length(&self) -> usize {
        self.rows.len()
    }

    fn scan_share(&self) -> f64 {
        SCAN_SHARE
    }

    fn orthogonalize(&mut self, j: usize, square: f64, lower: &Triangle<T>) -> Candidate<T> {
        let row = self.row(j, lower);
        Candidate { coordinates: row.to_vec(), square: square - simd::squares(row) }
    }

    fn extend_basis(&mut self, j: usize) {
        if let Some(column) = self.fetched.get(&j) {
            return self.store.extend(column);
        }
        let start = self.store.len();
        self.store.resize(start + self.rows.len(), T::ZERO);
        self.oracle.column(j, &mut self.store[start..]);
    }

    fn truncate(&mut self, count: usize) {
        self.store.truncate(count * self.rows.len());
        self.finished = self.finished.min(count);
        for row in &mut self.rows {
            row.truncate(count);
        }
    }

    fn missed_downdates(&mut self, columns: &[Stale], lower: &Triangle<T>) -> Vec<f64> {
        let mut tails = Vec::with_capacity(columns.len());
        simd::dispatch(
            #[inline(always)]
            || {
                for stale in columns {
                    let tail = parts(&self.row(stale.column, lower)[stale.picks..]);
                    tails.push(simd::dot(tail, tail));
                }
            },
        );
        tails
    }

    fn factor(&mut self, picks: Range<usize>, lower: &Triangle<T>) -> Mat<T> {
        copied(self.finish(lower).subcols(picks.start, picks.len()))
    }

    fn is_dense(&self) -> bool {
        self.oracle.stored().is_some()
    }

    fn exact_squares(&self, _: &[usize]) -> Option<Vec<f64>> {
        None
    }

    fn gram_times(&mut self, x: MatRef<'_, T>, lower: &Triangle<T>) -> Mat<T> {
        let mut out = self.oracle.times(x);
        let factor = self.finish(lower);
        add_product_parallel(out.as_mut(), -1.0, factor, product(factor.adjoint(), x).as_ref());
        out
    }

    fn gram_columns(&mut self, columns: &[usize], lower: &Triangle<T>) -> Mat<T> {
        let mut out = self.columns(columns);
        let factor = self.finish(lower);
        add_product_parallel(out.as_mut(), -1.0, factor, select_rows(factor, columns).adjoint());
        out
    }

    fn gram_block(&mut self, listed: &[usize], width: usize, lower: &Triangle<T>) -> Mat<T> {
        let mut block = self.block(listed, &listed[..width]);
        let rows = self.factor_rows(listed, lower);
        let first = rows.subrows(0, width);
        add_product_parallel(block.as_mut(), -1.0, rows.as_ref(), first.adjoint());
        block
    }

    fn factor_rows(&mut self, columns: &[usize], lower: &Triangle<T>) -> Mat<T> {
        select_rows(self.finish(lower), columns)
    }

    fn prefetch(&mut self, columns: &[usize]) {
        if self.is_dense() {
            return;
        }
        if self.fetched.len() * self.rows.len() > LARGEST_CACHED * LARGEST_CACHED {
            self.fetched.retain(|j, _| columns.contains(j));
        }
        let new: Vec<usize> =
            columns.iter().copied().filter(|j| !self.fetched.contains_key(j)).collect();
        if new.is_empty() {
            return;
        }
        let found = self.oracle.columns(&new);
        for (place, j) in new.into_iter().enumerate() {
            self.fetched.insert(j, found.col_as_slice(place).to_vec());
        }
    }

    /// Rows of F are cheap to read once its columns are finished.
    fn prepare_picks(&mut self, _: &[usize], lower: &Triangle<T>) {
        self.finish(lower);
    }

    fn target_squares(&mut self, lower: &Triangle<T>) -> Vec<f64> {
        if lower.is_empty()
            && let Some(squares) = self.oracle.column_squares()
        {
            return squares;
        }
        let all: Vec<usize> = (0..self.rows.len()).collect();
        let is_faster_kept = all.len() <= LARGEST_CACHED
            || STREAMED * (all.len() as f64).powi(2) <= self.oracle.product_work();
        if lower.is_empty() && all.len() <= LARGEST_KEPT && is_faster_kept {
            self.oracle = Arc::new(self.oracle.columns(&all));
        }
        let mut squares = Vec::with_capacity(all.len());
        for panel in all.chunks(PANEL) {
            squares.extend(column_squares(self.gram_columns(panel, lower).as_ref()));
        }
        squares
    }

    fn can_recompute_targets(&self) -> bool {
        self.rows.len() <= LARGEST_KEPT
    }

    fn target_step(&mut self, newest: MatRef<'_, T>, lower: &Triangle<T>) -> TargetStep<T> {
        TargetStep { image: self.gram_times(newest, lower), squares: gram(newest) }
    }
}

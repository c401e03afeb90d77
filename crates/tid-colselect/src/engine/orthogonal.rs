//! Deflation of an explicit matrix by Gram–Schmidt. Only the basis is stored: the matrix is never
//! changed or copied, so a sparse one stays sparse (Algorithm 7 of the paper).

use std::ops::Range;
use std::sync::Arc;

use tid_linalg::{
    Basis, Mat, MatRef, add_gram, as_column, blocks, column_squares, mirror_lower, product,
    row_squares, simd,
};

use super::{Engine, Triangle};
use crate::Columns;

/// The most operations spent on renewing nuclear scores, each time.
const RENEWAL_BUDGET: f64 = 5e10;

pub(crate) struct Orthogonal<'a> {
    matrix: Arc<dyn Columns + 'a>,
    target: Option<MatRef<'a, f64>>,
    basis: Basis,
    /// The residual of the column last examined.
    examined: Vec<f64>,
}

impl<'a> Orthogonal<'a> {
    pub fn new(matrix: Arc<dyn Columns + 'a>, target: Option<MatRef<'a, f64>>) -> Self {
        Self { basis: matrix.basis(), matrix, target, examined: Vec::new() }
    }

    /// The part of `a` outside the basis. Twice, since what one pass leaves inside is rounding of
    /// `a`, which may be far more than the result.
    fn outside(&self, mut a: Mat<f64>) -> Mat<f64> {
        self.basis.deflate(a.as_mut());
        self.basis.deflate(a.as_mut());
        a
    }

    /// The residual of the listed columns, in panels that stay in cache.
    fn panels(&self, columns: &[usize]) -> impl Iterator<Item = Mat<f64>> {
        let width = ((1 << 16) / self.matrix.dims().0.max(1)).max(64);
        columns.chunks(width).map(|panel| self.outside(self.matrix.gather(panel)))
    }

    /// `squares` of each panel of the residual, joined.
    fn map_panels(
        &self,
        columns: &[usize],
        depth: usize,
        squares: impl Fn(Mat<f64>) -> Vec<f64> + Sync,
    ) -> Vec<f64> {
        let work = 4.0 * (self.matrix.dims().0 * columns.len()) as f64 * (16 + depth) as f64;
        let work = work.min(1e5 * columns.len() as f64);
        blocks::concat(columns.len(), work, |range| {
            self.panels(&columns[range]).flat_map(&squares).collect()
        })
    }
}

impl Engine for Orthogonal<'_> {
    fn resolution(&self) -> (f64, f64) {
        (Basis::ROUNDING.powi(2), (8.0 * f64::EPSILON).powi(2))
    }

    fn most_picks(&self) -> usize {
        self.matrix.dims().0.min(self.matrix.dims().1)
    }

    fn stored_length(&self) -> usize {
        self.matrix.dims().0
    }

    fn scan_share(&self) -> f64 {
        self.matrix.scan_share()
    }

    fn examine(&mut self, j: usize, _: f64, _: &Triangle) -> (Vec<f64>, f64) {
        self.examined = self.matrix.gather(&[j]).col_as_slice(0).to_vec();
        let known = self.matrix.coordinates(j, &self.basis);
        (self.basis.orthogonalize(&mut self.examined, known), simd::squares(&self.examined))
    }

    fn accept(&mut self, _: usize) {
        self.basis.push(&self.examined);
    }

    fn truncate(&mut self, count: usize) {
        self.basis.truncate(count);
    }

    fn tails(&mut self, columns: &[(usize, usize)], _: &Triangle) -> Vec<f64> {
        self.matrix.projected_squares(columns, &self.basis)
    }

    fn factor(&mut self, picks: Range<usize>, _: &Triangle) -> Mat<f64> {
        self.matrix.transpose_times(self.basis.matrix().subcols(picks.start, picks.len()))
    }

    fn exact_squares(&self, columns: &[usize]) -> Option<Vec<f64>> {
        Some(self.map_panels(columns, self.basis.matrix().ncols(), |panel| {
            column_squares(panel.as_ref())
        }))
    }

    fn gram_times(&mut self, x: MatRef<'_, f64>, _: &Triangle) -> Mat<f64> {
        self.matrix.transpose_times(self.outside(self.matrix.times(x)).as_ref())
    }

    fn gram_columns(&mut self, columns: &[usize], _: &Triangle) -> Mat<f64> {
        self.matrix.transpose_times(self.outside(self.matrix.gather(columns)).as_ref())
    }

    fn target_squares(&mut self, lower: &Triangle) -> Vec<f64> {
        let (rows, columns) = self.matrix.dims();
        if let Some(target) = self.target {
            let (target, mut sums) = (self.outside(target.to_owned()), vec![0.0; columns]);
            for panel in blocks::chunks(0..target.ncols(), ((1 << 23) / columns.max(1)).max(8)) {
                let along = self.matrix.transpose_times(target.subcols(panel.start, panel.len()));
                simd::axpy(&mut sums, 1.0, &row_squares(along.as_ref()));
            }
            return sums;
        }
        if let Some(squares) = lower.is_empty().then(|| self.matrix.gram_squares()).flatten() {
            return squares;
        }
        let all: Vec<usize> = (0..columns).collect();
        if 3 * rows > 2 * columns {
            return self.map_panels(&all, columns, |panel| {
                column_squares(self.matrix.transpose_times(panel.as_ref()).as_ref())
            });
        }
        // A wide matrix: ‖Rᵀr‖² = rᵀ(RRᵀ)r.
        let work = (rows * rows) as f64 * columns as f64;
        let mut outer = blocks::accumulate(columns, work, (rows, rows), |range, sum| {
            self.panels(&all[range]).for_each(|panel| add_gram(sum.as_mut(), panel.transpose()));
        });
        mirror_lower(&mut outer);
        self.map_panels(&all, rows, |panel| {
            let image = product(outer.as_ref(), panel.as_ref());
            (0..panel.ncols())
                .map(|j| simd::dot(image.col_as_slice(j), panel.col_as_slice(j)))
                .collect()
        })
    }

    fn can_renew_targets(&self) -> bool {
        let (rows, columns) = self.matrix.dims();
        3.0 * rows as f64 * columns as f64 * self.most_picks() as f64 <= RENEWAL_BUDGET
    }

    fn target_step(&mut self, newest: &[f64], lower: &Triangle) -> (Mat<f64>, f64) {
        let (mut image, square) = match self.target {
            Some(target) => {
                let along =
                    product(target.transpose(), self.basis.matrix().subcols(lower.len() - 1, 1));
                (product(target, along.as_ref()), simd::squares(along.col_as_slice(0)))
            }
            None => (self.matrix.times(as_column(newest)), simd::squares(newest)),
        };
        self.basis.deflate(image.as_mut());
        (self.matrix.transpose_times(image.as_ref()), square)
    }
}

//! Deflation of an explicit matrix by Gram–Schmidt. Only the basis is stored: the matrix is never
//! changed or copied, so a sparse one stays sparse.

use std::ops::Range;
use std::sync::Arc;

use tid_linalg::{
    Basis, Mat, MatRef, add_gram, blocks, column_squares, gram, mirror_lower, product, row_squares,
    simd,
};

use super::interface::{Candidate, Engine, Resolution, TargetStep, Triangle};
use crate::columns::{Columns, READING_DEPTH, Stale};

/// The most operations spent on computing nuclear scores afresh, each time.
const RECOMPUTATION_BUDGET: f64 = 5e10;
/// The residual is formed explicitly, so its rounding is a multiple of ε, and that of its square of ε².
const RESOLUTION: Resolution = Resolution {
    of_column: Basis::ROUNDING * Basis::ROUNDING,
    of_cancelled: (8.0 * f64::EPSILON) * (8.0 * f64::EPSILON),
};
/// The numbers in a panel of the residual, 512 kB, which stay in cache.
const PANEL_NUMBERS: usize = 1 << 16;
/// The fewest columns of such a panel, below which its products are slow.
const NARROWEST_PANEL: usize = 64;
/// The most work that one column counts for, so that a task gets thirty or more and its panels are wide.
const MOST_WORK_PER_COLUMN: f64 = 1e5;
/// The most numbers of AᵀY that exist at a time, 64 MB, and the fewest columns of Y in them.
const TARGET_PANEL_NUMBERS: usize = 1 << 23;
const NARROWEST_TARGET_PANEL: usize = 8;

pub(crate) struct Orthogonal<'a> {
    matrix: Arc<dyn Columns + 'a>,
    target: Option<MatRef<'a, f64>>,
    basis: Basis,
    /// The residual of the column that was last made orthogonal.
    candidate: Vec<f64>,
}

impl<'a> Orthogonal<'a> {
    pub fn new(matrix: Arc<dyn Columns + 'a>, target: Option<MatRef<'a, f64>>) -> Self {
        Self { basis: matrix.basis(), matrix, target, candidate: Vec::new() }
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
        let width = (PANEL_NUMBERS / self.matrix.dims().0.max(1)).max(NARROWEST_PANEL);
        columns.chunks(width).map(|panel| self.outside(self.matrix.gather(panel)))
    }

    /// `squares` of each panel of the residual, joined. `depth` is the inner dimension of its products.
    fn map_panels(
        &self,
        columns: &[usize],
        depth: usize,
        squares: impl Fn(Mat<f64>) -> Vec<f64> + Sync,
    ) -> Vec<f64> {
        let work =
            4.0 * (self.matrix.dims().0 * columns.len()) as f64 * (READING_DEPTH + depth) as f64;
        let work = work.min(MOST_WORK_PER_COLUMN * columns.len() as f64);
        blocks::concat(columns.len(), work, |range| {
            self.panels(&columns[range]).flat_map(&squares).collect()
        })
    }

    /// ‖Yᵀrⱼ‖² for each column of the residual.
    fn squares_against(&self, target: MatRef<'_, f64>) -> Vec<f64> {
        let (_, columns) = self.matrix.dims();
        let target = self.outside(target.to_owned());
        let width = (TARGET_PANEL_NUMBERS / columns.max(1)).max(NARROWEST_TARGET_PANEL);
        let mut sums = vec![0.0; columns];
        for panel in blocks::chunks(0..target.ncols(), width) {
            let along = self.matrix.transpose_times(target.subcols(panel.start, panel.len()));
            simd::axpy(&mut sums, 1.0, &row_squares(along.as_ref()));
        }
        sums
    }

    /// ‖Rᵀrⱼ‖² for each column of a wide residual, as rⱼᵀ(RRᵀ)rⱼ.
    fn squares_of_wide(&self) -> Vec<f64> {
        let (rows, columns) = self.matrix.dims();
        let all: Vec<usize> = (0..columns).collect();
        let work = (rows * rows) as f64 * columns as f64;
        let mut outer = blocks::accumulate(columns, work, (rows, rows), |range, sum| {
            for panel in self.panels(&all[range]) {
                add_gram(sum.as_mut(), panel.transpose());
            }
        });
        mirror_lower(&mut outer);
        self.map_panels(&all, rows, |panel| {
            let image = product(outer.as_ref(), panel.as_ref());
            (0..panel.ncols())
                .map(|j| simd::dot(image.col_as_slice(j), panel.col_as_slice(j)))
                .collect()
        })
    }
}

impl Engine for Orthogonal<'_> {
    fn resolution(&self) -> Resolution {
        RESOLUTION
    }

    fn most_picks(&self) -> usize {
        let (rows, columns) = self.matrix.dims();
        rows.min(columns)
    }

    fn stored_length(&self) -> usize {
        self.matrix.dims().0
    }

    fn scan_share(&self) -> f64 {
        self.matrix.scan_share()
    }

    fn orthogonalize(&mut self, j: usize, _: f64, _: &Triangle) -> Candidate {
        self.candidate = self.matrix.gather(&[j]).col_as_slice(0).to_vec();
        let known = self.matrix.coordinates(j, &self.basis);
        let coordinates = self.basis.orthogonalize(&mut self.candidate, known);
        Candidate { coordinates, square: simd::squares(&self.candidate) }
    }

    fn extend_basis(&mut self, _: usize) {
        self.basis.push(&self.candidate);
    }

    fn truncate(&mut self, count: usize) {
        self.basis.truncate(count);
    }

    fn missed_downdates(&mut self, columns: &[Stale], _: &Triangle) -> Vec<f64> {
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

    fn gram_block(&mut self, columns: &[usize], _: &Triangle) -> Mat<f64> {
        gram(self.outside(self.matrix.gather(columns)).as_ref())
    }

    fn factor_rows(&mut self, columns: &[usize], _: &Triangle) -> Mat<f64> {
        product(self.matrix.gather(columns).transpose(), self.basis.matrix())
    }

    fn target_squares(&mut self, lower: &Triangle) -> Vec<f64> {
        let (rows, columns) = self.matrix.dims();
        if let Some(target) = self.target {
            return self.squares_against(target);
        }
        if lower.is_empty()
            && let Some(squares) = self.matrix.gram_squares()
        {
            return squares;
        }
        // For m rows and n columns, RᵀR costs 2mn² and the way through RRᵀ costs 3m²n.
        if 3 * rows <= 2 * columns {
            return self.squares_of_wide();
        }
        let all: Vec<usize> = (0..columns).collect();
        self.map_panels(&all, columns, |panel| {
            column_squares(self.matrix.transpose_times(panel.as_ref()).as_ref())
        })
    }

    fn can_recompute_targets(&self) -> bool {
        let (rows, columns) = self.matrix.dims();
        3.0 * rows as f64 * columns as f64 * self.most_picks() as f64 <= RECOMPUTATION_BUDGET
    }

    fn target_step(&mut self, newest: MatRef<'_, f64>, lower: &Triangle) -> TargetStep {
        let squares;
        let mut image;
        if let Some(target) = self.target {
            let first = lower.len() - newest.ncols();
            let along = product(target.transpose(), self.basis.matrix().get(.., first..));
            squares = gram(along.as_ref());
            image = product(target, along.as_ref());
        } else {
            // The target is A, and AᵀQ is the newest part of F.
            squares = gram(newest);
            image = self.matrix.times(newest);
        }
        self.basis.deflate(image.as_mut());
        TargetStep { image: self.matrix.transpose_times(image.as_ref()), squares }
    }
}

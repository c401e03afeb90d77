//! Deflation of an explicit matrix by Gram–Schmidt. Only the basis is stored: the matrix is never
//! changed or copied, so a sparse one stays sparse.

use std::ops::Range;
use std::slice::Chunks;
use std::sync::Arc;

use tid_linalg::faer::concat;
use tid_linalg::{
    Basis, Mat, MatRef, Scalar, add_gram, add_product_parallel, adjoint, blocks, column_squares,
    conjugates, gram, mirror_lower, product, row_squares, simd, squares_of_difference,
};

use super::interface::{Candidate, Engine, Resolution, TargetStep, Triangle};
use super::kept::KeptFactor;
use crate::Source;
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
/// Up to this many columns for each pick, choosing among them is faster on their Gram matrix.
const GRAM_COLUMNS_PER_PICK: usize = 16;

pub(crate) struct Orthogonal<'a, T: Scalar> {
    matrix: Arc<dyn Columns<T> + 'a>,
    target: Option<MatRef<'a, T>>,
    basis: Basis<T>,
    /// The residual of the column that was last made orthogonal.
    candidate: Vec<T>,
    prepared: Option<Prepared<T>>,
    /// F so far, if coefficients will be wanted.
    kept: Option<KeptFactor<T>>,
}

/// Columns that are about to be picked, and have been made orthogonal to the basis as it was.
struct Prepared<T> {
    columns: Vec<usize>,
    residuals: Mat<T>,
    /// A row for each vector of that basis.
    coordinates: Mat<T>,
}

impl<'a, T: Scalar> Orthogonal<'a, T> {
    pub fn new(
        matrix: Arc<dyn Columns<T> + 'a>,
        target: Option<MatRef<'a, T>>,
        keeps_factor: bool,
    ) -> Self {
        Self {
            basis: matrix.basis(),
            kept: (keeps_factor && matrix.is_dense()).then(KeptFactor::new),
            matrix,
            target,
            candidate: Vec::new(),
            prepared: None,
        }
    }

    /// F, if all of it has been kept.
    fn whole_factor(&self) -> Option<&KeptFactor<T>> {
        self.kept.as_ref().filter(|kept| kept.width() == self.basis.matrix().ncols())
    }

    /// Its listed rows.
    fn kept_rows(&self, columns: &[usize]) -> Option<Mat<T>> {
        Some(self.whole_factor()?.rows(columns))
    }

    /// The residuals of the listed columns, to within the rounding of the columns themselves.
    fn rough_residuals(&self, columns: &[usize]) -> Mat<T> {
        let mut a = self.matrix.gather(columns);
        match self.kept_rows(columns) {
            Some(rows) => {
                add_product_parallel(a.as_mut(), -1.0, self.basis.matrix(), rows.adjoint())
            }
            None => self.basis.deflate(a.as_mut()),
        }
        a
    }

    /// The columns `picks` of F, found anew.
    fn along(&self, picks: Range<usize>) -> Mat<T> {
        self.matrix.adjoint_times(self.basis.matrix().subcols(picks.start, picks.len()))
    }

    /// The part of `a` outside the basis. Twice, since what one pass leaves inside is rounding of
    /// `a`, which may be far more than the result.
    fn outside(&self, mut a: Mat<T>) -> Mat<T> {
        self.basis.deflate(a.as_mut());
        self.basis.deflate(a.as_mut());
        a
    }

    /// The residual of the listed columns.
    fn residuals(&self, columns: &[usize]) -> Mat<T> {
        self.outside(self.matrix.gather(columns))
    }

    /// The listed columns, in panels that stay in cache.
    fn panels<'c>(&self, columns: &'c [usize]) -> Chunks<'c, usize> {
        columns.chunks((PANEL_NUMBERS / self.matrix.dims().0.max(1)).max(NARROWEST_PANEL))
    }

    /// `squares` of each panel of columns, joined. `depth` is the inner dimension of its products.
    fn map_panels(
        &self,
        columns: &[usize],
        depth: usize,
        squares: impl Fn(&[usize]) -> Vec<f64> + Sync,
    ) -> Vec<f64> {
        let work =
            4.0 * (self.matrix.dims().0 * columns.len()) as f64 * (READING_DEPTH + depth) as f64;
        let work = work.min(MOST_WORK_PER_COLUMN * columns.len() as f64);
        blocks::concat(columns.len(), work, |range| {
            self.panels(&columns[range]).flat_map(&squares).collect()
        })
    }

    /// ‖Rᴴrⱼ‖² for each column of a wide residual, as rⱼᴴ(RRᴴ)rⱼ.
    fn squares_of_wide(&self) -> Vec<f64> {
        let (rows, columns) = self.matrix.dims();
        let all: Vec<usize> = (0..columns).collect();
        let work = (rows * rows) as f64 * columns as f64;
        let mut outer = blocks::accumulate(columns, work, (rows, rows), |range, sum| {
            for panel in self.panels(&all[range]) {
                add_gram(sum.as_mut(), self.residuals(panel).transpose());
            }
        });
        mirror_lower(&mut outer);
        self.map_panels(&all, rows, |panel| {
            let panel = self.residuals(panel);
            let image = product(outer.conjugate(), panel.as_ref());
            (0..panel.ncols())
                .map(|j| simd::inner_product(image.col_as_slice(j), panel.col_as_slice(j)).re())
                .collect()
        })
    }
}

impl<T: Scalar> Engine<T> for Orthogonal<'_, T> {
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

    fn orthogonalize(&mut self, j: usize, _: f64, _: &Triangle<T>) -> Candidate<T> {
        let mut coordinates;
        if let Some(prepared) = &self.prepared
            && let Some(place) = prepared.columns.iter().position(|&column| column == j)
        {
            let earlier = prepared.coordinates.col_as_slice(place);
            self.candidate = prepared.residuals.col_as_slice(place).to_vec();
            coordinates = self.basis.orthogonalize_from(earlier.len(), &mut self.candidate);
            simd::axpy(&mut coordinates, T::ONE, earlier);
        } else {
            self.candidate = self.matrix.gather(&[j]).col_as_slice(0).to_vec();
            let known = self.matrix.coordinates(j, &self.basis);
            coordinates = self.basis.orthogonalize(&mut self.candidate, known);
        }
        Candidate { coordinates: conjugates(coordinates), square: simd::squares(&self.candidate) }
    }

    fn extend_basis(&mut self, _: usize) {
        self.basis.push(&self.candidate);
    }

    fn truncate(&mut self, count: usize) {
        self.basis.truncate(count);
        self.prepared = None;
        if let Some(kept) = &mut self.kept {
            kept.truncate(count);
        }
    }

    fn missed_downdates(&mut self, columns: &[Stale], _: &Triangle<T>) -> Vec<f64> {
        self.matrix.projected_squares(columns, &self.basis)
    }

    fn factor(&mut self, picks: Range<usize>, _: &Triangle<T>) -> Mat<T> {
        let Some(mut kept) = self.kept.take() else { return self.along(picks) };
        if kept.width() < picks.end {
            kept.push(self.along(kept.width()..picks.end));
        }
        self.kept.insert(kept).columns(picks, self.matrix.dims().1)
    }

    fn downdate(&mut self, picks: Range<usize>, lower: &Triangle<T>, squares: &mut [f64]) {
        let q = self.basis.matrix().subcols(picks.start, picks.len());
        let downdates = match &mut self.kept {
            None => return self.matrix.add_squares_along(q, -1.0, squares),
            Some(kept) if kept.width() == picks.start => {
                let block = self.matrix.adjoint_times(q);
                let downdates = row_squares(block.as_ref());
                kept.push(block);
                downdates
            }
            Some(_) => row_squares(self.factor(picks, lower).as_ref()),
        };
        simd::axpy(squares, -1.0, &downdates);
    }

    fn is_dense(&self) -> bool {
        self.matrix.is_dense()
    }

    fn remainder(
        &mut self,
        columns: &[usize],
        picks: usize,
        _: &Triangle<T>,
    ) -> Source<'static, T> {
        let residuals = self.rough_residuals(columns);
        if columns.len() <= GRAM_COLUMNS_PER_PICK * picks && columns.len() <= 2 * residuals.nrows()
        {
            Source::of_oracle(gram(residuals.as_ref()))
        } else {
            Source::of_matrix(residuals)
        }
    }

    fn exact_squares(&self, columns: &[usize]) -> Option<Vec<f64>> {
        if let Some(a) = self.matrix.as_matrix()
            && columns.len() as f64 > self.scan_share() * a.ncols() as f64
            && let Some(kept) = self.whole_factor()
        {
            let factor = kept.columns(0..kept.width(), a.ncols());
            let all = squares_of_difference(a, self.basis.matrix(), factor.adjoint());
            return Some(columns.iter().map(|&j| all[j]).collect());
        }
        Some(self.map_panels(columns, self.basis.matrix().ncols(), |panel| {
            column_squares(self.rough_residuals(panel).as_ref())
        }))
    }

    fn gram_times(&mut self, x: MatRef<'_, T>, _: &Triangle<T>) -> Mat<T> {
        self.matrix.adjoint_times(self.outside(self.matrix.times(x)).as_ref())
    }

    fn gram_columns(&mut self, columns: &[usize], _: &Triangle<T>) -> Mat<T> {
        self.matrix.adjoint_times(self.residuals(columns).as_ref())
    }

    fn gram_block(&mut self, listed: &[usize], width: usize, _: &Triangle<T>) -> Mat<T> {
        let (own, others) = listed.split_at(width);
        let mut residuals = self.rough_residuals(own);
        let among_own = product(residuals.adjoint(), residuals.as_ref());
        if others.is_empty() {
            return among_own;
        }
        // With no rounding left inside the basis, they meet a column as they would its residual.
        self.basis.deflate(residuals.as_mut());
        concat![[among_own], [self.matrix.products_with(residuals.as_ref(), others).adjoint()]]
    }

    fn factor_rows(&mut self, columns: &[usize], _: &Triangle<T>) -> Mat<T> {
        self.kept_rows(columns)
            .unwrap_or_else(|| product(self.matrix.gather(columns).adjoint(), self.basis.matrix()))
    }

    fn prepare_picks(&mut self, columns: &[usize], _: &Triangle<T>) {
        if !self.is_dense() {
            return;
        }
        let mut residuals = self.matrix.gather(columns);
        let known = self.kept_rows(columns).map(|rows| adjoint(rows.as_ref()));
        let coordinates = self.basis.orthogonalize_block(&mut residuals, known);
        self.prepared = Some(Prepared { columns: columns.to_vec(), residuals, coordinates });
    }

    fn target_squares(&mut self, lower: &Triangle<T>) -> Vec<f64> {
        let (rows, columns) = self.matrix.dims();
        if let Some(target) = self.target {
            let mut squares = vec![0.0; columns];
            self.matrix.add_squares_along(
                self.outside(target.to_owned()).as_ref(),
                1.0,
                &mut squares,
            );
            return squares;
        }
        if lower.is_empty()
            && let Some(squares) = self.matrix.gram_squares()
        {
            return squares;
        }
        // For m rows and n columns, RᴴR costs 2mn² and the way through RRᴴ costs 3m²n.
        if 3 * rows <= 2 * columns {
            return self.squares_of_wide();
        }
        let all: Vec<usize> = (0..columns).collect();
        self.map_panels(&all, columns, |panel| {
            column_squares(self.matrix.adjoint_times(self.residuals(panel).as_ref()).as_ref())
        })
    }

    fn can_recompute_targets(&self) -> bool {
        let (rows, columns) = self.matrix.dims();
        3.0 * rows as f64 * columns as f64 * self.most_picks() as f64 <= RECOMPUTATION_BUDGET
    }

    fn target_step(&mut self, newest: MatRef<'_, T>, lower: &Triangle<T>) -> TargetStep<T> {
        let squares;
        let mut image;
        if let Some(target) = self.target {
            let first = lower.len() - newest.ncols();
            let along = product(target.adjoint(), self.basis.matrix().get(.., first..));
            squares = gram(along.as_ref());
            image = product(target, along.as_ref());
        } else {
            // The target is A, and AᴴQ is the newest part of F.
            squares = gram(newest);
            image = self.matrix.times(newest);
        }
        self.basis.deflate(image.as_mut());
        TargetStep { image: self.matrix.adjoint_times(image.as_ref()), squares }
    }
}

#[cfg(test)]
mod tests {
    use tid_linalg::Seed;

    use super::*;
    use crate::Selector;

    #[test]
    fn a_block_of_the_gram_matrix_keeps_its_digits_where_little_is_left() {
        let noise = Seed::new(1).gaussian(30, 500);
        let a = Seed::new(2).gaussian(30, 3) * Seed::new(3).gaussian(3, 500) + 1e-9 * noise;
        let mut residual = Selector::with_rank(9).start((&a).into(), None, None).unwrap();
        residual.take_all(&[0, 1, 2]).unwrap();
        let q = a.subcols(0, 3).qr().compute_thin_Q();
        let rest = &a - &q * (q.transpose() * &a);

        let listed: Vec<usize> = (3..500).collect();
        let expected = product(rest.subcols(3, 497).transpose(), rest.subcols(3, 5));
        let misfit = residual.gram_block(&listed, 5) - &expected;
        assert!(misfit.norm_l2() < 1e-5 * expected.norm_l2());
    }
}

//! The state of a selection in progress, which rules read and advance.

mod gains;
mod norms;

use std::fmt;

use tid_linalg::{Error, Mat, MatRef, Result, checked_size, right_solve_lower, simd};

use self::gains::Gains;
use self::norms::Norms;
use crate::engine::{Cholesky, Engine, Orthogonal, triangle_rows};
use crate::source::{Access, Prepared};
use crate::{ColumnId, Source};

/// Told the number of picks so far; returns whether to go on.
pub(crate) type Watcher<'a> = &'a (dyn Fn(usize) -> bool + Sync);

/// When selection ends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stop {
    pub picks: usize,
    /// The sum of squares of the residual that is small enough.
    pub total: Option<f64>,
}

/// A matrix A during selection: the columns picked so far, and the residual R that they leave.
///
/// A [`Rule`](crate::Rule) reads scores from it and calls [`take`](Self::take) while it
/// [`wants_more`](Self::wants_more). A column is *open* until it is picked, ruled out, or has no
/// residual above the rounding of its own norm; the scores of other columns are 0. Scores are only
/// for comparing with each other: data of extreme size is rescaled.
pub struct Residual<'a> {
    engine: Box<dyn Engine + 'a>,
    picks: Vec<usize>,
    /// The rows of L, the Cholesky factor of the picked columns' Gram matrix.
    lower: Vec<Vec<f64>>,
    norms: Norms,
    gains: Option<Gains>,
    exponent: i32,
    has_target: bool,
    /// The first picks, which a restart keeps.
    pub(crate) required: usize,
    pub(crate) stop: Stop,
    pub(crate) watcher: Option<Watcher<'a>>,
}

impl<'a> Residual<'a> {
    pub(crate) fn new(
        source: &Source<'a>,
        target: Option<MatRef<'a, f64>>,
        excluded: &[usize],
    ) -> Result<Self> {
        let Prepared { access, squares, exponent } = source.prepare()?;
        let engine: Box<dyn Engine> = match (access, target) {
            (Access::Gram(oracle), None) => Box::new(Cholesky::new(oracle)),
            (Access::Columns(a), _) if target.is_none_or(|y| y.nrows() == a.dims().0) => {
                Box::new(Orthogonal::new(a, target))
            }
            _ => {
                return Err(Error::Invalid(
                    "a target needs an explicit matrix with as many rows".into(),
                ));
            }
        };
        Ok(Self {
            stop: Stop { picks: engine.most_picks(), total: None },
            norms: Norms::new(squares, excluded, engine.resolution().0),
            engine,
            picks: Vec::new(),
            lower: Vec::new(),
            gains: None,
            exponent,
            has_target: target.is_some(),
            required: 0,
            watcher: None,
        })
    }

    /// The number of columns.
    pub fn ncols(&self) -> usize {
        self.norms.own().len()
    }

    /// The columns picked so far, in order.
    pub fn picks(&self) -> &[usize] {
        &self.picks
    }

    /// Whether neither the rank nor the tolerance has been reached. There may be no open column left.
    pub fn wants_more(&mut self) -> bool {
        self.picks.len() < self.stop.picks.min(self.engine.most_picks())
            && self.stop.total.is_none_or(|enough| self.total() > enough)
    }

    /// ‖rⱼ‖² for each column.
    pub fn squared_norms(&mut self) -> &[f64] {
        self.norms.scores(&mut *self.engine, &self.lower)
    }

    /// The open column with the largest residual, the first of equals.
    ///
    /// Residuals only fall, so this updates just the columns that could be the largest.
    pub fn largest(&mut self) -> Option<usize> {
        self.norms.largest(&mut *self.engine, &self.lower)
    }

    /// For each column, by how much picking it would lower ‖R‖²: the nuclear score ‖Rᵀrⱼ‖² / ‖rⱼ‖².
    ///
    /// The first call visits all of RᵀR; from then on each pick costs a product with it.
    pub fn gains(&mut self) -> &[f64] {
        let (share, picks) = (self.total() / self.norms.own_total(), self.picks.len());
        if self
            .gains
            .as_ref()
            .is_none_or(|gains| gains.is_worn(share, picks) && self.engine.can_renew_targets())
        {
            self.gains = None;
        }
        let gains = self.gains.get_or_insert_with(|| {
            Gains::new(self.engine.target_squares(&self.lower), share, picks)
        });
        gains.scores(self.norms.scores(&mut *self.engine, &self.lower), !self.has_target)
    }

    /// RᵀR · x.
    ///
    /// # Errors
    /// If `x` does not have a row for each column of the matrix.
    pub fn gram_times(&mut self, x: MatRef<'_, f64>) -> Result<Mat<f64>> {
        if x.nrows() != self.ncols() {
            return Err(Error::Invalid(format!(
                "a vector of length {} for {} columns",
                x.nrows(),
                self.ncols()
            )));
        }
        Ok(self.engine.gram_times(x, &self.lower))
    }

    /// The listed columns of RᵀR.
    ///
    /// # Errors
    /// If a column does not exist.
    pub fn gram_columns(&mut self, columns: &[usize]) -> Result<Mat<f64>> {
        check_columns(columns, self.ncols())?;
        Ok(self.engine.gram_columns(columns, &self.lower))
    }

    /// The vector f by which the last pick lowered RᵀR, to RᵀR − ffᵀ; empty before the first.
    pub fn last_step(&mut self) -> &[f64] {
        self.norms.newest(&mut *self.engine, &self.lower)
    }

    /// Picks column `j` and deflates the others by it. Returns `false`, and closes the column, if it
    /// is not open or turns out to have no residual.
    ///
    /// # Errors
    /// If the column does not exist or the caller has cancelled.
    pub fn take(&mut self, j: usize) -> Result<bool> {
        check_columns(&[j], self.ncols())?;
        if self.watcher.is_some_and(|go_on| !go_on(self.picks.len())) {
            return Err(Error::Cancelled);
        }
        if !self.norms.is_open(j) || self.picks.len() == self.engine.most_picks() {
            self.norms.close(j);
            return Ok(false);
        }
        let (mut row, square) = self.engine.examine(j, self.norms.own()[j], &self.lower);
        self.norms.close(j);
        if !square.is_finite() {
            return Err(Error::Numerical(format!("the residual of column {j} is {square}")));
        }
        let (of_own, of_others) = self.engine.resolution();
        if square <= of_own * self.norms.own()[j] + of_others * self.cancelled_in(&row) {
            self.norms.note_spent(j, square, self.picks.len());
            return Ok(false);
        }
        if self.picks.len().is_power_of_two() {
            checked_size(
                "the basis of the picked columns",
                &[self.engine.stored_length(), 2 * self.picks.len()],
            )?;
        }
        self.norms.close_picked(j);
        self.engine.accept(j);
        row.push(square.sqrt());
        self.lower.push(row);
        self.picks.push(j);
        if let Some(gains) = &mut self.gains {
            let newest = self.norms.newest(&mut *self.engine, &self.lower);
            let (image, square) = self.engine.target_step(newest, &self.lower);
            gains.downdate(newest, image.col_as_slice(0), square);
        }
        Ok(true)
    }

    /// Takes the column that `choose` names, again and again, until no more are wanted or it names
    /// none. It must name open columns only.
    ///
    /// # Errors
    /// Those of `choose` and of [`take`](Self::take), or if it names a column that is not open.
    pub fn take_while(
        &mut self,
        mut choose: impl FnMut(&mut Self) -> Result<Option<usize>>,
    ) -> Result<()> {
        while self.wants_more()
            && let Some(j) = choose(self)?
        {
            if j < self.ncols() && !self.norms.is_open(j) {
                return Err(Error::Invalid(format!(
                    "the rule chose column {j}, which is not open"
                )));
            }
            self.take(j)?;
        }
        Ok(())
    }

    /// Undoes every pick but those that the caller forced in.
    pub fn restart(&mut self) {
        self.engine.truncate(self.required);
        self.picks.truncate(self.required);
        self.lower.truncate(self.required);
        self.norms.reset(&self.picks);
        self.gains = None;
    }

    /// ‖R‖ / ‖A‖ in the Frobenius norm; 0 for the zero matrix.
    pub fn relative_error(&mut self) -> f64 {
        let total = self.total();
        if total > 0.0 { (total / self.norms.own_total()).sqrt() } else { 0.0 }
    }

    /// A measure of the selection by which smaller is better: the error while a tolerance is unmet or
    /// there is none, then the number of picks, then the error.
    #[doc(hidden)]
    pub fn merit(&mut self) -> (f64, usize, f64) {
        let total = self.total();
        (
            if self.stop.total.is_some_and(|enough| total <= enough) { 0.0 } else { total },
            self.picks.len(),
            total,
        )
    }

    /// The interpolative decomposition with the columns picked so far.
    ///
    /// # Errors
    /// If an oracle gave a value that is not finite.
    pub fn into_id(mut self) -> Result<ColumnId> {
        let (factor, lower) = (self.factor(0), self.triangle());
        let left = self.norms.left_by(factor.as_ref(), &self.picks, &*self.engine);
        ColumnId::new(self.picks, factor, lower, left, self.exponent)
    }

    pub(crate) fn is_excluded(&self, j: usize) -> bool {
        self.norms.is_excluded(j)
    }

    pub(crate) fn own_total(&self) -> f64 {
        self.norms.own_total()
    }

    pub(crate) fn most_picks(&self) -> usize {
        self.engine.most_picks()
    }

    /// ‖R‖².
    pub(crate) fn total(&mut self) -> f64 {
        self.norms.total(&mut *self.engine, &self.lower)
    }

    /// The columns of F from pick `first` on.
    pub(crate) fn factor(&mut self, first: usize) -> Mat<f64> {
        self.engine.factor(first..self.picks.len(), &self.lower)
    }

    fn triangle(&self) -> Mat<f64> {
        triangle_rows(&self.lower, 0..self.lower.len())
    }

    /// Xᵀ with A ≈ A[:, J] X, and L⁻¹.
    pub(crate) fn coefficients(&mut self) -> (Mat<f64>, Mat<f64>) {
        let (mut x, lower) = (self.factor(0), self.triangle());
        let mut inverse = Mat::identity(lower.nrows(), lower.ncols());
        right_solve_lower(x.as_mut(), lower.as_ref());
        right_solve_lower(inverse.as_mut(), lower.as_ref());
        (x, inverse)
    }

    /// Restarts, and takes these columns.
    pub(crate) fn retake(&mut self, picks: &[usize]) -> Result<()> {
        self.restart();
        picks[self.required..].iter().try_for_each(|&j| self.take(j).map(drop))
    }

    /// The squared norms of the picked columns times their squared coefficients in the column whose
    /// row of F is `row`.
    fn cancelled_in(&self, row: &[f64]) -> f64 {
        let (own, mut rest, mut sum) = (self.norms.own(), row.to_vec(), 0.0);
        for (s, pivot) in self.lower.iter().enumerate().rev() {
            let coefficient = rest[s] / pivot[s];
            simd::axpy(&mut rest[..s], -coefficient, pivot);
            sum += coefficient * coefficient * own[self.picks[s]];
        }
        sum
    }
}

pub(crate) fn check_columns(columns: &[usize], count: usize) -> Result<()> {
    match columns.iter().find(|&&j| j >= count) {
        Some(j) => Err(Error::Invalid(format!("there is no column {j} among {count}"))),
        None => Ok(()),
    }
}

impl fmt::Debug for Residual<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Residual").field("picks", &self.picks).finish_non_exhaustive()
    }
}

//! The state of a selection in progress, which rules read and advance.

mod cancellation;
mod direct;
mod draws;
mod gains;
mod largest;
mod norms;
mod sample;

use std::fmt;
use std::sync::Arc;

use tid_linalg::range::times_power_of_two;
use tid_linalg::{
    Error, Mat, MatRef, Result, Rng, Scalar, Seed, as_column, check_matrix_size, column_squares,
    right_solve_lower,
};

use self::cancellation::Cancellation;
pub use self::draws::heaviest;
pub(crate) use self::draws::{Witnesses, evenly_drawn};
use self::gains::Gains;
use self::norms::Norms;
use self::sample::Sample;
use crate::columns::check_columns;
use crate::engine::{Cholesky, Engine, Orthogonal, triangle_rows};
use crate::source::{Access, Prepared};
use crate::{ColumnId, Source};

/// From so many columns on, a sample of so many is asked first whether a tolerance is met.
const MANY_COLUMNS: usize = 100_000;
const DRAWS: usize = 4096;
/// So many tell a loss to about 0.03. Drawn by norm, they are long columns, each of which costs far more than a usual one.
const FEW_DRAWS: usize = 256;

/// Told the number of picks so far; returns whether to go on.
pub(crate) type Watcher<'a> = &'a (dyn Fn(usize) -> bool + Sync);

/// When selection ends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stop {
    pub picks: usize,
    /// The sum of squares of the residual that is small enough.
    pub total: Option<f64>,
}

/// A measure of a selection by which smaller is better. Its fields are compared in turn.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Merit {
    /// ‖R‖², or 0 if that meets the tolerance.
    unmet: f64,
    picks: usize,
    total: f64,
}

/// The least-squares fit on the picked columns.
pub(crate) struct Fit<T> {
    /// Xᴴ with A ≈ A[:, J] X.
    pub coefficients: Mat<T>,
    /// L⁻¹.
    pub inverse: Mat<T>,
}

/// A matrix A during selection: the columns picked so far, and the residual R that they leave.
///
/// A [`Rule`](crate::Rule) reads scores from it and calls [`take`](Self::take) while it
/// [`wants_more`](Self::wants_more). A column is *open* until it is picked, ruled out, or has no
/// residual above the rounding of its own norm; the scores of other columns are 0. Scores are only
/// for comparing with each other: data of extreme size is rescaled. Rᴴ is the conjugate transpose, which for real numbers is Rᵀ.
pub struct Residual<'a, T: Scalar = f64> {
    source: Source<'a, T>,
    engine: Box<dyn Engine<T> + 'a>,
    picks: Vec<usize>,
    /// The rows of L, the Cholesky factor of the picked columns' Gram matrix.
    lower: Vec<Vec<T>>,
    cancellation: Cancellation<T>,
    norms: Norms<T>,
    gains: Option<Gains>,
    sample: Option<Sample>,
    /// The source is 2^exponent times the matrix that the engine has.
    exponent: i32,
    has_target: bool,
    noted: Vec<usize>,
    pub(crate) noted_in_round: usize,
    /// The first picks, which a restart keeps.
    pub(crate) required: usize,
    pub(crate) stop: Stop,
    pub(crate) watcher: Option<Watcher<'a>>,
}

impl<'a, T: Scalar> Residual<'a, T> {
    #[inline(never)]
    pub(crate) fn new(
        source: &Source<'a, T>,
        target: Option<MatRef<'a, T>>,
        excluded: &[usize],
        keeps_factor: bool,
    ) -> Result<Self> {
        let Prepared { access, squares, exponent } = source.prepare()?;
        let engine: Box<dyn Engine<T>> = match (access, target) {
            (Access::Gram(oracle), None) => Box::new(Cholesky::new(oracle)),
            (Access::Columns(a), _) if target.is_none_or(|y| y.nrows() == a.dims().0) => {
                Box::new(Orthogonal::new(a, target, keeps_factor))
            }
            _ => {
                return Err(Error::Invalid(
                    "a target needs an explicit matrix with as many rows".into(),
                ));
            }
        };
        Ok(Self {
            source: source.clone(),
            stop: Stop { picks: engine.most_picks(), total: None },
            norms: Norms::new(squares, excluded, engine.resolution().of_column),
            engine,
            picks: Vec::new(),
            lower: Vec::new(),
            cancellation: Cancellation::new(),
            noted: Vec::new(),
            noted_in_round: 0,
            gains: None,
            sample: None,
            exponent,
            has_target: target.is_some(),
            required: 0,
            watcher: None,
        })
    }

    /// Sets the squared magnitude to which each column's rounding is in proportion, in the matrix's own scale.
    pub(crate) fn set_squared_magnitudes(&mut self, squares: &Arc<Vec<f64>>) {
        let scale = |&square: &f64| times_power_of_two(square, -2 * self.exponent);
        self.norms.squared_magnitudes = Some(match self.exponent {
            0 => squares.clone(),
            _ => Arc::new(squares.iter().map(scale).collect()),
        });
    }

    pub(crate) fn inherit_rounding(&mut self, of_heaviest: f64, most: f64) {
        self.norms.inherit_rounding(of_heaviest, most);
    }

    /// The number of columns.
    pub fn ncols(&self) -> usize {
        self.norms.initial().len()
    }

    /// The columns picked so far, in order.
    pub fn picks(&self) -> &[usize] {
        &self.picks
    }

    /// Whether neither the rank nor the tolerance has been reached. There may be no open column left.
    pub fn wants_more(&mut self) -> bool {
        self.picks.len() < self.stop.picks.min(self.engine.most_picks())
            && self
                .stop
                .total
                .is_none_or(|enough| self.is_far_above(enough) || self.total() > enough)
    }

    /// Whether a sample shows that ‖R‖² is above `total`, where the sum over all columns would be expensive.
    fn is_far_above(&mut self, total: f64) -> bool {
        if self.ncols() < MANY_COLUMNS || self.engine.is_dense() || self.initial_total() == 0.0 {
            return false;
        }
        let squares = self.norms.initial();
        let sample = self.sample.get_or_insert_with(|| Sample::new(squares, DRAWS, Seed::new(0)));
        sample.loss(squares, &mut *self.engine, &self.lower)
            > sample.highest_estimate(total / self.norms.initial_total())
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

    /// For each column, by how much picking it would lower ‖R‖²: the nuclear score ‖Rᴴrⱼ‖² / ‖rⱼ‖².
    ///
    /// The first call visits all of RᴴR; from then on each pick costs a product with it.
    pub fn gains(&mut self) -> &[f64] {
        let share = self.total() / self.initial_total();
        let picks = self.picks.len();
        if let Some(gains) = &self.gains
            && gains.is_inaccurate(share, picks)
            && self.engine.can_recompute_targets()
        {
            self.gains = None;
        }
        let gains = self.gains.get_or_insert_with(|| {
            Gains::new(self.engine.target_squares(&self.lower), share, picks)
        });
        if gains.reflected < picks {
            let block;
            let newest = if gains.reflected + 1 == picks {
                as_column(self.norms.newest_step(&mut *self.engine, &self.lower))
            } else {
                block = self.engine.factor(gains.reflected..picks, &self.lower);
                block.as_ref()
            };
            gains.downdate(newest, self.engine.target_step(newest, &self.lower));
        }
        gains.scores(self.norms.scores(&mut *self.engine, &self.lower), self.has_target)
    }

    /// RᴴR · x.
    ///
    /// # Errors
    /// If `x` does not have a row for each column of the matrix, or a product is too large to allocate.
    pub fn gram_times(&mut self, x: MatRef<'_, T>) -> Result<Mat<T>> {
        if x.nrows() != self.ncols() {
            return Err(Error::Invalid(format!(
                "a vector of length {} for {} columns",
                x.nrows(),
                self.ncols()
            )));
        }
        self.check_width("a product with the residual", x.ncols())?;
        Ok(self.engine.gram_times(x, &self.lower))
    }

    /// The listed columns of RᴴR.
    ///
    /// # Errors
    /// If a column does not exist, or the columns are too large to allocate.
    pub fn gram_columns(&mut self, columns: &[usize]) -> Result<Mat<T>> {
        check_columns(columns, self.ncols())?;
        self.check_width("columns of the residual", columns.len())?;
        Ok(self.engine.gram_columns(columns, &self.lower))
    }

    /// The vector f by which the last pick lowered RᴴR, to RᴴR − ffᴴ; empty before the first.
    pub fn last_step(&mut self) -> &[T] {
        self.norms.newest_step(&mut *self.engine, &self.lower)
    }

    /// Undoes every pick but those that the caller forced in.
    pub fn restart(&mut self) {
        self.keep_first(self.required);
    }

    /// Undoes every pick but the first `count`.
    fn keep_first(&mut self, count: usize) {
        self.engine.truncate(count);
        self.picks.truncate(count);
        self.lower.truncate(count);
        self.cancellation.truncate(count);
        self.norms.reset(&self.picks);
        self.gains = None;
        self.sample = None;
    }

    /// ‖R‖ / ‖A‖ in the Frobenius norm; 0 for the zero matrix.
    pub fn relative_error(&mut self) -> f64 {
        let total = self.total();
        if total > 0.0 { (total / self.norms.initial_total()).sqrt() } else { 0.0 }
    }

    /// Roughly the share of what the first pick leaves that is still left. After norm maximization a sample of the
    /// columns tells that far more cheaply than updating all of them.
    #[doc(hidden)]
    pub fn loss_after_first_pick(&mut self) -> f64 {
        if self.picks.is_empty() {
            return 0.0;
        }
        let squares = self.norms.initial();
        let mut loss_without = |first: usize| {
            let sample = Sample::new(squares, FEW_DRAWS, Seed::new(0));
            sample.ignoring_first(first).loss(squares, &mut *self.engine, &self.lower)
        };
        let loss = loss_without(0);
        let gained_later = 1.0 - loss_without(1);
        loss / (loss + gained_later).max(f64::MIN_POSITIVE)
    }

    /// The columns that were the heaviest in some round of the pipeline, if the selector has asked for them. They are the
    /// likeliest to improve on the picks.
    #[doc(hidden)]
    pub fn noted(&self) -> &[usize] {
        &self.noted
    }

    pub(crate) fn note_heaviest(&mut self) {
        let count = self.noted_in_round;
        let columns = heaviest(self.rough_squares(), count);
        self.noted.extend(columns);
    }

    pub(crate) fn source(&self) -> &Source<'a, T> {
        &self.source
    }

    /// The [`squared_norms`](Self::squared_norms) without a copy. Columns that have no residual may show rounding.
    pub(crate) fn rough_squares(&mut self) -> &[f64] {
        self.norms.rough_scores(&mut *self.engine, &self.lower)
    }

    /// One of the [`squared_norms`](Self::squared_norms), as of the last call for all.
    pub(crate) fn squared_norm(&self, j: usize) -> f64 {
        self.norms.score(j)
    }

    /// The `sure` columns, and about `count` that stand for all others, excluded ones too.
    pub(crate) fn witnesses(&mut self, sure: &[usize], count: usize, rng: &mut Rng) -> Witnesses {
        Witnesses::new(self.norms.values(&mut *self.engine, &self.lower), sure, count, rng)
    }

    /// How good the selection is: by the error while a tolerance is unmet or there is none, then by the
    /// number of picks, then by the error.
    pub(crate) fn merit(&mut self) -> Merit {
        let total = self.total();
        let is_met = self.stop.total.is_some_and(|enough| total <= enough);
        Merit { unmet: if is_met { 0.0 } else { total }, picks: self.picks.len(), total }
    }

    /// The interpolative decomposition with the columns picked so far.
    ///
    /// # Errors
    /// If an oracle gave a value that is not finite, or the coefficients are too large to allocate.
    #[inline(never)]
    pub fn into_id(mut self) -> Result<ColumnId<T>> {
        self.allow_rough_norms(false);
        self.into_rough_id()
    }

    /// The same, with an error that is only as exact as the rule has needed it. That may spare a product.
    #[doc(hidden)]
    #[inline(never)]
    pub fn into_rough_id(mut self) -> Result<ColumnId<T>> {
        check_matrix_size("the coefficients of a matrix ID", self.ncols(), self.picks.len())?;
        let factor = self.factor(0);
        let lower = self.triangle();
        let left = self.norms.left_by(factor.as_ref(), &self.picks, &*self.engine);
        let gains = column_squares(factor.as_ref());
        ColumnId::new(self.picks, factor, lower, &gains, left, self.exponent)
    }

    /// Says whether two digits of the norms and of their sum will do.
    pub(crate) fn allow_rough_norms(&mut self, may_be_rough: bool) {
        self.norms.allow_rough(may_be_rough);
    }

    pub(crate) fn is_excluded(&self, j: usize) -> bool {
        self.norms.is_excluded(j)
    }

    /// ‖aⱼ‖² for each column.
    #[doc(hidden)]
    pub fn initial_squares(&self) -> &[f64] {
        self.norms.initial()
    }

    /// ‖A‖².
    pub(crate) fn initial_total(&self) -> f64 {
        self.norms.initial_total()
    }

    /// The source is 2^exponent times the matrix that scores are of.
    pub(crate) fn exponent(&self) -> i32 {
        self.exponent
    }

    pub(crate) fn most_picks(&self) -> usize {
        self.engine.most_picks()
    }

    /// ‖R‖².
    pub(crate) fn total(&mut self) -> f64 {
        self.norms.total(&mut *self.engine, &self.lower)
    }

    /// The columns of F from pick `first` on.
    pub(crate) fn factor(&mut self, first: usize) -> Mat<T> {
        self.engine.factor(first..self.picks.len(), &self.lower)
    }

    /// The listed rows of F.
    pub(crate) fn factor_rows(&mut self, columns: &[usize]) -> Mat<T> {
        self.engine.factor_rows(columns, &self.lower)
    }

    /// The listed rows of RᴴR, in the columns that are the first `width` of the list.
    pub(crate) fn gram_block(&mut self, listed: &[usize], width: usize) -> Mat<T> {
        self.engine.gram_block(listed, width, &self.lower)
    }

    /// Says that these columns are the next to be read or picked.
    pub(crate) fn prefetch(&mut self, columns: &[usize]) {
        self.engine.prefetch(columns);
    }

    /// L.
    pub(crate) fn triangle(&self) -> Mat<T> {
        triangle_rows(&self.lower, 0..self.lower.len())
    }

    /// L⁻¹.
    pub(crate) fn inverse_triangle(&self) -> Mat<T> {
        let mut inverse = Mat::identity(self.lower.len(), self.lower.len());
        right_solve_lower(inverse.as_mut(), self.triangle().as_ref());
        inverse
    }

    pub(crate) fn fit(&mut self) -> Result<Fit<T>> {
        check_matrix_size("the coefficients of a matrix ID", self.ncols(), self.picks.len())?;
        let mut coefficients = self.factor(0);
        right_solve_lower(coefficients.as_mut(), self.triangle().as_ref());
        Ok(Fit { coefficients, inverse: self.inverse_triangle() })
    }

    /// Checks that `width` vectors can be allocated, of the length of a row or of a column.
    pub(crate) fn check_width(&self, what: &str, width: usize) -> Result<()> {
        check_matrix_size(what, self.ncols().max(self.engine.stored_length()), width)
    }
}

impl<T: Scalar> fmt::Debug for Residual<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Residual").field("picks", &self.picks).finish_non_exhaustive()
    }
}

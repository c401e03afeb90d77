//! The options of a selection, and the calls that run one.

use std::sync::Arc;

use tid_linalg::{Error, MatRef, Result, Scalar, Seed, blocks, simd, trial};

use crate::columns::check_columns;
use crate::residual::Watcher;
use crate::{ColumnId, Cur, Gram, NormMax, Residual, Rule, Selectable, Source};

/// How many columns to pick, and by which rule.
///
/// Selection ends early when no column has a residual above the rounding of its own norm, so a
/// result never has more columns than the matrix has rank. The matrix is never changed.
#[derive(Clone, Debug)]
#[must_use]
pub struct Selector {
    rank: Option<usize>,
    tolerance: Option<f64>,
    rule: Arc<dyn Rule>,
    seed: Seed,
    required: Vec<usize>,
    excluded: Vec<usize>,
    squared_magnitudes: Option<Arc<Vec<f64>>>,
    inherited: Option<InheritedRounding>,
    keeps_factor: bool,
    reserves_places: bool,
    noted_in_round: usize,
}

/// The arguments of [`Selector::inherited_rounding`].
#[derive(Clone, Copy, Debug)]
struct InheritedRounding {
    of_heaviest: f64,
    most: f64,
}

impl Selector {
    /// Picks at most `rank` columns, by [`NormMax`] unless told otherwise.
    pub fn with_rank(rank: usize) -> Self {
        Self {
            rank: Some(rank),
            tolerance: None,
            rule: Arc::new(NormMax),
            seed: Seed::new(0),
            required: Vec::new(),
            excluded: Vec::new(),
            squared_magnitudes: None,
            inherited: None,
            keeps_factor: false,
            reserves_places: false,
            noted_in_round: 0,
        }
    }

    /// Picks columns until the relative Frobenius error is at most `tolerance`.
    pub fn with_tolerance(tolerance: f64) -> Self {
        Self { rank: None, ..Self::with_rank(0).tolerance(tolerance) }
    }

    /// Stops at this many columns, whatever the error.
    pub fn rank(self, rank: usize) -> Self {
        Self { rank: Some(rank), ..self }
    }

    /// Stops at this relative Frobenius error, whatever the rank.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Picks by this rule.
    pub fn rule(self, rule: impl Rule + 'static) -> Self {
        Self { rule: Arc::new(rule), ..self }
    }

    /// Seeds the rules that draw at random. The default is 0.
    pub fn seed(self, seed: impl Into<Seed>) -> Self {
        Self { seed: seed.into(), ..self }
    }

    /// Picks these columns first, less any that depend on earlier ones. They count towards the rank.
    pub fn require(self, columns: impl IntoIterator<Item = usize>) -> Self {
        Self { required: columns.into_iter().collect(), ..self }
    }

    /// Never picks these columns. They still count in the error.
    pub fn exclude(self, columns: impl IntoIterator<Item = usize>) -> Self {
        Self { excluded: columns.into_iter().collect(), ..self }
    }

    /// Says that the rounding in each column is in proportion to a magnitude larger than its norm, as in a
    /// sum whose terms cancel. A column whose residual is within that rounding is not picked.
    #[doc(hidden)]
    pub fn squared_magnitudes(self, squares: Arc<Vec<f64>>) -> Self {
        Self { squared_magnitudes: Some(squares), ..self }
    }

    /// Says that each column has the rounding of one `of_heaviest` times the heaviest, or `most` times itself
    /// if that is less, as computed numbers do.
    #[doc(hidden)]
    pub fn inherited_rounding(self, of_heaviest: f64, most: f64) -> Self {
        Self { inherited: Some(InheritedRounding { of_heaviest, most }), ..self }
    }

    /// Says that the coefficients will be wanted, so that the products which they share with selection are kept.
    #[doc(hidden)]
    pub fn for_coefficients(self) -> Self {
        Self { keeps_factor: true, ..self }
    }

    /// Says that a required column keeps its place in the rank even if it depends on earlier ones.
    #[doc(hidden)]
    pub fn reserving_places(self) -> Self {
        Self { reserves_places: true, ..self }
    }

    /// Asks for so many of the heaviest columns in each round of [`Auto`](crate::Auto), as [`Residual::noted`].
    #[doc(hidden)]
    pub fn noting_heaviest(self, count: usize) -> Self {
        Self { noted_in_round: count, ..self }
    }

    /// The column ID: A ≈ A[:, J] · X.
    ///
    /// With the default rule, k columns of an m×n matrix cost at most 4mnk operations; of a sparse
    /// one O(k · nnz + (m + n)k²); of a Gram oracle k of its columns and O(nk²).
    ///
    /// # Errors
    /// If the matrix holds a value that is not finite, an option is out of range, the rule cannot
    /// serve the matrix, or the basis or the coefficients are too large to allocate.
    pub fn columns<'a>(&self, matrix: impl Into<Source<'a>>) -> Result<ColumnId> {
        self.watched_columns(matrix.into(), None)
    }

    /// The same for any kind of number. `watcher` hears of each pick and may cancel.
    #[doc(hidden)]
    #[inline(never)]
    pub fn watched_columns<'a, T: Selectable>(
        &self,
        source: Source<'a, T>,
        watcher: Option<Watcher<'a>>,
    ) -> Result<ColumnId<T>> {
        blocks::in_pool(|| self.clone().for_coefficients().run(source, None, watcher)?.into_id())
    }

    /// The column ID by norm maximization that ends once no column's residual is above `share` of the largest column, as a pivoted
    /// QR factorization does.
    #[doc(hidden)]
    #[inline(never)]
    pub fn columns_above<'a, T: Scalar>(
        &self,
        source: Source<'a, T>,
        share: f64,
        watcher: Option<Watcher<'a>>,
    ) -> Result<ColumnId<T>> {
        blocks::in_pool(|| {
            let mut residual = self.clone().for_coefficients().start(source, None, watcher)?;
            residual
                .take_largest(share * share * simd::largest_positive(residual.initial_squares()))?;
            residual.into_id()
        })
    }

    /// The row ID, as the column ID of the transpose: A ≈ Xᵀ · A[I, :]. Forced and ruled-out indices
    /// are those of rows. A Gram oracle is taken to be AAᵀ.
    ///
    /// # Errors
    /// As [`columns`](Self::columns).
    pub fn rows<'a>(&self, matrix: impl Into<Source<'a>>) -> Result<ColumnId> {
        self.columns(matrix.into().transpose()?)
    }

    /// The CUR decomposition. Forced and ruled-out indices are those of columns.
    ///
    /// # Errors
    /// As [`columns`](Self::columns).
    pub fn cur<'a>(&self, matrix: impl Into<Source<'a>>) -> Result<Cur> {
        self.watched_cur(matrix.into(), None)
    }

    /// The same. `watcher` hears of each pick and may cancel.
    #[doc(hidden)]
    #[inline(never)]
    pub fn watched_cur<'a, T: Selectable>(
        &self,
        source: Source<'a, T>,
        watcher: Option<Watcher<'a>>,
    ) -> Result<Cur<T>> {
        let transposed = source.transpose()?;
        if source.as_gram().is_some() {
            let columns = self.watched_columns(source.clone(), watcher)?;
            return Cur::new(columns.clone(), columns, &source, &transposed);
        }
        // The squared errors of the two sides add up, at worst.
        let half =
            Self { tolerance: self.tolerance.map(|all| all * 0.5f64.sqrt()), ..self.clone() };
        let of_rows = half.clone().require([]).exclude([]).seed(self.seed.child(1));
        let rows = of_rows.watched_columns(transposed.clone(), watcher)?;
        let columns = half.watched_columns(source.clone(), watcher)?;
        Cur::new(columns, rows, &source, &transposed)
    }

    /// The picked columns alone, which spares the n×k coefficients.
    ///
    /// # Errors
    /// As [`columns`](Self::columns).
    pub fn select<'a>(&self, matrix: impl Into<Source<'a>>) -> Result<Vec<usize>> {
        let source = matrix.into();
        blocks::in_pool(|| Ok(self.run(source, None, None)?.picks().to_vec()))
    }

    /// Runs the rule. Nuclear scores measure the fit to `target`, if there is one, in place of the
    /// matrix. `watcher` hears of each pick and may cancel.
    #[doc(hidden)]
    #[inline(never)]
    pub fn run<'a, T: Selectable>(
        &self,
        source: Source<'a, T>,
        target: Option<MatRef<'a, T>>,
        watcher: Option<Watcher<'a>>,
    ) -> Result<Residual<'a, T>> {
        trial::note("rule", &self.rule.name());
        let outcome = self.start(source.clone(), target, watcher).and_then(|mut residual| {
            T::select_by(&*self.rule, &mut residual, &mut self.seed.rng())?;
            Ok(residual)
        });
        // The failure of an oracle is the cause of any other.
        source.check()?;
        outcome
    }

    /// The rank, if there is one.
    pub(crate) fn most_picks(&self) -> usize {
        self.rank.unwrap_or(usize::MAX)
    }

    pub(crate) fn has_tolerance(&self) -> bool {
        self.tolerance.is_some()
    }

    pub(crate) fn own_seed(&self) -> Seed {
        self.seed
    }

    /// The state with the forced columns picked.
    pub(crate) fn start<'a, T: Scalar>(
        &self,
        source: Source<'a, T>,
        target: Option<MatRef<'a, T>>,
        watcher: Option<Watcher<'a>>,
    ) -> Result<Residual<'a, T>> {
        self.check(source.ncols())?;
        let mut residual = Residual::new(&source, target, &self.excluded, self.keeps_factor)?;
        residual.watcher = watcher;
        residual.noted_in_round = self.noted_in_round;
        if let Some(InheritedRounding { of_heaviest, most }) = self.inherited {
            residual.inherit_rounding(of_heaviest, most);
        }
        if let Some(squares) = &self.squared_magnitudes {
            residual.set_squared_magnitudes(squares);
        }
        residual.stop.picks = self.most_picks().min(residual.stop.picks);
        residual.stop.total =
            self.tolerance.map(|tolerance| tolerance * tolerance * residual.initial_total());
        residual.check_width("the columns that are forced in", self.required.len())?;
        residual.prefetch(&self.required);
        residual.take_all(&self.required)?;
        residual.required = residual.picks().len();
        if self.reserves_places {
            let reserved = self.required.len() - residual.required;
            residual.stop.picks = residual.stop.picks.min(self.most_picks() - reserved);
        }
        Ok(residual)
    }

    fn check(&self, columns: usize) -> Result<()> {
        check_columns(&self.required, columns)?;
        check_columns(&self.excluded, columns)?;
        if let Some(tolerance) = self.tolerance
            && !(tolerance.is_finite() && tolerance >= 0.0)
        {
            return Err(Error::Invalid(format!(
                "a tolerance is a finite number from 0 up, not {tolerance}"
            )));
        }
        if let Some(j) = self.required.iter().find(|j| self.excluded.contains(j)) {
            return Err(Error::Invalid(format!("column {j} is both forced in and ruled out")));
        }
        let required = self.required.len();
        if let Some(rank) = self.rank
            && rank < required
        {
            return Err(Error::Invalid(format!(
                "{required} columns are forced in, but the rank is {rank}"
            )));
        }
        Ok(())
    }
}

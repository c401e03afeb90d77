//! The matrix ID of a linear operator A, from products with it and with its adjoint.

use std::sync::Arc;

use tid_colselect::{Auto, Rule, Selector};
use tid_decomp::{Accuracy, Decomposition, DenseTensor, Factor, Kind, Layout, Step};
use tid_linalg::{Error, Mat, MatRef, Result, Seed};
use tid_tensor::Number;

use crate::goal::{check_tolerance, missed_tolerance};
use crate::operator::{Operator, Side, picks_of};
use crate::tuning::*;

/// The options for the matrix ID, A ≈ A[:, J] · Xᵀ, of a matrix that is known only by its products.
///
/// ```
/// use tid_cross::{OperatorId, Seed};
///
/// // A = U·Vᵀ is never formed.
/// let [u, v] = [(1, 3000), (2, 2000)].map(|(seed, size)| Seed::new(seed).gaussian(size, 6));
/// let id = OperatorId::with_tolerance(1e-8).fit(
///     [3000, 2000],
///     |x| Ok(&u * (v.transpose() * x)),
///     |y| Ok(&v * (u.transpose() * y)),
/// )?;
/// // The columns are mode 1 of the result, and X is the factor of that mode.
/// assert_eq!(id.indices(1).len(), 6);
/// assert_eq!(id.factor(1).unwrap().to_matrix(2000)?.shape(), (2000, 6));
/// assert!((id.entry(&[5, 7])? - u.row(5) * v.row(7).transpose()).abs() < 1e-10);
/// # Ok::<(), tid_cross::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct OperatorId {
    rank: Option<usize>,
    tolerance: Option<f64>,
    rule: Arc<dyn Rule>,
    required: Vec<usize>,
    excluded: Vec<usize>,
    seed: Seed,
}

impl OperatorId {
    /// Keeps at most so many columns.
    pub fn with_rank(rank: usize) -> Self {
        Self::with_goal(Some(rank), None)
    }

    /// Keeps enough columns for a relative Frobenius error of `tolerance`. The top of an estimate's interval must meet it, so
    /// they are often a few more than the fewest.
    pub fn with_tolerance(tolerance: f64) -> Self {
        Self::with_goal(None, Some(tolerance))
    }

    #[doc(hidden)]
    pub fn with_goal(rank: Option<usize>, tolerance: Option<f64>) -> Self {
        Self {
            rank,
            tolerance,
            rule: Arc::new(Auto::default()),
            required: Vec::new(),
            excluded: Vec::new(),
            seed: Seed::default(),
        }
    }

    /// With a tolerance, caps the rank.
    pub fn rank(self, rank: usize) -> Self {
        Self { rank: Some(rank), ..self }
    }

    /// Picks by this rule of `tid-colselect`. The default is [`Auto`].
    pub fn rule(self, rule: impl Rule + 'static) -> Self {
        Self { rule: Arc::new(rule), ..self }
    }

    /// Picks these columns first, less any that depend on earlier ones. They count towards the rank.
    pub fn require(self, columns: impl IntoIterator<Item = usize>) -> Self {
        Self { required: columns.into_iter().collect(), ..self }
    }

    /// Never picks these columns. They still count in the error.
    pub fn exclude(self, columns: impl IntoIterator<Item = usize>) -> Self {
        Self { excluded: columns.into_iter().collect(), ..self }
    }

    /// Seeds the random vectors. The default is 0.
    pub fn seed(self, seed: impl Into<Seed>) -> Self {
        Self { seed: seed.into(), ..self }
    }

    /// Decomposes the matrix A of this shape, where `times` gives A·X and `transpose_times` gives Aᵀ·Y. Both are called on this
    /// thread, with many vectors at a time.
    ///
    /// The columns are chosen on a Gaussian sketch, and the coefficients are fitted to A itself. The error is an estimate with
    /// a 95% interval. At rank k, that takes 5k + 16 products with Aᵀ and k + 32 with A; a search for a tolerance takes more.
    ///
    /// # Errors
    /// Those of the two functions, unchanged. Also if a product has the wrong shape or is not finite, if an option does not
    /// fit the shape, or if the sketch is too large to allocate.
    pub fn fit(
        &self,
        shape: [usize; 2],
        times: impl FnMut(MatRef<'_, f64>) -> Result<Mat<f64>>,
        transpose_times: impl FnMut(MatRef<'_, f64>) -> Result<Mat<f64>>,
    ) -> Result<Decomposition> {
        self.fit_by_side(shape, by_side(times, transpose_times))
    }

    /// As [`fit`](Self::fit), for a complex matrix, with the feature `complex`. `adjoint_times` gives Aᴴ·Y.
    ///
    /// # Errors
    /// As [`fit`](Self::fit).
    #[cfg(feature = "complex")]
    pub fn fit_complex(
        &self,
        shape: [usize; 2],
        times: impl FnMut(MatRef<'_, tid_linalg::c64>) -> Result<Mat<tid_linalg::c64>>,
        adjoint_times: impl FnMut(MatRef<'_, tid_linalg::c64>) -> Result<Mat<tid_linalg::c64>>,
    ) -> Result<Decomposition> {
        self.fit_by_side(shape, by_side(times, adjoint_times))
    }

    /// The same with one function for both products.
    #[doc(hidden)]
    pub fn fit_by_side<T: Number>(
        &self,
        [rows, columns]: [usize; 2],
        mut times: impl FnMut(Side, Mat<T>) -> Result<Mat<T>>,
    ) -> Result<Decomposition> {
        check_tolerance(self.tolerance)?;
        if rows == 0 || columns == 0 {
            return Err(Error::Invalid(format!(
                "the operator of shape {rows} × {columns} is empty"
            )));
        }
        let name = self.rule.name();
        let seed = self.seed;
        let selector = Selector::with_rank(1).rule(self.rule.clone()).seed(seed);
        let selector = selector.require(self.required.clone()).exclude(self.excluded.clone());
        let mut operator = Operator { rows, columns, times: &mut times };

        let most = self.rank.unwrap_or(rows.min(columns).max(self.required.len()));
        let first =
            if self.tolerance.is_some() { FIRST_PICKS.max(self.required.len()) } else { most };
        let mut planned = first.min(most);
        let mut aim = SKETCH_AIM * self.tolerance.unwrap_or(0.0);
        let mut sketch = Mat::zeros(columns, 0);
        let mut aims = 0;
        let mut is_met = false;
        let fit = loop {
            sketch = operator.widened(sketch, planned.min(columns), seed.child(0))?;
            let picks =
                picks_of(&selector.clone().rank(planned).tolerance(aim), sketch.transpose())?;
            if picks.len() == planned && planned < most {
                planned = most.min(2 * planned);
                continue;
            }
            aims += 1;
            let is_last = picks.len() == most || aims == MOST_SKETCH_AIMS;
            let fit = operator.fitted_to(&picks)?;
            let Some(tolerance) = self.tolerance.filter(|_| !is_last) else { break fit };
            is_met =
                operator.error_of(&fit, seed.child(2).child(aims as u64))?.upper() <= tolerance;
            if is_met {
                break fit;
            }
            aim *= SKETCH_AIM;
        };
        // An estimate that has ended the search is too kind, so this one is from other vectors.
        let accuracy = operator.error_of(&fit, seed.child(1))?;

        let step =
            Step::new(1, name, format!("{} products with an operator, refitted", sketch.ncols()));
        let warnings = self.warnings(&fit.picks, accuracy, is_met);
        let factors = vec![None, Some(Factor::checked(fit.picks, None, fit.factor)?)];
        let by_column: Vec<T> =
            fit.kept.col_iter().flat_map(|column| column.iter().copied()).collect();
        let core =
            DenseTensor::of_values(&[rows, fit.kept.ncols()], by_column, Layout::ColumnMajor)?;
        let result = Decomposition::from_parts(
            Kind::Columns,
            &[rows, columns],
            factors,
            Some(T::into_any(core)),
        )?;
        Ok(result.with_history(vec![step], warnings).with_accuracy(Some(accuracy)))
    }

    fn warnings(&self, picks: &[usize], accuracy: Accuracy, is_met: bool) -> Vec<String> {
        let mut warnings = Vec::new();
        match (self.tolerance, self.rank) {
            (Some(tolerance), _) => warnings.extend(missed_tolerance(tolerance, accuracy, is_met)),
            (None, Some(rank)) if picks.len() < rank => {
                let kept = picks.len();
                warnings.push(if self.excluded.is_empty() {
                    format!("mode 1 has rank {kept}, not the {rank} asked for")
                } else {
                    format!("the columns that are not excluded have rank {kept}, not the {rank} asked for")
                });
            }
            _ => {}
        }
        for column in self.required.iter().filter(|column| !picks.contains(column)) {
            warnings
                .push(format!("the required column {column} adds only rounding, and is left out"));
        }
        warnings
    }
}

fn by_side<T>(
    mut plain: impl FnMut(MatRef<'_, T>) -> Result<Mat<T>>,
    mut adjoint: impl FnMut(MatRef<'_, T>) -> Result<Mat<T>>,
) -> impl FnMut(Side, Mat<T>) -> Result<Mat<T>> {
    move |side, x| match side {
        Side::Plain => plain(x.as_ref()),
        Side::Adjoint => adjoint(x.as_ref()),
    }
}

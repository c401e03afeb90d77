//! The matrix ID of a linear operator A, from products with it and with its adjoint.

use std::sync::Arc;

use tid_colselect::{Auto, Rule, Selector, Source, rule_named};
use tid_decomp::{Accuracy, Decomposition, DenseTensor, Factor, Kind, Layout, Step};
use tid_linalg::faer::concat;
use tid_linalg::range::largest_in_matrix;
use tid_linalg::{
    Error, Mat, MatRef, Result, Seed, blocks, check_matrix_size, conjugated, gram, product,
    right_solve_lower, select_columns, thin_qr,
};
use tid_tensor::Number;

use crate::goal::{check_tolerance, missed_tolerance};
use crate::interval::Interval;
use crate::tuning::*;

/// Which product is asked for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    /// A·x.
    Plain,
    /// Aᴴ·x.
    Adjoint,
}

/// The options for the matrix ID of an operator.
#[derive(Clone, Debug, Default)]
pub struct OperatorId {
    /// The most columns to keep.
    pub rank: Option<usize>,
    /// The relative Frobenius error to reach.
    pub tolerance: Option<f64>,
    /// The name of the rule, unless it is the default.
    pub rule: Option<String>,
    /// The columns that must be chosen.
    pub required: Vec<usize>,
    /// The columns that must not.
    pub excluded: Vec<usize>,
    /// The seed.
    pub seed: u64,
}

/// The operator, whose answers are checked.
struct Operator<'a, T: Number> {
    rows: usize,
    columns: usize,
    times: &'a mut dyn FnMut(Side, Mat<T>) -> Result<Mat<T>>,
}

/// A ≈ C·Xᵀ.
struct Fit<T: Number> {
    picks: Vec<usize>,
    kept: Mat<T>,
    factor: Mat<T>,
    /// The Frobenius norm of C·Xᵀ.
    norm: f64,
}

impl OperatorId {
    /// Chooses columns on a Gaussian sketch, and fits the coefficients to the operator itself.
    pub fn fit<T: Number>(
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
        let rule: Arc<dyn Rule> = match &self.rule {
            Some(name) => rule_named(name)?,
            None => Arc::new(Auto::default()),
        };
        let name = rule.name().to_string();
        let seed = Seed::new(self.seed);
        let selector = Selector::with_rank(1).rule(rule).seed(seed);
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

impl<T: Number> Operator<'_, T> {
    fn times(&mut self, side: Side, x: Mat<T>) -> Result<Mat<T>> {
        let expected = (if side == Side::Plain { self.rows } else { self.columns }, x.ncols());
        if x.ncols() == 0 {
            return Ok(Mat::zeros(expected.0, 0));
        }
        let answer = (self.times)(side, x)?;
        if answer.shape() != expected {
            let found = answer.shape();
            return Err(Error::Invalid(format!(
                "a product with the operator has the shape {found:?}, not {expected:?}"
            )));
        }
        if !answer.is_all_finite() {
            return Err(Error::Invalid("a product with the operator is not finite".into()));
        }
        Ok(answer)
    }

    /// The adjoint sketch AᴴΩ, with enough columns for so many picks; or all of Aᴴ, if that is no larger. A conjugate
    /// has the same picks.
    fn widened(&mut self, sketch: Mat<T>, picks: usize, seed: Seed) -> Result<Mat<T>> {
        let width = picks.saturating_mul(ROWS_PER_PICK).saturating_add(SPARE_ROWS).min(self.rows);
        check_matrix_size("the sketch of the operator", self.rows.max(self.columns), width)?;
        if width <= sketch.ncols() {
            Ok(sketch)
        } else if width == self.rows {
            self.times(Side::Adjoint, Mat::identity(width, width))
        } else {
            let random = seed.child(width as u64).gaussian(self.rows, width - sketch.ncols());
            Ok(concat![[sketch, self.times(Side::Adjoint, T::matrix_from_real(random))?]])
        }
    }

    /// The least-squares fit to these columns, less any that add only rounding to the earlier ones.
    fn fitted_to(&mut self, picks: &[usize]) -> Result<Fit<T>> {
        let units =
            Mat::from_fn(
                self.columns,
                picks.len(),
                |i, j| if picks[j] == i { T::ONE } else { T::ZERO },
            );
        let all = self.times(Side::Plain, units)?;
        let places =
            picks_of(&Selector::with_rank(picks.len()).require(0..picks.len()), all.as_ref())?;
        let picks: Vec<usize> = places.iter().map(|&place| picks[place]).collect();
        let kept = select_columns(all.as_ref(), &places);
        drop(all);

        // With C = QR, the factor is the conjugate of AᴴQ·R⁻ᴴ.
        let unit = largest_in_matrix("a product", kept.as_ref())?.max(f64::MIN_POSITIVE);
        let (q, r) = thin_qr((&kept / unit).as_ref());
        let mut factor = self.times(Side::Adjoint, q)?;
        let norm = factor.norm_l2();
        factor /= unit;
        right_solve_lower(factor.as_mut(), r.adjoint());
        let mut factor = conjugated(factor);
        for (j, &pick) in picks.iter().enumerate() {
            factor.row_mut(pick).fill(T::ZERO);
            factor[(pick, j)] = T::ONE;
        }
        Ok(Fit { picks, kept, factor, norm })
    }

    /// The error of a fit, from products with Gaussian vectors.
    ///
    /// With the residual E, the images E·g have the mean square ‖E‖², and its variance is 2‖EᴴE‖², or half that if g is complex. The inner
    /// product of two images has the mean square ‖EᴴE‖², so their many pairs tell that variance well.
    fn error_of(&mut self, fit: &Fit<T>, seed: Seed) -> Result<Accuracy> {
        let probes = probes::<T>(seed, self.columns);
        let coefficients = product(fit.factor.transpose(), probes.as_ref());
        let images =
            self.times(Side::Plain, probes)? - product(fit.kept.as_ref(), coefficients.as_ref());
        let count = ERROR_PROBES as f64;
        let residual = images.norm_l2() / count.sqrt();
        if residual < f64::MIN_POSITIVE {
            return Ok(Accuracy::estimated(0.0, 0.0, 0.0));
        }

        let mut pairs = gram((images / residual).as_ref());
        pairs.diagonal_mut().fill(T::ZERO);
        let of_pair = pairs.squared_norm_l2() / (count * (count - 1.0));
        let squares = Interval::of_normal_squares(1.0, 2.0 / T::PARTS as f64 * of_pair / count);
        // The residual is orthogonal to the fit, so their squares add up to the operator's.
        let error = squares.map(|square| {
            let residual = residual * square.sqrt();
            residual / residual.hypot(fit.norm)
        });
        Ok(Accuracy::estimated(error.centre, error.low, error.high))
    }
}

fn picks_of<T: Number>(selector: &Selector, matrix: MatRef<'_, T>) -> Result<Vec<usize>> {
    blocks::in_pool(|| Ok(selector.run(Source::of_view(matrix), None, None)?.picks().to_vec()))
}

/// Gaussian vectors whose entries have the mean square 1.
fn probes<T: Number>(seed: Seed, length: usize) -> Mat<T> {
    T::matrix_from_parts(seed.gaussian(length, T::PARTS * ERROR_PROBES) / (T::PARTS as f64).sqrt())
}

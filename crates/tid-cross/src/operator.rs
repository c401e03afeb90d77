//! The matrix ID of a linear operator A, from products with it and with its transpose.

use std::sync::Arc;

use tid_colselect::{Prune, Rule, Selector, rule_named};
use tid_decomp::{Accuracy, Decomposition, DenseTensor, Factor, Kind, Step};
use tid_linalg::faer::concat;
use tid_linalg::range::largest_in_matrix;
use tid_linalg::{
    Error, Mat, Result, Seed, check_matrix_size, column_squares, product, right_solve_lower,
    thin_qr,
};

use crate::check::{estimate, mean};
use crate::goal::check_tolerance;
use crate::tuning::*;

/// Which product is asked for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    /// A·x.
    Plain,
    /// Aᵀ·x.
    Transposed,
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
struct Operator<'a> {
    rows: usize,
    columns: usize,
    times: &'a mut dyn FnMut(Side, Mat<f64>) -> Result<Mat<f64>>,
}

/// A ≈ C·Xᵀ.
struct Fit {
    picks: Vec<usize>,
    kept: Mat<f64>,
    factor: Mat<f64>,
    accuracy: Accuracy,
}

impl OperatorId {
    /// Chooses columns on a Gaussian sketch, and fits the coefficients to the operator itself.
    pub fn fit(
        &self,
        [rows, columns]: [usize; 2],
        mut times: impl FnMut(Side, Mat<f64>) -> Result<Mat<f64>>,
    ) -> Result<Decomposition> {
        check_tolerance(self.tolerance)?;
        if rows == 0 || columns == 0 {
            return Err(Error::Invalid(format!(
                "the operator of shape {rows} × {columns} is empty"
            )));
        }
        let rule: Arc<dyn Rule> = match &self.rule {
            Some(name) => rule_named(name)?,
            None => Arc::new(Prune::default()),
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
        let fit = loop {
            sketch = operator.widened(sketch, planned.min(columns), seed.child(0))?;
            let picks = selector.clone().rank(planned).tolerance(aim).select(sketch.transpose())?;
            if picks.len() == planned && planned < most {
                planned = most.min(2 * planned);
                continue;
            }
            aims += 1;
            let is_last = picks.len() == most || aims == MOST_SKETCH_AIMS;
            let fit = operator.fitted_to(picks, seed.child(aims as u64))?;
            if is_last || self.tolerance.is_none_or(|tolerance| fit.accuracy.upper() <= tolerance) {
                break fit;
            }
            aim *= SKETCH_AIM;
        };

        let step =
            Step::new(1, name, format!("{} products with an operator, refitted", sketch.ncols()));
        let warnings = self.warnings(&fit);
        let factors = vec![None, Some(Factor::new(fit.picks, None, fit.factor)?)];
        let core = DenseTensor::from_matrix(fit.kept.as_ref())?.into_owned();
        let result =
            Decomposition::from_parts(Kind::Columns, &[rows, columns], factors, Some(core.into()))?;
        Ok(result.with_history(vec![step], warnings).with_accuracy(Some(fit.accuracy)))
    }

    fn warnings(&self, Fit { picks, accuracy, .. }: &Fit) -> Vec<String> {
        let mut warnings = Vec::new();
        match (self.tolerance, self.rank) {
            (Some(tolerance), _) if accuracy.upper() > tolerance => warnings
                .push(format!("the tolerance {tolerance:e} was not met: the error is {accuracy}")),
            (None, Some(rank)) if picks.len() < rank => {
                warnings.push(format!("mode 1 has rank {}, not the {rank} asked for", picks.len()))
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

impl Operator<'_> {
    fn times(&mut self, side: Side, x: Mat<f64>) -> Result<Mat<f64>> {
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

    /// The transposed sketch AᵀΩ, with enough columns for so many picks; or all of Aᵀ, if that is no larger.
    fn widened(&mut self, sketch: Mat<f64>, picks: usize, seed: Seed) -> Result<Mat<f64>> {
        let width = picks.saturating_mul(ROWS_PER_PICK).saturating_add(SPARE_ROWS).min(self.rows);
        check_matrix_size("the sketch of the operator", self.rows.max(self.columns), width)?;
        if width <= sketch.ncols() {
            Ok(sketch)
        } else if width == self.rows {
            self.times(Side::Transposed, Mat::identity(width, width))
        } else {
            let random = seed.child(width as u64).gaussian(self.rows, width - sketch.ncols());
            Ok(concat![[sketch, self.times(Side::Transposed, random)?]])
        }
    }

    /// The least-squares fit to these columns, with its error on fresh random vectors.
    fn fitted_to(&mut self, picks: Vec<usize>, seed: Seed) -> Result<Fit> {
        let units = Mat::from_fn(self.columns, picks.len(), |i, j| f64::from(picks[j] == i));
        let probes = seed.gaussian(self.columns, ERROR_PROBES);
        let products = self.times(Side::Plain, concat![[units, probes]])?;
        let kept = products.subcols(0, picks.len()).to_owned();
        let unit = largest_in_matrix("a product", products.as_ref())?.max(f64::MIN_POSITIVE);
        let products = products / unit;
        let (own, probed) = products.as_ref().split_at_col(picks.len());

        // With C = QR, the factor is AᵀQ·R⁻ᵀ.
        let (q, r) = thin_qr(own);
        let mut factor = self.times(Side::Transposed, q)? / unit;
        let explained = factor.squared_norm_l2();
        right_solve_lower(factor.as_mut(), r.transpose());
        for (j, &pick) in picks.iter().enumerate() {
            factor.row_mut(pick).fill(0.0);
            factor[(pick, j)] = 1.0;
        }
        let guessed = product(own, product(factor.transpose(), probes.as_ref()).as_ref());
        let misfits = column_squares((probed - guessed).as_ref());
        let square = (explained + mean(&misfits)).max(f64::MIN_POSITIVE);
        Ok(Fit { picks, kept, factor, accuracy: estimate(&misfits, square) })
    }
}

//! A partial Cholesky factorization K ≈ F·Fᵀ, whose pivots are chosen by their gain.
//!
//! With R = K − F·Fᵀ, pivot j takes ‖R[:, j]‖² / R[j, j] off the trace. Each round draws candidates and witnesses by the
//! diagonal of R, picks by the gain on the witnesses' rows, and only then evaluates the whole columns of its picks.

use tid_linalg::{Error, Mat, Result, Rng, add_product_parallel, row_squares, select_rows, simd};

use crate::factor::Factor;
use crate::matrix::KernelMatrix;
use crate::tuning;
use crate::tuning::{EXHAUSTED, INDEFINITE, NOISE, SMALLEST_PIVOT, TILE};

pub(crate) struct Cholesky<'a> {
    kernel: &'a dyn KernelMatrix,
    /// The diagonals of K and of R.
    diagonal: Vec<f64>,
    residuals: Vec<f64>,
    trace: f64,
    pub(crate) picks: Vec<usize>,
    pub(crate) factor: Factor,
    /// Whether all that is left is rounding.
    pub(crate) is_exhausted: bool,
}

impl<'a> Cholesky<'a> {
    pub(crate) fn new(kernel: &'a dyn KernelMatrix, diagonal: Vec<f64>) -> Result<Self> {
        if let Some(point) = diagonal.iter().position(|value| !value.is_finite()) {
            return Err(Error::not_finite("the kernel matrix", vec![point; 2], diagonal[point]));
        }
        if let Some(point) = diagonal.iter().position(|&value| value < 0.0) {
            return Err(indefinite(format!(
                "its diagonal has {:e} for point {point}",
                diagonal[point]
            )));
        }
        let trace = simd::positive_sum(&diagonal);
        if trace != 0.0 && !(trace.is_finite() && (EXHAUSTED * trace).is_normal()) {
            return Err(Error::Numerical(format!(
                "the kernel's trace, {trace:e}, is out of range; scale the kernel"
            )));
        }
        if trace == 0.0 {
            // Distances that are given for a kernel have such a diagonal.
            let first: Vec<usize> = (0..diagonal.len().min(TILE)).collect();
            if kernel.block(&first, &first)?.norm_max() > 0.0 {
                return Err(indefinite("its diagonal is 0, and other entries are not".into()));
            }
        }
        let factor = Factor::new(diagonal.len());
        let residuals = diagonal.clone();
        Ok(Self {
            kernel,
            diagonal,
            residuals,
            trace,
            picks: Vec::new(),
            factor,
            is_exhausted: false,
        })
    }

    /// The share of the trace that is left.
    pub(crate) fn error(&self) -> f64 {
        if self.trace == 0.0 { 0.0 } else { simd::positive_sum(&self.residuals) / self.trace }
    }

    /// Makes some of the picks that are still `wanted`, and none once the error is at most `tolerance`.
    pub(crate) fn round(&mut self, wanted: usize, tolerance: f64, rng: &mut Rng) -> Result<()> {
        let open = |(&left, whole): (&f64, &f64)| if left > EXHAUSTED * whole { left } else { 0.0 };
        let open: Vec<f64> = self.residuals.iter().zip(&self.diagonal).map(open).collect();
        let floor =
            |point: usize| (EXHAUSTED * self.diagonal[point]).max(SMALLEST_PIVOT * open[point]);
        let round = tuning::round(self.picks.len(), wanted, tolerance * self.trace);
        let (mut picks, gram) =
            round.pick(&open, floor, |rows, count| self.residual_block(rows, count), rng)?;
        let lower = leading_cholesky(gram);
        picks.truncate(lower.ncols());
        if picks.is_empty() {
            self.is_exhausted = true;
            return Ok(());
        }
        let made = self.picks.len();
        self.factor.extend(&self.kernel.columns(&picks)?, &picks, lower.as_ref())?;
        let residuals = self.residuals_after(made, &picks);
        if self.has_noise(&residuals) || simd::positive_sum(&residuals) <= tolerance * self.trace {
            return self.keep_until_the_end(&picks, tolerance);
        }
        self.residuals = residuals;
        self.picks.extend(picks);
        Ok(())
    }

    /// R in these rows, and in the columns that the first `count` of them name.
    fn residual_block(&self, rows: &[usize], count: usize) -> Result<Mat<f64>> {
        let mut block = self.kernel.block(rows, &rows[..count])?;
        for (j, &column) in rows[..count].iter().enumerate() {
            for (i, &row) in rows[..j].iter().enumerate() {
                let scale = self.diagonal[row].max(self.diagonal[column]);
                if (block[(i, j)] - block[(j, i)]).abs() > INDEFINITE * scale {
                    return Err(Error::Invalid(format!(
                        "the kernel is not symmetric: see the points {row} and {column}"
                    )));
                }
            }
        }
        let of_rows = select_rows(self.factor.matrix(), rows);
        add_product_parallel(
            block.as_mut(),
            -1.0,
            of_rows.as_ref(),
            of_rows.subrows(0, count).transpose(),
        );
        Ok(block)
    }

    /// The diagonal of R after these further picks, whose columns of the factor begin with column `first`.
    fn residuals_after(&self, first: usize, picks: &[usize]) -> Vec<f64> {
        let mut residuals = row_squares(self.factor.matrix().subcols(first, picks.len()));
        for (residual, before) in residuals.iter_mut().zip(&self.residuals) {
            *residual = before - *residual;
        }
        residuals
    }

    /// Whether a residual is so far below 0 that the others mean little.
    fn has_noise(&self, residuals: &[f64]) -> bool {
        let mean = simd::positive_sum(residuals) / residuals.len() as f64;
        let is_sound =
            |(&left, whole): (&f64, &f64)| left >= -(NOISE * mean).min(INDEFINITE * whole);
        !residuals.iter().zip(&self.diagonal).all(is_sound)
    }

    /// Takes the last picks one by one, until the tolerance is met or noise shows.
    fn keep_until_the_end(&mut self, picks: &[usize], tolerance: f64) -> Result<()> {
        let size = |residuals: &[f64]| residuals.iter().map(|own| own.abs()).sum::<f64>();
        for &pick in picks {
            let residuals = self.residuals_after(self.picks.len(), &[pick]);
            self.check_definite(&residuals)?;
            self.is_exhausted = self.has_noise(&residuals);
            if size(&residuals) < size(&self.residuals) {
                self.residuals = residuals;
                self.picks.push(pick);
            } else {
                self.is_exhausted = true;
            }
            if self.is_exhausted || self.error() <= tolerance {
                break;
            }
        }
        self.factor.rank = self.picks.len();
        Ok(())
    }

    fn check_definite(&self, residuals: &[f64]) -> Result<()> {
        let mean = self.trace / residuals.len() as f64;
        let is_sound = |(&left, whole): (&f64, &f64)| left >= -INDEFINITE * whole.max(mean);
        match residuals.iter().zip(&self.diagonal).position(|own| !is_sound(own)) {
            None => Ok(()),
            Some(point) => Err(indefinite(format!(
                "{} landmarks leave {:.3e} of the {:.3e} on its diagonal for point {point}",
                self.picks.len() + 1,
                residuals[point],
                self.diagonal[point]
            ))),
        }
    }
}

fn indefinite(evidence: String) -> Error {
    Error::Invalid(format!("the kernel is not positive semidefinite: {evidence}"))
}

/// The Cholesky factor of as many leading rows and columns as have one.
fn leading_cholesky(mut gram: Mat<f64>) -> Mat<f64> {
    let size = gram.ncols();
    let mut count = 0;
    while count < size && gram[(count, count)] > 0.0 {
        let root = gram[(count, count)].sqrt();
        let column: Vec<f64> =
            (0..size).map(|i| if i < count { 0.0 } else { gram[(i, count)] / root }).collect();
        for later in count + 1..size {
            simd::axpy(gram.col_as_slice_mut(later), -column[later], &column);
        }
        gram.col_as_slice_mut(count).copy_from_slice(&column);
        count += 1;
    }
    gram.truncate(count, count);
    gram
}

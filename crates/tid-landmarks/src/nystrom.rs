//! The result: landmarks, their factor, and the features of new points.

use tid_linalg::range::largest_in_matrix;
use tid_linalg::{
    Error, Mat, MatMut, MatRef, Result, checked_zeros, right_solve_upper, select_rows,
};

use crate::cholesky::Cholesky;
use crate::factor::Factor;
use crate::kernel::Kernel;

/// The approximation K ≈ K[:, J]·K[J, J]⁻¹·K[J, :] = F·Fᵀ from the landmarks J.
#[derive(Clone, Debug)]
pub struct Nystrom {
    indices: Vec<usize>,
    factor: Factor,
    error: f64,
    warnings: Vec<String>,
    /// The kernel and the landmarks themselves, if it was given by points.
    points: Option<(Kernel, Mat<f64>)>,
}

impl Nystrom {
    pub(crate) fn new(cholesky: Cholesky, warnings: Vec<String>) -> Self {
        let error = cholesky.error();
        let Cholesky { picks, mut factor, .. } = cholesky;
        factor.shrink();
        Self { indices: picks, factor, error, warnings, points: None }
    }

    pub(crate) fn with_points(self, kernel: Kernel, landmarks: Mat<f64>) -> Self {
        Self { points: Some((kernel, landmarks)), ..self }
    }

    /// The landmarks, in the order of choice.
    pub fn indices(&self) -> &[usize] {
        &self.indices
    }

    /// F, with a row for each point. Its first columns are the factor of the first landmarks alone, and its rows J are the
    /// Cholesky factor of K[J, J].
    pub fn factor(&self) -> MatRef<'_, f64> {
        self.factor.matrix()
    }

    /// The entries of F, column after column.
    #[doc(hidden)]
    pub fn into_factor(self) -> Vec<f64> {
        self.factor.into_values()
    }

    /// tr(K − F·Fᵀ) / tr(K).
    pub fn error(&self) -> f64 {
        self.error
    }

    /// Why the rank or the tolerance was not reached, if it was not.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The rows that the factor would have for new points, each a row. Their inner products approximate the kernel.
    ///
    /// # Errors
    /// If the kernel was not given by points, or these have another number of features or a value that is not finite.
    pub fn transform(&self, points: MatRef<'_, f64>) -> Result<Mat<f64>> {
        let Some((kernel, landmarks)) = &self.points else {
            return Err(Error::Unsupported(
                "the kernel was not given by points; use transform_block".into(),
            ));
        };
        let mut block = checked_zeros("the features", points.nrows(), self.indices.len())?;
        kernel.between(points, landmarks.as_ref(), block.as_mut())?;
        self.transform_block(block)
    }

    /// The same from the kernel between each new point and each landmark.
    ///
    /// # Errors
    /// If the block has not a column for each landmark, or has a value that is not finite.
    pub fn transform_block(&self, mut block: Mat<f64>) -> Result<Mat<f64>> {
        solve_for_features(block.as_mut(), select_rows(self.factor(), &self.indices).as_ref())?;
        Ok(block)
    }
}

/// Turns the kernel between points and landmarks into features. The landmarks' own are the lower triangle of `lower`.
#[doc(hidden)]
pub fn solve_for_features(block: MatMut<'_, f64>, lower: MatRef<'_, f64>) -> Result<()> {
    if lower.shape() != (block.ncols(), block.ncols()) {
        return Err(Error::Invalid(format!(
            "the kernel has {} columns for {} landmarks",
            block.ncols(),
            lower.ncols()
        )));
    }
    largest_in_matrix("the kernel between the points and the landmarks", block.as_ref())?;
    right_solve_upper(block, lower.transpose());
    Ok(())
}

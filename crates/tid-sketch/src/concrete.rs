//! The methods of `dyn Operator`, for an operator of a known type.

use tid_linalg::{Mat, MatRef, Result, SparseMatrix};

use crate::operator::Operator;

/// Import this to apply an operator of your own type. Its methods are [those of `dyn Operator`](Operator#implementations), where
/// their costs and errors are.
///
/// ```
/// use tid_sketch::{Apply, Mat, Operator};
///
/// /// Adds up neighbouring pairs of six numbers.
/// struct Pairs;
///
/// impl Operator for Pairs {
///     fn rows(&self) -> usize {
///         3
///     }
///
///     fn dims(&self) -> &[usize] {
///         &[6]
///     }
///
///     fn column(&self, index: &[usize], entries: &mut Vec<(usize, f64)>) {
///         entries.push((index[0] / 2, 1.0));
///     }
/// }
///
/// let x = Mat::from_fn(6, 1, |i, _| i as f64);
/// assert_eq!(Pairs.apply(x.as_ref())?.col_as_slice(0), [1.0, 5.0, 9.0]);
/// assert_eq!(Pairs.matrix()? * &x, Pairs.apply_block(0, x.as_ref())?);
/// # Ok::<(), tid_sketch::Error>(())
/// ```
pub trait Apply: Operator + Sized {
    /// S · a.
    fn apply(&self, a: MatRef<'_, f64>) -> Result<Mat<f64>> {
        <dyn Operator>::apply(self, a)
    }

    /// a · Sᵀ.
    fn apply_right(&self, a: MatRef<'_, f64>) -> Result<Mat<f64>> {
        <dyn Operator>::apply_right(self, a)
    }

    /// The share of S · a that comes from the rows of a from `first` on.
    fn apply_block(&self, first: usize, block: MatRef<'_, f64>) -> Result<Mat<f64>> {
        <dyn Operator>::apply_block(self, first, block)
    }

    /// S · a, where a is a stack of blocks.
    fn apply_stacked<'a>(
        &self,
        count: usize,
        shape: (usize, usize),
        block: &(dyn Fn(usize) -> MatRef<'a, f64> + Sync),
    ) -> Result<Mat<f64>> {
        <dyn Operator>::apply_stacked(self, count, shape, block)
    }

    /// S · a for a sparse a.
    fn apply_sparse(&self, a: &SparseMatrix<'_>) -> Result<Mat<f64>> {
        <dyn Operator>::apply_sparse(self, a)
    }

    /// a · Sᵀ for a sparse a.
    fn apply_sparse_right(&self, a: &SparseMatrix<'_>) -> Result<Mat<f64>> {
        <dyn Operator>::apply_sparse_right(self, a)
    }

    /// a · Sᵀ, where only some columns of a are listed.
    fn apply_indexed(
        &self,
        a: &SparseMatrix<'_>,
        index: &(dyn Fn(usize, &mut [usize]) + Sync),
    ) -> Result<Mat<f64>> {
        <dyn Operator>::apply_indexed(self, a, index)
    }

    /// S · (A₀ ⊙ A₁ ⊙ …).
    fn apply_khatri_rao(&self, factors: &[MatRef<'_, f64>]) -> Result<Mat<f64>> {
        <dyn Operator>::apply_khatri_rao(self, factors)
    }

    /// S · (A₀ ⊙ A₁ ⊙ …) · diag(weights) · lastᵀ.
    fn apply_cp(
        &self,
        factors: &[MatRef<'_, f64>],
        weights: &[f64],
        last: MatRef<'_, f64>,
    ) -> Result<Mat<f64>> {
        <dyn Operator>::apply_cp(self, factors, weights, last)
    }

    /// S with every entry written out.
    fn matrix(&self) -> Result<Mat<f64>> {
        <dyn Operator>::matrix(self)
    }
}

impl<O: Operator> Apply for O {}

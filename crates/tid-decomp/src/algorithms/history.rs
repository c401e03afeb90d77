//! What the core of a CoreID tells of new samples. It holds the history of the picks: what each read in every sample.

use tid_dense::{Layout, Unfolding};
use tid_linalg::faer::concat;
use tid_linalg::{
    Mat, MatRef, Result, check_matrix_size, column_squares, product, right_solve_lower,
    right_solve_upper, row_squares, thin_qr,
};
use tid_tensor::{AnyTensor, Number, Tensor, height};

use super::precision::{ABOVE_ROUNDING, ROUNDING};

/// The slices of a core along one mode, as the columns of a matrix C, and the QR factorization of C above √S, where the
/// diagonal S is their noise.
pub(crate) struct History<T = f64> {
    /// Q, in the rows of C. A sparse core has rows only for the samples in which a pick read something.
    basis: Mat<T>,
    /// R, with RᵀR = CᵀC + S.
    triangle: Mat<T>,
    /// The rows of C, stored or not.
    rows: f64,
}

impl<T: Number> History<T> {
    pub fn new(core: &AnyTensor, mode: usize, noise: &[f64]) -> Result<Self> {
        let picks = slices_of::<T>(core, mode)?;
        // Some noise makes picks that depend on each other harmless.
        let squares = column_squares(picks.as_ref());
        let largest = squares.iter().copied().fold(f64::MIN_POSITIVE.sqrt(), f64::max);
        let mut root = Mat::<T>::zeros(squares.len(), squares.len());
        for (j, &square) in squares.iter().enumerate() {
            let own = if square > 0.0 { square } else { largest };
            root[(j, j)] = (noise[j] + ROUNDING * ROUNDING * own).sqrt().into();
        }
        let stored = picks.nrows();
        let (mut basis, triangle) = thin_qr(concat![[picks], [root]].as_ref());
        basis.truncate(stored, squares.len());
        let rows = height(core.shape(), mode);
        Ok(Self { basis, triangle, rows })
    }

    /// The leverage of each stored row: the weight that it has in its own fit.
    pub fn leverages(&self) -> Vec<f64> {
        row_squares(self.basis.as_ref())
    }
}

impl History {
    /// (CᵀC + S)⁻¹CᵀY, where `y` has a row for each stored row of C.
    pub fn regression(&self, y: MatRef<'_, f64>) -> Mat<f64> {
        let mut transposed = product(y.transpose(), self.basis.as_ref());
        right_solve_lower(transposed.as_mut(), self.triangle.transpose());
        transposed.transpose().to_owned()
    }

    /// R⁻¹ times the norm of R. It turns the readings of a sample into independent numbers of one size.
    pub fn whitener(&self) -> Mat<f64> {
        let rank = self.triangle.ncols();
        let norm = column_squares(self.triangle.as_ref()).iter().sum::<f64>().sqrt();
        let mut inverse = Mat::from_fn(rank, rank, |i, j| if i == j { norm } else { 0.0 });
        right_solve_upper(inverse.as_mut(), self.triangle.as_ref());
        inverse
    }

    /// The mean square of an entry of C, with its noise.
    pub fn mean_square(&self) -> f64 {
        let squares = column_squares(self.triangle.as_ref());
        squares.iter().sum::<f64>() / (self.rows * squares.len() as f64)
    }
}

/// The slices of a core as columns, without the rows that a sparse one does not store. The rows have one order in any layout.
pub(crate) fn slices_of<T: Number>(core: &AnyTensor, mode: usize) -> Result<Mat<T>> {
    let AnyTensor::Sparse(sparse) = core else {
        let dense = T::to_dense(core)?.into_layout(Layout::RowMajor);
        let all = Vec::from_iter(0..dense.shape()[mode]);
        return Unfolding::new(dense, mode).into_slices().dense_columns(&all);
    };
    let fibres = sparse.nonzero_fibres(mode)?.matrix;
    check_matrix_size("the history of the picks", fibres.ncols(), sparse.shape()[mode])?;
    let used = fibres.to_dense();
    let mut slices = Mat::zeros(used.ncols(), sparse.shape()[mode]);
    for (place, &pick) in sparse.support(mode).iter().enumerate() {
        slices.col_mut(pick).copy_from(used.row(place).transpose());
    }
    Ok(T::matrix_from_real(slices))
}

/// How the error grows when each sample is left out of the fit.
pub(crate) struct LeftOut {
    /// Roughly that error over the fit's own.
    pub ratio: f64,
    /// The samples that alone decide a part of the fit. Their errors have no bound, so the ratio is only a guess.
    pub decisive: usize,
}

/// A sample with the leverage h keeps the share 1 − h of its squared error in a fit that sees it, and has 1/(1 − h) times
/// that error in one that does not. The samples are taken to be equally hard. Those beyond the list have the leverage `least`,
/// which is added to all.
pub(crate) fn left_out(leverages: &[f64], samples: f64, least: f64) -> LeftOut {
    let unlisted = samples - leverages.len() as f64;
    let mut seen = 0.0;
    let mut unseen = 0.0;
    let mut decisive = 0.0;
    for (count, leverage) in leverages.iter().map(|&own| (1.0, own)).chain([(unlisted, 0.0)]) {
        let kept = 1.0 - least - leverage;
        if kept < ABOVE_ROUNDING {
            decisive += count;
        }
        seen += count * kept.max(samples.recip());
        unseen += count / kept.max(samples.recip());
    }
    LeftOut { ratio: (unseen / seen).sqrt(), decisive: decisive as usize }
}

//! The matrices that a caller gives for the modes, checked and cut down to the supports.

use tid_dense::check;
use tid_linalg::{Error, Mat, MatRef, Result, select_rows};

use crate::tensor::SparseTensor;

/// A matrix or none for each mode. Inside this crate, a matrix has a row for each slice in its mode's support.
pub(crate) type Matrices<'a> = [Option<MatRef<'a, f64>>];

/// Matrices that are known to be finite and to fit a tensor.
pub(crate) struct Weights<'a> {
    given: &'a Matrices<'a>,
    /// The rows on the support, of each matrix that was given with more.
    cut: Vec<Option<Mat<f64>>>,
}

impl<'a> Weights<'a> {
    /// Accepts a matrix with a row for each slice of its mode, or for each slice in the support.
    pub fn new(tensor: &SparseTensor, given: &'a Matrices<'a>) -> Result<Self> {
        let mut heights = tensor.shape().to_vec();
        for (mode, (height, matrix)) in heights.iter_mut().zip(given).enumerate() {
            let Some(matrix) = matrix else { continue };
            let used = tensor.support(mode).len();
            if matrix.nrows() == used {
                *height = used;
            } else if matrix.nrows() != *height && used < *height {
                return Err(Error::Invalid(format!(
                    "the matrix for mode {mode} has {} rows, but the mode has {height} slices, \
                     of which {used} hold an entry",
                    matrix.nrows()
                )));
            }
        }
        check::matrices(&heights, given)?;

        let mut cut = vec![None; given.len()];
        for (mode, matrix) in given.iter().enumerate() {
            if let Some(matrix) = *matrix
                && matrix.nrows() != tensor.support(mode).len()
            {
                cut[mode] = Some(select_rows(matrix, tensor.support(mode)));
            }
        }
        Ok(Self { given, cut })
    }

    /// The matrices, each with a row for each slice in its mode's support.
    pub fn on_supports(&self) -> Vec<Option<MatRef<'_, f64>>> {
        let pairs = self.cut.iter().zip(self.given);
        pairs.map(|(cut, given)| cut.as_ref().map(Mat::as_ref).or(*given)).collect()
    }
}

//! The part of a result that belongs to one mode.

use std::borrow::Cow;

use tid_linalg::range::{largest_in_matrix, times_power_of_two};
use tid_linalg::{Error, Mat, MatRef, Result, SparseMatrix, checked_size};

use crate::Tensor;

/// The chosen indices of a mode, and its factor: a matrix of the mode's size × its rank.
///
/// For a sparse input only the listed [`rows`](Self::rows) are stored, and the others are zero.
#[derive(Clone, Debug)]
pub struct Factor {
    pub(crate) indices: Vec<usize>,
    rows: Option<Vec<usize>>,
    values: Values,
}

#[derive(Clone, Debug)]
enum Values {
    Dense(Mat<f64>),
    Sparse(SparseMatrix<'static>),
}

impl Factor {
    /// A factor as it was saved. `indices` has one index for each column of `values` (CoreID), or
    /// the indices of each column's fibre in turn (SatID).
    ///
    /// # Errors
    /// If a value is not finite, or `rows` does not ascend or has not one index for each row.
    pub fn new(indices: Vec<usize>, rows: Option<Vec<usize>>, values: Mat<f64>) -> Result<Self> {
        largest_in_matrix("a factor", values.as_ref())?;
        if rows
            .as_ref()
            .is_some_and(|rows| rows.len() != values.nrows() || !rows.is_sorted_by(|a, b| a < b))
        {
            return Err(Error::Invalid(format!(
                "a factor of {} rows needs as many ascending row indices",
                values.nrows()
            )));
        }
        Ok(Self { indices, rows, values: Values::Dense(values) })
    }

    /// The factor with these values on the support of a mode.
    pub(crate) fn on_support(
        indices: Vec<usize>,
        support: Option<&[usize]>,
        values: Mat<f64>,
    ) -> Self {
        Self { indices, rows: support.map(<[_]>::to_vec), values: Values::Dense(values) }
    }

    /// The factor of these fibres. Those of a tensor that has a support are kept sparse.
    pub(crate) fn of_fibres(
        indices: Vec<usize>,
        support: Option<&[usize]>,
        fibres: Mat<f64>,
    ) -> Result<Self> {
        let Some(support) = support else { return Ok(Self::on_support(indices, None, fibres)) };
        let nonzeros = |j| {
            fibres
                .col_as_slice(j)
                .iter()
                .enumerate()
                .filter(|(_, x)| **x != 0.0)
                .map(move |(i, &x)| (i, j, x))
        };
        let entries: Vec<_> = (0..fibres.ncols()).flat_map(nonzeros).collect();
        let mut places = vec![0; support.len()];
        entries.iter().for_each(|&(i, ..)| places[i] = 1);
        let rows: Vec<usize> =
            support.iter().zip(&places).filter(|(_, used)| **used == 1).map(|(&i, _)| i).collect();
        places.iter_mut().fold(0, |count, used| count + std::mem::replace(used, count));
        let values = SparseMatrix::from_triplets(
            rows.len(),
            fibres.ncols(),
            entries.into_iter().map(|(i, j, x)| (places[i], j, x)),
        )?;
        Ok(Self { indices, rows: Some(rows), values: Values::Sparse(values) })
    }

    /// The number of columns.
    pub fn rank(&self) -> usize {
        match &self.values {
            Values::Dense(values) => values.ncols(),
            Values::Sparse(values) => values.ncols(),
        }
    }

    /// The ascending indices of the stored rows; `None` if all are stored.
    pub fn rows(&self) -> Option<&[usize]> {
        self.rows.as_deref()
    }

    /// The stored rows.
    pub fn values(&self) -> Cow<'_, Mat<f64>> {
        match &self.values {
            Values::Dense(values) => Cow::Borrowed(values),
            Values::Sparse(values) => Cow::Owned(values.to_dense()),
        }
    }

    /// The stored rows, if they are kept sparse, as the satellites of a sparse tensor's SatID are.
    pub fn sparse_values(&self) -> Option<&SparseMatrix<'static>> {
        if let Values::Sparse(values) = &self.values { Some(values) } else { None }
    }

    /// The whole factor of a mode of this size.
    ///
    /// # Errors
    /// If it is too large to allocate.
    pub fn to_matrix(&self, size: usize) -> Result<Mat<f64>> {
        checked_size("a factor", &[size, self.rank()])?;
        Ok(rows_at(self.values().as_ref().as_ref(), self.rows(), 0..size))
    }

    pub(crate) fn stored_values(&self) -> usize {
        match &self.values {
            Values::Dense(values) => values.nrows() * values.ncols(),
            Values::Sparse(values) => values.nnz(),
        }
    }

    pub(crate) fn stored_rows(&self) -> usize {
        self.sparse_values().map_or_else(|| self.values().nrows(), SparseMatrix::nrows)
    }

    /// The factor times 2^exponent.
    pub(crate) fn scaled(self, exponent: i32) -> Self {
        let values = match &self.values {
            _ if exponent == 0 => return self,
            Values::Dense(a) => Values::Dense(Mat::from_fn(a.nrows(), a.ncols(), |i, j| {
                times_power_of_two(a[(i, j)], exponent)
            })),
            Values::Sparse(a) => Values::Sparse(a.map_values(|x| times_power_of_two(x, exponent))),
        };
        Self { values, ..self }
    }

    /// The factor with other values in the same rows.
    pub(crate) fn with_values(&self, values: Mat<f64>) -> Self {
        Self::on_support(self.indices.clone(), self.rows(), values)
    }

    /// The rows on the support of a tensor's mode.
    pub(crate) fn aligned(&self, tensor: &dyn Tensor, mode: usize) -> Cow<'_, Mat<f64>> {
        let values = self.values();
        match tensor.support(mode) {
            support if support == self.rows() => values,
            Some(support) => {
                Cow::Owned(rows_at(values.as_ref().as_ref(), self.rows(), support.iter().copied()))
            }
            None => {
                Cow::Owned(rows_at(values.as_ref().as_ref(), self.rows(), 0..tensor.shape()[mode]))
            }
        }
    }
}

/// The rows `wanted` of the matrix whose rows `stored` are those of `values`, and whose others are zero.
pub(crate) fn rows_at(
    values: MatRef<'_, f64>,
    stored: Option<&[usize]>,
    wanted: impl Iterator<Item = usize>,
) -> Mat<f64> {
    let places: Vec<Option<usize>> =
        wanted.map(|i| stored.map_or(Some(i), |stored| stored.binary_search(&i).ok())).collect();
    Mat::from_fn(places.len(), values.ncols(), |i, j| {
        places[i].map_or(0.0, |place| values[(place, j)])
    })
}

/// Each factor on the support of its mode.
pub(crate) fn align<'a>(
    factors: &'a [Option<Factor>],
    tensor: &dyn Tensor,
) -> Vec<Option<Cow<'a, Mat<f64>>>> {
    factors
        .iter()
        .enumerate()
        .map(|(mode, factor)| Some(factor.as_ref()?.aligned(tensor, mode)))
        .collect()
}

/// Views of matrices.
pub(crate) fn views<M: std::borrow::Borrow<Mat<f64>>>(
    matrices: &[Option<M>],
) -> Vec<Option<MatRef<'_, f64>>> {
    matrices.iter().map(|matrix| Some(matrix.as_ref()?.borrow().as_ref())).collect()
}

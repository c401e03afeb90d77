//! The part of a result that belongs to one mode.

use std::borrow::Cow;

use tid_linalg::range::largest_in_matrix;
use tid_linalg::{Error, Mat, Result, SparseMatrix, c64, checked_size, conjugated};

use crate::matrices::rows_at;
use crate::tensor::interface::Tensor;
use crate::values::{Stored, Values};

/// A factor or none for each mode.
pub type Factors = Vec<Option<Factor>>;

/// The chosen indices of a mode, and its factor: a matrix of the mode's size × its rank.
///
/// For a sparse input only the listed [`rows`](Self::rows) are stored, and the others are zero.
#[derive(Clone, Debug)]
pub struct Factor {
    #[doc(hidden)]
    pub indices: Vec<usize>,
    rows: Option<Vec<usize>>,
    values: Values,
}

impl Factor {
    /// A factor as it was saved. `indices` has one index for each column of `values` (CoreID), or
    /// the indices of each column's fibre in turn (SatID).
    ///
    /// # Errors
    /// If a value is not finite, or `rows` does not ascend or has not one index for each row.
    pub fn new(indices: Vec<usize>, rows: Option<Vec<usize>>, values: Mat<f64>) -> Result<Self> {
        Self::checked(indices, rows, values)
    }

    /// The same for any kind of number.
    #[doc(hidden)]
    pub fn checked<T: Stored>(
        indices: Vec<usize>,
        rows: Option<Vec<usize>>,
        values: Mat<T>,
    ) -> Result<Self> {
        largest_in_matrix("a factor", values.as_ref())?;
        if let Some(rows) = &rows
            && (rows.len() != values.nrows() || !rows.is_sorted_by(|a, b| a < b))
        {
            return Err(Error::Invalid(format!(
                "a factor of {} rows needs as many ascending row indices",
                values.nrows()
            )));
        }
        Ok(Self { indices, rows, values: T::values_of(values) })
    }

    /// The factor with these values on the support of a mode.
    #[doc(hidden)]
    pub fn on_support<T: Stored>(
        indices: Vec<usize>,
        support: Option<&[usize]>,
        values: Mat<T>,
    ) -> Self {
        Self { indices, rows: support.map(<[_]>::to_vec), values: T::values_of(values) }
    }

    /// A plain matrix, with every row stored and no chosen indices.
    #[doc(hidden)]
    pub fn of_matrix<T: Stored>(values: Mat<T>) -> Self {
        Self::on_support(Vec::new(), None, values)
    }

    /// The factor of these fibres. Those of a tensor that has a support are kept sparse.
    #[doc(hidden)]
    pub fn of_fibres<T: Stored>(
        indices: Vec<usize>,
        support: Option<&[usize]>,
        fibres: Mat<T>,
    ) -> Result<Self> {
        let values = T::values_of(fibres);
        let (Some(support), Values::Dense(fibres)) = (support, &values) else {
            return Ok(Self { indices, rows: support.map(<[_]>::to_vec), values });
        };
        let mut entries = Vec::new();
        let mut is_used = vec![false; support.len()];
        for j in 0..fibres.ncols() {
            for (i, &value) in fibres.col_as_slice(j).iter().enumerate() {
                if value != 0.0 {
                    entries.push((i, j, value));
                    is_used[i] = true;
                }
            }
        }
        let mut rows = Vec::new();
        let mut places = Vec::with_capacity(support.len());
        for (&row, is_used) in support.iter().zip(is_used) {
            places.push(rows.len());
            if is_used {
                rows.push(row);
            }
        }
        let entries = entries.into_iter().map(|(i, j, value)| (places[i], j, value));
        let values = SparseMatrix::from_triplets(rows.len(), fibres.ncols(), entries)?;
        Ok(Self { indices, rows: Some(rows), values: Values::Sparse(values) })
    }

    /// The satellite of the first `count` fibres.
    #[doc(hidden)]
    pub fn first_fibres<T: Stored>(&self, count: usize) -> Result<Self> {
        let count = count.min(self.rank());
        let indices = &self.indices[..self.indices.len() / self.rank().max(1) * count];
        Self::of_fibres(
            indices.to_vec(),
            self.rows(),
            self.matrix::<T>().subcols(0, count).to_owned(),
        )
    }

    /// The number of columns.
    pub fn rank(&self) -> usize {
        self.values.shape().1
    }

    /// The ascending indices of the stored rows; `None` if all are stored.
    pub fn rows(&self) -> Option<&[usize]> {
        self.rows.as_deref()
    }

    /// The stored rows. A complex factor has twice its rank of columns here: the real parts, and then the imaginary ones.
    pub fn values(&self) -> Cow<'_, Mat<f64>> {
        let Some(complex) = self.complex_values() else { return self.matrix() };
        let part = |i, j: usize| match j.checked_sub(self.rank()) {
            None => complex[(i, j)].re,
            Some(j) => complex[(i, j)].im,
        };
        Cow::Owned(Mat::from_fn(complex.nrows(), 2 * self.rank(), part))
    }

    /// The stored rows, if they are complex.
    pub fn complex_values(&self) -> Option<&Mat<c64>> {
        if let Values::Complex(values) = &self.values { Some(values) } else { None }
    }

    #[doc(hidden)]
    pub fn is_complex(&self) -> bool {
        self.complex_values().is_some()
    }

    /// The stored rows as such numbers, which must be complex if the factor is.
    #[doc(hidden)]
    pub fn matrix<T: Stored>(&self) -> Cow<'_, Mat<T>> {
        T::matrix_of(&self.values)
    }

    /// The stored rows, with the modulus in place of a complex number.
    #[doc(hidden)]
    pub fn real_or_moduli(&self) -> Cow<'_, Mat<f64>> {
        match self.complex_values() {
            Some(a) => Cow::Owned(Mat::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)].norm())),
            None => self.matrix(),
        }
    }

    /// The squared norm of each column.
    #[doc(hidden)]
    pub fn squared_norms(&self) -> Vec<f64> {
        self.values.column_squares()
    }

    /// The stored rows, if they are kept sparse, as the satellites of a sparse tensor's SatID are.
    pub fn sparse_values(&self) -> Option<&SparseMatrix<'static>> {
        if let Values::Sparse(values) = &self.values { Some(values) } else { None }
    }

    /// The whole factor of a mode of this size.
    ///
    /// # Errors
    /// If the factor does not belong to a mode of that size, is complex, or is too large to allocate.
    pub fn to_matrix(&self, size: usize) -> Result<Mat<f64>> {
        if self.is_complex() {
            return Err(Error::Unsupported(
                "the factor is complex: ask for its complex values".into(),
            ));
        }
        self.whole(size)
    }

    /// The same as such numbers.
    #[doc(hidden)]
    pub fn whole<T: Stored>(&self, size: usize) -> Result<Mat<T>> {
        if !self.fits(size) {
            let last = self.rows().and_then(<[_]>::last);
            let own = last.map_or(self.stored_rows(), |row| row.saturating_add(1));
            return Err(Error::Invalid(format!(
                "a factor of {own} rows does not belong to a mode of size {size}"
            )));
        }
        checked_size("a factor", &[size, self.rank().max(1)])?;
        Ok(self.rows_at(0..size))
    }

    /// Whether the stored rows are those of a mode of this size.
    #[doc(hidden)]
    pub fn fits(&self, size: usize) -> bool {
        match self.rows() {
            Some(rows) => rows.last().is_none_or(|&row| row < size),
            None => self.stored_rows() == size,
        }
    }

    #[doc(hidden)]
    pub fn stored_values(&self) -> usize {
        self.sparse_values().map_or(self.stored_rows() * self.rank(), SparseMatrix::nnz)
    }

    #[doc(hidden)]
    pub fn stored_rows(&self) -> usize {
        self.values.shape().0
    }

    /// The largest magnitude of an entry, or of a part of one; infinite if one is not finite.
    #[doc(hidden)]
    pub fn largest(&self) -> f64 {
        self.values.largest()
    }

    /// The power of two that is nearest to the largest entry on the side of 1.
    #[doc(hidden)]
    pub fn exponent(&self) -> i32 {
        let largest = self.largest();
        if largest > 0.0 && largest.is_finite() { largest.log2() as i32 } else { 0 }
    }

    /// The factor times 2^exponent.
    #[doc(hidden)]
    pub fn scaled(&self, exponent: i32) -> Self {
        let values = self.values.scaled(exponent);
        Self { indices: self.indices.clone(), rows: self.rows.clone(), values }
    }

    /// The factor with other values in the same rows.
    #[doc(hidden)]
    pub fn with_values<T: Stored>(&self, values: Mat<T>) -> Self {
        Self::on_support(self.indices.clone(), self.rows(), values)
    }

    /// The factor with these chosen slices. Each keeps its column, and a new one gets zeros.
    #[doc(hidden)]
    pub fn with_indices<T: Stored>(&self, indices: Vec<usize>) -> Self {
        let old = self.matrix::<T>();
        let mut values = Mat::<T>::zeros(old.nrows(), indices.len());
        for (j, index) in indices.iter().enumerate() {
            if let Some(place) = self.indices.iter().position(|own| own == index) {
                values.col_mut(j).copy_from(old.col(place));
            }
        }
        Self::on_support(indices, self.rows(), values)
    }

    /// The factor in which these chosen slices stand for themselves: their rows are those of the identity.
    #[doc(hidden)]
    pub fn interpolating<T: Stored>(&self, slices: &[usize]) -> Self {
        let mut rows = self.rows.clone();
        let mut values = match &mut rows {
            Some(rows) => {
                rows.extend(slices);
                rows.sort_unstable();
                rows.dedup();
                self.rows_at(rows.iter().copied())
            }
            None => self.matrix::<T>().into_owned(),
        };
        for (j, index) in self.indices.iter().enumerate().filter(|(_, own)| slices.contains(own)) {
            let row = rows.as_ref().map_or(*index, |rows| rows.partition_point(|row| row < index));
            values.row_mut(row).fill(T::ZERO);
            values[(row, j)] = T::ONE;
        }
        Self::on_support(self.indices.clone(), rows.as_deref(), values)
    }

    /// The listed rows, stored or not.
    #[doc(hidden)]
    pub fn rows_at<T: Stored>(&self, wanted: impl Iterator<Item = usize>) -> Mat<T> {
        rows_at(self.matrix().as_ref().as_ref(), self.rows(), wanted)
    }

    /// The rows on the support of a tensor's mode.
    #[doc(hidden)]
    pub fn aligned<T: Stored>(&self, tensor: &dyn Tensor, mode: usize) -> Cow<'_, Mat<T>> {
        match tensor.support(mode) {
            support if support == self.rows() => self.matrix(),
            Some(support) => Cow::Owned(self.rows_at(support.iter().copied())),
            None => Cow::Owned(self.rows_at(0..tensor.shape()[mode])),
        }
    }
}

/// Each factor on the support of its mode.
pub fn align<'a, T: Stored>(
    factors: &'a [Option<Factor>],
    tensor: &dyn Tensor,
) -> Vec<Option<Cow<'a, Mat<T>>>> {
    let aligned = |mode: usize| Some(factors[mode].as_ref()?.aligned(tensor, mode));
    (0..factors.len()).map(aligned).collect()
}

/// The same, conjugated.
pub fn align_conjugates<'a, T: Stored>(
    factors: &'a [Option<Factor>],
    tensor: &dyn Tensor,
) -> Vec<Option<Cow<'a, Mat<T>>>> {
    let aligned = align(factors, tensor);
    if T::PARTS == 1 {
        return aligned;
    }
    aligned.into_iter().map(|own| Some(Cow::Owned(conjugated(own?.into_owned())))).collect()
}

/// What `change` makes of each item that is there.
pub fn map_modes<T, U>(items: &[Option<T>], change: impl Fn(&T) -> U) -> Vec<Option<U>> {
    items.iter().map(|item| item.as_ref().map(&change)).collect()
}

/// The chosen indices of each mode that has a factor.
pub fn indices_of(factors: &[Option<Factor>]) -> Vec<Option<&[usize]>> {
    factors.iter().map(|factor| Some(&factor.as_ref()?.indices[..])).collect()
}

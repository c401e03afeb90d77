//! Borrowing the compressed arrays of another library's sparse matrix.

use std::borrow::Cow;
use std::fmt::Display;

use crate::sparse::SparseMatrix;
use crate::{Error, Result};

impl<'a> SparseMatrix<'a> {
    /// The matrix whose column j has `values[e]` in row `rows[e]`, for each e from `starts[j]` up to `starts[j + 1]`. The CSR arrays of a
    /// matrix give its transpose.
    ///
    /// The values are borrowed, and so are rows of 32 bits. `starts` and any other rows are copied. It costs one pass to check them.
    ///
    /// # Errors
    /// If `starts` does not ascend from 0 to the number of entries, the rows of a column do not ascend strictly or lie outside
    /// the matrix, a value is not finite, or there are 2³² rows or columns or more.
    ///
    /// ```
    /// use tid_linalg::SparseMatrix;
    ///
    /// let a = SparseMatrix::from_csc(3, &[0, 1, 3], &[2, 0, 1], &[1.5, 2.0, -1.0])?;
    /// assert_eq!(a, SparseMatrix::from_triplets(3, 2, [(2, 0, 1.5), (0, 1, 2.0), (1, 1, -1.0)])?);
    /// # Ok::<(), tid_linalg::Error>(())
    /// ```
    pub fn from_csc<S, R>(
        nrows: usize,
        starts: &[S],
        rows: &'a [R],
        values: &'a [f64],
    ) -> Result<Self>
    where
        S: Copy + TryInto<usize>,
        R: bytemuck::Pod + Display + TryInto<u32>,
    {
        let ncols = starts.len().saturating_sub(1);
        Self::check_shape(nrows, ncols)?;
        if rows.len() != values.len() {
            return Err(Error::Invalid(format!(
                "{} row indices for {} values",
                rows.len(),
                values.len()
            )));
        }
        let starts = checked_starts(starts, values.len())?;
        let matrix =
            Self::from_parts(nrows, starts.into(), checked_rows(rows, nrows)?, values.into());
        for j in 0..ncols {
            let (rows, values) = matrix.column(j);
            if !rows.is_sorted_by(|a, b| a < b) {
                return Err(Error::Invalid(format!(
                    "the rows of column {j} are out of order or repeated; from_triplets sorts and sums them"
                )));
            }
            if let Some(e) = values.iter().position(|value| !value.is_finite()) {
                return Err(Error::not_finite("the matrix", vec![rows[e] as usize, j], values[e]));
            }
        }
        Ok(matrix)
    }
}

fn checked_starts<S: Copy + TryInto<usize>>(given: &[S], entries: usize) -> Result<Vec<usize>> {
    let starts: Vec<usize> = given.iter().map_while(|&start| start.try_into().ok()).collect();
    let has_right_ends = starts.first() == Some(&0) && starts.last() == Some(&entries);
    if starts.len() < given.len() || !has_right_ends || !starts.is_sorted() {
        return Err(Error::Invalid(format!(
            "the starts of the columns must ascend from 0 to the number of entries, {entries}"
        )));
    }
    Ok(starts)
}

fn checked_rows<R>(rows: &[R], nrows: usize) -> Result<Cow<'_, [u32]>>
where
    R: bytemuck::Pod + Display + TryInto<u32>,
{
    let inside = |row: R| row.try_into().ok().filter(|&row| (row as usize) < nrows);
    if let Some(row) = rows.iter().find(|&&row| inside(row).is_none()) {
        return Err(Error::Invalid(format!("row {row} lies outside a matrix of {nrows} rows")));
    }
    Ok(match bytemuck::try_cast_slice(rows) {
        Ok(same) if size_of::<R>() == size_of::<u32>() => Cow::Borrowed(same),
        _ => rows.iter().map(|&row| inside(row).unwrap_or_default()).collect(),
    })
}

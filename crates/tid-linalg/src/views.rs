//! Slices as matrices, and columns of matrices as slices.

use faer::{MatMut, MatRef};

/// A slice as a matrix of one column.
pub fn as_column(x: &[f64]) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(x, x.len(), 1)
}

/// A mutable slice as a matrix of one column.
pub fn as_column_mut(x: &mut [f64]) -> MatMut<'_, f64> {
    let rows = x.len();
    MatMut::from_column_major_slice_mut(x, rows, 1)
}

/// Column `j` of a matrix whose columns are contiguous.
#[inline(always)]
pub fn column<'a>(a: MatRef<'a, f64>, j: usize) -> &'a [f64] {
    a.col(j).try_as_col_major().expect("columns are contiguous").as_slice()
}

/// Column `j` of a mutable matrix whose columns are contiguous.
#[inline(always)]
pub fn column_mut<'a>(a: &'a mut MatMut<'_, f64>, j: usize) -> &'a mut [f64] {
    a.as_mut().col_mut(j).try_as_col_major_mut().expect("columns are contiguous").as_slice_mut()
}

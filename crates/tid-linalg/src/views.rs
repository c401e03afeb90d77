//! Slices as matrices, and columns of matrices as slices.

use faer::{MatMut, MatRef};

/// A slice as a matrix of one column.
pub fn as_column<T>(x: &[T]) -> MatRef<'_, T> {
    MatRef::from_column_major_slice(x, x.len(), 1)
}

/// A mutable slice as a matrix of one column.
pub fn as_column_mut<T>(x: &mut [T]) -> MatMut<'_, T> {
    let rows = x.len();
    MatMut::from_column_major_slice_mut(x, rows, 1)
}

/// Column `j` of a matrix whose columns are contiguous.
#[inline(always)]
pub fn column<'a, T>(a: MatRef<'a, T>, j: usize) -> &'a [T] {
    a.col(j).try_as_col_major().expect("columns are contiguous").as_slice()
}

/// Column `j` of a mutable matrix whose columns are contiguous.
#[inline(always)]
pub fn column_mut<'a, T>(a: &'a mut MatMut<'_, T>, j: usize) -> &'a mut [T] {
    a.as_mut().col_mut(j).try_as_col_major_mut().expect("columns are contiguous").as_slice_mut()
}

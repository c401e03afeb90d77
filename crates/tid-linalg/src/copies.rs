//! Copying and scaling the entries of matrices.

use faer::{Mat, MatMut, MatRef};

use crate::blocks::{self, SCATTERED, STREAMED};
use crate::{Scalar, column, column_mut, simd, zeros};

/// Rows that columns are picked from together: they stay in cache, so each is read from memory once.
const PICKED_ROWS: usize = 16;
/// The side of a tile of a transposition. Both copies of a tile fit in the first-level cache.
const TILE: usize = 32;

/// `a` as a matrix of its own, copied in parallel.
#[inline(never)]
pub fn copied<T: Scalar>(a: MatRef<'_, T>) -> Mat<T> {
    select_columns(a, &Vec::from_iter(0..a.ncols()))
}

/// The columns of `left`, and then those of `right`, copied in parallel.
#[inline(never)]
pub fn side_by_side<T: Scalar>(left: &Mat<T>, right: &Mat<T>) -> Mat<T> {
    let mut out = zeros(left.nrows(), left.ncols() + right.ncols());
    let work = STREAMED * (out.nrows() * out.ncols()) as f64;
    blocks::fill_columns(&mut out, work, |j, out| match j.checked_sub(left.ncols()) {
        None => out.copy_from_slice(left.col_as_slice(j)),
        Some(j) => out.copy_from_slice(right.col_as_slice(j)),
    });
    out
}

/// The listed columns of `a`.
#[inline(never)]
pub fn select_columns<T: Scalar>(a: MatRef<'_, T>, columns: &[usize]) -> Mat<T> {
    let mut out = zeros(a.nrows(), columns.len());
    let entries = (a.nrows() * columns.len()) as f64;
    if a.row_stride() == 1 {
        blocks::fill_columns(&mut out, STREAMED * entries, |j, out| {
            out.copy_from_slice(column(a, columns[j]));
        });
        return out;
    }
    blocks::fill_rows(out.as_mut(), blocks::parts(SCATTERED * entries, 0), &|range, mut out| {
        for rows in blocks::chunks(0..range.len(), PICKED_ROWS) {
            for (j, &column) in columns.iter().enumerate() {
                for i in rows.clone() {
                    out[(i, j)] = a[(range.start + i, column)];
                }
            }
        }
    });
    out
}

/// The listed rows of `a`.
#[inline(never)]
pub fn select_rows<T: Scalar>(a: MatRef<'_, T>, rows: &[usize]) -> Mat<T> {
    let mut out = zeros(rows.len(), a.ncols());
    blocks::fill_columns(&mut out, SCATTERED * (rows.len() * a.ncols()) as f64, |j, out| {
        let column = a.col(j);
        for (out, &i) in out.iter_mut().zip(rows) {
            *out = column[i];
        }
    });
    out
}

/// `out = diag(scales) · a`, for an `out` whose columns are contiguous.
#[inline(never)]
pub fn scale_rows_into<T: Scalar>(mut out: MatMut<'_, T>, scales: &[f64], a: MatRef<'_, T>) {
    simd::dispatch(
        #[inline(always)]
        || {
            for j in 0..a.ncols() {
                let out = column_mut(&mut out, j).iter_mut().zip(scales);
                if a.row_stride() == 1 {
                    for ((out, scale), x) in out.zip(column(a, j)) {
                        *out = *x * *scale;
                    }
                } else {
                    for ((out, scale), x) in out.zip(a.col(j).iter()) {
                        *out = *x * *scale;
                    }
                }
            }
        },
    );
}

/// aᵀ as a matrix of its own, so that the rows of `a` are contiguous.
#[inline(never)]
pub fn transposed<T: Scalar>(a: MatRef<'_, T>) -> Mat<T> {
    let mut out = zeros(a.ncols(), a.nrows());
    let parts = blocks::parts(SCATTERED * (a.nrows() * a.ncols()) as f64, 0);
    blocks::fill_rows(out.as_mut().transpose_mut(), parts, &|range, mut out| {
        // Tiles, so that neither side is read or written a number to a cache line.
        for rows in blocks::chunks(0..range.len(), TILE) {
            for columns in blocks::chunks(0..a.ncols(), TILE) {
                let tile =
                    a.submatrix(range.start + rows.start, columns.start, rows.len(), columns.len());
                out.as_mut()
                    .submatrix_mut(rows.start, columns.start, rows.len(), columns.len())
                    .copy_from(tile);
            }
        }
    });
    out
}

/// aᴴ as a matrix of its own.
pub fn adjoint<T: Scalar>(a: MatRef<'_, T>) -> Mat<T> {
    conjugated(transposed(a))
}

/// The matrix with each entry conjugated.
pub fn conjugated<T: Scalar>(mut a: Mat<T>) -> Mat<T> {
    if T::PARTS > 1 {
        let work = STREAMED * (a.nrows() * a.ncols()) as f64;
        blocks::fill_columns(&mut a, work, |_, column| {
            column.iter_mut().for_each(|x| *x = x.conj())
        });
    }
    a
}

/// The matrix of `change` of each entry.
pub fn map_entries<T: Scalar>(a: MatRef<'_, T>, change: impl Fn(T) -> T) -> Mat<T> {
    Mat::from_fn(a.nrows(), a.ncols(), |i, j| change(a[(i, j)]))
}

/// `product ∘= other`, entry by entry.
pub fn multiply_entries(mut product: MatMut<'_, f64>, other: MatRef<'_, f64>) {
    if product.row_stride() == 1 && other.row_stride() == 1 {
        simd::dispatch(
            #[inline(always)]
            || {
                for j in 0..other.ncols() {
                    for (a, b) in column_mut(&mut product, j).iter_mut().zip(column(other, j)) {
                        *a *= b;
                    }
                }
            },
        );
    } else if product.col_stride() == 1 && other.col_stride() == 1 {
        multiply_entries(product.transpose_mut(), other.transpose());
    } else {
        faer::zip!(product, other).for_each(|faer::unzip!(a, b)| *a *= *b);
    }
}

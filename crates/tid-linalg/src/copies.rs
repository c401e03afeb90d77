//! Copying and scaling the entries of matrices.

use faer::{Mat, MatMut, MatRef};

use crate::blocks::{self, SCATTERED, STREAMED};
use crate::{column, column_mut, simd, zeros};

/// Rows that columns are picked from together: they stay in cache, so each is read from memory once.
const PICKED_ROWS: usize = 16;
/// The side of a tile of a transposition. Both copies of a tile fit in the first-level cache.
const TILE: usize = 32;

/// `a` as a matrix of its own, copied in parallel.
pub fn copied(a: MatRef<'_, f64>) -> Mat<f64> {
    select_columns(a, &Vec::from_iter(0..a.ncols()))
}

/// The columns of `left`, and then those of `right`, copied in parallel.
pub fn side_by_side(left: &Mat<f64>, right: &Mat<f64>) -> Mat<f64> {
    let mut out = zeros(left.nrows(), left.ncols() + right.ncols());
    let work = STREAMED * (out.nrows() * out.ncols()) as f64;
    blocks::fill_columns(&mut out, work, |j, out| match j.checked_sub(left.ncols()) {
        None => out.copy_from_slice(left.col_as_slice(j)),
        Some(j) => out.copy_from_slice(right.col_as_slice(j)),
    });
    out
}

/// The listed columns of `a`.
pub fn select_columns(a: MatRef<'_, f64>, columns: &[usize]) -> Mat<f64> {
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
pub fn select_rows(a: MatRef<'_, f64>, rows: &[usize]) -> Mat<f64> {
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
pub fn scale_rows_into(mut out: MatMut<'_, f64>, scales: &[f64], a: MatRef<'_, f64>) {
    simd::dispatch(
        #[inline(always)]
        || {
            for j in 0..a.ncols() {
                let out = column_mut(&mut out, j).iter_mut().zip(scales);
                if a.row_stride() == 1 {
                    for ((out, scale), x) in out.zip(column(a, j)) {
                        *out = scale * x;
                    }
                } else {
                    for ((out, scale), x) in out.zip(a.col(j).iter()) {
                        *out = scale * x;
                    }
                }
            }
        },
    );
}

/// aᵀ as a matrix of its own, so that the rows of `a` are contiguous.
pub fn transposed(a: MatRef<'_, f64>) -> Mat<f64> {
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

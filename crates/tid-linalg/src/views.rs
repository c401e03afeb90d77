//! Views and copies of parts of matrices.

use faer::{Mat, MatMut, MatRef};

use crate::{blocks, simd};

/// The listed columns of `a`.
pub fn select_columns(a: MatRef<'_, f64>, columns: &[usize]) -> Mat<f64> {
    let mut out = Mat::zeros(a.nrows(), columns.len());
    if a.row_stride() == 1 {
        let work = blocks::STREAMED * (a.nrows() * columns.len()) as f64;
        blocks::fill_columns(&mut out, work, |j, out| out.copy_from_slice(column(a, columns[j])));
        return out;
    }
    let parts = blocks::parts(blocks::SCATTERED * (a.nrows() * columns.len()) as f64, 0);
    blocks::fill_rows(out.as_mut(), parts, &|range, mut out| {
        // A few rows at a time, so that each is read from memory once.
        for rows in blocks::chunks(0..range.len(), 16) {
            for (j, &column) in columns.iter().enumerate() {
                rows.clone().for_each(|i| out[(i, j)] = a[(range.start + i, column)]);
            }
        }
    });
    out
}

/// The listed rows of `a`.
pub fn select_rows(a: MatRef<'_, f64>, rows: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), a.ncols(), |i, j| a[(rows[i], j)])
}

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

/// `out = diag(scales) · a`, for an `out` whose columns are contiguous.
pub fn scale_rows_into(mut out: MatMut<'_, f64>, scales: &[f64], a: MatRef<'_, f64>) {
    simd::dispatch(
        #[inline(always)]
        || {
            for j in 0..a.ncols() {
                let out = column_mut(&mut out, j).iter_mut().zip(scales);
                if a.row_stride() == 1 {
                    out.zip(column(a, j)).for_each(|((out, scale), x)| *out = scale * x);
                } else {
                    out.zip(a.col(j).iter()).for_each(|((out, scale), x)| *out = scale * x);
                }
            }
        },
    );
}

/// aᵀ as a matrix of its own, so that the rows of `a` are contiguous.
pub fn transposed(a: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = Mat::zeros(a.ncols(), a.nrows());
    let parts = blocks::parts(blocks::SCATTERED * (a.nrows() * a.ncols()) as f64, 0);
    blocks::fill_rows(out.as_mut().transpose_mut(), parts, &|range, mut out| {
        // Tiles, so that neither side is read or written a number to a cache line.
        for rows in blocks::chunks(0..range.len(), 32) {
            for columns in blocks::chunks(0..a.ncols(), 32) {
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
    match (product.row_stride(), other.row_stride(), product.col_stride(), other.col_stride()) {
        (1, 1, ..) => simd::dispatch(
            #[inline(always)]
            || {
                for j in 0..other.ncols() {
                    for (a, b) in column_mut(&mut product, j).iter_mut().zip(column(other, j)) {
                        *a *= b;
                    }
                }
            },
        ),
        (.., 1, 1) => multiply_entries(product.transpose_mut(), other.transpose()),
        _ => faer::zip!(product, other).for_each(|faer::unzip!(a, b)| *a *= *b),
    }
}

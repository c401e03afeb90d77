//! What a product leaves of a matrix, without the memory for it.

use faer::{Mat, MatRef};

use crate::blocks::{self, STREAMED};
use crate::{MaybeConj, Scalar, add_product, column_squares, simd};

/// The entries of a tile, 240 kB, which stay in cache, and the most of them that are neighbours in memory.
const TILE_ENTRIES: usize = 30_720;
const LONGEST_LINE: usize = 480;

/// The squared norm of each column of a − b·x. It is formed in tiles that keep the memory order of `a`.
#[inline(never)]
pub fn squares_of_difference<T: Scalar>(
    a: MatRef<'_, T>,
    b: MatRef<'_, T>,
    x: MatRef<'_, impl MaybeConj<T>>,
) -> Vec<f64> {
    let by_column = a.row_stride() == 1;
    let length = if by_column { a.nrows() } else { a.ncols() }.clamp(1, LONGEST_LINE);
    let lines = (TILE_ENTRIES / length).min(if by_column { a.ncols() } else { a.nrows() }).max(1);
    let (height, width) = if by_column { (length, lines) } else { (lines, length) };
    let work = (a.nrows() * a.ncols()) as f64 * (STREAMED + 2.0 * b.ncols() as f64);
    blocks::concat(a.ncols().div_ceil(width), work, |panels| {
        let mut sums = Vec::new();
        let mut scratch = Mat::zeros(length, lines);
        let mut scratch =
            if by_column { scratch.as_mut() } else { scratch.as_mut().transpose_mut() };
        for columns in
            blocks::chunks(panels.start * width..a.ncols().min(panels.end * width), width)
        {
            let mut own = vec![0.0; columns.len()];
            let x = x.subcols(columns.start, columns.len());
            for rows in blocks::chunks(0..a.nrows(), height) {
                let mut tile = scratch.as_mut().submatrix_mut(0, 0, rows.len(), columns.len());
                tile.copy_from(a.submatrix(rows.start, columns.start, rows.len(), columns.len()));
                add_product(tile.as_mut(), -1.0, b.subrows(rows.start, rows.len()), x);
                simd::axpy(&mut own, 1.0, &column_squares(tile.as_ref()));
            }
            sums.extend(own);
        }
        sums
    })
}

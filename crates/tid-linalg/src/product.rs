//! Matrix products and sums of squares.

use std::ops::RangeInclusive;

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::blocks::{self, STREAMED};
use crate::{column_mut, simd, transposed, zeros};

/// A block of a product shorter than this spends too long packing the other operand.
const SHORTEST_BLOCK: usize = 96;
/// A product whose inner dimension is this many times its outer ones is cut along the inner one.
const DEEP: usize = 4;
/// The most work that one column of a matrix stored by rows counts for. Each task then gets 1500
/// columns or more, and reads long runs of every row.
const MOST_WORK_PER_COLUMN: f64 = 2e3;
/// A tall result with so many columns is a fifth faster in tiles of so many rows, a multiple of the heights of faer's
/// kernels, unless the inner dimension is shallow.
const NARROW: RangeInclusive<usize> = 4..=128;
const NARROW_TILE: usize = 384;
const SHALLOW: usize = 48;
/// Up to this many columns, reading the large operand takes most of the time. The tiles are then found as their
/// transposes, with so many rows, where that [is faster](is_read_faster_on_the_right).
const THIN: usize = 64;
const THIN_TILE: usize = 256;
/// The numbers in a tile that is read twice, 400 kB, which stay in cache.
const REREAD_TILE: usize = 128 * NARROW_TILE;
/// The most columns of a Gram matrix that is summed from blocks of rows. A wider one is cut into triangles.
const WIDEST_SUMMED_GRAM: usize = 512;
/// It then takes in so many rows at a time. They are copied if that makes their columns contiguous, which is a third faster.
const GRAM_PANEL: usize = 512;
/// The side of a tile that is mirrored, which stays in the first-level cache.
const MIRRORED_TILE: usize = 32;

/// `out += alpha · a · b`, on this thread.
pub fn add_product(out: MatMut<'_, f64>, alpha: f64, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    multiply(out, Accum::Add, alpha, a, b);
}

/// `out = a · b`, on this thread.
pub fn set_product(out: MatMut<'_, f64>, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    multiply(out, Accum::Replace, 1.0, a, b);
}

fn multiply(
    mut out: MatMut<'_, f64>,
    mode: Accum,
    alpha: f64,
    a: MatRef<'_, f64>,
    b: MatRef<'_, f64>,
) {
    if out.row_stride() != 1 && out.col_stride() == 1 {
        multiply(out.transpose_mut(), mode, alpha, b.transpose(), a.transpose());
    } else if !NARROW.contains(&out.ncols()) || out.nrows() < THIN_TILE || a.ncols() < SHALLOW {
        matmul(out, mode, a, b, alpha, Par::Seq);
    } else if out.ncols() <= THIN && is_read_faster_on_the_right(a) {
        multiply_transposed(out, mode, alpha, a, b);
    } else {
        for rows in blocks::chunks(0..out.nrows(), NARROW_TILE) {
            let tile = out.as_mut().subrows_mut(rows.start, rows.len());
            matmul(tile, mode, a.subrows(rows.start, rows.len()), b, alpha, Par::Seq);
        }
    }
}

/// faer reads a large operand up to twice as fast as aᵀ on the right. Only its AVX-512 kernels do better with `a` on
/// the left, by half, if the columns of `a` are contiguous.
fn is_read_faster_on_the_right(a: MatRef<'_, f64>) -> bool {
    a.row_stride() != 1 || !simd::has_avx512()
}

fn multiply_transposed(
    mut out: MatMut<'_, f64>,
    mode: Accum,
    alpha: f64,
    a: MatRef<'_, f64>,
    b: MatRef<'_, f64>,
) {
    let mut scratch = Mat::zeros(out.ncols(), THIN_TILE);
    for rows in blocks::chunks(0..out.nrows(), THIN_TILE) {
        let mut tile = scratch.subcols_mut(0, rows.len());
        let part = a.subrows(rows.start, rows.len());
        matmul(tile.as_mut(), Accum::Replace, b.transpose(), part.transpose(), alpha, Par::Seq);
        let mut out = out.as_mut().subrows_mut(rows.start, rows.len());
        match mode {
            Accum::Add => out += tile.transpose(),
            Accum::Replace => out.copy_from(tile.transpose()),
        }
    }
}

/// The arithmetic of a product, or the reading of its operands if that takes longer.
fn product_work(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> f64 {
    let rows = a.nrows() as f64;
    let depth = a.ncols() as f64;
    let columns = b.ncols() as f64;
    let arithmetic = 2.0 * rows * depth * columns;
    let reading = 0.5 * STREAMED * depth * (rows + columns);
    arithmetic.max(reading)
}

/// `out += alpha · a · b`, in parallel.
pub fn add_product_parallel(
    mut out: MatMut<'_, f64>,
    alpha: f64,
    a: MatRef<'_, f64>,
    b: MatRef<'_, f64>,
) {
    let (rows, columns) = out.shape();
    let depth = a.ncols();
    let work = product_work(a, b);
    if depth > DEEP * rows.max(columns) && blocks::parts(work, rows * columns) > 1 {
        out += blocks::accumulate(depth, work, (rows, columns), |range, sum| {
            let a = a.subcols(range.start, range.len());
            let b = b.subrows(range.start, range.len());
            add_product(sum.as_mut(), alpha, a, b);
        });
    } else if rows < columns {
        add_product_parallel(out.transpose_mut(), alpha, b.transpose(), a.transpose());
    } else {
        // A second block pays even if it is short. Further ones must be four times the shortest.
        let most_parts =
            if rows < SHORTEST_BLOCK { 1 } else { (rows / (4 * SHORTEST_BLOCK)).max(2) };
        let parts = blocks::parts(work, 0).min(most_parts);
        blocks::fill_rows(out, parts, &|range, out| {
            add_product(out, alpha, a.subrows(range.start, range.len()), b);
        });
    }
}

/// `a · b`, in parallel.
pub fn product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = zeros(a.nrows(), b.ncols());
    add_product_parallel(out.as_mut(), 1.0, a, b);
    out
}

/// `a · b` and the squared norm of each row of `a`, in parallel. Where a tall `a` takes longer to read than to
/// multiply, it is read from memory once for both.
pub fn product_and_row_squares(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> (Mat<f64>, Vec<f64>) {
    let (rows, depth) = a.shape();
    let columns = b.ncols();
    if rows < depth || columns > THIN {
        return (product(a, b), row_squares(a));
    }
    let tile_depth = depth.clamp(1, REREAD_TILE / NARROW_TILE);
    let parts = blocks::parts(product_work(a, b), 0).min((rows / NARROW_TILE).max(1));
    // The squares are summed in a further column.
    let mut both = zeros(rows, columns + 1);
    blocks::fill_rows(both.as_mut(), parts, &|own, mut out| {
        for lines in blocks::chunks(0..own.len(), REREAD_TILE / tile_depth) {
            let mut out = out.as_mut().subrows_mut(lines.start, lines.len());
            for inner in blocks::chunks(0..depth, tile_depth) {
                let tile =
                    a.submatrix(own.start + lines.start, inner.start, lines.len(), inner.len());
                simd::axpy(column_mut(&mut out, columns), 1.0, &row_squares(tile));
                let b = b.subrows(inner.start, inner.len());
                add_product(out.as_mut().subcols_mut(0, columns), 1.0, tile, b);
            }
        }
    });
    let squares = both.col_as_slice(columns).to_vec();
    both.truncate(rows, columns);
    (both, squares)
}

/// Adds aᵀa to the lower triangle of `out`, on this thread.
pub fn add_gram(out: MatMut<'_, f64>, a: MatRef<'_, f64>) {
    let lower = BlockStructure::TriangularLower;
    let full = BlockStructure::Rectangular;
    triangular::matmul(out, lower, Accum::Add, a.transpose(), full, a, full, 1.0, Par::Seq);
}

/// Copies the lower triangle of a square matrix over its upper one.
pub fn mirror_lower(a: &mut Mat<f64>) {
    for columns in blocks::chunks(0..a.ncols(), MIRRORED_TILE) {
        for rows in blocks::chunks(0..columns.end, MIRRORED_TILE) {
            for j in columns.clone() {
                for i in rows.start..rows.end.min(j) {
                    a[(i, j)] = a[(j, i)];
                }
            }
        }
    }
}

/// aᵀa, in parallel.
pub fn gram(a: MatRef<'_, f64>) -> Mat<f64> {
    let n = a.ncols();
    let mut out;
    if n > WIDEST_SUMMED_GRAM || a.nrows() < n {
        out = zeros(n, n);
        for rows in blocks::chunks(0..a.nrows(), GRAM_PANEL) {
            let panel = a.subrows(rows.start, rows.len());
            if panel.row_stride() == 1 {
                add_gram_parallel(out.as_mut(), panel);
            } else {
                add_gram_parallel(out.as_mut(), transposed(panel.transpose()).as_ref());
            }
        }
    } else {
        let work = product_work(a.transpose(), a) / 2.0;
        out = blocks::accumulate(a.nrows(), work, (n, n), |range, sum| {
            add_gram(sum.as_mut(), a.subrows(range.start, range.len()));
        });
    }
    mirror_lower(&mut out);
    out
}

/// Adds aᵀa to the lower triangle of `out`, as two triangles and the block between them.
fn add_gram_parallel(out: MatMut<'_, f64>, a: MatRef<'_, f64>) {
    let work = product_work(a.transpose(), a) / 2.0;
    if a.ncols() < 2 * SHORTEST_BLOCK || blocks::parts(work, 0) == 1 {
        return add_gram(out, a);
    }
    let half = a.ncols() / 2;
    let (left, right) = a.split_at_col(half);
    let (top, _, between, bottom) = out.split_at_mut(half, half);
    blocks::both(
        || blocks::both(|| add_gram_parallel(top, left), || add_gram_parallel(bottom, right)),
        || add_product_parallel(between, 1.0, right.transpose(), left),
    );
}

/// The squared norm of each column.
pub fn column_squares(a: MatRef<'_, f64>) -> Vec<f64> {
    let work = STREAMED * a.nrows() as f64 * a.ncols() as f64;
    if let Some(a) = a.try_as_col_major() {
        return blocks::concat(a.ncols(), work, |range| {
            let mut sums = vec![0.0; range.len()];
            simd::dispatch(
                #[inline(always)]
                || {
                    for (sum, j) in sums.iter_mut().zip(range) {
                        *sum = simd::dot(a.col(j).as_slice(), a.col(j).as_slice());
                    }
                },
            );
            sums
        });
    }
    if let Some(a) = a.try_as_row_major() {
        let work = work.min(MOST_WORK_PER_COLUMN * a.ncols() as f64);
        return blocks::concat(a.ncols(), work, |range| {
            let mut sums = vec![0.0; range.len()];
            simd::dispatch(
                #[inline(always)]
                || {
                    for i in 0..a.nrows() {
                        let row = &a.row(i).as_slice()[range.clone()];
                        for (sum, x) in sums.iter_mut().zip(row) {
                            *sum += x * x;
                        }
                    }
                },
            );
            sums
        });
    }
    a.col_iter().map(|column| column.iter().map(|x| x * x).sum()).collect()
}

/// The squared norm of each row.
pub fn row_squares(a: MatRef<'_, f64>) -> Vec<f64> {
    column_squares(a.transpose())
}

/// Σ aᵢⱼbᵢⱼ.
pub fn inner(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> f64 {
    let column = |j| match (a.try_as_col_major(), b.try_as_col_major()) {
        (Some(a), Some(b)) => simd::dot(a.col(j).as_slice(), b.col(j).as_slice()),
        _ => a.col(j).iter().zip(b.col(j).iter()).map(|(x, y)| x * y).sum(),
    };
    (0..a.ncols()).map(column).sum()
}

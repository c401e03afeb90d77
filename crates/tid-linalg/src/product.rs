//! Matrix products and sums of squares.

use std::ops::RangeInclusive;

use faer::linalg::matmul::matmul_with_conj;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Conj, Mat, MatMut, MatRef, Par};

use crate::blocks::{self, STREAMED};
use crate::{MaybeConj, Scalar, column_mut, parts, simd, transposed, zeros};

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
pub fn add_product<T: Scalar>(
    out: MatMut<'_, T>,
    alpha: f64,
    a: MatRef<'_, impl MaybeConj<T>>,
    b: MatRef<'_, impl MaybeConj<T>>,
) {
    multiply(out, Accum::Add, alpha, a, b);
}

/// `out = a · b`, on this thread.
pub fn set_product<T: Scalar>(
    out: MatMut<'_, T>,
    a: MatRef<'_, impl MaybeConj<T>>,
    b: MatRef<'_, impl MaybeConj<T>>,
) {
    multiply(out, Accum::Replace, 1.0, a, b);
}

#[inline(never)]
fn multiply<T: Scalar>(
    mut out: MatMut<'_, T>,
    mode: Accum,
    alpha: f64,
    a: MatRef<'_, impl MaybeConj<T>>,
    b: MatRef<'_, impl MaybeConj<T>>,
) {
    if out.row_stride() != 1 && out.col_stride() == 1 {
        multiply(out.transpose_mut(), mode, alpha, b.transpose(), a.transpose());
    } else if !NARROW.contains(&out.ncols()) || out.nrows() < THIN_TILE || a.ncols() < SHALLOW {
        matmul(out, mode, a, b, alpha);
    } else if out.ncols() <= THIN && is_read_faster_on_the_right(a) {
        multiply_transposed(out, mode, alpha, a, b);
    } else {
        for rows in blocks::chunks(0..out.nrows(), NARROW_TILE) {
            let tile = out.as_mut().subrows_mut(rows.start, rows.len());
            matmul(tile, mode, a.subrows(rows.start, rows.len()), b, alpha);
        }
    }
}

fn matmul<T: Scalar, A: MaybeConj<T>, B: MaybeConj<T>>(
    out: MatMut<'_, T>,
    mode: Accum,
    a: MatRef<'_, A>,
    b: MatRef<'_, B>,
    alpha: f64,
) {
    faer_product(
        out,
        mode,
        [a.canonical(), b.canonical()],
        [Conj::get::<A>(), Conj::get::<B>()],
        alpha,
    );
}

/// One copy of faer's product serves conjugated operands too.
#[inline(never)]
fn faer_product<T: Scalar>(
    out: MatMut<'_, T>,
    mode: Accum,
    [a, b]: [MatRef<'_, T>; 2],
    [of_a, of_b]: [Conj; 2],
    alpha: f64,
) {
    matmul_with_conj(out, mode, a, of_a, b, of_b, alpha.into(), Par::Seq);
}

/// faer reads a large operand up to twice as fast as aᵀ on the right. Only its AVX-512 kernels do better with `a` on
/// the left, by half, if the columns of `a` are contiguous.
fn is_read_faster_on_the_right<V>(a: MatRef<'_, V>) -> bool {
    a.row_stride() != 1 || !simd::has_avx512()
}

fn multiply_transposed<T: Scalar>(
    mut out: MatMut<'_, T>,
    mode: Accum,
    alpha: f64,
    a: MatRef<'_, impl MaybeConj<T>>,
    b: MatRef<'_, impl MaybeConj<T>>,
) {
    let mut scratch = Mat::<T>::zeros(out.ncols(), THIN_TILE);
    for rows in blocks::chunks(0..out.nrows(), THIN_TILE) {
        let mut tile = scratch.subcols_mut(0, rows.len());
        let part = a.subrows(rows.start, rows.len());
        matmul(tile.as_mut(), Accum::Replace, b.transpose(), part.transpose(), alpha);
        let mut out = out.as_mut().subrows_mut(rows.start, rows.len());
        match mode {
            Accum::Add => out += tile.transpose(),
            Accum::Replace => out.copy_from(tile.transpose()),
        }
    }
}

/// The arithmetic of a product, or the reading of its operands if that takes longer.
fn product_work<T: Scalar>(
    a: MatRef<'_, impl MaybeConj<T>>,
    b: MatRef<'_, impl MaybeConj<T>>,
) -> f64 {
    let rows = a.nrows() as f64;
    let depth = a.ncols() as f64;
    let columns = b.ncols() as f64;
    let arithmetic = 2.0 * (T::PARTS * T::PARTS) as f64 * rows * depth * columns;
    let reading = 0.5 * STREAMED * depth * (rows + columns);
    arithmetic.max(reading)
}

/// `out += alpha · a · b`, in parallel.
#[inline(never)]
pub fn add_product_parallel<T: Scalar>(
    mut out: MatMut<'_, T>,
    alpha: f64,
    a: MatRef<'_, impl MaybeConj<T>>,
    b: MatRef<'_, impl MaybeConj<T>>,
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
#[inline(never)]
pub fn product<T: Scalar>(
    a: MatRef<'_, impl MaybeConj<T>>,
    b: MatRef<'_, impl MaybeConj<T>>,
) -> Mat<T> {
    let mut out = zeros(a.nrows(), b.ncols());
    add_product_parallel(out.as_mut(), 1.0, a, b);
    out
}

/// `a · b` and the squared norm of each row of `a`, in parallel. Where a tall `a` takes longer to read than to
/// multiply, it is read from memory once for both.
#[inline(never)]
pub fn product_and_row_squares<T: Scalar>(
    a: MatRef<'_, impl MaybeConj<T>>,
    b: MatRef<'_, impl MaybeConj<T>>,
) -> (Mat<T>, Vec<f64>) {
    let (rows, depth) = a.shape();
    let columns = b.ncols();
    if rows < depth || columns > THIN {
        return (product(a, b), row_squares(a.canonical()));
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
                for (sum, square) in
                    column_mut(&mut out, columns).iter_mut().zip(row_squares(tile.canonical()))
                {
                    *sum += T::from(square);
                }
                let b = b.subrows(inner.start, inner.len());
                add_product(out.as_mut().subcols_mut(0, columns), 1.0, tile, b);
            }
        }
    });
    let squares = both.col_as_slice(columns).iter().map(|sum| sum.re()).collect();
    both.truncate(rows, columns);
    (both, squares)
}

/// Adds aᴴa to the lower triangle of `out`, on this thread.
#[inline(never)]
pub fn add_gram<T: Scalar>(out: MatMut<'_, T>, a: MatRef<'_, T>) {
    let lower = BlockStructure::TriangularLower;
    let full = BlockStructure::Rectangular;
    triangular::matmul(out, lower, Accum::Add, a.adjoint(), full, a, full, T::ONE, Par::Seq);
}

/// Makes a square matrix Hermitian, from its lower triangle.
#[inline(never)]
pub fn mirror_lower<T: Scalar>(a: &mut Mat<T>) {
    for j in 0..a.ncols() {
        a[(j, j)] = a[(j, j)].re().into();
    }
    for columns in blocks::chunks(0..a.ncols(), MIRRORED_TILE) {
        for rows in blocks::chunks(0..columns.end, MIRRORED_TILE) {
            for j in columns.clone() {
                for i in rows.start..rows.end.min(j) {
                    a[(i, j)] = a[(j, i)].conj();
                }
            }
        }
    }
}

/// aᴴa, in parallel.
#[inline(never)]
pub fn gram<T: Scalar>(a: MatRef<'_, T>) -> Mat<T> {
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

/// Adds aᴴa to the lower triangle of `out`, as two triangles and the block between them.
fn add_gram_parallel<T: Scalar>(out: MatMut<'_, T>, a: MatRef<'_, T>) {
    let work = product_work(a.transpose(), a) / 2.0;
    if a.ncols() < 2 * SHORTEST_BLOCK || blocks::parts(work, 0) == 1 {
        return add_gram(out, a);
    }
    let half = a.ncols() / 2;
    let (left, right) = a.split_at_col(half);
    let (top, _, between, bottom) = out.split_at_mut(half, half);
    blocks::both(
        || blocks::both(|| add_gram_parallel(top, left), || add_gram_parallel(bottom, right)),
        || add_product_parallel(between, 1.0, right.adjoint(), left),
    );
}

/// The squared norm of each column.
#[inline(never)]
pub fn column_squares<T: Scalar>(a: MatRef<'_, T>) -> Vec<f64> {
    let work = STREAMED * a.nrows() as f64 * a.ncols() as f64;
    if let Some(a) = a.try_as_col_major() {
        return blocks::concat(a.ncols(), work, |range| {
            let mut sums = vec![0.0; range.len()];
            simd::dispatch(
                #[inline(always)]
                || {
                    for (sum, j) in sums.iter_mut().zip(range) {
                        let column = parts(a.col(j).as_slice());
                        *sum = simd::dot(column, column);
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
                            *sum += x.square();
                        }
                    }
                },
            );
            sums
        });
    }
    a.col_iter().map(|column| column.iter().map(|x| x.square()).sum()).collect()
}

/// The squared norm of each row.
pub fn row_squares<T: Scalar>(a: MatRef<'_, T>) -> Vec<f64> {
    column_squares(a.transpose())
}

/// The real part of Σ conj(aᵢⱼ)·bᵢⱼ.
pub fn inner<T: Scalar>(a: MatRef<'_, T>, b: MatRef<'_, T>) -> f64 {
    let column = |j| match (a.try_as_col_major(), b.try_as_col_major()) {
        (Some(a), Some(b)) => simd::dot(parts(a.col(j).as_slice()), parts(b.col(j).as_slice())),
        _ => a.col(j).iter().zip(b.col(j).iter()).map(|(x, y)| (x.conj() * *y).re()).sum(),
    };
    (0..a.ncols()).map(column).sum()
}

//! Parallel loops whose results do not depend on the number of threads.
//!
//! Work is counted in floating-point operations at the rate of a matrix product.

use std::ops::Range;

use faer::{Mat, MatMut};
use rayon::prelude::*;

use crate::{Scalar, column_mut};

/// The least work worth a task of its own: about 80 µs.
const GRAIN: f64 = 3e6;
/// Enough tasks to keep a large machine busy.
const MOST_PARTS: usize = 256;
/// The work of moving one number from memory.
pub const STREAMED: f64 = 24.0;
/// The work of one indexed read or write.
pub const SCATTERED: f64 = 64.0;
/// The work of a number in newly allocated memory, with the few passes over it that usually follow.
pub const FRESH: f64 = 200.0;
/// The work of one second on two cores of a current processor.
pub const SECOND: f64 = 1e11;
/// Work that nobody notices.
pub const UNNOTICED: f64 = 0.0015 * SECOND;
/// The work of allocating, clearing and adding up one number of an accumulator.
const ACCUMULATED: f64 = 200.0;
/// Beyond two parts, each must do this many times the work that its accumulator costs.
const WORK_PER_OVERHEAD: f64 = 16.0;
/// The numbers in a cache line.
const CACHE_LINE: usize = 8;
/// The numbers in a huge page, which one thread should touch alone.
pub(crate) const HUGE_PAGE: usize = 1 << 18;

/// How many parts to cut `work` into, when each needs its own `accumulator` numbers.
///
/// The count is a power of two, so that it divides evenly among the usual numbers of cores.
pub fn parts(work: f64, accumulator: usize) -> usize {
    let overhead = ACCUMULATED * accumulator as f64;
    // A second part halves the time, so it pays for its accumulator much sooner than further ones.
    let least = if work > 2.0 * GRAIN.max(overhead) { 2.0 } else { 1.0 };
    let count = (work / GRAIN.max(WORK_PER_OVERHEAD * overhead)).max(least) as usize;
    1 << count.min(MOST_PARTS).ilog2()
}

/// Maps `parts` even ranges of `range` in parallel and merges the results in a fixed tree.
pub fn reduce<T: Send>(
    range: Range<usize>,
    parts: usize,
    map: &(impl Fn(Range<usize>) -> T + Sync),
    merge: &(impl Fn(T, T) -> T + Sync),
) -> T {
    if parts < 2 || range.len() < 2 {
        return map(range);
    }
    let middle = range.start + range.len() / 2;
    let (left, right) = rayon::join(
        || reduce(range.start..middle, parts / 2, map, merge),
        || reduce(middle..range.end, parts / 2, map, merge),
    );
    merge(left, right)
}

/// The sum of `map` over ranges that cover `0..len`.
pub fn sum(len: usize, work: f64, map: impl Fn(Range<usize>) -> f64 + Sync) -> f64 {
    reduce(0..len, parts(work, 0), &map, &|a, b| a + b)
}

/// The lists that `map` gives for ranges that cover `0..len`, joined in order.
pub fn concat<T: Send>(
    len: usize,
    work: f64,
    map: impl Fn(Range<usize>) -> Vec<T> + Sync,
) -> Vec<T> {
    let parts = parts(work, 0);
    if parts == 1 {
        return map(0..len);
    }
    let pieces = reduce(0..len, parts, &|range| vec![map(range)], &|mut left, right| {
        left.extend(right);
        left
    });
    let mut all = Vec::with_capacity(pieces.iter().map(Vec::len).sum());
    for piece in pieces {
        all.extend(piece);
    }
    all
}

/// The matrix to which `add` adds the share of each range of `0..len`.
pub fn accumulate<T: Scalar>(
    len: usize,
    work: f64,
    (rows, columns): (usize, usize),
    add: impl Fn(Range<usize>, &mut Mat<T>) + Sync,
) -> Mat<T> {
    let share = |range| {
        let mut total = Mat::zeros(rows, columns);
        add(range, &mut total);
        total
    };
    reduce(0..len, parts(work, rows * columns), &share, &|mut a, b| {
        a += b;
        a
    })
}

/// Adds to the vector `out` the share that `add` gives each range of `0..len`.
pub fn add_shares(
    out: &mut [f64],
    len: usize,
    work: f64,
    add: impl Fn(Range<usize>, &mut [f64]) + Sync,
) {
    if len < 2 || parts(work, out.len()) == 1 {
        return add(0..len, out);
    }
    let sum =
        accumulate(len, work, (out.len(), 1), |range, sum| add(range, sum.col_as_slice_mut(0)));
    for (out, share) in out.iter_mut().zip(sum.col_as_slice(0)) {
        *out += share;
    }
}

/// Calls `fill` on `parts` blocks of rows of `out`, with the range of each.
#[inline(never)]
pub fn fill_rows<T: Scalar>(
    out: MatMut<'_, T>,
    parts: usize,
    fill: &(dyn Fn(Range<usize>, MatMut<'_, T>) + Sync),
) {
    split_rows(out, 0, parts, fill);
}

#[inline(never)]
fn split_rows<T: Scalar>(
    out: MatMut<'_, T>,
    first: usize,
    parts: usize,
    fill: &(dyn Fn(Range<usize>, MatMut<'_, T>) + Sync),
) {
    let rows = out.nrows();
    if parts < 2 || rows < 2 {
        return fill(first..first + rows, out);
    }
    // Long blocks are cut between cache lines, so that no two threads write to the same one.
    let middle =
        if rows < 4 * CACHE_LINE { rows / 2 } else { (rows / 2).next_multiple_of(CACHE_LINE) };
    let (top, bottom) = out.split_at_row_mut(middle);
    rayon::join(
        || split_rows(top, first, parts / 2, fill),
        || split_rows(bottom, first + middle, parts / 2, fill),
    );
}

/// Calls `fill` on each column of `out`, with its index.
pub fn fill_columns<T: Scalar>(out: &mut Mat<T>, work: f64, fill: impl Fn(usize, &mut [T]) + Sync) {
    fill_rows(out.as_mut().transpose_mut(), parts(work, 0), &|range, block| {
        let mut block = block.transpose_mut();
        for (local, j) in range.enumerate() {
            fill(j, column_mut(&mut block, local));
        }
    });
}

/// Calls `fill` on each run of `length` values of `out`, with its index.
pub fn fill_chunks<T: Send>(
    out: &mut [T],
    length: usize,
    work: f64,
    fill: impl Fn(usize, &mut [T]) + Sync,
) {
    let length = length.max(1);
    let runs_per_task = out.len().div_ceil(length).div_ceil(parts(work, 0)).max(1);
    let task = |(number, out): (usize, &mut [T])| {
        for (i, run) in out.chunks_mut(length).enumerate() {
            fill(number * runs_per_task + i, run);
        }
    };
    if runs_per_task * length >= out.len() {
        task((0, out));
    } else {
        out.par_chunks_mut(runs_per_task * length).enumerate().for_each(task);
    }
}

/// `length` zeros that are about to be added to. They are written in parallel, since a page that is
/// read before its first write faults twice, and the second fault stalls every thread. The allocator is not asked
/// for zeros: it may write them before the block has been given huge pages.
pub fn zeros(length: usize) -> Vec<f64> {
    rayon::iter::repeat_n(0.0, length).with_min_len(HUGE_PAGE).collect()
}

/// A copy, whose fresh pages all threads touch.
#[inline(never)]
pub fn copied<T: Scalar>(values: &[T]) -> Vec<T> {
    values.par_iter().copied().with_min_len(HUGE_PAGE).collect()
}

/// Consecutive ranges of at most `length` that cover `range`.
pub fn chunks(range: Range<usize>, length: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    let end = range.end;
    let length = length.max(1);
    range.step_by(length).map(move |start| start..end.min(start + length))
}

/// The results of two pieces of work, which may run at once.
pub fn both<A: Send, B: Send>(
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    rayon::join(a, b)
}

/// Runs `work` on a thread of the current pool, where starting a task costs least.
pub fn in_pool<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    rayon::scope(|_| work())
}

/// The threads of the current pool. Only a cut that cannot change a result may depend on it.
pub fn threads() -> usize {
    rayon::current_num_threads()
}

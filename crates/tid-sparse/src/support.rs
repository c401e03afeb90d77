//! Numbering only the slices that hold an entry: a mode's support.

use std::ops::Range;

use tid_linalg::blocks::{self, SCATTERED};

/// A mode up to this many times longer than the list of entries is numbered through a table with a slot
/// for each index. A longer one is numbered by sorting, so that its length costs nothing.
const TABLE_SLACK: usize = 4;
/// The coordinates that are renumbered in one call, which makes the cost of the call negligible.
const RUN: usize = 1 << 12;
/// The coordinates that are compared at once.
const GROUP: usize = 8;

/// An integer type in which coordinates can be given: `u32`, `u64` or `usize`.
pub trait Coordinate: Copy + Ord + Send + Sync + sealed::Sealed {}

pub(crate) mod sealed {
    pub trait Sealed: Sized {
        fn index(self) -> usize;

        /// The same coordinates, which all fit in a `u32`.
        fn narrow(list: Vec<Self>) -> Vec<u32> {
            Self::renumber(list, |i| i as u32)
        }

        /// The list with each coordinate replaced, in place where the type allows.
        fn renumber(list: Vec<Self>, new: impl Fn(usize) -> u32 + Sync) -> Vec<u32> {
            list.into_iter().map(|i| new(i.index())).collect()
        }
    }
}

impl Coordinate for u32 {}
impl Coordinate for u64 {}
impl Coordinate for usize {}

impl sealed::Sealed for u32 {
    fn index(self) -> usize {
        self as usize
    }

    fn narrow(list: Vec<u32>) -> Vec<u32> {
        list
    }

    fn renumber(mut list: Vec<u32>, new: impl Fn(usize) -> u32 + Sync) -> Vec<u32> {
        let work = SCATTERED * list.len() as f64;
        blocks::fill_chunks(&mut list, RUN, work, |_, run| {
            for i in run {
                *i = new(*i as usize);
            }
        });
        list
    }
}

impl sealed::Sealed for u64 {
    fn index(self) -> usize {
        usize::try_from(self).unwrap_or(usize::MAX)
    }
}

impl sealed::Sealed for usize {
    fn index(self) -> usize {
        self
    }
}

/// The distinct coordinates in ascending order, or the position of one that is not below `size`.
pub(crate) fn distinct<I: Coordinate>(list: &[I], size: usize) -> Result<Vec<usize>, usize> {
    let first_outside = || list.iter().take_while(|i| i.index() < size).count();
    if size / TABLE_SLACK > list.len() {
        let mut used: Vec<usize> = list.iter().map(|i| i.index()).collect();
        used.sort_unstable();
        used.dedup();
        if used.last().is_some_and(|&i| i >= size) {
            return Err(first_outside());
        }
        return Ok(used);
    }
    // The slot past the end collects the coordinates that are out of range.
    let mark = |range: Range<usize>| {
        let mut seen = vec![false; size + 1];
        let (groups, rest) = list[range].as_chunks::<GROUP>();
        let mut mark = |i: I| seen[i.index().min(size)] = true;
        for &group in groups {
            // The slower modes of sorted entries repeat each coordinate many times.
            if group.iter().fold(true, |same, &i| same & (i == group[0])) {
                mark(group[0]);
            } else {
                group.into_iter().for_each(&mut mark);
            }
        }
        rest.iter().copied().for_each(mark);
        seen
    };
    let merge = |mut seen: Vec<bool>, other: Vec<bool>| {
        for (seen, other) in seen.iter_mut().zip(other) {
            *seen |= other;
        }
        seen
    };
    let parts = blocks::parts(SCATTERED * list.len() as f64, size / size_of::<f64>());
    let seen = blocks::reduce(0..list.len(), parts, &mark, &merge);
    if seen[size] {
        return Err(first_outside());
    }
    Ok((0..size).filter(|&i| seen[i]).collect())
}

/// Replaces each coordinate by its position in `used`, which ascends and holds them all.
pub(crate) fn positions<I: Coordinate>(list: Vec<I>, used: &[usize]) -> Vec<u32> {
    let size = used.last().map_or(0, |last| last + 1);
    if size == used.len() {
        return I::narrow(list);
    }
    if size / TABLE_SLACK > list.len() {
        return I::renumber(list, |i| used.partition_point(|&other| other < i) as u32);
    }
    let mut table = vec![0; size];
    for (position, &i) in used.iter().enumerate() {
        table[i] = position as u32;
    }
    I::renumber(list, |i| table[i])
}

//! Numbering only the slices that hold an entry.

use tid_linalg::blocks::{self, SCATTERED};

/// A mode up to this many times longer than the list of entries is numbered through a table.
const TABLE_SLACK: usize = 4;

/// An integer type in which coordinates can be given: `u32`, `u64` or `usize`.
pub trait Coordinate: Copy + Ord + Send + Sync + sealed::Sealed {}

pub(crate) mod sealed {
    pub trait Sealed: Sized {
        fn index(self) -> usize;
        /// The list as it is.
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
        blocks::fill_chunks(&mut list, 1 << 12, work, |_, run| {
            run.iter_mut().for_each(|i| *i = new(*i as usize));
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
    let outside = || list.iter().take_while(|i| i.index() < size).count();
    if size / TABLE_SLACK > list.len() {
        let mut used: Vec<usize> = list.iter().map(|i| i.index()).collect();
        used.sort_unstable();
        used.dedup();
        return if used.last().is_some_and(|&i| i >= size) { Err(outside()) } else { Ok(used) };
    }
    // The slot past the end collects the coordinates that are out of range.
    let mark = |range: std::ops::Range<usize>| {
        let mut seen = vec![false; size + 1];
        list[range].iter().for_each(|i| seen[i.index().min(size)] = true);
        seen
    };
    let parts = blocks::parts(SCATTERED * list.len() as f64, size / 8);
    let seen = blocks::reduce(0..list.len(), parts, &mark, &|mut a, b| {
        a.iter_mut().zip(b).for_each(|(a, b)| *a |= b);
        a
    });
    if seen[size] { Err(outside()) } else { Ok((0..size).filter(|&i| seen[i]).collect()) }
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
    used.iter().enumerate().for_each(|(position, &i)| table[i] = position as u32);
    I::renumber(list, |i| table[i])
}

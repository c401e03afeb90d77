//! Sorted tuples, compressed into a tree of their prefixes.

use std::ops::Range;

/// Level l has one node for each distinct prefix of length l + 1; the last level's are the tuples.
#[derive(Debug, Default)]
pub(crate) struct Tree {
    /// For each level, the last coordinate of each node.
    pub index: Vec<Vec<u32>>,
    /// For each level but the last, where each node's children start in the next, and their end.
    pub starts: Vec<Vec<usize>>,
}

impl Tree {
    /// The tree of `count` distinct tuples in lexicographic order, given by `coordinate(level, tuple)`.
    pub fn new(levels: usize, count: usize, coordinate: impl Fn(usize, usize) -> u32) -> Self {
        let mut index = vec![Vec::new(); levels];
        let mut starts = vec![Vec::new(); levels.saturating_sub(1)];
        for tuple in 0..count {
            // A tuple adds a node to each level from the first in which it differs from the one before.
            let differs = |&level: &usize| index[level].last() != Some(&coordinate(level, tuple));
            let first_new = (0..levels).find(differs).unwrap_or(levels);
            for level in first_new..levels {
                index[level].push(coordinate(level, tuple));
                if level + 1 < levels {
                    starts[level].push(index[level + 1].len());
                }
            }
        }
        for (level, starts) in starts.iter_mut().enumerate() {
            starts.push(index[level + 1].len());
        }
        Self { index, starts }
    }

    pub fn roots(&self) -> Range<usize> {
        0..self.index.first().map_or(0, Vec::len)
    }

    #[inline(always)]
    pub fn children(&self, level: usize, node: usize) -> Range<usize> {
        self.starts[level][node]..self.starts[level][node + 1]
    }
}

/// The runs of `range` in which each of `lists` is constant.
pub(crate) fn runs(lists: &[Vec<u32>], range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let mut start = range.start;
    std::iter::from_fn(move || {
        if start >= range.end {
            return None;
        }
        let differs = |&other: &usize| lists.iter().any(|list| list[other] != list[start]);
        let end = if lists.is_empty() {
            range.end
        } else {
            (start..range.end).find(differs).unwrap_or(range.end)
        };
        let run = start..end;
        start = end;
        Some(run)
    })
}

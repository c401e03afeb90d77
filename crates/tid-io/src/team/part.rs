//! Which part of a file one process reads.

use std::io::{BufRead, BufReader};
use std::ops::Range;

use crate::Error;
use crate::source::Window;

/// A process among those that read a file, and what it has learnt of its part.
pub(crate) struct Part {
    pub(crate) rank: usize,
    pub(crate) size: usize,
    /// Whether this one reads the whole, should the file not let itself be cut.
    pub(crate) is_owner: bool,
    pub(crate) is_cut: bool,
    /// The lines of data before its own, and the byte that ends a line.
    pub(crate) before: Option<(Window, u8)>,
    pub(crate) tally: Tally,
}

/// What is counted in a part of a text.
#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Tally {
    pub(crate) lines: u64,
    pub(crate) entries: usize,
    /// The entries of the whole file, if its header says.
    pub(crate) announced: Option<usize>,
}

impl Part {
    /// Process `rank` of `size` that share the file of this number.
    pub(crate) fn new(file: usize, rank: usize, size: usize) -> Self {
        Self {
            rank,
            size,
            is_owner: file % size == rank,
            is_cut: false,
            before: None,
            tally: Tally::default(),
        }
    }

    /// This process's range of `total` items.
    pub(crate) fn cut(&mut self, total: u64) -> Range<u64> {
        self.is_cut = true;
        let bound = |rank: usize| (u128::from(total) * rank as u128 / self.size as u128) as u64;
        bound(self.rank)..bound(self.rank + 1)
    }

    /// The error with its line counted from the top of the file. Only then is the text before read.
    pub(crate) fn locate(&self, error: Error) -> Error {
        let Some((before, end)) = self.before.clone().filter(|_| error.line().is_some()) else {
            return error;
        };
        error.lines_down(BufReader::new(before).split(end).map_while(Result::ok).count() as u64)
    }
}

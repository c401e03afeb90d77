//! Which portion of a file is read.

use std::io::{BufRead, BufReader};
use std::ops::Range;

use super::window::Window;
use crate::error::Error;

/// One of several equal portions of a file's data, or all of it.
///
/// A parser that can start anywhere asks for its [`range`](Self::range) of the bytes, entries or terms. A
/// file that cannot be cut belongs whole to one of the portions.
pub struct Portion {
    number: usize,
    count: usize,
    takes_uncut_file: bool,
    is_cut: bool,
    earlier: Option<EarlierLines>,
}

/// The lines of data that come before a portion of a text.
pub(super) struct EarlierLines {
    pub(super) bytes: Window,
    pub(super) line_end: u8,
}

impl Portion {
    pub fn whole() -> Self {
        Self::new(0, 1, true)
    }

    /// Portion `number` of `count`, counted from 0.
    pub fn new(number: usize, count: usize, takes_uncut_file: bool) -> Self {
        Self { number, count, takes_uncut_file, is_cut: false, earlier: None }
    }

    /// How many portions the file has.
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn is_whole(&self) -> bool {
        self.count == 1
    }

    /// Whether a range has been asked for.
    pub fn is_cut(&self) -> bool {
        self.is_cut
    }

    /// Whether a file that cannot be cut belongs to this portion.
    pub fn takes_uncut_file(&self) -> bool {
        self.takes_uncut_file
    }

    /// Whether the parser has read the whole file, although that belongs to another portion.
    pub fn is_redundant(&self) -> bool {
        !self.is_cut && !self.takes_uncut_file
    }

    /// This portion's range of `total` items.
    pub fn range(&mut self, total: u64) -> Range<u64> {
        self.is_cut = true;
        let bound =
            |number: usize| (u128::from(total) * number as u128 / self.count as u128) as u64;
        bound(self.number)..bound(self.number + 1)
    }

    pub(super) fn set_earlier_lines(&mut self, earlier: EarlierLines) {
        self.earlier = Some(earlier);
    }

    /// The error with its line counted from the top of the file. Only now are the earlier lines read.
    pub fn locate(&self, error: Error) -> Error {
        match &self.earlier {
            Some(earlier) if error.line().is_some() => {
                let lines = BufReader::new(earlier.bytes.clone()).split(earlier.line_end);
                error.lines_down(lines.map_while(Result::ok).count() as u64)
            }
            _ => error,
        }
    }
}

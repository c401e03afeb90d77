//! The columns of F that have been found, kept so that each is found only once.

use std::ops::Range;

use tid_linalg::blocks::{self, SCATTERED, STREAMED};
use tid_linalg::{Mat, Scalar, zeros};

/// The first columns of F, in the blocks in which they were found.
pub(super) struct KeptFactor<T> {
    blocks: Vec<Mat<T>>,
}

impl<T: Scalar> KeptFactor<T> {
    pub fn new() -> Self {
        Self { blocks: Vec::new() }
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.blocks.iter().map(Mat::ncols).sum()
    }

    pub fn push(&mut self, block: Mat<T>) {
        self.blocks.push(block);
    }

    /// Keeps only the first `count` columns.
    pub fn truncate(&mut self, count: usize) {
        let mut left = count;
        for block in &mut self.blocks {
            block.truncate(block.nrows(), left.min(block.ncols()));
            left -= block.ncols();
        }
        self.blocks.retain(|block| block.ncols() > 0);
    }

    /// Some of the columns, each of this length.
    pub fn columns(&self, picks: Range<usize>, length: usize) -> Mat<T> {
        let all = self.slices();
        let mut out = zeros(length, picks.len());
        blocks::fill_columns(&mut out, STREAMED * (length * picks.len()) as f64, |s, out| {
            out.copy_from_slice(all[picks.start + s]);
        });
        out
    }

    /// The listed rows.
    pub fn rows(&self, listed: &[usize]) -> Mat<T> {
        let all = self.slices();
        let mut out = zeros(listed.len(), all.len());
        blocks::fill_columns(&mut out, SCATTERED * (listed.len() * all.len()) as f64, |s, out| {
            for (out, &j) in out.iter_mut().zip(listed) {
                *out = all[s][j];
            }
        });
        out
    }

    fn slices(&self) -> Vec<&[T]> {
        let mut all = Vec::new();
        for block in &self.blocks {
            all.extend((0..block.ncols()).map(|s| block.col_as_slice(s)));
        }
        all
    }
}

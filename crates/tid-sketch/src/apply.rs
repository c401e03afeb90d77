//! Applying an operator: checked, and in parallel.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use tid_linalg::blocks::{self, SCATTERED, STREAMED};
use tid_linalg::{
    Error, Mat, MatRef, Result, SparseMatrix, check_matrix_size, checked_zeros, column_mut,
    transposed,
};

use crate::{Operator, Split, domain};

/// The fewest columns of the input that a task gets. Where the input is stored by rows, the inner
/// loops run across the columns and need more of them.
const NARROWEST_TILE: usize = 12;
const NARROWEST_TILE_BY_ROW: usize = 96;
/// Long runs of each row are read half as fast again. So such a tile grows until it has this many sums, 512 kB, or
/// until only so many tiles are left.
const CACHED_SUMS: usize = 1 << 16;
const FEWEST_WIDE_TILES: usize = 8;
/// The work of one entry of a sparse input: the default sketch adds it to four rows.
const SPARSE_ENTRY_WORK: f64 = 4.0 * SCATTERED;

/// Hands blocks that cover some rows and columns of an input to a function, each with its first row.
type Blocks<'a> =
    dyn Fn(Range<usize>, Range<usize>, &mut dyn FnMut(usize, MatRef<'_, f64>)) + Sync + 'a;

/// Each of these methods also fails with [`Error::TooLarge`] if its result cannot be allocated.
impl dyn Operator + '_ {
    /// S · a.
    ///
    /// # Errors
    /// If `a` does not have as many rows as the operator has columns.
    pub fn apply(&self, a: MatRef<'_, f64>) -> Result<Mat<f64>> {
        self.apply_stacked(1, a.shape(), &|_| a)
    }

    /// a · Sᵀ.
    ///
    /// # Errors
    /// If `a` does not have as many columns as the operator.
    pub fn apply_right(&self, a: MatRef<'_, f64>) -> Result<Mat<f64>> {
        checked_transposed(&self.apply(a.transpose())?)
    }

    /// The share of S · a that comes from `block`, the rows of a from `first` on.
    ///
    /// The shares of blocks that cover a add up to S · a.
    ///
    /// # Errors
    /// If the block reaches past the operator's last column.
    pub fn apply_block(&self, first: usize, block: MatRef<'_, f64>) -> Result<Mat<f64>> {
        let length = domain::length(self.dims())?;
        if first.checked_add(block.nrows()).is_none_or(|end| end > length) {
            let rows = block.nrows();
            return Err(Error::Invalid(format!(
                "{rows} rows from row {first} on reach past the sketch's input of length {length}"
            )));
        }
        self.share_of_stack(first, 1, block.shape(), &|_| block)
    }

    /// S · a, where a is `block(0)` above `block(1)` and so on: `count` blocks, each of this shape.
    ///
    /// # Errors
    /// If a does not have as many rows as the operator has columns, or a block is smaller than `shape`.
    pub fn apply_stacked<'a>(
        &self,
        count: usize,
        shape: (usize, usize),
        block: &(dyn Fn(usize) -> MatRef<'a, f64> + Sync),
    ) -> Result<Mat<f64>> {
        self.check_length(count.saturating_mul(shape.0))?;
        self.share_of_stack(0, count, shape, block)
    }

    /// S · a for a sparse a, in time proportional to its entries and the nonzeros in a column of S.
    ///
    /// # Errors
    /// If `a` does not have as many rows as the operator has columns.
    pub fn apply_sparse(&self, a: &SparseMatrix<'_>) -> Result<Mat<f64>> {
        self.check_length(a.nrows())?;
        a.check_transpose()?;
        checked_transposed(&self.apply_sparse_right(&a.transpose())?)
    }

    /// a · Sᵀ for a sparse a.
    ///
    /// # Errors
    /// If `a` does not have as many columns as the operator.
    pub fn apply_sparse_right(&self, a: &SparseMatrix<'_>) -> Result<Mat<f64>> {
        self.check_length(a.ncols())?;
        self.apply_indexed(a, &|j, index| domain::unravel(j, self.dims(), index))
    }

    /// Σⱼ a[:, j] · S[:, indexⱼ]ᵀ, where `index(j, tuple)` writes indexⱼ.
    ///
    /// This is a · Sᵀ for a matrix of which only some columns are listed, so the operator may have
    /// more columns than a `usize` can count.
    ///
    /// # Errors
    /// If an index is outside the operator's `dims`.
    pub fn apply_indexed(
        &self,
        a: &SparseMatrix<'_>,
        index: &(dyn Fn(usize, &mut [usize]) + Sync),
    ) -> Result<Mat<f64>> {
        let mut out = checked_zeros("a sketch", a.nrows(), self.rows())?;
        // Each task keeps the entries that fall in its own rows of the sketch: there is nothing to add
        // up, so the cut may follow the thread count.
        let parts = blocks::parts(SPARSE_ENTRY_WORK * a.nnz() as f64, 0)
            .min(blocks::threads().next_power_of_two());
        let dims = self.dims();
        let rows = self.rows();
        let is_outside = AtomicBool::new(false);
        let has_bad_row = AtomicBool::new(false);
        blocks::fill_rows(out.as_mut().transpose_mut(), parts, &|own, out| {
            let mut out = out.transpose_mut();
            let mut tuple = vec![0; dims.len()];
            let mut entries = Vec::new();
            for j in 0..a.ncols() {
                if a.column(j).0.is_empty() {
                    continue;
                }
                index(j, &mut tuple);
                if tuple.iter().zip(dims).any(|(i, n)| i >= n) {
                    return is_outside.store(true, Ordering::Relaxed);
                }
                entries.clear();
                self.column(&tuple, &mut entries);
                for &(row, value) in &entries {
                    if own.contains(&row) {
                        a.add_column(j, value, column_mut(&mut out, row - own.start));
                    } else if row >= rows {
                        return has_bad_row.store(true, Ordering::Relaxed);
                    }
                }
            }
        });
        if has_bad_row.into_inner() {
            return Err(bad_row(rows));
        }
        if is_outside.into_inner() {
            return Err(Error::Invalid(format!(
                "an index lies outside the sketch's input of shape {dims:?}"
            )));
        }
        Ok(out)
    }

    /// S with every entry written out.
    ///
    /// # Errors
    /// If it is too large to allocate.
    pub fn matrix(&self) -> Result<Mat<f64>> {
        let length = domain::length(self.dims())?;
        let mut out = checked_zeros("the matrix of a sketch", self.rows(), length)?;
        let mut index = vec![0; self.dims().len()];
        let mut entries = Vec::new();
        for j in 0..length {
            domain::unravel(j, self.dims(), &mut index);
            self.column(&index, &mut entries);
            for (row, value) in entries.drain(..) {
                if row >= out.nrows() {
                    return Err(bad_row(out.nrows()));
                }
                out[(row, j)] += value;
            }
        }
        Ok(out)
    }

    /// Refuses an input of another length than the operator takes.
    #[doc(hidden)]
    pub fn check_length(&self, given: usize) -> Result<()> {
        let length = domain::length(self.dims())?;
        if given == length {
            return Ok(());
        }
        Err(Error::Invalid(format!("the sketch takes vectors of length {length}, not {given}")))
    }

    /// The share of the stacked blocks, which start at row `first` of the input.
    fn share_of_stack<'a>(
        &self,
        first: usize,
        count: usize,
        (rows, columns): (usize, usize),
        block: &(dyn Fn(usize) -> MatRef<'a, f64> + Sync),
    ) -> Result<Mat<f64>> {
        let height = count * rows;
        let by_row = height > 0 && block(0).row_stride() != 1 && block(0).col_stride() == 1;
        let is_too_small = AtomicBool::new(false);
        let out = self.share(first, (height, columns), by_row, &|range, own, add| {
            for number in range.start / rows..range.end.div_ceil(rows) {
                let whole = block(number);
                if whole.nrows() < rows || whole.ncols() < columns {
                    return is_too_small.store(true, Ordering::Relaxed);
                }
                let top = number * rows;
                let start = range.start.max(top);
                let end = range.end.min(top + rows);
                add(start, whole.submatrix(start - top, own.start, end - start, own.len()));
            }
        })?;
        if is_too_small.into_inner() {
            return Err(Error::Invalid(format!("a block is smaller than {rows}×{columns}")));
        }
        Ok(out)
    }

    /// The share of a matrix of this shape, which starts at row `first` of the input and is stored `by_row` or by column.
    #[doc(hidden)]
    pub fn share(
        &self,
        first: usize,
        (height, columns): (usize, usize),
        by_row: bool,
        blocks_of: &Blocks<'_>,
    ) -> Result<Mat<f64>> {
        let mut out = checked_zeros("a sketch", self.rows(), columns)?;
        if height == 0 {
            return Ok(out);
        }
        let tiling = self.tiling(height, columns, by_row);
        blocks::fill_rows(out.as_mut().transpose_mut(), tiling.tiles, &|own, mut out| {
            // Sums are laid out as the input is, so that the inner loops run along memory in both.
            let shape = if by_row { (own.len(), self.rows()) } else { (self.rows(), own.len()) };
            let sum = blocks::accumulate(height, tiling.work_by_rows, shape, |range, sum| {
                let mut sum = if by_row { sum.as_mut().transpose_mut() } else { sum.as_mut() };
                blocks_of(range, own.clone(), &mut |top, block| {
                    self.add_rows(first + top, block, sum.as_mut());
                });
            });
            out.copy_from(if by_row { sum.as_ref() } else { sum.transpose() });
        });
        Ok(out)
    }

    fn tiling(&self, height: usize, columns: usize, by_row: bool) -> Tiling {
        let split = self.split();
        let per_entry =
            if split == Split::Rows { 2.0 * self.rows() as f64 } else { 2.0 * STREAMED };
        let work = per_entry * height as f64 * columns as f64;
        let wide = (CACHED_SUMS / self.rows().max(1)).min(columns / FEWEST_WIDE_TILES);
        let narrowest = if by_row { wide.max(NARROWEST_TILE_BY_ROW) } else { NARROWEST_TILE };
        let tiles = blocks::parts(work, 0).min(1 << (columns / narrowest).max(1).ilog2());
        match split {
            Split::Rows => Tiling { tiles: 1, work_by_rows: work },
            Split::Columns => Tiling { tiles, work_by_rows: 0.0 },
            // The more tiles there are, the less a further cut, which needs accumulators, is worth.
            Split::Any => Tiling { tiles, work_by_rows: work / (tiles * tiles) as f64 },
        }
    }
}

/// How a dense input is shared among threads.
struct Tiling {
    /// The number of blocks of columns.
    tiles: usize,
    /// The work by which each of them is cut further, into blocks of rows.
    work_by_rows: f64,
}

fn bad_row(rows: usize) -> Error {
    Error::Invalid(format!("a column of the operator has an entry beyond its {rows} rows"))
}

fn checked_transposed(a: &Mat<f64>) -> Result<Mat<f64>> {
    check_matrix_size("a sketch", a.ncols(), a.nrows())?;
    Ok(transposed(a.as_ref()))
}

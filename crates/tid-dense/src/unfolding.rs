//! Unfoldings of a dense tensor, as views of its entries.

use std::ops::Range;

use tid_linalg::blocks::{self, SCATTERED, STREAMED};
use tid_linalg::{
    Mat, MatMut, MatRef, MaybeConj, Result, Scalar, add_gram, add_product, as_column_mut,
    checked_size, column_mut, gram, mirror_lower, product, set_product, triangular_factor_by_rows,
    zeros,
};

use crate::tensor::DenseTensor;

/// Slabs with fewer rows than this are copied together into panels, for the sake of the products.
pub(crate) const SHORT_SLAB: usize = 64;
/// The most rows of a panel that is a copy, which should stay in cache, and of one that is a view.
pub(crate) const COPIED_PANEL: usize = 256;
const VIEWED_PANEL: usize = 1 << 12;
/// The entries of a panel that is widened, 512 kB, which stay in cache. A panel of a wide matrix has more, for the sake of the
/// products, but at most one in so many of all.
const WIDENED_PANEL: usize = 1 << 16;
const FEWEST_WIDENED_PANELS: usize = 16;
/// The rows that are gathered together, which fill a cache line of each column of the copy.
const GATHERED_ROWS: usize = 8;
/// Neighbours in memory are copied as a run if there are at least so many.
const SHORTEST_RUN: usize = 16;
/// The fewest rows of a product that are worth a task, which has to pack the other operand anew.
pub(crate) const SHORTEST_TASK: usize = 512;

/// The matrix A with one column for each slice of a mode, and so one row for each fibre.
///
/// In memory it is a stack of slabs, each an ordinary strided matrix. Kernels work on panels: some
/// consecutive rows.
#[derive(Debug)]
pub struct Unfolding<'a, T: Scalar = f64> {
    tensor: DenseTensor<'a, T>,
    mode: usize,
    /// The products of the sizes of the modes that are slower in memory, and of those that are faster.
    outer: usize,
    inner: usize,
}

impl<'a, T: Scalar> Unfolding<'a, T> {
    /// The unfolding of `tensor` along `mode`.
    pub fn new(tensor: DenseTensor<'a, T>, mode: usize) -> Self {
        let slower = tensor.memory_order().into_iter().take_while(|&other| other != mode);
        let outer = slower.map(|other| tensor.shape()[other]).product();
        let inner = tensor.strides()[mode];
        Self { tensor, mode, outer, inner }
    }

    /// The number of fibres.
    pub fn nrows(&self) -> usize {
        self.outer * self.inner
    }

    /// The number of slices.
    pub fn ncols(&self) -> usize {
        self.tensor.shape()[self.mode]
    }

    /// The index, in the other modes, of the fibre in this row.
    pub fn fibre_index(&self, row: usize) -> Vec<usize> {
        let mut index = self.tensor.index_of(self.offset(row));
        index.remove(self.mode);
        index
    }

    /// AᴴA.
    ///
    /// # Errors
    /// If it is too large to allocate.
    #[inline(never)]
    pub fn gram(&self) -> Result<Mat<T>> {
        let n = self.ncols();
        checked_size("a Gram matrix", &[n, n])?;
        if let Some(a) = self.as_matrix() {
            return Ok(gram(a));
        }
        let mut sum = blocks::accumulate(self.nrows(), self.work(n / 2), (n, n), |rows, sum| {
            self.for_each_panel(rows, |_, panel| add_gram(sum.as_mut(), panel));
        });
        mirror_lower(&mut sum);
        Ok(sum)
    }

    /// R of a QR factorization of A: as accurate as A, and as small as its Gram matrix.
    #[inline(never)]
    pub fn triangular_factor(&self) -> Mat<T> {
        let all: Vec<usize> = (0..self.ncols()).collect();
        triangular_factor_by_rows((self.nrows(), self.ncols()), &|rows, out| {
            self.copy_block(rows, &all, out)
        })
    }

    /// The other modes, from the slowest in memory to the fastest. They index the rows in that order.
    pub(crate) fn other_modes(&self) -> Vec<usize> {
        self.tensor.memory_order().into_iter().filter(|&other| other != self.mode).collect()
    }

    /// The sizes of those modes.
    pub(crate) fn other_sizes(&self) -> Vec<usize> {
        self.other_modes().into_iter().map(|other| self.tensor.shape()[other]).collect()
    }

    /// The distance in memory between neighbours in a fibre. Where it is 1, A is one row-major slab.
    /// Otherwise each slab is column-major, with this many rows.
    pub(crate) fn stride(&self) -> usize {
        self.inner
    }

    pub(crate) fn slab_count(&self) -> usize {
        if self.inner == 1 { 1 } else { self.outer }
    }

    pub(crate) fn slab_height(&self) -> usize {
        if self.inner == 1 { self.outer } else { self.inner }
    }

    /// The real matrix of the entries' parts, which are neighbours in memory. So they lie side by side if A is stored by
    /// rows, and otherwise one above the other.
    pub(crate) fn of_parts(&self) -> Unfolding<'_> {
        let shape = match self.inner {
            1 => [self.outer, T::PARTS * self.ncols(), 1],
            inner => [self.outer, self.ncols(), T::PARTS * inner],
        };
        Unfolding::new(self.tensor.parts_in_shape(&shape), 1)
    }

    /// Whether the entries are widened as they are read.
    pub(crate) fn is_narrow(&self) -> bool {
        self.tensor.entries().is_narrow()
    }

    /// A, if it lies in memory as one matrix.
    pub(crate) fn as_matrix(&self) -> Option<MatRef<'_, T>> {
        (self.slab_count() == 1 && !self.is_narrow()).then(|| self.slab(0))
    }

    fn slab(&self, slab: usize) -> MatRef<'_, T> {
        let size = self.slab_height() * self.ncols();
        self.laid_out(
            &self.tensor.values()[slab * size..][..size],
            self.slab_height(),
            self.ncols(),
        )
    }

    /// The matrix of these values that is stored as a slab is.
    fn laid_out<'v>(&self, values: &'v [T], rows: usize, columns: usize) -> MatRef<'v, T> {
        if self.inner == 1 {
            MatRef::from_row_major_slice(values, rows, columns)
        } else {
            MatRef::from_column_major_slice(values, rows, columns)
        }
    }

    /// A[rows, columns], for rows in one slab: a view, or a copy in `scratch` if the entries are narrow.
    pub(crate) fn block<'s>(
        &'s self,
        rows: Range<usize>,
        columns: Range<usize>,
        scratch: &'s mut Vec<T>,
    ) -> MatRef<'s, T> {
        let height = self.slab_height();
        if !self.is_narrow() {
            let slab = self.slab(rows.start / height);
            return slab.submatrix(rows.start % height, columns.start, rows.len(), columns.len());
        }
        let start = self.offset(rows.start) + columns.start * self.inner;
        let (length, stride) =
            if self.inner == 1 { (columns.len(), self.ncols()) } else { (rows.len(), self.inner) };
        scratch.resize(rows.len() * columns.len(), T::ZERO);
        if length == stride {
            self.tensor.entries().copy_run(start, scratch);
        } else {
            for (line, out) in scratch.chunks_mut(length.max(1)).enumerate() {
                self.tensor.entries().copy_run(start + line * stride, out);
            }
        }
        self.laid_out(scratch, rows.len(), columns.len())
    }

    /// Where the fibre in this row starts.
    fn offset(&self, row: usize) -> usize {
        row / self.inner * self.inner * self.ncols() + row % self.inner
    }

    /// The work of a product with this many vectors.
    pub(crate) fn work(&self, vectors: usize) -> f64 {
        (T::PARTS * self.tensor.entry_count()) as f64
            * STREAMED.max(2.0 * (T::PARTS * vectors) as f64)
    }

    /// Cuts `rows` into the ranges that [`panel`](Self::panel) serves best, of at most `length` rows.
    pub(crate) fn panels(
        &self,
        rows: Range<usize>,
        mut length: usize,
    ) -> impl Iterator<Item = Range<usize>> + use<T> {
        let mut height = self.slab_height();
        if height < SHORT_SLAB {
            // Panels are copies, and ignore where slabs end.
            height = usize::MAX;
            length = length.min(COPIED_PANEL);
        }
        if self.is_narrow() {
            length = length.min(lines_of_widened_panel(self.nrows(), self.ncols()));
        }
        cut_at_multiples(rows, height, length)
    }

    /// The rows `rows`: a [block](Self::block) if they lie in one slab, and otherwise a copy in `scratch`.
    pub(crate) fn panel<'s>(
        &'s self,
        rows: Range<usize>,
        scratch: &'s mut Vec<T>,
    ) -> MatRef<'s, T> {
        let height = self.slab_height();
        if rows.start % height + rows.len() <= height {
            return self.block(rows, 0..self.ncols(), scratch);
        }
        scratch.resize(rows.len() * self.ncols(), T::ZERO);
        let copy = MatMut::from_column_major_slice_mut(scratch, rows.len(), self.ncols());
        self.copy_block(rows.clone(), &(0..self.ncols()).collect::<Vec<_>>(), copy);
        MatRef::from_column_major_slice(scratch, rows.len(), self.ncols())
    }

    /// Visits panels that cover `rows`, each with its range.
    pub(crate) fn for_each_panel(
        &self,
        rows: Range<usize>,
        mut visit: impl FnMut(Range<usize>, MatRef<'_, T>),
    ) {
        let mut scratch = Vec::new();
        for rows in self.panels(rows, VIEWED_PANEL) {
            visit(rows.clone(), self.panel(rows, &mut scratch));
        }
    }

    /// Calls `update` on each panel and its part of `numbers`, which has one for each row. That takes the work of
    /// a product with so many vectors.
    pub(crate) fn update_rows(
        &self,
        numbers: &mut [f64],
        vectors: usize,
        update: impl Fn(MatRef<'_, T>, &mut [f64]) + Sync,
    ) {
        blocks::fill_rows(as_column_mut(numbers), self.row_parts(vectors), &|range, mut own| {
            let own = column_mut(&mut own, 0);
            self.for_each_panel(range.clone(), |rows, panel| {
                update(panel, &mut own[rows.start - range.start..][..rows.len()]);
            });
        });
    }

    /// The blocks of rows among which a product with so many vectors is shared.
    fn row_parts(&self, vectors: usize) -> usize {
        blocks::parts(self.work(vectors), 0).min((self.nrows() / SHORTEST_TASK).max(2))
    }

    /// The listed rows, as columns.
    pub(crate) fn fibres(&self, rows: &[usize]) -> Mat<T> {
        let along: Vec<usize> = (0..self.ncols()).map(|column| column * self.inner).collect();
        let mut out = zeros(self.ncols(), rows.len());
        blocks::fill_columns(&mut out, SCATTERED * (self.ncols() * rows.len()) as f64, |j, out| {
            self.tensor.entries().copy_at(self.offset(rows[j]), &along, out);
        });
        out
    }

    /// The listed columns.
    pub(crate) fn slices(&self, columns: &[usize]) -> Mat<T> {
        let mut out = zeros(self.nrows(), columns.len());
        let parts = blocks::parts(SCATTERED * (self.nrows() * columns.len()) as f64, 0);
        blocks::fill_rows(out.as_mut(), parts, &|rows, out| self.copy_block(rows, columns, out));
        out
    }

    /// Copies A[rows, columns] to `out`, whose columns are contiguous.
    pub(crate) fn copy_block(&self, rows: Range<usize>, columns: &[usize], mut out: MatMut<'_, T>) {
        let entries = self.tensor.entries();
        if self.inner >= SHORTEST_RUN {
            for part in cut_at_multiples(rows.clone(), self.inner, self.inner) {
                let start = self.offset(part.start);
                for (j, &column) in columns.iter().enumerate() {
                    let out = &mut column_mut(&mut out, j)[part.start - rows.start..][..part.len()];
                    entries.copy_run(start + column * self.inner, out);
                }
            }
            return;
        }
        for part in blocks::chunks(rows.clone(), GATHERED_ROWS) {
            let starts: [usize; GATHERED_ROWS] =
                std::array::from_fn(|i| self.offset(part.start + i));
            for (j, &column) in columns.iter().enumerate() {
                let out = &mut column_mut(&mut out, j)[part.start - rows.start..][..part.len()];
                entries.copy_at(column * self.inner, &starts, out);
            }
        }
    }

    /// A · x.
    pub(crate) fn times(&self, x: MatRef<'_, impl MaybeConj<T>>) -> Mat<T> {
        let mut out = zeros(self.nrows(), x.ncols());
        blocks::fill_rows(out.as_mut(), self.row_parts(x.ncols()), &|range, mut out| {
            self.for_each_panel(range.clone(), |rows, panel| {
                let out = out.as_mut().subrows_mut(rows.start - range.start, rows.len());
                set_product(out, panel, x);
            });
        });
        out
    }

    /// Aᵀ · y.
    pub(crate) fn transpose_times(&self, y: MatRef<'_, impl MaybeConj<T>>) -> Mat<T> {
        if let Some(a) = self.as_matrix() {
            return product(a.transpose(), y);
        }
        if self.slab_count() == 1 && self.nrows() <= self.ncols() {
            return self.transpose_times_by_columns(y);
        }
        let shape = (self.ncols(), y.ncols());
        blocks::accumulate(self.nrows(), self.work(y.ncols()), shape, |rows, sum| {
            self.for_each_panel(rows, |rows, panel| {
                let y = y.subrows(rows.start, rows.len());
                add_product(sum.as_mut(), 1.0, panel.transpose(), y);
            });
        })
    }

    /// The same for one wide slab, of which a panel of rows would pass over the whole result.
    fn transpose_times_by_columns(&self, y: MatRef<'_, impl MaybeConj<T>>) -> Mat<T> {
        let mut out = zeros(self.ncols(), y.ncols());
        let width = lines_of_widened_panel(self.ncols(), self.nrows());
        let parts = blocks::parts(self.work(y.ncols()), 0).min(self.ncols().div_ceil(width));
        blocks::fill_rows(out.as_mut(), parts, &|own, mut out| {
            let mut scratch = Vec::new();
            for columns in blocks::chunks(own.clone(), width) {
                let out = out.as_mut().subrows_mut(columns.start - own.start, columns.len());
                set_product(out, self.block(0..self.nrows(), columns, &mut scratch).transpose(), y);
            }
        });
        out
    }
}

/// How many of `count` rows or columns of this `length` are widened together.
fn lines_of_widened_panel(count: usize, length: usize) -> usize {
    let for_products = COPIED_PANEL.min(count.div_ceil(FEWEST_WIDENED_PANELS));
    (WIDENED_PANEL / length.max(1)).max(for_products).max(1)
}

/// Ranges of at most `length` that cover `rows`, of which none crosses a multiple of `height`.
pub(crate) fn cut_at_multiples(
    rows: Range<usize>,
    height: usize,
    length: usize,
) -> impl Iterator<Item = Range<usize>> {
    let slabs = rows.start / height..rows.end.div_ceil(height);
    slabs.flat_map(move |slab| {
        let start = rows.start.max(slab * height);
        let end = rows.end.min((slab + 1).saturating_mul(height));
        blocks::chunks(start..end, length)
    })
}

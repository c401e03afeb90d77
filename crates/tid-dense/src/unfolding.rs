//! Unfoldings of a dense tensor, as views of its entries.

use std::ops::Range;

use tid_colselect::{Columns, Source};
use tid_linalg::blocks::{self, SCATTERED, STREAMED};
use tid_linalg::{
    Mat, MatRef, Result, Seed, add_gram, add_product, checked_size, column_squares, mirror_lower,
    row_squares, set_product, triangular_factor,
};
use tid_sketch::{Identity, Operator, Sketch};

use crate::DenseTensor;

/// Slabs with fewer rows than this are copied together into panels, for the sake of the products.
const SHORT_SLAB: usize = 64;

/// The matrix A with one column for each slice of a mode, and so one row for each fibre.
///
/// In memory it is a stack of slabs, each an ordinary strided matrix.
#[derive(Debug)]
pub struct Unfolding<'a> {
    tensor: DenseTensor<'a>,
    mode: usize,
    /// The products of the sizes of the modes that are slower in memory, and of those that are faster.
    pub(crate) outer: usize,
    pub(crate) inner: usize,
}

impl<'a> Unfolding<'a> {
    /// The unfolding of `tensor` along `mode`.
    pub fn new(tensor: DenseTensor<'a>, mode: usize) -> Self {
        let inner = tensor.strides()[mode];
        let slower = tensor.memory_order().into_iter().take_while(|&other| other != mode);
        Self { outer: slower.map(|other| tensor.shape()[other]).product(), inner, tensor, mode }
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

    /// AᵀA.
    ///
    /// # Errors
    /// If it is too large to allocate.
    pub fn gram(&self) -> Result<Mat<f64>> {
        let n = self.ncols();
        checked_size("a Gram matrix", &[n, n])?;
        let mut gram = blocks::accumulate(self.nrows(), self.work(n / 2), (n, n), |rows, sum| {
            self.for_each_panel(rows, |_, panel| add_gram(sum.as_mut(), panel));
        });
        mirror_lower(&mut gram);
        Ok(gram)
    }

    /// R of a QR factorization of A: as accurate as A, and as small as its Gram matrix.
    pub fn triangular_factor(&self) -> Mat<f64> {
        let (count, rows) = self.slabs();
        triangular_factor(count, (rows, self.ncols()), &|slab| self.slab(slab))
    }

    /// S · A, or A itself if that is no taller.
    ///
    /// # Errors
    /// If the sketch cannot serve an input of this shape.
    pub fn sketch(&self, sketch: &dyn Sketch, rows: usize, seed: Seed) -> Result<Mat<f64>> {
        let others = self.tensor.memory_order().into_iter().filter(|&other| other != self.mode);
        let dims: Vec<usize> = others.map(|other| self.tensor.shape()[other]).collect();
        let (count, height) = self.slabs();
        let sketch = if self.nrows() <= rows { &Identity } else { sketch };
        sketch
            .operator(rows, &dims, seed)?
            .apply_stacked(count, (height, self.ncols()), &|slab| self.slab(slab))
    }

    /// The share of A in the sketch of a taller matrix, of which it is the rows from `first` on.
    ///
    /// # Errors
    /// If the sketch is too large to allocate.
    pub fn sketch_from(&self, first: usize, operator: &dyn Operator) -> Result<Mat<f64>> {
        let (count, height) = self.slabs();
        operator.share(first, count, (height, self.ncols()), &|slab| self.slab(slab))
    }

    /// A, to select slices from.
    pub fn into_slices(self) -> Source<'a> {
        Source::explicit(Oriented { unfolding: self, by_fibre: false })
    }

    /// Aᵀ, to select fibres from.
    pub fn into_fibres(self) -> Source<'a> {
        Source::explicit(Oriented { unfolding: self, by_fibre: true })
    }

    /// The number of slabs, and the rows of each.
    pub(crate) fn slabs(&self) -> (usize, usize) {
        if self.inner == 1 { (1, self.outer) } else { (self.outer, self.inner) }
    }

    pub(crate) fn slab(&self, slab: usize) -> MatRef<'_, f64> {
        let (values, n) = (self.tensor.values(), self.ncols());
        match self.inner {
            1 => MatRef::from_row_major_slice(values, self.outer, n),
            inner => {
                MatRef::from_column_major_slice(&values[slab * inner * n..][..inner * n], inner, n)
            }
        }
    }

    /// Where the fibre in this row starts.
    fn offset(&self, row: usize) -> usize {
        row / self.inner * self.inner * self.ncols() + row % self.inner
    }

    /// The work of a product with this many vectors.
    pub(crate) fn work(&self, vectors: usize) -> f64 {
        self.tensor.values().len() as f64 * STREAMED.max(2.0 * vectors as f64)
    }

    /// Cuts `rows` into the ranges that [`panel`](Self::panel) serves best, of at most `length` rows.
    pub(crate) fn panels(
        &self,
        rows: Range<usize>,
        length: usize,
    ) -> impl Iterator<Item = Range<usize>> + use<> {
        let height = self.slabs().1;
        let (height, length) =
            if height < SHORT_SLAB { (usize::MAX, length.min(256)) } else { (height, length) };
        let slabs = rows.start / height..rows.end.div_ceil(height);
        slabs.flat_map(move |slab| {
            blocks::chunks(
                rows.start.max(slab * height)..rows.end.min((slab + 1).saturating_mul(height)),
                length,
            )
        })
    }

    /// The rows `rows`: a view if they lie in one slab, and otherwise a copy in `scratch`.
    pub(crate) fn panel<'s>(
        &'s self,
        rows: Range<usize>,
        scratch: &'s mut Mat<f64>,
    ) -> MatRef<'s, f64> {
        let height = self.slabs().1;
        if rows.start % height + rows.len() <= height {
            return self.slab(rows.start / height).subrows(rows.start % height, rows.len());
        }
        *scratch = self.fibres(&rows.collect::<Vec<_>>());
        Mat::transpose(scratch)
    }

    pub(crate) fn for_each_panel(
        &self,
        rows: Range<usize>,
        mut visit: impl FnMut(Range<usize>, MatRef<'_, f64>),
    ) {
        let mut scratch = Mat::new();
        self.panels(rows, 1 << 12)
            .for_each(|rows| visit(rows.clone(), self.panel(rows, &mut scratch)));
    }

    /// The listed rows, as columns.
    fn fibres(&self, rows: &[usize]) -> Mat<f64> {
        let starts: Vec<usize> = rows.iter().map(|&row| self.offset(row)).collect();
        let values = self.tensor.values();
        Mat::from_fn(self.ncols(), rows.len(), |i, j| values[starts[j] + i * self.inner])
    }

    /// The listed columns.
    fn slices(&self, columns: &[usize]) -> Mat<f64> {
        let (mut out, values) = (Mat::zeros(self.nrows(), columns.len()), self.tensor.values());
        let parts = blocks::parts(SCATTERED * (self.nrows() * columns.len()) as f64, 0);
        blocks::fill_rows(out.as_mut(), parts, &|range, mut out| {
            for rows in blocks::chunks(range.clone(), 64) {
                let starts: Vec<usize> = rows.clone().map(|row| self.offset(row)).collect();
                for (j, &column) in columns.iter().enumerate() {
                    let out = &mut tid_linalg::column_mut(&mut out, j)[rows.start - range.start..];
                    out.iter_mut()
                        .zip(&starts)
                        .for_each(|(out, start)| *out = values[start + column * self.inner]);
                }
            }
        });
        out
    }

    /// A · x.
    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        let mut out = Mat::zeros(self.nrows(), x.ncols());
        blocks::fill_rows(
            out.as_mut(),
            blocks::parts(self.work(x.ncols()), 0).min(self.nrows() / 128),
            &|range, mut out| {
                self.for_each_panel(range.clone(), |rows, panel| {
                    set_product(
                        out.as_mut().subrows_mut(rows.start - range.start, rows.len()),
                        panel,
                        x,
                    );
                });
            },
        );
        out
    }

    /// Aᵀ · y.
    pub(crate) fn transpose_times(&self, y: MatRef<'_, f64>) -> Mat<f64> {
        if self.slabs().0 == 1 {
            return tid_linalg::product(self.slab(0).transpose(), y);
        }
        blocks::accumulate(
            self.nrows(),
            self.work(y.ncols()),
            (self.ncols(), y.ncols()),
            |rows, sum| {
                self.for_each_panel(rows, |rows, panel| {
                    add_product(
                        sum.as_mut(),
                        1.0,
                        panel.transpose(),
                        y.subrows(rows.start, rows.len()),
                    )
                });
            },
        )
    }
}

/// An unfolding or its transpose.
struct Oriented<'a> {
    unfolding: Unfolding<'a>,
    by_fibre: bool,
}

impl Columns for Oriented<'_> {
    fn dims(&self) -> (usize, usize) {
        let (fibres, slices) = (self.unfolding.nrows(), self.unfolding.ncols());
        if self.by_fibre { (slices, fibres) } else { (fibres, slices) }
    }

    fn squares(&self) -> Vec<f64> {
        let a = &self.unfolding;
        if self.by_fibre {
            return blocks::concat(a.nrows(), a.work(1), |rows| {
                let mut squares = Vec::with_capacity(rows.len());
                a.for_each_panel(rows, |_, panel| squares.extend(row_squares(panel)));
                squares
            });
        }
        let sums = blocks::accumulate(a.nrows(), a.work(1), (a.ncols(), 1), |rows, sums| {
            a.for_each_panel(rows, |_, panel| {
                tid_linalg::simd::axpy(sums.col_as_slice_mut(0), 1.0, &column_squares(panel))
            });
        });
        sums.col_as_slice(0).to_vec()
    }

    fn gather(&self, columns: &[usize]) -> Mat<f64> {
        if self.by_fibre { self.unfolding.fibres(columns) } else { self.unfolding.slices(columns) }
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        if self.by_fibre { self.unfolding.transpose_times(x) } else { self.unfolding.times(x) }
    }

    fn transpose_times(&self, q: MatRef<'_, f64>) -> Mat<f64> {
        if self.by_fibre { self.unfolding.times(q) } else { self.unfolding.transpose_times(q) }
    }

    fn scan_share(&self) -> f64 {
        let contiguous =
            if self.by_fibre { self.unfolding.inner == 1 } else { self.unfolding.inner >= 8 };
        if contiguous { 0.25 } else { 0.03 }
    }
}

//! Applying an operator: checked, and in parallel.

use std::ops::Range;

use tid_linalg::blocks::{self, SCATTERED, STREAMED};
use tid_linalg::{
    Error, Mat, MatMut, MatRef, Result, Seed, SparseMatrix, add_product, checked_size, column_mut,
    scale_rows_into, transposed,
};

use crate::{Identity, Operator, Separable, Sketch, Split, domain};

/// Terms of a Khatri-Rao product that are transformed together: their sketches stay in cache.
const PANEL: usize = 192;
/// The most entries of a Khatri-Rao column that an operator without structure is made to form.
const LONGEST_FORMED: usize = 1 << 16;

/// What is made of the combined transforms of so many terms.
type Combined<'a> = dyn Fn(&dyn Separable, usize) -> Result<Mat<f64>> + 'a;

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
        Ok(transposed(self.apply(a.transpose())?.as_ref()))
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
        self.share(first, 1, block.shape(), &|_| block)
    }

    /// S · a, where a is `block(0)` above `block(1)` and so on: `count` blocks, each of this shape.
    ///
    /// # Errors
    /// If a does not have as many rows as the operator has columns.
    pub fn apply_stacked<'a>(
        &self,
        count: usize,
        shape: (usize, usize),
        block: &(dyn Fn(usize) -> MatRef<'a, f64> + Sync),
    ) -> Result<Mat<f64>> {
        self.check_length(count.saturating_mul(shape.0))?;
        self.share(0, count, shape, block)
    }

    /// S · a for a sparse a, in time proportional to its entries and the nonzeros in a column of S.
    ///
    /// # Errors
    /// If `a` does not have as many rows as the operator has columns.
    pub fn apply_sparse(&self, a: &SparseMatrix<'_>) -> Result<Mat<f64>> {
        Ok(transposed(self.apply_sparse_right(&a.transpose())?.as_ref()))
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
    /// If the result is too large to allocate.
    pub fn apply_indexed(
        &self,
        a: &SparseMatrix<'_>,
        index: &(dyn Fn(usize, &mut [usize]) + Sync),
    ) -> Result<Mat<f64>> {
        checked_size("a sketch", &[a.nrows(), self.rows()])?;
        let mut out = Mat::zeros(a.nrows(), self.rows());
        // Each task keeps the entries that fall in its own rows of the sketch: there is nothing to add
        // up, so the cut may follow the thread count.
        let parts = blocks::parts(4.0 * SCATTERED * a.nnz() as f64, 0)
            .min(blocks::threads().next_power_of_two());
        blocks::fill_rows(out.as_mut().transpose_mut(), parts, &|own, out| {
            let mut out = out.transpose_mut();
            let (mut tuple, mut entries) = (vec![0; self.dims().len()], Vec::new());
            for j in (0..a.ncols()).filter(|&j| !a.column(j).0.is_empty()) {
                index(j, &mut tuple);
                entries.clear();
                self.column(&tuple, &mut entries);
                for &(row, value) in entries.iter().filter(|(row, _)| own.contains(row)) {
                    a.add_column(j, value, column_mut(&mut out, row - own.start));
                }
            }
        });
        Ok(out)
    }

    /// S · (A₀ ⊙ A₁ ⊙ …), where column t of the Khatri-Rao product is A₀[:, t] ⊗ A₁[:, t] ⊗ ….
    ///
    /// # Errors
    /// If the factors do not match the operator's `dims`, or the product is long and the operator
    /// is not [`Separable`].
    pub fn apply_khatri_rao(&self, factors: &[MatRef<'_, f64>]) -> Result<Mat<f64>> {
        self.through_structure(factors, &|structure, terms| {
            checked_size("a sketch", &[structure.width(), terms])?;
            let mut out = Mat::zeros(structure.width(), terms);
            let parts = blocks::parts(transform_work(structure, factors), 0);
            blocks::fill_rows(out.as_mut().transpose_mut(), parts, &|range, mut out| {
                for_each_panel(structure, factors, range.clone(), |terms, panel| {
                    out.as_mut()
                        .subrows_mut(terms.start - range.start, terms.len())
                        .copy_from(panel.transpose());
                });
            });
            Ok(out)
        })
    }

    /// S · (A₀ ⊙ A₁ ⊙ …) · diag(weights) · lastᵀ: the sketch of an unfolding of a CP tensor.
    ///
    /// Nothing is held whose size grows with the number of terms.
    ///
    /// # Errors
    /// As [`apply_khatri_rao`](#method.apply_khatri_rao), or if `weights` or `last` have another
    /// number of terms.
    pub fn apply_cp(
        &self,
        factors: &[MatRef<'_, f64>],
        weights: &[f64],
        last: MatRef<'_, f64>,
    ) -> Result<Mat<f64>> {
        self.through_structure(factors, &|structure, terms| {
            if weights.len() != terms || last.ncols() != terms {
                let (weights, last) = (weights.len(), last.ncols());
                return Err(Error::Invalid(format!(
                    "{weights} weights and {last} columns for {terms} terms"
                )));
            }
            let shape = (structure.width(), last.nrows());
            let size = checked_size("a sketch", &[shape.0, shape.1])?;
            let work = transform_work(structure, factors) + 2.0 * size as f64 * terms as f64;
            Ok(blocks::accumulate(terms, work, shape, |range, sum| {
                let mut scaled = Mat::zeros(PANEL.min(range.len()), last.nrows());
                for_each_panel(structure, factors, range, |terms, panel| {
                    let mut scaled = scaled.subrows_mut(0, terms.len());
                    scale_rows_into(
                        scaled.as_mut(),
                        &weights[terms.clone()],
                        last.subcols(terms.start, terms.len()).transpose(),
                    );
                    add_product(sum.as_mut(), 1.0, panel, scaled.as_ref());
                });
            }))
        })
    }

    /// S with every entry written out.
    ///
    /// # Errors
    /// If it is too large to allocate.
    pub fn matrix(&self) -> Result<Mat<f64>> {
        let length = domain::length(self.dims())?;
        checked_size("the matrix of a sketch", &[self.rows(), length])?;
        let mut out = Mat::zeros(self.rows(), length);
        let (mut index, mut entries) = (vec![0; self.dims().len()], Vec::new());
        for j in 0..length {
            domain::unravel(j, self.dims(), &mut index);
            self.column(&index, &mut entries);
            entries.drain(..).for_each(|(row, value)| out[(row, j)] += value);
        }
        Ok(out)
    }

    fn check_length(&self, given: usize) -> Result<()> {
        let length = domain::length(self.dims())?;
        if given == length {
            return Ok(());
        }
        Err(Error::Invalid(format!("the sketch takes vectors of length {length}, not {given}")))
    }

    /// The share of the stacked blocks, which start at row `first` of the input.
    #[doc(hidden)]
    pub fn share<'a>(
        &self,
        first: usize,
        count: usize,
        (rows, columns): (usize, usize),
        block: &(dyn Fn(usize) -> MatRef<'a, f64> + Sync),
    ) -> Result<Mat<f64>> {
        checked_size("a sketch", &[self.rows(), columns])?;
        let mut out = Mat::zeros(self.rows(), columns);
        let height = count * rows;
        if height == 0 {
            return Ok(out);
        }
        // Sums are laid out as the input is, so that the inner loops run along memory in both.
        let by_row = block(0).row_stride() != 1 && block(0).col_stride() == 1;
        let per_entry =
            if self.split() == Split::Rows { 2.0 * self.rows() as f64 } else { 2.0 * STREAMED };
        let work = per_entry * height as f64 * columns as f64;
        let narrowest = if by_row { 96 } else { 12 };
        let tiles = match self.split() {
            Split::Rows => 1,
            _ => blocks::parts(work, 0).min(1 << (columns / narrowest).max(1).ilog2()),
        };
        let tile_work =
            if self.split() == Split::Columns { 0.0 } else { work / (tiles * tiles) as f64 };
        blocks::fill_rows(out.as_mut().transpose_mut(), tiles, &|own, mut out| {
            let shape = if by_row { (own.len(), self.rows()) } else { (self.rows(), own.len()) };
            let sum = blocks::accumulate(height, tile_work, shape, |range, sum| {
                let mut sum = if by_row { sum.as_mut().transpose_mut() } else { sum.as_mut() };
                for slab in range.start / rows..range.end.div_ceil(rows) {
                    let (start, end) =
                        (range.start.max(slab * rows), range.end.min((slab + 1) * rows));
                    let part = block(slab).submatrix(
                        start - slab * rows,
                        own.start,
                        end - start,
                        own.len(),
                    );
                    self.add_rows(first + start, part, sum.as_mut());
                }
            });
            out.copy_from(if by_row { sum.as_ref() } else { sum.transpose() });
        });
        Ok(out)
    }

    /// Finishes what `combined` makes of the transformed factors; an operator without structure
    /// applies to what it makes of the factors themselves.
    fn through_structure(
        &self,
        factors: &[MatRef<'_, f64>],
        combined: &Combined<'_>,
    ) -> Result<Mat<f64>> {
        let terms = factors.first().map_or(0, |factor| factor.ncols());
        if !factors.iter().map(|factor| factor.shape()).eq(self.dims().iter().map(|&n| (n, terms)))
        {
            let shapes: Vec<_> = factors.iter().map(|factor| factor.shape()).collect();
            return Err(Error::Invalid(format!(
                "factors of shapes {shapes:?} do not match a sketch of {:?}",
                self.dims()
            )));
        }
        if let Some(structure) = self.separable() {
            return Ok(structure.finish(combined(structure, terms)?));
        }
        if factors.len() > 1 && domain::length(self.dims())? > LONGEST_FORMED {
            return Err(Error::Unsupported(format!(
                "this sketch would have to form a Khatri-Rao product of shape {:?}; \
                 kfjlt, tensorsketch, khatri-rao and spherical need not",
                self.dims()
            )));
        }
        let identity = Identity.operator(1, self.dims(), Seed::default())?;
        self.apply(identity.through_structure(factors, combined)?.as_ref())
    }
}

fn transform_work(structure: &dyn Separable, factors: &[MatRef<'_, f64>]) -> f64 {
    factors
        .iter()
        .map(|a| STREAMED * (a.nrows() + structure.width()) as f64 * a.ncols() as f64)
        .sum()
}

/// Visits the combined transforms of each panel of `terms`, as width × terms.
fn for_each_panel(
    structure: &dyn Separable,
    factors: &[MatRef<'_, f64>],
    terms: Range<usize>,
    mut visit: impl FnMut(Range<usize>, MatRef<'_, f64>),
) {
    let length = PANEL.min(terms.len()).min(((1 << 22) / structure.width().max(1)).max(8));
    let [mut product, mut other] = [(); 2].map(|()| Mat::zeros(length, structure.width()));
    for panel in blocks::chunks(terms, length) {
        let [mut product, mut other]: [MatMut<'_, f64>; 2] = [&mut product, &mut other]
            .map(|store| store.subrows_mut(0, panel.len()).transpose_mut());
        structure.transform(0, factors[0].subcols(panel.start, panel.len()), product.as_mut());
        for (mode, factor) in factors.iter().enumerate().skip(1) {
            structure.transform(mode, factor.subcols(panel.start, panel.len()), other.as_mut());
            structure.combine(product.as_mut(), other.as_ref());
        }
        visit(panel, product.as_ref());
    }
}

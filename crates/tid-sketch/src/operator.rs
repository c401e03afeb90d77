//! The traits that a sketch implements.

use std::fmt::Debug;
use std::sync::Arc;

use tid_linalg::{Mat, MatMut, MatRef, Result, Seed, add_product, blocks};

use crate::domain;

/// The columns of a dense operator that exist at a time: enough for a product at full speed.
const PANEL: usize = 256;

/// A recipe for random operators S with E‖Sx‖² = ‖x‖².
pub trait Sketch: Debug + Send + Sync {
    /// The name by which users know the sketch.
    fn name(&self) -> &str;

    /// The operator that `seed` picks.
    ///
    /// Its input is indexed by tuples below `dims`, the last index running fastest; a plain vector
    /// of length n has `dims = [n]`. It has `rows` rows, unless the recipe says otherwise.
    ///
    /// # Errors
    /// If `rows` is 0, the recipe cannot serve an input of this size, or what the operator stores is
    /// too large to allocate.
    fn operator(&self, rows: usize, dims: &[usize], seed: Seed) -> Result<Box<dyn Operator>>;

    /// Whether the operators are [`Separable`].
    fn is_separable(&self) -> bool {
        false
    }
}

impl<S: Sketch + ?Sized> Sketch for Arc<S> {
    fn name(&self) -> &str {
        (**self).name()
    }

    fn operator(&self, rows: usize, dims: &[usize], seed: Seed) -> Result<Box<dyn Operator>> {
        (**self).operator(rows, dims, seed)
    }

    fn is_separable(&self) -> bool {
        (**self).is_separable()
    }
}

/// A linear map S of which any column can be had on its own, so that it applies to any part of an
/// input and the parts add up.
///
/// These methods are for implementing an operator, and take their arguments on trust. To use one,
/// call [`apply`](#method.apply) and its siblings, which check.
pub trait Operator: Send + Sync {
    /// The length of the output.
    fn rows(&self) -> usize;

    /// The bounds of the input's index tuples.
    fn dims(&self) -> &[usize];

    /// Appends the nonzero entries (row, value) of the column at `index`. Entries in one row add up.
    ///
    /// Each row must be below [`rows`](Self::rows). Otherwise a product with a dense matrix panics, and the other methods fail.
    fn column(&self, index: &[usize], entries: &mut Vec<(usize, f64)>);

    /// `out += S[:, first..first + block.nrows()] · block`, on this thread.
    fn add_rows(&self, first: usize, block: MatRef<'_, f64>, out: MatMut<'_, f64>) {
        add_by_columns(self, first, block, out);
    }

    /// How work with this operator is best shared among threads.
    fn split(&self) -> Split {
        Split::Rows
    }

    /// The operator's structure across the modes of its input, if it has one.
    fn separable(&self) -> Option<&dyn Separable> {
        None
    }
}

/// The cuts of an input that cost an operator nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Split {
    /// Into blocks of rows: the operator's columns are expensive, and should be made once.
    Rows,
    /// Into blocks of columns: the operator transforms whole columns.
    Columns,
    /// Either way.
    Any,
}

/// An operator that applies to a Kronecker product of vectors without forming it:
/// S(x₀ ⊗ x₁ ⊗ …) = finish(transform₀(x₀) ∘ transform₁(x₁) ∘ …).
///
/// `transform` and `finish` are linear, and `∘` is bilinear and commutative.
pub trait Separable: Send + Sync {
    /// The length of a transformed vector.
    fn width(&self) -> usize;

    /// Overwrites each column of `out` with the transform for `mode` of that column of `x`.
    fn transform(&self, mode: usize, x: MatRef<'_, f64>, out: MatMut<'_, f64>);

    /// `product ← product ∘ other`, column by column. By default entry by entry.
    fn combine(&self, product: MatMut<'_, f64>, other: MatRef<'_, f64>) {
        tid_linalg::multiply_entries(product, other);
    }

    /// The output for each column of combined transforms. By default they are the output.
    fn finish(&self, product: Mat<f64>) -> Mat<f64> {
        product
    }
}

/// [`Operator::add_rows`] through [`Operator::column`] alone.
pub(crate) fn add_by_columns(
    operator: &(impl Operator + ?Sized),
    first: usize,
    block: MatRef<'_, f64>,
    mut out: MatMut<'_, f64>,
) {
    let mut index = vec![0; operator.dims().len()];
    let mut entries = Vec::new();
    for i in 0..block.nrows() {
        domain::unravel(first + i, operator.dims(), &mut index);
        entries.clear();
        operator.column(&index, &mut entries);
        for j in 0..block.ncols() {
            for &(row, value) in &entries {
                out[(row, j)] += value * block[(i, j)];
            }
        }
    }
}

/// `out += scale · S · block` for a dense S, of which `write_column(i, column)` gives the column that
/// meets row i of the block.
pub(crate) fn add_by_panels(
    scale: f64,
    mut write_column: impl FnMut(usize, &mut [f64]),
    block: MatRef<'_, f64>,
    mut out: MatMut<'_, f64>,
) {
    let width = PANEL.min(domain::most_scratch_columns(out.nrows()));
    let mut panel = Mat::zeros(out.nrows(), width.min(block.nrows()));
    for rows in blocks::chunks(0..block.nrows(), width) {
        for (j, i) in rows.clone().enumerate() {
            write_column(i, panel.col_as_slice_mut(j));
        }
        let part = block.subrows(rows.start, rows.len());
        add_product(out.as_mut(), scale, panel.subcols(0, rows.len()), part);
    }
}

//! What the decompositions ask of a format's abilities, and what they get back.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::sync::Arc;

use tid_colselect::Source;
use tid_linalg::{Error, Mat, Result, Scalar, Seed};
use tid_sketch::Sketch;

/// The sketch that a format is asked for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SketchRequest {
    /// The sketch that the user named; without one the format chooses.
    pub sketch: Option<Arc<dyn Sketch>>,
    /// The paper's S₂ for a sparse tensor, if the user named it apart. `sketch` is then S₁.
    #[doc(hidden)]
    pub weighted_sketch: Option<Arc<dyn Sketch>>,
    /// The rows of the result: the paper's m₁.
    pub rows: usize,
    /// The paper's m₂ and m₃ for a sparse tensor, if the user gave them.
    pub inner_rows: Option<(usize, usize)>,
    /// The seed of the operators.
    pub seed: Seed,
}

impl SketchRequest {
    /// The format's own choice of sketch, whatever the user has named.
    #[doc(hidden)]
    pub fn by_default(rows: usize, seed: Seed) -> Self {
        Self { sketch: None, weighted_sketch: None, rows, inner_rows: None, seed }
    }
}

/// What SatID wants of a mode.
#[non_exhaustive]
pub struct FibreRequest<'a> {
    /// About how many fibres will be kept.
    pub picks: usize,
    /// The sketch for marginal scores; `None` if they must be exact.
    pub sketch: Option<SketchRequest>,
    /// The order of the modes, if the user gave one, and otherwise empty.
    #[doc(hidden)]
    pub order: &'a [usize],
    /// The seed of the draws.
    pub seed: Seed,
    /// Whether another fibre is wanted, given how many are kept and a way to find the relative error
    /// that they leave. Its errors are to be passed on.
    #[expect(clippy::type_complexity, reason = "an alias would hide the signature")]
    pub wants_more: &'a dyn Fn(usize, &mut dyn FnMut() -> Result<f64>) -> Result<bool>,
}

impl<'a> FibreRequest<'a> {
    /// The request for so many fibres, with exact scores and no order.
    #[doc(hidden)]
    #[expect(clippy::type_complexity, reason = "an alias would hide the signature")]
    pub fn new(
        picks: usize,
        seed: Seed,
        wants_more: &'a dyn Fn(usize, &mut dyn FnMut() -> Result<f64>) -> Result<bool>,
    ) -> Self {
        Self { picks, sketch: None, order: &[], seed, wants_more }
    }
}

/// Fibres to choose from.
pub struct FibrePool<'a, T: Scalar = f64> {
    #[doc(hidden)]
    pub fibres: Source<'a, T>,
    /// The index of the fibre in a column.
    #[doc(hidden)]
    pub index: Box<dyn Fn(usize) -> Vec<usize> + Send + Sync + 'a>,
    /// The number of columns that have an index.
    #[doc(hidden)]
    pub indexed: usize,
    #[doc(hidden)]
    pub complete: bool,
    /// For fibres that are sums of terms, the sum of each one's squared terms. Otherwise empty.
    #[doc(hidden)]
    pub term_squares: Vec<f64>,
}

impl<'a> FibrePool<'a> {
    /// A pool of fibres, the columns of a dense or sparse matrix, each with its index in the other modes.
    /// It is `complete` if every nonzero fibre is there, and they are in the order of their indices.
    pub fn new(fibres: impl Into<Source<'a>>, indices: Vec<Vec<usize>>, complete: bool) -> Self {
        Self::of_listed(fibres.into(), indices, complete)
    }

    /// A pool that holds the picks of norm maximization among all fibres, and other heavy ones.
    pub fn of_heaviest(fibres: tid_linalg::SparseMatrix<'a>, indices: Vec<Vec<usize>>) -> Self {
        Self::new(fibres, indices, false)
    }
}

impl<'a, T: Scalar> FibrePool<'a, T> {
    fn of_listed(fibres: Source<'a, T>, indices: Vec<Vec<usize>>, complete: bool) -> Self {
        let indexed = indices.len();
        let index = Box::new(move |column: usize| indices[column].clone());
        Self { fibres, index, indexed, complete, term_squares: Vec::new() }
    }

    /// The complete pool of a built-in format, which finds a fibre's index when it is asked for.
    pub(crate) fn of_all(
        fibres: Source<'a, T>,
        index: impl Fn(usize) -> Vec<usize> + Send + Sync + 'a,
    ) -> Self {
        let indexed = fibres.ncols();
        let index = Box::new(index);
        Self { fibres, index, indexed, complete: true, term_squares: Vec::new() }
    }

    /// The fibres, as columns.
    pub fn fibres(&self) -> &Source<'a, T> {
        &self.fibres
    }

    /// The index, in the other modes, of the fibre in this column; `None` if there is no such column.
    pub fn index(&self, column: usize) -> Option<Vec<usize>> {
        (column < self.indexed).then(|| (self.index)(column))
    }

    /// The listed fibres, as columns.
    #[doc(hidden)]
    pub fn gather(&self, columns: &[usize]) -> Result<Mat<T>> {
        match self.fibres.as_columns() {
            Some(matrix) => Ok(matrix.gather(columns)),
            None => Err(Error::Invalid("a pool of fibres must be an explicit matrix".into())),
        }
    }

    /// The pool of the listed fibres.
    #[doc(hidden)]
    pub fn on_columns(&self, columns: &[usize]) -> Result<FibrePool<'static, T>> {
        let indices = columns.iter().map(|&column| (self.index)(column)).collect();
        let mut part = FibrePool::of_listed(self.fibres.on_columns(columns)?, indices, false);
        if !self.term_squares.is_empty() {
            part.term_squares = columns.iter().map(|&column| self.term_squares[column]).collect();
        }
        Ok(part)
    }

    /// The columns of those fibres with these indices that the pool has.
    #[doc(hidden)]
    pub fn columns_of<'i>(&self, indices: impl Iterator<Item = &'i [usize]>) -> Vec<usize> {
        let indices: Vec<&[usize]> = indices.collect();
        // A complete pool is large, and as a rule sorted: by its first index, or in column-major data by its last.
        let bisected = |index: &&[usize]| {
            let by_first = self.bisect(|own| own.cmp(index));
            by_first.or_else(|| self.bisect(|own| own.iter().rev().cmp(index.iter().rev())))
        };
        if self.complete
            && let Some(columns) = indices.iter().map(bisected).collect()
        {
            return columns;
        }
        let all: HashMap<Vec<usize>, usize> =
            (0..self.indexed).map(|column| ((self.index)(column), column)).collect();
        indices.into_iter().filter_map(|index| all.get(index).copied()).collect()
    }

    /// The column whose index compares as equal, if bisection finds it.
    fn bisect(&self, compare: impl Fn(&[usize]) -> Ordering) -> Option<usize> {
        let mut range = 0..self.indexed;
        while !range.is_empty() {
            let middle = range.start + range.len() / 2;
            match compare(&(self.index)(middle)) {
                Ordering::Less => range.start = middle + 1,
                Ordering::Greater => range.end = middle,
                Ordering::Equal => return Some(middle),
            }
        }
        None
    }

    /// Refuses a pool that does not hold fibres of this length, each with an index.
    #[doc(hidden)]
    pub fn check(&self, length: usize) -> Result<()> {
        let rows = self.gather(&[])?.nrows();
        let columns = self.fibres.ncols();
        if rows == length && columns == self.indexed {
            return Ok(());
        }
        Err(Error::Invalid(format!(
            "a pool of fibres of length {length} is a {rows}×{columns} matrix with {} indices",
            self.indexed
        )))
    }
}

/// Fibres that a sampler drew.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FibreSample {
    /// Their indices in the other modes.
    pub indices: Vec<Vec<usize>>,
    /// Their values, as columns; `None` if the sampler gave up, and selection must go on from a
    /// [`FibrePool`] that is complete and sorted by index.
    pub fibres: Option<Mat<f64>>,
}

impl FibreSample {
    /// A finished sample.
    pub fn new(indices: Vec<Vec<usize>>, fibres: Mat<f64>) -> Self {
        Self { indices, fibres: Some(fibres) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fibre_is_found_whatever_the_order_of_the_pool() {
        let by_first = (0..12).map(|n| vec![n / 4, n % 4]).collect();
        let by_last = (0..12).map(|n| vec![n % 3, n / 3]).collect();
        let shuffled = (0..12).map(|n| vec![5 * n % 3, 5 * n % 4]).collect();
        let orders: [Vec<Vec<usize>>; 3] = [by_first, by_last, shuffled];
        for indices in orders {
            let pool = FibrePool::new(Mat::<f64>::ones(2, 12), indices.clone(), true);
            assert_eq!(pool.columns_of(indices.iter().map(Vec::as_slice)), Vec::from_iter(0..12));
        }
    }
}

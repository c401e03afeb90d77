//! The interpolative decomposition with columns that are already known.

use tid_linalg::{Basis, Mat, Result, check_matrix_size, column_squares, thin_qr};

use crate::columns::check_columns;
use crate::source::{Access, Prepared};
use crate::{ColumnId, Gram, Selector, Source};

/// Below this share of ‖A‖², a squared error that was found by subtraction has too few digits left.
const LEAST_SUBTRACTED: f64 = 1e-10;

impl ColumnId {
    /// The decomposition with the given columns, less any that depend on earlier ones.
    ///
    /// For an m×n matrix and k columns it costs a QR of those and one product, 2mnk.
    ///
    /// # Errors
    /// If a column does not exist, the matrix holds a value that is not finite, or the result is too
    /// large to allocate.
    pub fn with_indices<'a>(matrix: impl Into<Source<'a>>, indices: &[usize]) -> Result<Self> {
        let given = matrix.into();
        check_columns(indices, given.ncols())?;
        let source = match given.as_gram() {
            Some(oracle) => Source::gram(Fetched::new(oracle, indices)?),
            None => given,
        };
        if let Some(id) = by_qr(&source.prepare()?, indices)? {
            return Ok(id);
        }
        // Selection takes the care that dependent columns and very close fits need.
        Selector::with_rank(indices.len())
            .for_coefficients()
            .require(indices.iter().copied())
            .start(source, None, None)?
            .into_id()
    }
}

/// The decomposition by one QR, if the matrix is explicit, the columns are clearly independent, and
/// the error is well above rounding.
fn by_qr(prepared: &Prepared<'_>, indices: &[usize]) -> Result<Option<ColumnId>> {
    let Access::Columns(a) = &prepared.access else { return Ok(None) };
    let (rows, columns) = a.dims();
    if indices.len() > rows {
        return Ok(None);
    }
    check_matrix_size("the factors of a matrix ID", rows.max(columns), indices.len())?;
    let (q, upper) = thin_qr(a.gather(indices).as_ref());
    let is_independent =
        |s: usize| upper[(s, s)].powi(2) > Basis::ROUNDING * prepared.squares[indices[s]];
    if !(0..indices.len()).all(is_independent) {
        return Ok(None);
    }
    let factor = a.transpose_times(q.as_ref());
    let total: f64 = prepared.squares.iter().sum();
    let left = total - column_squares(factor.as_ref()).iter().sum::<f64>();
    if left <= LEAST_SUBTRACTED * total {
        return Ok(None);
    }
    let lower = upper.transpose().to_owned();
    ColumnId::new(indices.to_vec(), factor, lower, left, prepared.exponent).map(Some)
}

/// An oracle of which some columns were found together, as may cost far less than one by one.
struct Fetched<'a> {
    diagonal: Vec<f64>,
    indices: &'a [usize],
    columns: Mat<f64>,
}

impl<'a> Fetched<'a> {
    fn new(oracle: &dyn Gram, indices: &'a [usize]) -> Result<Self> {
        oracle.check()?;
        check_matrix_size("the columns of a Gram matrix", oracle.size(), indices.len())?;
        let fetched =
            Self { diagonal: oracle.diagonal(), indices, columns: oracle.columns(indices) };
        oracle.check()?;
        Ok(fetched)
    }
}

impl Gram for Fetched<'_> {
    fn size(&self) -> usize {
        self.diagonal.len()
    }

    fn diagonal(&self) -> Vec<f64> {
        self.diagonal.clone()
    }

    fn column(&self, j: usize, out: &mut [f64]) {
        match self.indices.iter().position(|&index| index == j) {
            Some(place) => out.copy_from_slice(self.columns.col_as_slice(place)),
            None => out.fill(f64::NAN),
        }
    }
}

//! The interpolative decomposition with columns that are already known.

use tid_linalg::range::excess_exponent;
use tid_linalg::{
    Basis, Mat, Result, Scalar, check_matrix_size, column_squares, product_and_row_squares, thin_qr,
};

use crate::columns::check_columns;
use crate::{ColumnId, Columns, Gram, Selector, Source};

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
        Self::fitted(matrix.into(), indices, None)
    }
}

impl<T: Scalar> ColumnId<T> {
    /// The same for any kind of number. Columns that were chosen on a sketch have left a `rough_error` there.
    ///
    /// A very small error would take two more products to find, so the sketch's then stands for it.
    #[doc(hidden)]
    #[inline(never)]
    pub fn fitted(
        given: Source<'_, T>,
        indices: &[usize],
        rough_error: Option<f64>,
    ) -> Result<Self> {
        check_columns(indices, given.ncols())?;
        let source = match given.as_gram() {
            Some(oracle) => Source::of_oracle(Fetched::new(oracle, indices)?),
            None => given,
        };
        if let Some(a) = source.as_columns()
            && let Some(id) = by_qr(&*a, indices, rough_error)?
        {
            return Ok(id);
        }
        // Selection takes the care that bad or extreme numbers, dependent columns and very close fits need.
        Selector::with_rank(indices.len())
            .for_coefficients()
            .require(indices.iter().copied())
            .start(source, None, None)?
            .into_id()
    }
}

/// The decomposition by one QR, if the entries need no scaling, the columns are clearly independent, and
/// the error is well above rounding or roughly known.
fn by_qr<T: Scalar>(
    a: &dyn Columns<T>,
    indices: &[usize],
    rough_error: Option<f64>,
) -> Result<Option<ColumnId<T>>> {
    let (rows, columns) = a.dims();
    if indices.len() > rows {
        return Ok(None);
    }
    check_matrix_size("the factors of a matrix ID", rows.max(columns), indices.len() + 1)?;
    let picked = a.gather(indices);
    let picked_squares = column_squares(picked.as_ref());
    if !needs_no_scaling(picked_squares.iter().sum()) {
        return Ok(None);
    }
    let (q, upper) = thin_qr(picked.as_ref());
    drop(picked);
    // Selection on a sketch has already passed over the columns that add only rounding.
    let least = if rough_error.is_some() { Basis::ROUNDING.powi(2) } else { Basis::ROUNDING };
    let is_independent = |s: usize| upper[(s, s)].square() > least * picked_squares[s];
    if !(0..indices.len()).all(is_independent) {
        return Ok(None);
    }

    let (factor, squares) = match a.as_matrix() {
        Some(matrix) => product_and_row_squares(matrix.adjoint(), q.as_ref()),
        None => (a.adjoint_times(q.as_ref()), a.squares()),
    };
    let total: f64 = squares.iter().sum();
    if !needs_no_scaling(total) {
        return Ok(None);
    }
    let gains = column_squares(factor.as_ref());
    let mut left = total - gains.iter().sum::<f64>();
    if left <= LEAST_SUBTRACTED * total {
        let Some(error) = rough_error else { return Ok(None) };
        left = total * LEAST_SUBTRACTED.min(error * error);
    }
    let lower = upper.adjoint().to_owned();
    ColumnId::new(indices.to_vec(), factor, lower, &gains, left, 0).map(Some)
}

/// Whether a squared norm is finite, and far from the ends of the range of `f64`.
fn needs_no_scaling(square: f64) -> bool {
    square.is_normal() && excess_exponent(square.sqrt()) == 0
}

/// An oracle of which some columns were found together, as may cost far less than one by one.
struct Fetched<'a, T> {
    diagonal: Vec<f64>,
    indices: &'a [usize],
    columns: Mat<T>,
}

impl<'a, T: Scalar> Fetched<'a, T> {
    fn new(oracle: &dyn Gram<T>, indices: &'a [usize]) -> Result<Self> {
        oracle.check()?;
        check_matrix_size("the columns of a Gram matrix", oracle.size(), indices.len())?;
        let fetched =
            Self { diagonal: oracle.diagonal(), indices, columns: oracle.columns(indices) };
        oracle.check()?;
        Ok(fetched)
    }
}

impl<T: Scalar> Gram<T> for Fetched<'_, T> {
    fn size(&self) -> usize {
        self.diagonal.len()
    }

    fn diagonal(&self) -> Vec<f64> {
        self.diagonal.clone()
    }

    fn column(&self, j: usize, out: &mut [T]) {
        match self.indices.iter().position(|&index| index == j) {
            Some(place) => out.copy_from_slice(self.columns.col_as_slice(place)),
            None => out.fill(f64::NAN.into()),
        }
    }
}

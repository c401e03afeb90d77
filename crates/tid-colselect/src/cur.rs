//! The CUR decomposition.

use tid_linalg::{
    Mat, MatRef, Result, add_product_parallel, inner, product, right_solve_lower,
    right_solve_upper, thin_qr,
};

use crate::id::rescaled;
use crate::source::Access;
use crate::{ColumnId, Source};

/// A ≈ A[:, J] · U · A[I, :], with the least-squares U.
///
/// For a Gram oracle it is the Nyström approximation K ≈ K[:, J] · K[J, J]⁻¹ · K[J, :], and errors
/// are those of its [`ColumnId`].
#[derive(Clone, Debug)]
pub struct Cur {
    columns: ColumnId,
    rows: ColumnId,
    middle: Mat<f64>,
    error: f64,
}

impl Cur {
    /// From the decompositions of a matrix and of its transpose, `transposed`.
    pub(crate) fn new(columns: ColumnId, rows: ColumnId, transposed: &Source<'_>) -> Result<Self> {
        let prepared = transposed.prepare()?;
        let Access::Columns(a) = prepared.access else {
            return Ok(Self::nystrom(columns, rows));
        };
        // With A[I, :]ᵀ = QR, U = X · A[I, :]⁺ = X Q R⁻ᵀ.
        let (q, upper) = thin_qr(a.gather(rows.indices()).as_ref());
        let mut middle = product(columns.coefficients(), q.as_ref());
        right_solve_lower(middle.as_mut(), upper.transpose());
        // The rows lose, of what the columns kept, the part of F outside Q.
        let mut lost = columns.scaled_factor();
        let inside = product(q.transpose(), lost.as_ref());
        add_product_parallel(lost.as_mut(), -1.0, q.as_ref(), inside.as_ref());
        let share =
            inner(lost.as_ref(), lost.as_ref()) / columns.scaled_total().max(f64::MIN_POSITIVE);
        let error = (columns.relative_error().powi(2) + share).sqrt();
        Ok(Self { middle: rescaled(middle, -prepared.exponent), error, columns, rows })
    }

    /// For a Gram oracle, U = `K[J, J]⁻¹` = L⁻ᵀL⁻¹.
    fn nystrom(columns: ColumnId, rows: ColumnId) -> Self {
        let lower = columns.scaled_triangle();
        let mut inverse = Mat::identity(columns.rank(), columns.rank());
        right_solve_upper(inverse.as_mut(), lower.transpose());
        right_solve_lower(inverse.as_mut(), lower);
        let middle = rescaled(inverse, -2 * columns.exponent());
        Self { middle, error: columns.relative_error(), columns, rows }
    }

    /// The selection of columns: J, and the residual after each pick.
    pub fn columns(&self) -> &ColumnId {
        &self.columns
    }

    /// The selection of rows, as columns of Aᵀ: I, and the residual after each pick.
    pub fn rows(&self) -> &ColumnId {
        &self.rows
    }

    /// U.
    ///
    /// Multiplying out C · U · R rounds in proportion to the condition numbers of C and R, so it
    /// reproduces errors down to about 1e-8 only.
    pub fn middle(&self) -> MatRef<'_, f64> {
        self.middle.as_ref()
    }

    /// The relative Frobenius error of projecting A on the kept columns and rows.
    pub fn relative_error(&self) -> f64 {
        self.error
    }
}

#[cfg(feature = "serde")]
mod stored {
    use tid_linalg::stored::StoredMatrix;
    use tid_linalg::{Error, Result};

    use super::{ColumnId, Cur};

    #[derive(serde::Serialize, serde::Deserialize)]
    struct Stored {
        columns: ColumnId,
        rows: ColumnId,
        middle: StoredMatrix,
        error: f64,
    }

    impl Stored {
        fn new(cur: &Cur) -> Self {
            let Cur { columns, rows, middle, error } = cur.clone();
            Self { columns, rows, middle: StoredMatrix::new(middle.as_ref()), error }
        }

        fn checked(self) -> Result<Cur> {
            let middle = self.middle.checked()?;
            let ranks = (self.columns.rank(), self.rows.rank());
            if middle.shape() != ranks {
                return Err(Error::Invalid(format!(
                    "the middle of a CUR does not fit its ranks {ranks:?}"
                )));
            }
            Ok(Cur { columns: self.columns, rows: self.rows, middle, error: self.error })
        }
    }

    tid_linalg::through_stored!(Cur, Stored);
}

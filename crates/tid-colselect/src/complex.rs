//! The selector's calls for complex matrices. Each is the generic body that the real one has too.

use tid_linalg::{MatRef, Result, c64};

use crate::{ColumnId, Cur, Selector, Source};

impl Selector {
    /// [`columns`](Self::columns) for a complex matrix, with the feature `complex`. For the row ID, give the transpose.
    ///
    /// # Errors
    /// As `columns`, or if the rule has no [`select_complex`](crate::Rule::select_complex).
    ///
    /// ```
    /// use tid_colselect::{Mat, Selector, c64};
    ///
    /// // Plane waves of 40 nearby directions, at 60 points.
    /// let a = Mat::from_fn(60, 40, |i, j| c64::cis(0.002 * (i * j) as f64));
    /// let id = Selector::with_tolerance(1e-9).complex_columns(a.as_ref())?;
    /// let kept = Mat::from_fn(60, id.rank(), |i, s| a[(i, id.indices()[s])]);
    /// assert!(id.rank() < 12 && (kept * id.coefficients() - &a).norm_l2() < 1e-9 * a.norm_l2());
    /// # Ok::<(), tid_colselect::Error>(())
    /// ```
    pub fn complex_columns(&self, matrix: MatRef<'_, c64>) -> Result<ColumnId<c64>> {
        self.watched_columns(Source::of_view(matrix), None)
    }

    /// [`cur`](Self::cur) for a complex matrix, with the feature `complex`.
    ///
    /// # Errors
    /// As [`complex_columns`](Self::complex_columns).
    pub fn complex_cur(&self, matrix: MatRef<'_, c64>) -> Result<Cur<c64>> {
        self.watched_cur(Source::of_view(matrix), None)
    }
}

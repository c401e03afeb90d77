//! The CUR decomposition.

use tid_linalg::damping::{Quotients, ROUNDING, damped_inverse};
use tid_linalg::{
    Error, Mat, MatRef, Result, Scalar, check_matrix_size, column_squares, conjugated, inner,
    product, squares_of_difference, svd,
};

use crate::id::rescaled;
use crate::source::Access;
use crate::{ColumnId, Columns, Source};

/// What is left of a sum of squares has ten digits or more, if it is above this share of the sum.
const RESOLVED_BY_SUBTRACTION: f64 = 1e-6;
/// U is damped until its loss is this many times the rounding of C · U · R. Both orders of that product then have
/// the reported error to about 1%.
const LOSS_OVER_ROUNDING: f64 = 10.0;
/// A Nyström approximation may round by this share of the trace. Its error is a root, in which damping for less
/// would show as a far larger loss.
const ROUNDING_OF_KERNEL: f64 = 1e-10;

/// A ≈ A[:, J] · U · A[I, :], with the least-squares U.
///
/// For a Gram oracle it is the Nyström approximation K ≈ K[:, J] · K[J, J]⁻¹ · K[J, :], and errors
/// are of the same kind as those of its [`ColumnId`].
#[derive(Clone, Debug)]
pub struct Cur<T: Scalar = f64> {
    columns: ColumnId<T>,
    rows: ColumnId<T>,
    middle: Mat<T>,
    error: f64,
}

/// Some columns, as basis · Σ · Vᴴ · N. The diagonal N holds their norms.
struct Singular<T> {
    basis: Mat<T>,
    /// Σ.
    values: Vec<f64>,
    /// N⁻¹ · V.
    to_picks: Mat<T>,
}

impl<T: Scalar> Singular<T> {
    fn new(mut picked: Mat<T>) -> Result<Self> {
        let squares = column_squares(picked.as_ref());
        let norms: Vec<f64> = squares.iter().map(|x| x.sqrt().max(f64::MIN_POSITIVE)).collect();
        for (mut column, norm) in picked.col_iter_mut().zip(&norms) {
            column *= norm.recip();
        }
        let found = svd(picked.as_ref())?;
        let entry = |i: usize, j| found.v[(i, j)] / norms[i];
        let to_picks = Mat::from_fn(norms.len(), found.values.len(), entry);
        Ok(Self { basis: found.u, values: found.values, to_picks })
    }

    fn of(a: &dyn Columns<T>, picks: &[usize]) -> Result<Self> {
        let (rows, columns) = a.dims();
        check_matrix_size("the factors of a CUR", rows.max(columns), picks.len())?;
        Self::new(a.gather(picks))
    }
}

impl<T: Scalar> Cur<T> {
    /// From the decompositions of a matrix, `source`, and of its transpose.
    pub(crate) fn new(
        columns: ColumnId<T>,
        rows: ColumnId<T>,
        source: &Source<'_, T>,
        transposed: &Source<'_, T>,
    ) -> Result<Self> {
        let prepared = source.prepare()?;
        let turned = transposed.prepare()?;
        let (Access::Columns(a), Access::Columns(a_turned)) = (prepared.access, turned.access)
        else {
            return Self::nystrom(columns, rows);
        };
        let of_columns = Singular::of(&*a, columns.indices())?;
        let mut of_rows = Singular::of(&*a_turned, rows.indices())?;
        of_rows.basis = conjugated(of_rows.basis);

        // With the bases P and Q of the columns and the rows, F = AᴴP and G = PᴴAQ.
        let kept = a.adjoint_times(of_columns.basis.as_ref());
        let projected = product(kept.adjoint(), of_rows.basis.as_ref());
        let total: f64 = prepared.squares.iter().sum();
        let mut lost = total - inner(kept.as_ref(), kept.as_ref());
        if lost <= RESOLVED_BY_SUBTRACTION * total {
            lost = columns.relative_error().powi(2) * total;
        }
        // Of what the columns have kept, the rows lose F − QGᴴ.
        let outside =
            squares_of_difference(kept.as_ref(), of_rows.basis.as_ref(), projected.adjoint());
        lost += outside.iter().sum::<f64>();

        let (height, width) = projected.shape();
        let each = |entry: &dyn Fn(usize, usize) -> f64| -> Vec<f64> {
            (0..height * width).map(|place| entry(place / width, place % width)).collect()
        };
        let quotients = Quotients {
            entries: &Vec::from_iter(projected.row_iter().flat_map(|row| row.iter().copied())),
            strengths: &each(&|i, j| of_columns.values[i] * of_rows.values[j]),
            growths: &each(&|i, j| of_columns.values[i].max(1.0) * of_rows.values[j].max(1.0)),
            rounding_per_term: 0.0,
            loss_over_rounding: LOSS_OVER_ROUNDING,
        };
        let damped = quotients.damped(ROUNDING * total.sqrt());
        lost += damped.loss.powi(2);

        let inside = MatRef::from_row_major_slice(&damped.quotients, height, width);
        let middle = product(of_columns.to_picks.as_ref(), inside);
        let middle = product(middle.as_ref(), of_rows.to_picks.transpose());
        let error = (lost / total.max(f64::MIN_POSITIVE)).sqrt();
        Self { middle: rescaled(middle, -turned.exponent), error, columns, rows }.checked()
    }

    /// For a Gram oracle, U = `K[J, J]⁻¹` = L⁻ᴴL⁻¹, and K ≈ FFᴴ with F = K[:, J] · L⁻ᴴ.
    fn nystrom(columns: ColumnId<T>, rows: ColumnId<T>) -> Result<Self> {
        let Singular { basis, values, to_picks } =
            Singular::new(columns.scaled_triangle().adjoint().to_owned())?;
        // A direction explains g of the trace. K[:, J] has the singular value σ√g in it, on both sides of U.
        let explained =
            column_squares(product(columns.scaled_factor().as_ref(), basis.as_ref()).as_ref());
        let squares: Vec<f64> = values.iter().zip(&explained).map(|(s, g)| s * s * g).collect();
        let largest = squares.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let strengths: Vec<f64> = squares.iter().map(|square| square / largest).collect();

        let total = columns.scaled_total();
        let quotients = Quotients {
            entries: &explained,
            strengths: &strengths,
            growths: &vec![1.0; values.len()],
            rounding_per_term: 0.0,
            loss_over_rounding: LOSS_OVER_ROUNDING,
        };
        let damping = quotients.damped(ROUNDING_OF_KERNEL * total).damping;
        let mut lost = 0.0;
        let mut weighted = to_picks.clone();
        for (i, mut direction) in weighted.col_iter_mut().enumerate() {
            let share = strengths[i] * damped_inverse(strengths[i], damping);
            lost += (1.0 - share).max(0.0) * explained[i];
            direction *= share / values[i].powi(2).max(f64::MIN_POSITIVE);
        }

        let middle = product(weighted.as_ref(), to_picks.adjoint());
        let error = (columns.relative_error().powi(2) + lost / total.max(f64::MIN_POSITIVE)).sqrt();
        Self { middle: rescaled(middle, -2 * columns.exponent()), error, columns, rows }.checked()
    }

    fn checked(self) -> Result<Self> {
        if self.middle.is_all_finite() {
            return Ok(self);
        }
        Err(Error::Numerical(
            "the middle of the CUR leaves the range of f64; scale the matrix nearer to 1".into(),
        ))
    }

    /// The selection of columns: J, and the residual after each pick.
    pub fn columns(&self) -> &ColumnId<T> {
        &self.columns
    }

    /// The selection of rows, as columns of Aᵀ: I, and the residual after each pick.
    pub fn rows(&self) -> &ColumnId<T> {
        &self.rows
    }

    /// U.
    ///
    /// Multiplying out C · U · R rounds in proportion to the condition numbers of C and R. Where that would
    /// show, U is damped: it leaves out the weakest directions, which the error then counts.
    pub fn middle(&self) -> MatRef<'_, T> {
        self.middle.as_ref()
    }

    /// The relative Frobenius error of C · U · R. For a matrix whose singular values fall gradually, it ends
    /// near 1e-8 however high the rank, so it can be above a tolerance.
    pub fn relative_error(&self) -> f64 {
        self.error
    }
}

#[cfg(feature = "serde")]
mod stored {
    use tid_linalg::stored::StoredMatrix;
    use tid_linalg::{Error, Result};

    use tid_linalg::Scalar;

    use super::{ColumnId, Cur};

    #[derive(serde::Serialize, serde::Deserialize)]
    #[serde(bound = "")]
    struct Stored<T: Scalar> {
        columns: ColumnId<T>,
        rows: ColumnId<T>,
        middle: StoredMatrix,
        error: f64,
    }

    impl<T: Scalar> Stored<T> {
        fn new(cur: &Cur<T>) -> Self {
            let Cur { columns, rows, middle, error } = cur.clone();
            Self { columns, rows, middle: StoredMatrix::new(middle.as_ref()), error }
        }

        fn checked(self) -> Result<Cur<T>> {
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

    tid_linalg::through_stored!(Cur<T>, Stored<T>, T);
}

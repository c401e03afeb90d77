//! What the picks are to explain, and the usual case: the matrix itself.

use tid_linalg::{Mat, Result, Rng, Scalar, Seed, product, select_rows, side_by_side, trial};

use super::effort::Effort;
use crate::Residual;
use crate::residual::{Fit, Merit};

/// The matrix Y that the picks are to explain. The *dual* wᵢ of a pick lies in the span of the picks, has wᵢᴴaᵢ = 1,
/// and is orthogonal to the other picks.
pub(crate) trait Objective<T: Scalar> {
    /// RᴴYΩ, for a thin Ω that keeps the norms of the rows of RᴴY roughly.
    fn image(&mut self, residual: &mut Residual<'_, T>) -> Result<Mat<T>>;

    /// WᴴYΩ, for the same Ω.
    fn image_of_duals(&self, residual: &Residual<'_, T>, fit: &Fit<T>) -> Mat<T>;

    /// The products of the residuals of these columns. With a `fit`, those of the duals come first.
    fn products(
        &mut self,
        residual: &mut Residual<'_, T>,
        columns: &[usize],
        fit: Option<&Fit<T>>,
        rng: &mut Rng,
    ) -> Result<Products<T>>;

    /// How good the picks are, if that can be told for sure.
    fn merit(&self, _residual: &mut Residual<'_, T>) -> Option<Merit> {
        None
    }

    /// The share of a column's squared norm that must be left for its products to mean anything.
    fn resolution(&self) -> f64 {
        0.0
    }

    /// A gain that is only rounding.
    fn negligible_gain(&self) -> f64 {
        0.0
    }
}

/// What the gains of some columns follow from.
pub(crate) struct Products<T> {
    /// The Gram matrix of their residuals.
    pub gram: Mat<T>,
    /// Yᴴv for each dual or residual v, or another matrix with about the same inner products.
    pub along: Mat<T>,
    /// The squared norm of what the picks leave of Y, if it is known.
    pub left: Option<f64>,
}

/// Y = A.
pub(crate) struct Itself<T> {
    /// Ω.
    probes: Mat<T>,
    /// A gain is a sum over all columns, for which a sample of so many stands.
    witnesses: usize,
}

impl<T: Scalar> Itself<T> {
    pub fn new(residual: &Residual<'_, T>, effort: Effort, seed: Seed) -> Result<Self> {
        let Effort { probes, witnesses, .. } = effort;
        let columns = residual.ncols();
        residual.check_width("the probes that estimate gains", probes.min(columns))?;
        let probes = if probes < columns {
            T::matrix_from_real(seed.gaussian(columns, probes))
        } else {
            Mat::identity(columns, columns)
        };
        Ok(Self { probes, witnesses })
    }

    /// Roughly by how much Ω stretches a row.
    pub fn stretch(&self) -> f64 {
        self.probes.norm_l2() / (self.probes.nrows() as f64).sqrt()
    }

    /// The products with the columns themselves, and with a weighted sample of all others.
    fn sampled_products(
        &self,
        residual: &mut Residual<'_, T>,
        columns: &[usize],
        rng: &mut Rng,
    ) -> Products<T> {
        trial::note("pipeline", &"witnesses");
        let witnesses = residual.witnesses(columns, self.witnesses, rng);
        let mut along = residual.gram_block(&witnesses.listed, columns.len());
        let gram = along.subrows(0, columns.len()).to_owned();
        witnesses.weigh(&mut along, 1.0);
        Products { gram, along, left: Some(witnesses.total) }
    }
}

impl<T: Scalar> Objective<T> for Itself<T> {
    fn image(&mut self, residual: &mut Residual<'_, T>) -> Result<Mat<T>> {
        residual.gram_times(self.probes.as_ref())
    }

    /// WᴴA holds the coefficients.
    fn image_of_duals(&self, _: &Residual<'_, T>, fit: &Fit<T>) -> Mat<T> {
        product(fit.coefficients.adjoint(), self.probes.as_ref())
    }

    fn products(
        &mut self,
        residual: &mut Residual<'_, T>,
        columns: &[usize],
        fit: Option<&Fit<T>>,
        rng: &mut Rng,
    ) -> Result<Products<T>> {
        // What a swap gains is a small difference, which no sample tells.
        if self.witnesses < residual.ncols() && fit.is_none() {
            return Ok(self.sampled_products(residual, columns, rng));
        }
        let mut along = residual.gram_columns(columns)?;
        let gram = select_rows(along.as_ref(), columns);
        if let Some(fit) = fit {
            along = side_by_side(&fit.coefficients, &along);
        }
        Ok(Products { gram, along, left: Some(residual.total()) })
    }

    fn merit(&self, residual: &mut Residual<'_, T>) -> Option<Merit> {
        Some(residual.merit())
    }
}

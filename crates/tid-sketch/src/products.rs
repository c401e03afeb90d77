//! Applying an operator to Khatri-Rao products without forming them.

use std::ops::Range;

use tid_linalg::blocks::{self, STREAMED};
use tid_linalg::{
    Error, Mat, MatRef, Result, Seed, add_product, check_matrix_size, checked_zeros,
    scale_rows_into,
};

use crate::{Identity, Operator, Separable, Sketch, domain};

/// Terms of a Khatri-Rao product that are transformed together: their sketches stay in cache.
const PANEL: usize = 192;
/// A panel of a wide sketch has fewer terms, so that it holds at most this many numbers, 32 MB.
const LARGEST_PANEL: usize = 1 << 22;
/// But it has enough terms to fill a vector register.
const NARROWEST_PANEL: usize = 8;
/// The most entries of a Khatri-Rao column that an operator without structure is made to form.
const LONGEST_FORMED: usize = 1 << 16;

/// Makes a linear function of the combined transforms, given a structure and the number of terms.
type Combined<'a> = dyn Fn(&dyn Separable, usize) -> Result<Mat<f64>> + 'a;

impl dyn Operator + '_ {
    /// S · (A₀ ⊙ A₁ ⊙ …), where column t of the Khatri-Rao product is A₀[:, t] ⊗ A₁[:, t] ⊗ ….
    ///
    /// # Errors
    /// If the factors do not match the operator's `dims`, the product is long and the operator is not
    /// [`Separable`], or the result is too large to allocate.
    pub fn apply_khatri_rao(&self, factors: &[MatRef<'_, f64>]) -> Result<Mat<f64>> {
        self.through_structure(factors, &|structure, terms| {
            let mut out = checked_zeros("a sketch", structure.width(), terms)?;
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
                return Err(Error::Invalid(format!(
                    "{} weights and {} columns for {terms} terms",
                    weights.len(),
                    last.ncols()
                )));
            }
            let shape = (structure.width(), last.nrows());
            check_matrix_size("a sketch", structure.width(), last.nrows())?;
            let size = structure.width() * last.nrows();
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

    /// Finishes what `combined` makes of the transformed factors; an operator without structure
    /// applies to what it makes of the factors themselves.
    fn through_structure(
        &self,
        factors: &[MatRef<'_, f64>],
        combined: &Combined<'_>,
    ) -> Result<Mat<f64>> {
        let terms = factors.first().map_or(0, |factor| factor.ncols());
        let shapes: Vec<_> = factors.iter().map(|factor| factor.shape()).collect();
        let expected: Vec<_> = self.dims().iter().map(|&n| (n, terms)).collect();
        if shapes != expected {
            return Err(Error::Invalid(format!(
                "factors of shapes {shapes:?} do not match a sketch of {:?}",
                self.dims()
            )));
        }
        if let Some(structure) = self.separable() {
            // `for_each_panel` holds two panels.
            check_matrix_size(
                "the transforms of a sketch",
                2 * NARROWEST_PANEL,
                structure.width(),
            )?;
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

/// The work of reading every factor and writing its transform.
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
    let most_terms = (LARGEST_PANEL / structure.width().max(1)).max(NARROWEST_PANEL);
    let length = PANEL.min(terms.len()).min(most_terms);
    // Stored with the terms side by side, so that the transforms vectorise over them.
    let mut product = Mat::zeros(length, structure.width());
    let mut other = Mat::zeros(length, structure.width());
    for panel in blocks::chunks(terms, length) {
        let mut product = product.subrows_mut(0, panel.len()).transpose_mut();
        let mut other = other.subrows_mut(0, panel.len()).transpose_mut();
        structure.transform(0, factors[0].subcols(panel.start, panel.len()), product.as_mut());
        for (mode, factor) in factors.iter().enumerate().skip(1) {
            structure.transform(mode, factor.subcols(panel.start, panel.len()), other.as_mut());
            structure.combine(product.as_mut(), other.as_ref());
        }
        visit(panel, product.as_ref());
    }
}

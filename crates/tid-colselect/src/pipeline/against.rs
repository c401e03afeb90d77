//! The objective of explaining another matrix than A.

use std::collections::HashMap;

use tid_linalg::{
    Mat, Result, Rng, Scalar, add_product_parallel, blocks, gram, product, right_solve_lower,
    select_rows, side_by_side, simd, zeros,
};

use super::image::{deflate, estimated_gains};
use super::objective::{Objective, Products};
use crate::Residual;
use crate::residual::Fit;

/// A residual's products with the target are differences, which have too few digits once it has less than this
/// share of its column's squared norm.
const RESOLUTION: f64 = 1e-8;
const FINEST_RESOLUTION: f64 = 1e-12;
/// A gain below this share of the largest is rounding.
const NEGLIGIBLE_GAIN: f64 = 1e-20;

/// A target Y, known through its products with the columns of A.
#[doc(hidden)]
pub trait Target<T: Scalar = f64> {
    /// AᴴYΩ, for an Ω of at most so many columns that keeps the norms of the rows of AᴴY roughly, also after
    /// deflation.
    fn image(&self, probes: usize) -> Result<Mat<T>>;

    /// YᴴA[:, columns].
    fn products(&self, columns: &[usize]) -> Result<Mat<T>>;
}

/// AᴴY itself.
impl<T: Scalar> Target<T> for Mat<T> {
    fn image(&self, _probes: usize) -> Result<Mat<T>> {
        Ok(self.clone())
    }

    fn products(&self, columns: &[usize]) -> Result<Mat<T>> {
        Ok(select_rows(self.as_ref(), columns).adjoint().to_owned())
    }
}

/// Y is a target.
pub(crate) struct Against<'a, T: Scalar> {
    target: &'a dyn Target<T>,
    /// AᴴYΩ.
    whole: Mat<T>,
    /// Yᴴaⱼ for the picks and the last candidates.
    known: HashMap<usize, Vec<T>>,
    negligible_gain: f64,
    resolution: f64,
}

impl<'a, T: Scalar> Against<'a, T> {
    pub fn new(
        residual: &Residual<'_, T>,
        target: &'a dyn Target<T>,
        probes: usize,
    ) -> Result<Self> {
        let whole = target.image(probes)?;
        let gains = estimated_gains(&whole, residual.initial_squares());
        let negligible_gain = NEGLIGIBLE_GAIN * simd::largest_positive(&gains);
        Ok(Self { target, whole, known: HashMap::new(), negligible_gain, resolution: RESOLUTION })
    }

    /// The same for a target whose products are exact to rounding. Columns may then be nearly as dependent as a Gram matrix
    /// can tell.
    pub fn with_exact_products(self) -> Self {
        Self { resolution: FINEST_RESOLUTION, ..self }
    }

    /// YᴴA[:, columns]. Those of the picks and the last candidates cost nothing.
    pub fn products_of(&mut self, columns: &[usize]) -> Result<Mat<T>> {
        self.learn(columns.to_vec())?;
        Ok(self.along(columns))
    }

    /// Finds the products of the `wanted` columns, and forgets all others.
    fn learn(&mut self, wanted: Vec<usize>) -> Result<()> {
        self.known.retain(|j, _| wanted.contains(j));
        let new: Vec<usize> = wanted.into_iter().filter(|j| !self.known.contains_key(j)).collect();
        if !new.is_empty() {
            let products = self.target.products(&new)?;
            for (place, j) in new.into_iter().enumerate() {
                self.known.insert(j, products.col_as_slice(place).to_vec());
            }
        }
        Ok(())
    }

    /// YᴴA[:, columns], which is known.
    fn along(&self, columns: &[usize]) -> Mat<T> {
        let length = self.known.values().next().map_or(0, Vec::len);
        let mut along = zeros(length, columns.len());
        let work = blocks::STREAMED * (length * columns.len()) as f64;
        let known = &self.known;
        blocks::fill_columns(&mut along, work, |place, out| {
            out.copy_from_slice(&known[&columns[place]])
        });
        along
    }
}

impl<T: Scalar> Objective<T> for Against<'_, T> {
    fn image(&mut self, residual: &mut Residual<'_, T>) -> Result<Mat<T>> {
        let mut image = self.whole.clone();
        deflate(&mut image, residual, 0);
        Ok(image)
    }

    /// The duals are W = A[:, J]·K[J, J]⁻¹.
    fn image_of_duals(&self, residual: &Residual<'_, T>, fit: &Fit<T>) -> Mat<T> {
        let of_picks = select_rows(self.whole.as_ref(), residual.picks());
        product(gram(fit.inverse.as_ref()).as_ref(), of_picks.as_ref())
    }

    fn products(
        &mut self,
        residual: &mut Residual<'_, T>,
        columns: &[usize],
        fit: Option<&Fit<T>>,
        _: &mut Rng,
    ) -> Result<Products<T>> {
        self.learn([residual.picks(), columns].concat())?;
        let of_picks = self.along(residual.picks());
        let mut along = self.along(columns);
        let mut coefficients = residual.factor_rows(columns);
        right_solve_lower(coefficients.as_mut(), residual.triangle().as_ref());
        add_product_parallel(along.as_mut(), -1.0, of_picks.as_ref(), coefficients.adjoint());
        if let Some(fit) = fit {
            let of_duals = product(of_picks.as_ref(), gram(fit.inverse.as_ref()).as_ref());
            along = side_by_side(&of_duals, &along);
        }
        Ok(Products { gram: residual.gram_block(columns, columns.len()), along, left: None })
    }

    fn resolution(&self) -> f64 {
        self.resolution
    }

    fn negligible_gain(&self) -> f64 {
        self.negligible_gain
    }
}

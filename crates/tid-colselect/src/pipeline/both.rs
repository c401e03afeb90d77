//! The objective of explaining a target and the matrix itself. Y is then the two side by side.

use tid_linalg::faer::concat;
use tid_linalg::{Mat, Result, Rng, Scalar};

use super::against::Against;
use super::objective::{Itself, Objective, Products};
use crate::Residual;
use crate::residual::Fit;

pub(crate) struct Both<'a, T: Scalar> {
    pub against: Against<'a, T>,
    pub itself: Itself<T>,
}

impl<T: Scalar> Objective<T> for Both<'_, T> {
    fn image(&mut self, residual: &mut Residual<'_, T>) -> Result<Mat<T>> {
        let own = self.itself.image(residual)? / self.itself.stretch();
        Ok(concat![[self.against.image(residual)?, own]])
    }

    fn image_of_duals(&self, residual: &Residual<'_, T>, fit: &Fit<T>) -> Mat<T> {
        let own = self.itself.image_of_duals(residual, fit) / self.itself.stretch();
        concat![[self.against.image_of_duals(residual, fit), own]]
    }

    fn products(
        &mut self,
        residual: &mut Residual<'_, T>,
        columns: &[usize],
        fit: Option<&Fit<T>>,
        rng: &mut Rng,
    ) -> Result<Products<T>> {
        let of_target = self.against.products(residual, columns, fit, rng)?;
        let own = self.itself.products(residual, columns, fit, rng)?;
        Ok(Products { along: concat![[of_target.along], [own.along]], ..of_target })
    }

    fn resolution(&self) -> f64 {
        self.against.resolution()
    }
}

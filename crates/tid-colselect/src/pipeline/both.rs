//! The objective of explaining a target and the matrix itself. Y is then the two side by side.

use tid_linalg::faer::concat;
use tid_linalg::{Mat, Result, Rng};

use super::against::Against;
use super::objective::{Itself, Objective, Products};
use crate::Residual;
use crate::residual::Fit;

pub(crate) struct Both<'a> {
    pub against: Against<'a>,
    pub itself: Itself,
}

impl Objective for Both<'_> {
    fn image(&mut self, residual: &mut Residual<'_>) -> Result<Mat<f64>> {
        let own = self.itself.image(residual)? / self.itself.stretch();
        Ok(concat![[self.against.image(residual)?, own]])
    }

    fn image_of_duals(&self, residual: &Residual<'_>, fit: &Fit) -> Mat<f64> {
        let own = self.itself.image_of_duals(residual, fit) / self.itself.stretch();
        concat![[self.against.image_of_duals(residual, fit), own]]
    }

    fn products(
        &mut self,
        residual: &mut Residual<'_>,
        columns: &[usize],
        fit: Option<&Fit>,
        rng: &mut Rng,
    ) -> Result<Products> {
        let of_target = self.against.products(residual, columns, fit, rng)?;
        let own = self.itself.products(residual, columns, fit, rng)?;
        Ok(Products { along: concat![[of_target.along], [own.along]], ..of_target })
    }

    fn resolution(&self) -> f64 {
        self.against.resolution()
    }
}

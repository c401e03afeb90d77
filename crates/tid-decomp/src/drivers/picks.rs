//! The error that is left after each pick, from a result alone.
//!
//! Cutting a mode to its first picks loses a part of the approximation. That part is taken to be orthogonal to the
//! result's own error, as it is for a SatID and for a least-squares matrix ID.

use tid_colselect::{ColumnId, Source};
use tid_linalg::{Result, Seed, column_squares, product, select_columns};

use super::scale::Scaled;
use crate::algorithms::matrix_id::Slices;
use crate::algorithms::span::spanning_qr;
use crate::matrices::{only, views};
use crate::result::decomposition::{Decomposition, Kind};
use crate::result::factor::{Factor, align, map_modes};
use crate::result::reconstruct::multiplied;
use crate::tensor::interface::Tensor;
use crate::tensor::requests::SketchRequest;
use crate::tuning::{GAIN_ROWS, ROWS_PER_PICK, SECOND};

impl Decomposition {
    /// For each pick of a mode, the relative error if the mode ended with it and the other modes stayed as they are.
    /// It is `None` without a factor, a core or a known error.
    #[doc(hidden)]
    pub fn errors_by_pick(&self, mode: usize) -> Result<Option<Vec<f64>>> {
        let (Some(factor), Some(core), Some(error)) =
            (self.factor(mode), self.core(), self.accuracy)
        else {
            return Ok(None);
        };
        let mut gains = vec![0.0; factor.rank()];
        if core.stored_values() > 0 {
            for (pick, gain) in self.gains(Scaled::new(core).tensor(), mode, factor)? {
                gains[pick] = gain;
            }
        }
        let mut loss = error.relative().powi(2);
        let unit = (1.0 - loss).max(0.0) / gains.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let mut errors = vec![0.0; gains.len()];
        for (error, gain) in errors.iter_mut().zip(gains).rev() {
            *error = loss.sqrt();
            loss += unit * gain;
        }
        Ok(Some(errors))
    }

    /// Picks of a mode, each with the squared norm that it adds to the approximation, up to a common factor.
    fn gains(&self, core: &dyn Tensor, mode: usize, factor: &Factor) -> Result<Vec<(usize, f64)>> {
        // With Xₗ = QₗRₗ, the core times the Rₗ has the inner products of the approximation.
        let mut triangles = map_modes(&self.factors, |factor| {
            let values = factor.scaled(-factor.exponent()).values().into_owned();
            Factor::of_matrix(spanning_qr(values.as_ref()).r.transpose().to_owned())
        });
        let own = triangles[mode].take().filter(|_| self.kind == Kind::Sat);
        let turned = match own {
            Some(own) => {
                let own = own.values();
                Some(multiplied(
                    &core.to_any()?,
                    &only(triangles.len(), mode, own.as_ref().as_ref()),
                )?)
            }
            None => None,
        };
        let tensor = turned.as_ref().map_or(core, |turned| turned);
        let weights = align(&triangles, tensor);
        let slices = Slices { tensor, mode, weights: &views(&weights) };
        let all: Vec<usize> = (0..slices.count()).collect();
        let source = affordable_source(&slices)?;
        if self.kind == Kind::Sat {
            return Ok(slices.indices_at(&all).into_iter().zip(source.squares()).collect());
        }
        // Those slices are QFᵀ, with F triangular in the order of choice. So the approximation's are Q·(XF)ᵀ.
        let id = ColumnId::with_indices(source, &all)?;
        let x = select_columns(factor.values().as_ref().as_ref(), &slices.indices_at(&all));
        let gains = column_squares(product(x.as_ref(), id.cholesky_factor().as_ref()).as_ref());
        Ok(slices.indices_at(id.indices()).into_iter().zip(gains).collect())
    }
}

/// The slices, or a sketch of them where they would take over a second.
fn affordable_source<'a>(slices: &Slices<'a>) -> Result<Source<'a>> {
    let count = slices.count();
    let routes = slices.tensor.routes(slices.mode, slices.weights, count);
    if routes.exact > SECOND.max(routes.sketched) {
        let rows = GAIN_ROWS.max(ROWS_PER_PICK * count);
        return Ok(slices.sketch(&SketchRequest::by_default(rows, Seed::default()))?.into());
    }
    match slices.tensor.as_dense() {
        Some(_) => slices.explicit()?.map_or_else(|| slices.source(count), Ok),
        None => slices.source(count),
    }
}

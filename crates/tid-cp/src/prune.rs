//! Fewer terms, by an interpolative decomposition over the terms.

use tid_colselect::{Gram, Selector, Source};
use tid_linalg::{MatRef, Result, as_column, as_column_mut, product};

use crate::CpTensor;
use crate::gram::multiply;
use crate::tensor::store;

#[doc(hidden)]
impl CpTensor {
    /// The tensor on the terms that `selector` picks, with the weights that fit the whole best.
    /// Lengths are those of T ×ₗ Wₗᵀ. It costs the number of terms times the number kept.
    ///
    /// # Errors
    /// Those of the selection.
    pub fn pruned(&self, selector: &Selector, metric: &[Option<MatRef<'_, f64>>]) -> Result<Self> {
        let measured = self.project(metric)?;
        let measured = measured.rescaled().map_or(measured, |(moderate, _)| moderate);
        let id = selector.columns(Source::gram(Terms(&measured)))?;
        let (kept, sums) = (id.indices(), id.coefficients().row_iter().map(|row| row.sum()));
        let weights =
            kept.iter().zip(sums).map(|(&term, sum)| self.weights()[term] * sum).collect();
        let factor = |all: MatRef<'_, f64>| {
            store(all.nrows(), kept.len(), |mut out| {
                out.copy_from(tid_linalg::select_columns(all, kept))
            })
        };
        Ok(Self::from_parts(
            self.shape().to_vec(),
            self.factors().into_iter().map(factor).collect(),
            weights,
        ))
    }
}

/// The Gram matrix of a tensor's terms.
struct Terms<'a>(&'a CpTensor);

impl Gram for Terms<'_> {
    fn size(&self) -> usize {
        self.0.terms()
    }

    fn diagonal(&self) -> Vec<f64> {
        self.0.term_squares()
    }

    fn column(&self, j: usize, out: &mut [f64]) {
        out.fill(self.0.weights()[j]);
        multiply(as_column_mut(out), as_column(self.0.weights()));
        for factor in self.0.factors() {
            multiply(
                as_column_mut(out),
                product(factor.transpose(), factor.subcols(j, 1).to_owned().as_ref()).as_ref(),
            );
        }
    }
}

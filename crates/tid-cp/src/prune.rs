//! Fewer terms, by an interpolative decomposition over the terms.

use tid_colselect::{Gram, NormMax, Residual, Rule, Selector, Source};
use tid_linalg::{
    Mat, MatRef, Result, Rng, as_column, as_column_mut, multiply_entries, product, simd,
};

use crate::CpTensor;
use crate::tensor::store;

/// The most work spent on the inner products of all terms with the whole: some seconds.
const BUDGET: f64 = 1e12;

#[doc(hidden)]
impl CpTensor {
    /// The tensor on at most `terms` of its terms, with the weights that fit the whole best. Lengths
    /// are those of T ×ₗ Wₗᵀ.
    ///
    /// # Errors
    /// Those of the selection.
    pub fn pruned(&self, terms: usize, metric: &[Option<MatRef<'_, f64>>]) -> Result<Self> {
        let measured = self.project(metric)?;
        let measured = measured.rescaled().map_or(measured, |(moderate, _)| moderate);
        let selector = Selector::with_rank(terms);
        let selector = if measured.inner_work(&measured) <= BUDGET {
            selector.rule(Pursuit)
        } else {
            selector.rule(NormMax)
        };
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

/// Takes the column that does most for the sum of all columns.
#[derive(Debug)]
struct Pursuit;

impl Rule for Pursuit {
    fn name(&self) -> &str {
        "pursuit"
    }

    fn select(&self, residual: &mut Residual<'_>, _: &mut Rng) -> Result<()> {
        let mut along =
            residual.gram_times(Mat::ones(residual.ncols(), 1).as_ref())?.col_as_slice(0).to_vec();
        let mut picks = 0;
        residual.take_while(|residual| {
            if std::mem::replace(&mut picks, residual.picks().len()) < picks {
                let step = residual.last_step();
                simd::axpy(&mut along, -step.iter().sum::<f64>(), step);
            }
            let open = residual
                .squared_norms()
                .iter()
                .zip(&along)
                .enumerate()
                .filter(|(_, (norm, _))| **norm > 0.0);
            Ok(open
                .map(|(j, (norm, along))| (along * along / norm, j))
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .map(|best| best.1))
        })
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

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        self.0.coupled(Some(self.0), None, x)
    }

    fn column(&self, j: usize, out: &mut [f64]) {
        out.fill(self.0.weights()[j]);
        multiply_entries(as_column_mut(out), as_column(self.0.weights()));
        for factor in self.0.factors() {
            multiply_entries(
                as_column_mut(out),
                product(factor.transpose(), factor.subcols(j, 1).to_owned().as_ref()).as_ref(),
            );
        }
    }
}

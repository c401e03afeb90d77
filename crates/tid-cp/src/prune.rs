//! Fewer terms, by an interpolative decomposition over the terms.

use tid_colselect::{Gram, NormMax, Residual, Rule, Selector, Source};
use tid_linalg::{
    Mat, MatRef, Result, Rng, as_column, as_column_mut, multiply_entries, product, select_columns,
    simd,
};

use crate::gram::TermProducts;
use crate::tensor::{CpTensor, store};

/// The most work that may go to the inner products of all terms with the whole: some seconds.
const BUDGET: f64 = 1e12;

impl CpTensor {
    /// The tensor on at most `terms` of its terms, with the weights that fit the whole best. Lengths
    /// are those of T ×ₗ Wₗᵀ.
    ///
    /// # Errors
    /// Those of the selection.
    #[doc(hidden)]
    pub fn pruned(&self, terms: usize, metric: &[Option<MatRef<'_, f64>>]) -> Result<Self> {
        let mut measured = self.project(metric)?;
        if let Some((scaled, _)) = measured.rescaled() {
            measured = scaled;
        }
        let selector = if measured.inner_work(&measured) <= BUDGET {
            Selector::with_rank(terms).rule(Pursuit)
        } else {
            Selector::with_rank(terms).rule(NormMax)
        };
        let id = selector.columns(Source::gram(TermGram(&measured)))?;

        // A kept term stands in for each term with some coefficient, and so for the whole with their sum.
        let kept = id.indices();
        let mut weights = Vec::new();
        for (&term, coefficients) in kept.iter().zip(id.coefficients().row_iter()) {
            weights.push(self.weights()[term] * coefficients.sum());
        }
        let factor = |all: MatRef<'_, f64>| {
            store(all.nrows(), kept.len(), |mut out| out.copy_from(select_columns(all, kept)))
        };
        let factors = self.factors().into_iter().map(factor).collect();
        Ok(Self::from_parts(self.shape().to_vec(), factors, weights))
    }
}

/// Orthogonal matching pursuit: takes the column that does most for the sum of all columns.
#[derive(Debug)]
struct Pursuit;

impl Rule for Pursuit {
    fn name(&self) -> &str {
        "pursuit"
    }

    fn select(&self, residual: &mut Residual<'_>, _: &mut Rng) -> Result<()> {
        // The inner product of each column's residual with the sum of all columns.
        let ones = Mat::ones(residual.ncols(), 1);
        let mut along = residual.gram_times(ones.as_ref())?.col_as_slice(0).to_vec();
        let mut picks = 0;
        residual.take_while(|residual| {
            if residual.picks().len() > picks {
                let step = residual.last_step();
                simd::axpy(&mut along, -step.iter().sum::<f64>(), step);
            }
            picks = residual.picks().len();
            let squares = residual.squared_norms();
            let gain = |j: usize| along[j] * along[j] / squares[j];
            let open = (0..squares.len()).filter(|&j| squares[j] > 0.0);
            Ok(open.max_by(|&a, &b| gain(a).total_cmp(&gain(b))))
        })
    }
}

/// The Gram matrix of a tensor's terms.
struct TermGram<'a>(&'a CpTensor);

impl Gram for TermGram<'_> {
    fn size(&self) -> usize {
        self.0.terms()
    }

    fn diagonal(&self) -> Vec<f64> {
        self.0.term_squares()
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        TermProducts::between(self.0, self.0, None).times(x)
    }

    fn column(&self, j: usize, out: &mut [f64]) {
        out.fill(self.0.weights()[j]);
        multiply_entries(as_column_mut(out), as_column(self.0.weights()));
        for factor in self.0.factors() {
            let term = factor.subcols(j, 1).to_owned();
            let products = product(factor.transpose(), term.as_ref());
            multiply_entries(as_column_mut(out), products.as_ref());
        }
    }
}

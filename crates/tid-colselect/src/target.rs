//! Selection with a target: the columns of A whose span holds most of another matrix, Y.

use std::sync::Arc;

use tid_linalg::range::{excess_exponent, largest_in_matrix, scaled};
use tid_linalg::{Error, Mat, MatRef, Result, Scalar, Seed, blocks, product, thin_qr};

use crate::pipeline::{Against, Effort, Pipeline, Target};
use crate::source::Access;
use crate::{Columns, Gram, Selector, Source};

/// The most rounds of swaps of [`Selector::select_for`]. Later ones gain next to nothing.
const MOST_ROUNDS: usize = 4;

/// The columns J that were chosen for a target Y.
#[doc(hidden)]
pub struct PicksForTarget<T> {
    pub picks: Vec<usize>,
    /// YᴴA[:, J].
    pub products: Mat<T>,
}

impl Selector {
    /// The columns J whose span holds most of `target`: they make ‖Y − A[:, J] · A[:, J]⁺ · Y‖ small, where Y is
    /// the target and has as many rows as A.
    ///
    /// It takes the column that lowers that error most, again and again, and then swaps picks for other
    /// columns while the error falls. The selector's rule is not used. There are fewer columns than the rank if
    /// they hold all of Y that A can, or if each further one has less than 1e-4 of its norm outside them.
    ///
    /// For k picks it costs products of A with about 10k vectors, and of Y with as many.
    ///
    /// # Errors
    /// As [`columns`](Self::columns); if the selector has a tolerance; if the matrix is a Gram oracle; or if the
    /// target has another number of rows or a value that is not finite.
    ///
    /// ```
    /// use tid_colselect::{Mat, Selector};
    ///
    /// // The powers 0 to 7 of 50 points, and a polynomial that uses two of them.
    /// let a = Mat::from_fn(50, 8, |i, j| (i as f64 / 25.0 - 1.0).powi(j as i32));
    /// let y = Mat::from_fn(50, 1, |i, _| 3.0 * a[(i, 2)] - a[(i, 5)]);
    /// assert_eq!(Selector::with_rank(2).select_for(&a, y.as_ref())?, [2, 5]);
    /// # Ok::<(), tid_colselect::Error>(())
    /// ```
    pub fn select_for<'a>(
        &self,
        matrix: impl Into<Source<'a>>,
        target: MatRef<'_, f64>,
    ) -> Result<Vec<usize>> {
        let source = matrix.into();
        let effort = Effort::for_target(self.most_picks(), MOST_ROUNDS);
        blocks::in_pool(|| self.improve_for_columns(source, target, &[], effort))
    }

    /// [`improve_for`](Self::improve_for) with an explicit matrix and target.
    #[doc(hidden)]
    #[inline(never)]
    pub fn improve_for_columns<T: Scalar>(
        &self,
        source: Source<'_, T>,
        target: MatRef<'_, T>,
        start: &[usize],
        effort: Effort,
    ) -> Result<Vec<usize>> {
        let matrix = match source.prepare()?.access {
            Access::Columns(matrix) if matrix.dims().0 == target.nrows() => matrix,
            Access::Columns(matrix) => {
                let rows = matrix.dims().0;
                let own = target.nrows();
                return Err(Error::Invalid(format!(
                    "a target of {own} rows for a matrix of {rows}"
                )));
            }
            Access::Gram(_) => {
                return Err(Error::Unsupported("a target needs an explicit matrix".into()));
            }
        };
        let exponent = excess_exponent(largest_in_matrix("the target", target)?);
        let in_range = (exponent != 0).then(|| scaled(target, -exponent));
        let explicit = Explicit {
            matrix: matrix.clone(),
            target: in_range.as_ref().map_or(target, Mat::as_ref),
            picks: self.most_picks(),
            seed: self.own_seed(),
        };
        // A Gram oracle spares a sparse matrix the dense basis of its picks.
        let source = match source.as_sparse() {
            Some(_) => Source::of_oracle(Source::shared(matrix)),
            None => source,
        };
        let (picks, _) = self.run_against(source, &explicit, start, effort)?;
        Ok(picks)
    }

    /// From the columns `start`, takes or drops some to reach the rank, and swaps.
    #[doc(hidden)]
    #[inline(never)]
    pub fn improve_for<T: Scalar>(
        &self,
        source: Source<'_, T>,
        target: &dyn Target<T>,
        start: &[usize],
        effort: Effort,
    ) -> Result<PicksForTarget<T>> {
        let (picks, mut objective) = self.run_against(source.clone(), target, start, effort)?;
        let products = objective.products_of(&picks)?;
        source.check()?;
        Ok(PicksForTarget { picks, products })
    }

    /// The picks, and the objective with what it has learnt.
    #[inline(never)]
    fn run_against<'t, T: Scalar>(
        &self,
        source: Source<'_, T>,
        target: &'t dyn Target<T>,
        start: &[usize],
        effort: Effort,
    ) -> Result<(Vec<usize>, Against<'t, T>)> {
        if self.has_tolerance() {
            return Err(Error::Invalid(
                "selection with a target takes a rank, not a tolerance".into(),
            ));
        }
        let outcome = self.start(source.clone(), None, None).and_then(|mut residual| {
            residual.prefetch(start);
            residual.take_all(start)?;
            let objective = Against::new(&residual, target, effort.probes)?;
            let mut rng = self.own_seed().rng();
            let mut pipeline = Pipeline::new(&mut residual, objective, effort, &mut rng);
            pipeline.pick()?;
            pipeline.swap()?;
            Ok((pipeline.residual.picks().to_vec(), pipeline.objective))
        });
        // The failure of an oracle is the cause of any other.
        source.check()?;
        outcome
    }
}

/// A target with its entries at hand.
struct Explicit<'a, T: Scalar> {
    matrix: Arc<dyn Columns<T> + 'a>,
    target: MatRef<'a, T>,
    picks: usize,
    seed: Seed,
}

impl<T: Scalar> Target<T> for Explicit<'_, T> {
    fn image(&self, probes: usize) -> Result<Mat<T>> {
        if self.target.ncols() <= probes {
            return Ok(self.matrix.adjoint_times(self.target));
        }
        let mut turn = T::matrix_from_real(self.seed.gaussian(self.target.ncols(), probes));
        if probes / 2 >= self.picks {
            // The picks cannot use up so many leading directions, which one step of subspace iteration finds.
            let sample = product(self.target, turn.as_ref());
            (turn, _) = thin_qr(product(self.target.adjoint(), sample.as_ref()).as_ref());
        }
        Ok(self.matrix.adjoint_times(product(self.target, turn.as_ref()).as_ref()))
    }

    fn products(&self, columns: &[usize]) -> Result<Mat<T>> {
        Ok(self.matrix.products_with(self.target, columns))
    }
}

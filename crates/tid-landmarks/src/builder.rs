//! The options, and the three ways to give a kernel.

use std::cell::RefCell;
use std::fmt;
use std::sync::Arc;

use tid_linalg::range::largest_in_matrix;
use tid_linalg::{Error, Mat, MatRef, Result, Seed, blocks, select_rows};

use crate::cholesky::Cholesky;
use crate::factor::too_large;
use crate::kernel::Kernel;
use crate::matrix::{Asked, KernelMatrix, OfPoints, Stored};
use crate::nystrom::Nystrom;

/// Chooses landmarks, to a rank or a tolerance. A seed gives the same bits at any thread count.
#[derive(Clone)]
#[must_use]
pub struct Landmarks {
    rank: Option<usize>,
    tolerance: Option<f64>,
    seed: u64,
    max_memory: Option<u64>,
    may_go_on: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
}

impl fmt::Debug for Landmarks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Landmarks");
        fields.field("rank", &self.rank).field("tolerance", &self.tolerance).finish_non_exhaustive()
    }
}

impl Landmarks {
    /// So many landmarks. There are fewer, with a warning, if they already explain the kernel to rounding.
    pub fn with_rank(rank: usize) -> Self {
        Self { rank: Some(rank), tolerance: None, seed: 0, max_memory: None, may_go_on: None }
    }

    /// As many as leave at most this share of the trace.
    pub fn with_tolerance(tolerance: f64) -> Self {
        Self { rank: None, ..Self::with_rank(0).tolerance(tolerance) }
    }

    /// Stops below the rank once at most this share of the trace is left.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// The seed of all draws; 0 by default.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The most bytes that the factor may take. By default the limit is what the allocator grants.
    pub fn max_memory(self, bytes: u64) -> Self {
        Self { max_memory: Some(bytes), ..self }
    }

    /// Asks before each round whether to go on.
    #[doc(hidden)]
    pub fn watched(self, may_go_on: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self { may_go_on: Some(Arc::new(may_go_on)), ..self }
    }

    /// The landmarks among n points, each a row of d features. For k of them it costs about n·k·(k + 2d) operations.
    ///
    /// # Errors
    /// If an option or a parameter is out of range, a value is not finite, the kernel shows that it is not positive
    /// semidefinite, or the factor does not fit in memory.
    pub fn fit(&self, points: MatRef<'_, f64>, kernel: Kernel) -> Result<Nystrom> {
        blocks::in_pool(|| {
            let matrix = OfPoints { kernel, points };
            let found = self.run(&matrix, || matrix.checked_diagonal())?;
            let landmarks = select_rows(points, found.indices());
            Ok(found.with_points(kernel, landmarks))
        })
    }

    /// The landmarks of a kernel matrix that is stored.
    ///
    /// # Errors
    /// As [`fit`](Self::fit), or if the matrix is not square, or shows that it is not symmetric.
    pub fn fit_matrix(&self, kernel: MatRef<'_, f64>) -> Result<Nystrom> {
        let (rows, columns) = kernel.shape();
        if rows != columns {
            return Err(Error::Invalid(format!("a kernel matrix is square, not {rows}×{columns}")));
        }
        blocks::in_pool(|| {
            self.run(&Stored(kernel), || {
                largest_in_matrix("the kernel matrix", kernel)?;
                Ok(kernel.diagonal().column_vector().iter().copied().collect())
            })
        })
    }

    /// The landmarks among so many points, for a function that gives the kernel between the listed rows and columns. It is called
    /// on this thread, mostly for large blocks.
    ///
    /// ```
    /// use tid_landmarks::{Landmarks, Mat};
    ///
    /// // The covariance of Brownian motion at the times 1 to 1000.
    /// let block = |rows: &[usize], columns: &[usize]| {
    ///     Ok(Mat::from_fn(rows.len(), columns.len(), |i, j| (1 + rows[i].min(columns[j])) as f64))
    /// };
    /// assert!(Landmarks::with_rank(50).fit_blocks(1000, block)?.error() < 0.01);
    /// # Ok::<(), tid_landmarks::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`fit_matrix`](Self::fit_matrix), if a block has the wrong shape, or the function's own.
    pub fn fit_blocks(
        &self,
        points: usize,
        block: impl FnMut(&[usize], &[usize]) -> Result<Mat<f64>>,
    ) -> Result<Nystrom> {
        let matrix = Asked { size: points, function: RefCell::new(block) };
        self.run(&matrix, || matrix.diagonal())
    }

    fn run(
        &self,
        matrix: &dyn KernelMatrix,
        diagonal: impl FnOnce() -> Result<Vec<f64>>,
    ) -> Result<Nystrom> {
        self.check()?;
        let diagonal = diagonal()?;
        let points = diagonal.len();
        if points == 0 {
            return Err(Error::Invalid("there are no points".into()));
        }
        let rank = self.rank.unwrap_or(points).min(points);
        let limit = self.max_memory.unwrap_or(u64::MAX);
        let fitting = rank.min(usize::try_from(limit / 8).unwrap_or(usize::MAX) / points);
        let mut cholesky = Cholesky::new(matrix, diagonal)?;
        if self.tolerance.is_none() {
            if fitting < rank {
                return Err(too_large(
                    points,
                    rank,
                    format!("the limit is {limit} bytes (max_memory)"),
                ));
            }
            cholesky.factor.reserve(rank)?;
        }

        let tolerance = self.tolerance.unwrap_or(0.0);
        let mut rng = Seed::new(self.seed).rng();
        while cholesky.picks.len() < rank && cholesky.error() > tolerance && !cholesky.is_exhausted
        {
            if self.may_go_on.as_ref().is_some_and(|may_go_on| !may_go_on()) {
                return Err(Error::Cancelled);
            }
            if cholesky.picks.len() == fitting {
                let error = cholesky.error();
                let advice = format!(
                    "the limit is {limit} bytes (max_memory), within which the error is {error:.3e}"
                );
                return Err(too_large(points, fitting + 1, advice));
            }
            cholesky.round(fitting - cholesky.picks.len(), tolerance, &mut rng)?;
        }
        let warnings = self.warning(&cholesky, points).into_iter().collect();
        Ok(Nystrom::new(cholesky, warnings))
    }

    fn check(&self) -> Result<()> {
        if self.rank == Some(0) {
            return Err(Error::Invalid("a rank is at least 1, not 0".into()));
        }
        match self.tolerance {
            Some(tolerance) if !(tolerance > 0.0 && tolerance < 1.0) => Err(Error::Invalid(
                format!("a tolerance is a share of the trace above 0 and below 1, not {tolerance}"),
            )),
            _ => Ok(()),
        }
    }

    /// Why the result falls short of what was asked, if it does.
    fn warning(&self, cholesky: &Cholesky, points: usize) -> Option<String> {
        const ROUNDING: &str =
            "all that is left is as small as the rounding in the kernel's values";
        let count = cholesky.picks.len();
        let error = cholesky.error();
        match (self.rank, self.tolerance) {
            (rank, Some(tolerance)) if error > tolerance => {
                let cause =
                    if rank == Some(count) { "the rank is too low for it" } else { ROUNDING };
                Some(format!(
                    "the tolerance {tolerance:e} was not met: the error is {error:.3e}, and {cause}"
                ))
            }
            (Some(rank), None) if count < rank => {
                let cause = if count == points {
                    "there are no more points".into()
                } else {
                    format!(
                        "the other points repeat them or the kernel has that rank, since {ROUNDING}"
                    )
                };
                Some(format!("there are {count} landmarks, not the {rank} asked for: {cause}"))
            }
            _ => None,
        }
    }
}

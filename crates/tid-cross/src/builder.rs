//! The options, and their checks.

use rayon::prelude::*;
use tid_decomp::Decomposition;
use tid_linalg::{Error, Result, Seed};
use tid_tensor::Number;

use crate::goal::{Goal, check_tolerance};
use crate::samples::{Function, Samples};
use crate::search::search;
use crate::tuning::{LIMIT_OVER_SAMPLE, USUAL_MEMORY};

/// The options for the CoreID of a function.
#[derive(Clone, Debug)]
#[must_use]
pub struct Cross {
    tolerance: Option<f64>,
    ranks: Option<Vec<usize>>,
    max_evaluations: u64,
    max_memory: Option<u64>,
    starts: Vec<Vec<usize>>,
    seed: Seed,
}

impl Cross {
    fn new() -> Self {
        Self {
            tolerance: None,
            ranks: None,
            max_evaluations: u64::MAX,
            max_memory: None,
            starts: Vec::new(),
            seed: Seed::default(),
        }
    }

    /// Finds ranks at which the relative Frobenius error is at most `tolerance`.
    ///
    /// It gives up, with a warning, on a function whose error still falls slowly when the work has become large.
    pub fn with_tolerance(tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..Self::new() }
    }

    /// Keeps at most so many slices: one number for all modes, or one for each.
    pub fn with_ranks(ranks: impl IntoIterator<Item = usize>) -> Self {
        Self::new().ranks(ranks)
    }

    /// With a tolerance, caps the ranks. It then does not give up below them.
    pub fn ranks(self, ranks: impl IntoIterator<Item = usize>) -> Self {
        Self { ranks: Some(ranks.into_iter().collect()), ..self }
    }

    /// Never asks for more entries than this. At the limit, the best result so far is returned with a warning.
    pub fn max_evaluations(self, count: u64) -> Self {
        Self { max_evaluations: count, ..self }
    }

    /// Refuses ranks whose core needs more bytes than this. A search for a tolerance stops there, with a warning.
    /// The default is 8 GB.
    pub fn max_memory(self, bytes: u64) -> Self {
        Self { max_memory: Some(bytes), ..self }
    }

    /// Adds the index of an entry that the result must explain, such as one in a narrow peak.
    pub fn start(mut self, index: impl IntoIterator<Item = usize>) -> Self {
        self.starts.push(index.into_iter().collect());
        self
    }

    /// Seeds the draws. The default is 0.
    pub fn seed(self, seed: impl Into<Seed>) -> Self {
        Self { seed: seed.into(), ..self }
    }

    /// Decomposes the tensor of this shape whose entries `function` gives in batches.
    ///
    /// It gets the indices of a batch one after the other, `shape.len()` numbers for each, and returns a value for
    /// each. It is called on this thread, and never twice for one entry.
    ///
    /// ```
    /// let kernel = |batch: &[usize]| {
    ///     Ok(batch.chunks(2).map(|i| (-((i[0] as f64 - i[1] as f64) / 900.0).powi(2)).exp()).collect())
    /// };
    /// let id = tid_cross::Cross::with_ranks([12]).fit(&[2000, 3000], kernel)?;
    /// assert_eq!(id.ranks(), [12, 12]);
    /// # Ok::<(), tid_cross::Error>(())
    /// ```
    ///
    /// # Errors
    /// The function's own, unchanged. Also if it gives a NaN, an infinity or the wrong number of values, if an option
    /// does not fit the shape, or if the core of the given ranks would not fit in memory.
    pub fn fit(
        &self,
        shape: &[usize],
        mut function: impl FnMut(&[usize]) -> Result<Vec<f64>>,
    ) -> Result<Decomposition> {
        self.fit_in(shape, &mut function)
    }

    /// As [`fit`](Self::fit), for a complex function, with the feature `complex`.
    ///
    /// # Errors
    /// As [`fit`](Self::fit).
    #[cfg(feature = "complex")]
    pub fn fit_complex(
        &self,
        shape: &[usize],
        mut function: impl FnMut(&[usize]) -> Result<Vec<tid_linalg::c64>>,
    ) -> Result<Decomposition> {
        self.fit_in(shape, &mut function)
    }

    fn fit_in<'a, T: Number>(
        &self,
        shape: &'a [usize],
        function: &'a mut Function<'a, T>,
    ) -> Result<Decomposition> {
        let goal = self.goal(shape, T::PARTS)?;
        search(&goal, Samples::new(shape, function)?, &self.starts.concat(), self.seed)
    }

    /// As [`fit`](Self::fit), for a function of one index. It is called in parallel, on rayon's current pool.
    ///
    /// # Errors
    /// As [`fit`](Self::fit).
    pub fn fit_entries(
        &self,
        shape: &[usize],
        entry: impl Fn(&[usize]) -> f64 + Sync,
    ) -> Result<Decomposition> {
        self.fit(shape, |batch| Ok(batch.par_chunks(shape.len()).map(&entry).collect()))
    }

    /// The goal for entries of so many `parts`.
    fn goal<'a>(&self, shape: &'a [usize], parts: usize) -> Result<Goal<'a>> {
        let order = shape.len();
        if order < 2 || shape.contains(&0) {
            return invalid(format!(
                "a tensor has two modes or more, and none is empty, unlike {shape:?}"
            ));
        }
        check_tolerance(self.tolerance)?;
        let ranks = match self.ranks.as_deref() {
            None => None,
            Some(ranks) if ranks.contains(&0) => {
                return invalid("a rank is at least 1, not 0".into());
            }
            Some(&[rank]) => Some(vec![rank; order]),
            Some(ranks) if ranks.len() == order => Some(ranks.to_vec()),
            Some(ranks) => return invalid(format!("{} ranks for {order} modes", ranks.len())),
        };
        for index in &self.starts {
            if index.len() != order || index.iter().zip(shape).any(|(i, length)| i >= length) {
                return invalid(format!("the start {index:?} is no index of the shape {shape:?}"));
            }
        }
        let fewest = 2 * (LIMIT_OVER_SAMPLE + self.starts.len() as u64);
        if self.max_evaluations < fewest {
            let most = self.max_evaluations;
            return invalid(format!(
                "{most} evaluations are too few even to look: allow {fewest} or more"
            ));
        }

        let goal = Goal {
            shape,
            tolerance: self.tolerance,
            ranks,
            max_evaluations: self.max_evaluations,
            max_memory: self.max_memory.map_or(USUAL_MEMORY, |bytes| bytes as f64) / parts as f64,
        };
        let least_rank = |mode| if self.tolerance.is_some() { 1 } else { goal.rank(mode) };
        let least: Vec<usize> = (0..order).map(least_rank).collect();
        if goal.bytes(&least) > goal.max_memory {
            let what = format!("a core of shape {least:?}, with its fibres,");
            return Err(Error::too_large(
                what,
                parts as f64 * goal.bytes(&least),
                "use lower ranks or shorter modes",
            ));
        }
        Ok(goal)
    }
}

fn invalid<T>(reason: String) -> Result<T> {
    Err(Error::Invalid(reason))
}

//! The options and the result of Algorithm 8.

use std::fmt;

use tid_linalg::{Mat, Result, Seed};
use tid_sketch::{CountSketch, Sketch};

/// The sketch only has to keep norms, which this many rows do to about a quarter.
const DEFAULT_ROWS: usize = 32;

/// Whether another fibre is wanted, given how many are drawn and the relative error that they leave.
type WantsMore<'a> = dyn Fn(usize, f64) -> Result<bool> + 'a;

/// The options of [`SparseTensor::draw_fibres`](crate::SparseTensor::draw_fibres).
#[derive(Clone)]
#[must_use]
pub struct Sampling<'a> {
    pub(crate) rank: usize,
    pub(crate) sketch: &'a dyn Sketch,
    pub(crate) rows: usize,
    pub(crate) order: Vec<usize>,
    pub(crate) seed: Seed,
    pub(crate) driver: Option<&'a WantsMore<'a>>,
}

impl<'a> Sampling<'a> {
    /// Draws at most `rank` fibres.
    pub fn with_rank(rank: usize) -> Self {
        Self {
            rank,
            sketch: &CountSketch,
            rows: DEFAULT_ROWS,
            order: Vec::new(),
            seed: Seed::default(),
            driver: None,
        }
    }

    /// Takes marginal scores from this sketch. The default is a [`CountSketch`] of 32 rows.
    pub fn sketch(self, sketch: &'a dyn Sketch, rows: usize) -> Self {
        Self { sketch, rows, ..self }
    }

    /// The order of marginalization: a fibre's indices in these modes are drawn first, and in this order. The mode
    /// of the fibres may be listed, and is passed over.
    ///
    /// By default, and among the modes that are not listed, those go first that cost a draw least: their fullest
    /// slice has few entries, and their sketch is small. The order changes the work, and not the law.
    pub fn order(self, modes: impl IntoIterator<Item = usize>) -> Self {
        Self { order: modes.into_iter().collect(), ..self }
    }

    /// Seeds the sketches and the draws. The default is 0.
    pub fn seed(self, seed: impl Into<Seed>) -> Self {
        Self { seed: seed.into(), ..self }
    }

    /// For SatID's driver, which says when to stop and runs the direct method itself. The rank is then
    /// only an estimate, and the result has just the fibres from before the direct method.
    #[doc(hidden)]
    pub fn driven_by(self, wants_more: &'a WantsMore<'a>) -> Self {
        Self { driver: Some(wants_more), ..self }
    }
}

impl fmt::Debug for Sampling<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sampling")
            .field("rank", &self.rank)
            .field("sketch", &self.sketch)
            .field("rows", &self.rows)
            .field("order", &self.order)
            .field("seed", &self.seed)
            .finish_non_exhaustive()
    }
}

/// The fibres that [`SparseTensor::draw_fibres`](crate::SparseTensor::draw_fibres) drew, in the order of their draws.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DrawnFibres {
    /// Each fibre's indices in the other modes.
    pub indices: Vec<Vec<usize>>,
    /// Their values, as columns, with a row for each slice in the mode's support.
    pub fibres: Mat<f64>,
    /// Whether the direct method took over.
    pub direct: bool,
    /// The operations before it did, which the paper's Proposition 3.4 bounds: one for each visit to an
    /// entry, and one for each multiply-add.
    pub operations: usize,
}

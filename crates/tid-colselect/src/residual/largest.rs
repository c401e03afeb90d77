//! Norm maximization in blocks, so that a dense matrix is read once for many picks.
//!
//! Residuals only fall. So the heaviest columns can be searched on their own, as long as the pick is heavier than
//! any other column was when they were set apart. All others are then updated by one matrix product.

use tid_linalg::blocks::{SCATTERED, STREAMED};
use tid_linalg::range::times_power_of_two;
use tid_linalg::{Result, Rng, column_squares, simd, trial};

use super::Residual;
use super::draws::{evenly_drawn, heaviest};
use crate::Source;

/// A matrix with fewer columns or entries is searched whole.
const FEWEST_COLUMNS: usize = 256;
const FEWEST_ENTRIES: usize = 1 << 16;
/// The bounds on the candidates of a round. Within them, they cost this share of the update.
const FEWEST_CANDIDATES: usize = 32;
const MOST_CANDIDATES: usize = 1024;
const CANDIDATE_SHARE: f64 = 0.15;
/// The most picks of a round. Wider products are no faster.
const LARGEST_BLOCK: usize = 128;
/// Rough pivots take so many rounds. Fewer raise the error by over 3%.
const ROUGH_ROUNDS: usize = 4;
/// Their blocks fill whole vector registers.
const BLOCK_STEP: usize = 4;
/// If they fall faster than this power of their number, the candidates may be used up. The picks are then checked.
const STEEPEST_FALL: i32 = 5;
/// One is undone if its squared residual was below this share of the largest that is left.
const LEAST_SHARE: f64 = 0.25;
/// Squares that are this close are equal but for rounding.
const NEARLY: f64 = 1.0 - 1e-12;

/// How closely picks follow the largest residuals.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pivots {
    /// Each is the largest.
    Exact,
    /// Each is the largest among the heaviest columns and some drawn ones, which are renewed only a few times.
    Rough,
}

/// The columns that a round searches, ascending.
struct Candidates {
    columns: Vec<usize>,
    /// No other column has a larger squared residual.
    bound: f64,
}

impl Residual<'_> {
    /// Takes the columns with the largest residuals until no more are wanted.
    pub(crate) fn take_largest(&mut self, pivots: Pivots, rng: &mut Rng) -> Result<()> {
        let entries = self.ncols().saturating_mul(self.engine.stored_length());
        let is_large =
            self.ncols() >= trial::size(FEWEST_COLUMNS) && entries >= trial::size(FEWEST_ENTRIES);
        if self.engine.is_dense() && is_large {
            trial::note("pivots in blocks", &pivots);
            let mut last = 1;
            while last > 0 && self.wants_more() {
                last = self.take_round(pivots, last, rng)?;
            }
        }
        // Close to rounding, a round may find nothing where a closer look at single columns does.
        self.take_while(|residual| Ok(residual.largest()))
    }

    /// The columns that have been candidates for picks by norm, some more than once. They are the likeliest to
    /// improve on the picks.
    #[doc(hidden)]
    pub fn candidates(&self) -> &[usize] {
        &self.candidates
    }

    /// Takes a block of columns after one of `last` picks, and returns their number.
    fn take_round(&mut self, pivots: Pivots, last: usize, rng: &mut Rng) -> Result<usize> {
        let before = self.picks.len();
        let most = LARGEST_BLOCK.min(self.stop.picks - before);
        let rough = if pivots == Pivots::Rough { self.rough_block().min(most) } else { 0 };
        let expected = rough.max(2 * last).min(most);

        let count = self.affordable_candidates(expected);
        let draws = if pivots == Pivots::Rough { count / 3 } else { 0 };
        let squares = self.norms.rough_scores(&mut *self.engine, &self.lower);
        let Candidates { mut columns, bound } = Candidates::of(squares, count, draws, rng);
        columns.retain(|&j| self.norms.score(j) > 0.0);
        let remainder = self.engine.remainder(&columns, expected, &self.lower);
        let least = |made: usize| if made < rough.max(1) { 0.0 } else { NEARLY * bound };
        let places = largest_above(remainder, most, least)?;
        let picks: Vec<usize> = places.into_iter().map(|place| columns[place]).collect();
        self.take_all(&picks)?;
        if pivots == Pivots::Rough {
            self.drop_weak(before, bound);
            self.candidates.extend(columns);
        }
        self.drop_surplus(before);
        Ok(self.picks.len() - before)
    }

    /// The picks of a round of rough pivots. For a tolerance, the rank is not known, and rounds grow with it.
    fn rough_block(&self) -> usize {
        let rank = if self.stop.total.is_some() { 2 * self.picks.len() } else { self.stop.picks };
        rank.div_ceil(ROUGH_ROUNDS).max(1).next_multiple_of(BLOCK_STEP)
    }

    /// How many candidates are cheap beside updating all columns by a block of so many picks.
    fn affordable_candidates(&self, block: usize) -> usize {
        // For each row, a candidate is read, is deflated by the picks so far, and meets the new ones.
        let candidate = SCATTERED + 2.0 * self.picks.len() as f64 + 0.25 * STREAMED * block as f64;
        let update = self.ncols() as f64 * (STREAMED + 2.0 * block as f64);
        let affordable = (CANDIDATE_SHARE * update / candidate) as usize;
        affordable.max(2 * block).clamp(trial::size(FEWEST_CANDIDATES), MOST_CANDIDATES)
    }

    /// Undoes the picks after the first `kept` that were clearly not the largest. Before them, no column but the
    /// candidates had a squared residual above `bound`.
    fn drop_weak(&mut self, kept: usize, bound: f64) {
        let count = self.picks.len();
        let pivots: Vec<f64> = (kept..count).map(|s| self.lower[s][s].powi(2)).collect();
        let plausible = bound * ((kept + 1) as f64 / count as f64).powi(STEEPEST_FALL);
        if pivots.last().is_none_or(|&last| last >= plausible) {
            return;
        }
        let least = LEAST_SHARE * simd::largest_positive(self.squared_norms());
        let strong = pivots.iter().take_while(|&&pivot| pivot >= least).count().max(1);
        if strong < pivots.len() {
            self.keep_first(kept + strong);
        }
    }

    /// Undoes the picks after the first `kept` that a tolerance does not need.
    fn drop_surplus(&mut self, kept: usize) {
        let Some(enough) = self.stop.total else { return };
        let mut total = self.total();
        if total > enough {
            return;
        }
        let mut gains = column_squares(self.factor(kept).as_ref());
        while let Some(gain) = gains.pop_if(|gain| total + *gain <= enough) {
            total += gain;
        }
        if kept + gains.len() < self.picks.len() {
            self.keep_first(kept + gains.len());
        }
    }
}

/// At most `most` picks by norm, as long as the squared residual after so many is at least `least`.
fn largest_above(
    matrix: Source<'_>,
    most: usize,
    least: impl Fn(usize) -> f64,
) -> Result<Vec<usize>> {
    let mut residual = Residual::new(&matrix, None, &[], false)?;
    residual.stop.picks = residual.stop.picks.min(most);
    residual.take_while(|left| {
        let Some(j) = left.largest() else { return Ok(None) };
        let square = times_power_of_two(left.norms.score(j), 2 * left.exponent);
        Ok((square >= least(left.picks.len())).then_some(j))
    })?;
    Ok(residual.picks)
}

impl Candidates {
    /// Up to `count` of the columns with these squares: the heaviest, and `draws` that are drawn by them. Those
    /// stand for the others where the heaviest are all alike.
    fn of(squares: &[f64], count: usize, draws: usize, rng: &mut Rng) -> Self {
        let mut columns = heaviest(squares, count - draws + 1);
        let next = if columns.len() > count - draws { columns.pop() } else { None };
        if draws > 0 && next.is_some() {
            columns.extend(evenly_drawn(squares, draws, rng));
        }
        columns.sort_unstable();
        columns.dedup();
        Self { columns, bound: next.map_or(0.0, |j| squares[j]) }
    }
}

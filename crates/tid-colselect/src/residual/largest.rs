//! Norm maximization in blocks, so that a dense matrix is read once for many picks.
//!
//! Residuals only fall. So the heaviest columns can be searched on their own, as long as the pick is heavier than
//! any other column was when they were set apart. All others are then updated by one matrix product.

use tid_linalg::blocks::{SCATTERED, STREAMED};
use tid_linalg::range::times_power_of_two;
use tid_linalg::{Result, Scalar, trial};

use super::Residual;
use super::draws::heaviest;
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
/// Squares that are this close are equal but for rounding.
const NEARLY: f64 = 1.0 - 1e-12;

impl<T: Scalar> Residual<'_, T> {
    /// Takes the columns with the largest residuals until no more are wanted, or no squared residual is above `floor`.
    pub(crate) fn take_largest(&mut self, floor: f64) -> Result<()> {
        let entries = self.ncols().saturating_mul(self.engine.stored_length());
        let is_large =
            self.ncols() >= trial::size(FEWEST_COLUMNS) && entries >= trial::size(FEWEST_ENTRIES);
        if self.engine.is_dense() && is_large {
            trial::note("pivots", &"in blocks");
            let mut last = 1;
            while last > 0 && self.wants_more() {
                last = self.take_round(last, floor)?;
            }
        }
        // Close to rounding, a round may find nothing where a closer look at single columns does.
        self.take_while(|residual| {
            Ok(residual.largest().filter(|&j| residual.norms.score(j) > floor))
        })
    }

    /// Takes a block of columns after one of `last` picks, and returns their number.
    fn take_round(&mut self, last: usize, floor: f64) -> Result<usize> {
        let before = self.picks.len();
        let most = LARGEST_BLOCK.min(self.stop.picks - before);
        let expected = most.min(2 * last);

        let count = self.affordable_candidates(expected);
        let squares = self.rough_squares();
        let mut columns = heaviest(squares, count + 1);
        // No other column has a larger squared residual.
        let bound = columns.get(count).map_or(0.0, |&j| squares[j]);
        columns.truncate(count);
        columns.sort_unstable();
        columns.retain(|&j| self.norms.score(j) > floor);

        let remainder = self.engine.remainder(&columns, expected, &self.lower);
        let places = largest_above(remainder, most, floor.max(NEARLY * bound))?;
        let picks: Vec<usize> = places.into_iter().map(|place| columns[place]).collect();
        self.take_all(&picks)?;
        self.drop_surplus(before);
        Ok(self.picks.len() - before)
    }

    /// How many candidates are cheap beside updating all columns by a block of so many picks.
    fn affordable_candidates(&self, block: usize) -> usize {
        // For each row, a candidate is read, is deflated by the picks so far, and meets the new ones.
        let candidate = SCATTERED + 2.0 * self.picks.len() as f64 + 0.25 * STREAMED * block as f64;
        let update = self.ncols() as f64 * (STREAMED + 2.0 * block as f64);
        let affordable = (CANDIDATE_SHARE * update / candidate) as usize;
        affordable.max(2 * block).clamp(trial::size(FEWEST_CANDIDATES), MOST_CANDIDATES)
    }
}

/// At most `most` picks by norm. All but the first have a squared residual of at least `least`.
fn largest_above<T: Scalar>(matrix: Source<'_, T>, most: usize, least: f64) -> Result<Vec<usize>> {
    let mut residual = Residual::new(&matrix, None, &[], false)?;
    residual.stop.picks = residual.stop.picks.min(most);
    residual.take_while(|left| {
        let Some(j) = left.largest() else { return Ok(None) };
        let square = times_power_of_two(left.norms.score(j), 2 * left.exponent);
        Ok((left.picks.is_empty() || square >= least).then_some(j))
    })?;
    Ok(residual.picks)
}

//! Direct selection: the loop that every rule runs, on every kind of matrix.

use tid_linalg::{Error, Result, Scalar, checked_size, column_squares};

use super::Residual;
use crate::columns::check_columns;
use crate::engine::Candidate;

/// The picks that are made orthogonal to the basis together, and the fewest for which that pays. Each must still
/// meet the others on its own.
const PREPARED_PICKS: usize = 32;
const FEWEST_PREPARED: usize = 4;

/// Algorithm 7: direct column selection, by the scores dᵢ = ‖aᵢ‖² − ‖Qᵀaᵢ‖².
///
/// Q is an orthonormal basis of the picked columns J. A new `residual` has Q = ∅, J = ∅ and
/// dᵢ = ‖aᵢ‖². `next_column` is the rule: it reads the scores and names a column ℓ, or none once there
/// are k. Each step then sets
///
/// q ← (a_ℓ − QQᵀa_ℓ) / ‖a_ℓ − QQᵀa_ℓ‖,  Q ← (Q | q),  dᵢ ← dᵢ − (qᵀaᵢ)²,  J ← J ∪ {ℓ}.
///
/// A is never changed, so a sparse one stays sparse. A tensor removes its zero fibres before it hands
/// them over. For a Gram oracle Q is implicit, and the same steps are those of a pivoted Cholesky.
fn direct_selection<'a, T: Scalar>(
    residual: &mut Residual<'a, T>,
    mut next_column: impl FnMut(&mut Residual<'a, T>) -> Result<Option<usize>>,
) -> Result<()> {
    // Lines 6 and 7: get a column index ℓ using the scores d.
    while let Some(l) = next_column(residual)? {
        // Line 8: the part of a_ℓ outside Q. If that is only rounding, choose again.
        let Some(new_part) = residual.orthogonalize(l)? else { continue };
        // Line 9: Q ← (Q | q), where q is that part with the length 1.
        residual.extend_basis(l, new_part)?;
        // Line 10: dᵢ ← dᵢ − (qᵀaᵢ)². That of ℓ falls to 0 now. Each other subtraction waits until the rule
        // reads dᵢ, which norm maximization does for few.
        residual.norms.close_picked(l);
        // Line 11: J ← J ∪ {ℓ}.
        residual.picks.push(l);
    }
    Ok(())
}

/// The ways to run the loop.
impl<T: Scalar> Residual<'_, T> {
    /// Picks column `j` and deflates the others by it. Returns `false`, and closes the column, if it
    /// is not open or turns out to have no residual.
    ///
    /// # Errors
    /// If the column does not exist, the basis is too large to allocate, or the caller has cancelled.
    pub fn take(&mut self, j: usize) -> Result<bool> {
        let before = self.picks.len();
        self.take_all(&[j])?;
        Ok(self.picks.len() > before)
    }

    /// Takes the column that `choose` names, again and again, until no more are wanted or it names
    /// none. It must name open columns only. This is Algorithm 7 of the paper, with `choose` as its rule.
    ///
    /// # Errors
    /// Those of `choose` and of [`take`](Self::take), or if it names a column that is not open.
    pub fn take_while(
        &mut self,
        mut choose: impl FnMut(&mut Self) -> Result<Option<usize>>,
    ) -> Result<()> {
        direct_selection(self, |residual| {
            if !residual.wants_more() {
                return Ok(None);
            }
            match choose(residual)? {
                Some(j) if j < residual.ncols() && !residual.norms.is_open(j) => {
                    Err(Error::Invalid(format!("the rule chose column {j}, which is not open")))
                }
                chosen => Ok(chosen),
            }
        })
    }

    /// Takes these columns in turn, whether or not more are wanted.
    pub(crate) fn take_all(&mut self, columns: &[usize]) -> Result<()> {
        check_columns(columns, self.ncols())?;
        for block in columns.chunks(PREPARED_PICKS) {
            if block.len() >= FEWEST_PREPARED {
                self.engine.prepare_picks(block, &self.lower);
            }
            let mut block = block.iter().copied();
            direct_selection(self, |_| Ok(block.next()))?;
        }
        Ok(())
    }

    /// Restarts, and takes these columns, which begin with those that were forced in.
    pub(crate) fn retake(&mut self, picks: &[usize]) -> Result<()> {
        self.restart();
        self.take_all(&picks[self.required..])
    }

    /// Undoes the picks after the first `kept` that a tolerance does not need.
    pub(crate) fn drop_surplus(&mut self, kept: usize) {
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

// The steps of the loop.
impl<T: Scalar> Residual<'_, T> {
    /// Closes column `j`, and returns its part outside the basis unless that is only rounding.
    fn orthogonalize(&mut self, j: usize) -> Result<Option<Candidate<T>>> {
        check_columns(&[j], self.ncols())?;
        if self.watcher.is_some_and(|go_on| !go_on(self.picks.len())) {
            return Err(Error::Cancelled);
        }
        let was_open = self.norms.is_open(j);
        self.norms.close(j);
        if !was_open || self.picks.len() == self.engine.most_picks() {
            return Ok(None);
        }
        let initial = self.norms.initial()[j];
        let candidate = self.engine.orthogonalize(j, initial, &self.lower);
        let square = candidate.square;
        if !square.is_finite() {
            return Err(Error::Numerical(format!("the residual of column {j} is {square}")));
        }
        let resolution = self.engine.resolution();
        let above_own = square - resolution.of_column * self.norms.squared_magnitude(j);
        let limit = above_own / resolution.of_cancelled;
        if self.cancellation.reaches(limit, &candidate.coordinates, &self.lower) {
            self.norms.note_exhausted(j, square, self.picks.len());
            return Ok(None);
        }
        Ok(Some(candidate))
    }

    /// Adds the direction of column `j` to Q, and its coordinates in Q to `lower`.
    fn extend_basis(&mut self, j: usize, candidate: Candidate<T>) -> Result<()> {
        // The engine's store doubles when it is full.
        if self.picks.len().is_power_of_two() {
            let doubled = [self.engine.stored_length(), 2 * self.picks.len()];
            checked_size("the basis of the picked columns", &doubled)?;
        }
        self.engine.extend_basis(j);
        let mut row = candidate.coordinates;
        row.push(candidate.square.sqrt().into());
        self.cancellation.push(&row, self.norms.squared_magnitude(j));
        self.lower.push(row);
        Ok(())
    }
}

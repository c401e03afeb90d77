//! The error of a selection, judged by a sample of the columns.
//!
//! Norm maximization updates few of a sparse matrix's columns, so the exact error can cost more than the picks do.

use tid_linalg::{Scalar, Seed};

use super::draws::evenly_drawn;
use crate::columns::Stale;
use crate::engine::{Engine, Triangle};

/// An estimate that is so many standard deviations above a value does not come from it.
const DEVIATIONS: f64 = 6.0;

/// Columns that are drawn by their squared norms.
pub(super) struct Sample {
    columns: Vec<Stale>,
    /// The sum of the shares of their squared norms that the picks so far explain.
    explained: f64,
}

impl Sample {
    pub fn new(squares: &[f64], draws: usize, seed: Seed) -> Self {
        let drawn = evenly_drawn(squares, draws, &mut seed.rng());
        let columns = drawn.into_iter().map(|column| Stale { column, picks: 0 }).collect();
        Self { columns, explained: 0.0 }
    }

    /// The sample that does not count what so many first picks explain.
    pub fn ignoring_first(mut self, picks: usize) -> Self {
        for stale in &mut self.columns {
            stale.picks = picks;
        }
        self
    }

    /// An estimate of ‖R‖² / ‖A‖², where the columns of A have these `squares`. No pick may have been undone since
    /// the last call.
    pub fn loss<T: Scalar>(
        &mut self,
        squares: &[f64],
        engine: &mut dyn Engine<T>,
        lower: &Triangle<T>,
    ) -> f64 {
        let falls = engine.missed_downdates(&self.columns, lower);
        for (stale, fall) in self.columns.iter_mut().zip(falls) {
            self.explained += fall / squares[stale.column];
            stale.picks = lower.len();
        }
        (1.0 - self.explained / self.columns.len().max(1) as f64).max(0.0)
    }

    /// The most that the estimate will be where the truth is `loss`. It is a mean of shares, each from 0 to 1.
    pub fn highest_estimate(&self, loss: f64) -> f64 {
        let draws = self.columns.len() as f64;
        loss + DEVIATIONS * (loss / draws).sqrt() + DEVIATIONS * DEVIATIONS / draws
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Selector;

    #[test]
    fn the_estimate_follows_the_true_loss_from_pick_to_pick() {
        let mut a = Seed::new(1).gaussian(6, 500);
        for j in 0..a.ncols() {
            a[(0, j)] *= (1 + j % 7) as f64;
        }
        let mut residual = Selector::with_rank(4).start((&a).into(), None, None).unwrap();
        let squares = residual.initial_squares().to_vec();
        let mut sample = Sample::new(&squares, 4000, Seed::new(2));
        for j in 0..4 {
            residual.take(j).unwrap();
            let estimate = sample.loss(&squares, &mut *residual.engine, &residual.lower);
            let loss = residual.relative_error().powi(2);
            assert!((estimate / loss - 1.0).abs() < 0.03, "{estimate} for {loss}");
        }
    }

    #[test]
    fn the_highest_estimate_lies_six_deviations_above_the_loss() {
        let sample = Sample::new(&[1.0; 50], 400, Seed::new(1));
        // A deviation is at most √(0.25 / 400) = 0.025, and rare large shares add 36 / 400.
        assert!((sample.highest_estimate(0.25) - (0.25 + 0.15 + 0.09)).abs() < 1e-12);
    }
}

//! The plan for estimating missing entries: which are set aside, how the model's rank grows, and when to stop.

use tid_linalg::blocks::SECOND;

use crate::packed::triangle;

/// The share of the observed entries that is set aside, and the most. Those tell an error to about 2%.
const SET_ASIDE_SHARE: f64 = 0.1;
const MOST_SET_ASIDE: usize = 10_000;
/// The share of the estimated noise that is shrunk away. All of it would slow the first rounds down.
const NOISE_SHRUNK: f64 = 0.7;
/// The model's rank grows if shrinking leaves this share of its weakest direction.
const STRONG_DIRECTION: f64 = 0.3;
/// The rounds end after so many in a row that gain next to nothing, or at this error.
const IDLE_ROUNDS: usize = 3;
const COMPLETE_ENOUGH: f64 = 1e-10;
/// An overfitted round that gains less than this share is stuck.
const SLOW_ROUND_GAIN: f64 = 0.1;
/// A purge drops directions up to so many times the error. Another may follow if the error has fallen as many times.
const PURGED: f64 = 2.0;
const MOST_ROUNDS: usize = 300;
/// With a tolerance, the rounds end at this share of it.
const COMPLETED_INSIDE: f64 = 0.4;
/// An error on the entries set aside that is this many times that on the others gets a warning.
const FAR_OVERFITTED: f64 = 3.0;
/// So does one that is this many times that of the slices' means.
const CLEARLY_WORSE: f64 = 1.05;
/// A round that gains less than this share is idle.
const LEAST_GAIN: f64 = 0.01;
/// With a tolerance, the rank stops growing at this share of it.
const INSIDE: f64 = 0.9;
/// Refilling converges if every slice has at least this part of the usual share of observed entries, and so many for each pick.
const EVEN_SHARE: f64 = 0.5;
const OBSERVED_PER_PICK: f64 = 5.0;
/// The most work of a round of the factor model, and the numbers that it may hold however small the tensor is.
const LONGEST_ROUND: f64 = 0.3 * SECOND;
const FEW_NUMBERS: f64 = 4e6;
/// The rounds of the factor model go on while its noise falls by this share.
const FALLING_NOISE: f64 = 0.05;

/// How many of so many observed entries are set aside.
pub fn set_aside(observed: usize) -> usize {
    ((SET_ASIDE_SHARE * observed as f64) as usize).min(MOST_SET_ASIDE)
}

/// The share of an estimate of the noise that the model shrinks away.
pub(crate) fn shrunk(noise: f64) -> f64 {
    NOISE_SHRUNK * noise
}

/// Whether the error on the entries set aside is far above that on those which were fitted.
pub fn is_overfitted(set_aside: f64, fitted: f64) -> bool {
    set_aside > FAR_OVERFITTED * fitted
}

/// Whether the error on the entries set aside is above that of the slices' means by more than chance.
pub fn is_worse_than_means(set_aside: f64, of_means: f64) -> bool {
    set_aside > CLEARLY_WORSE * of_means
}

/// Whether filling the gaps of new data ends after so many rounds, the last of which took the squared misfit from
/// `before` to `after`.
pub fn is_filled(rounds: usize, before: f64, after: f64) -> bool {
    rounds == MOST_ROUNDS || (before - after).abs() <= LEAST_GAIN.powi(2) * before
}

/// Whether an error on the entries that are set aside leaves nothing to gain.
pub(crate) fn is_complete(error: f64) -> bool {
    error <= COMPLETE_ENOUGH
}

/// Whether refilling can be relied on in a mode of this rank. Its slices each have so many `entries`, of which the `fewest` and
/// the `usual` are observed, and its fibres have this `length`.
pub(crate) fn suits_refilling(
    entries: f64,
    fewest: f64,
    usual: f64,
    length: usize,
    rank: usize,
) -> bool {
    let in_fibre = length as f64 * usual / entries;
    fewest >= EVEN_SHARE * usual && in_fibre.min(fewest) >= OBSERVED_PER_PICK * rank as f64
}

/// The rank of the factor model of a table, up to the `wanted` one. The means take one more.
pub(crate) fn rank_of_table(height: usize, width: usize, wanted: usize) -> usize {
    let entries = height as f64 * width as f64;
    let is_affordable = |&rank: &usize| {
        let moments = triangle(rank + 1) as f64;
        4.0 * entries * moments <= LONGEST_ROUND
            && (height + width) as f64 * moments <= entries.max(FEW_NUMBERS)
    };
    (1..=wanted.min(height).min(width)).take_while(is_affordable).last().unwrap_or(0)
}

/// The rounds of the factor model of a table.
pub(crate) struct TableRounds {
    /// The least mean squared error on the entries that are set aside, and the last variance of the noise.
    best: f64,
    noise: f64,
    rounds: usize,
    idle: usize,
}

impl TableRounds {
    /// The rounds that have to beat this mean squared error.
    pub fn new(best: f64) -> Self {
        Self { best, noise: f64::INFINITY, rounds: 0, idle: 0 }
    }

    pub fn go_on(&self) -> bool {
        self.idle < IDLE_ROUNDS && self.rounds < MOST_ROUNDS
    }

    /// Takes in a round, and says whether it is to be kept. A few entries that nothing determines can keep the error level while
    /// all others converge, so a later round is kept unless it is clearly worse.
    pub fn record(&mut self, square: f64, noise: f64) -> bool {
        let has_gained =
            square < (1.0 - LEAST_GAIN) * self.best || noise < (1.0 - FALLING_NOISE) * self.noise;
        self.idle = if has_gained { 0 } else { self.idle + 1 };
        self.rounds += 1;
        self.noise = noise;
        self.best = self.best.min(square);
        square <= (1.0 + LEAST_GAIN).powi(2) * self.best
    }
}

/// What a round has found.
#[derive(Clone, Copy)]
pub(crate) struct Round {
    /// The relative error on the entries that are set aside, and on those that were fitted.
    pub error: f64,
    pub fitted: f64,
    /// The share that shrinking has left of the model's weakest direction.
    pub weakest: f64,
}

/// The ranks of the rounds.
///
/// The rank starts at 1, since a higher one would fit the zeros that are first put in large gaps. It doubles while even
/// the weakest direction of the model stands above the noise.
pub(crate) struct Schedule {
    /// `None` once it has ended.
    rank: Option<usize>,
    highest: usize,
    /// The error at which it ends.
    enough: f64,
    /// The error from which the rank grows no more.
    high_enough: f64,
    best: f64,
    rounds: usize,
    /// The rounds in a row that have gained next to nothing, and those that were slow and overfitted.
    idle: usize,
    stuck: usize,
    /// The error at the start of the last purge, and whether that goes on.
    purged_at: f64,
    is_purging: bool,
}

impl Schedule {
    /// The schedule up to the `highest` rank, for a fit that may have a tolerance.
    pub fn new(highest: usize, tolerance: Option<f64>) -> Self {
        Self {
            rank: Some(1),
            highest,
            enough: tolerance.map_or(COMPLETE_ENOUGH, |tolerance| COMPLETED_INSIDE * tolerance),
            high_enough: INSIDE * tolerance.unwrap_or(0.0),
            best: f64::INFINITY,
            rounds: 0,
            idle: 0,
            stuck: 0,
            purged_at: f64::INFINITY,
            is_purging: false,
        }
    }

    /// The rank of the next round, unless it has ended.
    pub fn rank(&self) -> Option<usize> {
        self.rank
    }

    /// The share of the squared norm below which the next round drops directions.
    ///
    /// A direction that lies in the gaps is not corrected by any observed entry, and keeps the error at its own size.
    /// So rounds that are stuck purge the directions of that size, and go on doing so while they gain.
    pub fn least_share(&self) -> f64 {
        if self.is_purging || self.starts_purge() { (PURGED * self.best).powi(2) } else { 0.0 }
    }

    fn starts_purge(&self) -> bool {
        self.stuck >= IDLE_ROUNDS && PURGED * self.best < self.purged_at
    }

    /// Takes in a round, and says whether it is the best so far.
    pub fn record(&mut self, Round { error, fitted, weakest }: Round) -> bool {
        let Some(rank) = self.rank else { return false };
        let has_gained = error < (1.0 - LEAST_GAIN) * self.best;
        let is_stuck = error > (1.0 - SLOW_ROUND_GAIN) * self.best && is_overfitted(error, fitted);
        if self.starts_purge() {
            self.purged_at = self.best;
            self.is_purging = true;
            self.idle = 0;
            self.stuck = 0;
        } else {
            self.is_purging &= has_gained;
            self.idle = if has_gained { 0 } else { self.idle + 1 };
            self.stuck = if is_stuck { self.stuck + 1 } else { 0 };
        }
        self.rounds += 1;
        if rank < self.highest && weakest > STRONG_DIRECTION && error > self.high_enough {
            self.rank = Some(self.highest.min(2 * rank));
            // Where many directions are equally strong, the first few gain next to nothing.
            self.idle = self.idle.min(1);
        }
        let is_best = error < self.best;
        self.best = self.best.min(error);
        let is_over = self.idle >= IDLE_ROUNDS && !self.starts_purge();
        if is_over || self.rounds == MOST_ROUNDS || error <= self.enough {
            self.rank = None;
        }
        is_best
    }

    /// Roughly the share of the rounds that is done. There are usually about ten.
    pub fn done(&self) -> f64 {
        self.rounds as f64 / (self.rounds + 10) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rank of each round, where round n at rank k has the error and the weakest direction `round(n, k)`.
    fn ranks(highest: usize, round: impl Fn(i32, usize) -> (f64, f64)) -> Vec<usize> {
        let mut schedule = Schedule::new(highest, None);
        let mut ranks = Vec::new();
        while let Some(rank) = schedule.rank() {
            ranks.push(rank);
            let (error, weakest) = round(ranks.len() as i32, rank);
            schedule.record(Round { error, fitted: error, weakest });
        }
        ranks
    }

    #[test]
    fn a_rank_that_is_high_enough_is_kept_while_the_error_falls() {
        let ranks = ranks(50, |round, _| (0.09f64.powi(round), 0.0));
        assert_eq!(ranks, [1; 10]);
    }

    #[test]
    fn the_rank_grows_through_a_plateau_of_strong_directions_but_not_into_noise() {
        let flat = ranks(1000, |_, rank| (if rank < 1000 { 1.0 } else { 0.1 }, 0.9));
        assert!(flat.contains(&1000) && flat.len() < 16, "{flat:?}");
        let noisy = ranks(1000, |_, rank| (0.5, if rank < 30 { 0.9 } else { 0.0 }));
        assert_eq!(noisy.iter().max(), Some(&32));
    }
}

//! The selection behind every default.
//!
//! The picks are to explain a matrix Y: A itself, or a target. With its residual rⱼ, column j *gains*
//! ‖Yᴴrⱼ‖² / ‖rⱼ‖² of the squared error. Keeping that exact for all columns is expensive, so it goes in rounds:
//!
//! | Step | File |
//! |---|---|
//! | *Candidates* are heavy columns, and columns that seem to gain much | `candidates.rs` |
//! | What they seem to gain comes from a thin *image* RᴴYΩ, or else they are drawn by norm | `image.rs` |
//! | Their products with Y give their gains. A sample of *witnesses* may stand for a wide Y | `objective.rs`, `against.rs` |
//! | The best are picked, and later swapped for picks that do worse | `round.rs`, `shortlist.rs` |
//!
//! One [`Effort`] sizes every step. Where columns have [`Prices`], a gain counts for its cost. `sampled.rs` runs one round
//! for a caller that keeps the residual itself.

mod against;
mod both;
mod candidates;
mod effort;
mod hermitian;
mod image;
mod mechanism;
mod objective;
mod prices;
mod round;
mod sampled;
mod shortlist;
mod work;

use tid_linalg::{Result, Rng, Scalar, trial};

pub(crate) use self::against::Against;
pub use self::against::Target;
pub(crate) use self::both::Both;
use self::candidates::{Floors, candidates, replacements};
pub use self::effort::Effort;
use self::image::Image;
pub use self::mechanism::Mechanism;
pub(crate) use self::objective::{Itself, Objective};
pub(crate) use self::prices::Prices;
use self::prices::Purse;
use self::round::Round;
pub use self::sampled::SampledRound;
pub(crate) use self::shortlist::Shortlist;
pub(crate) use self::work::Sizes;
use crate::Residual;
use crate::residual::Fit;

/// The `least_share` of a round, unless every column is a candidate.
const LEAST_SHARE_OF_HIGHEST: f64 = 0.5;
/// Swaps end after a round that gains less than this share of the squared error, or of what the picks are worth.
const LEAST_ROUND_GAIN: f64 = 0.03;

/// A selection in progress.
pub(crate) struct Pipeline<'p, 'a, T: Scalar, O> {
    pub residual: &'p mut Residual<'a, T>,
    pub effort: Effort,
    pub prices: Option<Prices<'p>>,
    pub objective: O,
    image: Image<T>,
    /// The share of the squared error that the last pick has gained.
    pub last_share: f64,
    rng: &'p mut Rng,
}

impl<'p, 'a, T: Scalar, O: Objective<T>> Pipeline<'p, 'a, T, O> {
    pub fn new(
        residual: &'p mut Residual<'a, T>,
        objective: O,
        effort: Effort,
        rng: &'p mut Rng,
    ) -> Self {
        Self {
            residual,
            effort,
            prices: None,
            objective,
            image: Image::default(),
            last_share: 0.0,
            rng,
        }
    }

    /// Picks columns until no more are wanted, or none gains anything.
    pub fn pick(&mut self) -> Result<()> {
        let mut last = 0;
        while self.residual.wants_more() {
            let count = self.effort.candidates_after(last, self.residual);
            last = self.pick_round(count)?;
            if last == 0 {
                break;
            }
        }
        Ok(())
    }

    /// Picks the best of about `count` candidates, and says how many.
    fn pick_round(&mut self, count: usize) -> Result<usize> {
        let floors = self.floors();
        let columns = self.candidates(count, &floors, self.purse().as_ref())?;
        let (mut shortlist, left) = self.shortlist(&columns, None, &floors)?;
        let before = self.residual.picks().len();
        let places = self.round(left, count).best_of(&mut shortlist, &mut self.last_share);
        let picks: Vec<usize> = places.into_iter().map(|place| columns[place]).collect();
        if self.has_blocks() {
            self.residual.prefetch(&picks);
        }
        self.residual.take_all(&picks)?;
        self.residual.drop_surplus(before);
        Ok(self.residual.picks().len() - before)
    }

    /// The round for a shortlist of about `count` columns, while the squared error is `left`.
    fn round(&self, left: Option<f64>, count: usize) -> Round {
        let wanted = self.residual.stop.picks - self.residual.picks().len();
        let has_all = count >= self.residual.ncols();
        Round {
            wanted,
            most: if has_all { wanted } else { wanted.min(count / 2) },
            least_share: if has_all { 0.0 } else { LEAST_SHARE_OF_HIGHEST },
            left,
            enough: self.residual.stop.total.unwrap_or(0.0),
            negligible_gain: self.objective.negligible_gain(),
        }
    }

    /// Drops any picks beyond the rank, and swaps picks for other columns while that pays.
    pub fn swap(&mut self) -> Result<()> {
        for _ in 0..self.effort.swaps {
            if self.residual.picks().len() <= self.residual.required || !self.swap_round()? {
                break;
            }
        }
        Ok(())
    }

    /// One round of swaps. It says whether another is likely to pay.
    fn swap_round(&mut self) -> Result<bool> {
        trial::note("pipeline", &"swaps");
        let old_picks = self.residual.picks().to_vec();
        let floors = self.floors();
        let fit = self.residual.fit()?;
        let mut after_a_drop = self.purse();
        if let (Some(purse), Some(prices)) = (&mut after_a_drop, self.prices) {
            purse.left += prices.of_costliest_pick(self.residual);
        }
        let count = self.effort.candidates.max(old_picks.len());
        let mut columns = self.candidates(count, &floors, after_a_drop.as_ref())?;
        if self.effort.probes > 0 && trial::uses(Mechanism::Replacements) {
            let of_duals = self.objective.image_of_duals(self.residual, &fit);
            let purse = self.purse();
            columns.extend(replacements(
                self.residual,
                &fit,
                &self.image,
                &of_duals,
                &floors,
                purse.as_ref(),
            ));
        }
        columns.sort_unstable();
        columns.dedup();

        let (mut shortlist, left) = self.shortlist(&columns, Some(fit), &floors)?;
        let spare = self.residual.stop.total.map(|enough| enough - self.residual.total());
        shortlist.improve(self.residual.required, self.residual.stop.picks, spare);
        if shortlist.picks().into_iter().eq(0..old_picks.len()) {
            return Ok(false);
        }
        let scale = shortlist.worth_of_picks().min(left.unwrap_or(f64::INFINITY));
        let has_paid = shortlist.gained().abs() > LEAST_ROUND_GAIN * scale;

        let listed = [&old_picks[..], &columns[..]].concat();
        let places = shortlist.into_ranked_picks(self.residual.required);
        let picks: Vec<usize> = places.into_iter().map(|place| listed[place]).collect();
        let old_merit = self.objective.merit(self.residual);
        self.residual.retake(&picks)?;
        self.pick()?;
        // Gains from a sample, or near rounding, can mislead.
        if self.objective.merit(self.residual) > old_merit {
            self.residual.retake(&old_picks)?;
            return Ok(false);
        }
        // Money that a swap has freed is spent on the next round's candidates.
        Ok(has_paid || self.prices.is_some())
    }

    /// Whether candidates can be judged without their whole columns of a Gram oracle.
    fn has_blocks(&self) -> bool {
        self.residual.source().as_gram().is_some_and(|oracle| oracle.block_depth().is_some())
    }

    fn floors(&mut self) -> Floors {
        let resolution = self.objective.resolution();
        if self.effort.is_stepwise {
            Floors::of_rounding(resolution)
        } else {
            Floors::new(self.residual, resolution)
        }
    }

    /// The purse for all columns, if they have prices.
    fn purse(&self) -> Option<Purse> {
        Some(self.prices?.purse(self.residual, 0..self.residual.ncols()))
    }

    fn candidates(
        &mut self,
        count: usize,
        floors: &Floors,
        purse: Option<&Purse>,
    ) -> Result<Vec<usize>> {
        if self.effort.probes > 0 {
            self.image.update(self.residual, &mut self.objective)?;
        }
        let columns = candidates(self.residual, &self.image, count, floors, purse, self.rng);
        self.residual.note_heaviest();
        Ok(columns)
    }

    /// The shortlist of these columns, after the picks if their `fit` is given; and the squared error that its gains
    /// are taken from, if that is known.
    fn shortlist(
        &mut self,
        columns: &[usize],
        fit: Option<Fit<T>>,
        floors: &Floors,
    ) -> Result<(Shortlist<T>, Option<f64>)> {
        let with_picks = [self.residual.picks(), columns].concat();
        // The picks that stay will be taken anew.
        let listed = if fit.is_some() { &with_picks } else { columns };
        if fit.is_some() || !self.has_blocks() {
            self.residual.prefetch(listed);
        }
        let products = self.objective.products(self.residual, columns, fit.as_ref(), self.rng)?;
        let floors = listed.iter().map(|&j| floors.of(self.residual, j)).collect();
        let mut shortlist = match &fit {
            Some(fit) => {
                Shortlist::with_picks(fit, columns, products.gram, &products.along, floors)
            }
            None => Shortlist::new(products.gram, &products.along, floors),
        };
        shortlist.purse =
            self.prices.map(|prices| prices.purse(self.residual, listed.iter().copied()));
        Ok((shortlist, products.left))
    }
}

//! The selection behind every default.
//!
//! The picks are to explain a matrix Y: A itself, or a target. With its residual rⱼ, column j *gains*
//! ‖Yᵀrⱼ‖² / ‖rⱼ‖² of the squared error. Keeping that exact for all columns is expensive, so it goes in rounds:
//!
//! | Step | File |
//! |---|---|
//! | *Candidates* are heavy columns, and columns that seem to gain much | `candidates.rs` |
//! | What they seem to gain comes from a thin *image* RᵀYΩ, or else they are drawn by norm | `image.rs` |
//! | Their products with Y give their gains. A sample of *witnesses* may stand for a wide Y | `objective.rs`, `against.rs` |
//! | The best are picked, and later swapped for picks that do worse | `shortlist.rs` |
//!
//! One [`Effort`] sizes every step. Where columns have [`Prices`], a gain counts for its cost.

mod against;
mod both;
mod candidates;
mod effort;
mod image;
mod mechanism;
mod objective;
mod prices;
mod shortlist;
mod symmetric;
mod work;

use tid_linalg::{Result, Rng, trial};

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
pub(crate) use self::shortlist::Shortlist;
pub(crate) use self::work::Sizes;
use crate::Residual;
use crate::residual::Fit;

/// A round ends when a pick would gain a share of the error that is below this times its highest. The
/// candidates are then used up.
const LEAST_SHARE_OF_HIGHEST: f64 = 0.5;
/// A heavier candidate is preferred unless it gains this share less than the best. The best now is often a poor partner
/// for the picks that follow, where those will remove much of what is left.
const MOST_FORGONE: f64 = 0.3;
/// Swaps end after a round that gains less than this share of the squared error, or of what the picks are worth.
const LEAST_ROUND_GAIN: f64 = 0.03;

/// A selection in progress.
pub(crate) struct Pipeline<'p, 'a, O> {
    pub residual: &'p mut Residual<'a>,
    pub effort: Effort,
    pub prices: Option<Prices<'p>>,
    objective: O,
    image: Image,
    /// The share of the squared error that the last pick has gained.
    pub last_share: f64,
    rng: &'p mut Rng,
}

impl<'p, 'a, O: Objective> Pipeline<'p, 'a, O> {
    pub fn new(
        residual: &'p mut Residual<'a>,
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
        let (shortlist, left) = self.shortlist(&columns, None, &floors)?;
        let before = self.residual.picks().len();
        let places = self.best_of(shortlist, left, count);
        let picks: Vec<usize> = places.into_iter().map(|place| columns[place]).collect();
        if self.has_blocks() {
            self.residual.prefetch(&picks);
        }
        self.residual.take_all(&picks)?;
        self.residual.drop_surplus(before);
        Ok(self.residual.picks().len() - before)
    }

    /// The places of the columns to pick from a shortlist of about `count`, while the squared error is `left`.
    fn best_of(&mut self, mut shortlist: Shortlist, left: Option<f64>, count: usize) -> Vec<usize> {
        let wanted = self.residual.stop.picks - self.residual.picks().len();
        let enough = self.residual.stop.total;
        let has_all = count >= self.residual.ncols();
        let most = if has_all { wanted } else { wanted.min(count / 2) };
        let mut highest_share = 0.0;
        let mut places = Vec::new();
        while places.len() < most
            && let Some(mut place) = shortlist.best_addition()
            && shortlist.worth(place) > self.objective.negligible_gain()
        {
            let left = left.map(|left| left - shortlist.gained());
            let share = shortlist.score(place) / left.unwrap_or(1.0);
            let is_used_up = share < LEAST_SHARE_OF_HIGHEST * highest_share && !has_all;
            let is_enough = left.is_some_and(|left| left <= enough.unwrap_or(0.0));
            if !places.is_empty() && (is_used_up || is_enough) {
                break;
            }
            if left.is_some() && self.prices.is_none() && trial::uses(Mechanism::Heavier) {
                let later = (wanted - places.len() - 1) as f64;
                let forgone = MOST_FORGONE * (later * share).min(1.0);
                place = shortlist.heaviest_gaining((1.0 - forgone) * shortlist.worth(place), place);
            }
            highest_share = share.max(highest_share);
            self.last_share = share;
            places.push(place);
            shortlist.toggle(place);
        }
        places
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
        fit: Option<Fit>,
        floors: &Floors,
    ) -> Result<(Shortlist, Option<f64>)> {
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

//! Which candidates a round picks.

use tid_linalg::{Scalar, trial};

use super::mechanism::Mechanism;
use super::shortlist::Shortlist;

/// A heavier candidate is preferred unless it gains this share less than the best. The best now is often a poor partner
/// for the picks that follow, where those will remove much of what is left.
const MOST_FORGONE: f64 = 0.3;

pub(super) struct Round {
    /// The picks that are still wanted in all, and the most of this round.
    pub wanted: usize,
    pub most: usize,
    /// The round ends when a pick would gain a share of the error that is below this times its highest. The candidates are then
    /// used up.
    pub least_share: f64,
    /// The squared error, if it is known, and that at which picking ends.
    pub left: Option<f64>,
    pub enough: f64,
    pub negligible_gain: f64,
}

impl Round {
    /// Picks from a shortlist, and gives the places in their order. `last_share` is what the last has gained of the squared error.
    pub fn best_of<T: Scalar>(
        &self,
        shortlist: &mut Shortlist<T>,
        last_share: &mut f64,
    ) -> Vec<usize> {
        let mut highest_share = 0.0;
        let mut places = Vec::new();
        while places.len() < self.most
            && let Some(mut place) = shortlist.best_addition()
            && shortlist.worth(place) > self.negligible_gain
        {
            let left = self.left.map(|left| left - shortlist.gained());
            let share = shortlist.score(place) / left.unwrap_or(1.0);
            let is_used_up = self.least_share > 0.0 && share < self.least_share * highest_share;
            let is_enough = left.is_some_and(|left| left <= self.enough);
            if !places.is_empty() && (is_used_up || is_enough) {
                break;
            }
            if left.is_some() && shortlist.purse.is_none() && trial::uses(Mechanism::Heavier) {
                let later = (self.wanted - places.len() - 1) as f64;
                let forgone = MOST_FORGONE * (later * share).min(1.0);
                place = shortlist.heaviest_gaining((1.0 - forgone) * shortlist.worth(place), place);
            }
            highest_share = share.max(highest_share);
            *last_share = share;
            places.push(place);
            shortlist.toggle(place);
        }
        places
    }
}

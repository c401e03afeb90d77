//! Rules that improve a greedy choice by replacing columns.

use tid_linalg::{Error, Mat, Result, Rng, Scalar, column_squares, select_rows, side_by_side};

use crate::pipeline::Shortlist;
use crate::residual::{Fit, Merit, Stop};
use crate::rule::select_by_pick;
use crate::{NormMax, Nuclear, Residual, Rule};

/// With so many rounds, [`Exchange`] ends by trying every swap, if there are at most so many columns.
const FULL_ROUNDS: usize = 6;
const MOST_COLUMNS_SWAPPED: usize = 256;
/// A column whose residual has less than this share of its square is not swapped in.
const LEAST_SHARE_SWAPPED: f64 = 1e-12;

/// Strong rank-revealing QR (Gu and Eisenstat): starts from [`NormMax`], and swaps columns while
/// that multiplies their volume by more than a bound f.
///
/// Then no coefficient exceeds f, and the error in the spectral norm is at most
/// √(1 + f²k(n − k)) times the least possible. Each swap costs as much as a whole selection; most
/// matrices need none.
#[derive(Clone, Copy, Debug)]
pub struct StrongRrqr {
    bound: f64,
}

impl StrongRrqr {
    /// With this bound f, which is above 1.
    pub fn new(bound: f64) -> Self {
        Self { bound }
    }

    /// The swap that raises the volume most, if any does so by more than the bound.
    fn best_swap<T: Scalar>(&self, residual: &mut Residual<'_, T>) -> Result<Option<Swap>> {
        let Fit { coefficients, inverse } = residual.fit()?;
        let sensitivities = column_squares(inverse.as_ref());
        let norms = residual.squared_norms().to_vec();
        let mut best = None;
        let mut largest_growth = self.bound * self.bound;
        for place in residual.required..coefficients.ncols() {
            for (column, norm) in norms.iter().enumerate() {
                // The factor by which the swap multiplies the squared volume.
                let growth = coefficients[(column, place)].square() + norm * sensitivities[place];
                if growth > largest_growth
                    && !residual.is_excluded(column)
                    && !residual.picks().contains(&column)
                {
                    best = Some(Swap { place, column });
                    largest_growth = growth;
                }
            }
        }
        Ok(best)
    }

    pub(crate) fn pick<T: Scalar>(
        &self,
        residual: &mut Residual<'_, T>,
        rng: &mut Rng,
    ) -> Result<()> {
        if !(self.bound.is_finite() && self.bound > 1.0) {
            return Err(Error::Invalid(format!(
                "the bound of a strong RRQR is above 1, not {}",
                self.bound
            )));
        }
        NormMax.pick(residual, rng)?;
        // Every swap raises the volume, so a set can only come back through rounding.
        let mut seen = Vec::new();
        while let Some(swap) = self.best_swap(residual)? {
            let mut picks = residual.picks().to_vec();
            picks.remove(swap.place);
            picks.push(swap.column);
            let mut set = picks.clone();
            set.sort_unstable();
            if seen.contains(&set) {
                break;
            }
            seen.push(set);
            residual.retake(&picks)?;
            NormMax.pick(residual, rng)?;
        }
        Ok(())
    }
}

/// The pick at `place` gives way to `column`.
struct Swap {
    place: usize,
    column: usize,
}

impl Default for StrongRrqr {
    fn default() -> Self {
        Self::new(2.0)
    }
}

impl Rule for StrongRrqr {
    fn name(&self) -> &str {
        "srrqr"
    }

    select_by_pick!();
}

/// Takes more columns than wanted by [`NormMax`], and then keeps the best set that it finds among them.
///
/// It gains much of what [`Nuclear`] does and reads only a few columns of AᵀA, so it suits large
/// matrices. It is never worse than [`NormMax`], at about four times the cost.
#[derive(Clone, Copy, Debug)]
pub struct Prune {
    surplus: f64,
}

impl Prune {
    /// With this many further columns for each that is wanted.
    pub fn new(surplus: f64) -> Self {
        Self { surplus }
    }

    pub(crate) fn pick<T: Scalar>(
        &self,
        residual: &mut Residual<'_, T>,
        rng: &mut Rng,
    ) -> Result<()> {
        NormMax.pick(residual, rng)?;
        let plain = Selection::of(residual);
        let extra = (self.surplus * plain.picks.len() as f64).ceil() as usize;
        add_and_drop(residual, extra, |wider| NormMax.pick(wider, rng))?;
        if Selection::of(residual).merit > plain.merit {
            residual.retake(&plain.picks)?;
        }
        Ok(())
    }
}

impl Default for Prune {
    fn default() -> Self {
        Self::new(1.0)
    }
}

impl Rule for Prune {
    fn name(&self) -> &str {
        "prune"
    }

    select_by_pick!();
}

/// Local search on the error: from the better of [`NormMax`] and [`Nuclear`], it repeatedly adds the
/// columns that gain most and drops those that are then missed least.
///
/// It is never worse than either, and each round costs about one nuclear selection. For a tolerance
/// it looks for fewer columns. With six rounds and up to 256 columns, it ends by trying every single swap.
#[derive(Clone, Copy, Debug)]
pub struct Exchange {
    rounds: usize,
}

impl Exchange {
    /// With at most this many rounds.
    pub fn new(rounds: usize) -> Self {
        Self { rounds }
    }

    pub(crate) fn pick<T: Scalar>(
        &self,
        residual: &mut Residual<'_, T>,
        rng: &mut Rng,
    ) -> Result<()> {
        NormMax.pick(residual, rng)?;
        let mut best = Selection::of(residual);
        residual.restart();
        Nuclear.pick(residual, rng)?;
        // The columns that a round adds. It halves after a round that gains nothing.
        let mut extra = best.picks.len().div_ceil(2);
        for round in 0..=self.rounds {
            let found = Selection::of(residual);
            if found.beats(&best) {
                best = found;
            } else if round > 0 {
                extra /= 2;
            }
            if residual.picks() != best.picks {
                residual.retake(&best.picks)?;
            }
            if round == self.rounds || extra == 0 {
                break;
            }
            add_and_drop(residual, extra, |wider| Nuclear.pick(wider, rng))?;
        }
        if self.rounds >= FULL_ROUNDS
            && residual.ncols() <= MOST_COLUMNS_SWAPPED
            && let Some(swapped) = swapped_with_any_column(residual)?
        {
            residual.retake(&swapped)?;
            if !Selection::of(residual).beats(&best) {
                residual.retake(&best.picks)?;
            }
        }
        Ok(())
    }
}

impl Default for Exchange {
    fn default() -> Self {
        Self::new(FULL_ROUNDS)
    }
}

/// A selection and how good it is.
struct Selection {
    picks: Vec<usize>,
    merit: Merit,
}

impl Selection {
    fn of<T: Scalar>(residual: &mut Residual<'_, T>) -> Self {
        Self { merit: residual.merit(), picks: residual.picks().to_vec() }
    }

    /// The same columns in another order differ only by rounding, and are no better.
    fn beats(&self, other: &Self) -> bool {
        let is_same = self.picks.len() == other.picks.len()
            && self.picks.iter().all(|j| other.picks.contains(j));
        self.merit < other.merit && !is_same
    }
}

impl Rule for Exchange {
    fn name(&self) -> &str {
        "exchange"
    }

    fn reads_whole_gram(&self) -> bool {
        true
    }

    select_by_pick!();
}

/// The picks when no swap with another column lowers the error any more, if one did.
fn swapped_with_any_column<T: Scalar>(
    residual: &mut Residual<'_, T>,
) -> Result<Option<Vec<usize>>> {
    let picks = residual.picks().to_vec();
    let squares = residual.squared_norms().to_vec();
    let others: Vec<usize> = (0..squares.len()).filter(|&j| squares[j] > 0.0).collect();
    if picks.is_empty() || others.is_empty() {
        return Ok(None);
    }
    let fit = residual.fit()?;
    let products = residual.gram_columns(&others)?;
    let residuals = select_rows(products.as_ref(), &others);
    let along = side_by_side(&fit.coefficients, &products);

    let columns = [&picks[..], &others[..]].concat();
    let floors = columns.iter().map(|&j| LEAST_SHARE_SWAPPED * residual.initial_squares()[j]);
    let mut shortlist = Shortlist::with_picks(&fit, &others, residuals, &along, floors.collect());
    let has_swapped = shortlist.swap(residual.required);
    Ok(has_swapped.then(|| shortlist.picks().into_iter().map(|place| columns[place]).collect()))
}

/// Takes `extra` further columns by `pick`, and then drops the surplus.
fn add_and_drop<T: Scalar>(
    residual: &mut Residual<'_, T>,
    extra: usize,
    pick: impl FnOnce(&mut Residual<'_, T>) -> Result<()>,
) -> Result<()> {
    let wider = Stop { picks: residual.picks().len().saturating_add(extra), total: None };
    let stop = std::mem::replace(&mut residual.stop, wider);
    pick(residual)?;
    residual.stop = stop;
    let kept = drop_least_missed(residual)?;
    residual.retake(&kept)
}

/// The picks that are left after dropping, one at a time, the one whose loss raises the error least,
/// while there are too many or the tolerance allows. Dropped ones are then swapped back in where that pays.
fn drop_least_missed<T: Scalar>(residual: &mut Residual<'_, T>) -> Result<Vec<usize>> {
    let fit = residual.fit()?;
    // The products of the picks' duals with A are the coefficients.
    let floors = vec![0.0; residual.picks().len()];
    let mut shortlist = Shortlist::with_picks(&fit, &[], Mat::new(), &fit.coefficients, floors);
    let spare = residual.stop.total.map(|enough| enough - residual.total());
    shortlist.drop_surplus(residual.required, residual.stop.picks, spare);
    shortlist.swap(residual.required);
    Ok(shortlist.picks().into_iter().map(|place| residual.picks()[place]).collect())
}

#[cfg(test)]
mod tests {
    use tid_linalg::Seed;

    use super::*;
    use crate::Selector;

    #[test]
    fn fewer_columns_that_meet_a_tolerance_are_better_but_another_order_is_not() {
        let a = Seed::new(1).gaussian(6, 9);
        let of = |picks: &[usize]| {
            let selector = Selector::with_tolerance(0.99).require(picks.to_vec());
            Selection::of(&mut selector.start((&a).into(), None, None).unwrap())
        };
        assert!(of(&[0, 1]).beats(&of(&[0, 1, 2])));
        let reordered = Selection { picks: vec![2, 1, 0], ..of(&[0, 1]) };
        assert!(!reordered.beats(&of(&[0, 1, 2])));
    }
}

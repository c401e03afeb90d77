//! A few columns, among which picks are added, dropped and swapped by their exact effect.

use tid_linalg::faer::concat;
use tid_linalg::{Mat, Scalar, gram, select_rows};

use super::hermitian::Hermitian;
use super::prices::Purse;
use crate::residual::Fit;

/// A later column must gain this many times more than an earlier one to be preferred, so that rounding breaks
/// no tie.
pub(super) const CLEARLY_MORE: f64 = 1.0 + 1e-6;
/// A swap must gain this many times what the dropped pick was worth.
const WORTH_A_SWAP: f64 = 1.0 + 1e-4;
/// The most times that each pick is offered for a swap.
const MOST_PASSES: usize = 8;
/// The rates at which money is traded. Each is half of the one before.
const RATES: u32 = 7;
/// A column that has less than this share of its first squared residual left is not added, since its gain has too
/// few digits.
const LEAST_LEFT: f64 = 1e-6;

/// Some columns aⱼ, of which the set J is picked.
///
/// A column that is not picked is represented by its residual rⱼ, and a picked one by its dual wᵢ. Call these
/// vectors vⱼ.
#[derive(Clone)]
pub(crate) struct Shortlist<T> {
    /// The Gram matrix K of the columns, swept on J: −K[J, J]⁻¹ between picks, RᴴR between the others, and
    /// the coefficients of the others on the picks.
    swept: Hermitian<T>,
    /// VᴴYYᴴV.
    target: Hermitian<T>,
    is_picked: Vec<bool>,
    /// The least squared residual at which each column may be picked.
    floors: Vec<f64>,
    /// By how much the squared error has fallen since the start.
    gained: f64,
    /// What the columns cost, if they have a price.
    pub purse: Option<Purse>,
}

impl<T: Scalar> Shortlist<T> {
    /// The list of columns whose residuals have this Gram matrix, and the products YᴴR in `along`.
    pub fn new(residuals: Mat<T>, along: &Mat<T>, floors: Vec<f64>) -> Self {
        Self::of_swept(residuals, along, 0, floors)
    }

    /// The list of the picks that have this `fit`, and after them of these other `columns`.
    pub fn with_picks(
        fit: &Fit<T>,
        columns: &[usize],
        residuals: Mat<T>,
        along: &Mat<T>,
        floors: Vec<f64>,
    ) -> Self {
        let duals = gram(fit.inverse.as_ref());
        let coefficients = select_rows(fit.coefficients.as_ref(), columns);
        let swept = concat![[-duals, coefficients.adjoint()], [coefficients, residuals]];
        Self::of_swept(swept, along, fit.inverse.ncols(), floors)
    }

    fn of_swept(swept: Mat<T>, along: &Mat<T>, picked: usize, mut floors: Vec<f64>) -> Self {
        for (j, floor) in floors.iter_mut().enumerate() {
            let own = swept[(j, j)].re();
            let square = if j < picked { -own.recip() } else { own };
            *floor = floor.max(LEAST_LEFT * square);
        }
        Self {
            is_picked: (0..floors.len()).map(|j| j < picked).collect(),
            swept: Hermitian::new(swept),
            target: Hermitian::new(gram(along.as_ref())),
            floors,
            gained: 0.0,
            purse: None,
        }
    }

    /// The places of the picked columns, ascending.
    pub fn picks(&self) -> Vec<usize> {
        (0..self.is_picked.len()).filter(|&j| self.is_picked[j]).collect()
    }

    /// Those places: first the `fixed` ones, and last the one that is missed least.
    pub fn into_ranked_picks(mut self, fixed: usize) -> Vec<usize> {
        let mut places = Vec::new();
        while let Some(place) = self.least_missed(fixed) {
            places.push(place);
            self.toggle(place);
        }
        places.extend((0..fixed).rev());
        places.reverse();
        places
    }

    pub fn gained(&self) -> f64 {
        self.gained
    }

    /// By how much the squared error changes if column `j` is added, or dropped if it is picked.
    pub fn worth(&self, j: usize) -> f64 {
        self.target.diagonal()[j] / self.swept.diagonal()[j].abs()
    }

    pub fn worth_of_picks(&self) -> f64 {
        self.picks().into_iter().map(|place| self.worth(place)).sum()
    }

    /// What adding column `j` gains, for its cost if it has one.
    pub fn score(&self, j: usize) -> f64 {
        self.worth(j) * self.purse.as_ref().map_or(1.0, |purse| purse.appeal(j))
    }

    /// The column with the highest score, the first of equals.
    pub fn best_addition(&self) -> Option<usize> {
        let mut best = None;
        let mut most = 0.0;
        for (j, (square, floor)) in self.swept.diagonal().iter().zip(&self.floors).enumerate() {
            if !self.is_picked[j] && square > floor && self.score(j) > most {
                best = Some(j);
                most = CLEARLY_MORE * self.score(j);
            }
        }
        best
    }

    /// The column with the largest residual among those that gain at least `least`, as `best` does.
    pub fn heaviest_gaining(&self, least: f64, best: usize) -> usize {
        let squares = self.swept.diagonal();
        let mut found = best;
        for j in 0..squares.len() {
            let is_open = !self.is_picked[j] && squares[j] > self.floors[j];
            if is_open && squares[j] > CLEARLY_MORE * squares[found] && self.worth(j) >= least {
                found = j;
            }
        }
        found
    }

    /// The pick whose loss raises the error least. The first `fixed` columns stay.
    fn least_missed(&self, fixed: usize) -> Option<usize> {
        let optional = (fixed..self.is_picked.len()).filter(|&j| self.is_picked[j]);
        optional.min_by(|&i, &j| self.worth(i).total_cmp(&self.worth(j)))
    }

    /// Looks for a better set of at most `most` picks, which keeps the first `fixed` columns. If the squared error may
    /// rise by `spare`, a smaller set is better.
    pub fn improve(&mut self, fixed: usize, most: usize, spare: Option<f64>) {
        self.drop_surplus(fixed, most, spare);
        self.swap(fixed);
        self.trade(fixed);
        self.drop_surplus(fixed, most, spare);
    }

    /// Where a budget binds, no single swap helps, but saving on one pick may pay for a better other. So swaps count money too, at
    /// rates that fall from what it buys now to nothing. The outcome is kept if it is better.
    fn trade(&mut self, fixed: usize) {
        let Some(purse) = &self.purse else { return };
        let optional = || self.picks().into_iter().filter(|&place| place >= fixed);
        let spent: f64 = optional().map(|place| purse.costs[place]).sum();
        if spent == 0.0 {
            return;
        }
        let usual_rate = optional().map(|place| self.worth(place)).sum::<f64>() / spent;
        let mut traded = self.clone();
        for halvings in 0..RATES {
            traded.swap_at_rate(fixed, usual_rate / f64::from(1 << halvings));
        }
        traded.swap(fixed);
        if traded.gained > self.gained {
            *self = traded;
        }
    }

    /// Drops the picks that are missed least, while there are more than `most`, or the squared error stays within
    /// `spare` of its start.
    pub fn drop_surplus(&mut self, fixed: usize, most: usize, spare: Option<f64>) {
        while let Some(place) = self.least_missed(fixed) {
            let is_spare = spare.is_some_and(|spare| self.worth(place) <= spare + self.gained);
            if !is_spare && self.picks().len() <= most {
                break;
            }
            self.toggle(place);
        }
    }

    /// Swaps picks for other columns while that lowers the error, and says whether it did. The first `fixed`
    /// columns stay.
    pub fn swap(&mut self, fixed: usize) -> bool {
        self.swap_at_rate(fixed, 0.0)
    }

    /// The same, where each unit of cost counts as so much squared error.
    fn swap_at_rate(&mut self, fixed: usize, rate: f64) -> bool {
        let mut has_swapped = false;
        for _ in 0..MOST_PASSES {
            let before = self.is_picked.clone();
            for pick in fixed..before.len() {
                if self.is_picked[pick]
                    && let Some(other) = self.best_replacement(pick, rate)
                {
                    self.toggle(pick);
                    self.toggle(other);
                }
            }
            if self.is_picked == before {
                break;
            }
            has_swapped = true;
        }
        has_swapped
    }

    /// The column that does best in the place of a pick, if it does better than the pick.
    fn best_replacement(&self, pick: usize, rate: f64) -> Option<usize> {
        let swept = self.swept.column(pick);
        let target = self.target.column(pick);
        let scale = swept[pick].re().recip();
        let mut best = None;
        let mut most = WORTH_A_SWAP * self.worth(pick);
        for j in (0..swept.len()).filter(|&j| !self.is_picked[j]) {
            // Without the pick, the residual of column j is rⱼ − conj(ratio) · w.
            let ratio = swept[j] * scale;
            let square = self.swept.diagonal()[j] - (ratio.conj() * swept[j]).re();
            let fall = ratio.conj() * (target[j] * 2.0 - ratio * target[pick].re());
            let along = self.target.diagonal()[j] - fall.re();
            let extra = self.purse.as_ref().map_or(0.0, |own| own.charge_for_swap(pick, j, rate));
            if along > (most + extra) * square && square > self.floors[j] {
                best = Some(j);
                most = CLEARLY_MORE * (along / square - extra);
            }
        }
        best
    }

    /// Adds column `p` to the picks, or drops it from them.
    ///
    /// Either way, with S the swept matrix, every other vⱼ loses Sₚⱼ/Sₚₚ times vₚ, and vₚ is divided by |Sₚₚ|.
    pub fn toggle(&mut self, p: usize) {
        self.gained += if self.is_picked[p] { -self.worth(p) } else { self.worth(p) };
        if let Some(purse) = &mut self.purse {
            purse.left += if self.is_picked[p] { purse.costs[p] } else { -purse.costs[p] };
        }
        self.is_picked[p] = !self.is_picked[p];
        let mut swept = self.swept.column(p);
        let mut target = self.target.column(p);
        let pivot = swept[p].re();
        let own = target[p].re();
        let ratios: Vec<T> = swept.iter().map(|&entry| entry / pivot).collect();

        // With H the target's matrix and h = H[:, p] − ½Hₚₚ · ratios, H loses ratios · hᴴ and its adjoint.
        let h: Vec<T> = target.iter().zip(&ratios).map(|(&t, &r)| t - r * (0.5 * own)).collect();
        self.swept.subtract(&ratios, &swept);
        self.target.subtract(&ratios, &h);
        self.target.subtract(&h, &ratios);

        let scale = pivot.abs().recip();
        for (j, &ratio) in ratios.iter().enumerate() {
            swept[j] *= scale;
            target[j] = (target[j] - ratio * own) * scale;
        }
        swept[p] = (-pivot.recip()).into();
        target[p] = (scale * scale * own).into();
        self.swept.replace(p, &swept);
        self.target.replace(p, &target);
    }
}

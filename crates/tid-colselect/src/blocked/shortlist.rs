//! A few columns, among which picks are added, dropped and swapped by their exact effect.

use tid_linalg::faer::concat;
use tid_linalg::{Mat, add_product};

/// A later column must gain this many times more than an earlier one to be preferred, so that rounding breaks
/// no tie.
const CLEARLY_MORE: f64 = 1.0 + 1e-6;
/// A swap must gain this many times what the dropped pick was worth.
const WORTH_A_SWAP: f64 = 1.0 + 1e-4;
/// The most times that each pick is offered for a swap.
const MOST_PASSES: usize = 8;

/// Some columns aⱼ, of which the set J is picked.
///
/// A column that is not picked is represented by its residual rⱼ. A picked one is represented by its dual: the
/// vector wᵢ in the span of the picks with wᵢᵀaᵢ = 1, and orthogonal to the other picks. Call these vectors vⱼ.
pub(crate) struct Shortlist {
    /// The Gram matrix K of the columns, swept on J: −K[J, J]⁻¹ between picks, RᵀR between the others, and
    /// the coefficients of the others on the picks.
    swept: Mat<f64>,
    /// VᵀYYᵀV.
    target: Mat<f64>,
    is_picked: Vec<bool>,
    /// The least squared residual at which each column may be picked.
    floors: Vec<f64>,
}

impl Shortlist {
    /// The first `picked` columns are J.
    pub fn new(swept: Mat<f64>, target: Mat<f64>, picked: usize, floors: Vec<f64>) -> Self {
        let is_picked = (0..swept.ncols()).map(|j| j < picked).collect();
        Self { swept, target, is_picked, floors }
    }

    /// The swept matrix of picks whose duals have the Gram matrix `duals`, and after them of other columns, with these
    /// `coefficients` on the picks and this Gram matrix of their `residuals`.
    pub fn swept(duals: Mat<f64>, coefficients: &Mat<f64>, residuals: Mat<f64>) -> Mat<f64> {
        concat![[-duals, coefficients.transpose()], [coefficients, residuals]]
    }

    /// The places of the picked columns, ascending.
    pub fn picks(&self) -> Vec<usize> {
        (0..self.is_picked.len()).filter(|&j| self.is_picked[j]).collect()
    }

    /// By how much the squared error changes if column `j` is added, or dropped if it is picked.
    pub fn worth(&self, j: usize) -> f64 {
        self.target[(j, j)] / self.swept[(j, j)].abs()
    }

    /// The column that gains most, the first of equals.
    pub fn best_addition(&self) -> Option<usize> {
        let mut best = None;
        let mut most = 0.0;
        for (j, &floor) in self.floors.iter().enumerate() {
            if !self.is_picked[j] && self.swept[(j, j)] > floor && self.worth(j) > most {
                best = Some(j);
                most = CLEARLY_MORE * self.worth(j);
            }
        }
        best
    }

    /// The pick whose loss raises the error least. The first `fixed` columns stay.
    pub fn least_missed(&self, fixed: usize) -> Option<usize> {
        let optional = (fixed..self.is_picked.len()).filter(|&j| self.is_picked[j]);
        optional.min_by(|&i, &j| self.worth(i).total_cmp(&self.worth(j)))
    }

    /// Swaps picks for other columns while that lowers the error, and says whether it did. The first `fixed`
    /// columns stay.
    pub fn swap(&mut self, fixed: usize) -> bool {
        let mut has_swapped = false;
        for _ in 0..MOST_PASSES {
            let before = self.is_picked.clone();
            for pick in fixed..before.len() {
                if self.is_picked[pick]
                    && let Some(other) = self.best_replacement(pick)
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
    fn best_replacement(&self, pick: usize) -> Option<usize> {
        let swept = self.swept.col_as_slice(pick);
        let target = self.target.col_as_slice(pick);
        let mut best = None;
        let mut most = WORTH_A_SWAP * self.worth(pick);
        for j in (0..swept.len()).filter(|&j| !self.is_picked[j]) {
            // Without the pick, the residual of column j is rⱼ − ratio · w.
            let ratio = swept[j] / swept[pick];
            let square = self.swept[(j, j)] - ratio * swept[j];
            let along = self.target[(j, j)] - ratio * (2.0 * target[j] - ratio * target[pick]);
            if square > self.floors[j] && along > most * square {
                best = Some(j);
                most = CLEARLY_MORE * along / square;
            }
        }
        best
    }

    /// Adds column `p` to the picks, or drops it from them.
    ///
    /// Either way, with S the swept matrix, every other vⱼ loses Sⱼₚ/Sₚₚ times vₚ, and vₚ is divided by |Sₚₚ|.
    pub fn toggle(&mut self, p: usize) {
        let size = self.is_picked.len();
        let pivot = self.swept[(p, p)];
        let of_pivot = self.swept.subcols(p, 1).to_owned();
        let ratios =
            Mat::from_fn(size, 1, |j, _| if j == p { 0.0 } else { of_pivot[(j, 0)] / pivot });
        add_product(self.swept.as_mut(), -1.0, ratios.as_ref(), of_pivot.transpose());

        // With H the target's matrix and h = H[:, p] − ½Hₚₚ · ratios, H loses ratios · hᵀ and its transpose.
        let half = 0.5 * self.target[(p, p)];
        let h = |j: usize| self.target[(j, p)] - half * ratios[(j, 0)];
        let pair = Mat::from_fn(size, 2, |j, side| if side == 0 { ratios[(j, 0)] } else { h(j) });
        let flipped = Mat::from_fn(2, size, |side, j| pair[(j, 1 - side)]);
        add_product(self.target.as_mut(), -1.0, pair.as_ref(), flipped.as_ref());

        let scale = pivot.abs().recip();
        for j in 0..size {
            self.swept[(j, p)] = scale * of_pivot[(j, 0)];
            self.swept[(p, j)] = scale * of_pivot[(j, 0)];
            self.target[(j, p)] *= scale;
            self.target[(p, j)] *= scale;
        }
        self.swept[(p, p)] = -pivot.recip();
        self.is_picked[p] = !self.is_picked[p];
    }
}

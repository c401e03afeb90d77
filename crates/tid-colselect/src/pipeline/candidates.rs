//! The few columns whose gains a round finds.

use tid_linalg::{Mat, Rng, Scalar, blocks, gram, product, row_squares, select_rows, simd, trial};

use super::image::{Image, estimated_gains, rounded};
use super::mechanism::Mechanism;
use super::prices::Purse;
use super::shortlist::CLEARLY_MORE;
use crate::Residual;
use crate::residual::{Fit, evenly_drawn, heaviest};

/// A column is passed over if its squared residual is below this share of both the largest and the usual one for
/// its norm. As a pick it would get coefficients above 30, which magnify rounding and noise.
const LEAST_SHARE: f64 = 1e-3;
/// The columns with the highest estimated gains that are compared, for each one that becomes a candidate.
const COMPARED_PER_CANDIDATE: usize = 16;

/// The least squared residual at which each column may be picked.
pub(super) struct Floors {
    /// ‖R‖² / ‖A‖², and the largest squared residual.
    share_left: f64,
    largest: f64,
    resolution: f64,
}

impl Floors {
    /// Every column must also keep the share `resolution` of its squared norm.
    pub fn new<T: Scalar>(residual: &mut Residual<'_, T>, resolution: f64) -> Self {
        let largest = simd::largest_positive(residual.rough_squares());
        Self { share_left: residual.relative_error().powi(2), largest, resolution }
    }

    /// The floors that only rounding sets.
    pub fn of_rounding(resolution: f64) -> Self {
        Self { share_left: 0.0, largest: 0.0, resolution }
    }

    pub fn of<T: Scalar>(&self, residual: &Residual<'_, T>, j: usize) -> f64 {
        let own = residual.initial_squares()[j];
        (LEAST_SHARE * self.largest.min(self.share_left * own)).max(self.resolution * own)
    }
}

/// Up to `count` open columns, ascending. With an image, a quarter are the heaviest and the others have the highest
/// estimated gains. Without one, half are the heaviest, and half are drawn by their squared residuals: any large group of
/// like columns then has a member among them. A `purse` for all columns needs an image.
pub(super) fn candidates<T: Scalar>(
    residual: &mut Residual<'_, T>,
    image: &Image<T>,
    count: usize,
    floors: &Floors,
    purse: Option<&Purse>,
    rng: &mut Rng,
) -> Vec<usize> {
    let mut columns;
    if count >= residual.ncols() {
        columns = Vec::from_iter(0..residual.ncols());
    } else if image.rows.ncols() == 0 {
        columns = first_heaviest(residual.rough_squares(), count / 2);
        columns.extend(evenly_drawn(residual.rough_squares(), count - columns.len(), rng));
    } else {
        let mut squares = residual.squared_norms().to_vec();
        let weighed = |mut scores: Vec<f64>| {
            if let Some(purse) = purse {
                purse.weigh(&mut scores);
            }
            scores
        };
        columns = match purse {
            Some(_) => first_heaviest(&weighed(squares.clone()), count.div_ceil(4)),
            None => first_heaviest(&squares, count.div_ceil(4)),
        };
        for &j in &columns {
            squares[j] = 0.0;
        }
        for (j, square) in squares.iter_mut().enumerate() {
            if *square <= floors.of(residual, j) {
                *square = 0.0;
            }
        }
        let gains = weighed(estimated_gains(&image.rows, &squares));
        columns.extend(most_promising(&image.rows, &gains, count - columns.len()));
    }
    columns.sort_unstable();
    columns.dedup();
    columns.retain(|&j| residual.squared_norm(j) > 0.0);
    columns
}

/// The `count` heaviest columns. Of twins, as a symmetric tensor has them, rounding does not decide which is taken.
fn first_heaviest(squares: &[f64], count: usize) -> Vec<usize> {
    let mut columns = heaviest(squares, 2 * count);
    let by_square = |&a: &usize, &b: &usize| rounded(squares[b]).total_cmp(&rounded(squares[a]));
    columns.sort_unstable_by(|a, b| by_square(a, b).then(a.cmp(b)));
    columns.truncate(count);
    columns
}

/// Up to `count` columns with high estimated gains. Columns whose rows of the image are parallel gain the same thing, so
/// each counts only with the part that its likest forerunner leaves. A large group of like columns then takes one place.
fn most_promising<T: Scalar>(image: &Mat<T>, gains: &[f64], count: usize) -> Vec<usize> {
    if !trial::uses(Mechanism::Variety) {
        return heaviest(gains, count);
    }
    let columns = heaviest(gains, COMPARED_PER_CANDIDATE * count);
    let mut directions = select_rows(image.as_ref(), &columns).transpose().to_owned();
    for place in 0..columns.len() {
        let direction = directions.col_as_slice_mut(place);
        let length = simd::squares(direction).sqrt();
        direction.iter_mut().for_each(|entry| *entry = *entry / length);
    }

    let mut scores: Vec<f64> = columns.iter().map(|&j| gains[j]).collect();
    let mut chosen = Vec::new();
    while chosen.len() < count
        && let Some(&best) = heaviest(&scores, 1).first()
    {
        chosen.push(columns[best]);
        let cosines = product(directions.adjoint(), directions.subcols(best, 1));
        for ((score, &j), cosine) in scores.iter_mut().zip(&columns).zip(cosines.col_as_slice(0)) {
            *score = score.min(rounded(gains[j] * (1.0 - cosine.square()).max(LEAST_SHARE)));
        }
        scores[best] = 0.0;
    }
    chosen
}

/// For each pick that may go, the column that seems best in its place. `of_duals` is the image of the duals wᵢ.
pub(super) fn replacements<T: Scalar>(
    residual: &mut Residual<'_, T>,
    fit: &Fit<T>,
    image: &Image<T>,
    of_duals: &Mat<T>,
    floors: &Floors,
    purse: Option<&Purse>,
) -> Vec<usize> {
    let picks = residual.picks().to_vec();
    let is_affordable =
        |i: usize, j: usize| purse.is_none_or(|purse| purse.affords_swap(picks[i], j));
    let dual_gram = gram(fit.inverse.as_ref());
    let lengths = row_squares(image.rows.as_ref());
    let dual_lengths = row_squares(of_duals.as_ref());
    let cross = product(image.rows.as_ref(), of_duals.adjoint());
    let floors: Vec<f64> = (0..residual.ncols()).map(|j| floors.of(residual, j)).collect();
    let required = residual.required;
    let squares = residual.squared_norms();

    let best_in_place_of = |i: usize| {
        let mut best = None;
        let mut most = 0.0;
        let scale = dual_gram[(i, i)].re().recip();
        let rows = fit.coefficients.col_as_slice(i).iter().zip(cross.col_as_slice(i));
        for (j, (&coefficient, &cross)) in rows.enumerate() {
            // Without pick i, the residual of column j is rⱼ + conj(ratio) · wᵢ.
            let ratio = coefficient * scale;
            let square = squares[j] + (ratio.conj() * coefficient).re();
            let along = lengths[j] + (ratio.conj() * (cross * 2.0 + ratio * dual_lengths[i])).re();
            if along > most * square
                && squares[j] > 0.0
                && square > floors[j]
                && is_affordable(i, j)
            {
                best = Some(j);
                most = CLEARLY_MORE * along / square;
            }
        }
        best
    };
    let optional = fit.coefficients.ncols() - required;
    let work = 2.0 * blocks::STREAMED * (optional * squares.len()) as f64;
    blocks::concat(optional, work, |range| {
        range.filter_map(|i| best_in_place_of(required + i)).collect()
    })
}

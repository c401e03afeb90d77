//! The image RᵀYΩ, whose rows tell which columns are promising and which are alike.

use tid_linalg::{Mat, add_product_parallel, right_solve_upper, row_squares, select_rows, simd};

use crate::Residual;

/// The columns that are looked at, from the highest estimate down, for each that is wanted.
const LOOKED_AT: usize = 16;
/// Two columns are alike if the squared cosine between their rows of the image is above this.
const ALIKE: f64 = 0.8;
/// The most nominees that may be like a further one. After one of them is picked, the others gain little.
const MOST_ALIKE: usize = 3;
/// Gains are ranked without so many of their last bits, which leaves six digits.
const IGNORED_BITS: u32 = 32;

/// Turns the image for the first `reflected` picks into that for all of them.
///
/// It loses F·QᵀYΩ, with the new columns of F and Q. The rows of the new picks must become zero, which tells
/// QᵀYΩ.
pub(crate) fn deflate(image: &mut Mat<f64>, residual: &mut Residual<'_>, reflected: usize) {
    let factor = residual.factor(reflected);
    let picks = &residual.picks()[reflected..];
    let lower = select_rows(factor.as_ref(), picks);
    let mut along = select_rows(image.as_ref(), picks).transpose().to_owned();
    right_solve_upper(along.as_mut(), lower.transpose());
    add_product_parallel(image.as_mut(), -1.0, factor.as_ref(), along.transpose());
}

/// Numbers that are roughly in proportion to the gains of the columns with these squared residuals.
pub(crate) fn estimated_gains(image: &Mat<f64>, squares: &[f64]) -> Vec<f64> {
    let mut gains = row_squares(image.as_ref());
    for (gain, &square) in gains.iter_mut().zip(squares) {
        *gain = if square > 0.0 { *gain / square } else { 0.0 };
    }
    gains
}

/// Up to `count` columns with high `gains`, of which few are alike. The one with the largest residual comes
/// first. `squares` has the squared residuals, or 0 for a column that may not be picked.
pub(crate) fn nominees(
    image: &Mat<f64>,
    gains: &[f64],
    squares: &[f64],
    count: usize,
) -> Vec<usize> {
    let mut open: Vec<usize> = (0..squares.len()).filter(|&j| squares[j] > 0.0).collect();
    let by_square = |a: &usize, b: &usize| squares[*b].total_cmp(&squares[*a]).then(a.cmp(b));
    if open.len() <= count {
        open.sort_unstable_by(by_square);
        return open;
    }
    let mut chosen = Vec::from_iter(open.iter().copied().min_by(by_square));

    // Positive numbers order as their bits do. Where the residual has rank one, all gains differ only by rounding.
    let rough = |j: usize| gains[j].to_bits() >> IGNORED_BITS;
    let by_gain = |a: &usize, b: &usize| rough(*b).cmp(&rough(*a)).then_with(|| by_square(a, b));
    if open.len() > LOOKED_AT * count {
        open.select_nth_unstable_by(LOOKED_AT * count, by_gain);
        open.truncate(LOOKED_AT * count);
    }
    open.sort_unstable_by(by_gain);

    let mut directions: Vec<Vec<f64>> = Vec::new();
    for j in open {
        if chosen.len() >= count {
            break;
        }
        let length = image.row(j).norm_l2().max(f64::MIN_POSITIVE);
        let direction: Vec<f64> = image.row(j).iter().map(|x| x / length).collect();
        let is_alike = |other: &&Vec<f64>| simd::dot(other, &direction).powi(2) > ALIKE;
        if directions.iter().filter(is_alike).nth(MOST_ALIKE - 1).is_none() {
            directions.push(direction);
            if j != chosen[0] {
                chosen.push(j);
            }
        }
    }
    chosen
}

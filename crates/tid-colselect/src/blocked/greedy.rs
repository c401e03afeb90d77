//! Taking the columns that gain most, a block at a time.

use tid_linalg::{Mat, Result};

use super::image::{deflate, estimated_gains, nominees};
use super::shortlist::Shortlist;
use crate::Residual;

/// The fewest nominees of a round, which make up for the noise in the estimates, and the most, beyond which
/// matrix products get no faster.
const FEWEST_NOMINEES: usize = 16;
const MOST_NOMINEES: usize = 128;
/// A round ends when gains fall below this share of its first, since columns outside it may then be better.
const LEAST_SHARE_OF_FIRST: f64 = 0.5;
/// The image is found afresh when the error has fallen by this factor, to remove rounding.
const RECOMPUTE_BELOW: f64 = 1e-3;

/// What the picks are to explain: Y.
pub(crate) trait Objective {
    /// RᵀYΩ, for a thin Ω that keeps the norms of the rows of RᵀY roughly.
    fn image(&mut self, residual: &mut Residual<'_>) -> Result<Mat<f64>>;

    /// Numbers that rank the columns roughly as their gains do.
    fn gains(&mut self, residual: &mut Residual<'_>, image: &Mat<f64>) -> Vec<f64> {
        estimated_gains(image, residual.squared_norms())
    }

    /// The least squared residual at which each column may be picked.
    fn floors(&mut self, residual: &mut Residual<'_>) -> Vec<f64>;

    /// The shortlist of these columns, with these floors.
    fn shortlist(
        &mut self,
        residual: &mut Residual<'_>,
        columns: &[usize],
        floors: Vec<f64>,
    ) -> Result<Shortlist>;

    /// The nominees for each pick that a round may make. Estimated gains need a second look.
    fn nominees_per_pick(&self) -> usize {
        2
    }

    /// A sum of gains with which the tolerance is surely not met yet. Asking the residual updates every column, which
    /// after each single pick runs far below the rate of a matrix product.
    fn gain_short_of_tolerance(&self, _residual: &mut Residual<'_>) -> f64 {
        0.0
    }

    /// A gain that is only rounding.
    fn negligible_gain(&self) -> f64;
}

/// Takes columns by their gains until `residual` wants no more, or none gains anything.
pub(crate) fn take_in_blocks(
    residual: &mut Residual<'_>,
    objective: &mut impl Objective,
) -> Result<()> {
    if !residual.wants_more() {
        return Ok(());
    }
    let mut image = objective.image(residual)?;
    let mut error_at_image = residual.relative_error();
    let mut count = FEWEST_NOMINEES;
    loop {
        let floors = objective.floors(residual);
        let above_floor =
            |(&square, &floor): (&f64, &f64)| if square > floor { square } else { 0.0 };
        let squares: Vec<f64> =
            residual.squared_norms().iter().zip(&floors).map(above_floor).collect();
        let gains = objective.gains(residual, &image);
        let columns = nominees(&image, &gains, &squares, count);
        let own_floors = columns.iter().map(|&j| floors[j]).collect();
        let mut shortlist = objective.shortlist(residual, &columns, own_floors)?;

        let before = residual.picks().len();
        let mut least_gain = objective.negligible_gain();
        let mut short_of_tolerance = objective.gain_short_of_tolerance(residual);
        let mut has_tried = false;
        while residual.picks().len() < before + count / objective.nominees_per_pick()
            && residual.picks().len() < residual.stop.picks
            && (residual.stop.total.is_none() || short_of_tolerance > 0.0 || residual.wants_more())
            && let Some(place) = shortlist.best_addition()
            && shortlist.worth(place) > least_gain
        {
            has_tried = true;
            least_gain = least_gain.max(LEAST_SHARE_OF_FIRST * shortlist.worth(place));
            if !residual.take(columns[place])? {
                break;
            }
            short_of_tolerance -= shortlist.worth(place);
            shortlist.toggle(place);
        }
        if !has_tried || !residual.wants_more() {
            return Ok(());
        }

        if residual.relative_error() < RECOMPUTE_BELOW * error_at_image {
            image = objective.image(residual)?;
            error_at_image = residual.relative_error();
        } else {
            deflate(&mut image, residual, before);
        }
        count =
            next_count(residual, objective.nominees_per_pick() * (residual.picks().len() - before));
    }
}

/// The nominees of the next round: twice as many as the last one has `used`, and at most two for each pick that is
/// left. A round reads the basis several times, so there are more as that grows. Their columns take no more
/// memory than the picks will.
fn next_count(residual: &Residual<'_>, used: usize) -> usize {
    let left = residual.stop.picks - residual.picks().len();
    let count = (2 * used).max(residual.picks().len() / 2).min(left.saturating_mul(2));
    count.min(residual.stop.picks / 2).clamp(FEWEST_NOMINEES, MOST_NOMINEES)
}

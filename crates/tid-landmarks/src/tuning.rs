//! The sizes of a round, and the limits that rounding sets.

use tid_colselect::SampledRound;

/// A rank is reached in at least so many rounds, of at most so many picks. Smaller rounds gain under 1%, and read the factor more often.
const ROUNDS: usize = 8;
const MOST_PICKS: usize = 4 * PANEL;

/// The candidates for each pick, the fewest of a round, and the witnesses. Twice as many of each gain 1 to 4%, and at 50,000 points
/// take a quarter longer.
const CANDIDATES_PER_PICK: usize = 4;
const FEWEST_CANDIDATES: usize = 144;
const WITNESSES: usize = 768;

/// The rows of a tile, whose block of the kernel stays in the second-level cache.
pub(crate) const TILE: usize = 384;

/// The columns of a product come fastest in multiples of this.
pub(crate) const PANEL: usize = 12;

/// A point whose residual is below this share of its own k(x, x) is explained to rounding.
pub(crate) const EXHAUSTED: f64 = 1e-13;

/// Within a round, a point is not picked once its residual has fallen to this share of what it was. Dividing by so small a pivot
/// would magnify the rounding of the kernel's entries.
pub(crate) const SMALLEST_PIVOT: f64 = 1e-3;

/// Once some residual is below minus this share of their mean, rounding in the kernel's entries is as large as what is left.
pub(crate) const NOISE: f64 = 0.1;

/// A residual below minus this share of k(x, x) is more than the rounding of any type, and so is such a lack of symmetry.
pub(crate) const INDEFINITE: f64 = 1e-3;

/// The round after so many picks were `made`, if so many more are `wanted` and the trace may keep `enough`.
pub(crate) fn round(made: usize, wanted: usize, enough: f64) -> SampledRound {
    let usual = (made + wanted).div_ceil(ROUNDS).min(MOST_PICKS);
    let most = wanted.min(if usual > PANEL { usual / PANEL * PANEL } else { usual });
    let candidates = (CANDIDATES_PER_PICK * most).max(FEWEST_CANDIDATES);
    SampledRound { wanted, most, candidates, witnesses: WITNESSES, enough }
}

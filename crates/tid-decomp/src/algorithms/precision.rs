//! The limits that rounding sets. All are relative to the norm of the tensor, unless they say otherwise.

pub use tid_linalg::damping::{MOST_ROUNDING, ROUNDING};
pub use tid_linalg::precision::{GRAM_FLOOR, RESOLUTION};

/// An error above this is not rounding, even after a Gram matrix or a SatID's core has magnified that.
pub const ABOVE_ROUNDING: f64 = 1e-6;

/// An error below this times another differs from it by more than rounding.
pub const CLEARLY_LOWER: f64 = 1.0 - 1e-9;

/// Normal equations are not solved in directions that are this much weaker than their strongest.
pub const WEAKEST_DIRECTION: f64 = 1e-13;

/// What a column adds to the span of the earlier ones may be rounding alone, if it is below this share of the column.
pub const DOUBTFUL_DIRECTION: f64 = 256.0 * f64::EPSILON;

/// Up to this product of the factors' condition numbers, a SatID's core may be found from their
/// pseudo-inverses in one step. It then carries an error of 1e-9 at most.
pub const WELL_CONDITIONED: f64 = 1e7;

/// Such a core has the error of the projection on the factors to ten digits, if that is above this.
pub const UNCHANGED_BY_CORE: f64 = 1e-4;

/// Above this error, the norm of such a core tells it to six digits or more.
pub const TOLD_BY_CORE: f64 = 1e-3;

/// Above this error, the products of a least-squares fit tell it to six digits or more, unless multiplying the
/// result out rounds more than is usual.
pub const TOLD_BY_FIT: f64 = 2e-4;
pub const USUAL_ROUNDING: f64 = 10.0 * f64::EPSILON;

/// A core is damped until the error is this many times the rounding of multiplying it out. Errors add in
/// squares, so every way of multiplying it out then gives the same error to about 5%.
pub const ERROR_OVER_ROUNDING: f64 = 3.0;

/// Adding one more large term of a CP core raises the squared rounding by about this share.
pub const ROUNDING_PER_TERM: f64 = 0.5;

/// A CP core is left alone if a rough estimate of the error is this many times that rounding.
pub const ROUGH_ERROR_OVER_ROUNDING: f64 = 100.0;

/// Entries that were computed carry the rounding of larger numbers. A fibre is taken to have that of one
/// this many times the heaviest fibre, so that what it adds must exceed about 2e-13 of the heaviest.
pub const INHERITED_ROUNDING: f64 = 8.0;

/// But a light fibre that points a new way is data, however light. The rounding that it inherits is at
/// most that of one this many times itself, which is about 1e-6 of it.
pub const MOST_INHERITED_ROUNDING: f64 = 3e7;

/// The magnitudes between which a core keeps its digits in an `f64`.
pub const REPRESENTABLE: std::ops::Range<f64> = 1e-290..1e305;

/// A slice whose standard deviation is at most this share of its mean varies only by rounding.
pub const CONSTANT_SLICE: f64 = 4.0 * f64::EPSILON;

/// The same for a slice of 32-bit floats.
pub const CONSTANT_SINGLE_SLICE: f64 = 2.0 * f32::EPSILON as f64;

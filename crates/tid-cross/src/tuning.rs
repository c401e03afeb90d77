//! Every fitted constant, with its reason.

// Aims, as shares of the tolerance.

/// The error that the bases may leave together. Above order 3 the core takes most evaluations, and a margin costs more.
pub const GROWTH_AIM: f64 = 0.08;
pub const GROWTH_AIM_AT_HIGH_ORDER: f64 = 0.3;
/// The error that cutting the ranks may add. The rest is a margin, since errors on a sample scatter widely.
pub const CUT_AIM: f64 = 0.3;
/// After a check that misses by less than this many times, the first aim falls by this factor, and the second by its root.
pub const NEAR_MISS: f64 = 30.0;
pub const TIGHTENING: f64 = 0.7;
/// No aim is below this relative error, which rounding would keep it from.
pub const LOWEST_AIM: f64 = 1e-14;
/// Without a tolerance, this error counts as exact.
pub const EXACT: f64 = 1e-12;
/// A fibre is new if its residual is above this share of its largest entry.
pub const ROUNDING: f64 = 32.0 * f64::EPSILON;

// Probes.

/// The entries of a probe besides those at the pivots. With fewer, residuals at an edge are seen late, and ranks grow.
pub const PROBE_ROWS: usize = 24;
/// A round's new probes cost about this share of a fibre, within these numbers.
pub const PROBING_SHARE: f64 = 0.15;
pub const FEWEST_NEW_PROBES: usize = 4;
pub const MOST_NEW_PROBES: usize = 64;
/// They take at most one in so many of the evaluations that are left.
pub const LEFT_OVER_PROBES: usize = 12;
/// The latest probes that a mode keeps. Each costs one entry for each new pivot.
pub const KEPT_PROBES: usize = 96;

// Samples.

/// The entries among which the first is the largest, and the most if all are zero.
pub const FIRST_SAMPLE: usize = 500;
pub const LARGEST_FIRST_SAMPLE: usize = 20_000;
/// The fresh entries of a check, and the most to which it grows in search of a rare miss.
pub const CHECK_SAMPLE: usize = 3000;
pub const LARGEST_CHECK: usize = 48_000;
/// A check would see a kind of miss, if it can expect to draw so many. Four would do if their rate were known,
/// but a rate that was seen is often too high.
pub const SURE_SIGHTINGS: f64 = 8.0;
/// The residual is traced along fibres with about so many entries in all, and from at most so many starts.
pub const TRACED_ENTRIES: usize = 6000;
pub const MOST_TRACES: usize = 16;
/// A check that the limit on evaluations has made smaller than this gets a warning.
pub const SMALL_CHECK: usize = 500;
/// Neither sample takes more than one in so many of the evaluations that are allowed.
pub const LIMIT_OVER_SAMPLE: u64 = 8;
/// The search ends after so many checks in a row that have led to no new pivot.
pub const IDLE_CHECKS: usize = 3;

// Hidden features.

/// The unexplained entries and the largest residuals from which a check climbs, the most steps, and the first step as a
/// share of a mode.
pub const CLIMBERS: usize = 32;
pub const RESIDUAL_CLIMBERS: usize = 8;
pub const CLIMBING_STEPS: usize = 60;
pub const FIRST_STEP: f64 = 1.0 / 16.0;
/// An entry is unexplained if its residual is this share of it.
pub const UNEXPLAINED: f64 = 0.5;
/// A start or the peak of a bump is missed if its residual is so many tolerances of the typical entry, and so many of itself.
pub const MISSED_OF_TYPICAL: f64 = 10.0;
pub const MISSED_OF_ITSELF: f64 = 100.0;
/// Any entry is missed if its residual is this share of the whole error that is allowed, since its neighbours are then off too.
pub const MISSED_OF_NORM: f64 = 0.2;

// Giving up, where no ranks are given.

/// It is considered from this rank, or this size of the core, or these entries in fibres of at least a low rank.
pub const HIGH_RANK: usize = 128;
pub const LARGE_CORE: f64 = 2.5e5;
pub const MANY_FIBRE_ENTRIES: f64 = 5e7;
pub const LOW_RANK: usize = 32;
/// It goes on if the error falls at a rate that reaches the aim within this many times the present rank.
pub const FURTHEST_GROWTH: f64 = 3.0;

// Memory.

/// The bytes that a run may take, unless it is told.
pub const USUAL_MEMORY: f64 = 8e9;
/// The most entries in a batch.
pub const LARGEST_BATCH: usize = 1 << 20;
/// Fibres of this length are stored as vectors, and shorter ones entry by entry.
pub const LONG_FIBRE: usize = 4096;
/// The bytes for an entry of the core, in the table of known entries and in the copies for the cut.
pub const CORE_ENTRY_BYTES: f64 = 128.0;
/// The bytes for an entry of a fibre: itself, the basis, and two factors.
pub const FIBRE_ENTRY_BYTES: f64 = 40.0;

// Operators.

/// The rows of the sketch for each pick, and beyond those.
pub const ROWS_PER_PICK: usize = 4;
pub const SPARE_ROWS: usize = 16;
/// With a tolerance, the picks that the first sketch is for.
pub const FIRST_PICKS: usize = 16;
/// The products from which the error is estimated.
pub const ERROR_PROBES: usize = 32;
/// The first aim on the sketch as a share of the tolerance, and the most aims.
pub const SKETCH_AIM: f64 = 0.7;
pub const MOST_SKETCH_AIMS: usize = 8;

//! The fitted constants of the plans, each with its reason. Limits that follow from rounding are in
//! `algorithms::precision`.
//!
//! Work is counted in floating-point operations at the rate of a matrix product.

use tid_linalg::blocks::SECOND;

// What accuracy may cost.

/// What an exact route, another order or another pass may take. On dense data those gain a few percent, and a
/// truncated SVD is a fast rival.
pub const PATIENCE: f64 = 0.1 * SECOND;
pub const DENSE_PATIENCE: f64 = 0.007 * SECOND;
/// What a wide start of refinement may take, or further probes, or the exact error of a sparse tensor where a sample of its entries
/// would do.
pub const NOTICED_WAIT: f64 = 0.5 * SECOND;
/// What a norm or an exact route may take.
pub const SHORT_WAIT: f64 = 3.0 * SECOND;
/// What an exact error may take unless it is asked for.
pub const LONG_WAIT: f64 = 10.0 * SECOND;
/// What any one step may take that the result can do without.
pub const LONGEST_WAIT: f64 = 300.0 * SECOND;
/// Sorting a sparse tensor for each mode, with its error, takes about so many passes over the entries. A selection may take
/// as long, up to this work.
pub const SPARSE_PASSES: f64 = 200.0;
pub const LONGEST_SPARSE_SELECTION: f64 = 0.02 * SECOND;
/// One of those sorts.
pub const PASSES_OF_A_SORT: f64 = SPARSE_PASSES / 4.0;
/// A selection or a target may also take this share of the work of its route.
pub const SHARE_OF_ROUTE: f64 = 0.5;
/// A run *loses much* above this share of what its first pick leaves. Below it, no other order or start gains 3%.
pub const LARGE_LOSS: f64 = 0.25;
/// A pass over all modes takes the work of so many exact errors, and so much for each number of the factors.
pub const ERRORS_PER_PASS: f64 = 10.0;
pub const PASS_WORK_PER_NUMBER: f64 = 1e4;
/// Sweeps end when all that remain would gain less than this share, at the rate of the last. That rate lasts for
/// at most so many.
pub const LEAST_GAIN: f64 = 0.01;
pub const SWEEPS_AHEAD: usize = 100;

// Routes.

/// A route that is poor in some other way is still taken if the other costs this many times as much.
pub const MUCH_SLOWER: f64 = 10.0;
/// A tall QR takes this many times the work of a Gram matrix.
pub const QR_OVER_GRAM: f64 = 6.0;
/// A sketch of m rows inflates the squared error at rank k by about k/m. It is poor if that exceeds this share of
/// the error, or of what is explained.
pub const MOST_INFLATION: f64 = 0.125;
/// A sketch shrinks to fit in memory down to so many rows for each pick. One that the user made smaller gets a warning.
pub const FEWEST_ROWS_PER_PICK: usize = 2;
/// The rows or probes that tell a norm to about 25%.
pub const FEW_ROWS: usize = 32;

/// A part of a sparse tensor stands in for it only if it has at most one in so many of its entries.
pub const ENTRIES_PER_KEPT: usize = 8;
/// Picks from the heavy entries are kept if the light ones hold at most this share of what those picks lose. Picks that explained
/// all of that would have 8% less error, and light entries are mostly too scattered for any to.
pub const LIGHT_SHARE_OF_LOSS: f64 = 1.0 / 6.0;
/// The light ones hold this share at the first try, which serves errors from 0.25 on.
pub const FIRST_LIGHT_SHARE: f64 = 0.01;

// SatID.

/// The fibres of a mode that stay as candidates for choosing against the other modes, and the fewest for each pick.
/// Scoring all gains 1% to 2% more.
pub const CANDIDATES: usize = 4096;
pub const CANDIDATES_PER_PICK: usize = 16;
/// The bounds on the rows of the sketch that stands in for the tensor. A high rank gets more.
pub const FEWEST_TARGET_ROWS: usize = 128;
pub const TARGET_ROWS: usize = 1024;

// Refinement.

/// The rounds of swaps in one step of a CoreID's sweep. A further one gains less than the next sweep does.
pub const SWAP_ROUNDS: usize = 2;
/// The steps of a sweep share a product with one mode's factor if it keeps at most this share of the entries.
pub const LARGEST_SHARED_PRODUCT: f64 = 0.6;
/// The first sweep widens the ranks by at most this factor, and narrows them by this one in each pass. Ten
/// smaller steps explain at most 2% more, in three times the time.
pub const WIDEST: f64 = 3.3;
pub const NARROWING: f64 = 1.8;

// Errors.

/// The bounds on the probes of an estimate. The fewest are one batch, with which the interval covers 95% of the hard families' errors. More
/// would narrow it below 2%, which nobody needs.
pub const FEWEST_PROBES: usize = 128;
pub const MOST_PROBES: usize = 2048;
/// The probes that find a mode's leading directions. Beyond so many directions, a random vector evens out by itself.
pub const SCOUTS: usize = 8;
/// The interval from a sample of entries is meant to reach the first share of the error to either side, and may reach the second.
pub const AIMED_REACH: f64 = 0.008;
pub const LONGEST_REACH: f64 = 0.01;
/// The probes that exist at a time. Fewer miss the rate of a matrix product.
pub const PROBE_BATCH: usize = 128;

// The search for a tolerance.

/// The cap on the ranks of the first run. Lower ones save little time.
pub const FIRST_CAP: usize = 32;
/// The bounds on the growth of the cap from run to run.
pub const SLOWEST_GROWTH: f64 = 1.25;
pub const FASTEST_GROWTH: f64 = 4.0;
/// Each prediction aims at this share of the squared tolerance or of the slack, so that it seldom misses.
pub const INSIDE: f64 = 0.9;
/// The most that the aim falls between runs, since the error follows it only in steps.
pub const STEEPEST_FALL: f64 = 0.1;
/// The most aims that are tried, and the most cuts once the tolerance has been met.
pub const MOST_AIMS: usize = 10;
pub const MOST_CUTS: usize = 3;
/// Later modes may lose this share of the squared aim even when it is used up, so that their ranks stay in
/// reason.
pub const RESERVED_AIM: f64 = 0.02;

// New data.

/// The folds in which the noise is found, unless others are given.
pub const FOLDS: usize = 5;
/// The variances of noise that are tried differ by this factor. The error is flat enough for a parabola to find the rest.
pub const NOISE_STEP: f64 = 10.0;
/// They lie in this range, over the mean square of an entry. Below it a Gram matrix loses the noise, and above it the data.
pub const NOISE_LEVELS: std::ops::RangeInclusive<f64> = 1e-13..=1e4;
/// Noise gains at most what the held-out error exceeds the fitted one by. Below this ratio, none is looked for.
pub const CLOSE_TO_FITTED: f64 = 1.05;
/// An error on new data that is this many times the result's own gets a warning.
pub const FAR_ABOVE_FITTED: f64 = 1.5;
/// A fold's samples are condensed if they are this many times its slices.
pub const MANY_SAMPLES_PER_SLICE: f64 = 4.0;

// Memory, in numbers of 8 bytes. These were measured as peaks of whole runs.

/// The share of the limit for the factors and the sketches. The rest is for the tensor and its copies.
pub const MEMORY_SHARE: f64 = 0.45;
/// The share that finding an error may take.
pub const ERROR_MEMORY_SHARE: f64 = 1.0 / 6.0;
/// The copies of a sketch, a core or a completed tensor that exist while it is found.
pub const WORKING_COPIES: f64 = 3.0;
/// Choosing in a mode takes so many further copies of its factor, and so many numbers for each slice.
pub const CHOOSING_COPIES: f64 = 4.0;
pub const CHOOSING_PER_SLICE: f64 = 24.0;
/// The copies of all factors in refinement, which holds a rival result too. That of a SatID also keeps every mode's
/// pool, and sketches the tensor with the bases as weights.
pub const REFINED_CORE_ID_COPIES: f64 = 5.0;
pub const REFINED_SAT_ID_COPIES: f64 = 9.0;
/// Swapping takes so many numbers for each column and each pick, most of them for the candidates.
pub const SWAP_COPIES: f64 = 24.0;
/// The numbers in a portion of work that could be cut smaller, 32 MB, and in one that nobody has asked for, 2 GB.
pub const PORTION: usize = 1 << 22;
pub const LARGEST_UNASKED: f64 = 2.5e8;
/// The bytes that the core of a SatID may take unless the caller sets a limit.
pub const DEFAULT_CORE_BYTES: u64 = 8 << 30;

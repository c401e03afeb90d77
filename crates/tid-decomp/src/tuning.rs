//! Every fitted constant of this crate, with its reason. Limits that follow from rounding are in
//! `algorithms::precision`.
//!
//! Work is counted in floating-point operations at the rate of a matrix product, and amounts of it are
//! written as multiples of [`SECOND`].

use std::ops::RangeInclusive;

use tid_linalg::blocks::{SCATTERED, STREAMED};
use tid_linalg::trial;

/// The work of one second on two cores of a current processor.
pub const SECOND: f64 = 1e11;

// What accuracy may cost.

/// The work that a CoreID spends on more accurate routes, rules and orders.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// The exact route is taken if it costs at most this many times the sketched one, or this much.
    pub exact_premium: f64,
    pub cheap_route: f64,
    /// Further rules may cost this many times what the matrix and the coefficients do, or this much.
    pub rule_allowance: f64,
    pub cheap_rules: f64,
    /// Pruning is always worth this much.
    pub cheap_pruning: f64,
    /// The least share of the squared norm that counts as a large loss.
    pub large_loss: f64,
    /// Above a large loss, picks by norm may explain next to nothing. Exact nuclear scores are then worth this much.
    pub cheap_at_large_loss: f64,
    /// Runs in other orders may take this much, with the first. The cost models leave out much of a small run, so
    /// they take about four times as long.
    pub order_trial: f64,
    /// Refinement may spend this on a start at higher ranks where little is lost. That gains a few percent at most.
    pub widening: f64,
}

impl Budget {
    /// The same, unless a test has lowered the thresholds.
    pub fn in_force(self) -> Self {
        Self {
            cheap_route: trial::work(self.cheap_route),
            cheap_rules: trial::work(self.cheap_rules),
            cheap_pruning: trial::work(self.cheap_pruning),
            cheap_at_large_loss: trial::work(self.cheap_at_large_loss),
            order_trial: trial::work(self.order_trial),
            widening: trial::work(self.widening),
            ..self
        }
    }
}

pub const BUDGET: Budget = Budget {
    exact_premium: 2.0,
    cheap_route: 0.1 * SECOND,
    rule_allowance: 1.5,
    cheap_rules: 0.02 * SECOND,
    cheap_pruning: 1.0 * SECOND,
    large_loss: LARGE_LOSS,
    cheap_at_large_loss: 0.04 * SECOND,
    order_trial: 0.06 * SECOND,
    widening: 0.6 * SECOND,
};

/// On dense data, rules and orders differ by a few percent, and a truncated SVD is a fast rival.
pub const DENSE_BUDGET: Budget = Budget {
    exact_premium: 1.0,
    cheap_route: 0.007 * SECOND,
    rule_allowance: 0.7,
    cheap_rules: 0.003 * SECOND,
    cheap_pruning: 0.006 * SECOND,
    large_loss: LARGE_LOSS_OF_MANY_ENTRIES,
    cheap_at_large_loss: 0.003 * SECOND,
    order_trial: 0.002 * SECOND,
    widening: 0.15 * SECOND,
};

// The route of a CoreID.

/// Where memory leaves only a poor sketch, the exact route is worth this many times the sketched one.
pub const EXACT_PREMIUM_OVER_POOR_SKETCH: f64 = 10.0;
/// A tall QR takes this many times the work of a Gram matrix.
pub const QR_OVER_GRAM: f64 = 6.0;
/// A rule that reads a whole Gram oracle may spend this many times the sketched route on that.
pub const WHOLE_GRAM_PREMIUM: f64 = 10.0;

// The size of a sketch. One of m rows inflates the error at rank k by about k/2m.

/// Sketches are sized for at least this many picks: a smaller one saves no time, and varies more.
pub const FEWEST_PICKS: usize = 16;
/// Inflates the error by 3%.
pub const ROWS_PER_PICK: usize = 16;
/// Inflates it by 1.3%. Rows are cheap for a dense tensor, whose sketch costs one pass at any size.
pub const DENSE_ROWS_PER_PICK: usize = 40;
/// A sketch that only chooses, while the coefficients are fitted to the data, needs far fewer rows.
pub const ROWS_PER_PICK_WITH_REFIT: usize = 5;
/// Such a sketch grows by this factor if the user forbids the refit.
pub const GROWTH_WITHOUT_REFIT: usize = 4;
/// With fewer rows than this for each pick, a sketch is poor: it inflates the error by over 10%.
pub const POOR_ROWS_PER_PICK: usize = 5;
/// A sketch shrinks to fit in memory down to this. One that the user made smaller gets a warning.
pub const FEWEST_ROWS_PER_PICK: usize = 2;
/// A sketch that memory shrank below this gets a warning: it inflates the error by over 5%.
pub const SHRUNK_ROWS_PER_PICK: usize = 10;
/// A tall sketch has few collisions among heavy rows, so two CountSketch layers are enough in place of four.
pub const TALL_SKETCH: usize = 600;
/// In a mode shorter than this, vectors of signs are so few that a KFJLT can miss a structured tensor.
pub const SHORT_MODE: usize = 16;
/// Up to this many columns for each pick, choosing is faster on a sketch's Gram matrix than on the sketch.
pub const GRAM_COLUMNS_PER_PICK: usize = 16;
/// The rows beyond the rank of a sketch that only looks for the cause of a short rank.
pub const SPARE_ROWS: usize = 16;

// The rules of a CoreID.

/// Rules may also take this share of the work of the earlier modes.
pub const SHARE_OF_EARLIER_MODES: f64 = 0.3;
/// Swapping takes about so many times the work of nuclear maximization to start, and for each round. Fewer rounds
/// than the first number gain little, and so do more than the second.
pub const EXCHANGE_START: f64 = 2.0;
pub const EXCHANGE_ROUND: f64 = 1.3;
pub const EXCHANGE_ROUNDS: RangeInclusive<usize> = 2..=6;
/// Where nuclear scores cost too much, this share more columns are picked by norm, and then pruned. A low
/// rank gets at least so many.
pub const SPARE_PICKS: f64 = 0.5;
pub const FEWEST_SPARE_PICKS: f64 = 10.0;
/// Pruning takes another selection by norm, so much for each entry of an explicit matrix and each pick, and so much for
/// the cube of the picks.
pub const PRUNING_PRODUCTS: f64 = 3.0;
pub const PRUNING_WORK: f64 = 50.0;
/// Exact pivots of a dense matrix take a pass for about so many picks. With its candidates, a round costs so many.
pub const PICKS_PER_PASS: f64 = 3.0;
pub const ROUND_PASSES: f64 = 2.0;
/// Below this share of the squared norm, a loss leaves no other rule or order 3% more to explain.
pub const LARGE_LOSS: f64 = 0.02;
/// On a sparse tensor with so many entries, nuclear scores take several times as long as picks by norm, so they
/// wait for a larger loss. On real tensors they explained 3% more only where norms lost over 40%.
pub const MANY_ENTRIES: f64 = 2e6;
pub const LARGE_LOSS_OF_MANY_ENTRIES: f64 = 0.25;
/// The products that estimate nuclear scores, to about 25%, and the fewest where memory is short.
pub const GAIN_PROBES: usize = 32;
pub const FEWEST_GAIN_PROBES: usize = 8;
/// More are taken while they cost at most this together, up to a number that halves the noise.
pub const GAIN_PROBE_WORK: f64 = 0.005 * SECOND;
pub const MOST_GAIN_PROBES: usize = 128;
/// Products that are made together are this many times faster.
pub const PRODUCTS_AT_ONCE: f64 = 5.0;
/// A Gram matrix of up to so many slices stays in cache, and reading a number then takes this work.
pub const LARGEST_CACHED_GRAM: f64 = 512.0;
pub const CACHED: f64 = 0.5 * STREAMED;
/// The most slices whose Gram matrix is written out for two rules to share: 32 MB.
pub const LARGEST_SHARED_GRAM: usize = 2048;
/// Another order must lower the error by this share, so that rounding never decides.
pub const ORDER_MARGIN: f64 = 1e-9;
/// The work of one coefficient, for each pick and for its fresh memory.
pub const COEFFICIENT_WORK_PER_PICK: f64 = 3.0;
pub const COEFFICIENT_WORK: f64 = 500.0;
/// The work of one number of the basis in each deflation. Part of the basis stays in cache.
pub const DEFLATION_WORK: f64 = 0.75 * STREAMED;

// Refinement.

/// The most that one step of a sweep may take.
pub const LONGEST_SWEEP_STEP: f64 = 300.0 * SECOND;
/// A sweep that gains less than this share of the squared error, and of what is explained, is the last.
pub const LEAST_SWEEP_GAIN: f64 = 1e-4;
/// Where an exact error takes more than this work, a sweep must gain this share. The next gains a third as much or less.
pub const EXPENSIVE_ERROR: f64 = 0.025 * SECOND;
pub const LEAST_EXPENSIVE_GAIN: f64 = 1e-2;
/// The most bytes that a step holds of the tensor times the other modes' factors.
pub const LARGEST_SWEEP_PROJECTION: f64 = 1e9;
/// The steps of a sweep share a product with one mode's factor if it keeps at most this share of the entries.
pub const LARGEST_SHARED_PRODUCT: f64 = 0.6;
/// It may keep this many times as many as the smallest such product.
pub const SHARED_OVER_BEST: f64 = 8.0;
/// The bytes that a product with a sparse tensor takes while it is made, for each entry of the tensor.
pub const SPARSE_PRODUCT_BYTES: f64 = 100.0;
/// The products that estimate which slices are worth swapping in. More found no better ones.
pub const SWAP_PROBES: usize = 64;
/// Swapping holds so many copies of a mode's factor with so many more columns, most of them for the nominees.
pub const SWAP_COPIES: f64 = 24.0;
pub const SWAP_EXTRA_COLUMNS: f64 = 12.0;
/// The rounds of swaps in one step. A further one gains less than the next sweep does.
pub const SLICE_SWAP_ROUNDS: usize = 2;
/// The first sweep widens the ranks by at most this factor, and narrows them by this one in each pass. Larger
/// steps lose most of what widening gains.
pub const WIDEST: f64 = 4.1;
pub const NARROWING: f64 = 1.15;
/// The work that this may take where much is lost.
pub const WIDENING_WORK: f64 = 2.0 * SECOND;
/// A sweep takes about the work of so many exact errors, and so much for each number of the factors.
pub const ERRORS_PER_SWEEP: f64 = 10.0;
pub const SWEEP_WORK_PER_NUMBER: f64 = 1e4;

// SatID.

/// Much of a pick cannot be shared among threads, so the modes run at once if a pass over the tensor takes
/// less than this. For a larger one, their pools would take too much memory.
pub const SMALL_PASS: f64 = 0.02 * SECOND;
/// Nuclear scores on all fibres of one mode are always worth this much. It is more than for slices, since
/// fibres that are chosen by norm do worse.
pub const CHEAP_FIBRE_SCORES: f64 = 0.03 * SECOND;
/// A pick by those scores goes over the fibres for their norms, and twice for the scores.
pub const PASSES_PER_NUCLEAR_PICK: f64 = 3.0;
/// Where the scores cost more, they are taken on so many drawn fibres, unless those hold more than
/// `LARGEST_DRAWN` numbers.
pub const DRAWN_FIBRES: usize = 2048;
pub const LARGEST_DRAWN: usize = 1 << 21;
/// Picks by norm among dense fibres are swapped against a sketch of so many rows for each pick, and at least so
/// many. That needs this many times as many fibres, or it costs more than exact pivots.
pub const SWAP_ROWS_PER_PICK: usize = 8;
pub const FEWEST_SWAP_ROWS: usize = 640;
pub const FIBRES_PER_SWAP_ROW: usize = 12;
/// Up to this rank, that sketch is of the projection on the other modes, and there are more rounds of swaps. Both then
/// cost about as much as a few passes over the tensor.
pub const LOW_RANK: usize = 64;
pub const SWAP_ROUNDS_AT_LOW_RANK: usize = 3;
/// The numbers that selection keeps for each fibre.
pub const NUMBERS_PER_FIBRE: f64 = 6.0;
/// The rows of a sketch that only has to keep the norms of marginal scores, to about 25%.
pub const MARGINAL_ROWS: usize = 32;
/// The rows of a sketch that stands in for the tensor in nuclear scores, and the fewest for each pick.
pub const TARGET_ROWS: usize = 1024;
pub const TARGET_ROWS_PER_PICK: usize = 4;
/// The fibres whose residuals tell what norm maximization loses, to about 1% of the squared norm.
pub const LOSS_DRAWS: usize = 1024;
/// The fibres that stay as candidates for choosing against the other modes, and the fewest for each pick.
/// Scoring all gains 1% to 2% more. Refinement has this many times as many.
pub const CANDIDATES: usize = 4096;
pub const CANDIDATES_PER_PICK: usize = 16;
pub const REFINED_CANDIDATES: usize = 8;
/// Each candidate takes so many numbers for each pick, and so many more. Those of one mode may take this share
/// of the free memory.
pub const CANDIDATE_COPIES: usize = 6;
pub const CANDIDATE_NUMBERS: usize = 128;
pub const CANDIDATE_MEMORY_SHARE: f64 = 0.25;
/// The work of a candidate in a pass, and for each pick.
pub const CANDIDATE_WORK: f64 = 2e4;
pub const CANDIDATE_WORK_PER_PICK: f64 = 300.0;
/// The rows of the target in a default pass, and for each pick. Three times as many gain under 1%. Refinement
/// takes `TARGET_ROWS`, and twice `TARGET_ROWS_PER_PICK`.
pub const PASS_ROWS: usize = 128;
pub const PASS_ROWS_PER_PICK: usize = 2;
/// The first target has no weights, so its rows cost only memory. It gets up to this many times as many, as long as
/// it has at most so many numbers for each pick, and so many in all.
pub const FIRST_TARGET_GROWTH: usize = 8;
pub const FIRST_TARGET_NUMBERS: usize = 1 << 16;
pub const LARGEST_FIRST_TARGET: usize = 1 << 22;
/// The work of a number of a satellite in a pass, for its copies, and for each pick, for its basis.
pub const SATELLITE_WORK: f64 = 1500.0;
pub const SATELLITE_WORK_PER_PICK: f64 = 15.0;
/// A row of the targets of all modes costs this share of a probe.
pub const PASS_ROW_WORK: f64 = 0.5;
/// A second default pass gains 2% to 8%. It is made if both take at most this work.
pub const TWO_PASSES_WORK: f64 = 0.09 * SECOND;
/// The directions of the target that estimate gains in refinement, for each pick, and its rounds of swaps.
pub const DIRECTIONS_PER_PICK: usize = 3;
pub const FIBRE_SWAP_ROUNDS: usize = 3;
/// Fibres that were chosen together are compared with those of norm maximization, if an exact error takes at most
/// this work.
pub const UNNOTICED_COMPARISON: f64 = 0.003 * SECOND;
/// The fibres in the pool of a CP tensor, unless their values take more than `CP_POOL_WORK` to find. Greedy
/// choice needs `CP_POOL_PER_PICK` for each pick to beat sampling.
pub const CP_POOL: usize = 2048;
pub const CP_POOL_WORK: f64 = SECOND;
pub const CP_POOL_PER_PICK: usize = 8;
/// The most entries of a CP core that are written out so as to damp them, and the most work of that.
pub const LARGEST_DAMPED_CORE: f64 = 16e6;
pub const LONGEST_DAMPED_CORE: f64 = 300.0 * SECOND;

// Errors.

/// An exact error is found without being asked for, if it takes at most this work and memory.
pub const EXACT_ERROR_WORK: f64 = 10.0 * SECOND;
pub const EXACT_ERROR_BYTES: f64 = 2e9;
/// The norm is found for the sake of a warning if it takes at most this work.
pub const UNNOTICED_NORM: f64 = 0.1 * SECOND;
/// The work of an estimate, which decides the number of probes between the two bounds. With fewer, the
/// interval covers too seldom. More would narrow it below 2%, which nobody needs.
pub const ESTIMATE_WORK: f64 = 3.0 * SECOND;
pub const FEWEST_PROBES: usize = 256;
pub const MOST_PROBES: usize = 2048;
/// The probes that exist at a time, and the fewest where memory is short. Fewer than the first miss the rate
/// of a matrix product.
pub const PROBE_BATCH: usize = 128;
pub const SMALLEST_PROBE_BATCH: usize = 16;
/// The copies of them that exist at a time.
pub const PROBE_COPIES: f64 = 2.0;
/// The share of a memory limit that those, a slab or a projection may take.
pub const ERROR_MEMORY_SHARE: f64 = 1.0 / 6.0;
/// The probes that tell the size of an error within a factor of about 3.
pub const ROUGH_PROBES: usize = 32;
/// The resamples of the bootstrap, which leave 25 in each tail of a 95% interval.
pub const RESAMPLES: usize = 1000;
/// The fewest numbers of the paper's estimator, below which its interval means nothing, and the most, whose
/// bootstrap alone takes minutes.
pub const FEWEST_KFJLT_NUMBERS: usize = 32;
pub const MOST_KFJLT_NUMBERS: usize = 1 << 24;
/// Its probes are one sketch, unless they would hold more numbers than this.
pub const LARGEST_KFJLT: usize = 1 << 22;
/// The most entries that are compared one by one, which takes a few seconds; how many exist at a time; and
/// how many at most, where one slice has more.
pub const MOST_COMPARED: f64 = 2e8;
pub const SLAB: f64 = 2e6;
pub const LARGEST_SLAB: f64 = 16e6;

// The search for a tolerance.

/// The cap on the ranks of the first run. Lower ones save little time.
pub const FIRST_CAP: usize = 32;
/// The cap grows this much beyond what seems needed, since a cut costs less than another run.
pub const GROWTH_MARGIN: f64 = 1.1;
/// The bounds on its growth, and what is left to the last run where one step is not enough.
pub const SLOWEST_GROWTH: f64 = 1.25;
pub const FASTEST_GROWTH: f64 = 4.0;
pub const LAST_GROWTH: f64 = 2.0;
/// An error of 1 or more counts as explaining this share.
pub const LEAST_EXPLAINED: f64 = 1e-6;
/// The most aims that are tried, and the most cuts once the tolerance has been met.
pub const MOST_AIMS: usize = 10;
pub const MOST_CUTS: usize = 3;
/// The last picks of a mode that a cut weighs together.
pub const LONGEST_CUT: usize = 8;
/// Where an error is expensive, no cut is tried that saves less than this share of the picks.
pub const SMALLEST_EXPENSIVE_CUT: f64 = 0.04;
/// A cut aims to use this share of the loss that is left to spend, so that it seldom misses.
pub const CUT_INSIDE: f64 = 0.9;
/// The rows of a sketch that tells the gains of a SatID's fibres, each to about 20%.
pub const GAIN_ROWS: usize = 64;
/// SatID also searches by norm maximization alone, if an exact error takes at most this work.
pub const SECOND_SEARCH_ERROR: f64 = 0.0005 * SECOND;
/// After a miss, the next run aims this far inside the tolerance.
pub const AIM_INSIDE: f64 = 0.95;
/// The most that the aim falls between runs, since the error follows it only in steps.
pub const STEEPEST_FALL: f64 = 0.1;
/// The loosest aim. At 1 a selection would keep nothing.
pub const LOOSEST_AIM: f64 = 0.999;
/// A run misses by far if its error is this many times the tolerance.
pub const FAR: f64 = 2.0;
/// Later modes may lose this share of the squared aim even when it is used up, so that their ranks stay in
/// reason.
pub const RESERVED_AIM: f64 = 0.02;

// Missing entries.

/// The share of the observed entries that is set aside, and the most. Those tell an error to about 2%.
pub const SET_ASIDE_SHARE: f64 = 0.1;
pub const MOST_SET_ASIDE: usize = 10_000;
/// The share of the estimated noise that is shrunk away. All of it would slow the first rounds down.
pub const NOISE_SHRUNK: f64 = 0.7;
/// The model's rank grows if shrinking leaves this share of its weakest direction.
pub const STRONG_DIRECTION: f64 = 0.3;
/// The rounds end after so many in a row that are not this share below the best error, or at this error.
pub const IDLE_ROUNDS: usize = 3;
pub const LEAST_ROUND_GAIN: f64 = 0.01;
pub const COMPLETE_ENOUGH: f64 = 1e-10;
/// An overfitted round that gains less than this share is stuck. A purge drops directions up to so many times the
/// error, and another may follow if the error has fallen to this share.
pub const SLOW_ROUND_GAIN: f64 = 0.1;
pub const PURGED: f64 = 2.0;
pub const PURGE_GAIN: f64 = 0.5;
/// The most rounds, and the usual number, by which progress is judged.
pub const MOST_ROUNDS: usize = 300;
pub const USUAL_ROUNDS: usize = 10;
/// With a tolerance, the rank stops growing at the first share of it, and the rounds end at the second.
pub const RANK_FOUND_INSIDE: f64 = 0.9;
pub const COMPLETED_INSIDE: f64 = 0.4;
/// The most fits by which a tolerance is met on the observed entries.
pub const MOST_OBSERVED_FITS: usize = 4;
/// An error on the entries set aside that is this many times that on the others gets a warning.
pub const FAR_OVERFITTED: f64 = 3.0;
/// The copies of the tensor that exist beside it: the completed one, an approximation, and the steps to that.
pub const COMPLETION_COPIES: f64 = 3.0;

// Memory, in numbers of 8 bytes. These were measured as peaks of whole runs.

/// The share of the limit for the factors and the sketches. The rest is for the tensor and its copies.
pub const MEMORY_SHARE: f64 = 0.45;
/// The copies of a sketch that exist while it is summed.
pub const SKETCH_COPIES: f64 = 3.0;
/// Choosing in a mode takes so many further copies of its factor, and so many numbers for each slice.
pub const CHOOSING_COPIES: f64 = 4.0;
pub const CHOOSING_PER_SLICE: f64 = 24.0;
/// The copies of all factors once they are chosen: the result's, and two in other layouts for the error.
pub const CORE_ID_COPIES: f64 = 3.0;
/// A SatID also holds their orthonormal bases or their pseudo-inverses.
pub const SAT_ID_COPIES: f64 = 4.0;
/// Refinement holds a rival result too. That of a SatID also keeps every mode's pool, and sketches the tensor
/// with the bases as weights.
pub const REFINED_CORE_ID_COPIES: f64 = 5.0;
pub const REFINED_SAT_ID_COPIES: f64 = 9.0;
/// The copies of a SatID's core while it is found: before and after a product, and a batch of partial sums.
pub const CORE_COPIES: f64 = 2.5;
/// The bytes that the core of a SatID may take unless the caller sets a limit.
pub const DEFAULT_CORE_BYTES: u64 = 8 << 30;

// The cost models of the formats.

/// The work of one entry and pick in selection by norm. Lazy updates read the matrix about once in five picks.
pub const SELECTION_WORK: f64 = 4.0 + STREAMED / 5.0;
/// Rough pivots of a dense matrix take at most so many passes, and their candidates add this share. Making the
/// picks orthogonal takes so much for each entry of theirs and each pick.
pub const ROUGH_PASSES: f64 = 5.0;
pub const CANDIDATE_OVERHEAD: f64 = 1.3;
pub const ORTHOGONALIZING_WORK: f64 = 8.0;
/// The work of storing, mirroring and reading one entry of a Gram matrix.
pub const GRAM_ENTRY_WORK: f64 = 200.0;
/// A dense Gram matrix may cost this many times a selection by norm, since it makes better rules cheap.
pub const GRAM_PREMIUM: f64 = 1.2;
/// The share of a sparse tensor's entries that one slice meets in a Gram column, on the benchmark tensors.
pub const ENTRIES_MET: f64 = 0.15;
/// The work of sketching a sparse entry: an indexed addition in each of four layers. With weights it is so
/// much for each row of the sketch, half of which stays in cache.
pub const PLAIN_SKETCH_WORK: f64 = 4.0 * SCATTERED;
pub const WEIGHTED_SKETCH_WORK: f64 = 0.5 * STREAMED;
/// The work of one number of a Cholesky factor for each pick, at half the rate of a matrix product.
pub const CHOLESKY_WORK: f64 = 4.0;
/// The work of coupling a sparse entry to one number of a dense block. Another sparse entry costs
/// `PAIR_OVER_BLOCK` times as much.
pub const COUPLING_WORK: f64 = 8.0;
pub const PAIR_OVER_BLOCK: f64 = 4.0;
/// The first nuclear scores take half a Gram matrix and one product with it: three operations for each term.
pub const SCORE_WORK: f64 = 3.0;
/// Sparse modes count as equally long if the shorter has this share of the longer one's slices.
pub const ABOUT_AS_LONG: f64 = 0.8;
/// The work of drawing the random numbers of one probe for one slice.
pub const DRAWING_WORK: f64 = 1e3;
/// A product over a mode of a CP tensor also multiplies entry by entry, which counts as this many more slices.
pub const EXTRA_SLICES: f64 = 8.0;
/// The most entries of a CP tensor that are written out in place of a sum over pairs of terms: 240 MB.
pub const LARGEST_WRITTEN: f64 = 3e7;
/// The most entries, zeros included, of a sparse unfolding that is deflated explicitly: a few seconds.
pub const LARGEST_EXPLICIT: f64 = 2e8;

// The baselines.

/// The samples that R-STHOSVD takes beyond the rank, as its authors do.
pub const OVERSAMPLING: usize = 5;
/// A tensor with a nonzero in so many entries is faster to work on as a dense one.
pub const SPARSEST_FILLED: f64 = 32.0;
/// Up to this many slices, a full factorization finds singular vectors faster than subspace iteration.
pub const LARGEST_FACTORED: usize = 1024;

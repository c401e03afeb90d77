//! The fitted constants of the formats' cost models, each with its reason.

/// Sketches are sized for at least this many picks: a smaller one saves no time, and varies more.
pub const FEWEST_PICKS: usize = 16;
/// A sketch of m rows inflates the error at rank k by about k/2m, so this by 3%.
pub const ROWS_PER_PICK: usize = 16;
/// And this by 1.3%. Rows are cheap for a dense tensor, whose sketch costs one pass at any size.
pub const DENSE_ROWS_PER_PICK: usize = 40;
/// A sketch that only chooses, while the coefficients are fitted to the data, needs far fewer rows.
pub const ROWS_PER_PICK_WITH_REFIT: usize = 5;
/// A tall sketch has few collisions among heavy rows, so two CountSketch layers are enough in place of four.
pub const TALL_SKETCH: usize = 600;
/// In a mode shorter than this, vectors of signs are so few that a KFJLT can miss a structured tensor.
pub const SHORT_MODE: usize = 16;

/// Selection reads a dense matrix about so many times, with its candidates.
pub const SELECTION_PASSES: f64 = 7.0;
/// The share of a sparse tensor's entries that one slice meets in a Gram column, on the benchmark tensors.
pub const ENTRIES_MET: f64 = 0.15;
/// The work of coupling a sparse entry to one number of a dense block. Another sparse entry costs
/// `PAIR_OVER_BLOCK` times as much.
pub const COUPLING_WORK: f64 = 8.0;
pub const PAIR_OVER_BLOCK: f64 = 4.0;
/// Sparse modes count as equally long if the shorter has this share of the longer one's slices.
pub const ABOUT_AS_LONG: f64 = 0.8;
/// The work of drawing the random numbers of one probe for one slice.
pub const DRAWING_WORK: f64 = 1e3;
/// A product over a mode of a CP tensor also multiplies entry by entry, which counts as this many more slices.
pub const EXTRA_SLICES: f64 = 8.0;
/// The most entries of a CP tensor or core that are written out: 240 MB.
pub const LARGEST_WRITTEN: f64 = 3e7;
/// The most entries, zeros included, that are visited one by one: a few seconds.
pub const MOST_VISITED: f64 = 2e8;
/// The fibres in the pool of a CP tensor, unless their values take over a second to find. Greedy choice needs
/// `CP_POOL_PER_PICK` for each pick to beat sampling.
pub const CP_POOL: usize = 2048;
pub const CP_POOL_PER_PICK: usize = 8;

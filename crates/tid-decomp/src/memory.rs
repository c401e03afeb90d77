//! Keeping the factors and the sketches within a memory limit.

use tid_linalg::{Error, Result};

/// The share of the limit that they may take. The rest is for the tensor and its working copies.
const SHARE: f64 = 0.45;
/// The copies of a sketch that exist while it is summed.
const SKETCH_COPIES: f64 = 3.0;

/// Choosing in a mode takes so many further copies of its factor, and so many numbers for each slice.
const CHOOSING: (f64, f64) = (4.0, 24.0);

/// The most copies that exist at a time of all the factors.
#[derive(Clone, Copy)]
pub(crate) struct Copies(f64);

impl Copies {
    /// The result's, and two in other layouts for the error.
    pub const CORE_ID: Self = Self(3.0);
    /// Those, with the orthonormal bases and the pseudo-inverses.
    pub const SAT_ID: Self = Self(5.0);

    /// The limit that modes of these sizes and ranks need.
    fn needed(self, modes: &[(usize, usize)]) -> f64 {
        let choosing =
            modes.iter().map(|mode| CHOOSING.0 * entries(mode) + CHOOSING.1 * mode.0 as f64);
        8.0 * (self.0 * modes.iter().map(entries).sum::<f64>() + choosing.fold(0.0, f64::max))
            / SHARE
    }
}

fn entries(&(size, rank): &(usize, usize)) -> f64 {
    size as f64 * rank.min(size) as f64
}

/// A limit, and the bytes of the factors that are planned for.
#[derive(Clone, Copy)]
pub(crate) struct Memory {
    limit: f64,
    factors: f64,
}

impl Memory {
    /// The plan for modes of these sizes and ranks.
    pub fn plan(limit: Option<u64>, copies: Copies, modes: &[(usize, usize)]) -> Result<Self> {
        let limit = limit.map_or(f64::INFINITY, |bytes| bytes as f64);
        let (memory, needed) = (
            Self { limit, factors: 8.0 * modes.iter().map(entries).sum::<f64>() },
            copies.needed(modes),
        );
        if needed <= limit {
            return Ok(memory);
        }
        let (size, rank) = modes.iter().copied().max().unwrap_or_default();
        Err(memory.refusal(
            format!("rank {rank} in a mode of {size} slices that are not empty"),
            needed,
            "lower the rank",
        ))
    }

    /// The highest rank for which modes of these sizes can be planned.
    pub fn highest_rank(limit: Option<u64>, copies: Copies, sizes: &[usize]) -> usize {
        let fits = |rank: &usize| {
            let modes: Vec<_> = sizes.iter().map(|&size| (size, *rank)).collect();
            limit.is_none_or(|limit| copies.needed(&modes) <= limit as f64)
        };
        (0..usize::BITS)
            .rev()
            .fold(0, |rank, bit| Some(rank | 1 << bit).filter(fits).unwrap_or(rank))
    }

    /// The most rows of a sketch of so many columns.
    pub fn most_rows(&self, columns: usize) -> usize {
        ((SHARE * self.limit - self.factors) / (8.0 * SKETCH_COPIES * columns as f64)) as usize
    }

    /// Refuses a sketch that has more.
    pub fn admit_sketch(&self, mode: usize, rows: usize, columns: usize) -> Result<()> {
        if rows <= self.most_rows(columns) {
            return Ok(());
        }
        let needed = (self.factors + 8.0 * SKETCH_COPIES * rows as f64 * columns as f64) / SHARE;
        Err(self.refusal(
            format!("a sketch of {rows} rows for the {columns} slices of mode {mode}"),
            needed,
            "lower the rank or the sketch's size",
        ))
    }

    fn refusal(&self, what: String, needed: f64, remedy: &str) -> Error {
        Error::too_large(
            what,
            needed,
            format!("the memory limit is {} bytes; raise it, or {remedy}", self.limit),
        )
    }
}

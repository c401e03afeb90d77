//! Keeping the factors, the sketches and the core within a memory limit.

use tid_linalg::{Error, Result};
use tid_tensor::entries;

use crate::tuning::*;

/// The size of one mode's factor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FactorSize {
    /// The slices that are not empty.
    pub slices: usize,
    pub rank: usize,
}

impl FactorSize {
    fn numbers(self) -> f64 {
        self.slices as f64 * self.rank.min(self.slices) as f64
    }
}

/// The method whose memory is planned.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Method {
    CoreId,
    SatId,
}

/// What decides how many copies of the factors exist at a time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Workload {
    pub method: Method,
    pub refines: bool,
    /// Whether a search for a tolerance keeps its best result beside the one in work.
    pub searches: bool,
    /// The size of a real or a complex number.
    pub number_bytes: f64,
}

impl Workload {
    /// The limit that factors of these sizes need: for choosing the largest beside the others, or for the
    /// work on all of them afterwards.
    fn needed_bytes(self, factors: &[FactorSize]) -> f64 {
        let all: f64 = factors.iter().map(|factor| factor.numbers()).sum();
        let choosing_one = |factor: &FactorSize| {
            CHOOSING_COPIES * factor.numbers() + CHOOSING_PER_SLICE * factor.slices as f64
        };
        let choosing = all + factors.iter().map(choosing_one).fold(0.0, f64::max);
        let copies = match (self.method, self.refines) {
            // The result's, and two in other layouts for the error.
            (Method::CoreId, false) => 3.0,
            (Method::CoreId, true) => REFINED_CORE_ID_COPIES,
            // Also their orthonormal bases or their pseudo-inverses.
            (Method::SatId, false) => 4.0,
            (Method::SatId, true) => REFINED_SAT_ID_COPIES,
        };
        let best_so_far = if self.searches { all } else { 0.0 };
        self.number_bytes * (choosing.max(copies * all) + best_so_far) / MEMORY_SHARE
    }

    /// The highest rank at which modes with so many slices fit, or 0.
    pub fn highest_rank(self, limit: u64, slices: &[usize]) -> usize {
        let mut highest = 0;
        for bit in (0..usize::BITS).rev() {
            let rank = highest | 1 << bit;
            let factors: Vec<_> =
                slices.iter().map(|&slices| FactorSize { slices, rank }).collect();
            if self.needed_bytes(&factors) <= limit as f64 {
                highest = rank;
            }
        }
        highest
    }
}

/// A limit, and the factors that are planned within it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Memory {
    limit: Option<u64>,
    factor_bytes: f64,
    number_bytes: f64,
}

impl Memory {
    /// The plan for factors of these sizes, or a refusal that names the limit that they need.
    pub fn plan(limit: Option<u64>, workload: Workload, factors: &[FactorSize]) -> Result<Self> {
        let numbers: f64 = factors.iter().map(|factor| factor.numbers()).sum();
        let number_bytes = workload.number_bytes;
        let memory = Self { limit, factor_bytes: number_bytes * numbers, number_bytes };
        let needed = workload.needed_bytes(factors);
        if needed <= memory.bytes() {
            return Ok(memory);
        }
        let FactorSize { slices, rank } = factors.iter().copied().max().unwrap_or_default();
        let what = format!("rank {rank} in a mode of {slices} slices that are not empty");
        Err(memory.refusal(what, needed, "lower the rank"))
    }

    /// The most rows of a sketch of so many columns.
    pub fn most_rows(&self, columns: usize) -> usize {
        (self.free_bytes() / self.sketch_bytes(1, columns)) as usize
    }

    /// What the work may take beside the tensor and the factors.
    pub fn free_bytes(&self) -> f64 {
        MEMORY_SHARE * self.bytes() - self.factor_bytes
    }

    /// Refuses work that takes so many bytes beside the tensor and the factors.
    pub fn admit_copies(&self, what: &str, bytes: f64) -> Result<()> {
        if bytes <= self.free_bytes() {
            return Ok(());
        }
        let needed = (bytes + self.factor_bytes) / MEMORY_SHARE;
        Err(self.refusal(what.into(), needed, "take a part of the tensor"))
    }

    /// Refuses to estimate the gaps in a tensor of so many entries, if its copies would not fit.
    pub fn admit_completion(&self, entries: usize) -> Result<()> {
        self.admit_copies("estimating the missing entries", 8.0 * WORKING_COPIES * entries as f64)
    }

    /// Refuses a sketch that has more rows than fit.
    pub fn admit_sketch(&self, mode: usize, rows: usize, columns: usize) -> Result<()> {
        if rows <= self.most_rows(columns) {
            return Ok(());
        }
        let what = format!("a sketch of {rows} rows for the {columns} slices of mode {mode}");
        let needed = (self.factor_bytes + self.sketch_bytes(rows, columns)) / MEMORY_SHARE;
        Err(self.refusal(what, needed, "lower the rank or the sketch's size"))
    }

    /// The limit that a SatID's core of so many bytes needs, if this one is less. The format will hold a
    /// projection of at most `room` bytes, which grows in proportion to the limit.
    pub fn lacking_for_core(&self, bytes: f64, room: f64) -> Option<f64> {
        let for_room = self.limit.map_or(0.0, |limit| limit as f64 * bytes / room);
        let needed = (WORKING_COPIES * bytes).max(for_room);
        (needed > self.limit.unwrap_or(DEFAULT_CORE_BYTES) as f64).then_some(needed)
    }

    /// Refuses to write out a core of this shape, if it and a copy would not fit.
    pub fn admit_dense_core(&self, shape: &[usize]) -> Result<()> {
        let needed = WORKING_COPIES * self.dense_bytes(shape);
        if needed <= self.bytes() {
            return Ok(());
        }
        Err(self.refusal(format!("a dense core of shape {shape:?}"), needed, "lower the rank"))
    }

    /// The size of a dense tensor of this shape.
    pub fn dense_bytes(&self, shape: &[usize]) -> f64 {
        self.number_bytes * entries(shape)
    }

    fn sketch_bytes(&self, rows: usize, columns: usize) -> f64 {
        WORKING_COPIES * self.dense_bytes(&[rows, columns])
    }

    fn bytes(&self) -> f64 {
        self.limit.map_or(f64::INFINITY, |bytes| bytes as f64)
    }

    fn refusal(&self, what: String, needed: f64, remedy: &str) -> Error {
        let advice = format!("the memory limit is {} bytes; raise it, or {remedy}", self.bytes());
        Error::too_large(what, needed, advice)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NELL: [usize; 3] = [12_092, 9_184, 28_818];

    fn plain(method: Method) -> Workload {
        Workload { method, refines: false, searches: false, number_bytes: 8.0 }
    }

    fn plan(limit: u64, method: Method, rank: usize) -> Result<Memory> {
        Memory::plan(Some(limit), plain(method), &NELL.map(|slices| FactorSize { slices, rank }))
    }

    #[test]
    fn factors_of_a_tenth_of_the_limit_are_admitted() {
        for method in [Method::CoreId, Method::SatId] {
            let memory = plan(120 << 20, method, 30).unwrap();
            assert!(memory.admit_sketch(2, 60, NELL[2]).is_ok());
            assert!(memory.admit_sketch(2, 600, NELL[2]).is_err());
        }
    }

    #[test]
    fn the_highest_rank_is_the_last_that_is_admitted() {
        for limit in [20 << 20, 120 << 20, 3 << 30] {
            let highest = plain(Method::SatId).highest_rank(limit, &NELL);
            assert!(plan(limit, Method::SatId, highest).is_ok());
            assert!(plan(limit, Method::SatId, highest + 1).is_err());
        }
    }

    #[test]
    fn refinement_and_a_search_each_lower_the_highest_rank() {
        for method in [Method::CoreId, Method::SatId] {
            let highest = |workload: Workload| workload.highest_rank(1 << 30, &NELL);
            assert!(highest(Workload { refines: true, ..plain(method) }) < highest(plain(method)));
            assert!(
                highest(Workload { number_bytes: 16.0, ..plain(method) })
                    <= highest(plain(method)) / 2
            );
            assert!(highest(Workload { searches: true, ..plain(method) }) < highest(plain(method)));
        }
    }

    #[test]
    fn a_refusal_names_a_limit_that_is_enough() {
        let Err(Error::TooLarge { bytes, .. }) = plan(1 << 20, Method::CoreId, 100) else {
            panic!("40 MB of factors were admitted in 1 MB");
        };
        assert!(plan(bytes.ceil() as u64, Method::CoreId, 100).is_ok());
        assert!(plan((0.99 * bytes) as u64, Method::CoreId, 100).is_err());
    }

    #[test]
    fn a_core_must_fit_the_limit_and_the_formats_room() {
        let memory = plan(600 << 20, Method::SatId, 1).unwrap();
        let megabytes = f64::from(1 << 20);
        assert_eq!(memory.lacking_for_core(200.0 * megabytes, f64::INFINITY), None);
        assert!(memory.lacking_for_core(300.0 * megabytes, f64::INFINITY).is_some());
        assert_eq!(
            memory.lacking_for_core(200.0 * megabytes, 100.0 * megabytes),
            Some(1200.0 * megabytes)
        );
    }
}

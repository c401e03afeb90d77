//! The plan for finding an error: exactly or by an estimate, and in what portions.

use std::sync::Arc;

use tid_linalg::{Error, Result, Seed, trial};
use tid_sketch::{Fjlt, KhatriRao};
use tid_tensor::{Costs, LARGEST_WRITTEN, MOST_VISITED, entries};

use crate::algorithms::estimated_error::Probes;
use crate::algorithms::exact_error::Slabs;
use crate::result::accuracy::ErrorMethod;
use crate::tuning::*;

/// The most numbers of the paper's estimator. Their bootstrap alone takes minutes.
const MOST_KFJLT_NUMBERS: usize = 1 << 24;
/// So many of them come from one sketch, as the paper's 200 do, even in long modes.
const ONE_KFJLT: usize = 256;

/// What an error is wanted for. A search keeps what looks best on its probes, so they flatter its result, and the
/// error that is reported comes from others.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Use {
    Steering,
    /// For the result of a run with this seed.
    Report(Seed),
}

impl Use {
    /// The seed of the probes, which no other part of a run has. That of a report under the default seed must
    /// stay, so that measuring a saved result again gives its saved error.
    pub fn seed(self) -> Seed {
        match self {
            Self::Steering => Seed::new(u64::MAX - 1),
            Self::Report(seed) if seed == Seed::default() => Seed::new(u64::MAX),
            Self::Report(seed) => seed.child(u64::MAX),
        }
    }
}

/// A format's costs, with no more room than a memory limit leaves for finding an error.
pub(crate) fn within_limit(mut costs: Costs, limit: Option<u64>) -> Costs {
    let room = limit.map_or(f64::INFINITY, |bytes| ERROR_MEMORY_SHARE * bytes as f64);
    costs.room = costs.room.min(room);
    costs
}

/// Whether the exact error is tried first. `exact_work` is asked only if that matters.
pub(crate) fn tries_exact(
    method: ErrorMethod,
    costs: Costs,
    exact_work: impl FnOnce() -> f64,
) -> bool {
    match method {
        ErrorMethod::Exact => true,
        _ if !costs.has_probes() => true,
        ErrorMethod::Auto => {
            exact_work() <= trial::work(LONG_WAIT.max(FEWEST_PROBES as f64 * costs.probe))
        }
        _ => false,
    }
}

/// Whether the error at this rank is first estimated from a sample of a sparse tensor's entries. The exact one may sort the entries
/// once, and reads a row of a factor for each. A search needs that, since it tells results apart that are closer than the interval.
pub(crate) fn tries_sample(method: ErrorMethod, used_for: Use, costs: Costs, rank: usize) -> bool {
    method == ErrorMethod::Auto
        && matches!(used_for, Use::Report(_))
        && costs.norm * (PASSES_OF_A_SORT + rank as f64) > trial::work(NOTICED_WAIT)
}

/// How far the interval from a sample is to reach to either side, for an error of about this size.
pub(crate) fn reach_of_sample(error: f64) -> f64 {
    AIMED_REACH * error
}

/// Whether that reach has proved short enough for the error that was found.
pub(crate) fn is_narrow(reach: f64, error: f64) -> bool {
    reach <= LONGEST_REACH * error
}

/// The most of so many entries that a sample or a heavy part may have.
pub(crate) fn most_of_entries(entries: usize) -> usize {
    entries / ENTRIES_PER_KEPT
}

/// The probes of an estimate, for a tensor with so many slices in all its modes.
pub(crate) fn probes(
    method: ErrorMethod,
    costs: Costs,
    slices: usize,
    used_for: Use,
) -> Result<Probes> {
    let within_room =
        ((costs.room / (8.0 * WORKING_COPIES * slices as f64)) as usize).max(FEW_ROWS / 2);
    let ErrorMethod::Kfjlt(count) = method else {
        let affordable = (trial::work(NOTICED_WAIT) / costs.probe) as usize;
        let count = affordable.clamp(FEWEST_PROBES, MOST_PROBES);
        let probes = spherical(count, PROBE_BATCH.min(within_room), used_for);
        return Ok(Probes { scouts: SCOUTS, ..probes });
    };
    if !(2..=MOST_KFJLT_NUMBERS).contains(&count) {
        return Err(Error::Invalid(format!(
            "an estimate takes at least 2 numbers and at most {MOST_KFJLT_NUMBERS}, not {count}"
        )));
    }
    let count = count.max(FEW_ROWS);
    let batch = count.min(ONE_KFJLT.max(PORTION / slices.max(1))).min(within_room);
    Ok(Probes {
        sketch: Arc::new(Fjlt),
        seed: used_for.seed(),
        count,
        batch,
        scouts: 0,
        contracts_every_mode: true,
    })
}

/// A few probes, which tell only the size of an error.
pub(crate) fn rough_probes() -> Probes {
    spherical(FEW_ROWS, FEW_ROWS / 2, Use::Steering)
}

fn spherical(count: usize, batch: usize, used_for: Use) -> Probes {
    Probes {
        sketch: Arc::new(KhatriRao::spherical()),
        seed: used_for.seed(),
        count,
        batch,
        scouts: 0,
        contracts_every_mode: false,
    }
}

/// Whether an estimate divides by the true norm, and not by that of its own probes.
pub(crate) fn finds_norm(costs: Costs) -> bool {
    costs.norm <= SHORT_WAIT
}

/// Whether the norm is found for the sake of a warning.
pub(crate) fn finds_norm_for_warning(costs: Costs) -> bool {
    costs.norm <= PATIENCE
}

/// Whether an exact error of this work may be found without being asked for.
pub(crate) fn is_affordable(work: f64) -> bool {
    work <= trial::work(LONG_WAIT)
}

/// Whether it may form a projection of so many bytes.
pub(crate) fn has_room_for_projection(bytes: f64, costs: Costs) -> bool {
    WORKING_COPIES * bytes <= 8.0 * LARGEST_UNASKED && bytes <= costs.room
}

/// The slabs in which a tensor of this shape is compared with its approximation entry by entry, if that is
/// affordable. `entry_work` is that of one entry of the approximation.
pub(crate) fn slabs(shape: &[usize], costs: Costs, entry_work: f64) -> Option<Slabs> {
    let mode = (0..shape.len()).max_by_key(|&mode| shape[mode])?;
    let size = entries(shape);
    let slice = size / shape[mode] as f64;
    let work = size * costs.entry.max(entry_work);
    if size > MOST_VISITED || slice > LARGEST_WRITTEN || work > LONG_WAIT {
        return None;
    }
    // At worst the format holds every entry of a slab, with an index of 4 bytes in each mode.
    let within_room = costs.room / (8.0 + 4.0 * shape.len() as f64);
    let thickness = (PORTION as f64 / slice).ceil().min(within_room / slice).max(1.0) as usize;
    Some(Slabs { mode, thickness })
}

#[cfg(test)]
mod tests {
    use tid_linalg::blocks::SECOND;

    use super::*;

    fn with_probe(seconds: f64) -> Costs {
        let mut costs = Costs::default();
        costs.probe = seconds * SECOND;
        costs
    }

    fn with_room(mut costs: Costs, room: f64) -> Costs {
        costs.room = room;
        costs
    }

    #[test]
    fn an_error_is_estimated_only_where_the_exact_one_is_slow_and_slower() {
        let is_exact = |exact_seconds: f64, costs| {
            tries_exact(ErrorMethod::Auto, costs, || exact_seconds * SECOND)
        };
        assert!(is_exact(5.0, with_probe(0.001)));
        assert!(!is_exact(50.0, with_probe(0.001)));
        assert!(is_exact(50.0, with_probe(1.0)));
        assert!(tries_exact(ErrorMethod::Estimate, Costs::default(), || f64::INFINITY));
    }

    #[test]
    fn the_papers_estimator_is_one_sketch_until_that_takes_too_much_memory() {
        let batch = |count, slices| {
            probes(ErrorMethod::Kfjlt(count), Costs::default(), slices, Use::Steering)
                .map(|probes| probes.batch)
        };
        assert_eq!(batch(200, 1_000_000).unwrap(), 200);
        assert_eq!(batch(1_000_000, 1024).unwrap(), 4096);
        assert_eq!(batch(2, 1024).unwrap(), 32);
        assert!(batch(900_000_000, 10).is_err() && batch(1, 10).is_err());
    }

    #[test]
    fn probes_keep_to_the_room() {
        let batch = |room| {
            probes(ErrorMethod::Estimate, with_room(with_probe(1.0), room), 50_000, Use::Steering)
                .unwrap()
                .batch
        };
        assert_eq!([f64::INFINITY, 30e6, 1.0].map(batch), [128, 25, 16]);
    }

    #[test]
    fn slabs_keep_to_the_formats_room() {
        let thickness =
            |room| slabs(&[17, 12, 15], with_room(Costs::default(), room), 0.0).unwrap().thickness;
        assert!(thickness(f64::INFINITY) >= 17);
        assert_eq!([34_000.0, 1.0].map(thickness), [9, 1]);
        assert!(slabs(&[3000; 3], Costs::default(), 0.0).is_none());
    }
}

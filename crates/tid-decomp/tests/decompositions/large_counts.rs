//! Large sparse tensors: picks from the heavy entries, and errors from a sample.

use tid_decomp::*;
use tid_linalg::trial::{self, Lowering};

use crate::common::*;

/// What `work` gives when a small tensor counts as a large one.
fn as_if_large<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    trial::run(Lowering { work: 1e5, size: 1 }, work).unwrap().0
}

/// Ones at random places, and in the first twelve slices of each mode a block of random numbers of this size.
fn counts(heavy: f64, seed: u64) -> SparseTensor {
    let mut rng = Seed::new(seed).rng();
    let mut entries = Vec::new();
    for index in indices(&[60, 50, 40]) {
        if index.iter().all(|&i| i < 12) {
            entries.push((index, heavy * (1.0 + rng.uniform().powi(3))));
        } else if rng.uniform() < 0.3 {
            entries.push((index, 1.0));
        }
    }
    SparseTensor::from_entries(&[60, 50, 40], entries).unwrap()
}

fn is_from_heavy_entries(result: &Decomposition) -> bool {
    result.steps().iter().all(|step| step.route.ends_with("chosen on the heavy entries"))
}

#[test]
fn picks_from_the_heavy_entries_get_the_factors_and_the_core_of_the_whole_tensor() {
    let tensor = AnyTensor::from(counts(200.0, 1));
    let core = || CoreId::with_rank(4).fit(&tensor).unwrap();
    let sat = || SatId::with_rank(4).fit(&tensor).unwrap();
    for (usual, heavy) in [(core(), as_if_large(core)), (sat(), as_if_large(sat))] {
        assert!(is_from_heavy_entries(&heavy) && !is_from_heavy_entries(&usual));
        assert_interpolative(&tensor, &heavy);
        let error = true_error(&tensor, &heavy);
        assert!((heavy.error(&tensor).unwrap() / error - 1.0).abs() < 1e-9);
        assert!(error < 1.05 * true_error(&tensor, &usual));
    }
}

#[test]
fn all_entries_count_where_the_light_ones_are_much_of_the_loss_or_a_rule_is_named() {
    // The block is most of the first one's norm, but little of what four picks leave.
    for (heavy, builder) in
        [(10.0, CoreId::with_rank(4)), (200.0, CoreId::with_rank(4).rule(rule("max")))]
    {
        assert!(!is_from_heavy_entries(&as_if_large(|| builder.fit(&counts(heavy, 1)).unwrap())));
    }
}

#[test]
fn a_fibre_that_is_mostly_light_entries_does_not_stay_for_its_one_heavy_entry() {
    let mut entries = vec![([0, 20, 20], 300.0)];
    entries.extend((1..3000).map(|i| ([i, 20, 20], 8.0)));
    for place in 0..100 {
        let (j, k) = (place / 10, place % 10);
        entries.extend([([0, j, k], 1000.0), ([1 + place, j, k], 400.0)]);
    }
    let tensor = AnyTensor::from(SparseTensor::from_entries(&[3000, 30, 30], entries).unwrap());
    let fit = || SatId::with_rank(1).fit(&tensor).unwrap();
    let (usual, large) = (fit(), as_if_large(fit));
    assert!(!is_from_heavy_entries(&large));
    assert!(true_error(&tensor, &large) < 1.02 * true_error(&tensor, &usual));
}

#[test]
fn refinement_ends_no_higher_than_the_picks_from_the_heavy_entries() {
    let tensor = AnyTensor::from(counts(200.0, 1));
    for rank in 2..8 {
        let [plain, refined] = [0, 2].map(|sweeps| {
            let result = as_if_large(|| SatId::with_rank(rank).refine(sweeps).fit(&tensor));
            true_error(&tensor, &result.unwrap())
        });
        assert!(refined <= plain * (1.0 + 1e-9), "{refined} after {plain}");
    }
}

#[test]
fn a_sample_of_the_entries_gives_a_narrow_interval_that_holds_the_error() {
    let mut held = 0;
    for seed in 0..40 {
        let tensor = counts(2000.0, seed);
        let result = CoreId::with_rank(4).fit(&tensor).unwrap();
        let error = result.accuracy(&tensor, ErrorMethod::Exact).unwrap().relative();
        let sampled = as_if_large(|| result.accuracy(&tensor, ErrorMethod::Auto)).unwrap();
        let (low, high) = sampled.interval().unwrap();
        assert!(high - low <= 0.0201 * error);
        held += usize::from((low..=high).contains(&error));
    }
    assert!(held >= 36, "{held} of 40");
}

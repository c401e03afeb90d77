//! The defaults and refinement where picks by norm explain next to nothing.

use tid_decomp::*;

use crate::common::*;

/// A graph with `blocks` communities that hold most of its edges, and in each mode twice as many hubs. A hub has
/// the heaviest slice and fibres, but shares its edges with nobody.
fn graph(blocks: usize, seed: u64) -> SparseTensor {
    const MEMBERS: usize = 12;
    const HUB_EDGES: usize = 80;
    let mut rng = Seed::new(seed).rng();
    let mut edges = std::collections::BTreeSet::new();
    for block in 0..blocks {
        for index in indices(&[MEMBERS, 2, MEMBERS]) {
            if rng.uniform() < 0.9 {
                edges.insert([
                    MEMBERS * block + index[0],
                    2 * block + index[1],
                    MEMBERS * block + index[2],
                ]);
            }
        }
    }
    let mut next = MEMBERS * blocks;
    for hub in 0..4 * blocks {
        let (own, relation) = (next, 2 * blocks + hub % 2);
        for other in own + 1..=own + HUB_EDGES {
            edges.insert(if hub % 2 == 0 {
                [own, relation, other]
            } else {
                [other, relation, own]
            });
        }
        next += HUB_EDGES + 1;
    }
    SparseTensor::from_entries(
        &[next, 2 * blocks + 2, next],
        edges.into_iter().map(|edge| (edge, 1.0)),
    )
    .unwrap()
}

fn explained(result: Result<Decomposition>, tensor: &SparseTensor) -> f64 {
    1.0 - result.unwrap().error(tensor).unwrap().powi(2)
}

#[test]
fn the_defaults_find_the_communities_that_norms_miss() {
    // The largest is beyond exact nuclear scores for one pick at a time.
    for blocks in [4, 20, 60] {
        let tensor = graph(blocks, 1);
        // Each community's mean holds 0.9 of its edges.
        let communities = 0.9 * (tensor.nnz() - 320 * blocks) as f64 / tensor.nnz() as f64;
        let (core, sat) = (CoreId::with_rank(blocks), SatId::with_rank(blocks));
        assert!(
            explained(core.clone().rule(rule("max")).fit(&tensor), &tensor) < 0.4 * communities
        );
        assert!(explained(sat.clone().rule(rule("max")).fit(&tensor), &tensor) < 0.4 * communities);
        let nuclear = explained(core.clone().rule(rule("nuclear")).fit(&tensor), &tensor);
        assert!(explained(core.fit(&tensor), &tensor) > 0.97 * nuclear, "{blocks}");
        let refined = explained(core.refine(2).fit(&tensor), &tensor);
        assert!(refined > 0.99 * communities, "{refined} of {communities} in {blocks}");
        assert!(explained(sat.fit(&tensor), &tensor) > 0.95 * communities, "{blocks}");
    }
}

#[test]
fn the_default_factors_keep_the_identity_at_the_chosen_rows() {
    let tensor = graph(10, 2);
    let result = CoreId::with_rank(10).fit(&tensor).unwrap();
    for mode in 0..3 {
        let x = result.factor(mode).unwrap().to_matrix(tensor.shape()[mode]).unwrap();
        for (place, &i) in result.indices(mode).iter().enumerate() {
            assert!((0..x.ncols()).all(|j| x[(i, j)] == f64::from(j == place)));
        }
    }
}

#[test]
fn the_default_tries_other_orders_unless_one_is_given() {
    let mut gains = 0;
    for seed in 0..10 {
        let [_, _, tensor, _] = formats(&[12, 11, 10], seed);
        let given = CoreId::with_rank(3).order([0, 1, 2]).fit(&tensor).unwrap();
        assert!(given.steps().iter().map(|step| step.mode).eq(0..3));
        let found = CoreId::with_rank(3).fit(&tensor).unwrap();
        gains += usize::from(true_error(&tensor, &found) < 0.99 * true_error(&tensor, &given));
    }
    assert!(gains >= 3, "{gains}");
}

#[test]
fn refinement_swaps_slices_until_the_last_mode_has_no_better_one_in_every_format() {
    for tensor in formats(&[9, 8, 10], 3) {
        let builder = CoreId::with_rank(3).rule(rule("uniform")).order([0, 1, 2]);
        let result = builder.clone().refine(20).fit(&tensor).unwrap();
        assert_interpolative(&tensor, &result);
        assert_ne!(result.indices(2), builder.fit(&tensor).unwrap().indices(2));

        // Every slice of mode 2 on the other modes' choices, times their factors.
        let whole = dense(&tensor);
        let pick = |i: &[usize]| {
            whole.get(&[result.indices(0)[i[0]], result.indices(1)[i[1]], i[2]]).unwrap()
        };
        let mut slices = DenseTensor::from_fn(&[3, 3, 10], pick).unwrap();
        for mode in 0..2 {
            let x = result.factor(mode).unwrap().to_matrix(whole.shape()[mode]).unwrap();
            slices = times(&slices, mode, x.as_ref());
        }
        let (d, a) = (unfold(&slices, 2), unfold(&whole, 2));
        let both = faer::concat![[d, a]];
        let error =
            |picks: &[usize]| deflated(&both, picks).subcols(10, 10).norm_l2() / a.norm_l2();
        let found = error(result.indices(2));
        assert!((found - true_error(&tensor, &result)).abs() < 1e-9);
        for other in
            (0..10).filter(|&i| !result.indices(2).contains(&i) && d.col(i).norm_l2() > 1e-9)
        {
            for place in 0..3 {
                let mut swapped = result.indices(2).to_vec();
                swapped[place] = other;
                assert!(error(&swapped) > found - 1e-4, "{}", tensor.format());
            }
        }
    }
}

#[test]
fn refinement_wins_back_rank_and_withdraws_the_warning() {
    // The heaviest slices of mode 0 are hubs, and they all have one relation.
    let tensor = graph(4, 1);
    let builder = CoreId::with_rank(4).rule(rule("max")).order([0, 2, 1]);
    let [plain, refined] =
        [0, 3].map(|sweeps| builder.clone().refine(sweeps).fit(&tensor).unwrap());
    assert_eq!(plain.ranks(), [4, 1, 4]);
    assert!(plain.warnings()[0].contains("mode 1 keeps 1 of the 4"));
    assert_eq!(refined.ranks(), [4, 4, 4]);
    assert_eq!(refined.warnings(), [""; 0]);
}

#[test]
fn refinement_stops_when_a_sweep_gains_nothing() {
    let [tensor, ..] = formats(&[7, 6, 8], 1);
    let early = |progress: Progress| {
        assert!(progress.stage != "refine" || progress.done < 0.01);
        std::ops::ControlFlow::Continue(())
    };
    CoreId::with_rank(3).refine(10_000).progress(early).fit(&tensor).unwrap();
    SatId::with_rank(3).refine(10_000).progress(early).fit(&tensor).unwrap();
}

#[test]
fn a_large_tensor_with_long_fibres_shares_their_product_and_keeps_its_true_error() {
    // 2400 fibres of 900 entries. The last 40 slices of mode 1 lie apart, so that a product empties them.
    let mut rng = Seed::new(1).rng();
    let mut entries = Vec::new();
    for (i, j) in (0..40).flat_map(|i| (0..60).map(move |j| (i, j))) {
        for k in 0..900 {
            entries.push(([i, j, k], rng.normal() + ((i * j * k) % 5) as f64 - 2.0));
        }
    }
    entries.extend((60..100).map(|j| ([0, j, 900 + j], 1.0)));
    let tensor = SparseTensor::from_entries(&[40, 100, 1000], entries).unwrap();
    let written = tensor.to_dense().unwrap();

    let plain = CoreId::with_rank(4).fit(&tensor).unwrap().error(&written).unwrap();
    let refined = CoreId::with_rank(4).refine(1).fit(&tensor).unwrap();
    let error = refined.error(&written).unwrap();
    assert!(error < plain && (refined.known_accuracy().unwrap().relative() - error).abs() < 1e-10);

    let error_of = |builder: SatId| builder.fit(&tensor).unwrap().error(&written).unwrap();
    assert!(error_of(SatId::with_rank(4)) < 1.01 * error_of(SatId::with_rank(4).rule(rule("max"))));
}

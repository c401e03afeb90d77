//! The pipeline beside nuclear maximization, and selection with a target.

use tid_colselect::*;
use tid_linalg::select_columns;

use crate::common::*;

/// The squared error of fitting `target` to the listed columns.
fn misfit(a: &Mat<f64>, picks: &[usize], target: &Mat<f64>) -> f64 {
    let q = select_columns(a.as_ref(), picks).qr().compute_thin_Q();
    (target - &q * (q.transpose() * target)).squared_norm_l2()
}

/// Many light columns in clusters of falling size, and a few heavy ones that share nothing.
fn clusters_and_outliers(seed: u64) -> Mat<f64> {
    let mut rng = Seed::new(seed).rng();
    let mut a = Mat::zeros(900, 1500);
    for j in 0..1440 {
        let cluster = (60.0 * rng.uniform().powi(2)) as usize;
        for _ in 0..8 {
            a[(5 * cluster + rng.below(5), j)] = 1.0;
        }
        a[(rng.below(300), j)] = 1.0;
    }
    for row in 300..900 {
        a[(row, 1440 + row % 60)] = 1.0;
    }
    a
}

#[test]
fn blocks_explain_nearly_as_much_as_one_pick_at_a_time() {
    for (seed, rank) in [(1, 5), (2, 30), (3, 80)] {
        let a = clusters_and_outliers(seed);
        for source in sources(&a) {
            let explained = |selector: Selector| {
                1.0 - true_error(&a, &selector.columns(source.clone()).unwrap()).powi(2)
            };
            let selector = Selector::with_rank(rank);
            let exact = explained(selector.clone().rule(Nuclear));
            assert!(explained(selector.clone()) < 0.8 * exact);
            assert!(explained(selector.clone().rule(Auto::within(1e12))) > 0.99 * exact);
            assert!(explained(selector.rule(RandomizedNuclear::default())) > 0.94 * exact);
        }
    }
}

#[test]
fn blocks_stop_at_the_first_pick_that_meets_a_tolerance() {
    let a = decaying(90, 200, 0.85, 1);
    for source in sources(&a) {
        for tolerance in [0.9, 0.6, 0.4, 0.2, 0.05, 1e-2, 1e-3, 1e-4, 1e-5] {
            let selector = Selector::with_tolerance(tolerance);
            // Without swaps, the picks keep the order in which they were made.
            for selector in [
                selector.clone().rule(Auto::within(0.0)),
                selector.rule(RandomizedNuclear::default()),
            ] {
                let picks = selector.select(source.clone()).unwrap();
                let error = |count: usize| misfit(&a, &picks[..count], &a).sqrt() / a.norm_l2();
                assert!(error(picks.len()) <= tolerance, "{tolerance}");
                assert!(picks.len() == 1 || error(picks.len() - 1) > tolerance, "{tolerance}");
            }
        }
    }
}

/// Takes a block of columns between two readings of the gains, and compares those with their definition.
#[derive(Debug)]
struct CheckedGains(Mat<f64>);

impl Rule for CheckedGains {
    fn name(&self) -> &str {
        "checked"
    }

    fn select(&self, residual: &mut Residual<'_>, _: &mut Rng) -> Result<()> {
        residual.gains();
        for block in [&[3, 9, 4][..], &[0], &[11, 7, 1, 20, 15]] {
            for &j in block {
                assert!(residual.take(j)?);
            }
            let r = deflated(&self.0, residual.picks());
            let picks = residual.picks().to_vec();
            for (j, gain) in residual.gains().iter().enumerate().filter(|(j, _)| !picks.contains(j))
            {
                let expected =
                    (r.transpose() * r.col(j)).squared_norm_l2() / r.col(j).squared_norm_l2();
                assert!((gain / expected - 1.0).abs() < 1e-7, "{gain} for {expected}");
            }
        }
        Ok(())
    }
}

#[test]
fn gains_that_are_lowered_for_a_block_match_their_definition() {
    let a = decaying(30, 40, 0.9, 1);
    for source in sources(&a) {
        assert_eq!(
            Selector::with_rank(9).rule(CheckedGains(a.clone())).select(source).unwrap().len(),
            9
        );
    }
}

#[test]
fn no_single_swap_improves_a_selection_with_a_target() {
    for seed in 0..30 {
        let a = decaying(18, 20, 0.85, seed);
        let target = decaying(18, 1 + seed as usize % 9, 0.8, 100 + seed);
        for source in [Source::from(&a), sparse(&a).into()] {
            let picks = Selector::with_rank(5).select_for(source, target.as_ref()).unwrap();
            assert_eq!(picks.len(), 5);
            let found = misfit(&a, &picks, &target);
            for (place, other) in (0..5).flat_map(|place| (0..20).map(move |other| (place, other)))
            {
                let mut swapped = picks.clone();
                swapped[place] = other;
                let slack = 1e-4 * target.squared_norm_l2();
                assert!(
                    picks.contains(&other) || found <= misfit(&a, &swapped, &target) + slack,
                    "seed {seed}"
                );
            }
        }
    }
}

#[test]
fn the_columns_that_make_a_target_are_found_among_many_at_any_scale() {
    let a = Seed::new(1).gaussian(120, 3000);
    let planted = [5, 17, 400, 401, 1234, 1900, 2500, 2999];
    let target = select_columns(a.as_ref(), &planted) * Seed::new(2).gaussian(8, 200);
    for (of_matrix, of_target) in [(1.0, 1.0), (1e200, 1e-200), (1e-170, 1e250)] {
        let (a, target) = (&a * faer::Scale(of_matrix), &target * faer::Scale(of_target));
        for source in [Source::from(&a), sparse(&a).into()] {
            // More are allowed, but they would add nothing.
            let mut picks = Selector::with_rank(12).select_for(source, target.as_ref()).unwrap();
            picks.sort_unstable();
            assert_eq!(picks, planted);
        }
    }
}

#[test]
fn a_start_is_never_made_worse_and_a_long_one_loses_at_most_what_is_missed_least() {
    let a = decaying(40, 200, 0.9, 1);
    let target = decaying(40, 30, 0.9, 2);
    let improve = |rank, start: &[usize], rounds| {
        let effort = Effort::for_target(rank, rounds);
        Selector::with_rank(rank)
            .improve_for_columns((&a).into(), target.as_ref(), start, effort)
            .unwrap()
    };
    let mut picks: Vec<usize> = (0..10).collect();
    let first = misfit(&a, &picks, &target);
    for _ in 0..4 {
        let next = improve(10, &picks, 1);
        assert!(misfit(&a, &next, &target) <= misfit(&a, &picks, &target) * (1.0 + 1e-12));
        picks = next;
    }
    assert!(misfit(&a, &picks, &target) < 0.9 * first);

    let without = |place: usize| [&picks[..place], &picks[place + 1..]].concat();
    let misfit_without = |place: &usize| misfit(&a, &without(*place), &target);
    let least = (0..10).min_by(|i, j| misfit_without(i).total_cmp(&misfit_without(j))).unwrap();
    let shorter = improve(9, &picks, 1);
    assert!(
        shorter.len() == 9
            && misfit(&a, &shorter, &target) <= misfit_without(&least) * (1.0 + 1e-12)
    );
}

#[test]
fn a_target_heeds_forced_and_ruled_out_columns() {
    let a = Seed::new(1).gaussian(30, 50);
    let target = select_columns(a.as_ref(), &[4, 8, 15]);
    let picks =
        Selector::with_rank(3).require([40]).exclude([8]).select_for(&a, target.as_ref()).unwrap();
    assert!(picks[0] == 40 && picks.contains(&4) && picks.contains(&15));
}

#[test]
fn a_target_that_cannot_serve_is_named_and_an_empty_one_needs_no_column() {
    let a = decaying(10, 12, 0.8, 1);
    let selector = Selector::with_rank(3);
    let message = |result: Result<Vec<usize>>| result.unwrap_err().to_string();
    let nan = Mat::from_fn(10, 2, |_, _| f64::NAN);
    assert!(message(selector.select_for(&a, a.subrows(0, 9))).contains("a target of 9 rows"));
    assert!(message(selector.select_for(&a, nan.as_ref())).contains("the target"));
    assert!(
        message(selector.select_for(Source::gram(a.transpose() * &a), a.as_ref()))
            .contains("explicit")
    );
    assert!(
        message(selector.clone().tolerance(0.1).select_for(&a, a.as_ref())).contains("tolerance")
    );
    for source in [Source::from(&a), sparse(&a).into()] {
        for target in [Mat::zeros(10, 0), Mat::zeros(10, 3)] {
            assert_eq!(selector.select_for(source.clone(), target.as_ref()).unwrap(), [0; 0]);
        }
        assert_eq!(Selector::with_rank(0).select_for(source.clone(), a.as_ref()).unwrap(), [0; 0]);
        assert_eq!(
            Selector::with_rank(usize::MAX).select_for(source, a.as_ref()).unwrap().len(),
            10
        );
    }
    assert_eq!(selector.select_for(Mat::zeros(10, 4), a.as_ref()).unwrap(), [0; 0]);
    assert_eq!(selector.select_for(Mat::zeros(10, 0), a.as_ref()).unwrap(), [0; 0]);
}

//! What each rule says of itself, and what a rule can rely on when it takes columns.

use tid_colselect::*;

use crate::common::*;

#[test]
fn rules_have_their_names_powers_and_needs() {
    let facts = [
        ("max", None, false),
        ("sample", Some(2.0), false),
        ("nuclear", None, true),
        ("uniform", Some(0.0), false),
        ("nuclear-random", None, false),
        ("prune", None, false),
        ("exchange", None, true),
        ("srrqr", None, false),
        ("leverage", None, false),
        ("dpp", None, false),
        ("power:4", Some(4.0), false),
    ];
    for (name, power, reads_all) in facts {
        let rule = rule_named(name).unwrap();
        assert_eq!(
            (rule.name(), rule.sampling_power(), rule.reads_whole_gram()),
            (name, power, reads_all)
        );
    }
}

#[test]
fn a_power_must_be_finite_and_not_negative_and_may_be_huge() {
    let a = decaying(6, 9, 0.8, 1);
    let by_power = |power| Selector::with_rank(4).rule(NormSampling::power(power)).select(&a);
    for power in [-1.0, f64::INFINITY, f64::NAN] {
        assert!(by_power(power).unwrap_err().to_string().contains("sampling power"));
    }
    assert_eq!(by_power(1e6).unwrap(), Selector::with_rank(4).select(&a).unwrap());
}

/// The state after the first column of `a`, in which the last is ruled out and more are wanted.
fn after_the_first(source: Source<'_>) -> Residual<'_> {
    #[derive(Debug)]
    struct Idle;

    impl Rule for Idle {
        fn name(&self) -> &str {
            "idle"
        }

        fn select(&self, _: &mut Residual<'_>, _: &mut Rng) -> Result<()> {
            Ok(())
        }
    }
    let selector = Selector::with_rank(5).rule(Idle).require([0]).exclude([source.ncols() - 1]);
    selector.run(source, None, None).unwrap()
}

#[test]
fn only_an_open_column_with_a_residual_is_taken() {
    let b = decaying(8, 3, 0.9, 2);
    let entry = |i: usize, j: usize| match j {
        0 | 1 => b[(i, j)],
        2 => b[(i, 0)] / 3.0 + b[(i, 1)] / 7.0,
        _ => b[(i, 2)],
    };
    let a = Mat::from_fn(8, 4, entry);
    for source in sources(&a) {
        let mut residual = after_the_first(source.clone());
        // One that is picked, a new one, one that those two make, and one that is ruled out.
        assert_eq!([0, 1, 2, 3].map(|j| residual.take(j).unwrap()), [false, true, false, false]);
        for (j, complaint) in
            [(0, "not open"), (3, "not open"), (4, "no column 4"), (5, "no column 5")]
        {
            let mut once = Some(j);
            let outcome = after_the_first(source.clone()).take_while(|_| Ok(once.take()));
            assert!(outcome.unwrap_err().to_string().contains(complaint));
        }
    }
}

#[test]
fn a_column_is_exhausted_by_the_rounding_of_its_stated_magnitude() {
    let a = Mat::from_fn(2, 2, |i, j| if i == j { 1.0 } else { 0.0 });
    let rank = |square: f64| {
        let selector = Selector::with_rank(2).require([0, 1]);
        selector.squared_magnitudes(vec![1.0, square].into()).select(&a).unwrap().len()
    };
    assert_eq!((rank(1e20), rank(1e36)), (2, 1));
}

#[test]
fn a_watcher_can_cancel_and_need_not() {
    let a = decaying(6, 9, 0.8, 3);
    let selector = Selector::with_rank(4).rule(Nuclear);
    assert_eq!(selector.run((&a).into(), None, Some(&|_| true)).unwrap().picks().len(), 4);
    assert!(matches!(
        selector.run((&a).into(), None, Some(&|made| made < 2)),
        Err(Error::Cancelled)
    ));
}

#[test]
fn nuclear_passes_over_a_light_column_only_near_rounding() {
    // After column 0, the light column 1 lies between the two others, and gains most.
    let columns = [[0.0, 0.0], [0.01, 0.0], [1.0, 0.5], [1.0, -0.5]];
    let second_pick = |first: f64| {
        let entry =
            |i: usize, j: usize| if i < 2 { columns[j][i] } else { first * f64::from(j == 0) };
        Selector::with_rank(2).rule(Nuclear).select(Mat::from_fn(3, 4, entry)).unwrap()[1]
    };
    assert_eq!(second_pick(1e3), 1);
    assert_ne!(second_pick(1e5), 1);
}

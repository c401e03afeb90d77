//! Picks for a target and for a budget.

use proptest::prelude::*;
use tid_decomp::*;

use crate::common::*;

/// The squared norm of what least squares on these columns leaves of `y`, over that of `y`.
fn lost(a: &Mat<f64>, y: &Mat<f64>, picks: &[usize]) -> f64 {
    let mut both = faer::concat![[a, y]];
    both = deflated(&both, picks);
    both.subcols(a.ncols(), y.ncols()).squared_norm_l2() / y.squared_norm_l2()
}

/// Forward selection by the fall of `loss` for its cost.
fn forward(
    columns: usize,
    rank: usize,
    costs: &[f64],
    loss: impl Fn(&[usize]) -> f64,
) -> Vec<usize> {
    let mut picks = Vec::new();
    for _ in 0..rank {
        let score = |&j: &usize| (loss(&picks) - loss(&[&picks[..], &[j]].concat())) / costs[j];
        let open = (0..columns).filter(|j| !picks.contains(j));
        picks.extend(open.max_by(|i, j| score(i).total_cmp(&score(j))));
    }
    picks
}

/// Correlated columns, as a matrix and in both formats, and a target of two columns.
fn problem(seed: u64) -> (Mat<f64>, [AnyTensor; 2], Mat<f64>) {
    let seed = Seed::new(seed);
    let a = seed.gaussian(30, 4) * seed.child(1).gaussian(4, 14) + seed.child(2).gaussian(30, 14);
    let y = &a * seed.child(3).gaussian(14, 2) + seed.child(4).gaussian(30, 2);
    let dense = DenseTensor::from_matrix(a.as_ref()).unwrap();
    (a, [SparseTensor::from_dense(&dense).unwrap().into(), dense.into()], y)
}

proptest! {
    #![proptest_config(config(12))]

    #[test]
    fn a_target_is_predicted_by_least_squares_and_no_worse_than_by_forward_selection(seed in 0..1000u64, rank in 1..7usize, mix in prop_oneof![Just(0.0), Just(0.4)]) {
        let (a, formats, y) = problem(seed);
        let loss = |picks: &[usize]| (1.0 - mix) * lost(&a, &y, picks) + mix * lost(&a, &a, picks);
        for tensor in formats {
            let id = CoreId::with_rank(rank).target(Target::of_columns(y.as_ref())).mix(mix);
            let id = id.fit_columns(&tensor).unwrap();
            prop_assert!(loss(id.indices(1)) <= loss(&forward(14, rank, &[1.0; 14], loss)) + 1e-9);
            let error = id.prediction().unwrap().error;
            prop_assert!((error - lost(&a, &y, id.indices(1)).sqrt()).abs() < 1e-9);
            prop_assert!(((id.predict(&tensor).unwrap() - &y).norm_l2() / y.norm_l2() - error).abs() < 1e-9);
            prop_assert!((id.error(&tensor).unwrap() - lost(&a, &a, id.indices(1)).sqrt()).abs() < 1e-9);
        }
    }

    #[test]
    fn a_pick_gains_most_for_its_cost_and_a_budget_is_spent_well(seed in 0..1000u64, has_target: bool) {
        let (a, [_, tensor], y) = problem(seed);
        let mut rng = Seed::new(seed).rng();
        let costs: Vec<f64> = (0..14).map(|_| 1.0 + 4.0 * rng.uniform()).collect();
        let loss = |picks: &[usize]| lost(&a, if has_target { &y } else { &a }, picks);
        let fit = |id: CoreId| {
            let id = if has_target { id.target(Target::of_columns(y.as_ref())) } else { id };
            id.cost(1, costs.clone()).fit_columns(&tensor).unwrap()
        };
        let greedy = forward(14, 4, &costs, loss);
        prop_assert_eq!(fit(CoreId::with_rank(4)).indices(1).to_vec(), greedy.clone());

        let spent = |picks: &[usize]| picks.iter().map(|&j| costs[j]).sum::<f64>();
        for id in [CoreId::with_budget(spent(&greedy)), CoreId::with_rank(4).budget(spent(&greedy))] {
            let id = fit(id);
            prop_assert!(spent(id.indices(1)) <= spent(&greedy) + 1e-9 && id.warnings().is_empty());
            prop_assert!(loss(id.indices(1)) <= loss(&greedy) + 1e-9);
        }
    }
}

#[test]
fn a_budget_buys_one_costly_slice_where_cheap_ones_are_worth_more_for_their_cost() {
    let matrix =
        DenseTensor::from_fn(&[3, 3], |i| if i[0] == i[1] { [2.0, 4.0, 0.1][i[0]] } else { 0.0 })
            .unwrap();
    let id = CoreId::with_budget(10.0).cost(1, [1.0, 10.0, 1.0]).fit_columns(&matrix).unwrap();
    assert_eq!(id.indices(1), [1]);
}

#[test]
fn a_saving_on_one_pick_pays_for_a_better_other() {
    // Every single swap of slice 0 or its cheap partner is a loss, or costs too much.
    let gains: [f64; 5] = [10.0, 3.0, 3.0, 7.5, 7.5];
    let entry = |i: &[usize]| if i[0] == i[1] { gains[i[0]].sqrt() } else { 0.0 };
    let matrix = DenseTensor::from_fn(&[5, 5], entry).unwrap();
    let id = CoreId::with_rank(2).cost(1, [5.0, 1.0, 1.0, 3.0, 3.0]).budget(6.0);
    let mut picks = id.fit_columns(&matrix).unwrap().indices(1).to_vec();
    picks.sort_unstable();
    assert_eq!(picks, [3, 4]);
}

#[test]
fn classes_are_told_from_the_bands_of_an_image() {
    let draws = Seed::new(3).gaussian(48, 9);
    let class = |pixel: usize| ["sea", "wood", "town"][pixel % 3];
    // Bands 2 and 6 are faint, but only they know the classes.
    let entry = |i: &[usize]| match (i[1], class(8 * i[0] + i[2])) {
        (2, "wood") | (6, "town") => 0.1,
        (2 | 6, _) => 0.0,
        (band, _) => draws[(8 * i[0] + i[2], band)],
    };
    let image = DenseTensor::from_fn(&[6, 9, 8], entry).unwrap();
    let id =
        CoreId::with_rank(4).modes([1]).center(1).target(Target::of_classes((0..48).map(class)));
    let id = id.validate(3).fit(&image).unwrap();
    assert!(id.indices(1) == [2, 6] || id.indices(1) == [6, 2]);
    assert!(id.warnings()[0].contains("tells anything of the target"));
    let prediction = id.prediction().unwrap();
    assert!(prediction.held_out_error.unwrap() < 1e-9);
    assert_eq!(
        prediction.classes_in(id.predict(&image).unwrap().as_ref()),
        Vec::from_iter((0..48).map(class))
    );
}

#[test]
fn the_held_out_error_of_a_target_is_that_of_fits_on_the_other_samples() {
    let (a, formats, y) = problem(5);
    let id = |rows: std::ops::Range<usize>| {
        let target = Target::of_columns(y.subrows(rows.start, rows.len()));
        CoreId::with_rank(3)
            .standardize(1)
            .noise(0.3)
            .weights(1, (1..=14).map(f64::from))
            .target(target)
    };
    let whole = DenseTensor::from_matrix(a.as_ref()).unwrap();
    let mut squares = [0.0; 2];
    for (fitted, held_out) in [(15..30, 0..15), (0..15, 15..30)] {
        let fit = id(fitted.clone()).fit_columns(&rows_of(&whole, fitted)).unwrap();
        let actual = y.subrows(held_out.start, 15);
        let means = &fit.prediction().unwrap().means;
        squares[0] += (fit.predict(&rows_of(&whole, held_out)).unwrap() - actual).squared_norm_l2();
        squares[1] += Mat::from_fn(15, 2, |i, j| actual[(i, j)] - means[j]).squared_norm_l2();
    }
    for tensor in formats {
        let found = id(0..30)
            .validate(2)
            .fit_columns(&tensor)
            .unwrap()
            .prediction()
            .unwrap()
            .held_out_error;
        assert!((found.unwrap() - (squares[0] / squares[1]).sqrt()).abs() < 1e-9);
    }
}

#[test]
fn bad_targets_and_costs_are_named() {
    let (_, [_, matrix], y) = problem(1);
    let target = |rows: usize| Target::of_columns(y.subrows(0, rows));
    let two = || CoreId::with_rank(2);
    let with_gap = Mat::from_fn(30, 1, |i, _| if i == 4 { f64::NAN } else { i as f64 });
    let costs = |first: f64| (0..14).map(move |j| if j == 0 { first } else { 2.0 });
    for (id, expected) in [
        (two().target(target(29)), "has 29 rows, but there are 30 samples"),
        (two().target(Target::of_columns(with_gap.as_ref())), "NaN for sample 4"),
        (two().target(Target::of_classes(["a"; 30])).center(1), "nothing to predict"),
        (two().target(target(30)).mix(1.5), "from 0 to 1"),
        (two().target(target(30)).tolerance(0.1), "with a target, give a rank"),
        (two().target(target(30)).rule(rule("max")), "only the default rule"),
        (two().target(target(30)).sketch_rows(9), "not from a sketch"),
        (two().mix(0.5), "needs --target"),
        (two().cost(1, costs(0.0)), "that of slice 0 of mode 1 is 0"),
        (two().cost(1, costs(f64::NAN)), "is NaN"),
        (two().cost(1, [1.0]), "1 costs for the 14 slices"),
        (two().cost(0, [1.0; 30]), "no slices are chosen in that"),
        (two().cost(1, costs(1.0)).refine(1), "refinement"),
        (
            two().cost(1, costs(1.0)).budget(3.0).require(1, [4, 5]),
            "cost 4, which is above the budget of 3",
        ),
        (two().cost(1, costs(1.0)).budget(0.5), "the cheapest costs 1"),
        (two().budget(3.0), "needs the cost"),
    ] {
        assert_refused(id.fit_columns(&matrix), expected);
    }
    assert_refused(two().target(target(30)).fit(&matrix), "one mode");
    assert_refused(two().target(target(30)).fit_columns(&formats(&[30, 5], 1)[3]), "not from a CP");
    assert_refused(two().fit_columns(&matrix).unwrap().predict(&matrix), "without a target");
}

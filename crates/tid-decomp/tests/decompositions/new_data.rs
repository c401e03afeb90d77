//! Results on data that they were not fitted to, and the error after each pick.

use proptest::prelude::*;
use tid_decomp::*;

use crate::common::*;

fn factor(result: &Decomposition, mode: usize) -> Mat<f64> {
    result.factor(mode).unwrap().to_matrix(result.shape()[mode]).unwrap()
}

fn measured(result: Decomposition, tensor: &dyn Tensor) -> Decomposition {
    let accuracy = result.accuracy(tensor, ErrorMethod::Exact).unwrap();
    result.with_accuracy(Some(accuracy))
}

/// The orthogonal projection on the columns of a matrix.
fn projector(x: MatRef<'_, f64>) -> Mat<f64> {
    let q = x.qr().compute_thin_Q();
    &q * q.transpose()
}

proptest! {
    #![proptest_config(config(10))]

    #[test]
    fn new_data_are_rebuilt_from_their_slices_or_projected_on_the_fibres(seed in 0..1000u64) {
        for (old, new) in formats(&[6, 9, 7], seed).iter().zip(formats(&[6, 4, 7], seed + 1)) {
            let id = CoreId::with_rank(3).modes([0, 2]).fit(old).unwrap();
            let chosen = dense(&new).subtensor(&[Some(id.indices(0)), None, Some(id.indices(2))]);
            let chosen = chosen.unwrap();
            let kept = id.transform(&new).unwrap();
            prop_assert!(kept.format() == new.format() && distance(&dense(&kept), &chosen) < 1e-12);
            prop_assert!(distance(&dense(&id.transform(&chosen).unwrap()), &chosen) == 0.0);
            let expected = [0, 2].iter().fold(chosen, |t, &l| times(&t, l, factor(&id, l).as_ref()));
            prop_assert!(distance(&id.inverse_transform(&kept).unwrap(), &expected) < 1e-10);

            let sat = SatId::with_rank(3).modes([0, 2]).fit(old).unwrap();
            let project = |t, &l: &usize| times(&t, l, projector(factor(&sat, l).as_ref()).as_ref());
            let found = sat.inverse_transform(&sat.transform(&new).unwrap()).unwrap();
            prop_assert!(distance(&found, &[0, 2].iter().fold(dense(&new), project)) < 1e-8);
        }
    }
}

#[test]
fn new_data_keep_their_units_and_their_gaps_are_estimated() {
    let source = low_rank(&[60, 30], 3, 0.0);
    let entry = |i: &[usize]| (1 + i[1]) as f64 * (source.get(i).unwrap() + 20.0);
    let old = DenseTensor::from_fn(&[40, 30], entry).unwrap();
    let new = DenseTensor::from_fn(&[20, 30], |i| entry(&[40 + i[0], i[1]])).unwrap();
    let id = CoreId::with_rank(3).standardize(1).fit_columns(&old).unwrap();
    let sat = SatId::with_rank(3).modes([1]).standardize(1).fit(&old).unwrap();
    assert_eq!(dense(&id.transform(&new).unwrap()).get(&[5, 0]), new.get(&[5, id.indices(1)[0]]));
    for result in [id, sat] {
        for given in [new.clone().into(), with_gaps(&new, is_gap)] {
            let found = result.inverse_transform(&result.transform(&given).unwrap()).unwrap();
            assert!(distance(&found, &new) < 1e-8 * new.norm());
        }
    }
}

#[test]
fn new_data_that_do_not_fit_are_refused() {
    let id = CoreId::with_rank(2).fit_columns(&low_rank(&[9, 5], 3, 0.0)).unwrap();
    let of_shape = |shape| low_rank(shape, 1, 0.0);
    assert_refused(id.transform(&of_shape(&[9, 4])), "mode 1 needs the length 5 or 2");
    assert_refused(id.transform(&of_shape(&[9, 5, 1])), "they need 2 modes");
    assert_refused(id.inverse_transform(&of_shape(&[9, 5])), "mode 1 needs the length 2");
    let holed = with_gaps(&of_shape(&[4, 2]), |i| i == [3, 1]);
    let without_history =
        CoreId::with_rank(2).without_core().fit_columns(&low_rank(&[9, 5], 3, 0.0));
    assert_refused(without_history.unwrap().inverse_transform(&holed), "[3, 1]");
    assert_refused(
        id.inverse_transform(&with_gaps(&of_shape(&[4, 2]), |_| true)),
        "not one chosen slice",
    );
}

#[test]
fn the_error_after_each_pick_is_that_of_a_fit_to_the_picks_so_far() {
    let matrix = low_rank(&[25, 12], 12, 0.0);
    let columns = unfold(&matrix, 1);
    let id = measured(CoreId::with_rank(5).fit_columns(&matrix).unwrap(), &matrix);
    for (pick, found) in id.errors_by_pick(1).unwrap().unwrap().into_iter().enumerate() {
        let expected = deflated(&columns, &id.indices(1)[..=pick]).norm_l2() / matrix.norm();
        assert!((found - expected).abs() < 1e-9, "{pick}: {found} for {expected}");
    }

    let tensor = low_rank(&[7, 8, 9], 9, 0.0);
    let sat = measured(SatId::with_rank(4).fit(&tensor).unwrap(), &tensor);
    for (pick, found) in sat.errors_by_pick(1).unwrap().unwrap().into_iter().enumerate() {
        let cut = projector(factor(&sat, 1).subcols(0, pick + 1));
        let expected = distance(&times(&rebuilt(&sat), 1, cut.as_ref()), &tensor) / tensor.norm();
        assert!((found - expected).abs() < 1e-9, "{pick}: {found} for {expected}");
    }
}

#[test]
fn a_dead_pick_is_regressed_on_the_live_ones() {
    let all = low_rank(&[50, 12], 3, 0.2);
    let old = rows_of(&all, 0..40);
    for format in [old.clone().into(), AnyTensor::from(SparseTensor::from_dense(&old).unwrap())] {
        let id = CoreId::with_rank(5).fit_columns(&format).unwrap();
        let picks = id.indices(1);
        let new = unfold(&rows_of(&all, 40..50), 1);
        let kept = DenseTensor::from_matrix(columns_of(&new, picks).as_ref()).unwrap();
        // Each row lacks another pick, and the last ones none.
        let found = id.inverse_transform(&with_gaps(&kept, |i| i[0] == i[1])).unwrap();
        for row in 0..10 {
            let live: Vec<usize> = (0..5).filter(|&s| s != row).map(|s| picks[s]).collect();
            let expected = columns_of(&new, &live) * ridge(&unfold(&old, 1), &live, 0.0);
            let misfit = unfold(&found, 1).row(row) - expected.row(row);
            assert!(misfit.norm_max() < 1e-8, "row {row} of {}", format.format());
        }
    }
}

#[test]
fn a_dead_point_of_two_compressed_modes_is_found_from_the_others() {
    let all = low_rank(&[70, 9, 8], 2, 0.01);
    let id = CoreId::with_rank(4).modes([1, 2]).noise(0.02).fit(&rows_of(&all, 0..60)).unwrap();
    let new = rows_of(&all, 60..70);
    let kept = dense(&id.transform(&new).unwrap());
    let found = id.inverse_transform(&with_gaps(&kept, |i| i[1..] == [0, 0])).unwrap();
    assert!(distance(&found, &new) < 0.05 * new.norm());
}

#[test]
fn only_a_result_that_has_followed_its_samples_warns_of_new_data() {
    let warning = |id: CoreId, samples, noise| {
        let matrix = low_rank(&[samples, 80], 3, noise);
        measured(id.fit_columns(&matrix).unwrap(), &matrix).warning_for_new_data()
    };
    let close = CoreId::with_rank(24);
    assert!(warning(close.clone(), 30, 0.3).unwrap().contains("--noise auto"));
    assert!(warning(close.clone().validate(3), 30, 0.3).unwrap().contains("held-out"));
    assert!(warning(CoreId::with_rank(30), 30, 0.3).unwrap().contains("30 of its samples"));
    assert_eq!(warning(close.clone(), 600, 0.3), None);
    assert_eq!(warning(close.clone().noise(Noise::Auto), 30, 0.3), None);
    assert_eq!(warning(CoreId::with_rank(3), 5, 0.0), None);
    assert!(close.fit_columns(&low_rank(&[30, 80], 3, 0.3)).unwrap().warnings().is_empty());
}

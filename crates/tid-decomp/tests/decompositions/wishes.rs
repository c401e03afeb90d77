//! Slices that are required or excluded.

use proptest::prelude::*;
use tid_decomp::colselect::rules;
use tid_decomp::*;

use crate::common::*;

proptest! {
    #![proptest_config(config(12))]

    #[test]
    fn wishes_are_granted_in_every_format_and_way(seed in 0..1000u64, mode in 0..3usize) {
        let ranked = CoreId::with_rank(4);
        let mut builders = vec![
            ranked.clone(),
            ranked.clone().refine(2),
            ranked.clone().sketch_rows(30),
            CoreId::with_tolerance(0.7),
        ];
        builders.extend(rules().into_iter().map(|rule| ranked.clone().rule(rule)));
        for tensor in formats(&[7, 8, 7], seed) {
            let favourite = ranked.fit(&tensor).unwrap().indices(mode)[0];
            let required = [(favourite + 3) % 7, (favourite + 1) % 7];
            for builder in &builders {
                let wishing = builder.clone().require(mode, required).exclude(mode, [favourite]);
                let result = wishing.fit(&tensor).unwrap();
                let chosen = result.indices(mode);
                prop_assert!(required.iter().all(|slice| chosen.contains(slice)), "{chosen:?}");
                prop_assert!(!chosen.contains(&favourite), "{chosen:?}");
                assert_interpolative(&tensor, &result);
                let error = result.error(&tensor).unwrap();
                prop_assert!((error - true_error(&tensor, &result)).abs() < 1e-8);
            }
        }
    }
}

#[test]
fn the_other_picks_are_greedy_on_what_the_required_ones_leave() {
    let matrix = low_rank(&[30, 12], 12, 0.0);
    let id = CoreId::with_rank(5).rule(rule("max")).require(1, [9, 2]).fit_columns(&matrix);
    let others = greedy(&deflated(&unfold(&matrix, 1), &[9, 2]), 5, false);
    let others: Vec<usize> = others.into_iter().filter(|j| ![9, 2].contains(j)).collect();
    assert_eq!(id.unwrap().indices(1), [&[9, 2], &others[..3]].concat());
}

#[test]
fn a_required_slice_that_is_empty_or_a_copy_keeps_its_place_with_a_warning() {
    let source = low_rank(&[20, 6], 6, 0.0);
    let entry =
        |i: &[usize]| if i[1] == 5 { 0.0 } else { source.get(&[i[0], i[1].max(1)]).unwrap() };
    let matrix = DenseTensor::from_fn(&[20, 6], entry).unwrap();
    for tensor in [AnyTensor::from(SparseTensor::from_dense(&matrix).unwrap()), matrix.into()] {
        let result = CoreId::with_rank(4).require(1, [5, 0, 1]).fit_columns(&tensor).unwrap();
        assert!(result.indices(1).len() == 4 && result.indices(1)[..3] == [5, 0, 1]);
        assert!(result.warnings().iter().any(|text| text.contains("gained from the required")));
        assert_interpolative(&tensor, &result);
        assert!((result.error(&tensor).unwrap() - true_error(&tensor, &result)).abs() < 1e-8);
    }
}

#[test]
fn wishes_that_cannot_be_granted_are_named() {
    let tensor = synthetic::hilbert(&[3, 6, 6]).unwrap();
    let two = || CoreId::with_rank(2);
    for (builder, expected) in [
        (two().require(1, [4]).exclude(1, [4]), "both required and excluded"),
        (two().require(1, [0, 1, 2]), "3 slices of mode 1 are required, but its rank is 2"),
        (two().exclude(0, 0..3), "every slice of mode 0"),
        (two().require(1, [6]), "slice 6 is required"),
        (two().exclude(3, [0]), "the modes are 0 to 2"),
        (two().modes([0]).require(1, [0]), "left whole"),
    ] {
        assert_refused(builder.fit(&tensor), expected);
    }
}

//! Fits to tensors that have missing entries.

use tid_decomp::*;

use crate::common::*;

#[test]
fn the_gaps_of_a_tensor_of_low_rank_are_recovered_even_at_too_high_a_rank_or_by_a_tolerance() {
    for shape in [&[300, 30][..], &[20, 25, 30], &[10, 12, 9, 11]] {
        let whole = low_rank(shape, 3, 0.0);
        let tensor = with_gaps(&whole, is_gap);
        for result in [
            CoreId::with_rank(3).fit(&tensor),
            CoreId::with_rank(7).fit(&tensor),
            CoreId::with_tolerance(1e-7).fit(&tensor),
            SatId::with_rank(3).fit(&tensor),
        ] {
            let error = error_where(&whole, &rebuilt(&result.unwrap()), is_gap);
            assert!(error < 1e-5, "{shape:?}: {error}");
        }
    }
}

#[test]
fn the_error_counts_observed_entries_and_those_set_aside_tell_that_of_the_gaps() {
    let whole = low_rank(&[30, 25, 30], 4, 0.1);
    let tensor = with_gaps(&whole, is_gap);
    for result in [CoreId::with_rank(4).fit(&tensor), SatId::with_rank(8).fit(&tensor)] {
        let result = result.unwrap();
        let approximation = rebuilt(&result);
        let observed = error_where(&whole, &approximation, |i| !is_gap(i));
        assert!((result.error(&tensor).unwrap() - observed).abs() < 1e-12);
        let missing = error_where(&whole, &approximation, is_gap);
        let set_aside = result.gaps().unwrap().set_aside_error.unwrap();
        assert!((set_aside / missing - 1.0).abs() < 0.2, "{set_aside} for {missing}");
    }
}

#[test]
fn a_tolerance_holds_on_the_observed_entries() {
    let whole = low_rank(&[30, 25, 30], 12, 0.05);
    let result = CoreId::with_tolerance(0.2).fit(&with_gaps(&whole, is_gap)).unwrap();
    assert!(error_where(&whole, &rebuilt(&result), |i| !is_gap(i)) <= 0.2);
    assert!(result.ranks().iter().all(|&rank| rank <= 16), "{:?}", result.ranks());
}

#[test]
fn the_entries_that_are_kept_are_the_tensors_own_unless_they_are_marked_as_filled() {
    let whole = low_rank(&[9, 10, 11], 5, 0.2);
    let tensor = with_gaps(&whole, is_gap);
    let check = |index: &[usize], kept: f64, is_marked: bool| {
        assert_eq!(is_marked, is_gap(index));
        assert_eq!(is_marked, kept != whole.get(index).unwrap());
    };
    let result = CoreId::with_rank(4).modes([0, 2]).fit(&tensor).unwrap();
    let gaps = result.gaps().unwrap();
    assert_eq!(gaps.missing, indices(whole.shape()).iter().filter(|i| is_gap(i)).count());
    let core = dense(result.core().unwrap());
    for (number, at) in indices(&result.ranks()).iter().enumerate() {
        let index = [result.indices(0)[at[0]], at[1], result.indices(2)[at[2]]];
        check(&index, core.get(at).unwrap(), gaps.filled_in_core.contains(&number));
    }

    let result = SatId::with_rank(4).fit(&tensor).unwrap();
    let factor = result.factor(1).unwrap().to_matrix(10).unwrap();
    let filled = &result.gaps().unwrap().filled_in_factors[1];
    for (j, fibre) in result.choices(1).enumerate() {
        for i in 0..10 {
            check(&with(fibre, 1, i), factor[(i, j)], filled.contains(&(4 * i + j)));
        }
    }
}

#[test]
fn a_slice_without_an_observed_entry_is_named_and_never_chosen() {
    let tensor = with_gaps(&low_rank(&[9, 6, 11], 8, 0.1), |i| i[1] == 4 || is_gap(i));
    for builder in [CoreId::with_rank(6), CoreId::with_rank(6).rule(rule("uniform")).refine(1)] {
        let result = builder.fit(&tensor).unwrap();
        assert!(!result.indices(1).contains(&4));
        assert!(
            result.warnings().iter().any(|text| text.contains("observed in slice 4 of mode 1"))
        );
    }
    assert_refused(CoreId::with_rank(2).require(1, [4]).fit(&tensor), "has no observed entry");
}

#[test]
fn the_fit_does_not_depend_on_the_units() {
    let whole = low_rank(&[12, 10, 11], 3, 0.1);
    let error = |exponent| {
        let tensor = with_gaps(&whole.scaled(exponent), is_gap);
        CoreId::with_rank(3).fit(&tensor).unwrap().error(&tensor).unwrap()
    };
    for exponent in [-900, -200, 200, 900] {
        assert!((error(exponent) / error(0) - 1.0).abs() < 1e-6, "{exponent}");
    }
}

#[test]
fn next_to_nothing_observed_gives_a_finite_result_and_nothing_an_error() {
    let whole = low_rank(&[4, 5], 2, 0.0);
    let zeros = DenseTensor::new(&[4, 5], vec![0.0; 20]).unwrap();
    for tensor in [with_gaps(&whole, |i| i != [1, 2]), with_gaps(&zeros, is_gap)] {
        for result in [CoreId::with_rank(2).fit(&tensor), SatId::with_rank(2).fit(&tensor)] {
            assert!(result.unwrap().error(&tensor).unwrap() < 1e-9);
        }
    }
    assert_refused(CoreId::with_rank(2).fit(&with_gaps(&whole, |_| true)), "no entry");
}

/// Whether an entry is observed, if rows and columns have very unequal chances.
fn is_unevenly_seen(index: &[usize]) -> bool {
    let weight =
        |mode: usize| Seed::new(mode as u64).child(index[mode] as u64).rng().normal().exp();
    let draw = Seed::new(7).child(index[0] as u64).child(index[1] as u64).rng().uniform();
    draw < 0.06 * weight(0) * weight(1)
}

#[test]
fn a_narrow_table_and_an_uneven_mask_are_recovered_to_rounding() {
    let narrow = low_rank(&[1000, 8], 3, 0.0);
    let is_missing = |i: &[usize]| i[0].is_multiple_of(4) && i[1] == i[0] / 4 % 8;
    let result = CoreId::with_rank(3).fit_columns(&with_gaps(&narrow, is_missing)).unwrap();
    assert!(error_where(&narrow, &rebuilt(&result), is_missing) < 1e-9);

    let ones = DenseTensor::from_fn(&[300, 200], |_| 1.0).unwrap();
    let uneven = with_gaps(&ones, |i| !is_unevenly_seen(i));
    let result = CoreId::with_rank(1).fit_columns(&uneven).unwrap();
    assert!(result.error(&uneven).unwrap() < 1e-9);
}

#[test]
fn gaps_in_noise_are_filled_no_worse_than_by_the_means() {
    let noise = Seed::new(3).gaussian(300, 60);
    let mean = |i: &[usize]| 3.0 + (i[1] % 3) as f64;
    let whole = DenseTensor::from_fn(&[300, 60], |i| mean(i) + noise[(i[0], i[1])]).unwrap();
    for is_missing in [is_gap, |i: &[usize]| !is_unevenly_seen(i)] {
        let tensor = with_gaps(&whole, is_missing);
        for rank in [1, 5, 25] {
            let result = CoreId::with_rank(rank).center(1).fit_columns(&tensor).unwrap();
            let means = result.scaling().unwrap().means();
            let of_means = DenseTensor::from_fn(&[300, 60], |i| means[i[1]]).unwrap();
            let [own, most] = [result.reconstruct().unwrap(), of_means]
                .map(|guess| error_where(&whole, &guess, is_missing));
            assert!(own < 1.02 * most, "rank {rank}: {own} for {most}");
        }
    }
}

#[test]
fn a_pick_at_a_place_that_was_never_observed_is_named() {
    let tensor = with_gaps(&low_rank(&[12, 5, 6], 3, 0.1), |i| i[1..] == [2, 4]);
    let warnings = |row| {
        let id = CoreId::with_rank(1).modes([1, 2]).require(1, [row]).require(2, [4]);
        id.fit(&tensor).unwrap().warnings().join("\n")
    };
    assert!(warnings(2).contains("[:, 2, 4]"));
    assert!(!warnings(1).contains("ever observed"));
}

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

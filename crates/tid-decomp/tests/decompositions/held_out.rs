//! Validation, against folds that are fitted one by one.

use std::ops::Range;

use tid_decomp::*;

use crate::common::*;

/// For each fold: its result, and its held-out samples with what that rebuilds of them.
fn by_hand(
    id: &CoreId,
    tensor: &DenseTensor<'_>,
    folds: &[Range<usize>],
) -> Vec<(Decomposition, [DenseTensor<'static>; 2])> {
    let of_fold = |fold: &Range<usize>| {
        let rest: Vec<usize> = (0..tensor.shape()[0]).filter(|row| !fold.contains(row)).collect();
        let mut lists = vec![None; tensor.shape().len()];
        lists[0] = Some(&rest[..]);
        let result = id.fit(&tensor.subtensor(&lists).unwrap()).unwrap();
        let new = rows_of(tensor, fold.clone());
        let rebuilt = result.inverse_transform(&result.transform(&new).unwrap()).unwrap();
        (result, [new, rebuilt])
    };
    folds.iter().map(of_fold).collect()
}

/// The squared distance of samples from the means that a result has taken out.
fn centred_square(result: &Decomposition, new: &DenseTensor<'_>) -> f64 {
    let mean = |index: &[usize]| result.scaling().map_or(0.0, |own| own.means()[index[own.mode()]]);
    indices(new.shape()).iter().map(|index| (new.get(index).unwrap() - mean(index)).powi(2)).sum()
}

#[test]
fn the_error_and_the_frequencies_are_those_of_fits_that_never_saw_their_fold() {
    // The tall matrix is condensed.
    for (shape, modes) in
        [(&[23, 15][..], &[1][..]), (&[302, 7], &[1]), (&[14, 6, 7], &[2]), (&[14, 6, 7], &[1, 2])]
    {
        let tensor = low_rank(shape, 4, 0.3);
        let sparse = SparseTensor::from_dense(&tensor).unwrap();
        let third = shape[0] / 3 + 1;
        let folds = [0..third, third..2 * third, 2 * third..shape[0]];
        let plain =
            CoreId::with_rank(3).modes(modes.to_vec()).order(modes.to_vec()).rule(rule("max"));
        for (id, given) in [
            (plain.clone(), &tensor as &dyn Tensor),
            (plain.clone(), &sparse),
            (plain.clone().noise(0.7), &tensor),
            (plain.clone().noise(0.7), &sparse),
            (plain.clone().center(modes[0]), &tensor),
        ] {
            let result = id.clone().validate(3).fit(given).unwrap();
            let validation = result.validation().unwrap();
            let fits = by_hand(&id, &tensor, &folds);
            let missed: f64 =
                fits.iter().map(|(_, [new, rebuilt])| distance(new, rebuilt).powi(2)).sum();
            let whole: f64 =
                fits.iter().map(|(result, [new, _])| centred_square(result, new)).sum();
            let expected = (missed / whole).sqrt();
            assert!(
                (validation.error - expected).abs() < 1e-7,
                "{shape:?}: {} for {expected}",
                validation.error
            );
            assert_eq!(result.indices(modes[0]), id.fit(given).unwrap().indices(modes[0]));
            for (slice, share) in
                validation.slices[modes[0]].as_ref().unwrap().frequency.iter().enumerate()
            {
                let count =
                    fits.iter().filter(|(own, _)| own.indices(modes[0]).contains(&slice)).count();
                assert_eq!(*share, count as f64 / 3.0);
            }
        }
    }
}

#[test]
fn a_standard_error_is_the_held_out_residual_of_the_results_own_picks_in_the_datas_units() {
    let source = low_rank(&[30, 9], 4, 0.3);
    let tensor =
        DenseTensor::from_fn(&[30, 9], |i| (1 + i[1]) as f64 * source.get(i).unwrap()).unwrap();
    let id = CoreId::with_rank(3).modes([1]).standardize(1);
    let result = id.clone().validate(2).fit(&tensor).unwrap();
    let fits = by_hand(&id.require(1, result.indices(1).to_vec()), &tensor, &[0..15, 15..30]);
    for (slice, std) in
        result.validation().unwrap().slices[1].as_ref().unwrap().std.iter().enumerate()
    {
        let square = |(_, [new, rebuilt]): &(_, [DenseTensor<'_>; 2])| {
            (unfold(new, 1) - unfold(rebuilt, 1)).col(slice).squared_norm_l2()
        };
        assert!((std - (fits.iter().map(square).sum::<f64>() / 30.0).sqrt()).abs() < 1e-9);
    }
}

#[test]
fn bars_cover_new_values_with_and_without_noisy_readings() {
    let all = low_rank(&[1060, 50], 4, 0.3);
    let new = rows_of(&all, 60..1060);
    for (noise, deviation) in [(Noise::Auto, 0.0), (Noise::Deviation(1.5), 1.5)] {
        let id = CoreId::with_rank(12).noise(noise).validate(5);
        let id = id.fit_columns(&rows_of(&all, 0..60)).unwrap();
        let mut rng = Seed::new(2).rng();
        let read =
            DenseTensor::from_fn(new.shape(), |i| new.get(i).unwrap() + deviation * rng.normal());
        let rebuilt = id.inverse_transform(&id.transform(&read.unwrap()).unwrap()).unwrap();
        let std = &id.validation().unwrap().slices[1].as_ref().unwrap().std;
        let mut entries = indices(new.shape());
        entries.retain(|i| !id.indices(1).contains(&i[1]));
        let is_covered = |i: &&Vec<usize>| {
            (rebuilt.get(i).unwrap() - new.get(i).unwrap()).abs() <= 1.96 * std[i[1]]
        };
        let share = entries.iter().filter(is_covered).count() as f64 / entries.len() as f64;
        assert!((0.92..0.98).contains(&share), "{noise}: {share}");
    }
}

#[test]
fn groups_and_splits_say_the_same_as_a_number_of_folds() {
    let tensor = with_gaps(&low_rank(&[40, 30], 2, 0.1), is_gap);
    let found = |folds: Folds| CoreId::with_rank(2).validate(folds).fit_columns(&tensor).unwrap();
    let halves = [Vec::from_iter(0..20), Vec::from_iter(20..40)];
    let splits =
        vec![(halves[1].clone(), halves[0].clone()), (halves[0].clone(), halves[1].clone())];
    let contiguous = found(Folds::Contiguous(2));
    assert!((0.05..1.0).contains(&contiguous.validation().unwrap().error));
    for folds in [Folds::Groups((0..40).map(|row| 7 + row / 20).collect()), Folds::Splits(splits)] {
        assert_eq!(found(folds).validation(), contiguous.validation());
    }
}

#[test]
fn folds_that_cannot_be_made_are_refused() {
    let [dense, _, _, cp] = formats(&[6, 5], 1);
    let refuses = |folds: Folds, expected| {
        assert_refused(CoreId::with_rank(2).validate(folds).fit_columns(&dense), expected);
    };
    refuses(Folds::Contiguous(1), "2 or more folds");
    refuses(Folds::Contiguous(7), "more folds than samples");
    refuses(Folds::Groups(vec![0, 1, 0]), "given for 3 samples");
    refuses(Folds::Splits(vec![(vec![0, 1], vec![1])]), "both fits and holds out sample 1");
    refuses(Folds::Splits(vec![(vec![0], vec![6])]), "names sample 6");
    refuses(Folds::Splits(vec![(vec![], vec![2])]), "needs samples");
    assert_refused(CoreId::with_rank(2).validate(2).fit(&dense), "no samples to hold out");
    assert_refused(CoreId::with_rank(2).validate(2).fit_columns(&cp), "not of a CP");
}

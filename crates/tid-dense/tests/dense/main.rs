//! The dense kernels against naive ones, in both layouts, and on bad arguments.

mod naive;

use std::sync::Arc;

use naive::*;
use tid_dense::sketch::{Operator, Seed, Sketch, SparseStack};
use tid_dense::{DenseTensor, Layout, Mat, NarrowEntries, Unfolding, check_indices};

fn gaussian(shape: &[usize], seed: u64) -> DenseTensor<'static> {
    let mut rng = Seed::new(seed).rng();
    DenseTensor::from_fn(shape, |_| rng.normal()).unwrap()
}

/// The tensor rounded to `f32`, and stored so.
fn narrow(tensor: &DenseTensor<'_>) -> DenseTensor<'static> {
    let entries: Vec<f32> = tensor.values().iter().map(|&x| x as f32).collect();
    let entries = NarrowEntries::Owned(Arc::new(entries));
    DenseTensor::of_narrow(tensor.shape(), entries, tensor.layout()).unwrap()
}

/// The first shape is cut among threads. Between them they have long slabs, short ones, and single ones.
fn cases() -> Vec<DenseTensor<'static>> {
    let mut cases = Vec::new();
    for shape in [&[70, 60, 65][..], &[7, 2, 40, 3], &[30, 1, 9], &[12, 5]] {
        let tensor = gaussian(shape, 1);
        cases.push(tensor.to_layout(Layout::ColumnMajor).into_owned());
        cases.push(narrow(&tensor));
        cases.push(tensor);
    }
    cases.push(narrow(&gaussian(&[260, 300], 1).to_layout(Layout::ColumnMajor)));
    cases
}

/// The naive unfolding, with its rows in the order of the tensor's memory.
fn unfold_in_memory_order(tensor: &DenseTensor<'_>, mode: usize) -> Mat<f64> {
    if tensor.layout() == Layout::RowMajor {
        return unfold(tensor, mode);
    }
    let shape: Vec<usize> = tensor.shape().iter().rev().copied().collect();
    unfold(&DenseTensor::new(&shape, tensor.values()).unwrap(), shape.len() - 1 - mode)
}

#[test]
fn narrow_entries_stand_for_their_values() {
    let whole: Vec<i16> = (0..30_000).map(|i| i - 20_000).collect();
    let lent = whole.as_slice();
    let tensor =
        DenseTensor::of_narrow(&[100, 300], NarrowEntries::Lent(&lent), Layout::RowMajor).unwrap();
    let expected: Vec<f64> = whole.iter().map(|&x| x.into()).collect();
    let norm = expected.iter().map(|x| x * x).sum::<f64>().sqrt();
    assert_eq!((tensor.largest(), tensor.norm()), (20_000.0, norm));
    assert_eq!((tensor.get(&[1, 2]), tensor.values()), (Some(expected[302]), &expected[..]));
    let mut changed = tensor.view();
    changed.values_mut()[0] = 1.0;
    assert_eq!((changed.get(&[0, 0]), tensor.into_values()), (Some(1.0), expected));

    let mut floats = vec![0f32; 30_000];
    floats[9000] = f32::INFINITY;
    floats[29_000] = f32::NAN;
    let bad =
        DenseTensor::<f64>::of_narrow(&[100, 300], NarrowEntries::Lent(&floats), Layout::RowMajor);
    assert_refused(bad, "inf at position [30, 0]");
}

#[test]
fn each_entry_is_changed_by_its_own_slice() {
    for tensor in cases() {
        for mode in 0..tensor.shape().len() {
            let change = |slice: usize, x: f64| 2.0 * x + slice as f64;
            let entry = |index: &[usize]| change(index[mode], tensor.get(index).unwrap());
            let expected = DenseTensor::from_fn(tensor.shape(), entry).unwrap();
            for given in [tensor.view(), tensor.clone()] {
                assert_tensors_close(&given.changed_by_slice(mode, change).unwrap(), &expected);
            }
        }
        assert!(tensor.changed_by_slice(0, |_, _| f64::INFINITY).is_err());
    }
}

#[test]
fn layouts_subtensors_and_permutations_keep_the_entries() {
    for tensor in cases() {
        let shape = tensor.shape();
        assert_tensors_close(&tensor.to_layout(Layout::RowMajor), &tensor);
        let largest = tensor.values().iter().map(|x| x.abs()).fold(0.0, f64::max);
        assert_eq!(tensor.to_layout(Layout::RowMajor).largest(), largest);

        let list = [5, 0, 3];
        let mut lists = vec![None; shape.len()];
        lists[0] = Some(&list[..]);
        let entry = |index: &[usize]| tensor.get(&with(&index[1..], 0, list[index[0]])).unwrap();
        let expected = DenseTensor::from_fn(&with(&shape[1..], 0, 3), entry).unwrap();
        assert_tensors_close(&tensor.subtensor(&lists).unwrap(), &expected);

        let last = shape.len() - 1;
        let rotated = tensor.view().permuted(&Vec::from_iter((1..=last).chain([0])));
        assert_close(&unfold(&rotated, last), &unfold(&tensor, 0));
    }
}

#[test]
fn products_with_matrices_match_sums_over_entries() {
    for tensor in cases() {
        for (modes, width) in [(0b0000, 2), (0b0001, 2), (0b0110, 15), (0b1111, 3)] {
            let matrices = matrices(tensor.shape(), modes, width);
            let found = tensor.project(&views(&matrices)).unwrap();
            assert_eq!(found.layout(), tensor.layout());
            assert_tensors_close(&found, &project(&tensor, &matrices));
        }
    }
}

#[test]
fn a_product_on_listed_slices_is_that_of_their_subtensor() {
    for tensor in cases() {
        for mode in (0..tensor.shape().len()).filter(|&mode| tensor.shape()[mode] > 3) {
            let slices = [3, 0, 2];
            let mut lists = vec![None; tensor.shape().len()];
            lists[mode] = Some(&slices[..]);
            let part = tensor.subtensor(&lists).unwrap();
            let weights = matrices(part.shape(), 1 << mode, 2);
            let found = tensor.project_slices(mode, &slices, views(&weights)[mode].unwrap());
            assert_tensors_close(&found.unwrap(), &project(&part, &weights));
        }
    }
}

#[test]
fn products_by_blocks_match_those_of_one_mode_at_a_time() {
    let tensor = gaussian(&[7, 9, 30, 25, 28], 1);
    for tensor in [tensor.view(), tensor.to_layout(Layout::ColumnMajor), narrow(&tensor)] {
        for modes in [0b11111, 0b01110, 0b00111] {
            let all = matrices(tensor.shape(), modes, 6);
            let mut expected = tensor.view().into_owned();
            for (mode, matrix) in views(&all).into_iter().enumerate() {
                let mut one = vec![None; 5];
                one[mode] = matrix;
                expected = expected.project(&one).unwrap().into_owned();
            }
            assert_tensors_close(&tensor.project(&views(&all)).unwrap(), &expected);
        }
    }
}

#[test]
fn an_unfolding_serves_as_its_naive_matrix() {
    for tensor in cases() {
        for mode in 0..tensor.shape().len() {
            let a = unfold_in_memory_order(&tensor, mode);
            let unfolding = || Unfolding::new(tensor.view(), mode);
            let gram = times(a.transpose(), a.as_ref());
            assert_close(&unfolding().gram().unwrap(), &gram);
            let r = unfolding().triangular_factor();
            assert_close(&times(r.transpose(), r.as_ref()), &gram);
            assert_gram_of(&unfolding().into_slices(), &a);

            let fibres = unfolding().into_fibres();
            let rows = [a.nrows() - 1, 0, a.nrows() / 2];
            let listed = Mat::from_fn(a.ncols(), 3, |i, j| a[(rows[j], i)]);
            assert_close(&fibres.gram_columns(&rows), &times(a.as_ref(), listed.as_ref()));
            let x = Seed::new(2).gaussian(a.nrows(), 2);
            let image = times(a.as_ref(), times(a.transpose(), x.as_ref()).as_ref());
            assert_close(&fibres.gram_times(x.as_ref()), &image);
            let squares = fibres.squares();
            assert_close(
                &Mat::from_fn(squares.len(), 1, |row, _| squares[row]),
                &Mat::from_fn(a.nrows(), 1, |row, _| a.row(row).squared_norm_l2()),
            );
            for row in rows {
                let index = with(&unfolding().fibre_index(row), mode, 0);
                assert_eq!(tensor.get(&index), Some(a[(row, 0)]));
            }
        }
    }
}

#[test]
fn sketches_match_the_operators_matrix() {
    let stack = SparseStack::default();
    for tensor in cases() {
        for mode in 0..tensor.shape().len() {
            let a = unfold_in_memory_order(&tensor, mode);
            let operator = stack.operator(140, &[a.nrows() + 50], Seed::new(3)).unwrap();
            let s = operator.matrix().unwrap();
            let share = tensor.sketch_block(mode, &*operator, 37).unwrap();
            assert_close(&share, &times(s.subcols(37, a.nrows()), a.as_ref()));

            let whole = Unfolding::new(tensor.view(), mode).sketch(&stack, 140, Seed::new(3));
            let is_short = a.nrows() <= 140;
            let expected = if is_short { a } else { times(s.subcols(0, a.nrows()), a.as_ref()) };
            assert_close(&whole.unwrap(), &expected);
        }
    }
}

#[test]
fn contractions_match_sums_over_entries() {
    for tensor in cases() {
        let shape = tensor.shape();
        let probes: Vec<_> = shape.iter().map(|&n| Seed::new(n as u64).gaussian(35, n)).collect();
        for mode in 0..shape.len() {
            assert_close(&tensor.probe(mode, &probes).unwrap(), &probe(&tensor, mode, &probes));
            let other = gaussian(&with(&without(shape, mode), mode, 13), 4);
            let cross = times(unfold(&tensor, mode).transpose(), unfold(&other, mode).as_ref());
            assert_close(&tensor.cross(mode, &other), &cross);
        }
        for modes in [0b0000, 0b0010, 0b1111] {
            let factors = matrices(shape, modes, 4);
            let core = project(&gaussian(shape, 5), &factors);
            let transposed: Vec<_> =
                factors.iter().map(|x| x.as_ref().map(|x| x.transpose().to_owned())).collect();
            let difference = unfold(&tensor, 0) - unfold(&project(&core, &transposed), 0);
            let found = tensor.squared_distance(&core, &views(&factors)).unwrap();
            assert!((found / difference.squared_norm_l2() - 1.0).abs() < 1e-11);
        }
    }
}

#[test]
fn products_have_the_same_bits_on_any_threads() {
    let tensor = gaussian(&[70, 60, 65], 1);
    let matrices = matrices(tensor.shape(), 0b111, 20);
    assert_same_on_any_threads(|| tensor.project(&views(&matrices)).unwrap().into_values());
}

#[test]
fn empty_modes_and_a_single_mode_are_served() {
    for shape in [&[4][..], &[0], &[0, 3], &[3, 0, 2]] {
        let tensor = gaussian(shape, 1);
        for modes in 0..1 << shape.len() {
            let matrices = matrices(shape, modes, modes % 2);
            let found = tensor.project(&views(&matrices)).unwrap();
            assert_tensors_close(&found, &project(&tensor, &matrices));
        }
    }
    let operator = SparseStack::default().operator(4, &[6], Seed::new(0)).unwrap();
    for (mode, slices) in [3, 0, 2].into_iter().enumerate() {
        let share = gaussian(&[3, 0, 2], 1).sketch_block(mode, &*operator, 0).unwrap();
        assert_close(&share, &Mat::zeros(4, slices));
    }
}

#[test]
fn bad_arguments_are_refused() {
    assert_refused(DenseTensor::new(&[], vec![1.0]), "1 values do not make a tensor of shape []");
    assert_refused(DenseTensor::new(&[2, 2], vec![1.0; 3]), "3 values do not make");
    assert_refused(DenseTensor::new(&[1, 2], vec![1.0, f64::NAN]), "NaN at position [0, 1]");
    assert_refused(DenseTensor::from_fn(&[1 << 40, 1 << 40], |_| 0.0), "more than this machine");

    assert_refused(check_indices(&[4, 5], &[None]), "1 index lists for a tensor of order 2");
    assert_refused(check_indices(&[4], &[Some(&[4])]), "index 4 is outside mode 0");
    assert_refused(check_indices(&[4], &[Some(&[1, 2, 1])]), "index 1 of mode 0 is listed twice");

    let tensor = DenseTensor::new(&[4, 5, 6], vec![1.0; 120]).unwrap();
    assert_refuses_bad_matrices(|matrices| tensor.project(matrices));

    let operator = SparseStack::new(1).operator(1, &[30], Seed::new(0)).unwrap();
    assert_refused(tensor.sketch_block(3, &*operator, 0), "no mode 3");
    assert_refused(gaussian(&[4], 1).sketch_block(0, &*operator, 0), "at least 2 modes");
    assert_refused(tensor.sketch_block(0, &*operator, 1), "30 fibres from row 1 on reach past");
    assert_refused(tensor.sketch_block(0, &*operator, usize::MAX), "reach past");
    let signs = operator.matrix().unwrap();
    let huge = DenseTensor::from_fn(&[1, 30], |index| f64::MAX * signs[(0, index[1])]).unwrap();
    assert_refused(huge.sketch_block(0, &*operator, 0), "the sketch overflows");
}

#[test]
fn a_sketch_whose_operator_has_another_length_is_refused() {
    #[derive(Debug)]
    struct TooLong;
    impl Sketch for TooLong {
        fn name(&self) -> &str {
            "too long"
        }

        fn operator(
            &self,
            rows: usize,
            _: &[usize],
            seed: Seed,
        ) -> tid_dense::Result<Box<dyn Operator>> {
            SparseStack::default().operator(rows, &[31], seed)
        }
    }
    let unfolding = Unfolding::new(gaussian(&[30, 4], 1), 1);
    let refusal = unfolding.sketch(&TooLong, 10, Seed::new(1)).unwrap_err();
    assert!(refusal.to_string().contains("length 31, not 30"), "{refusal}");
}

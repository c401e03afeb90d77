//! Each format, through the `Tensor` trait, against sums over entries.

use tid_decomp::colselect::Gram;
use tid_decomp::*;

use crate::common::*;

fn cases() -> impl Iterator<Item = (AnyTensor, DenseTensor<'static>)> {
    let skewed = synthetic::counts(&[21, 30, 19, 6], 30_000, 1).unwrap().into();
    let wide = synthetic::decaying(&[9, 500, 4], 200, 2).unwrap().into();
    let long = synthetic::decaying(&[6, 5, 70], 450, 3).unwrap();
    let all = formats(&[20, 18, 17], 1).into_iter().chain(formats(&[7, 2, 40, 3], 2)).chain([
        skewed,
        wide,
        long.to_dense().unwrap().into(),
        long.into(),
    ]);
    all.map(|tensor| (dense(&tensor), tensor)).map(|(whole, tensor)| (tensor, whole))
}

/// A matrix for each mode in the set `modes`, with a row for every index.
fn matrices(shape: &[usize], modes: usize) -> Vec<Option<Mat<f64>>> {
    (0..shape.len())
        .map(|l| (modes >> l & 1 == 1).then(|| Seed::new(l as u64).gaussian(shape[l], 2 + l)))
        .collect()
}

fn on_support(tensor: &AnyTensor, mode: usize, a: MatRef<'_, f64>) -> Mat<f64> {
    tensor
        .support(mode)
        .map_or(a.to_owned(), |rows| Mat::from_fn(rows.len(), a.ncols(), |i, j| a[(rows[i], j)]))
}

fn aligned(tensor: &AnyTensor, matrices: &[Option<Mat<f64>>]) -> Vec<Option<Mat<f64>>> {
    matrices
        .iter()
        .enumerate()
        .map(|(mode, w)| Some(on_support(tensor, mode, w.as_ref()?.as_ref())))
        .collect()
}

fn views(matrices: &[Option<Mat<f64>>]) -> Vec<Option<MatRef<'_, f64>>> {
    matrices.iter().map(|w| w.as_ref().map(Mat::as_ref)).collect()
}

fn projected(whole: &DenseTensor<'static>, matrices: &[Option<Mat<f64>>]) -> DenseTensor<'static> {
    matrices.iter().enumerate().fold(whole.clone(), |tensor, (mode, w)| {
        w.as_ref().map_or(tensor.clone(), |w| times(&tensor, mode, w.transpose()))
    })
}

#[track_caller]
fn assert_close(found: &Mat<f64>, expected: &Mat<f64>) {
    assert!((found - expected).norm_l2() <= 1e-11 * expected.norm_l2());
}

#[test]
fn projections_and_gram_oracles_match_sums_over_entries() {
    for (tensor, whole) in cases() {
        for modes in [0b0000, 0b0001, 0b0110, 0b1101, 0b1011, 0b1111] {
            let all = matrices(whole.shape(), modes);
            let (weights, expected) = (aligned(&tensor, &all), projected(&whole, &all));
            assert!(
                distance(&dense(&tensor.project(&views(&weights)).unwrap()), &expected)
                    <= 1e-11 * expected.norm()
            );
            for mode in (0..all.len()).filter(|&mode| all[mode].is_none()) {
                let a = on_support(&tensor, mode, unfold(&expected, mode).transpose());
                let (k, source) =
                    (&a * a.transpose(), tensor.slices(mode, &views(&weights), 3).unwrap());
                assert_close(&source.gram_matrix(), &k);
                if let Some(oracle) = source.as_gram() {
                    let (x, diagonal) =
                        (Seed::new(9).gaussian(k.nrows(), 2), Gram::diagonal(oracle));
                    assert_close(&oracle.times(x.as_ref()), &(&k * &x));
                    assert_close(
                        &Mat::from_fn(k.nrows(), 1, |i, _| diagonal[i]),
                        &Mat::from_fn(k.nrows(), 1, |i, _| k[(i, i)]),
                    );
                }
            }
        }
    }
}

#[test]
fn inner_products_with_a_tucker_tensor_match_sums_over_entries() {
    for ((tensor, whole), modes) in
        cases().flat_map(|case| [0b1111, 0b0101, 0b0010].map(|modes| (case.clone(), modes)))
    {
        let lists: Vec<Vec<usize>> =
            whole.shape().iter().map(|&n| (0..n).rev().step_by(2).take(17).collect()).collect();
        let lists: Vec<_> = lists
            .iter()
            .enumerate()
            .map(|(l, list)| (modes >> l & 1 == 1).then_some(&list[..]))
            .collect();
        let core = tensor.subtensor(&lists).unwrap().to_any().unwrap();
        let all: Vec<_> = lists
            .iter()
            .zip(whole.shape())
            .map(|(list, &n)| Some(Seed::new(n as u64).gaussian(n, (*list)?.len())))
            .collect();
        let factors = aligned(&tensor, &all);
        for mode in (0..all.len()).filter(|&mode| all[mode].is_some()) {
            let mut others = all.clone();
            others[mode] = None;
            let cross =
                unfold(&projected(&whole, &others), mode).transpose() * unfold(&dense(&core), mode);
            assert_close(
                &tensor.cross(mode, &core, &views(&factors)).unwrap(),
                &on_support(&tensor, mode, cross.as_ref()),
            );
            let inner =
                (cross.transpose() * all[mode].as_ref().unwrap()).diagonal().column_vector().sum();
            assert!(
                (tensor.inner(&core, &views(&factors)).unwrap() - inner).abs()
                    <= 1e-10 * cross.norm_l2()
            );
        }
    }
}

#[test]
fn probes_match_sums_over_entries() {
    for ((tensor, whole), mode) in cases().flat_map(|case| [0, 2].map(|mode| (case.clone(), mode)))
    {
        let all: Vec<Mat<f64>> =
            whole.shape().iter().map(|&n| Seed::new(n as u64).gaussian(n, 35)).collect();
        let probes: Vec<Mat<f64>> = all
            .iter()
            .enumerate()
            .map(|(l, a)| on_support(&tensor, l, a.as_ref()).transpose().to_owned())
            .collect();
        let (rows, others): (_, Vec<_>) = (
            indices(&without(whole.shape(), mode)),
            (0..all.len()).filter(|&l| l != mode).collect(),
        );
        let kronecker = Mat::from_fn(rows.len(), 35, |row, r| {
            others.iter().zip(&rows[row]).map(|(&l, &i)| all[l][(i, r)]).product::<f64>()
        });
        let expected =
            on_support(&tensor, mode, (unfold(&whole, mode).transpose() * kronecker).as_ref());
        assert_close(&tensor.probe(mode, &probes).unwrap().transpose().to_owned(), &expected);
    }
}

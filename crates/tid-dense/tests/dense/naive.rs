//! Naive kernels that work entry by entry. The tests of tid-sparse and tid-cp use them too.

use tid_colselect::Source;
use tid_dense::{DenseTensor, Layout};
use tid_linalg::{Mat, MatRef, Result, Seed};

/// Every index of a shape, in lexicographic order.
pub fn indices(shape: &[usize]) -> Vec<Vec<usize>> {
    let Some((&last, leading)) = shape.split_last() else { return vec![Vec::new()] };
    let mut all = Vec::new();
    for prefix in indices(leading) {
        all.extend((0..last).map(|i| with(&prefix, leading.len(), i)));
    }
    all
}

pub fn with(index: &[usize], mode: usize, i: usize) -> Vec<usize> {
    [&index[..mode], &[i], &index[mode..]].concat()
}

pub fn without(index: &[usize], mode: usize) -> Vec<usize> {
    [&index[..mode], &index[mode + 1..]].concat()
}

/// The matrix with a column for each slice along `mode`, and the fibres in lexicographic order.
pub fn unfold(tensor: &DenseTensor<'_>, mode: usize) -> Mat<f64> {
    let rows = indices(&without(tensor.shape(), mode));
    let mut a = Mat::zeros(rows.len(), tensor.shape()[mode]);
    for (row, others) in rows.iter().enumerate() {
        let mut index = with(others, mode, 0);
        for i in 0..a.ncols() {
            index[mode] = i;
            a[(row, i)] = tensor.values()[offset(tensor, &index)];
        }
    }
    a
}

/// Where an entry lies in memory.
fn offset(tensor: &DenseTensor<'_>, index: &[usize]) -> usize {
    match tensor.layout() {
        Layout::RowMajor => flat(index, tensor.shape()),
        Layout::ColumnMajor => index.iter().zip(tensor.shape()).rfold(0, |at, (i, n)| at * n + i),
    }
}

/// a · b, by the product that tid-linalg tests.
pub fn times(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    tid_linalg::product(a, b)
}

/// T ×ₗ Wₗᵀ.
pub fn project(tensor: &DenseTensor<'_>, matrices: &[Option<Mat<f64>>]) -> DenseTensor<'static> {
    let mut product = tensor.clone().into_owned();
    for (mode, w) in matrices.iter().enumerate() {
        let Some(w) = w else { continue };
        let others = without(product.shape(), mode);
        let fibres = times(unfold(&product, mode).as_ref(), w.as_ref());
        let entry = |index: &[usize]| fibres[(flat(&without(index, mode), &others), index[mode])];
        product = DenseTensor::from_fn(&with(&others, mode, w.ncols()), entry).unwrap();
    }
    product
}

/// The place of an index in the lexicographic order.
pub fn flat(index: &[usize], shape: &[usize]) -> usize {
    index.iter().zip(shape).fold(0, |flat, (i, n)| flat * n + i)
}

/// Row r is the tensor contracted with row r of the probes of each mode but `mode`.
pub fn probe(tensor: &DenseTensor<'_>, mode: usize, probes: &[Mat<f64>]) -> Mat<f64> {
    let fibres = indices(&without(tensor.shape(), mode));
    let others = without(&Vec::from_iter(0..probes.len()), mode);
    let kronecker = Mat::from_fn(probes[0].nrows(), fibres.len(), |r, fibre| {
        others.iter().zip(&fibres[fibre]).map(|(&l, &i)| probes[l][(r, i)]).product::<f64>()
    });
    times(kronecker.as_ref(), unfold(tensor, mode).as_ref())
}

/// A Gaussian matrix for each mode whose bit is set in `modes`. That of mode l has `width + l` columns.
pub fn matrices(shape: &[usize], modes: usize, width: usize) -> Vec<Option<Mat<f64>>> {
    let mut matrices = vec![None; shape.len()];
    for (l, &size) in shape.iter().enumerate() {
        if modes >> l & 1 == 1 {
            matrices[l] = Some(Seed::new(l as u64).gaussian(size, width + l));
        }
    }
    matrices
}

pub fn views(matrices: &[Option<Mat<f64>>]) -> Vec<Option<MatRef<'_, f64>>> {
    matrices.iter().map(|w| w.as_ref().map(Mat::as_ref)).collect()
}

#[track_caller]
pub fn assert_close(found: &Mat<f64>, expected: &Mat<f64>) {
    assert_eq!(found.shape(), expected.shape());
    let distance = (found - expected).norm_l2();
    assert!(distance <= 1e-11 * expected.norm_l2(), "{distance} of {}", expected.norm_l2());
}

#[track_caller]
pub fn assert_tensors_close(found: &DenseTensor<'_>, expected: &DenseTensor<'_>) {
    assert_eq!(found.shape(), expected.shape());
    assert_close(&unfold(found, 0), &unfold(expected, 0));
}

/// Checks all that selection reads of `source` against AᵀA.
#[track_caller]
pub fn assert_gram_of(source: &Source<'_>, a: &Mat<f64>) {
    let k = times(a.transpose(), a.as_ref());
    let column = |values: Vec<f64>| Mat::from_fn(values.len(), 1, |i, _| values[i]);
    let x = Seed::new(9).gaussian(k.nrows(), 2);
    assert_close(&source.gram_matrix(), &k);
    assert_close(&source.gram_times(x.as_ref()), &times(k.as_ref(), x.as_ref()));
    assert_close(&column(source.squares()), &Mat::from_fn(k.nrows(), 1, |i, _| k[(i, i)]));
    if let Some(squares) = source.as_gram().and_then(|oracle| oracle.column_squares()) {
        let expected = k.col_iter().map(|column| column.squared_norm_l2()).collect();
        assert_close(&column(squares), &column(expected));
    }
}

/// Checks that a call failed with a message that holds `words`.
#[track_caller]
pub fn assert_refused<T>(result: Result<T>, words: &str) {
    match result {
        Ok(_) => panic!("no error, where one about {words:?} was expected"),
        Err(error) => assert!(error.to_string().contains(words), "{error}"),
    }
}

/// Checks that `call` refuses each kind of bad list of matrices for a tensor of shape [4, 5, 6].
#[track_caller]
pub fn assert_refuses_bad_matrices<T>(call: impl Fn(&[Option<MatRef<'_, f64>>]) -> Result<T>) {
    assert!(call(&[None, Some(Mat::ones(5, 2).as_ref()), None]).is_ok());
    assert_refused(
        call(&[None; 2]),
        "order 3 takes a matrix or None for each mode, not a list of 2",
    );
    assert_refused(call(&[None; 4]), "not a list of 4");
    assert_refused(call(&[None, Some(Mat::ones(2, 5).as_ref()), None]), "mode 1 has 2 rows");
    for (width, bad) in [(2, f64::NAN), (9, f64::NEG_INFINITY)] {
        let mut w = Mat::ones(6, width);
        w[(3, 1)] = bad;
        let words = format!("the matrix for mode 2 holds {bad} at position [3, 1]");
        assert_refused(call(&[None, None, Some(w.as_ref())]), &words);
    }
    let huge = Mat::full(5, 2, f64::MAX);
    assert_refused(call(&[None, Some(huge.as_ref()), None]), "overflows");
}

/// Checks that `work` gives the same on one thread and on three.
#[track_caller]
pub fn assert_same_on_any_threads<T: PartialEq + Send>(work: impl Fn() -> T + Sync) {
    let on = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    assert!(on(1).install(&work) == on(3).install(&work));
}

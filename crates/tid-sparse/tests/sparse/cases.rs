//! Sparse tensors to test on.

use tid_sparse::{Mat, MatRef, Seed, SparseTensor};

/// Normal values at `count` places, some of which coincide. Low indices are far likelier than high ones,
/// so that fibres and groups of every size occur, and slice 1 of each longer mode is empty.
pub fn skewed(shape: &[usize], count: usize, seed: u64) -> SparseTensor {
    let mut rng = Seed::new(seed).rng();
    let mut coordinate = |size: usize| match (rng.uniform().powi(2) * size as f64) as usize {
        1 if size > 5 => 0,
        i => i,
    };
    let coords = shape.iter().map(|&size| (0..count).map(|_| coordinate(size)).collect()).collect();
    SparseTensor::new::<usize>(shape, coords, Seed::new(seed).normals().take(count).collect())
        .unwrap()
}

/// Nearly full and nearly empty tensors, with long fibres and with short ones.
pub fn cases() -> Vec<SparseTensor> {
    vec![
        skewed(&[21, 30, 19, 6], 40_000, 1),
        skewed(&[40, 35, 150], 120_000, 2),
        skewed(&[60, 70, 50], 900, 3),
        skewed(&[7, 2, 40, 3], 300, 4),
        skewed(&[30, 20], 200, 5),
    ]
}

/// Tensors without entries, with an empty mode, and with modes of size 1.
pub fn degenerate() -> Vec<SparseTensor> {
    vec![skewed(&[3, 4, 2], 0, 1), skewed(&[3, 0, 2], 0, 1), skewed(&[1, 1, 1], 1, 1)]
}

/// The columns of `a` that stand for the support of `mode`.
pub fn on_support(tensor: &SparseTensor, mode: usize, a: MatRef<'_, f64>) -> Mat<f64> {
    let support = tensor.support(mode);
    Mat::from_fn(a.nrows(), support.len(), |i, j| a[(i, support[j])])
}

/// The rows of each matrix that stand for its mode's support.
pub fn on_supports(tensor: &SparseTensor, matrices: &[Option<Mat<f64>>]) -> Vec<Option<Mat<f64>>> {
    let cut = |mode, w: &Mat<f64>| on_support(tensor, mode, w.transpose()).transpose().to_owned();
    matrices.iter().enumerate().map(|(mode, w)| w.as_ref().map(|w| cut(mode, w))).collect()
}

//! Using what was read, as a program would. A call may fail, but not panic or give a value that is not finite.

use std::hint::black_box;

use tid_decomp::{AnyTensor, Decomposition, Factor, MatRef, Tensor};
use tid_io::ResultFile;

use crate::fixtures;

/// The most entries that are written out. More would be slow, and find nothing new.
const MOST_ENTRIES: f64 = 1e4;

/// Whether a dense tensor of this shape is cheap. An empty mode does not excuse the others.
pub fn is_small(shape: &[usize]) -> bool {
    shape.iter().map(|&size| size.max(1) as f64).product::<f64>() <= MOST_ENTRIES
}

pub fn assert_finite(values: &[f64]) {
    assert!(values.iter().all(|value| value.is_finite()), "{values:?}");
}

pub fn assert_finite_matrix(matrix: MatRef<'_, f64>) {
    assert!(matrix.nrows() == 0 || matrix.is_all_finite(), "{matrix:?}");
}

pub fn tensor(tensor: &AnyTensor) {
    if !is_small(tensor.shape()) {
        return;
    }
    // The norm of finite entries can overflow.
    if let Ok(norm) = tensor.norm() {
        assert!(norm >= 0.0, "the norm is {norm}");
    }
    if let Ok(dense) = tensor.to_dense() {
        assert_finite(dense.values());
    }
}

pub fn factor(factor: &Factor, size: usize) {
    for size in [0, 1, size.saturating_sub(1), size, size.saturating_add(1)] {
        if is_small(&[size, factor.rank()])
            && let Ok(matrix) = factor.to_matrix(size)
        {
            assert_eq!(matrix.shape(), (size, factor.rank()));
            assert_finite_matrix(matrix.as_ref());
        }
    }
}

pub fn decomposition(result: &Decomposition) {
    let shape = result.shape();
    black_box((result.stored_values(), result.known_accuracy().map(|error| error.to_string())));
    for (mode, &size) in shape.iter().enumerate() {
        black_box(result.choices(mode).count());
        if let Some(part) = result.factor(mode) {
            factor(part, size);
        }
    }
    let first = vec![0; shape.len()];
    let last = shape.iter().map(|size| size.saturating_sub(1)).collect();
    if is_small(&result.ranks()) {
        for index in [first, last] {
            if let Ok(value) = result.entry(&index) {
                assert_finite(&[value]);
            }
        }
    }
    if is_small(shape) && is_small(&result.ranks()) {
        multiply_out(result);
    }
}

fn multiply_out(result: &Decomposition) {
    for section in [result.reconstruct(), result.slice(0, 0), result.slice(1, 1)].iter().flatten() {
        assert_finite(section.values());
    }
    let reshaped = [result.clone().with_dense_core(), result.clone().with_pruned_core(1)];
    for core in reshaped.iter().flatten().filter_map(Decomposition::core) {
        tensor(core);
    }
    if let Some(input) = fixtures::tensors().iter().find(|input| input.shape() == result.shape())
        && let Ok(error) = result.error(input)
    {
        // The error of a result that is far from the tensor can overflow.
        assert!(error >= 0.0, "the error is {error}");
    }
}

/// What is written must open, and be written the same again.
pub fn round_trip(file: &ResultFile) -> tid_io::Result<()> {
    let bytes = file.to_bytes()?;
    let again = ResultFile::from_bytes(bytes.clone()).unwrap().to_bytes().unwrap();
    assert!(again == bytes, "the result changed on its way through a file");
    Ok(())
}

//! The rounding that multiplying out a core and its factors makes.

use tid_cp::CpTensor;
use tid_dense::{DenseTensor, Layout};
use tid_linalg::{Scalar, simd};
use tid_tensor::{AnyTensor, Factor, Tensor, map_modes};

/// For each mode, a number for each of its indices, or `None` for ones.
type Weights<'a> = [Option<&'a [f64]>];

/// About the norm of the rounding in core ×ₗ Xₗ, if the core is written out first. `norms` has those of the
/// factors' columns.
///
/// It is ε times the root of the sum of the squares of what is summed: each entry or term of the core, times
/// the norms of its columns.
pub(crate) fn rounding_of_product(core: &AnyTensor, norms: &Weights<'_>) -> f64 {
    let squares = match core {
        AnyTensor::Dense(dense) => squares_of_dense(dense, norms),
        AnyTensor::Complex(dense) => squares_of_dense(dense, norms),
        AnyTensor::Sparse(sparse) => {
            let entries = sparse.values().iter().zip(weights_of_entries(core, norms));
            entries.map(|(x, weight)| (x * weight).powi(2)).sum()
        }
        AnyTensor::Cp(terms) => squares_of_terms(terms, norms),
        _ => f64::INFINITY,
    };
    f64::EPSILON * squares.sqrt()
}

/// The same for these factors.
pub(crate) fn rounding_with_factors(core: &AnyTensor, factors: &[Option<Factor>]) -> f64 {
    let norms = map_modes(factors, |factor| {
        let squares = factor.squared_norms();
        squares.into_iter().map(f64::sqrt).collect::<Vec<_>>()
    });
    let norms: Vec<Option<&[f64]>> = norms.iter().map(Option::as_deref).collect();
    rounding_of_product(core, &norms)
}

/// Σ |entry × the weights at its index|².
fn squares_of_dense<T: Scalar>(dense: &DenseTensor<'_, T>, weights: &Weights<'_>) -> f64 {
    let mut modes: Vec<_> = dense.shape().iter().copied().zip(weights.to_vec()).collect();
    if dense.layout() == Layout::ColumnMajor {
        modes.reverse();
    }
    squares_of_block(dense.values(), &modes)
}

/// The same over a block. `modes` has the size and the weights of each mode,
/// from the slowest in memory to the fastest.
fn squares_of_block<T: Scalar>(values: &[T], modes: &[(usize, Option<&[f64]>)]) -> f64 {
    match modes {
        _ if values.is_empty() => 0.0,
        [] | [(_, None)] => simd::squares(values),
        [(_, Some(weights))] => values.iter().zip(*weights).map(|(&x, &w)| (x * w).square()).sum(),
        [(size, weights), faster @ ..] => {
            let mut sum = 0.0;
            for (i, slice) in values.chunks(values.len() / size).enumerate() {
                let weight = weights.map_or(1.0, |weights| weights[i]);
                sum += (weight * squares_of_block(slice, faster).sqrt()).powi(2);
            }
            sum
        }
    }
}

/// The same sum for each term on its own, added up.
fn squares_of_terms(terms: &CpTensor, weights: &Weights<'_>) -> f64 {
    let mut squares: Vec<f64> = terms.weights().iter().map(|w| w * w).collect();
    for (factor, weights) in terms.factors().into_iter().zip(weights) {
        let mut in_mode = vec![0.0; squares.len()];
        for (i, row) in factor.row_iter().enumerate() {
            let weight = weights.map_or(1.0, |weights| weights[i]);
            for (sum, x) in in_mode.iter_mut().zip(row.iter()) {
                *sum += (weight * x).powi(2);
            }
        }
        for (square, own) in squares.iter_mut().zip(in_mode) {
            *square *= own;
        }
    }
    squares.iter().sum()
}

/// For each stored entry, the product of its modes' weights at its index. A CP tensor counts as written out.
pub(crate) fn weights_of_entries(tensor: &AnyTensor, weights: &Weights<'_>) -> Vec<f64> {
    if let AnyTensor::Sparse(sparse) = tensor {
        let mut products = vec![1.0; sparse.nnz()];
        for (mode, own) in weights.iter().enumerate() {
            let Some(own) = own else { continue };
            for (product, i) in products.iter_mut().zip(sparse.coords(mode)) {
                *product *= own[i];
            }
        }
        return products;
    }
    let mut slowest_first: Vec<usize> = (0..weights.len()).collect();
    let layout = match tensor {
        AnyTensor::Dense(dense) => dense.layout(),
        AnyTensor::Complex(dense) => dense.layout(),
        _ => Layout::RowMajor,
    };
    if layout == Layout::ColumnMajor {
        slowest_first.reverse();
    }
    let mut products = vec![1.0];
    for mode in slowest_first {
        let ones = vec![1.0; tensor.shape()[mode]];
        let own = weights[mode].unwrap_or(&ones);
        products = products.iter().flat_map(|x| own.iter().map(move |w| x * w)).collect();
    }
    products
}

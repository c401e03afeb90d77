//! Warnings about a result that is right, but is unlikely to be what its user is after.

use tid_decomp::{AnyTensor, Decomposition, DenseTensor, Factor, Kind, Scalar, Tensor};
use tid_linalg::simd;
use tid_parse::{Labels, quoted};

/// A result that explains less than this share of the squared norm has an error above 0.97.
const ALMOST_NOTHING: f64 = 0.05;

/// The share of the squared norm from which one slice decides the error alone.
const NEARLY_ALL: f64 = 0.95;

/// Such a slice must also have this many times the squared norm of the average other one, since among two or
/// three slices a large share is nothing unusual.
const FAR_HEAVIER: f64 = 200.0;

/// The share that a slice must have in the result before the tensor is read to measure it.
const SUSPECT: f64 = 0.9;

/// The most work for a CP tensor's norm, which goes over all pairs of terms: a hundredth of a second.
const CP_NORM_WORK: f64 = 1e9;

/// The result with a warning if it explains almost nothing, and one for each slice that holds nearly all of
/// the tensor's norm. `is_table` says that the tensor was read from a table.
///
/// The tensor is read only for a slice that stands out in the result. Every process of a team makes this call.
#[doc(hidden)]
pub fn review(
    result: Decomposition,
    tensor: &dyn Tensor,
    labels: &Labels,
    is_table: bool,
) -> Decomposition {
    let mut warnings = result.warnings().to_vec();
    warnings.extend(explains_almost_nothing(&result));
    // A slice's share of the tensor says nothing of the scaled one, whose error is reported.
    let has_weights = (0..result.shape().len()).any(|mode| result.weights(mode).is_some());
    let is_changed = result.scaling().is_some() || result.join().is_some() || has_weights;
    // With a target, the tensor's own error is not what the user is after.
    let modes = if is_changed || result.prediction().is_some() { 0 } else { result.shape().len() };
    for mode in 0..modes {
        let Some(index) = suspect(&result, mode) else { continue };
        // A warning only comments on the result, which stands even if the share cannot be found.
        let Ok(Some(share)) = dominant_share(tensor, mode, index) else { continue };
        let label = labels.label(mode, index);
        let slice = label.map_or(index.to_string(), |label| quoted(&*label));
        let holds = format!(
            "holds nearly all of the norm ({:.1}% of its square), so the error says little about the rest",
            100.0 * share
        );
        // A wide table is dense, and every mode of its moment runs over its columns.
        if is_table && mode == 1 && tensor.support(mode).is_none() {
            let can_standardize = tensor.as_dense().is_some() || tensor.as_incomplete().is_some();
            let remedy = if can_standardize {
                "--standardize 1 weighs all columns alike, and --drop leaves one out"
            } else {
                "--drop leaves it out"
            };
            warnings.push(format!("column {slice} {holds}; {remedy}"));
        } else {
            warnings.push(format!("slice {slice} of {} {holds}", labels.describe(mode)));
        }
    }
    let steps = result.steps().to_vec();
    result.with_history(steps, warnings)
}

fn explains_almost_nothing(result: &Decomposition) -> Option<String> {
    /// An error that is above 1 by more than rounding has a warning of its own.
    const ROUNDING: f64 = 1e-6;
    let (error, what) = match result.prediction() {
        Some(prediction) => (prediction.error, "target's "),
        None => (result.known_accuracy()?.relative(), ""),
    };
    let share = 1.0 - error.powi(2);
    if !(-ROUNDING..ALMOST_NOTHING).contains(&share) {
        return None;
    }
    Some(format!(
        "the result explains almost nothing: {:.2}% of the {what}squared norm; a higher rank may explain more",
        100.0 * share.max(0.0)
    ))
}

/// The slice of a mode that the result alone suggests holds nearly all of the norm.
fn suspect(result: &Decomposition, mode: usize) -> Option<usize> {
    let support = result.core().and_then(|core| core.support(mode));
    let in_core = || slice_squares(result.core()?, mode);
    let Some(factor) = result.factor(mode) else {
        return Some(index_in(support, heaviest(&in_core()?)?));
    };
    if result.kind() == Kind::Sat {
        // The slice holds nearly all of the chosen fibres too.
        return Some(index_in(factor.rows(), heaviest(&row_squares(factor))?));
    }

    // The slice is chosen, or is a large multiple of a chosen one. Either way it has nearly all of the factor's
    // column that adds most to the approximation. Without a core to tell which that is, it is the first.
    let values = factor.real_or_moduli();
    let squares = in_core();
    let mut choice = 0;
    let mut most = 0.0;
    for (position, square) in squares.iter().flatten().enumerate() {
        let column = values.col_as_slice(index_in(support, position));
        let added = square * simd::dot(column, column);
        if added > most {
            most = added;
            choice = index_in(support, position);
        }
    }
    let chosen = *result.indices(mode).get(choice)?;
    let column: Vec<f64> = values.col_as_slice(choice).iter().map(|x| x * x).collect();
    let index = index_in(factor.rows(), heaviest(&column)?);
    let is_one_of_many =
        index == chosen && squares.is_some_and(|squares| heaviest(&squares).is_none());
    if is_one_of_many { None } else { Some(index) }
}

fn index_in(support: Option<&[usize]>, position: usize) -> usize {
    support.map_or(position, |support| support[position])
}

/// The position of the square that is most of the sum.
fn heaviest(squares: &[f64]) -> Option<usize> {
    let sum: f64 = squares.iter().sum();
    squares.iter().position(|&square| square > SUSPECT * sum)
}

/// The squared norms of the slices in a mode's support, up to a common factor. A CP core has no cheap ones.
fn slice_squares(core: &AnyTensor, mode: usize) -> Option<Vec<f64>> {
    match core {
        AnyTensor::Sparse(sparse) => Some(sparse.slice_squares(mode, sparse.largest())),
        AnyTensor::Dense(dense) => Some(dense_slice_squares(dense, mode)),
        AnyTensor::Complex(complex) => Some(dense_slice_squares(complex, mode)),
        _ => None,
    }
}

fn dense_slice_squares<T: Scalar>(dense: &DenseTensor<'_, T>, mode: usize) -> Vec<f64> {
    let scale = dense.largest().max(f64::MIN_POSITIVE).recip();
    let mut squares = vec![0.0; dense.shape()[mode]];
    for (slice, run) in dense.slice_runs(mode) {
        squares[slice] +=
            dense.values()[run].iter().map(|&value| (value * scale).square()).sum::<f64>();
    }
    squares
}

/// The squared norms of a factor's stored rows, up to a common factor.
fn row_squares(factor: &Factor) -> Vec<f64> {
    if let Some(sparse) = factor.sparse_values() {
        let scale = sparse.largest().max(f64::MIN_POSITIVE).recip();
        return sparse.map_values(|value| scale * value).row_squares();
    }
    let values = factor.real_or_moduli();
    let scale = values.norm_max().max(f64::MIN_POSITIVE).recip();
    let mut squares = vec![0.0; values.nrows()];
    for column in 0..values.ncols() {
        for (square, value) in squares.iter_mut().zip(values.col_as_slice(column)) {
            *square += (scale * value).powi(2);
        }
    }
    squares
}

/// A slice's share of the tensor's squared norm, if that is nearly all.
fn dominant_share(
    tensor: &dyn Tensor,
    mode: usize,
    index: usize,
) -> tid_decomp::Result<Option<f64>> {
    let slices = tensor.support(mode).map_or(tensor.shape()[mode], <[_]>::len);
    if slices < 2 || (tensor.costs().norm > CP_NORM_WORK && tensor.norm_of_terms()?.is_some()) {
        return Ok(None);
    }
    let mut lists = vec![None; tensor.shape().len()];
    lists[mode] = Some(std::slice::from_ref(&index));
    let share = (tensor.subtensor(&lists)?.norm()? / tensor.norm()?).powi(2);
    let average_other = (1.0 - share) / (slices - 1) as f64;
    let is_dominant = share >= NEARLY_ALL && share >= FAR_HEAVIER * average_other;
    Ok(if is_dominant && share.is_finite() { Some(share) } else { None })
}

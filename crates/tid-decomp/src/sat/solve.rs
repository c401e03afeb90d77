//! The least-squares core of a SatID.

use tid_linalg::range::{largest_in_matrix, times_power_of_two};
use tid_linalg::{Error, Mat, Result, column_squares, product, right_solve_upper, svd, thin_qr};

use crate::factor::{align, views};
use crate::tensor::used_size;
use crate::{AnyTensor, Decomposition, DenseTensor, Factor, Tensor};

/// Rounding in the core is magnified by the product of the factors' condition numbers. Up to this
/// product it is harmless; beyond, the entries that would do more harm than good are left out.
const HARMLESS: f64 = 1e9;
/// Up to this product, projecting on the pseudo-inverses in one step loses no digit that matters.
const BENIGN: f64 = 1e7;
/// The magnitudes between which a core keeps its digits.
const REPRESENTABLE: std::ops::Range<f64> = 1e-290..1e305;

/// The bytes that finding a core of these ranks takes.
pub(crate) fn core_bytes(tensor: &dyn Tensor, ranks: &[Option<usize>]) -> f64 {
    // The projection before and after each solve, and a batch of partial results.
    let sizes: Vec<usize> = ranks
        .iter()
        .enumerate()
        .map(|(mode, rank)| rank.unwrap_or(used_size(tensor, mode)))
        .collect();
    2.5 * tensor.projection_bytes(&sizes, &ranks.iter().map(Option::is_none).collect::<Vec<_>>())
}

/// An orthonormal basis of a factor's columns.
pub(crate) fn basis(factor: &Factor) -> Factor {
    factor.with_values(thin_qr(factor.values().as_ref().as_ref()).0)
}

/// A factor F as Q · M · diag(norms): Q is orthonormal and the columns of M have norm 1.
struct Frame {
    basis: Factor,
    /// (M · diag(norms))⁻ᵀ, which takes coordinates in Q to those in F.
    inverse: Mat<f64>,
    middle: Mat<f64>,
    norms: Vec<f64>,
    /// An upper bound on ‖M⁻¹‖.
    condition: f64,
    /// The singular values of M, if Q has been turned to its singular vectors.
    singular: Vec<f64>,
}

impl Frame {
    fn new(factor: &Factor) -> Self {
        let (q, upper) = thin_qr(factor.values().as_ref().as_ref());
        let (rank, norms) = (
            factor.rank(),
            column_squares(upper.as_ref()).into_iter().map(f64::sqrt).collect::<Vec<_>>(),
        );
        let middle = Mat::from_fn(rank, rank, |i, j| upper[(i, j)] / norms[j]);
        let mut inverse = Mat::identity(rank, rank);
        right_solve_upper(inverse.as_mut(), middle.as_ref());
        let condition = inverse.norm_l2();
        let inverse = Mat::from_fn(rank, rank, |i, j| inverse[(j, i)] / norms[j]);
        Self {
            basis: factor.with_values(q),
            inverse,
            middle,
            norms,
            condition,
            singular: Vec::new(),
        }
    }

    fn turn_to_singular_vectors(&mut self) -> Result<()> {
        let found = svd(self.middle.as_ref())?;
        self.basis = self
            .basis
            .with_values(product(self.basis.values().as_ref().as_ref(), found.u.as_ref()));
        let entry = |i, j| found.v[(j, i)] / found.values[i].max(f64::EPSILON) / self.norms[j];
        self.inverse = Mat::from_fn(self.norms.len(), self.norms.len(), entry);
        self.singular = found.values;
        Ok(())
    }
}

/// Gives the result the core T ×ᵢ Tᵢ⁺, through a QR factorization of each factor.
pub(super) fn add_core(result: &mut Decomposition, tensor: &dyn Tensor) -> Result<()> {
    let mut frames: Vec<Option<Frame>> =
        result.factors.iter().map(|factor| factor.as_ref().map(Frame::new)).collect();
    let condition: f64 = frames.iter().flatten().map(|frame| frame.condition).product();
    if condition <= BENIGN {
        let pseudo_inverse = |frame: &Frame| {
            frame.basis.with_values(product(
                frame.basis.values().as_ref().as_ref(),
                frame.inverse.as_ref(),
            ))
        };
        let inverses: Vec<_> =
            frames.iter().map(|frame| frame.as_ref().map(pseudo_inverse)).collect();
        result.accuracy = result.accuracy.filter(|known| known.relative() > 1e-4);
        set_core(result, tensor.project(&views(&align(&inverses, tensor)))?, 0);
        return Ok(());
    }
    let is_delicate = condition > HARMLESS;
    if is_delicate {
        frames.iter_mut().flatten().try_for_each(Frame::turn_to_singular_vectors)?;
    }
    let bases: Vec<Option<Factor>> =
        frames.iter().map(|frame| Some(frame.as_ref()?.basis.clone())).collect();
    let mut projected = tensor.project(&views(&align(&bases, tensor)))?;
    // A CP core needs no such care: each mode is solved on its own factor, and nothing multiplies up.
    if is_delicate && let AnyTensor::Dense(dense) = &projected {
        let strength = |index: &[usize]| {
            frames
                .iter()
                .zip(index)
                .filter_map(|(frame, &i)| Some(frame.as_ref()?.singular[i]))
                .product::<f64>()
        };
        let kept = |index: &[usize]| {
            if strength(index) > f64::EPSILON { dense.get(index).unwrap_or(0.0) } else { 0.0 }
        };
        projected = DenseTensor::from_fn(dense.shape(), kept)?.into();
    }
    let core = projected.times(
        &frames.iter().map(|frame| Some(frame.as_ref()?.inverse.as_ref())).collect::<Vec<_>>(),
    )?;
    result.accuracy = None;
    set_core(result, core, 0);
    Ok(())
}

/// Takes a result for 2^−exponent times a tensor to one for the tensor.
pub(super) fn restore_scale(mut result: Decomposition, exponent: i32) -> Result<Decomposition> {
    if exponent == 0 {
        return Ok(result);
    }
    result.factors = result
        .factors
        .into_iter()
        .map(|factor| factor.map(|factor| factor.scaled(exponent)))
        .collect();
    for (mode, factor) in result.compressed().filter(|(_, factor)| factor.rank() > 0) {
        if !largest_in_matrix("", factor.values().as_ref().as_ref())
            .is_ok_and(|largest| largest > 0.0)
        {
            return Err(Error::Numerical(format!(
                "the fibres of mode {mode}, of size about 2^{exponent}, are outside the range of f64"
            )));
        }
    }
    if let Some(core) = result.core.take() {
        let modes = result.compressed().count() as i32;
        set_core(&mut result, core, exponent * (1 - modes));
    }
    Ok(result)
}

/// Sets the core to 2^exponent times `core`, or warns that `f64` cannot hold that. The core scales
/// as the tensor to the power 1 − d.
fn set_core(result: &mut Decomposition, core: AnyTensor, exponent: i32) {
    let largest = match &core {
        AnyTensor::Dense(core) => times_power_of_two(core.largest(), exponent),
        AnyTensor::Sparse(core) => times_power_of_two(core.largest(), exponent),
        // Its scale is spread over its factors.
        AnyTensor::Cp(_) => times_power_of_two(1.0, exponent / result.shape.len() as i32),
    };
    if REPRESENTABLE.contains(&largest) || result.ranks().contains(&0) {
        result.core = Some(if exponent == 0 { core } else { core.scaled(exponent).into_owned() });
    } else {
        result.warnings.push("the core was left out: its entries are outside the range of f64; scale the tensor towards 1".into());
    }
}

//! The core of a SatID.
//!
//! Write each satellite as Tᵢ = UᵢΣᵢVᵢᴴNᵢ, where the diagonal Nᵢ holds the norms of its fibres. The
//! least-squares core is G ×ᵢ Nᵢ⁻¹VᵢΣᵢ⁻¹, with G = T ×ᵢ Uᵢᴴ. So an entry g of G is divided by s, the product of
//! one singular value of each mode. Where fibres are nearly dependent, s can be far below ε, and the core is
//! [damped](tid_linalg::damping). It then minimises ‖T − C ×ᵢ Tᵢ‖² + τ²‖C ×ᵢ Nᵢ‖².

use tid_cp::CpTensor;
use tid_dense::DenseTensor;
use tid_linalg::damping::{LEAST_DAMPING, Quotients, damped_inverse};
use tid_linalg::{Mat, Result, column_squares, parts, product, right_solve_upper, simd, svd};
use tid_sparse::SparseTensor;
use tid_tensor::{
    AnyTensor, Factor, Number, Tensor, magnitude, map_modes, multiplied, projected_on, views,
    with_numbers,
};

use super::approximation::Approximation;
use super::estimated_error::{Probes, probed_squares};
use super::precision::{
    ERROR_OVER_ROUNDING, MOST_ROUNDING, ROUGH_ERROR_OVER_ROUNDING, ROUNDING, ROUNDING_PER_TERM,
    TOLD_BY_CORE, WELL_CONDITIONED,
};
use super::rounding::{rounding_of_product, weights_of_entries};
use super::span::{Qr, spanning_qr};

/// What finding a CP core may do.
pub(crate) struct CorePlan {
    /// Whether its entries may be written out, which damping needs.
    pub may_write_out: bool,
    /// The probes that tell whether the error is large enough to hide the rounding.
    pub probes: Probes,
}

pub(crate) struct SolvedCore {
    pub core: AnyTensor,
    pub solution: Solution,
    /// The relative error, where finding the core has told it.
    pub error: Option<f64>,
}

impl SolvedCore {
    fn new(core: AnyTensor, solution: Solution) -> Self {
        Self { core, solution, error: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Solution {
    /// The least-squares core, whose rounding does not matter.
    LeastSquares,
    /// A damped core, which is at this distance from the projection on the satellites, relative to the norm
    /// of that projection.
    Damped { loss: f64 },
    /// A CP core that needed damping and was too large for it. It is accurate only as long as the satellites
    /// multiply its factors before its terms are summed.
    Fragile,
}

/// The core C that makes ‖T − C ×ᵢ Tᵢ‖ least in floating point. That of a CP tensor is in CP form.
pub(crate) fn least_squares_core(
    tensor: &dyn Tensor,
    satellites: &[Option<Factor>],
    plan: &CorePlan,
) -> Result<SolvedCore> {
    let is_complex = tensor.is_complex() || satellites.iter().flatten().any(Factor::is_complex);
    with_numbers!(is_complex, T => core_in::<T>(tensor, satellites, plan))
}

fn core_in<T: Number>(
    tensor: &dyn Tensor,
    satellites: &[Option<Factor>],
    plan: &CorePlan,
) -> Result<SolvedCore> {
    let frames = map_modes(satellites, Frame::<T>::new);
    let rounding = Rounding::new(tensor, &frames, plan)?;

    let condition: f64 = frames.iter().flatten().map(Frame::condition).product();
    if condition <= WELL_CONDITIONED {
        let inverses = map_modes(&frames, Frame::pseudo_inverse);
        let core = projected_on(tensor, &inverses)?;
        if rounding.is_harmless_in(&core)? {
            let error = error_of_projection(tensor, &core, &frames)?;
            return Ok(SolvedCore { core, solution: Solution::LeastSquares, error });
        }
    }

    let singular = frames.iter().map(|frame| frame.as_ref().map(Singular::new).transpose());
    let singular = singular.collect::<Result<Vec<_>>>()?;
    let bases = map_modes(&singular, |mode| mode.basis.clone());
    let projected = projected_on(tensor, &bases)?;
    let to_fibres = map_modes(&singular, |mode| mode.to_fibres.as_ref().to_owned());

    if !matches!(projected, AnyTensor::Cp(_)) {
        let damped = damped(&projected, &singular, rounding.negligible)?;
        let core = multiplied(&damped.entries, &views(&to_fibres))?;
        return Ok(SolvedCore::new(core, Solution::Damped { loss: damped.loss }));
    }
    // In CP form each mode is solved on its own factor, and no singular values multiply.
    let core = T::project(&projected, &views(&map_modes(&singular, Singular::inverse)))?;
    if rounding.is_harmless_in(&core)? {
        return Ok(SolvedCore::new(core, Solution::LeastSquares));
    }
    if !plan.may_write_out {
        return Ok(SolvedCore::new(core, Solution::Fragile));
    }
    let damped = damped(&projected, &singular, rounding.negligible)?;
    let terms = as_terms(&damped.entries.to_dense()?, &singular, f64::EPSILON * rounding.size)?;
    let core = T::project(&terms, &views(&to_fibres))?;
    Ok(SolvedCore::new(core, Solution::Damped { loss: damped.loss }))
}

/// √(1 − ‖G‖²/‖T‖²), where G = C ×ᵢ MᵢNᵢ is the dense core in orthonormal bases; `None` if too few of its digits are left.
fn error_of_projection<T: Number>(
    tensor: &dyn Tensor,
    core: &AnyTensor,
    frames: &[Option<Frame<T>>],
) -> Result<Option<f64>> {
    if !matches!(core, AnyTensor::Dense(_) | AnyTensor::Complex(_))
        || tensor.norm_of_terms()?.is_some()
    {
        return Ok(None);
    }
    let triangles = map_modes(frames, |frame| {
        Mat::from_fn(frame.norms.len(), frame.norms.len(), |j, i| {
            frame.middle[(i, j)] * frame.norms[j]
        })
    });
    let kept = multiplied(core, &views(&triangles))?.norm()? / tensor.norm()?;
    let error = (1.0 - kept * kept).sqrt();
    Ok((error > TOLD_BY_CORE).then_some(error))
}

/// A satellite as Q·M·N: Q is orthonormal, the columns of M have the norm 1, and N is diagonal.
struct Frame<T> {
    basis: Factor,
    middle: Mat<T>,
    norms: Vec<f64>,
    /// M⁻¹, if M is square, and so triangular.
    inverse: Option<Mat<T>>,
}

impl<T: Number> Frame<T> {
    fn new(satellite: &Factor) -> Self {
        let Qr { q, r } = spanning_qr(satellite.matrix::<T>().as_ref().as_ref());
        let norms: Vec<f64> = column_squares(r.as_ref())
            .into_iter()
            .map(|square| square.sqrt().max(f64::MIN_POSITIVE))
            .collect();
        let middle = Mat::from_fn(r.nrows(), r.ncols(), |i, j| r[(i, j)] / norms[j]);
        let inverse = (middle.nrows() == middle.ncols()).then(|| {
            let mut inverse = Mat::identity(middle.nrows(), middle.ncols());
            right_solve_upper(inverse.as_mut(), middle.as_ref());
            inverse
        });
        Self { basis: satellite.with_values(q), middle, norms, inverse }
    }

    /// An upper bound on ‖M⁻¹‖.
    fn condition(&self) -> f64 {
        match &self.inverse {
            Some(inverse) if inverse.is_all_finite() => inverse.norm_l2(),
            _ => f64::INFINITY,
        }
    }

    /// The adjoint pseudo-inverse Q·M⁻ᴴ·N⁻¹ of a satellite whose condition is finite.
    fn pseudo_inverse(&self) -> Factor {
        let entry = |i, j: usize| {
            self.inverse.as_ref().map_or(T::ZERO, |m| m[(j, i)].conj()) / self.norms[j]
        };
        let small = Mat::from_fn(self.middle.nrows(), self.middle.ncols(), entry);
        self.basis.with_values(product(self.basis.matrix::<T>().as_ref().as_ref(), small.as_ref()))
    }
}

/// A satellite as U·Σ·Vᴴ·N.
struct Singular<T> {
    /// U.
    basis: Factor,
    values: Vec<f64>,
    /// Vᵀ·N⁻¹.
    to_fibres: Mat<T>,
}

impl<T: Number> Singular<T> {
    fn new(frame: &Frame<T>) -> Result<Self> {
        let found = svd(frame.middle.as_ref())?;
        let basis = product(frame.basis.matrix::<T>().as_ref().as_ref(), found.u.as_ref());
        let entry = |i, j: usize| found.v[(j, i)] / frame.norms[j];
        let to_fibres = Mat::from_fn(found.values.len(), frame.norms.len(), entry);
        Ok(Self { basis: frame.basis.with_values(basis), values: found.values, to_fibres })
    }

    /// Σ⁻¹·Vᵀ·N⁻¹, damped in this mode alone.
    fn inverse(&self) -> Mat<T> {
        let entry =
            |i: usize, j| self.to_fibres[(i, j)] * damped_inverse(self.values[i], LEAST_DAMPING);
        Mat::from_fn(self.to_fibres.nrows(), self.to_fibres.ncols(), entry)
    }
}

/// Judges the rounding that multiplying a core out would make.
struct Rounding<'a, T> {
    tensor: &'a dyn Tensor,
    frames: &'a [Option<Frame<T>>],
    probes: &'a Probes,
    /// The size to which the tensor's own rounding is in proportion.
    size: f64,
    /// Rounding of this norm matters to nobody.
    negligible: f64,
}

impl<'a, T> Rounding<'a, T> {
    fn new(
        tensor: &'a dyn Tensor,
        frames: &'a [Option<Frame<T>>],
        plan: &'a CorePlan,
    ) -> Result<Self> {
        let size = magnitude(tensor)?;
        Ok(Self { tensor, frames, probes: &plan.probes, size, negligible: ROUNDING * size })
    }

    /// Whether the rounding is negligible. Damping changes the terms of a CP core, so for that it is
    /// enough if the error hides the rounding.
    fn is_harmless_in(&self, core: &AnyTensor) -> Result<bool> {
        let norms: Vec<Option<&[f64]>> =
            self.frames.iter().map(|frame| Some(&frame.as_ref()?.norms[..])).collect();
        let rounding = rounding_of_product(core, &norms);
        if rounding <= self.negligible {
            return Ok(true);
        }
        if !matches!(core, AnyTensor::Cp(_)) || self.tensor.costs().probe.is_infinite() {
            return Ok(false);
        }
        let bases = map_modes(self.frames, |frame| frame.basis.clone());
        let projection = Approximation { tensor: self.tensor, factors: &bases, core: None };
        let squares = probed_squares(&projection, self.probes)?.misfits;
        let error = (squares.iter().sum::<f64>() / squares.len() as f64).sqrt();
        Ok(ROUGH_ERROR_OVER_ROUNDING * rounding <= error && rounding <= MOST_ROUNDING * self.size)
    }
}

struct Damped {
    /// g·s/(s² + τ²) for each entry g of G. It is sparse if G is, and otherwise dense.
    entries: AnyTensor,
    /// The share of G's norm that damping has left out.
    loss: f64,
}

/// Divides each entry of G by its s, with as little damping as will do.
fn damped<T: Number>(
    projected: &AnyTensor,
    singular: &[Option<Singular<T>>],
    negligible: f64,
) -> Result<Damped> {
    let values: Vec<Option<&[f64]>> =
        singular.iter().map(|mode| Some(&mode.as_ref()?.values[..])).collect();
    // The entries of a sparse core are damped as a list.
    let dense = match projected {
        AnyTensor::Sparse(sparse) => {
            T::into_dense(DenseTensor::new(&[sparse.nnz()], sparse.values().to_vec())?.into())?
        }
        other => T::to_dense(other)?,
    };
    let entries = dense.values();
    let norm = simd::squares(entries).sqrt();
    let strengths = weights_of_entries(projected, &values);
    let above_one =
        map_modes(singular, |mode| mode.values.iter().map(|s| s.max(1.0)).collect::<Vec<_>>());
    let above_one: Vec<Option<&[f64]>> = above_one.iter().map(Option::as_deref).collect();
    let growths = weights_of_entries(projected, &above_one);

    let rounding_per_term =
        if matches!(projected, AnyTensor::Cp(_)) { ROUNDING_PER_TERM } else { 0.0 };
    let plain = Quotients {
        entries,
        strengths: &strengths,
        growths: &growths,
        rounding_per_term,
        loss_over_rounding: ERROR_OVER_ROUNDING,
    };
    let found = plain.damped(negligible);
    let loss = found.loss / norm.max(f64::MIN_POSITIVE);
    let quotients = found.quotients;
    let entries = match projected {
        AnyTensor::Sparse(sparse) => {
            let coords = (0..singular.len()).map(|mode| sparse.coords(mode).collect()).collect();
            SparseTensor::new(sparse.shape(), coords, parts(&quotients).to_vec())?.into()
        }
        _ => T::into_any(DenseTensor::of_values(dense.shape(), quotients, dense.layout())?),
    };
    Ok(Damped { entries, loss })
}

/// A damped core in CP form: a term for each fibre along its longest mode, less those that add at most
/// `negligible` to the approximation. In the approximation these terms are orthogonal, so they never cancel.
fn as_terms<T>(
    core: &DenseTensor<'_>,
    singular: &[Option<Singular<T>>],
    negligible: f64,
) -> Result<CpTensor> {
    let shape = core.shape();
    let longest = (0..shape.len()).max_by_key(|&mode| shape[mode]).unwrap_or(0);
    let strength = |mode: usize, i: usize| singular[mode].as_ref().map_or(1.0, |own| own.values[i]);

    let mut kept: Vec<Term> = Vec::new();
    for number in 0..core.values().len() / shape[longest].max(1) {
        let mut index = vec![0; shape.len()];
        let mut rest = number;
        for mode in (0..shape.len()).filter(|&mode| mode != longest) {
            index[mode] = rest % shape[mode];
            rest /= shape[mode];
        }
        let mut fibre = Vec::new();
        let mut added = 0.0;
        for i in 0..shape[longest] {
            index[longest] = i;
            let entry = core.get(&index).unwrap_or(0.0);
            let s: f64 = index.iter().enumerate().map(|(mode, &i)| strength(mode, i)).product();
            fibre.push(entry);
            added += (entry * s).powi(2);
        }
        if added.sqrt() > negligible {
            kept.push(Term { head: index, fibre });
        }
    }

    // Summed from the smallest up, the terms lose least to rounding when the core is written out.
    kept.sort_by_cached_key(|term| simd::squares(&term.fibre).to_bits());
    let factor = |mode: usize| {
        Mat::from_fn(shape[mode], kept.len(), |i, t| {
            if mode == longest { kept[t].fibre[i] } else { f64::from(kept[t].head[mode] == i) }
        })
    };
    let factors: Vec<Mat<f64>> = (0..shape.len()).map(factor).collect();
    CpTensor::new(&factors.iter().map(Mat::as_ref).collect::<Vec<_>>(), None)
}

/// A fibre of a core, and its index in the other modes.
struct Term {
    head: Vec<usize>,
    fibre: Vec<f64>,
}

//! Exact errors.

use tid_linalg::{Result, gram};
use tid_sparse::SparseTensor;
use tid_tensor::{
    AnyTensor, Factor, Number, Tensor, align, entries_on, map_modes, multiplied, views,
    with_numbers,
};

use super::approximation::Approximation;
use super::precision::RESOLUTION;
use super::span::spanning_qr;
use crate::result::reconstruct::section_of;

/// A relative error, as far as rounding lets it be known.
pub(crate) enum Exact {
    Resolved(f64),
    /// The error is lost in rounding, and is below this.
    Below(f64),
}

/// ‖T − T̂‖ / ‖T‖, by the format's own way, or else from ‖T‖² − 2⟨T, T̂⟩ + ‖T̂‖².
///
/// `core` is that of the approximation, or its projection if it has none.
pub(crate) fn error_in_closed_form(of: &Approximation<'_>, core: &AnyTensor) -> Result<Exact> {
    let own = of.tensor.norm()?.powi(2);
    let by_format = with_numbers!(of.is_complex(), T => T::squared_distance(of.tensor, core, &views(&align(of.factors, of.tensor)))?);
    if let Some(distance) = by_format {
        return Ok(Exact::Resolved(relative(distance, own)));
    }
    let products = match core {
        _ if of.core.is_none() => Products::of_projection(core)?,
        AnyTensor::Sparse(entries) => Products::with_sparse_core(of, core, entries)?,
        _ => Products::in_orthonormal_bases(of, core)?,
    };
    let distance = own - 2.0 * products.cross + products.square;
    let own_terms = of.tensor.norm_of_terms()?.unwrap_or(0.0).powi(2);
    let floor = RESOLUTION * own.max(own_terms).max(products.summed);
    if distance > floor && (own > RESOLUTION * own_terms || own_terms == 0.0) {
        Ok(Exact::Resolved(relative(distance, own)))
    } else {
        Ok(Exact::Below(relative(2.0 * floor, own)))
    }
}

/// √(distance / own), where zero approximates zero without error.
fn relative(distance: f64, own: f64) -> f64 {
    if distance == 0.0 { 0.0 } else { (distance / own).sqrt() }
}

struct Products {
    /// ⟨T, T̂⟩.
    cross: f64,
    /// ‖T̂‖².
    square: f64,
    /// The sum of the squares of what may cancel in ‖T̂‖².
    summed: f64,
}

impl Products {
    fn of_projection(core: &AnyTensor) -> Result<Self> {
        let square = core.norm()?.powi(2);
        Ok(Self { cross: square, square, summed: squared_terms(core)? })
    }

    /// The core stays sparse, and meets the factors' Gram matrices.
    fn with_sparse_core(
        of: &Approximation<'_>,
        core: &AnyTensor,
        entries: &SparseTensor,
    ) -> Result<Self> {
        let mut terms: Vec<f64> = entries.values().iter().map(|x| x * x).collect();
        for (mode, factor) in of.factors.iter().enumerate() {
            let Some(factor) = factor else { continue };
            let squares = factor.squared_norms();
            for (term, i) in terms.iter_mut().zip(entries.coords(mode)) {
                *term *= squares[i];
            }
        }
        Ok(Self {
            cross: of.tensor.inner(core, &views(&align(of.factors, of.tensor)))?,
            square: square_with_sparse_core(of, core)?,
            summed: terms.iter().sum(),
        })
    }

    /// In orthonormal bases, ill-conditioned factors do their cancelling before anything is squared.
    fn in_orthonormal_bases(of: &Approximation<'_>, core: &AnyTensor) -> Result<Self> {
        let mut bases = vec![None; of.factors.len()];
        let mut triangles = vec![None; of.factors.len()];
        for (mode, factor) in of.factors.iter().enumerate() {
            let Some(factor) = factor else { continue };
            let qr = spanning_qr(factor.values().as_ref().as_ref());
            bases[mode] = Some(factor.with_values(qr.q));
            triangles[mode] = Some(qr.r.transpose().to_owned());
        }
        let turned = multiplied(core, &views(&triangles))?;
        Ok(Self {
            cross: of.tensor.inner(&turned, &views(&align(&bases, of.tensor)))?,
            square: turned.norm()?.powi(2),
            summed: squared_terms(&turned)?,
        })
    }
}

/// ‖T̂‖², from the core and the factors' Gram matrices.
pub(crate) fn square_with_sparse_core(of: &Approximation<'_>, core: &AnyTensor) -> Result<f64> {
    let grams =
        map_modes(of.factors, |factor| Factor::of_matrix(gram(factor.values().as_ref().as_ref())));
    core.inner(core, &views(&align(&grams, core)))
}

fn squared_terms(tensor: &AnyTensor) -> Result<f64> {
    Ok(tensor.norm_of_terms()?.unwrap_or(0.0).powi(2))
}

/// How a tensor is cut for a comparison entry by entry.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slabs {
    pub mode: usize,
    /// The slices of that mode in one slab.
    pub thickness: usize,
}

/// ‖T − T̂‖ / ‖T‖ from the differences themselves, which resolves it down to rounding.
///
/// `live` has the approximation's [`live_indices`](Approximation::live_indices).
pub(crate) fn error_by_entries(
    of: &Approximation<'_>,
    core: &AnyTensor,
    live: &[Vec<usize>],
    slabs: Slabs,
) -> Result<f64> {
    let mut indices: Vec<Option<&[usize]>> = live.iter().map(|list| Some(&list[..])).collect();
    let mut distance = 0.0;
    let mut own = 0.0;
    for slab in live[slabs.mode].chunks(slabs.thickness) {
        indices[slabs.mode] = Some(slab);
        let entries = entries_on(of.tensor, &indices)?.into_dense()?;
        let approximated = section_of::<f64>(core, of.factors, of.tensor.shape(), &indices)?;
        let approximated = approximated.to_layout(entries.layout());
        for (x, y) in entries.values().iter().zip(approximated.values()) {
            distance += (x - y).powi(2);
            own += x * x;
        }
    }
    Ok(relative(distance, own))
}

//! The trait that a tensor format implements.

use tid_colselect::Source;
use tid_dense::DenseTensor;
use tid_linalg::{Error, Mat, MatRef, Result, c64, select_rows};
use tid_sparse::SparseTensor;

use super::abilities::{Fibres, Probing, Sketching};
use super::any::AnyTensor;
use super::incomplete::Incomplete;
use super::requests::{FibrePool, FibreRequest, FibreSample, SketchRequest};
use crate::costs::work::{Costs, Routes, Storage, entries, longest_first};
use crate::matrices::Matrices;
use crate::slice_scales::SliceScales;

/// A tensor format.
///
/// | Methods | Implement them for |
/// |---|---|
/// | The five required ones | CoreID on the exact route, with its error and refinement |
/// | The three that announce [abilities](crate::abilities) | Sketches, SatID and estimated errors |
/// | [`storage`](Self::storage) to [`is_concurrent`](Self::is_concurrent) | A format that is dense or sparse, or has empty slices, extreme or cancelling numbers, or shared state |
/// | [`to_any`](Self::to_any) to [`projection_bytes`](Self::projection_bytes) | Speed and precision. Their defaults are right for any format |
///
/// The last six methods call the abilities, and need no implementing. A format that overrides one has
/// that ability too.
///
/// The decompositions call all of them with arguments that are already checked. Work is counted in
/// floating-point operations at the rate of a matrix product. T ×ₗ Wₗᵀ stands for the tensor multiplied
/// in each mode l that has a matrix Wₗ, so that the mode's size becomes the number of columns of Wₗ.
pub trait Tensor: Send + Sync {
    /// The size of each mode.
    fn shape(&self) -> &[usize];

    /// The Frobenius norm.
    fn norm(&self) -> Result<f64>;

    /// The tensor on the listed indices of each mode, in the order listed; `None` keeps a mode whole.
    fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<Box<dyn Tensor>>;

    /// T ×ₗ Wₗᵀ, in the built-in format that suits it.
    fn project(&self, matrices: &Matrices<'_>) -> Result<AnyTensor>;

    /// The matrix whose columns are the slices along `mode` of T ×ₗ Wₗᵀ, as a Gram oracle or in any
    /// form with the same Gram matrix. About `picks` of them will be chosen. `mode` has no weight.
    fn slices(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Result<Source<'_>>;

    // The abilities.

    /// `Some(self)`, if the format can sketch its slices.
    fn as_sketching(&self) -> Option<&dyn Sketching> {
        None
    }

    /// `Some(self)`, if the format can hand out fibres.
    fn as_fibres(&self) -> Option<&dyn Fibres> {
        None
    }

    /// `Some(self)`, if the format can be probed for an estimate of an error.
    fn as_probing(&self) -> Option<&dyn Probing> {
        None
    }

    // Facts about the tensor.

    /// How the entries are held.
    fn storage(&self) -> Storage {
        Storage::Other
    }

    /// The ascending indices of the slices of `mode` that may be nonzero; `None` for all. Only these
    /// have rows and columns in the matrices of the other methods.
    fn support(&self, _mode: usize) -> Option<&[usize]> {
        None
    }

    /// If fourth powers of the entries could leave the range of `f64`: a tensor whose entries are near 1,
    /// and the exponent e such that 2ᵉ times it is this one.
    fn rescaled(&self) -> Option<(Box<dyn Tensor>, i32)> {
        None
    }

    /// If the tensor is a sum of terms that may cancel: the root of the sum of their squared norms.
    /// Rounding is in proportion to that, and not to the norm of the sum.
    fn norm_of_terms(&self) -> Result<Option<f64>> {
        Ok(None)
    }

    /// Whether several calls, to it or to its oracles, may run at once. If not, they come one at a time
    /// and in an order that depends on their results alone.
    fn is_concurrent(&self) -> bool {
        true
    }

    /// A view, if the tensor is dense and in memory.
    #[doc(hidden)]
    fn as_dense(&self) -> Option<DenseTensor<'_>> {
        None
    }

    /// The tensor, if it is complex. The methods that take or give matrices then refuse, and those of `Number` serve.
    #[doc(hidden)]
    fn as_complex(&self) -> Option<&DenseTensor<'_, c64>> {
        None
    }

    #[doc(hidden)]
    fn is_complex(&self) -> bool {
        self.as_complex().is_some()
    }

    /// The tensor, if it is sparse and in memory.
    #[doc(hidden)]
    fn as_sparse(&self) -> Option<&SparseTensor> {
        None
    }

    /// The tensor, if it has missing entries.
    #[doc(hidden)]
    fn as_incomplete(&self) -> Option<&Incomplete> {
        None
    }

    /// The tensor with its slices multiplied by these numbers.
    #[doc(hidden)]
    fn with_slices_scaled(&self, _by: &SliceScales) -> Result<Box<dyn Tensor>> {
        Err(Error::Unsupported(
            "weights are for a dense or sparse tensor in memory, and not for a CP, moment or streamed one".into(),
        ))
    }

    // Faster or more precise ways than through the five required methods.

    /// The tensor in a built-in format, as the core of a result is kept.
    fn to_any(&self) -> Result<AnyTensor> {
        self.project(&vec![None; self.shape().len()])
    }

    /// Every mode, in the order in which CoreID does best to process them, if about `picks` slices are
    /// kept in each. By default the longest goes first, since that shrinks the tensor most.
    fn mode_order(&self, _picks: usize) -> Vec<usize> {
        longest_first(&used_shape(self))
    }

    /// The matrix of [`slices`](Self::slices) with its entries at hand, which resolves residuals down
    /// to rounding; `None` if it is out of reach. With `compress`, an orthogonal transform of it will do.
    fn explicit_slices(
        &self,
        _mode: usize,
        _weights: &Matrices<'_>,
        _compress: bool,
    ) -> Result<Option<Source<'_>>> {
        Ok(None)
    }

    /// The tensor on the listed slices of `mode`, times Wᵀ in that mode, if forming it costs no more than the
    /// subtensor does. CoreID then applies each weight once, and not again in every later mode.
    #[doc(hidden)]
    fn project_slices(
        &self,
        _mode: usize,
        _slices: &[usize],
        _weight: MatRef<'_, f64>,
    ) -> Result<Option<Box<dyn Tensor>>> {
        Ok(None)
    }

    /// The inner products of the slices along `mode` with those of `core` times the other modes'
    /// factors. A factor has a column for each index of the core.
    fn cross(&self, mode: usize, core: &AnyTensor, factors: &Matrices<'_>) -> Result<Mat<f64>> {
        cross_by_projection(self, mode, core, factors)
    }

    /// ⟨T, core ×ₗ Xₗ⟩.
    fn inner(&self, core: &AnyTensor, factors: &Matrices<'_>) -> Result<f64> {
        self.project(factors)?.inner_with(core)
    }

    /// ‖T − core ×ₗ Xₗ‖² free of cancellation, if the format can afford it.
    fn squared_distance(&self, _core: &AnyTensor, _factors: &Matrices<'_>) -> Result<Option<f64>> {
        Ok(None)
    }

    /// The work of [`inner`](Self::inner) and [`norm`](Self::norm), or without a core, of
    /// [`project`](Self::project) and the norms.
    fn error_work(&self, _core: Option<&AnyTensor>, _factors: &Matrices<'_>) -> f64 {
        0.0
    }

    /// Roughly the number of fibres along `mode` that are not zero, if the format stores only those.
    #[doc(hidden)]
    fn stored_fibres(&self, _mode: usize) -> Option<f64> {
        None
    }

    /// The bytes of a result of [`project`](Self::project) of this shape, in which the modes that
    /// `whole` marks have no matrix.
    fn projection_bytes(&self, shape: &[usize], _whole: &[bool]) -> f64 {
        8.0 * entries(shape)
    }

    // Calls of the abilities.

    /// [`Sketching::sketch`], or [`Error::Unsupported`] without that ability.
    fn sketch(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        request: &SketchRequest,
    ) -> Result<Mat<f64>> {
        match self.as_sketching() {
            Some(ability) => ability.sketch(mode, weights, request),
            None => Err(Error::Unsupported("this tensor format has no sketched route".into())),
        }
    }

    /// [`Sketching::routes`], or without that ability, costs that favour the exact route.
    fn routes(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes {
        match self.as_sketching() {
            Some(ability) => ability.routes(mode, weights, picks),
            None => Routes::always_exact(picks),
        }
    }

    /// [`Fibres::fibre_pool`], or [`Error::Unsupported`] without that ability.
    fn fibre_pool(&self, mode: usize, request: &FibreRequest<'_>) -> Result<FibrePool<'_>> {
        match self.as_fibres() {
            Some(ability) => ability.fibre_pool(mode, request),
            None => Err(Error::Unsupported("this tensor format does not serve SatID".into())),
        }
    }

    /// [`Fibres::sample_fibres`], or `None` without that ability.
    fn sample_fibres(
        &self,
        mode: usize,
        power: f64,
        request: &FibreRequest<'_>,
    ) -> Result<Option<FibreSample>> {
        match self.as_fibres() {
            Some(ability) => ability.sample_fibres(mode, power, request),
            None => Ok(None),
        }
    }

    /// [`Probing::probe`], or [`Error::Unsupported`] without that ability.
    fn probe(&self, mode: usize, probes: &[Mat<f64>]) -> Result<Mat<f64>> {
        match self.as_probing() {
            Some(ability) => ability.probe(mode, probes),
            None => Err(Error::Unsupported("this tensor format cannot estimate an error".into())),
        }
    }

    /// [`Probing::costs`], or without that ability, costs that favour the exact error.
    fn costs(&self) -> Costs {
        self.as_probing().map_or_else(Costs::default, Probing::costs)
    }
}

/// The number of slices of `mode` that matrices have rows for.
pub fn used_size(tensor: &(impl Tensor + ?Sized), mode: usize) -> usize {
    tensor.support(mode).map_or(tensor.shape()[mode], <[_]>::len)
}

/// That number for each mode.
pub fn used_shape(tensor: &(impl Tensor + ?Sized)) -> Vec<usize> {
    (0..tensor.shape().len()).map(|mode| used_size(tensor, mode)).collect()
}

/// The size to which the tensor's own rounding is in proportion.
pub fn magnitude(tensor: &dyn Tensor) -> Result<f64> {
    match tensor.norm_of_terms()? {
        Some(norm) => Ok(norm),
        None => tensor.norm(),
    }
}

/// A subtensor in a built-in format. That of a dense tensor is copied only once.
pub fn entries_on(tensor: &dyn Tensor, indices: &[Option<&[usize]>]) -> Result<AnyTensor> {
    match (tensor.as_dense(), tensor.as_complex()) {
        (Some(dense), _) => Ok(dense.subtensor(indices)?.into()),
        (_, Some(complex)) => Ok(complex.subtensor(indices)?.into()),
        _ => tensor.subtensor(indices)?.to_any(),
    }
}

/// [`Tensor::cross`] through the tensor's projection on the other modes.
pub(crate) fn cross_by_projection(
    tensor: &(impl Tensor + ?Sized),
    mode: usize,
    core: &AnyTensor,
    factors: &Matrices<'_>,
) -> Result<Mat<f64>> {
    let mut others = factors.to_vec();
    others[mode] = None;
    let products = tensor.project(&others)?.cross_with(mode, core)?;
    Ok(match tensor.support(mode) {
        Some(support) => select_rows(products.as_ref(), support),
        None => products,
    })
}

//! What the decompositions need of a tensor format.

use std::sync::Arc;

use tid_colselect::Source;
use tid_linalg::{Error, Mat, MatRef, Result, Seed};
use tid_sketch::Sketch;

use crate::AnyTensor;

/// A matrix or none for each mode. A matrix has a row for each slice in the mode's
/// [`support`](Tensor::support).
pub type Matrices<'a> = [Option<MatRef<'a, f64>>];

/// A tensor format.
///
/// Five methods are enough for CoreID on the exact route, with its error and refinement. The others
/// add sketching, SatID and speed. The decompositions call them with arguments that are already
/// checked. Work is counted in floating-point operations at the rate of a matrix product.
///
/// T ×ₗ Wₗᵀ stands for the tensor multiplied in each mode l that has a matrix Wₗ, so that the mode's
/// size becomes the number of columns of Wₗ.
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

    /// The ascending indices of the slices of `mode` that may be nonzero; `None` for all. Only these
    /// have rows and columns in the matrices of the other methods.
    fn support(&self, _mode: usize) -> Option<&[usize]> {
        None
    }

    /// Every mode, in the order in which CoreID does best to process them, if about `picks` slices are
    /// kept in each. By default the longest goes first, since that shrinks the tensor most.
    fn mode_order(&self, _picks: usize) -> Vec<usize> {
        crate::costs::longest_first(
            &(0..self.shape().len()).map(|mode| used_size(self, mode)).collect::<Vec<_>>(),
        )
    }

    /// The tensor in a built-in format, as the core of a result is kept.
    fn to_any(&self) -> Result<AnyTensor> {
        self.project(&vec![None; self.shape().len()])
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

    /// A sketch of the matrix of [`slices`](Self::slices).
    fn sketch(
        &self,
        _mode: usize,
        _weights: &Matrices<'_>,
        _request: &SketchRequest,
    ) -> Result<Mat<f64>> {
        Err(Error::Unsupported("this tensor format has no sketched route".into()))
    }

    /// What it costs to pick `picks` slices on each route.
    fn routes(&self, _mode: usize, _weights: &Matrices<'_>, picks: usize) -> Routes {
        Routes::new(0.0, f64::INFINITY, 16 * picks)
    }

    /// The inner products of the slices along `mode` with those of `core` times the other modes'
    /// factors. A factor has a column for each index of the core.
    fn cross(&self, mode: usize, core: &AnyTensor, factors: &Matrices<'_>) -> Result<Mat<f64>> {
        crate::formats::cross_by_projection(self, mode, core, factors)
    }

    /// ⟨T, core ×ₗ Xₗ⟩.
    fn inner(&self, core: &AnyTensor, factors: &Matrices<'_>) -> Result<f64> {
        self.project(factors)?.inner_with(core)
    }

    /// The work of [`inner`](Self::inner) and [`norm`](Self::norm), or without a core, of
    /// [`project`](Self::project) and the norms.
    fn error_work(&self, _core: Option<&AnyTensor>, _factors: &Matrices<'_>) -> f64 {
        0.0
    }

    /// ‖T − core ×ₗ Xₗ‖² free of cancellation, if the format can afford it.
    fn squared_distance(&self, _core: &AnyTensor, _factors: &Matrices<'_>) -> Result<Option<f64>> {
        Ok(None)
    }

    /// The matrix whose row r is the tensor contracted with row r of each mode's probes, but for
    /// `mode`. Errors are estimated from it.
    fn probe(&self, _mode: usize, _probes: &[Mat<f64>]) -> Result<Mat<f64>> {
        Err(Error::Unsupported("this tensor format cannot estimate an error".into()))
    }

    /// What the plain operations cost.
    fn costs(&self) -> Costs {
        Costs::default()
    }

    /// The bytes of a result of [`project`](Self::project) of this shape, in which the modes that
    /// `whole` marks have no matrix.
    fn projection_bytes(&self, shape: &[usize], _whole: &[bool]) -> f64 {
        8.0 * shape.iter().map(|&n| n as f64).product::<f64>()
    }

    /// The fibres along `mode` that SatID chooses from.
    fn fibre_pool(&self, _mode: usize, _request: &FibreRequest<'_>) -> Result<FibrePool<'_>> {
        Err(Error::Unsupported("this tensor format does not serve SatID".into()))
    }

    /// Fibres along `mode` drawn one index at a time, with probability in proportion to their
    /// residual's norm to this power; `None` if the format has no such sampler.
    fn sample_fibres(
        &self,
        _mode: usize,
        _power: f64,
        _request: &FibreRequest<'_>,
    ) -> Result<Option<FibreSample>> {
        Ok(None)
    }

    /// If fourth powers of the entries could leave the range of `f64`: a tensor of moderate entries,
    /// and the exponent e such that 2ᵉ times it is this one.
    fn rescaled(&self) -> Option<(Box<dyn Tensor>, i32)> {
        None
    }

    /// Whether several calls, to it or to its oracles, may run at once. If not, they come one at a time
    /// and in an order that depends on their results alone.
    fn is_concurrent(&self) -> bool {
        true
    }
}

/// The number of slices of `mode` that matrices have rows for.
pub(crate) fn used_size(tensor: &(impl Tensor + ?Sized), mode: usize) -> usize {
    tensor.support(mode).map_or(tensor.shape()[mode], <[_]>::len)
}

/// A list with something for each of `order` modes, of which only `mode` has it.
pub(crate) fn only<T: Copy>(order: usize, mode: usize, item: T) -> Vec<Option<T>> {
    (0..order).map(|other| (other == mode).then_some(item)).collect()
}

/// The sketch that a format is asked for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SketchRequest {
    /// The sketch that the user named; without one the format chooses.
    pub sketch: Option<Arc<dyn Sketch>>,
    /// The rows of the result: the paper's m₁.
    pub rows: usize,
    /// The paper's m₂ and m₃ for a sparse tensor, if the user gave them.
    pub inner_rows: Option<(usize, usize)>,
    /// The seed of the operators.
    pub seed: Seed,
}

/// The costs of the exact and the sketched route for one mode.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Routes {
    /// The work of the exact route.
    pub exact: f64,
    /// The work of the sketched route.
    pub sketched: f64,
    /// The rows that the sketch should have.
    pub rows: usize,
    /// Whether the sketch is so small that coefficients should then be fitted to the data.
    pub refit: bool,
}

impl Routes {
    /// These works, for a sketch of `rows` rows without a refit.
    pub fn new(exact: f64, sketched: f64, rows: usize) -> Self {
        Self { exact, sketched, rows, refit: false }
    }

    /// The same with a refit.
    pub fn with_refit(self) -> Self {
        Self { refit: true, ..self }
    }

    /// The same with this work for the exact route, which is infinite where that cannot be taken.
    #[doc(hidden)]
    pub fn with_exact(self, exact: f64) -> Self {
        Self { exact, ..self }
    }
}

/// The work of a format's plain operations.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Costs {
    /// Of the norm.
    pub norm: f64,
    /// Of writing out one entry.
    pub entry: f64,
    /// Of one row of [`Tensor::probe`]; infinite, as by default, if errors are never to be estimated.
    pub probe: f64,
}

impl Default for Costs {
    fn default() -> Self {
        Self { norm: 0.0, entry: 0.0, probe: f64::INFINITY }
    }
}

/// What SatID wants of a mode.
#[non_exhaustive]
pub struct FibreRequest<'a> {
    /// About how many fibres will be kept.
    pub picks: usize,
    /// The sketch for marginal scores; `None` if they must be exact.
    pub sketch: Option<SketchRequest>,
    /// The seed of the draws.
    pub seed: Seed,
    /// Whether another fibre is wanted, given how many are kept and a way to find the relative error
    /// that they leave. Its errors are to be passed on.
    #[expect(clippy::type_complexity, reason = "an alias would hide the signature")]
    pub wants_more: &'a dyn Fn(usize, &mut dyn FnMut() -> Result<f64>) -> Result<bool>,
}

/// Fibres to choose from.
pub struct FibrePool<'a> {
    pub(crate) fibres: Source<'a>,
    pub(crate) index: Box<dyn Fn(usize) -> Vec<usize> + Send + Sync + 'a>,
    pub(crate) complete: bool,
    pub(crate) work: (f64, f64),
}

impl<'a> FibrePool<'a> {
    /// A pool of fibres, the columns of a dense or sparse matrix, each with its index in the other modes.
    /// It is `complete` if every nonzero fibre is there, and they are in the order of their indices.
    pub fn new(fibres: impl Into<Source<'a>>, indices: Vec<Vec<usize>>, complete: bool) -> Self {
        let fibres = fibres.into();
        let (rows, columns) = fibres.as_columns().map_or((0, 0), |matrix| matrix.dims());
        let size = rows as f64 * columns as f64;
        let work = (tid_linalg::blocks::STREAMED * size, 3.0 * size * rows.min(columns) as f64);
        Self { fibres, index: Box::new(move |j| indices[j].clone()), complete, work }
    }

    /// The work of a pass over the fibres and of their first nuclear scores, if not those of a dense matrix.
    #[doc(hidden)]
    pub fn with_work(self, work: (f64, f64)) -> Self {
        Self { work, ..self }
    }

    /// The fibres, as columns.
    #[doc(hidden)]
    pub fn fibres(&self) -> &Source<'a> {
        &self.fibres
    }

    /// The index, in the other modes, of the fibre in this column.
    ///
    /// # Panics
    /// If there is no such column.
    #[doc(hidden)]
    pub fn index(&self, column: usize) -> Vec<usize> {
        (self.index)(column)
    }
}

/// Fibres that a sampler drew.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FibreSample {
    /// Their indices in the other modes.
    pub indices: Vec<Vec<usize>>,
    /// Their values, as columns; `None` if the sampler gave up, and selection must go on from a
    /// [`FibrePool`] that is complete and sorted by index.
    pub fibres: Option<Mat<f64>>,
}

impl FibreSample {
    /// A finished sample.
    pub fn new(indices: Vec<Vec<usize>>, fibres: Mat<f64>) -> Self {
        Self { indices, fibres: Some(fibres) }
    }
}

//! Estimating the missing entries of a dense tensor T by a Tucker model M.
//!
//! Each round fits M to a working tensor W, and then sets W = M + ω·P(T − M), where P keeps the known entries. With
//! ω = 1 that refills the gaps from the model. A larger ω makes up for the share of the residual that is not seen,
//! and saves most rounds where much is missing. W is then T plus noise, which M would fit if its rank is higher than
//! the data's. So M's weak directions are shrunk.

use tid_dense::DenseTensor;
use tid_linalg::blocks::STREAMED;
use tid_linalg::faer::concat;
use tid_linalg::{Mat, Result, Seed, blocks, product, simd, symmetric_eigen, thin_qr};
use tid_tensor::{
    AnyTensor, Factor, Factors, Projections, Tensor, align, map_modes, multiplied, only, views,
};

/// The entries that one task refills.
const RUN: usize = 1 << 11;

/// M = core ×ₗ Uₗ, with orthonormal Uₗ.
#[derive(Clone)]
pub struct Model {
    pub bases: Factors,
    core: AnyTensor,
}

impl Model {
    /// The projection of a tensor on these bases.
    pub fn projecting(tensor: &dyn Tensor, bases: Factors) -> Result<Self> {
        Ok(Self { core: tensor.project(&views(&align(&bases, tensor)))?, bases })
    }

    /// The model after a step of subspace iteration in each mode of `order`, from these bases.
    pub fn fitted(
        mut projections: Projections<'_>,
        order: &[usize],
        mut bases: Factors,
    ) -> Result<Self> {
        let mut core = None;
        for &mode in order {
            let Some(old) = bases[mode].take() else { continue };
            let partial = projections.for_step(mode, &bases)?;
            let others =
                partial.tensor.project(&views(&align(&partial.factors, partial.tensor)))?;
            let along = |basis: &Mat<f64>| others.project(&only(bases.len(), mode, basis.as_ref()));
            let (basis, _) = thin_qr(others.cross_with(mode, &along(&old.values())?)?.as_ref());
            if order.last() == Some(&mode) {
                core = Some(along(&basis)?);
            }
            bases[mode] = Some(Factor::of_matrix(basis));
        }
        match core {
            Some(core) => Ok(Self { bases, core }),
            None => Self::projecting(projections.whole(), bases),
        }
    }

    /// Shrinks each direction by the share of its square that noise of this `variance` in each entry of W could
    /// explain, and drops those with less than the `least` share of the squared norm. Returns the greatest share that
    /// is left of a mode's weakest direction.
    pub fn shrink(&mut self, variance: f64, least: f64) -> Result<f64> {
        let ranks = self.core.shape().to_vec();
        let lengths = map_modes(&self.bases, |basis| basis.values().nrows());
        let mut filters = vec![None; ranks.len()];
        let mut weakest: f64 = 0.0;
        // The two modes of a matrix have the same directions.
        let is_matrix = ranks.len() == 2;
        for mode in 0..if is_matrix { 1 } else { ranks.len() } {
            let Some(length) = lengths[mode] else { continue };
            let other_ranks = ranks.iter().product::<usize>() / ranks[mode];
            let width = lengths[1].filter(|_| is_matrix).unwrap_or(other_ranks);
            // The largest squared singular value of a matrix of noise.
            let edge = variance * ((length as f64).sqrt() + (width as f64).sqrt()).powi(2);
            let (squares, v) = symmetric_eigen(self.core.cross_with(mode, &self.core)?.as_ref())?;
            let rounding = (f64::EPSILON * squares[0]).max(f64::MIN_POSITIVE);
            let edge = edge.max(least * squares.iter().sum::<f64>());
            let kept = |j: usize| (1.0 - edge / squares[j].max(rounding)).max(0.0);
            let shrunk = Mat::from_fn(v.nrows(), v.ncols(), |i, j| v[(i, j)] * kept(j));
            filters[mode] = Some(product(shrunk.as_ref(), v.transpose()));
            if ranks[mode] < length {
                weakest = weakest.max(kept(ranks[mode] - 1));
            }
        }
        self.core = self.core.project(&views(&filters))?;
        Ok(weakest)
    }

    /// Every entry.
    pub fn entries(&self) -> Result<DenseTensor<'static>> {
        let transposed = map_modes(&self.bases, |basis| basis.values().transpose().to_owned());
        multiplied(&self.core, &views(&transposed))?.into_dense()
    }
}

/// An orthonormal basis of `rank` vectors of this `length`: those of `basis`, and random ones.
pub(crate) fn widened(basis: Option<&Factor>, length: usize, rank: usize, seed: Seed) -> Factor {
    let old = basis.map_or(Mat::zeros(length, 0), |basis| basis.values().into_owned());
    if old.ncols() >= rank {
        return Factor::of_matrix(old);
    }
    let new = seed.gaussian(length, rank - old.ncols());
    Factor::of_matrix(thin_qr(concat![[old, new]].as_ref()).0)
}

/// The rounds of a completion. The numbers of its tensor are far from the ends of the range of `f64`.
pub(crate) struct Completion<'a> {
    tensor: &'a DenseTensor<'a>,
    is_known: &'a [bool],
    /// W. Where an entry is not known, it holds the last model's.
    pub working: DenseTensor<'static>,
    /// ω of the next round, and of W.
    step: f64,
    last_step: f64,
    /// ‖P(T − M)‖².
    pub misfit: f64,
}

impl<'a> Completion<'a> {
    /// The state for M = 0.
    pub fn new(tensor: &'a DenseTensor<'a>, is_known: &'a [bool]) -> Result<Self> {
        let known = is_known.iter().filter(|&&is_known| is_known).count();
        let step = is_known.len() as f64 / known.max(1) as f64;
        let zeros = vec![0.0; is_known.len()];
        let working = DenseTensor::with_layout(tensor.shape(), zeros, tensor.layout())?;
        let misfit = f64::INFINITY;
        let mut start = Self { tensor, is_known, working, step, last_step: step, misfit };
        start.add_residual();
        Ok(start)
    }

    /// The variance of the noise in W, if the last model has this relative `error` on entries that it has not seen.
    /// The `norm` is that of the known entries.
    pub fn noise(&self, error: f64, norm: f64) -> f64 {
        (self.last_step * error * norm).powi(2) / self.is_known.len() as f64
    }

    /// Takes in a new model.
    pub fn refill(&mut self, model: &Model) -> Result<()> {
        // The old W is freed first.
        self.working = DenseTensor::new(&[0], Vec::new())?;
        self.working = model.entries()?.into_layout(self.tensor.layout());
        self.add_residual();
        Ok(())
    }

    /// W ← W + ω·P(T − W), where W is a model.
    fn add_residual(&mut self) {
        let Self { tensor, is_known, step, .. } = *self;
        let mut runs: Vec<_> =
            self.working.values_mut().chunks_mut(RUN).map(|run| (run, 0.0)).collect();
        blocks::fill_chunks(&mut runs, 1, STREAMED * is_known.len() as f64, |number, one| {
            let (run, squares) = &mut one[0];
            let start = number * RUN;
            *squares = add_residual(run, &tensor.values()[start..], &is_known[start..], step);
        });
        let misfit = runs.iter().map(|(_, squares)| squares).sum();
        self.last_step = step;
        // Where gaps are uneven, a long step overshoots. With ω = 1 the misfit cannot rise.
        if misfit > self.misfit {
            self.step = step.sqrt();
        }
        self.misfit = misfit;
    }
}

/// model ← model + step · P(values − model). Returns the squared norm of that residual.
fn add_residual(model: &mut [f64], values: &[f64], is_known: &[bool], step: f64) -> f64 {
    simd::dispatch(
        #[inline(always)]
        || {
            let mut residual = [0.0; RUN];
            let residual = &mut residual[..model.len()];
            let entries = model.iter().zip(values).zip(is_known);
            for (out, ((own, value), &is_known)) in residual.iter_mut().zip(entries) {
                *out = f64::from(is_known) * (value - own);
            }
            simd::axpy(model, step, residual);
            simd::dot(residual, residual)
        },
    )
}

/// ‖T − T̂‖ / ‖T‖ over the entries at these `offsets` of T; `None` if T is zero there and T̂ is not.
pub fn error_at(
    tensor: &DenseTensor<'_>,
    approximation: &DenseTensor<'_>,
    offsets: impl Iterator<Item = usize>,
) -> Option<f64> {
    let approximation = approximation.to_layout(tensor.layout());
    let unit = tensor.largest().max(f64::MIN_POSITIVE).recip();
    let mut distance = 0.0;
    let mut own = 0.0;
    for offset in offsets {
        let value = unit * tensor.values()[offset];
        distance += (value - unit * approximation.values()[offset]).powi(2);
        own += value * value;
    }
    let error = if distance == 0.0 { 0.0 } else { (distance / own).sqrt() };
    error.is_finite().then_some(error)
}

//! Errors estimated from random probes.
//!
//! A probe is a Kronecker product of random vectors over all modes but the longest, which is left open. Its
//! contraction with T − T̂ is a vector whose squared norm has the mean ‖T − T̂‖². The difference is taken before
//! anything is squared, so the estimate holds down to rounding.
//!
//! Most of its variance comes from a few directions in which the tensor is large, such as that of a mean. A few *scouts*
//! find them, and the vectors are then ±1 along each. That leaves the mean as it is.

use std::sync::Arc;

use tid_linalg::{
    Mat, MatRef, Result, Seed, add_product_parallel, inner, product, row_squares, svd,
};
use tid_sketch::Sketch;
use tid_tensor::{Tensor, rows_at};

use super::approximation::Approximation;
use crate::result::accuracy::Accuracy;

/// The resamples of the bootstrap, which leave 25 in each tail of a 95% interval.
const RESAMPLES: usize = 1000;

/// The probes of an estimate.
pub(crate) struct Probes {
    /// Its rows are the random vectors of a mode.
    pub sketch: Arc<dyn Sketch>,
    pub seed: Seed,
    pub count: usize,
    /// So many are drawn at a time.
    pub batch: usize,
    /// The further probes that find the leading directions of each mode. The vectors must be spherical if there are any.
    pub scouts: usize,
    /// Whether the longest mode is contracted too, as in the paper's estimator.
    pub contracts_every_mode: bool,
}

/// For each probe, a number whose mean is ‖T − T̂‖², and one whose mean is ‖T‖².
#[derive(Default)]
pub(crate) struct ProbedSquares {
    pub misfits: Vec<f64>,
    pub norms: Vec<f64>,
}

/// Contracts the tensor and its difference from the approximation with each probe.
pub(crate) fn probed_squares(of: &Approximation<'_>, probes: &Probes) -> Result<ProbedSquares> {
    let live = of.live_indices();
    let open = (0..live.len()).max_by_key(|&mode| live[mode].len()).unwrap_or(0);
    let mut leading = Vec::new();
    for mode in (0..live.len()).filter(|&mode| mode != open && probes.scouts > 0) {
        leading.push((mode, leading_directions(of, probes, &live, mode)?));
    }
    let mut squares = ProbedSquares::default();
    for number in 0..probes.count.div_ceil(probes.batch) {
        let seed = probes.seed.child(number as u64);
        let mut batch = Batch::draw(probes, probes.batch, seed, &live, open)?;
        for (mode, directions) in &leading {
            make_signs_along(&mut batch.vectors[*mode], directions.as_ref());
        }
        let own = batch.contract(of.tensor, &batch.vectors, &live)?;
        let misfit = &own - batch.contract_approximation(of, &live)?;
        squares.misfits.extend(batch.squares(&misfit, probes));
        squares.norms.extend(batch.squares(&own, probes));
    }
    Ok(squares)
}

/// Orthonormal columns, the first of which are near the leading singular vectors of T̂ in this mode. What one mode loses, it
/// loses mostly along those of the others.
fn leading_directions(
    of: &Approximation<'_>,
    probes: &Probes,
    live: &[Vec<usize>],
    mode: usize,
) -> Result<Mat<f64>> {
    let seed = probes.seed.child(u64::MAX - mode as u64);
    let scouts = Batch::draw(probes, probes.scouts, seed, live, mode)?;
    let fibres = scouts.contract_approximation(of, live)?;
    if !fibres.is_all_finite() {
        return Ok(Mat::zeros(fibres.ncols(), 0));
    }
    Ok(svd(fibres.as_ref())?.v)
}

/// Replaces each row's component along each of the orthonormal `directions` by its sign.
fn make_signs_along(vectors: &mut Mat<f64>, directions: MatRef<'_, f64>) {
    let along = product(vectors.as_ref(), directions);
    let change = |r: usize, j: usize| along[(r, j)].signum() - along[(r, j)];
    let changes = Mat::from_fn(along.nrows(), along.ncols(), change);
    add_product_parallel(vectors.as_mut(), 1.0, changes.as_ref(), directions.transpose());
}

/// Some probes.
struct Batch {
    /// For each mode, a row for each probe and a column for each live index.
    vectors: Vec<Mat<f64>>,
    open: usize,
}

impl Batch {
    fn draw(
        probes: &Probes,
        count: usize,
        seed: Seed,
        live: &[Vec<usize>],
        open: usize,
    ) -> Result<Self> {
        let mut vectors = Vec::new();
        for (mode, indices) in live.iter().enumerate() {
            let seed = seed.child(mode as u64);
            let is_contracted = mode != open || probes.contracts_every_mode;
            let length = if is_contracted { indices.len() } else { 0 };
            let rows = probes.sketch.operator(count, &[length], seed)?.matrix()?;
            vectors.push(rows * (count as f64).sqrt());
        }
        Ok(Self { vectors, open })
    }

    /// The square of each probe's contraction.
    fn squares(&self, contracted: &Mat<f64>, probes: &Probes) -> Vec<f64> {
        if !probes.contracts_every_mode {
            return row_squares(contracted.as_ref());
        }
        let last = &self.vectors[self.open];
        (0..probes.batch)
            .map(|r| {
                inner(contracted.subrows(r, 1).transpose(), last.subrows(r, 1).transpose()).powi(2)
            })
            .collect()
    }

    /// [`Tensor::probe`], for vectors and with a result whose columns are the listed indices.
    fn contract(
        &self,
        tensor: &dyn Tensor,
        vectors: &[Mat<f64>],
        indices: &[Vec<usize>],
    ) -> Result<Mat<f64>> {
        let on_support = |mode: usize| match tensor.support(mode) {
            Some(support) if mode != self.open => {
                columns_at(&vectors[mode], &indices[mode], support)
            }
            _ => vectors[mode].clone(),
        };
        let vectors: Vec<Mat<f64>> = (0..vectors.len()).map(on_support).collect();
        let contracted = tensor.probe(self.open, &vectors)?;
        Ok(match tensor.support(self.open) {
            Some(support) if support != indices[self.open] => {
                columns_at(&contracted, support, &indices[self.open])
            }
            _ => contracted,
        })
    }

    /// The same of core ×ₗ Xₗ: the vectors meet the factors, and then the core.
    fn contract_approximation(
        &self,
        of: &Approximation<'_>,
        live: &[Vec<usize>],
    ) -> Result<Mat<f64>> {
        let modes = 0..live.len();
        let factor =
            |mode: usize| Some(of.factors[mode].as_ref()?.rows_at(live[mode].iter().copied()));
        let factors: Vec<Option<Mat<f64>>> = modes.clone().map(factor).collect();
        let forward = |a: &Mat<f64>, mode: usize| times(a, factors[mode].as_ref().map(Mat::as_ref));
        let back = |a: &Mat<f64>, mode: usize| times(a, factors[mode].as_ref().map(Mat::transpose));

        let inner: Vec<Mat<f64>> =
            modes.clone().map(|mode| forward(&self.vectors[mode], mode)).collect();
        let in_core = match of.core {
            Some(core) => {
                let indices_in_core = |mode: usize| match &factors[mode] {
                    Some(factor) => (0..factor.ncols()).collect(),
                    None => live[mode].clone(),
                };
                self.contract(core, &inner, &modes.map(indices_in_core).collect::<Vec<_>>())?
            }
            // The core is T ×ₗ Xₗᵀ, so the vectors go back through the factors to the tensor.
            None => {
                let projected: Vec<Mat<f64>> = modes.map(|mode| back(&inner[mode], mode)).collect();
                forward(&self.contract(of.tensor, &projected, live)?, self.open)
            }
        };
        Ok(back(&in_core, self.open))
    }
}

/// a·b. A whole mode has no b, and the open mode no columns of a.
fn times(a: &Mat<f64>, b: Option<MatRef<'_, f64>>) -> Mat<f64> {
    match b {
        Some(b) if a.ncols() == b.nrows() => product(a.as_ref(), b),
        _ => a.clone(),
    }
}

/// The columns `wanted` of a matrix whose columns `stored` are those of `a`, and whose others are zero.
fn columns_at(a: &Mat<f64>, stored: &[usize], wanted: &[usize]) -> Mat<f64> {
    if stored == wanted {
        return a.clone();
    }
    rows_at(a.transpose(), Some(stored), wanted.iter().copied()).transpose().to_owned()
}

impl ProbedSquares {
    /// √(Σ misfits / Σ norms) with a 95% interval, by the studentized bootstrap of its logarithm. Squares of
    /// products of random numbers are heavily skewed, and a normal interval would miss too often.
    pub fn relative_error(&self) -> Accuracy {
        if self.misfits.iter().all(|&square| square == 0.0) {
            return Accuracy::estimated(0.0, 0.0, 0.0);
        }
        let count = self.misfits.len();
        let mut sample: Vec<usize> = (0..count).collect();
        let whole = self.log_ratio(&sample);

        let mut rng = Seed::new(0).rng();
        let mut pivots = Vec::new();
        for _ in 0..RESAMPLES {
            sample.fill_with(|| rng.below(count));
            let resampled = self.log_ratio(&sample);
            pivots.push((resampled.value - whole.value) / resampled.deviation);
        }
        pivots.retain(|pivot| pivot.is_finite());
        pivots.sort_by(f64::total_cmp);

        let error = (whole.value / 2.0).exp();
        let bound = |share: f64| match pivots.get((share * pivots.len() as f64) as usize) {
            Some(pivot) => error * (-pivot * whole.deviation / 2.0).exp(),
            None => error,
        };
        Accuracy::estimated(error, bound(0.975).min(error), bound(0.025).max(error))
    }

    fn log_ratio(&self, sample: &[usize]) -> LogRatio {
        let misfit: f64 = sample.iter().map(|&i| self.misfits[i]).sum();
        let norm: f64 = sample.iter().map(|&i| self.norms[i]).sum();
        let influence = |i: usize| self.misfits[i] / misfit - self.norms[i] / norm;
        let variance: f64 = sample.iter().map(|&i| influence(i).powi(2)).sum();
        LogRatio { value: (misfit / norm).ln(), deviation: variance.sqrt() }
    }
}

/// ln(Σ misfits / Σ norms) over a sample of the probes, and its standard deviation.
struct LogRatio {
    value: f64,
    deviation: f64,
}

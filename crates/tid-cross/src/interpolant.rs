//! A CoreID in the making: a subtensor, and the factors that interpolate from it.

use tid_colselect::{Exchange, Rule, Selector, Source};
use tid_decomp::{Decomposition, Factor, Kind, Step};
use tid_dense::{DenseTensor, Layout, Unfolding};
use tid_linalg::faer::concat;
use tid_linalg::{
    Mat, MatRef, Result, as_column, checked_size, product, select_rows, simd, triangular_factor,
};
use tid_tensor::Number;

use crate::basis::Basis;
use crate::samples::{Fibre, Samples};
use crate::tuning::LARGEST_BATCH;

/// The chosen slices are candidates, and should not count in the error twice.
const CANDIDATE_WEIGHT: f64 = 1.0 / 1024.0;

/// T[J₀, J₁, …] ×ₗ Xₗ.
pub struct Interpolant<T: Number> {
    pivots: Vec<Vec<usize>>,
    factors: Vec<Mat<T>>,
    /// Rₗ, with RₗᴴRₗ = XₗᴴXₗ.
    roots: Vec<Mat<T>>,
    /// In row-major order.
    core: DenseTensor<'static, T>,
}

impl<T: Number> Interpolant<T> {
    pub fn new(bases: &[Basis<T>], samples: &mut Samples<'_, T>) -> Result<Self> {
        let pivots: Vec<Vec<usize>> = bases.iter().map(|basis| basis.pivots.clone()).collect();
        let ranks: Vec<usize> = bases.iter().map(Basis::rank).collect();
        let size = checked_size("the core", &ranks)?;
        let mut values = Vec::with_capacity(size);
        while values.len() < size {
            let numbers = values.len()..size.min(values.len() + LARGEST_BATCH);
            let mut indices = vec![0; numbers.len() * ranks.len()];
            for (index, mut number) in indices.chunks_mut(ranks.len()).zip(numbers) {
                for (i, own) in index.iter_mut().zip(&pivots).rev() {
                    *i = own[number % own.len()];
                    number /= own.len();
                }
            }
            values.extend(samples.at(&indices)?);
        }
        let factors: Vec<Mat<T>> = bases.iter().map(Basis::matrix).collect();
        let roots = factors.iter().map(|factor| root(factor.as_ref())).collect();
        Ok(Self {
            pivots,
            factors,
            roots,
            core: DenseTensor::of_values(&ranks, values, Layout::RowMajor)?,
        })
    }

    pub fn ranks(&self) -> &[usize] {
        self.core.shape()
    }

    /// Algorithm 1 on this interpolant, with its pivots as the only candidates, so that no entry is evaluated.
    ///
    /// It loses about the relative error `aim`, or keeps `rank(mode)` slices.
    pub fn cut(&self, aim: f64, rank: impl Fn(usize) -> usize) -> Result<Self> {
        if self.core.largest() == 0.0 {
            return self.zero();
        }
        let order = self.pivots.len();
        let mut cut = Self {
            pivots: self.pivots.clone(),
            factors: Vec::new(),
            roots: self.roots.clone(),
            core: self.core.clone(),
        };
        let mut allowed = aim * aim;
        for mode in 0..order {
            // A mode that its rank stops may lose more than its part.
            let part = (allowed / (order - mode) as f64).max(aim * aim / order as f64);
            let count = self.pivots[mode].len();
            let candidates = Unfolding::new(cut.weighted(cut.core.largest(), Some(mode))?, mode);
            let candidates = candidates.triangular_factor();
            let all_slices = product(candidates.as_ref(), cut.roots[mode].transpose());
            let id = Selector::with_rank(rank(mode))
                .tolerance(part.sqrt())
                .rule(Exchange::default())
                .exclude(count..2 * count)
                .watched_columns(
                    Source::of_matrix(concat![[candidates * CANDIDATE_WEIGHT, all_slices]]),
                    None,
                )?;
            allowed -= id.relative_error().powi(2);

            let coefficients = id.coefficients().subcols(0, count).transpose();
            let mut kept = vec![None; order];
            kept[mode] = Some(id.indices());
            cut.core = cut.core.subtensor(&kept)?;
            cut.pivots[mode] = id.indices().iter().map(|&j| self.pivots[mode][j]).collect();
            cut.factors.push(product(self.factors[mode].as_ref(), coefficients));
            cut.roots[mode] = root(product(cut.roots[mode].as_ref(), coefficients).as_ref());
        }
        Ok(cut)
    }

    fn zero(&self) -> Result<Self> {
        let order = self.pivots.len();
        Ok(Self {
            pivots: vec![Vec::new(); order],
            factors: self.factors.iter().map(|factor| Mat::zeros(factor.nrows(), 0)).collect(),
            roots: vec![Mat::new(); order],
            core: DenseTensor::of_values(&vec![0; order], Vec::new(), Layout::RowMajor)?,
        })
    }

    /// The core over `unit`, times the roots of all modes but one. It has the inner products of that mode's chosen
    /// slices.
    fn weighted(&self, unit: f64, but: Option<usize>) -> Result<DenseTensor<'static, T>> {
        let roots = self.roots.iter().enumerate();
        let weights: Vec<_> =
            roots.map(|(mode, root)| (Some(mode) != but).then(|| root.transpose())).collect();
        Ok(DenseTensor::of_values(self.ranks(), self.core_over(unit), Layout::RowMajor)?
            .project(&weights)?
            .into_owned())
    }

    fn core_over(&self, unit: f64) -> Vec<T> {
        self.core.values().iter().map(|&value| value / unit).collect()
    }

    /// The mean square of all entries, over `unit`².
    pub fn mean_square(&self, unit: f64) -> Result<f64> {
        let entries: f64 = self.factors.iter().map(|factor| factor.nrows() as f64).product();
        Ok(self.weighted(unit, None)?.norm().powi(2) / entries)
    }

    /// The magnitudes of the residual at these indices, over the unit of the samples once they have them.
    pub fn residuals(&self, indices: &[usize], samples: &mut Samples<'_, T>) -> Result<Vec<f64>> {
        let values = samples.at(indices)?;
        let unit = samples.unit();
        let pairs = values.into_iter().zip(self.at(indices, unit));
        Ok(pairs.map(|(value, guess)| (value / unit - guess).modulus()).collect())
    }

    /// The entries at these indices, over `unit`.
    pub fn at(&self, indices: &[usize], unit: f64) -> Vec<T> {
        let order = self.pivots.len();
        let core = self.core_over(unit);
        if core.is_empty() {
            return vec![T::ZERO; indices.len() / order];
        }
        // The first mode is contracted for many indices at once, by a matrix product.
        let slice = core.len() / self.ranks()[0];
        let slices = MatRef::from_column_major_slice(&core, slice, self.ranks()[0]);
        let mut values = Vec::new();
        for group in indices.chunks(order * (LARGEST_BATCH / 16 / slice).clamp(16, 256)) {
            let firsts: Vec<usize> = group.iter().step_by(order).copied().collect();
            let rows = select_rows(self.factors[0].as_ref(), &firsts);
            let contracted = product(slices, rows.transpose());
            for (j, index) in group.chunks(order).enumerate() {
                values.push(self.contract(contracted.col_as_slice(j), index, 1));
            }
        }
        values
    }

    /// The entries of a fibre, over `unit`.
    pub fn along(&self, fibre: &Fibre, unit: f64) -> Result<Vec<T>> {
        let mode = fibre.mode;
        if self.core.values().is_empty() {
            return Ok(vec![T::ZERO; self.factors[mode].nrows()]);
        }
        let row = |other: usize| self.factors[other].subrows(fibre.index[other], 1).transpose();
        let rows: Vec<_> =
            (0..self.factors.len()).map(|other| (other != mode).then(|| row(other))).collect();
        let core = DenseTensor::of_values(self.ranks(), self.core_over(unit), Layout::RowMajor)?;
        let at_pivots = core.project(&rows)?;
        let entries = product(self.factors[mode].as_ref(), as_column(at_pivots.values()));
        Ok(entries.col_as_slice(0).to_vec())
    }

    /// A tensor of the core's modes from `mode` on, times their factors' rows at an index.
    fn contract(&self, tensor: &[T], index: &[usize], mode: usize) -> T {
        let Some(factor) = self.factors.get(mode) else { return tensor[0] };
        let mut sum = vec![T::ZERO; tensor.len() / factor.ncols()];
        for (slice, &weight) in tensor.chunks(sum.len()).zip(factor.row(index[mode]).iter()) {
            simd::axpy(&mut sum, weight, slice);
        }
        self.contract(&sum, index, mode + 1)
    }

    /// The result, where each mode had so many `fibres`.
    pub fn into_result(self, fibres: &[usize], warnings: Vec<String>) -> Result<Decomposition> {
        let shape: Vec<usize> = self.factors.iter().map(Mat::nrows).collect();
        let mut factors = Vec::new();
        let mut steps = Vec::new();
        for (mode, (pivots, values)) in self.pivots.into_iter().zip(self.factors).enumerate() {
            factors.push(Some(Factor::checked(pivots, None, values)?));
            let route = format!("{} fibres of a function", fibres[mode]);
            steps.push(Step::new(mode, Exchange::default().name(), route));
        }
        let result =
            Decomposition::from_parts(Kind::Core, &shape, factors, Some(T::into_any(self.core)))?;
        Ok(result.with_history(steps, warnings))
    }
}

/// The square R with RᴴR = XᴴX.
fn root<T: Number>(x: MatRef<'_, T>) -> Mat<T> {
    if x.ncols() == 0 { Mat::new() } else { triangular_factor(x) }
}

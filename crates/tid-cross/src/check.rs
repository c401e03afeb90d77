//! The error of an interpolant, estimated from fresh entries.

use tid_decomp::Accuracy;
use tid_linalg::Result;
use tid_linalg::damping::ROUNDING;
use tid_tensor::Number;

use crate::basis::{Law, draw};
use crate::goal::size;
use crate::growth::Growth;
use crate::interpolant::Interpolant;
use crate::interval::{Interval, mean, variance_of_mean};
use crate::miss::Miss;
use crate::samples::Samples;
use crate::tuning::{CLIMBERS, LARGEST_CHECK, RESIDUAL_CLIMBERS, UNEXPLAINED};

/// Random entries, and what an interpolant makes of them. Numbers are in the unit of the samples.
pub struct Check<'a, T: Number> {
    interpolant: &'a Interpolant<T>,
    laws: &'a [Law],
    order: usize,
    indices: Vec<usize>,
    /// By these weights, a mean over the entries estimates the mean over all.
    weights: Vec<f64>,
    values: Vec<T>,
    guesses: Vec<T>,
    unit: f64,
    /// Whether it has every entry, once.
    pub is_complete: bool,
}

impl<'a, T: Number> Check<'a, T> {
    /// Compares the interpolant with so many random entries; or with all of a small tensor, if no more are unknown.
    pub fn new(
        interpolant: &'a Interpolant<T>,
        laws: &'a [Law],
        count: usize,
        growth: &mut Growth<'_, T>,
    ) -> Result<Self> {
        let shape = growth.samples.shape();
        let unknown = size(shape) - growth.samples.evaluations as f64;
        let mut check = Self {
            interpolant,
            laws,
            order: growth.bases.len(),
            indices: Vec::new(),
            weights: Vec::new(),
            values: Vec::new(),
            guesses: Vec::new(),
            unit: growth.samples.unit(),
            is_complete: size(shape) <= LARGEST_CHECK as f64 && unknown <= count as f64,
        };
        if check.is_complete {
            check.weights = vec![1.0; size(shape) as usize];
            check.compare(every_index(shape), &mut growth.samples)?;
        } else {
            check.draw_more(count, growth)?;
        }
        Ok(check)
    }

    pub fn draw_more(&mut self, count: usize, growth: &mut Growth<'_, T>) -> Result<()> {
        let Growth { bases, samples, rng, .. } = growth;
        let mut indices = vec![0; count * self.order];
        for index in indices.chunks_mut(self.order) {
            self.weights.push(draw(bases, self.laws, 0..self.order, index, rng));
        }
        self.compare(indices, samples)
    }

    fn compare(&mut self, indices: Vec<usize>, samples: &mut Samples<'_, T>) -> Result<()> {
        let values = samples.at(&indices)?;
        let unit = samples.unit();
        for number in self.values.iter_mut().chain(&mut self.guesses) {
            *number *= self.unit / unit;
        }
        self.unit = unit;
        self.values.extend(values.iter().map(|&value| value / unit));
        self.guesses.extend(self.interpolant.at(&indices, unit));
        self.indices.extend(indices);
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// The relative error.
    pub fn error(&self) -> Result<f64> {
        Ok(self.with_unseen(0.0)?.relative())
    }

    /// The error with its interval. The top allows for an entry that was not drawn: one with the weighted residual
    /// `traced`, one like the worst that was drawn, and one like the search's last miss if that was rare.
    pub fn accuracy(&self, traced: f64, last_miss: Option<Miss>) -> Result<Accuracy> {
        let rare = last_miss.filter(|miss| miss.may_escape(self.len()));
        let highest = rare.map_or(traced, |miss| miss.height.max(traced));
        let unseen = self.misfits().into_iter().fold((highest / self.unit).powi(2), f64::max);
        self.with_unseen(unseen)
    }

    /// The error, with an interval that allows for one more entry with the misfit `unseen`.
    fn with_unseen(&self, unseen: f64) -> Result<Accuracy> {
        let misfits = self.misfits();
        let misfit = mean(&misfits);
        let squares = self.squares(misfit)?;
        let square = mean(&squares);
        if square <= 0.0 || !((misfit + unseen) / square).is_finite() {
            return Ok(Accuracy::new(if misfit == 0.0 { 0.0 } else { 1.0 }, Some((0.0, 1.0))));
        }

        let shares: Vec<f64> = misfits.iter().map(|own| own / square).collect();
        let norms: Vec<f64> = squares.iter().map(|own| own / square).collect();
        let share = mean(&shares);
        if self.is_complete {
            let error = share.sqrt();
            let rounding = ROUNDING.min(error);
            return Ok(Accuracy::estimated(error, error - rounding, error + rounding));
        }
        let variance = variance_of_mean(&shares) + share * share * variance_of_mean(&norms);
        let unseen = unseen / square / self.len() as f64;
        let error = Interval::of_rare_terms(share, variance, unseen).map(f64::sqrt);
        Ok(Accuracy::estimated(error.centre, error.low, error.high))
    }

    /// For each entry, a number whose mean is that of the squared residuals.
    fn misfits(&self) -> Vec<f64> {
        (0..self.len()).map(|number| self.weights[number] * self.residual(number).powi(2)).collect()
    }

    /// The same for the tensor's own squares. If the `misfit` is small beside the interpolant's mean square, which is
    /// known, only their difference from that is sampled.
    fn squares(&self, misfit: f64) -> Result<Vec<f64>> {
        let own = self.interpolant.mean_square(self.unit)?;
        let is_close = misfit < own / 4.0;
        let square = |number: usize| {
            let weight = self.weights[number];
            let sampled = weight * self.values[number].square();
            if is_close { own + sampled - weight * self.guesses[number].square() } else { sampled }
        };
        Ok((0..self.len()).map(square).collect())
    }

    fn residual(&self, number: usize) -> f64 {
        (self.values[number] - self.guesses[number]).modulus()
    }

    fn index(&self, number: usize) -> &[usize] {
        &self.indices[number * self.order..][..self.order]
    }

    /// Up to `count` different indices that add most to the error.
    pub fn worst(&self, count: usize) -> Vec<usize> {
        self.first_by(&self.misfits(), count)
    }

    /// What the entries that add most to the error are like.
    pub fn miss(&self) -> Option<Miss> {
        Miss::among(&self.misfits(), self.unit)
    }

    /// The indices of the largest residuals.
    pub fn highest(&self) -> Vec<usize> {
        let residuals: Vec<f64> = (0..self.len()).map(|number| self.residual(number)).collect();
        self.first_by(&residuals, RESIDUAL_CLIMBERS)
    }

    /// Up to `count` different indices with the largest `scores`.
    fn first_by(&self, scores: &[f64], count: usize) -> Vec<usize> {
        let mut numbers: Vec<usize> = (0..self.len()).collect();
        numbers.sort_by(|&a, &b| scores[b].total_cmp(&scores[a]));
        let mut indices: Vec<&[usize]> = Vec::new();
        for number in numbers {
            if indices.len() < count && !indices.contains(&self.index(number)) {
                indices.push(self.index(number));
            }
        }
        indices.concat()
    }

    /// Some indices whose entries are not zero, and are not explained at all. They may be tiny.
    pub fn unexplained(&self) -> Vec<usize> {
        let is_unexplained = |&number: &usize| {
            let value = self.values[number].modulus();
            value != 0.0 && self.residual(number) > UNEXPLAINED * value
        };
        let numbers = (0..self.len()).filter(is_unexplained).take(CLIMBERS);
        numbers.flat_map(|number| self.index(number)).copied().collect()
    }
}

/// Every index of a shape, one after the other.
fn every_index(shape: &[usize]) -> Vec<usize> {
    let mut indices = Vec::new();
    for mut number in 0..shape.iter().product() {
        for length in shape {
            indices.push(number % length);
            number /= length;
        }
    }
    indices
}

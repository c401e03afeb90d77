//! The error of an interpolant, estimated from fresh entries.

use tid_decomp::Accuracy;
use tid_linalg::{Result, Rng};

use crate::basis::{Basis, OF_ENTRIES, draw, place_of_largest};
use crate::interpolant::Interpolant;
use crate::samples::Samples;
use crate::tuning::{CLIMBERS, RESIDUAL_CLIMBERS, UNEXPLAINED};

/// The standard deviations on each side of a 95% interval.
const DEVIATIONS: f64 = 1.96;
/// Below this relative error, the interpolant's norm tells the tensor's better than a sample does.
const CLOSE: f64 = 0.1;

pub struct Check {
    pub accuracy: Accuracy,
    /// The index that adds most to the error.
    pub worst: Vec<usize>,
    /// The indices of the largest residuals.
    pub highest: Vec<usize>,
    /// Some indices whose entries are not zero, and are not explained at all. They may be tiny.
    pub unexplained: Vec<usize>,
}

impl Check {
    /// Compares the interpolant with so many random entries.
    pub fn new(
        interpolant: &Interpolant,
        count: usize,
        bases: &[Basis],
        samples: &mut Samples<'_>,
        rng: &mut Rng,
    ) -> Result<Self> {
        let order = bases.len();
        let mut indices = vec![0; count * order];
        let weights: Vec<f64> = indices
            .chunks_mut(order)
            .map(|index| draw(bases, &OF_ENTRIES, 0..order, index, rng))
            .collect();
        let values = samples.at(&indices)?;
        let residuals = interpolant.residuals(&indices, samples)?;
        let unit = samples.unit();

        let mut misfits = Vec::new();
        let mut mean_square = 0.0;
        let mut unexplained = Vec::new();
        for (number, index) in indices.chunks(order).enumerate() {
            let value = values[number] / unit;
            let residual = residuals[number];
            misfits.push(weights[number] * residual * residual);
            mean_square += weights[number] * value * value / count as f64;
            if value != 0.0 && residual > UNEXPLAINED * value.abs() {
                unexplained.extend_from_slice(index);
            }
        }
        unexplained.truncate(CLIMBERS * order);
        let index_of = |number: usize| indices[number * order..][..order].to_vec();
        let mut numbers: Vec<usize> = (0..count).collect();
        numbers.sort_by(|&a, &b| residuals[b].total_cmp(&residuals[a]));

        let own = interpolant.mean_square(unit)?;
        let is_close = mean(&misfits) < CLOSE * CLOSE * own;
        Ok(Self {
            accuracy: estimate(&misfits, if is_close { own } else { mean_square }),
            worst: index_of(place_of_largest(&misfits)),
            highest: numbers.into_iter().take(RESIDUAL_CLIMBERS).flat_map(index_of).collect(),
            unexplained,
        })
    }
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The error whose square is the mean of these independent `misfits` over `square`. If that is 0, nothing is known.
///
/// Squares are skewed, so the interval is taken for the logarithm of their mean.
pub fn estimate(misfits: &[f64], square: f64) -> Accuracy {
    let centre = mean(misfits);
    if !(centre / square).is_finite() {
        return Accuracy::new(if centre == 0.0 { 0.0 } else { 1.0 }, Some((0.0, 1.0)));
    }
    let shares = misfits.iter().map(|misfit| misfit / centre.max(f64::MIN_POSITIVE));
    let variance = shares.map(|share| (share - 1.0).powi(2)).sum::<f64>() / misfits.len() as f64;
    let width = (DEVIATIONS * (variance / misfits.len() as f64).sqrt() / 2.0).exp();
    let error = (centre / square).sqrt();
    Accuracy::new(error, Some((error / width, error * width)))
}

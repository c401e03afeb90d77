//! Tracing the residual along whole fibres, so that a check can draw its entries where the error is.
//!
//! The error of a kink, a ridge or a corner lies in a thin set, which single random entries seldom meet. A fibre
//! through a point near it crosses that set, and shows which indices of its mode take part.

use tid_linalg::Result;
use tid_tensor::Number;

use crate::basis::{Law, OF_ENTRIES, OF_TRACED, draw, place_of_largest, weight_of};
use crate::check::Check;
use crate::growth::Growth;
use crate::interpolant::Interpolant;
use crate::samples::Fibre;
use crate::tuning::{MOST_TRACES, TRACED_ENTRIES};

/// The entry of the traced fibres that would add most to a check, if it were drawn.
pub struct Peak {
    pub index: Vec<usize>,
    /// Its weighted residual, in the units of the function.
    pub height: f64,
    /// The largest that a traced entry would have, had it not been traced. Others like it may not have been.
    pub untraced_height: f64,
}

/// Makes the bases favour the indices at which the residual is large, along the fibres through some entries. So many
/// evaluations stay `reserved`.
pub fn trace<T: Number>(
    interpolant: &Interpolant<T>,
    pilot: &Check<'_, T>,
    growth: &mut Growth<'_, T>,
    reserved: usize,
) -> Result<Peak> {
    let shape = growth.samples.shape();
    let mut shares: Vec<Vec<f64>> = shape.iter().map(|&length| vec![0.0; length]).collect();
    let mut peaks = vec![Vec::new(); shape.len()];
    let mut traced = Vec::new();
    let mut modes: Vec<usize> = (0..shape.len()).collect();
    for start in starts(pilot, growth, reserved).chunks(shape.len()) {
        let mut index = start.to_vec();
        // Each fibre leads to its largest residual, and the next passes through that.
        for &mode in &modes {
            let fibre = Fibre { mode, index: index.clone() };
            let residuals = residuals_along(interpolant, &fibre, growth)?;
            add_shares(&mut shares[mode], &residuals);
            index[mode] = place_of_largest(&residuals);
            peaks[mode].push(index[mode]);
            traced.push((fibre, residuals));
        }
        modes.rotate_left(1);
    }
    for (mode, basis) in growth.bases.iter_mut().enumerate() {
        basis.favour_residuals(&shares[mode], &peaks[mode]);
    }

    let mut peak = Peak { index: vec![0; shape.len()], height: 0.0, untraced_height: 0.0 };
    for (Fibre { mode, mut index }, residuals) in traced {
        for (i, residual) in residuals.into_iter().enumerate() {
            index[mode] = i;
            let height =
                |laws| weight_of(&growth.bases, laws, 0..shape.len(), &index).sqrt() * residual;
            peak.untraced_height = peak.untraced_height.max(height(&OF_ENTRIES));
            if height(&OF_TRACED) > peak.height {
                peak.height = height(&OF_TRACED);
                peak.index.clone_from(&index);
            }
        }
    }
    Ok(peak)
}

/// The entries to trace through. Half are the worst of a `pilot` sample. The others are drawn between the pivots,
/// where a fibre may have a feature that is too narrow for any sample.
fn starts<T: Number>(
    pilot: &Check<'_, T>,
    growth: &mut Growth<'_, T>,
    reserved: usize,
) -> Vec<usize> {
    let order = growth.bases.len();
    let entries: usize = growth.samples.shape().iter().sum();
    let rank = growth.ranks().into_iter().max().unwrap_or(0);
    // At a high rank there is room for more features to hide. But the higher the order, the less a fibre shows.
    let for_rank = rank / (2 * (order - 1).pow(2));
    let wanted = (TRACED_ENTRIES / entries).max(for_rank).clamp(1, MOST_TRACES);
    let count = wanted.min(growth.left().saturating_sub(reserved) / entries);

    let mut starts = pilot.worst(count.div_ceil(2));
    let mut index = vec![0; order];
    for _ in 0..count / 2 {
        draw(&growth.bases, &[Law::BetweenPivots], 0..order, &mut index, &mut growth.rng);
        starts.extend(&index);
    }
    starts
}

/// The magnitudes of the residual, in the units of the function.
fn residuals_along<T: Number>(
    interpolant: &Interpolant<T>,
    fibre: &Fibre,
    growth: &mut Growth<'_, T>,
) -> Result<Vec<f64>> {
    let values = growth.samples.fibres(std::slice::from_ref(fibre))?.concat();
    let unit = growth.samples.unit();
    let guesses = interpolant.along(fibre, unit)?;
    Ok(values.iter().zip(guesses).map(|(&value, guess)| (value - guess * unit).modulus()).collect())
}

/// Adds each residual's share of their squares.
fn add_shares(shares: &mut [f64], residuals: &[f64]) {
    let largest = residuals.iter().copied().fold(0.0, f64::max);
    if largest < f64::MIN_POSITIVE {
        return;
    }
    let total: f64 = residuals.iter().map(|residual| (residual / largest).powi(2)).sum();
    for (share, residual) in shares.iter_mut().zip(residuals) {
        *share += (residual / largest).powi(2) / total;
    }
}

//! Following faint traces to the features that cause them.
//!
//! A narrow bump may show in a sample only as entries far below the tolerance, and an error in a corner only as
//! slightly larger residuals. A pattern search finds their peaks. It takes neighbouring indices for neighbouring points.

use tid_linalg::Result;
use tid_tensor::Number;

use crate::basis::place_of_largest;
use crate::interpolant::Interpolant;
use crate::samples::{Samples, push_with};
use crate::tuning::{CLIMBING_STEPS, FIRST_STEP};

struct Climber {
    index: Vec<usize>,
    /// Its step, as a share of each mode.
    step: f64,
}

/// Where the residual of an interpolant peaks near each of the `starts`, or without one the entries themselves. It goes
/// no further than the `last_evaluation`.
pub fn climb<T: Number>(
    starts: &[usize],
    interpolant: Option<&Interpolant<T>>,
    samples: &mut Samples<'_, T>,
    last_evaluation: u64,
) -> Result<Vec<usize>> {
    let shape = samples.shape();
    let order = shape.len();
    let longest = shape.iter().copied().max().unwrap_or(1) as f64;
    let mut climbers: Vec<Climber> = starts
        .chunks(order)
        .map(|index| Climber { index: index.to_vec(), step: FIRST_STEP })
        .collect();
    for _ in 0..CLIMBING_STEPS {
        let mut active: Vec<&mut Climber> =
            climbers.iter_mut().filter(|climber| climber.step * longest >= 0.5).collect();
        let indices: Vec<usize> =
            active.iter().flat_map(|climber| climber.choices(shape)).collect();
        if active.is_empty()
            || samples.evaluations + (indices.len() / order) as u64 > last_evaluation
        {
            break;
        }
        let values = match interpolant {
            Some(interpolant) => interpolant.residuals(&indices, samples)?,
            None => samples.at(&indices)?.into_iter().map(T::modulus).collect(),
        };
        let choices = 2 * order + 1;
        for (number, climber) in active.iter_mut().enumerate() {
            match place_of_largest(&values[number * choices..][..choices]) {
                0 => climber.step /= 2.0,
                best => {
                    climber.index = indices[(number * choices + best) * order..][..order].to_vec()
                }
            }
        }
    }
    Ok(climbers.into_iter().flat_map(|climber| climber.index).collect())
}

impl Climber {
    /// Its own index, and then those a step down and up in each mode.
    fn choices(&self, shape: &[usize]) -> Vec<usize> {
        let mut indices = self.index.clone();
        for (mode, (&i, &length)) in self.index.iter().zip(shape).enumerate() {
            let step = (self.step * length as f64).ceil() as usize;
            push_with(&mut indices, &self.index, mode, i.saturating_sub(step));
            push_with(&mut indices, &self.index, mode, (i + step).min(length - 1));
        }
        indices
    }
}

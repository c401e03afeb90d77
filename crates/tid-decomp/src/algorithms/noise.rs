//! How much noise the readings of a slice carry.
//!
//! Each entry is read with independent noise. Its variance is a product of one number for each mode, so the noise in a slice
//! is that of its own mode, times what each other mode passes on.

use std::cell::RefCell;

use tid_colselect::{ColumnId, Source};
use tid_linalg::column_squares;
use tid_linalg::range::times_power_of_two;
use tid_tensor::Factor;

use crate::result::noise::FittedNoise;
use crate::result::scaling::Scaling;

/// The noise in the entries of a tensor.
#[derive(Clone, Debug)]
pub(crate) struct Readings {
    deviation: f64,
    /// Where the slices of a mode have been scaled: that mode, and what multiplies the deviation in each.
    by_slice: Option<(usize, Vec<f64>)>,
    /// Whether the noise is real, and in the data's units. Otherwise it only keeps a fit from following its samples too
    /// closely, and is the same in all slices however they are scaled.
    pub is_real: bool,
}

impl Readings {
    /// `None` if there is no noise.
    pub fn new(noise: FittedNoise) -> Option<Self> {
        let FittedNoise { deviation, is_auto } = noise;
        (deviation > 0.0).then_some(Self { deviation, by_slice: None, is_real: !is_auto })
    }

    /// The noise once the tensor has this scaling.
    pub fn after(self, scaling: Option<&Scaling>) -> Self {
        let Some(scaling) = scaling.filter(|_| self.is_real) else { return self };
        let Some(scales) = scaling.scales() else { return self };
        let mode = scaling.mode();
        let divided = |j: usize| self.deviation / scales[j] * self.multiplier(mode, j);
        let by_slice = Some((mode, (0..scales.len()).map(divided).collect()));
        Self { deviation: 1.0, by_slice, ..self }
    }

    /// The noise once the tensor has been multiplied by 2^exponent.
    pub fn scaled(self, exponent: i32) -> Self {
        Self { deviation: times_power_of_two(self.deviation, exponent), ..self }
    }

    /// The noise in rows that each stand for so many samples.
    pub fn in_rows_of(self, samples: f64) -> Self {
        Self { deviation: self.deviation * samples.sqrt(), ..self }
    }

    fn multiplier(&self, mode: usize, slice: usize) -> f64 {
        match &self.by_slice {
            Some((own, multipliers)) if *own == mode => multipliers[slice],
            _ => 1.0,
        }
    }

    /// What each mode of this shape passes on while all its slices are read: the sum of their squared multipliers.
    pub fn passed_by_whole(&self, shape: &[usize]) -> Vec<f64> {
        let mut passed: Vec<f64> = shape.iter().map(|&size| size as f64).collect();
        if let Some((mode, multipliers)) = &self.by_slice {
            passed[*mode] = multipliers.iter().map(|own| own * own).sum();
        }
        passed
    }

    /// What a mode passes on once only its picks are read. The factor spreads the noise of each over all slices.
    pub fn passed_by_picks(&self, mode: usize, factor: &Factor) -> f64 {
        let spreads = column_squares(factor.values().as_ref().as_ref());
        let picks = factor.indices.iter().zip(spreads);
        picks.map(|(&pick, spread)| spread * self.multiplier(mode, pick).powi(2)).sum()
    }

    /// What each mode of a core passes on, before any factor spreads it.
    pub fn passed_by_core(&self, shape: &[usize], factors: &[Option<Factor>]) -> Vec<f64> {
        let mut passed = self.passed_by_whole(shape);
        for (mode, factor) in factors.iter().enumerate() {
            if let Some(factor) = factor {
                passed[mode] =
                    factor.indices.iter().map(|&pick| self.multiplier(mode, pick).powi(2)).sum();
            }
        }
        passed
    }

    /// The squared norm of the noise in each of these slices of a mode, where the modes pass on so much.
    pub fn in_slices(&self, mode: usize, slices: &[usize], passed: &[f64]) -> Vec<f64> {
        let others = passed.iter().enumerate().filter(|&(other, _)| other != mode);
        let others: f64 = others.map(|(_, passed)| passed).product();
        let square = |&slice: &usize| (self.deviation * self.multiplier(mode, slice)).powi(2);
        slices.iter().map(|slice| others * square(slice)).collect()
    }

    /// The variance that the noise adds to an entry of each of these rebuilt slices.
    pub fn in_rebuilt(
        &self,
        shape: &[usize],
        factors: &[Option<Factor>],
        mode: usize,
        slices: &[usize],
    ) -> Vec<f64> {
        let mut passed = self.passed_by_whole(shape);
        for (other, passed) in passed.iter_mut().enumerate() {
            if let Some(factor) = &factors[other] {
                *passed = self.passed_by_picks(other, factor);
            }
            *passed /= shape[other] as f64;
        }
        let mut variances = vec![0.0; slices.len()];
        let Some(factor) = &factors[mode] else { return variances };
        let weights = factor.rows_at(slices.iter().copied());
        for (pick, noise) in self.in_slices(mode, &factor.indices, &passed).into_iter().enumerate()
        {
            for (variance, weight) in variances.iter_mut().zip(weights.col_as_slice(pick)) {
                *variance += noise * weight * weight;
            }
        }
        variances
    }
}

/// The noise in the columns of one matrix ID. By default there is none.
#[derive(Default)]
pub(crate) struct ColumnNoise {
    /// Its squared norm in each column. That of an empty one becomes 0 when the matrix is read.
    squares: RefCell<Vec<f64>>,
    is_real: bool,
}

impl ColumnNoise {
    pub fn new(squares: Vec<f64>, is_real: bool) -> Self {
        Self { squares: RefCell::new(squares), is_real }
    }

    pub fn is_none(&self) -> bool {
        self.squares.borrow().is_empty()
    }

    /// The matrix as it will be read.
    pub fn added_to<'a>(&self, source: Source<'a>) -> Source<'a> {
        if self.is_none() { source } else { source.with_noise(&mut self.squares.borrow_mut()) }
    }

    /// The ID of the matrix, from that of its readings.
    pub fn taken_from(&self, id: ColumnId) -> ColumnId {
        if self.is_none() {
            return id;
        }
        let squares = self.squares.borrow();
        let id = id.less_unread_noise(&squares);
        if self.is_real { id.denoising(&squares) } else { id }
    }
}

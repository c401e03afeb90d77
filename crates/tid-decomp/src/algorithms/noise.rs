//! How much noise the readings of a slice carry.
//!
//! Each entry is read with independent noise. Its variance is a product of one number for each mode, so the noise in a slice
//! is that of its own mode, times what each other mode passes on.

use std::cell::RefCell;

use tid_colselect::{ColumnId, Source};
use tid_linalg::range::times_power_of_two;
use tid_tensor::{Factor, Number, SliceScales};

use crate::result::noise::FittedNoise;
use crate::result::scaling::Scaling;

/// The noise in the entries of a tensor.
#[derive(Clone, Debug)]
pub(crate) struct Readings {
    deviation: f64,
    /// The shape of the tensor, before any samples were condensed.
    shape: Vec<usize>,
    /// What multiplies the deviation in each slice.
    multipliers: SliceScales,
    /// Whether the noise is real, and in the data's units. Otherwise it only keeps a fit from following its samples too
    /// closely, and is the same in all slices however they are scaled.
    pub is_real: bool,
}

impl Readings {
    /// The noise in a tensor of this shape, once it has had a scaling; `None` if there is none.
    pub fn new(
        noise: Option<FittedNoise>,
        shape: &[usize],
        scaling: Option<&Scaling>,
    ) -> Option<Self> {
        let FittedNoise { deviation, is_auto } = noise.filter(|own| own.deviation > 0.0)?;
        let plain = Self {
            deviation,
            shape: shape.to_vec(),
            multipliers: SliceScales::default(),
            is_real: !is_auto,
        };
        let scaled =
            scaling.filter(|_| plain.is_real).and_then(|own| Some((own.mode(), own.scales()?)));
        let Some((mode, scales)) = scaled else { return Some(plain) };
        let multipliers =
            SliceScales::of_mode(mode, scales.iter().map(|scale| deviation / scale).collect());
        Some(Self { deviation: 1.0, multipliers, ..plain })
    }

    /// The noise once the slices have been multiplied by these numbers.
    pub fn with_slices_scaled(self, by: &SliceScales) -> Self {
        if self.is_real { Self { multipliers: self.multipliers.times(by), ..self } } else { self }
    }

    /// The noise once the tensor has been multiplied by 2^exponent.
    pub fn scaled(self, exponent: i32) -> Self {
        Self { deviation: times_power_of_two(self.deviation, exponent), ..self }
    }

    fn multiplier(&self, mode: usize, slice: usize) -> f64 {
        self.multipliers.at(mode, slice)
    }

    /// What each mode passes on while all its slices are read: the sum of their squared multipliers.
    pub fn passed_by_whole(&self) -> Vec<f64> {
        let mut passed: Vec<f64> = self.shape.iter().map(|&size| size as f64).collect();
        for (&mode, multipliers) in &self.multipliers.0 {
            passed[mode] = multipliers.iter().map(|own| own * own).sum();
        }
        passed
    }

    /// What a mode passes on once only its picks are read. The factor spreads the noise of each over all slices.
    pub fn passed_by_picks(&self, mode: usize, factor: &Factor) -> f64 {
        let spreads = factor.squared_norms();
        let picks = factor.indices.iter().zip(spreads);
        picks.map(|(&pick, spread)| spread * self.multiplier(mode, pick).powi(2)).sum()
    }

    /// What each mode of a core passes on, before any factor spreads it.
    pub fn passed_by_core(&self, factors: &[Option<Factor>]) -> Vec<f64> {
        let mut passed = self.passed_by_whole();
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
    pub fn in_rebuilt<T: Number>(
        &self,
        factors: &[Option<Factor>],
        mode: usize,
        slices: &[usize],
    ) -> Vec<f64> {
        let mut passed = self.passed_by_whole();
        for (other, passed) in passed.iter_mut().enumerate() {
            if let Some(factor) = &factors[other] {
                *passed = self.passed_by_picks(other, factor);
            }
            *passed /= self.shape[other] as f64;
        }
        let mut variances = vec![0.0; slices.len()];
        let Some(factor) = &factors[mode] else { return variances };
        let weights = factor.rows_at::<T>(slices.iter().copied());
        for (pick, noise) in self.in_slices(mode, &factor.indices, &passed).into_iter().enumerate()
        {
            for (variance, weight) in variances.iter_mut().zip(weights.col_as_slice(pick)) {
                *variance += noise * weight.square();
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
    pub fn added_to<'a, T: Number>(&self, source: Source<'a, T>) -> Source<'a, T> {
        if self.is_none() { source } else { source.with_noise(&mut self.squares.borrow_mut()) }
    }

    /// The ID of the matrix, from that of its readings.
    pub fn taken_from<T: Number>(&self, id: ColumnId<T>) -> ColumnId<T> {
        if self.is_none() {
            return id;
        }
        let squares = self.squares.borrow();
        let id = id.less_unread_noise(&squares);
        if self.is_real { id.denoising(&squares) } else { id }
    }
}

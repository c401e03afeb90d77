//! Small tensors that are hard on rounding.

use tid_decomp::colselect::Rng;
use tid_decomp::{AnyTensor, CpTensor, DenseTensor, Layout, Mat, MomentTensor, SparseTensor, c64};

use crate::naive::{Array, indices, product};

#[derive(Clone, Copy, Debug)]
pub enum Family {
    /// A few terms, and noise from 1e-15 to 1e-3.
    NearlyLowRank,
    /// Exponentials, whose rank ends gradually.
    Smooth,
    /// Pairs of large terms that cancel, exactly or nearly.
    Cancelling,
    /// Slices whose sizes span many orders of magnitude.
    Graded,
    /// Slices that repeat, and some that are empty.
    EqualSlices,
    /// Mostly zeros, in blocks that need not meet.
    Scattered,
    /// The moment of samples from a plane that were rounded to a few digits.
    RoundedSamples,
}

pub const FAMILIES: [Family; 7] = [
    Family::NearlyLowRank,
    Family::Smooth,
    Family::Cancelling,
    Family::Graded,
    Family::EqualSlices,
    Family::Scattered,
    Family::RoundedSamples,
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    RowMajor,
    ColumnMajor,
    Sparse,
    Cp,
}

/// 10 to a uniform power.
pub fn log_uniform(rng: &mut Rng, low: f64, high: f64) -> f64 {
    10f64.powf(low + (high - low) * rng.uniform())
}

/// A tensor as its terms, and with every entry written out.
pub struct Awkward {
    terms: CpTensor,
    pub whole: Array,
    /// The size to which rounding is in proportion.
    pub magnitude: f64,
    pub is_complex: bool,
}

impl Awkward {
    pub fn new(family: Family, shape: &[usize], scale: f64, format: Format, rng: &mut Rng) -> Self {
        let terms = match family {
            Family::RoundedSamples => rounded_moment(shape, rng),
            _ => {
                let weights = weights(family, rng);
                let factors: Vec<Mat<f64>> =
                    shape.iter().map(|&size| factor(family, size, weights.len(), rng)).collect();
                CpTensor::new(&factors.iter().map(Mat::as_ref).collect::<Vec<_>>(), Some(&weights))
                    .unwrap()
            }
        };
        let weights: Vec<f64> = terms.weights().iter().map(|weight| weight * scale).collect();
        let terms = CpTensor::new(&terms.factors(), Some(&weights)).unwrap();
        let mut whole = Array::of_terms(&weights, &terms.factors());
        if format == Format::Cp {
            let norm_of =
                |t: usize| terms.factors().iter().map(|h| h.col(t).norm_l2()).product::<f64>();
            let magnitude = (0..weights.len()).map(|t| weights[t].abs() * norm_of(t)).sum();
            return Self { terms, whole, magnitude, is_complex: false };
        }
        if matches!(family, Family::NearlyLowRank) {
            let deviation = log_uniform(rng, -15.0, -3.0) * scale;
            for value in &mut whole.values {
                *value += deviation * rng.normal();
            }
        }
        Self { terms, magnitude: whole.norm(), whole, is_complex: false }
    }

    /// Gives each slice a phase, after adding `imaginary` parts if there are any.
    pub fn make_complex(&mut self, imaginary: Option<&Array>, rng: &mut Rng) {
        let angles_of = |&size| (0..size).map(|_| 7.0 * rng.uniform()).collect();
        let angles: Vec<Vec<f64>> = self.whole.shape.iter().map(angles_of).collect();
        self.whole = Array::from_fn(&self.whole.shape, |index| {
            let added = imaginary.map_or(c64::ZERO, |parts| c64::I * parts.get(index));
            let angle = index.iter().zip(&angles).map(|(&i, own)| own[i]).sum();
            c64::cis(angle) * (self.whole.get(index) + added)
        });
        self.magnitude = self.whole.norm();
        self.is_complex = true;
    }

    pub fn in_format(&self, format: Format) -> AnyTensor {
        let shape = &self.whole.shape;
        if self.is_complex {
            let layout =
                if format == Format::RowMajor { Layout::RowMajor } else { Layout::ColumnMajor };
            let by_rows =
                DenseTensor::complex(shape, &self.whole.values, Layout::RowMajor).unwrap();
            return by_rows.to_layout(layout).into_owned().into();
        }
        let values = self.whole.real_parts();
        let dense = DenseTensor::new(shape, values.clone()).unwrap();
        match format {
            Format::RowMajor => dense.into(),
            Format::ColumnMajor => dense.to_layout(Layout::ColumnMajor).into_owned().into(),
            Format::Cp => self.terms.clone().into(),
            Format::Sparse => {
                let coords = |mode: usize| indices(shape).map(|index| index[mode]).collect();
                SparseTensor::new(shape, (0..shape.len()).map(coords).collect(), values)
                    .unwrap()
                    .into()
            }
        }
    }
}

fn weights(family: Family, rng: &mut Rng) -> Vec<f64> {
    match family {
        Family::NearlyLowRank => {
            let mut weights = vec![1.0; 1 + rng.below(3)];
            weights.extend(vec![log_uniform(rng, -15.0, -3.0); 10]);
            weights
        }
        // The first four are the pairs.
        Family::Cancelling => {
            let large = log_uniform(rng, 0.0, 6.0);
            let left = if rng.below(2) == 0 { 0.0 } else { log_uniform(rng, -12.0, -2.0) };
            let mut weights = vec![large, large, -large, -large * (1.0 + left)];
            weights.extend(vec![1.0; 1 + rng.below(3)]);
            weights
        }
        _ => vec![1.0; 1 + rng.below(16)],
    }
}

fn factor(family: Family, size: usize, terms: usize, rng: &mut Rng) -> Mat<f64> {
    let random = rng.seed().gaussian(size, terms);
    match family {
        Family::Smooth => {
            let widest = log_uniform(rng, -1.0, 1.0);
            let rates: Vec<f64> = (0..terms).map(|_| widest * rng.uniform()).collect();
            Mat::from_fn(size, terms, |i, t| (-rates[t] * i as f64 / size as f64).exp())
        }
        Family::Cancelling => {
            Mat::from_fn(size, terms, |i, t| random[(i, if t < 4 { t % 2 } else { t })])
        }
        Family::Graded => {
            let decades = 12.0 * rng.uniform();
            let sizes: Vec<f64> = (0..size).map(|_| log_uniform(rng, -decades, 0.0)).collect();
            Mat::from_fn(size, terms, |i, t| sizes[i] * random[(i, t)])
        }
        Family::EqualSlices => {
            let distinct = 1 + rng.below(size);
            let copied: Vec<Option<usize>> = (0..size)
                .map(|i| (i == 0 || rng.below(5) > 0).then(|| rng.below(distinct)))
                .collect();
            Mat::from_fn(size, terms, |i, t| copied[i].map_or(0.0, |row| random[(row, t)]))
        }
        Family::Scattered => {
            let mut entry =
                |i, t| if i == t % size || rng.below(6) == 0 { random[(i, t)] } else { 0.0 };
            Mat::from_fn(size, terms, &mut entry)
        }
        Family::NearlyLowRank | Family::RoundedSamples => random,
    }
}

fn rounded_moment(shape: &[usize], rng: &mut Rng) -> CpTensor {
    let count = 3 + rng.below(40);
    let rank = 1 + rng.below(3);
    let exact = product(
        rng.seed().gaussian(count, rank).as_ref(),
        rng.seed().gaussian(rank, shape[0]).as_ref(),
    );
    let unit = 10f64.powi(-2 - rng.below(8) as i32);
    let samples = Mat::from_fn(count, shape[0], |s, i| (exact[(s, i)] / unit).round() * unit);
    MomentTensor::new(samples.as_ref(), shape.len()).unwrap().into()
}

//! The span of a mode's fibres, and random indices that favour where it is large.

use tid_linalg::{Mat, Rng, simd};
use tid_tensor::Number;

use crate::tuning::ROUNDING;

/// A matrix X that spans the fibres so far, and is the identity at the rows J. A fibre f is interpolated by X·f[J].
pub struct Basis<T: Number> {
    length: usize,
    /// J.
    pub pivots: Vec<usize>,
    columns: Vec<Vec<T>>,
    /// The running sums of each row's share of the columns' squares. They stand in for leverage scores, and end at 1.
    leverage: Vec<f64>,
    /// The same without the pivots. It is empty if no other row has a share.
    between_pivots: Vec<f64>,
    /// The same of its share of the residual, where that has been traced. It is empty if none was seen.
    residuals: Vec<f64>,
    /// The same of its nearness to the peaks of the residual.
    near_peaks: Vec<f64>,
}

impl<T: Number> Basis<T> {
    pub fn new(length: usize) -> Self {
        Self {
            length,
            pivots: Vec::new(),
            columns: Vec::new(),
            leverage: Vec::new(),
            between_pivots: Vec::new(),
            residuals: Vec::new(),
            near_peaks: Vec::new(),
        }
    }

    pub fn rank(&self) -> usize {
        self.pivots.len()
    }

    pub fn matrix(&self) -> Mat<T> {
        Mat::from_fn(self.length, self.rank(), |i, j| self.columns[j][i])
    }

    /// Entry `i` of the interpolant of a fibre that has these values at the pivots.
    pub fn interpolate(&self, i: usize, at_pivots: &[T]) -> T {
        self.columns.iter().zip(at_pivots).map(|(column, &value)| column[i] * value).sum()
    }

    /// Takes a fibre in, unless it adds only rounding, and says whether it did. The new pivot is where its residual
    /// is largest, as in LU with partial pivoting.
    pub fn add(&mut self, mut fibre: Vec<T>) -> bool {
        let largest = fibre[place_of_largest(&fibre)].modulus();
        if largest < f64::MIN_POSITIVE {
            return false;
        }
        fibre.iter_mut().for_each(|value| *value = *value / largest);
        for (column, &pivot) in self.columns.iter().zip(&self.pivots) {
            let at_pivot = fibre[pivot];
            simd::axpy(&mut fibre, -at_pivot, column);
        }
        let pivot = place_of_largest(&fibre);
        let at_pivot = fibre[pivot];
        if at_pivot.modulus() <= ROUNDING {
            return false;
        }
        fibre.iter_mut().for_each(|value| *value /= at_pivot);
        fibre[pivot] = T::ONE;
        for column in &mut self.columns {
            let at_pivot = column[pivot];
            simd::axpy(column, -at_pivot, &fibre);
        }
        self.columns.push(fibre);
        self.pivots.push(pivot);
        self.update_leverage();
        true
    }

    fn update_leverage(&mut self) {
        let mut shares = vec![0.0; self.length];
        for column in &self.columns {
            let scale = simd::squares(column).recip();
            for (share, value) in shares.iter_mut().zip(column) {
                *share += scale * value.square();
            }
        }
        self.leverage = running_shares(&shares);
        for &pivot in &self.pivots {
            shares[pivot] = 0.0;
        }
        self.between_pivots = running_shares(&shares);
    }

    /// Makes [`Law::Residuals`] draw in proportion to these weights, and [`Law::NearPeaks`] around these indices.
    pub fn favour_residuals(&mut self, weights: &[f64], peaks: &[usize]) {
        self.residuals = running_shares(weights);
        let nearness =
            |i: usize| peaks.iter().map(|&peak| 1.0 / (1 + i.abs_diff(peak)) as f64).sum();
        self.near_peaks = running_shares(&(0..self.length).map(nearness).collect::<Vec<f64>>());
    }

    /// The running sums of a law's probabilities, if it has a table of them.
    fn table(&self, law: Law) -> Option<&[f64]> {
        let table = match law {
            Law::Leverage => &self.leverage,
            Law::BetweenPivots => &self.between_pivots,
            Law::NearPeaks => &self.near_peaks,
            Law::Residuals => &self.residuals,
            Law::Uniform | Law::Pivots => return None,
        };
        if table.is_empty() { None } else { Some(table) }
    }

    fn draw(&self, law: Law, rng: &mut Rng) -> usize {
        match (law, self.table(law)) {
            (_, Some(sums)) => {
                let drawn = rng.uniform();
                sums.partition_point(|&sum| sum <= drawn).min(self.length - 1)
            }
            (Law::Pivots, _) if self.rank() > 0 => self.pivots[rng.below(self.rank())],
            _ => rng.below(self.length),
        }
    }

    /// How many times as likely a law makes `i` as the uniform one does.
    fn favour(&self, law: Law, i: usize) -> f64 {
        let probability = match (law, self.table(law)) {
            (_, Some(sums)) => sums[i] - if i == 0 { 0.0 } else { sums[i - 1] },
            (Law::Pivots, _) if self.rank() > 0 => {
                f64::from(self.pivots.contains(&i)) / self.rank() as f64
            }
            _ => return 1.0,
        };
        probability * self.length as f64
    }
}

/// The running sums of weights, over their total. There are none if that is 0.
fn running_shares(weights: &[f64]) -> Vec<f64> {
    let total: f64 = weights.iter().sum();
    if total < f64::MIN_POSITIVE {
        return Vec::new();
    }
    let mut sum = 0.0;
    let add = |weight: &f64| {
        sum += weight / total;
        sum
    };
    weights.iter().map(add).collect()
}

/// The first place of the largest magnitude.
pub fn place_of_largest<T: Number>(values: &[T]) -> usize {
    let mut place = 0;
    let mut largest = 0.0;
    for (i, value) in values.iter().enumerate() {
        if value.modulus() > largest {
            place = i;
            largest = value.modulus();
        }
    }
    place
}

/// A way to draw an index of a mode.
#[derive(Clone, Copy)]
pub enum Law {
    Uniform,
    Leverage,
    /// Among the pivots, which mark the edges and the singular points.
    Pivots,
    /// By leverage, but never a pivot. Such an index matters, and yet is only interpolated.
    BetweenPivots,
    /// By the residual along some fibres.
    Residuals,
    /// Around its peaks, and as often at each scale of distance.
    NearPeaks,
}

/// The laws for an entry. At the pivots there is no residual to see.
pub const OF_ENTRIES: [Law; 2] = [Law::Uniform, Law::Leverage];
/// Those for an entry once the residual has been traced.
pub const OF_TRACED: [Law; 4] = [Law::Uniform, Law::Leverage, Law::NearPeaks, Law::Residuals];
/// And those for where a fibre lies.
pub const OF_FIBRES: [Law; 3] = [Law::Uniform, Law::Leverage, Law::Pivots];

/// Draws the listed `modes` of an index, all by one of the `laws`.
///
/// It returns the weight by which a mean over such draws estimates the mean over all indices.
pub fn draw<T: Number>(
    bases: &[Basis<T>],
    laws: &[Law],
    modes: impl Iterator<Item = usize> + Clone,
    index: &mut [usize],
    rng: &mut Rng,
) -> f64 {
    let law = laws[rng.below(laws.len())];
    for mode in modes.clone() {
        index[mode] = bases[mode].draw(law, rng);
    }
    weight_of(bases, laws, modes, index)
}

/// The weight that [`draw`] gives this index.
pub fn weight_of<T: Number>(
    bases: &[Basis<T>],
    laws: &[Law],
    modes: impl Iterator<Item = usize> + Clone,
    index: &[usize],
) -> f64 {
    let favour = |&law: &Law| -> f64 {
        modes.clone().map(|mode| bases[mode].favour(law, index[mode])).product()
    };
    laws.len() as f64 / laws.iter().map(favour).sum::<f64>()
}

//! The mean and the standard deviation of each slice of a tensor.

use std::ops::Range;

use tid_dense::DenseTensor;
use tid_linalg::{Result, blocks, c64, checked_size};
use tid_sparse::SparseTensor;
use tid_tensor::{SliceScales, Tensor};

use super::precision::{CONSTANT_SINGLE_SLICE, CONSTANT_SLICE};

/// From here on, a 32-bit float skips whole numbers.
const SPARSE_SINGLES: f64 = (1 << f32::MANTISSA_DIGITS) as f64;

/// The observed entries of one slice.
#[derive(Clone, Copy, Default)]
pub(crate) struct Spread {
    pub count: usize,
    pub mean: f64,
    /// The imaginary part of the mean.
    pub imaginary_mean: f64,
    /// The root of the mean squared distance from the mean.
    pub deviation: f64,
    /// Whether they differ by more than the rounding of their type.
    pub varies: bool,
}

/// The spread of each slice along `mode` of a dense tensor, which may have gaps, or of a sparse matrix. The other modes' `roots`
/// are those of the weights of its entries.
pub(crate) fn spreads(
    tensor: &dyn Tensor,
    roots: &SliceScales,
    mode: usize,
) -> Result<Vec<Spread>> {
    if let Some(complex) = tensor.as_complex() {
        return complex_spreads(complex, roots, mode);
    }
    let roots = roots.clone().without(mode);
    let slices = checked_size("the means", &[tensor.shape()[mode]])?;
    if let Some(sparse) = tensor.as_sparse() {
        return Ok(spreads_of(&SparseEntries { sparse, roots: &roots, mode }, slices));
    }
    let gaps = tensor.as_incomplete();
    let Some(dense) = gaps.map(|own| own.zero_filled().view()).or_else(|| tensor.as_dense()) else {
        return Ok(Vec::new());
    };
    let mut of_entries = None;
    if gaps.is_some() || !roots.is_empty() {
        let ones: Vec<f64> = match gaps {
            Some(gaps) => gaps.is_observed().iter().map(|&own| f64::from(own)).collect(),
            None => vec![1.0; dense.entry_count()],
        };
        of_entries = Some(roots.times_dense(&DenseTensor::with_layout(
            dense.shape(),
            ones,
            dense.layout(),
        )?)?);
    }
    let roots = of_entries.as_ref().map(DenseTensor::values);
    let of_range = |slices: Range<usize>| {
        let count = slices.len();
        spreads_of(&DenseEntries { dense: &dense, roots, mode, slices }, count)
    };
    // Each slice is summed in one order, however they are shared out.
    let parts =
        blocks::parts(blocks::STREAMED * dense.entry_count() as f64, 0).min(blocks::threads());
    Ok(blocks::reduce(0..slices, parts, &of_range, &|left, right| [left, right].concat()))
}

/// The same of a complex tensor, from its real and its imaginary part.
fn complex_spreads(
    tensor: &DenseTensor<'_, c64>,
    roots: &SliceScales,
    mode: usize,
) -> Result<Vec<Spread>> {
    let of_part = |part: fn(&c64) -> f64| {
        let values: Vec<f64> = tensor.values().iter().map(part).collect();
        spreads(&DenseTensor::with_layout(tensor.shape(), values, tensor.layout())?, roots, mode)
    };
    let both = |(real, imaginary): (Spread, Spread)| {
        let deviation = real.deviation.hypot(imaginary.deviation);
        let is_above_rounding = deviation > CONSTANT_SLICE * real.mean.hypot(imaginary.mean);
        Spread {
            imaginary_mean: imaginary.mean,
            deviation,
            varies: (real.varies || imaginary.varies) && is_above_rounding,
            ..real
        }
    };
    Ok(of_part(|x| x.re)?.into_iter().zip(of_part(|x| x.im)?).map(both).collect())
}

trait Entries {
    /// Calls `add` with the slice, the value and the positive weight of each entry.
    fn visit(&self, add: impl FnMut(usize, f64, f64));
}

struct DenseEntries<'a> {
    dense: &'a DenseTensor<'a>,
    /// The root of each entry's weight, unless all are 1.
    roots: Option<&'a [f64]>,
    mode: usize,
    /// The slices that are visited, which are then counted from the first.
    slices: Range<usize>,
}

impl Entries for DenseEntries<'_> {
    #[inline(always)]
    fn visit(&self, mut add: impl FnMut(usize, f64, f64)) {
        let slices = self.dense.shape()[self.mode];
        let run = self.dense.slice_runs(self.mode).next().map_or(1, |(_, run)| run.len());
        let mut scratch = Vec::new();
        for slab in blocks::chunks(0..self.dense.entry_count(), slices * run) {
            let own = slab.start + self.slices.start * run..slab.start + self.slices.end * run;
            if run == 1 && self.roots.is_none() {
                // A row of a table, in a loop that is worth making plain.
                let row = self.dense.values_in(own, &mut scratch);
                row.iter().enumerate().for_each(|(slice, &x)| add(slice, x, 1.0));
                continue;
            }
            for (slice, run) in blocks::chunks(own, run).enumerate() {
                for (offset, &x) in run.clone().zip(self.dense.values_in(run, &mut scratch)) {
                    let root = self.roots.map_or(1.0, |roots| roots[offset]);
                    if root > 0.0 {
                        add(slice, x, root * root);
                    }
                }
            }
        }
    }
}

struct SparseEntries<'a> {
    sparse: &'a SparseTensor,
    roots: &'a SliceScales,
    mode: usize,
}

impl Entries for SparseEntries<'_> {
    /// All zeros of a slice come as one entry.
    fn visit(&self, mut add: impl FnMut(usize, f64, f64)) {
        let Self { sparse, mode, .. } = *self;
        let length = sparse.shape()[1 - mode];
        let roots = self.roots.0.get(&(1 - mode));
        let total = roots.map_or(length as f64, |roots| roots.iter().map(|root| root * root).sum());
        let mut zeros = vec![(length, total); sparse.shape()[mode]];
        for ((slice, place), &x) in
            sparse.coords(mode).zip(sparse.coords(1 - mode)).zip(sparse.values())
        {
            let weight = roots.map_or(1.0, |roots| roots[place].powi(2));
            add(slice, x, weight);
            zeros[slice].0 -= 1;
            zeros[slice].1 -= weight;
        }
        for (slice, (count, weight)) in zeros.into_iter().enumerate() {
            if count > 0 && weight > 0.0 {
                add(slice, 0.0, weight);
            }
        }
    }
}

fn spreads_of(entries: &impl Entries, slices: usize) -> Vec<Spread> {
    let mut sums = vec![Sums::default(); slices];
    entries.visit(|slice, x, weight| sums[slice].count(x, weight));
    sums.iter_mut().for_each(Sums::choose_unit);
    entries.visit(|slice, x, weight| sums[slice].add_to_mean(x, weight));
    sums.iter_mut().for_each(|own| own.from_first /= own.weight.max(f64::MIN_POSITIVE));
    entries.visit(|slice, x, weight| sums[slice].add_square(x, weight));
    let mut spreads: Vec<Spread> = sums.iter().map(Sums::spread).collect();

    // Only the values tell that they were 32-bit floats. Small whole numbers could as well have been counted.
    let is_doubtful =
        |own: &Spread| own.varies && own.deviation <= CONSTANT_SINGLE_SLICE * own.mean.abs();
    if spreads.iter().any(is_doubtful) {
        let mut are_singles = vec![true; slices];
        let mut are_counts = vec![true; slices];
        entries.visit(|slice, x, _| {
            are_singles[slice] &= f64::from(x as f32) == x;
            are_counts[slice] &= x.fract() == 0.0 && x.abs() <= SPARSE_SINGLES;
        });
        for (slice, own) in spreads.iter_mut().enumerate() {
            own.varies &= !(is_doubtful(own) && are_singles[slice] && !are_counts[slice]);
        }
    }
    spreads
}

/// Sums over a slice, in units of its largest entry so that squares stay in range. They are taken from its heaviest
/// entry, so that a constant slice has exactly that as its mean.
#[derive(Clone, Copy, Default)]
struct Sums {
    count: usize,
    weight: f64,
    /// The first entry of the highest weight, and that weight.
    first: f64,
    heaviest: f64,
    largest: f64,
    /// Twice its inverse.
    per_half: f64,
    from_first: f64,
    squares: f64,
}

impl Sums {
    fn count(&mut self, x: f64, weight: f64) {
        if weight > self.heaviest {
            self.first = x;
            self.heaviest = weight;
        }
        self.count += 1;
        self.weight += weight;
        self.largest = self.largest.max(x.abs());
    }

    fn choose_unit(&mut self) {
        self.largest = self.largest.max(f64::MIN_POSITIVE);
        self.per_half = 2.0 / self.largest;
    }

    fn add_to_mean(&mut self, x: f64, weight: f64) {
        self.from_first += weight * self.distance_from_first(x);
    }

    fn add_square(&mut self, x: f64, weight: f64) {
        self.squares += weight * (self.distance_from_first(x) - self.from_first).powi(2);
    }

    fn distance_from_first(&self, x: f64) -> f64 {
        // Halves cannot overflow, and the difference of close numbers stays exact.
        (0.5 * x - 0.5 * self.first) * self.per_half
    }

    fn spread(&self) -> Spread {
        let mean = self.first + self.largest * self.from_first;
        let deviation = self.largest * (self.squares / self.weight.max(f64::MIN_POSITIVE)).sqrt();
        Spread {
            count: self.count,
            mean,
            imaginary_mean: 0.0,
            deviation,
            varies: deviation > CONSTANT_SLICE * mean.abs(),
        }
    }
}

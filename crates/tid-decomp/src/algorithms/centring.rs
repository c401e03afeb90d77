//! The mean and the standard deviation of each slice of a dense tensor.

use tid_dense::DenseTensor;

/// The observed entries of one slice.
#[derive(Clone, Copy, Default)]
pub(crate) struct Spread {
    pub count: usize,
    pub mean: f64,
    /// The root of the mean squared distance from the mean.
    pub deviation: f64,
}

/// The spread of each slice along `mode`, over the entries that `is_observed` marks, or all.
pub(crate) fn spreads(
    tensor: &DenseTensor<'_>,
    is_observed: Option<&[bool]>,
    mode: usize,
) -> Vec<Spread> {
    let mut sums = vec![Sums::default(); tensor.shape()[mode]];
    let mut visit = |add: fn(&mut Sums, f64)| {
        for (slice, run) in tensor.slice_runs(mode) {
            for offset in run.filter(|&offset| is_observed.is_none_or(|own| own[offset])) {
                add(&mut sums[slice], tensor.values()[offset]);
            }
        }
    };
    visit(Sums::count);
    visit(Sums::add_to_mean);
    visit(Sums::add_square);
    sums.iter().map(Sums::spread).collect()
}

/// Sums over a slice, in units of its largest entry so that squares stay in range. They are taken from its first
/// entry, so that a constant slice has exactly that as its mean.
#[derive(Clone, Copy, Default)]
struct Sums {
    count: usize,
    first: f64,
    largest: f64,
    from_first: f64,
    squares: f64,
}

impl Sums {
    fn count(&mut self, x: f64) {
        if self.count == 0 {
            self.first = x;
        }
        self.count += 1;
        self.largest = self.largest.max(x.abs()).max(f64::MIN_POSITIVE);
    }

    fn add_to_mean(&mut self, x: f64) {
        self.from_first += self.distance_from_first(x);
    }

    fn add_square(&mut self, x: f64) {
        self.squares += (self.distance_from_first(x) - self.from_first / self.count as f64).powi(2);
    }

    fn distance_from_first(&self, x: f64) -> f64 {
        // Halves cannot overflow, and the difference of close numbers stays exact.
        (0.5 * x - 0.5 * self.first) / self.largest * 2.0
    }

    fn spread(&self) -> Spread {
        let count = self.count.max(1) as f64;
        Spread {
            count: self.count,
            mean: self.first + self.largest * (self.from_first / count),
            deviation: self.largest * (self.squares / count).sqrt(),
        }
    }
}

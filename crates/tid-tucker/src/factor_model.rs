//! Estimating the missing entries of a matrix from its observed entries alone: probabilistic PCA, by variational EM.
//!
//! Entry (i, j) is uᵢᵀvⱼ plus noise. The vectors of the rows are Gaussian, with a mean and a covariance that are learned, and so are
//! those of the columns. A round finds the posterior of each row's vector from that row's observed entries, and then of each
//! column's. Each has a small system of its own, so few or uneven observations slow nothing down. And a vector that has few
//! observations stays near the mean.

use tid_linalg::faer::concat;
use tid_linalg::{Mat, MatRef, Seed, as_column, blocks, product, simd, thin_qr};

use crate::packed::{add_outer, solve_and_invert, times, trace_of_product, triangle};

/// The steps of subspace iteration that give the first vectors.
const FIRST_STEPS: usize = 3;
/// The variance of the noise falls by at most this factor in a round. A faster fall freezes the first guesses.
const FASTEST_FALL: f64 = 4.0;
/// It stays above this share of the mean square of an entry.
const LEAST_NOISE: f64 = 1e-26;
/// The rows whose residuals exist at a time.
const PANEL: usize = 256;

/// A matrix with 0 in its gaps, and the matrix that is 1 where it is known and 0 elsewhere.
#[derive(Clone, Copy)]
pub(crate) struct Known<'a> {
    pub values: MatRef<'a, f64>,
    pub mask: MatRef<'a, f64>,
}

impl Known<'_> {
    fn transpose(self) -> Self {
        Self { values: self.values.transpose(), mask: self.mask.transpose() }
    }

    /// The mean of each column's known entries; for a column without any, that of all.
    pub fn column_means(self) -> Vec<f64> {
        let ones = Mat::<f64>::ones(self.values.nrows(), 1);
        let sums = product(self.values.transpose(), ones.as_ref());
        let counts = product(self.mask.transpose(), ones.as_ref());
        let of_all = sums.sum() / counts.sum().max(1.0);
        let mean =
            |j: usize| if counts[(j, 0)] > 0.0 { sums[(j, 0)] / counts[(j, 0)] } else { of_all };
        (0..sums.nrows()).map(mean).collect()
    }

    /// The mean squared distance of the known entries from these means of their columns.
    pub fn spread_around(self, means: &[f64]) -> f64 {
        let ones = Mat::<f64>::ones(self.values.nrows(), 1);
        self.misfit(ones.as_ref(), as_column(means)) / self.mask.sum().max(1.0)
    }

    /// The squared norm of what U·Vᵀ misses of the known entries.
    fn misfit(self, u: MatRef<'_, f64>, v: MatRef<'_, f64>) -> f64 {
        let work = 2.0 * (u.nrows() * v.nrows()) as f64 * (blocks::STREAMED + u.ncols() as f64);
        blocks::sum(u.nrows(), work, |range| {
            let mut sum = 0.0;
            for rows in blocks::chunks(range, PANEL) {
                let rebuilt = product(u.subrows(rows.start, rows.len()), v.transpose());
                for j in 0..v.nrows() {
                    for (i, rebuilt) in rows.clone().zip(rebuilt.col_as_slice(j)) {
                        sum += self.mask[(i, j)] * (self.values[(i, j)] - rebuilt).powi(2);
                    }
                }
            }
            sum
        })
    }
}

/// A Gaussian, by its mean and the lower triangle of its inverse covariance, row by row.
#[derive(Clone)]
struct Prior {
    mean: Vec<f64>,
    precision: Vec<f64>,
}

/// What is believed of the vectors of the rows, or of the columns.
#[derive(Clone)]
struct Side {
    /// For each vector x, its mean and then the lower triangle of E[xxᵀ].
    moments: Vec<f64>,
    prior: Prior,
    /// How many parameters the data have decided.
    decided: f64,
}

impl Side {
    fn rank(&self) -> usize {
        self.prior.mean.len()
    }

    /// The moments, with a row for each vector.
    fn rows(&self) -> MatRef<'_, f64> {
        let width = self.rank() + triangle(self.rank());
        MatRef::from_row_major_slice(&self.moments, self.moments.len() / width, width)
    }

    fn means(&self) -> MatRef<'_, f64> {
        self.rows().subcols(0, self.rank())
    }

    /// The vectors of the matrix's rows under a `prior`, where these are those of its columns.
    fn opposite(&self, known: Known<'_>, prior: &Prior, noise: f64) -> Self {
        let rank = self.rank();
        let (means, seconds) = self.rows().split_at_col(rank);
        let sides = product(means.transpose(), known.values.transpose());
        let grams = product(seconds.transpose(), known.mask.transpose());
        let pull = times(&prior.precision, &prior.mean);

        let count = known.values.nrows();
        let width = rank + triangle(rank);
        let mut moments = vec![0.0; count * width];
        let work = blocks::STREAMED * (count * width * rank) as f64;
        blocks::fill_chunks(&mut moments, width, work, |i, out| {
            let (mean, covariance) = out.split_at_mut(rank);
            mean.copy_from_slice(sides.col_as_slice(i));
            simd::axpy(mean, noise, &pull);
            covariance.copy_from_slice(grams.col_as_slice(i));
            simd::axpy(covariance, noise, &prior.precision);
            solve_and_invert(covariance, mean);
            covariance.iter_mut().for_each(|entry| *entry *= noise);
        });
        Self::of_posteriors(moments, prior)
    }

    /// The side whose vectors have these means and covariances, which were found under the `old` prior.
    fn of_posteriors(mut moments: Vec<f64>, old: &Prior) -> Self {
        let rank = old.mean.len();
        let width = rank + triangle(rank);
        let count = (moments.len() / width) as f64;
        let mut average = vec![0.0; width];
        for own in moments.chunks(width) {
            simd::axpy(&mut average, count.recip(), own);
        }
        let (mean, covariance) = average.split_at_mut(rank);
        let decided = count * (rank as f64 - trace_of_product(covariance, &old.precision, rank));

        let mut distance = vec![0.0; rank];
        for own in moments.chunks_mut(width) {
            let (own_mean, second) = own.split_at_mut(rank);
            add_outer(second, 1.0, own_mean);
            distance.copy_from_slice(own_mean);
            simd::axpy(&mut distance, -1.0, mean);
            add_outer(covariance, count.recip(), &distance);
        }
        solve_and_invert(covariance, &mut distance);
        Self {
            moments,
            prior: Prior { mean: mean.to_vec(), precision: covariance.to_vec() },
            decided,
        }
    }
}

/// The state of the rounds.
#[derive(Clone)]
pub(crate) struct FactorModel {
    rows: Side,
    columns: Side,
    /// The variance of the noise.
    pub noise: f64,
}

impl FactorModel {
    /// The start with the columns' means, and `rank` leading directions of what those leave. At first all of that is
    /// taken for `noise`.
    pub fn new(known: Known<'_>, rank: usize, noise: f64, seed: Seed) -> Self {
        let means = known.column_means();
        let (height, width) = known.values.shape();
        let centred = Mat::from_fn(height, width, |i, j| {
            known.values[(i, j)] - known.mask[(i, j)] * means[j]
        });
        let mut directions = seed.gaussian(width, rank);
        for _ in 0..FIRST_STEPS {
            let (basis, _) = thin_qr(product(centred.as_ref(), directions.as_ref()).as_ref());
            directions = product(centred.transpose(), basis.as_ref());
        }
        // The rows' vectors are to have the variance 1.
        directions *= (width as f64 / known.mask.sum().max(1.0)).sqrt();
        let vectors = concat![[as_column(&means), directions]];

        let rank = vectors.ncols();
        let noise = noise.max(least_noise(known));
        let diagonal = |value: f64| {
            let entries =
                (0..rank).flat_map(|i| (0..=i).map(move |j| if i == j { value } else { 0.0 }));
            entries.collect::<Vec<f64>>()
        };
        let mut mean = vec![0.0; rank];
        mean[0] = 1.0;
        let prior = Prior { mean, precision: diagonal(1.0) };
        let unsure = diagonal(noise / height as f64);
        let posteriors = vectors
            .row_iter()
            .flat_map(|row| row.iter().chain(&unsure).copied().collect::<Vec<_>>());
        let columns = Side::of_posteriors(posteriors.collect(), &prior);
        Self { rows: Side { moments: Vec::new(), prior, decided: 0.0 }, columns, noise }
    }

    /// One round.
    pub fn improve(&mut self, known: Known<'_>) {
        self.rows = self.columns.opposite(known, &self.rows.prior, self.noise);
        self.columns = self.rows.opposite(known.transpose(), &self.columns.prior, self.noise);
        let misfit = known.misfit(self.rows.means(), self.columns.means());
        let undecided = (known.mask.sum() - self.rows.decided - self.columns.decided).max(1.0);
        let fresh = (misfit / undecided).clamp(self.noise / FASTEST_FALL, self.noise);
        self.noise = fresh.max(least_noise(known));
    }

    pub fn entry(&self, row: usize, column: usize) -> f64 {
        let pairs = self.rows.means().row(row).iter().zip(self.columns.means().row(column).iter());
        pairs.map(|(u, v)| u * v).sum()
    }

    /// The transposed matrix of all entries.
    pub fn transposed_entries(&self) -> Mat<f64> {
        product(self.columns.means(), self.rows.means().transpose())
    }
}

fn least_noise(known: Known<'_>) -> f64 {
    let mean_square = known.values.squared_norm_l2() / known.mask.sum().max(1.0);
    (LEAST_NOISE * mean_square).max(f64::MIN_POSITIVE.sqrt())
}

//! Generated tensors, for demonstrations, tests and benchmarks. None is real data.

use tid_cp::CpTensor;
use tid_dense::DenseTensor;
use tid_linalg::{Error, Mat, Result, Rng, Seed, checked_size};
use tid_sparse::SparseTensor;

/// The Hilbert tensor, with entries 1 / (i₀ + i₁ + …) for indices counted from 1. Its error falls
/// exponentially with the rank, down to rounding.
///
/// # Errors
/// If it is too large to allocate.
pub fn hilbert(shape: &[usize]) -> Result<DenseTensor<'static>> {
    DenseTensor::from_fn(shape, |index| 1.0 / (index.iter().sum::<usize>() + index.len()) as f64)
}

/// A sum of Gaussian rank-one terms with weights 1/t².
///
/// # Errors
/// If the shape is empty, or a factor is too large to allocate.
pub fn decaying(shape: &[usize], terms: usize, seed: u64) -> Result<CpTensor> {
    checked_size("the list of CP weights", &[terms])?;
    let mut factors = Vec::new();
    for (mode, &size) in shape.iter().enumerate() {
        checked_size("a CP factor", &[size, terms])?;
        factors.push(Seed::new(seed).child(mode as u64).gaussian(size, terms));
    }
    let weights: Vec<f64> = (1..=terms).map(|t| (t as f64).powi(-2)).collect();
    CpTensor::new(&factors.iter().map(Mat::as_ref).collect::<Vec<_>>(), Some(&weights))
}

/// The paper's synthetic CP tensor (its section 4.1 has the shape 128⁴, 3300 terms and 16 clusters).
///
/// Ten terms in eleven scatter around the clusters' means with deviation 0.2, and the others are
/// noise. A quarter of the slices of each mode are zero.
///
/// # Errors
/// If the shape is empty, there is no cluster, or a factor is too large to allocate.
pub fn mixture(shape: &[usize], terms: usize, clusters: usize, seed: u64) -> Result<CpTensor> {
    /// The deviation of a term from its cluster's mean.
    const SCATTER: f64 = 0.2;
    if clusters == 0 {
        return Err(Error::Invalid("a mixture needs at least 1 cluster, not 0".into()));
    }
    for &size in shape.iter().chain(&[1]) {
        checked_size("a CP factor", &[size, terms.max(clusters)])?;
    }
    let mut rng = Seed::new(seed).rng();
    let cluster_sizes: Vec<f64> = (0..clusters).map(|_| 1.0 + 9.0 * rng.uniform()).collect();
    let cluster_of = rng.weighted_many(&cluster_sizes, terms - terms / 11);
    let mut factors = Vec::new();
    for &size in shape {
        let means = rng.seed().gaussian(size, clusters);
        let noise = rng.seed().gaussian(size, terms);
        let mut factor = Mat::from_fn(size, terms, |i, t| match cluster_of.get(t) {
            Some(&cluster) => means[(i, cluster)] + SCATTER * noise[(i, t)],
            None => noise[(i, t)],
        });
        for empty in rng.distinct(size, size / 4) {
            factor.row_mut(empty).fill(0.0);
        }
        factors.push(factor);
    }
    CpTensor::new(&factors.iter().map(Mat::as_ref).collect::<Vec<_>>(), None)
}

/// Counts of `events` events, skewed as those of text and networks are. Each belongs to one of 64
/// topics, and a topic ranks the slices of each mode in its own way; topics and ranks follow a power law.
///
/// # Errors
/// If the shape is empty or has a mode of size 0, or the events are too many to allocate.
pub fn counts(shape: &[usize], events: usize, seed: u64) -> Result<SparseTensor> {
    const TOPICS: usize = 64;
    checked_size("the list of events", &[events, shape.len() + 1])?;
    let mut rng = Seed::new(seed).rng();
    let topics: Vec<usize> = (0..events).map(|_| power_law(&mut rng, TOPICS)).collect();
    let mut coords = Vec::new();
    for &size in shape {
        let shifts: Vec<usize> = (0..TOPICS).map(|_| rng.below(size)).collect();
        let index = |&topic: &usize| {
            let shifted = shifts[topic] as u128 + power_law(&mut rng, size) as u128;
            (shifted % size.max(1) as u128) as usize
        };
        coords.push(topics.iter().map(index).collect::<Vec<usize>>());
    }
    let summed = SparseTensor::new(shape, coords, vec![1.0; events])?;
    // It is built again, so that the events at one place do not count as duplicates.
    let coords = (0..shape.len()).map(|mode| summed.coords(mode).collect()).collect();
    SparseTensor::new(shape, coords, summed.values().to_vec())
}

/// A number below `count`, by inverting the distribution of the density x^−1.3 from 1 to `count` + 1.
fn power_law(rng: &mut Rng, count: usize) -> usize {
    const DECAY: f64 = 0.3;
    let tail = 1.0 - rng.uniform() * (1.0 - (count as f64 + 1.0).powf(-DECAY));
    (tail.powf(-1.0 / DECAY) as usize).min(count).saturating_sub(1)
}

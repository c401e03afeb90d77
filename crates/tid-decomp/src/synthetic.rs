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
    let factor = |(mode, &size): (usize, &usize)| {
        checked_size("a CP factor", &[size, terms])
            .map(|_| Seed::new(seed).child(mode as u64).gaussian(size, terms))
    };
    let factors = shape.iter().enumerate().map(factor).collect::<Result<Vec<_>>>()?;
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
    if clusters == 0 {
        return Err(Error::Invalid("a mixture needs at least 1 cluster, not 0".into()));
    }
    shape.iter().try_for_each(|&size| {
        checked_size("a CP factor", &[size.max(1), terms.max(clusters)]).map(drop)
    })?;
    let mut rng = Seed::new(seed).rng();
    let sizes: Vec<f64> = (0..clusters).map(|_| 1.0 + 9.0 * rng.uniform()).collect();
    let members = rng.weighted_many(&sizes, terms - terms / 11);
    let factor = |&size: &usize| {
        let (means, noise) =
            (rng.seed().gaussian(size, clusters), rng.seed().gaussian(size, terms));
        let entry = |i, t: usize| {
            members
                .get(t)
                .map_or(noise[(i, t)], |&cluster| means[(i, cluster)] + 0.2 * noise[(i, t)])
        };
        let mut factor = Mat::from_fn(size, terms, entry);
        rng.distinct(size, size / 4).into_iter().for_each(|i| factor.row_mut(i).fill(0.0));
        factor
    };
    let factors: Vec<Mat<f64>> = shape.iter().map(factor).collect();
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
    // The inverse of the distribution function of a density x^−1.3 from 1 to count + 1.
    let zipf = |rng: &mut Rng, count: usize| {
        let tail = 1.0 - rng.uniform() * (1.0 - (count as f64 + 1.0).powf(-0.3));
        (tail.powf(-1.0 / 0.3) as usize).min(count).saturating_sub(1)
    };
    let mut rng = Seed::new(seed).rng();
    let topics: Vec<usize> = (0..events).map(|_| zipf(&mut rng, TOPICS)).collect();
    let coordinates = |&size: &usize| {
        let shifts: Vec<usize> = (0..TOPICS).map(|_| rng.below(size)).collect();
        topics
            .iter()
            .map(|&topic| (shifts[topic] + zipf(&mut rng, size)) % size.max(1))
            .collect::<Vec<usize>>()
    };
    let summed =
        SparseTensor::new(shape, shape.iter().map(coordinates).collect(), vec![1.0; events])?;
    // Built again, so that the events at one place do not count as duplicates.
    SparseTensor::new(
        shape,
        (0..shape.len()).map(|mode| summed.coords(mode).collect()).collect(),
        summed.values().to_vec(),
    )
}

//! Moment tensors of samples.

use std::hash::{BuildHasher, Hasher};
use std::sync::Arc;

use hashbrown::{DefaultHashBuilder, HashTable};
use tid_linalg::blocks::{self, SCATTERED};
use tid_linalg::range::largest_magnitude;
use tid_linalg::{Error, MatMut, MatRef, Result};

use crate::tensor::CpTensor;

/// The highest order of a moment.
const HIGHEST_ORDER: usize = 32;
/// The steps in which the samples move into the factor. The memory of one step is all that exists twice.
const STEPS: usize = 8;
/// The samples that are transposed together, so that each cache line of the factor is written once.
const TRANSPOSED_RUN: usize = 64;

/// The mean of x ⊗ x ⊗ … ⊗ x over samples x. It is never expanded: the distinct samples are stored
/// once, for all modes, and equal samples become weights.
///
/// ```
/// use tid_cp::{Mat, MomentTensor};
///
/// let samples = Mat::from_fn(100, 3, |s, i| ((s + i) % 2) as f64);
/// let moment = MomentTensor::new(samples.as_ref(), 4)?;
/// assert_eq!(moment.as_cp().terms(), 2);
/// assert_eq!(moment.as_cp().get(&[0, 2, 0, 2]), Some(0.5));
/// # Ok::<(), tid_cp::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MomentTensor {
    cp: CpTensor,
    samples: usize,
}

impl MomentTensor {
    /// The moment of this order of a matrix of samples × features.
    ///
    /// # Errors
    /// As [`MomentBuilder::push`] and [`MomentBuilder::finish`].
    pub fn new(samples: MatRef<'_, f64>, order: usize) -> Result<Self> {
        let mut builder = MomentBuilder::new(samples.ncols());
        let mut sample = vec![0.0; samples.ncols()];
        for row in samples.row_iter() {
            for (x, &value) in sample.iter_mut().zip(row.iter()) {
                *x = value;
            }
            builder.push(&sample)?;
        }
        builder.finish(order)
    }

    /// The number of samples, equal ones included.
    pub fn samples(&self) -> usize {
        self.samples
    }

    /// The moment as a CP tensor whose factors are all the same matrix.
    pub fn as_cp(&self) -> &CpTensor {
        &self.cp
    }
}

impl From<MomentTensor> for CpTensor {
    fn from(moment: MomentTensor) -> Self {
        moment.cp
    }
}

/// Gathers samples one at a time, holding only the distinct ones.
#[derive(Debug)]
pub struct MomentBuilder {
    features: usize,
    samples: usize,
    /// The distinct samples, one after another, and how often each came.
    distinct: Vec<f64>,
    counts: Vec<f64>,
    table: HashTable<Seen>,
    hasher: DefaultHashBuilder,
}

/// A distinct sample.
#[derive(Debug)]
struct Seen {
    hash: u64,
    term: usize,
}

impl MomentBuilder {
    /// A builder for samples of this length.
    pub fn new(features: usize) -> Self {
        Self {
            features,
            samples: 0,
            distinct: Vec::new(),
            counts: Vec::new(),
            table: HashTable::new(),
            hasher: DefaultHashBuilder::default(),
        }
    }

    /// Adds a sample.
    ///
    /// # Errors
    /// If it has the wrong length or a value that is not finite.
    pub fn push(&mut self, sample: &[f64]) -> Result<()> {
        if sample.len() != self.features {
            return Err(Error::Invalid(format!(
                "sample {} has {} features, not {}",
                self.samples,
                sample.len(),
                self.features
            )));
        }
        self.insert(sample, self.hash(sample))
    }

    /// Adds samples that lie one after another.
    ///
    /// # Errors
    /// If the last is cut short, or a value is not finite.
    pub fn extend(&mut self, samples: &[f64]) -> Result<()> {
        if self.features == 0 && !samples.is_empty() {
            return self.push(samples);
        }
        let length = self.features.max(1);
        let work = SCATTERED * samples.len() as f64;
        let hashes = blocks::concat(samples.len() / length, work, |range| {
            let own = &samples[range.start * length..range.end * length];
            own.chunks(length).map(|sample| self.hash(sample)).collect()
        });
        let whole = samples.chunks_exact(length);
        let rest = whole.remainder();
        for (sample, hash) in whole.zip(hashes) {
            self.insert(sample, hash)?;
        }
        if rest.is_empty() { Ok(()) } else { self.push(rest) }
    }

    /// The number of distinct samples so far.
    pub fn distinct(&self) -> usize {
        self.counts.len()
    }

    fn hash(&self, sample: &[f64]) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        for x in sample {
            hasher.write_u64(x.to_bits());
        }
        hasher.finish()
    }

    fn insert(&mut self, sample: &[f64], hash: u64) -> Result<()> {
        let features = self.features;
        let is_same = |seen: &Seen| {
            seen.hash == hash && self.distinct[seen.term * features..][..features] == *sample
        };
        if let Some(seen) = self.table.find(hash, is_same) {
            self.counts[seen.term] += 1.0;
        } else if let Err(i) = largest_magnitude(sample) {
            let position = vec![self.samples, i];
            return Err(Error::not_finite("the matrix of samples", position, sample[i]));
        } else {
            self.table
                .insert_unique(hash, Seen { hash, term: self.counts.len() }, |seen| seen.hash);
            self.distinct.extend_from_slice(sample);
            self.counts.push(1.0);
        }
        self.samples += 1;
        Ok(())
    }

    /// The moment of this order of the samples.
    ///
    /// # Errors
    /// If there is no sample, or the order is not from 2 to 32.
    pub fn finish(self, order: usize) -> Result<MomentTensor> {
        let Self { features, samples, distinct, counts, .. } = self;
        if !(2..=HIGHEST_ORDER).contains(&order) {
            return Err(Error::Invalid(format!(
                "the order of a moment is from 2 to {HIGHEST_ORDER}, not {order}"
            )));
        }
        if samples == 0 {
            return Err(Error::Invalid("a moment needs at least one sample".into()));
        }
        let factor = Arc::new(into_factor(distinct, features, counts.len()));
        let weights = counts.iter().map(|count| count / samples as f64).collect();
        let cp = CpTensor::from_parts(vec![features; order], vec![factor; order], weights);
        Ok(MomentTensor { cp, samples })
    }
}

/// Transposes samples that lie one after another into a factor in the stored layout.
fn into_factor(mut samples: Vec<f64>, features: usize, terms: usize) -> Vec<f64> {
    let mut values = vec![0.0; features * terms];
    let mut factor = MatMut::from_column_major_slice_mut(&mut values, terms, features);
    // Samples move from the end and their memory is given back, so both copies never exist whole.
    let steps: Vec<_> = blocks::chunks(0..terms, terms.div_ceil(STEPS)).collect();
    for step in steps.into_iter().rev() {
        let start = step.start * features;
        let from = MatRef::from_row_major_slice(&samples[start..], step.len(), features);
        let to = factor.as_mut().subrows_mut(step.start, step.len());
        let parts = blocks::parts(SCATTERED * (step.len() * features) as f64, 0);
        blocks::fill_rows(to, parts, &|range, mut to| {
            for run in blocks::chunks(0..range.len(), TRANSPOSED_RUN) {
                let from = from.subrows(range.start + run.start, run.len());
                to.as_mut().subrows_mut(run.start, run.len()).copy_from(from);
            }
        });
        samples.truncate(start);
        samples.shrink_to_fit();
    }
    values
}

//! Moment tensors of samples.

use std::hash::{BuildHasher, Hasher};

use hashbrown::{DefaultHashBuilder, HashTable};
use tid_linalg::{Error, MatRef, Result, blocks};

use crate::CpTensor;
use crate::tensor::store_in;

/// The highest order of a moment.
const HIGHEST_ORDER: usize = 32;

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
            sample.iter_mut().zip(row.iter()).for_each(|(x, &value)| *x = value);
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
    distinct: Vec<f64>,
    counts: Vec<f64>,
    /// The hash and the number of each distinct sample.
    table: HashTable<(u64, usize)>,
    hasher: DefaultHashBuilder,
}

impl MomentBuilder {
    /// A builder for samples of this length.
    pub fn new(features: usize) -> Self {
        let (table, hasher) = Default::default();
        Self { features, samples: 0, distinct: Vec::new(), counts: Vec::new(), table, hasher }
    }

    /// Adds a sample.
    ///
    /// # Errors
    /// If it has the wrong length or a value that is not finite.
    pub fn push(&mut self, sample: &[f64]) -> Result<()> {
        let features = self.features;
        if sample.len() != features {
            let (number, length) = (self.samples, sample.len());
            return Err(Error::Invalid(format!(
                "sample {number} has {length} features, not {features}"
            )));
        }
        self.insert(sample, self.hash(sample))
    }

    /// Adds samples that lie one after another.
    ///
    /// # Errors
    /// If the last is cut short, or a value is not finite.
    pub fn extend(&mut self, samples: &[f64]) -> Result<()> {
        let length = self.features.max(1);
        let hashes = blocks::concat(
            samples.len() / length,
            blocks::SCATTERED * samples.len() as f64,
            |range| {
                samples[range.start * length..range.end * length]
                    .chunks(length)
                    .map(|sample| self.hash(sample))
                    .collect()
            },
        );
        let mut whole = samples.chunks_exact(length);
        whole.by_ref().zip(hashes).try_for_each(|(sample, hash)| self.insert(sample, hash))?;
        if whole.remainder().is_empty() { Ok(()) } else { self.push(whole.remainder()) }
    }

    /// The number of distinct samples so far.
    pub fn distinct(&self) -> usize {
        self.counts.len()
    }

    fn hash(&self, sample: &[f64]) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        sample.iter().for_each(|x| hasher.write_u64(x.to_bits()));
        hasher.finish()
    }

    fn insert(&mut self, sample: &[f64], hash: u64) -> Result<()> {
        let features = self.features;
        let same = |&(other, t): &(u64, usize)| {
            other == hash && self.distinct[t * features..][..features] == *sample
        };
        if let Some(&(_, term)) = self.table.find(hash, same) {
            self.counts[term] += 1.0;
        } else if let Some(i) = sample.iter().position(|x| !x.is_finite()) {
            return Err(Error::not_finite(
                "the matrix of samples",
                vec![self.samples, i],
                sample[i],
            ));
        } else {
            self.table.insert_unique(hash, (hash, self.counts.len()), |entry| entry.0);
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
        let Self { features, samples, mut distinct, counts, .. } = self;
        if !(2..=HIGHEST_ORDER).contains(&order) {
            return Err(Error::Invalid(format!(
                "the order of a moment is from 2 to {HIGHEST_ORDER}, not {order}"
            )));
        }
        if samples == 0 {
            return Err(Error::Invalid("a moment needs at least one sample".into()));
        }
        let terms = counts.len();
        let factor = store_in(vec![0.0; features * terms], features, terms, |mut out| {
            // Samples move from the end and their memory is given back, so both copies never exist whole.
            for part in
                blocks::chunks(0..terms, terms.div_ceil(8)).collect::<Vec<_>>().into_iter().rev()
            {
                let from = MatRef::from_row_major_slice(
                    &distinct[part.start * features..],
                    part.len(),
                    features,
                );
                let to = out.as_mut().subcols_mut(part.start, part.len()).transpose_mut();
                let parts = blocks::parts(blocks::SCATTERED * (part.len() * features) as f64, 0);
                blocks::fill_rows(to, parts, &|range, mut to| {
                    for run in blocks::chunks(0..range.len(), 64) {
                        to.as_mut()
                            .subrows_mut(run.start, run.len())
                            .copy_from(from.subrows(range.start + run.start, run.len()));
                    }
                });
                distinct.truncate(part.start * features);
                distinct.shrink_to_fit();
            }
        });
        let weights = counts.iter().map(|count| count / samples as f64).collect();
        let cp = CpTensor::from_parts(vec![features; order], vec![factor; order], weights);
        Ok(MomentTensor { cp, samples })
    }
}

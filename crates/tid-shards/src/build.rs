//! Making a sharded tensor, and learning on the way what all its users ask.

use std::sync::Arc;

use tid_decomp::{AnyTensor, CpTensor};
use tid_linalg::Result;

use crate::entries::{EntryPile, entry_bytes};
use crate::pile::Pile;
use crate::regroup::regroup;
use crate::shard::Shard;
use crate::sharded::Form;
use crate::wire::Many;
use crate::{Sharded, Venue};

/// What is known of the whole tensor, the same in every process.
#[derive(Clone, Default)]
pub(crate) struct Survey {
    /// Of a sparse tensor: the slices of each mode that hold an entry, and their squared norms.
    pub supports: Vec<Vec<usize>>,
    pub squares: Vec<Vec<f64>>,
    /// Its entries or terms, and the terms of the processes before this one.
    pub count: usize,
    pub before: usize,
    pub duplicates: usize,
    /// Not known for a CP tensor.
    pub norm: f64,
    /// The power of two that would bring it to moderate size.
    pub exponent: i32,
    /// Whether every process has its shards in memory.
    pub is_held: bool,
}

pub(crate) struct Builder {
    venue: Venue,
    shape: Vec<usize>,
    form: Form,
    pub shards: Pile<Shard>,
    /// Of a sparse tensor, each mode's slices with their squared norms.
    slices: Vec<Vec<(usize, f64)>>,
    own: Survey,
    /// The exponent of the largest shard, unless all are zero.
    exponent: Option<i32>,
}

impl Builder {
    pub fn new(venue: &Venue, shape: &[usize], form: Form) -> Self {
        let (shards, slices) = (Pile::new(venue.room()), vec![Vec::new(); shape.len()]);
        Self {
            venue: venue.clone(),
            shape: shape.into(),
            form,
            shards,
            slices,
            own: Survey::default(),
            exponent: None,
        }
    }

    pub fn push(&mut self, shard: Shard) -> Result<()> {
        self.note(&shard);
        match shard.bytes() {
            0 => Ok(()),
            bytes => self.shards.push(shard, bytes),
        }
    }

    /// Counts a shard in, without keeping it.
    pub fn note(&mut self, shard: &Shard) {
        let (count, norm) = match &shard.tensor {
            AnyTensor::Sparse(sparse) => {
                for (mode, slices) in self.slices.iter_mut().enumerate() {
                    merge(slices, sparse.support(mode), &sparse.slice_squares(mode, 1.0));
                }
                self.own.duplicates += sparse.duplicates();
                (sparse.nnz(), sparse.norm())
            }
            AnyTensor::Dense(dense) => (dense.values().len(), dense.norm()),
            AnyTensor::Cp(cp) => (cp.terms(), 0.0),
            _ => return,
        };
        (self.own.count, self.own.norm) = (self.own.count + count, self.own.norm.hypot(norm));
        self.exponent = self.exponent.max(shard.exponent());
    }

    /// The tensor. Every process makes this call.
    pub fn finish(self) -> Result<Sharded> {
        let Self { venue, shape, form, shards, slices, own, exponent } = self;
        let lists = slices
            .into_iter()
            .map(|slices| slices.into_iter().unzip::<_, _, Vec<usize>, Vec<f64>>());
        let counts = vec![own.count, own.duplicates, usize::from(shards.is_held())];
        let report = ((counts, Vec::from_iter(exponent)), (vec![own.norm], Many(lists.collect())));
        let (mut survey, mut slices) =
            (Survey { is_held: true, ..Survey::default() }, vec![Vec::new(); shape.len()]);
        let mut largest = None;
        for (rank, ((counts, exponent), (norm, lists))) in
            venue.gather(report)?.into_iter().enumerate()
        {
            survey.before += if rank < venue.team().rank() { counts[0] } else { 0 };
            (survey.count, survey.duplicates) =
                (survey.count + counts[0], survey.duplicates + counts[1]);
            (survey.norm, survey.is_held) =
                (survey.norm.hypot(norm[0]), survey.is_held && counts[2] == 1);
            largest = largest.max(exponent.first().copied());
            slices
                .iter_mut()
                .zip(lists.0)
                .for_each(|(all, (support, squares))| merge(all, &support, &squares));
        }
        survey.exponent = largest.unwrap_or(0);
        (survey.supports, survey.squares) =
            slices.into_iter().map(|slices| slices.into_iter().unzip()).unzip();
        Ok(Sharded::new(venue, shape, form, shards, Arc::new(survey)))
    }
}

/// Adds the squared norms of some slices to an ascending list.
fn merge(all: &mut Vec<(usize, f64)>, support: &[usize], squares: &[f64]) {
    all.extend(support.iter().copied().zip(squares.iter().copied()));
    all.sort_by_key(|&(i, _)| i);
    all.dedup_by(|later, earlier| {
        later.0 == earlier.0 && {
            earlier.1 += later.1;
            true
        }
    });
}

impl Sharded {
    /// The sparse tensor that is the sum of every process's entries.
    ///
    /// # Errors
    /// If an entry is outside the shape or not finite, a fibre does not fit in memory, or a temporary
    /// file fails.
    pub fn from_entries(venue: &Venue, shape: &[usize], piles: Vec<EntryPile>) -> Result<Self> {
        // CoreID begins with the longest mode, and then finds its fibres whole.
        let longest = (0..shape.len()).max_by_key(|&mode| shape[mode]).filter(|_| shape.len() > 1);
        let keys: Vec<usize> = (0..shape.len()).filter(|&mode| Some(mode) != longest).collect();
        regroup(venue, shape, piles, &keys)?.with_moderate()
    }

    /// The bytes that the whole tensor would take in memory.
    pub fn bytes(&self) -> u64 {
        let each = match &self.form {
            Form::Sparse { .. } => entry_bytes(self.shape.len()),
            Form::Dense { .. } => 8,
            Form::Cp { shared } => {
                let sizes = |wanted| {
                    self.shape
                        .iter()
                        .zip(shared)
                        .filter(move |(_, shared)| **shared == wanted)
                        .map(|(&n, _)| n)
                };
                8 * (1 + sizes(false).sum::<usize>() + sizes(true).next().unwrap_or(0)) as u64
            }
        };
        each * self.survey.count as u64
    }
}

/// The terms that one process has read, in memory or on disk.
pub struct Terms(Pile<Shard>);

impl Terms {
    /// No terms.
    pub fn new(venue: &Venue) -> Self {
        Self(Pile::new(venue.room()))
    }

    /// Adds terms.
    ///
    /// # Errors
    /// If a temporary file fails.
    pub fn push(&mut self, terms: CpTensor) -> Result<()> {
        let shard = Shard::new(terms.into());
        let bytes = shard.bytes();
        self.0.push(shard, bytes)
    }
}

impl Sharded {
    /// The CP tensor of every process's terms, which have this shape. If they are sums of samples' powers,
    /// `samples` is the number of all, and the tensor is their mean.
    ///
    /// # Errors
    /// If a temporary file fails.
    pub fn from_terms(
        venue: &Venue,
        shape: &[usize],
        lists: Vec<Terms>,
        samples: Option<usize>,
    ) -> Result<Self> {
        let mut builder =
            Builder::new(venue, shape, Form::Cp { shared: vec![samples.is_some(); shape.len()] });
        let divisor = samples.unwrap_or(1) as f64;
        let mean = move |shard: &Shard| {
            let sum = shard.cp()?;
            Ok(Shard::new(
                sum.with_weights(sum.weights().iter().map(|w| w / divisor).collect())?.into(),
            ))
        };
        for Terms(pile) in lists {
            let pile = Arc::new(pile);
            for place in 0..pile.len() {
                let shard = mean(&*pile.get(place)?)?;
                if pile.is_held() {
                    builder.push(shard)?;
                    continue;
                }
                builder.note(&shard);
                let pile = pile.clone();
                builder.shards.push_lazy(move || mean(&*pile.get(place)?));
            }
        }
        builder.finish()?.with_moderate()
    }
}

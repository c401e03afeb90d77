//! The sharded tensor, and the tensors that derive from it.

use std::sync::{Arc, OnceLock};

use tid_decomp::{AnyTensor, Matrices, Tensor};
use tid_linalg::{Error, Result};

use crate::Venue;
use crate::build::{Builder, Survey};
use crate::entries::EntryPile;
use crate::pile::Pile;
use crate::regroup::regroup;
use crate::shard::Shard;

/// How the shards divide the tensor.
#[derive(Clone)]
pub(crate) enum Form {
    /// Entries that agree in the modes `keys` lie in one shard.
    Sparse { keys: Vec<usize> },
    /// Each shard is a slab: some slices of the mode `cut`.
    Dense { cut: usize },
    /// Each shard has some terms. The modes that `shared` marks have one factor.
    Cp { shared: Vec<bool> },
}

/// A tensor that is the sum of shards, which lie in the memory or on the disks of a team.
///
/// Every process calls the same methods in the same order, and gets the same answers.
#[derive(Clone)]
pub struct Sharded {
    pub(crate) venue: Venue,
    pub(crate) shape: Vec<usize>,
    pub(crate) form: Form,
    pub(crate) shards: Arc<Pile<Shard>>,
    pub(crate) survey: Arc<Survey>,
    /// The tensor divided by 2^`survey.exponent`, if that is not 1.
    pub(crate) moderate: Option<Arc<Self>>,
    pub(crate) whole: Arc<OnceLock<AnyTensor>>,
    /// For each mode, the tensor regrouped for its Gram matrix.
    regrouped: Arc<[OnceLock<Self>]>,
}

impl Sharded {
    pub(crate) fn new(
        venue: Venue,
        shape: Vec<usize>,
        form: Form,
        shards: Pile<Shard>,
        survey: Arc<Survey>,
    ) -> Self {
        let regrouped = shape.iter().map(|_| OnceLock::new()).collect();
        Self {
            venue,
            shape,
            form,
            shards: Arc::new(shards),
            survey,
            moderate: None,
            whole: Arc::default(),
            regrouped,
        }
    }

    /// How many values the tensor stores.
    pub fn stored_values(&self) -> usize {
        if let Form::Cp { .. } = self.form { self.bytes() as usize / 8 } else { self.survey.count }
    }

    /// How many of the given entries were added to an earlier one at the same place.
    pub fn duplicates(&self) -> usize {
        self.survey.duplicates
    }

    /// Whether some shards are on disk.
    pub fn is_streamed(&self) -> bool {
        !self.survey.is_held
    }

    /// The number of slices of `mode` that matrices have rows for.
    pub(crate) fn size(&self, mode: usize) -> usize {
        self.support(mode).map_or(self.shape[mode], <[_]>::len)
    }

    /// The shape of T ×ₗ Wₗᵀ.
    pub(crate) fn projected_shape(&self, matrices: &Matrices<'_>) -> Vec<usize> {
        matrices.iter().zip(&self.shape).map(|(w, &n)| w.map_or(n, |w| w.ncols())).collect()
    }

    pub(crate) fn with_moderate(self) -> Result<Self> {
        let exponent = self.survey.exponent;
        if exponent == 0 {
            return Ok(self);
        }
        let mut builder = Builder::new(&self.venue, &self.shape, self.form.clone());
        for shard in self.shards.iter() {
            let shard = shard?;
            builder.push(Shard {
                tensor: shard.tensor.scaled(shard.exponent().map_or(0, |_| -exponent)).into_owned(),
                slices: shard.slices.clone(),
            })?;
        }
        Ok(Self { moderate: Some(Arc::new(builder.finish()?)), ..self })
    }

    /// The subtensor, still in shards.
    pub(crate) fn restricted(&self, indices: &[Option<&[usize]>]) -> Result<Self> {
        tid_dense::check_indices(&self.shape, indices)?;
        let shape: Vec<usize> =
            indices.iter().zip(&self.shape).map(|(list, &n)| list.map_or(n, <[_]>::len)).collect();
        if let Form::Cp { shared } = &self.form {
            let shared = shared
                .iter()
                .zip(indices)
                .map(|(&shared, list)| shared && list.is_none())
                .collect();
            let lists: Vec<Option<Vec<usize>>> =
                indices.iter().map(|list| list.map(<[_]>::to_vec)).collect();
            return self.with_terms(shape, shared, move |cp| {
                cp.subtensor(&lists.iter().map(Option::as_deref).collect::<Vec<_>>())
            });
        }
        let mut builder = Builder::new(&self.venue, &shape, self.form.clone());
        self.shards.for_each(|shard| {
            builder.push(match (&self.form, &shard.tensor) {
                (&Form::Dense { cut }, _) => shard.part_of_slab(cut, indices)?,
                (_, AnyTensor::Sparse(sparse)) => Shard::new(sparse.subtensor(indices)?.into()),
                (_, other) => Shard::new(other.subtensor(indices)?.to_any()?),
            })
        })?;
        builder.finish()
    }

    /// The CP tensor of each shard's terms after `change`. Shards on disk are changed as they are read.
    pub(crate) fn with_terms(
        &self,
        shape: Vec<usize>,
        shared: Vec<bool>,
        change: impl Fn(&tid_cp::CpTensor) -> Result<tid_cp::CpTensor> + Send + Sync + 'static,
    ) -> Result<Self> {
        let (mut shards, change) = (Pile::new(u64::MAX), Arc::new(change));
        for place in 0..self.shards.len() {
            let (source, change) = (self.shards.clone(), change.clone());
            let load = move || Ok(Shard::new(change(source.get(place)?.cp()?)?.into()));
            if self.shards.is_held() { shards.push(load()?, 0)? } else { shards.push_lazy(load) }
        }
        Ok(Self::new(self.venue.clone(), shape, Form::Cp { shared }, shards, self.survey.clone()))
    }

    /// Whether the Gram matrix of the slices along `mode` is the sum of the shards' own.
    pub(crate) fn adds_up(&self, mode: usize, weights: &Matrices<'_>) -> bool {
        let free = free_modes(mode, weights);
        match &self.form {
            Form::Sparse { keys } => keys.iter().all(|key| free.contains(key)),
            Form::Dense { cut } => free.contains(cut),
            Form::Cp { .. } => false,
        }
    }

    /// The same tensor in shards that are divided by the modes `keys` alone.
    pub(crate) fn divided_by(&self, keys: &[usize]) -> Result<Self> {
        if let Form::Dense { cut } = self.form {
            return self.recut(
                cut,
                keys.iter().copied().max_by_key(|&mode| self.shape[mode]).unwrap_or(cut),
            );
        }
        let mut pile = EntryPile::new(&self.venue, self.shape.len());
        self.shards.iter().try_for_each(|shard| pile.push(shard?.entries()?))?;
        regroup(&self.venue, &self.shape, vec![pile], keys)
    }

    /// The same tensor in shards of which [`adds_up`](Self::adds_up) holds. Some other mode has no weight.
    pub(crate) fn for_gram(&self, mode: usize, weights: &Matrices<'_>) -> Result<&Self> {
        if self.adds_up(mode, weights) {
            return Ok(self);
        }
        let free = free_modes(mode, weights);
        match self.regrouped[mode].get() {
            Some(known) => known.for_gram(mode, weights),
            None if free.is_empty() => {
                Err(Error::Unsupported("no mode is left to divide by".into()))
            }
            None => self.divided_by(&free).map(|new| self.regrouped[mode].get_or_init(|| new)),
        }
    }
}

/// The modes other than `mode` that carry no weight.
pub(crate) fn free_modes(mode: usize, weights: &Matrices<'_>) -> Vec<usize> {
    (0..weights.len()).filter(|&other| other != mode && weights[other].is_none()).collect()
}

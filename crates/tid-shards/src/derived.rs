//! Sharded tensors that are made from others: subtensors, and the same tensor in other shards.

use tid_linalg::{Error, Result};
use tid_tensor::{AnyTensor, Matrices, Tensor};

use crate::build::Builder;
use crate::entries::EntryPile;
use crate::regroup::regroup;
use crate::shard::Shard;
use crate::sharded::{Form, Sharded, free_modes};
use crate::slabs::part_of_slab;

impl Sharded {
    /// The subtensor, still in shards.
    pub(crate) fn restricted(&self, indices: &[Option<&[usize]>]) -> Result<Self> {
        tid_dense::check_indices(&self.shape, indices)?;
        let shape: Vec<usize> =
            indices.iter().zip(&self.shape).map(|(list, &n)| list.map_or(n, <[_]>::len)).collect();
        if let Form::Cp { .. } = self.form {
            let lists: Vec<Option<Vec<usize>>> =
                indices.iter().map(|list| list.map(<[_]>::to_vec)).collect();
            return self.with_terms(shape, indices, move |cp| {
                cp.subtensor(&lists.iter().map(Option::as_deref).collect::<Vec<_>>())
            });
        }
        let mut builder = Builder::new(&self.venue, &shape, self.form.clone());
        self.shards.for_each(|shard| {
            builder.push(match (&self.form, &shard.tensor) {
                (&Form::Dense { cut }, _) => part_of_slab(shard, cut, indices)?,
                (_, AnyTensor::Sparse(sparse)) => Shard::new(sparse.subtensor(indices)?.into()),
                (_, other) => Shard::new(other.subtensor(indices)?.to_any()?),
            })
        })?;
        builder.finish()
    }

    /// The same tensor in shards that are divided by the modes `keys` alone.
    pub(crate) fn divided_by(&self, keys: &[usize]) -> Result<Self> {
        if let Form::Dense { cut } = self.form {
            let longest = keys.iter().copied().max_by_key(|&mode| self.shape[mode]);
            return self.recut(cut, longest.unwrap_or(cut));
        }
        let mut pile = EntryPile::new(&self.venue, self.shape.len());
        for shard in self.shards.iter() {
            pile.push(shard?.entries()?)?;
        }
        regroup(&self.venue, &self.shape, vec![pile], keys)
    }

    /// The same tensor in shards of which [`adds_up`](Self::adds_up) holds. Some other mode has no weight.
    pub(crate) fn for_gram(&self, mode: usize, weights: &Matrices<'_>) -> Result<&Self> {
        if self.adds_up(mode, weights) {
            return Ok(self);
        }
        // An earlier regrouping may have been for other weights.
        if let Some(known) = self.regrouped[mode].get() {
            return known.for_gram(mode, weights);
        }
        let free = free_modes(mode, weights);
        if free.is_empty() {
            return Err(Error::Unsupported("no mode is left to divide by".into()));
        }
        let regrouped = self.divided_by(&free)?;
        Ok(self.regrouped[mode].get_or_init(|| regrouped))
    }
}

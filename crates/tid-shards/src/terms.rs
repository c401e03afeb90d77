//! CP tensors, whose shards are lists of terms.

use std::sync::Arc;

use tid_linalg::Result;
use tid_tensor::CpTensor;

use crate::build::Builder;
use crate::pile::Pile;
use crate::scale::scale_of;
use crate::shard::Shard;
use crate::sharded::Form;
use crate::{Sharded, Venue};

/// The terms that one process has read, in memory or on disk.
pub struct TermPile(Pile<Shard>);

impl TermPile {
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
        piles: Vec<TermPile>,
        samples: Option<usize>,
    ) -> Result<Self> {
        let shared = vec![samples.is_some(); shape.len()];
        let mut builder = Builder::new(venue, shape, Form::Cp { shared });
        let divisor = samples.unwrap_or(1) as f64;
        for TermPile(pile) in piles {
            let pile = Arc::new(pile);
            for place in 0..pile.len() {
                let shard = mean(&pile, place, divisor)?;
                builder.note_scale(scale_of(&shard));
                if pile.is_held() {
                    builder.push(shard)?;
                } else {
                    // The terms are on disk already, and are not written again.
                    let pile = pile.clone();
                    builder.push_lazy(&shard, move || mean(&pile, place, divisor))?;
                }
            }
        }
        builder.finish()?.with_scaled_copy()
    }

    /// The CP tensor of each shard's terms after `change`, which gives them this shape and replaces the
    /// factors of the modes that have a `Some` in `changed`. Shards on disk are changed as they are read.
    pub(crate) fn with_terms<T>(
        &self,
        shape: Vec<usize>,
        changed: &[Option<T>],
        change: impl Fn(&CpTensor) -> Result<CpTensor> + Send + Sync + 'static,
    ) -> Result<Self> {
        let mut form = self.form.clone();
        if let Form::Cp { shared } = &mut form {
            for (is_shared, change) in shared.iter_mut().zip(changed) {
                *is_shared &= change.is_none();
            }
        }
        let change = Arc::new(change);
        // Only what is in memory already stays there, so this pile needs no limit.
        let mut shards = Pile::new(u64::MAX);
        for place in 0..self.shards.len() {
            let source = self.shards.clone();
            let change = change.clone();
            let load = move || Ok(Shard::new(change(source.get(place)?.cp()?)?.into()));
            if self.shards.is_held() {
                shards.push(load()?, 0)?;
            } else {
                shards.push_lazy(load);
            }
        }
        Ok(Self::new(self.venue.clone(), shape, form, shards, self.survey.clone()))
    }
}

/// A shard of a pile, divided by the number of samples.
fn mean(pile: &Pile<Shard>, place: usize, samples: f64) -> Result<Shard> {
    let shard = pile.get(place)?;
    let sum = shard.cp()?;
    let weights = sum.weights().iter().map(|w| w / samples).collect();
    Ok(Shard::new(sum.with_weights(weights)?.into()))
}

//! Making a sharded tensor, one shard at a time.

use std::sync::Arc;

use tid_linalg::Result;

use crate::pile::Pile;
use crate::shard::Shard;
use crate::sharded::Form;
use crate::survey::{Scale, Survey};
use crate::{Sharded, Venue};

pub(crate) struct Builder {
    venue: Venue,
    shape: Vec<usize>,
    form: Form,
    shards: Pile<Shard>,
    /// The survey of this process's shards.
    survey: Survey,
}

impl Builder {
    pub fn new(venue: &Venue, shape: &[usize], form: Form) -> Self {
        Self {
            venue: venue.clone(),
            shape: shape.into(),
            form,
            shards: Pile::new(venue.room()),
            survey: Survey::new(shape.len()),
        }
    }

    /// Adds a shard, in memory or on disk. One that is empty is only counted.
    pub fn push(&mut self, shard: Shard) -> Result<()> {
        self.survey.add(&shard.tensor)?;
        match shard.bytes() {
            0 => Ok(()),
            bytes => self.shards.push(shard, bytes),
        }
    }

    /// Adds a shard without keeping it: `load` makes it anew whenever it is wanted.
    pub fn push_lazy(
        &mut self,
        shard: &Shard,
        load: impl Fn() -> Result<Shard> + Send + Sync + 'static,
    ) -> Result<()> {
        self.survey.add(&shard.tensor)?;
        self.shards.push_lazy(load);
        Ok(())
    }

    /// Notes a shard's scale. Only a tensor that is made from a user's numbers needs that.
    pub fn note_scale(&mut self, scale: Scale) {
        self.survey.scale.include(scale);
    }

    /// The tensor. Every process makes this call.
    pub fn finish(mut self) -> Result<Sharded> {
        self.survey.is_streamed = !self.shards.is_held();
        let survey = Arc::new(self.survey.of_team(&self.venue)?);
        Ok(Sharded::new(self.venue, self.shape, self.form, self.shards, survey))
    }
}

//! Bringing a tensor, or its projection, into the memory of every process.

use tid_linalg::{Result, checked_size};
use tid_tensor::{AnyTensor, CpTensor, DenseTensor, Layout, Matrices, Tensor};

use crate::Sharded;
use crate::entries::{Entries, EntryPile};
use crate::shard::Shard;
use crate::sharded::Form;
use crate::slabs::assembled;
use crate::sums::{add_to, copies, views};
use crate::wire::Many;

impl Sharded {
    /// The tensor in memory, where it then stays.
    pub(crate) fn whole(&self) -> Result<&AnyTensor> {
        if let Some(whole) = self.whole.get() {
            return Ok(whole);
        }
        let whole = self.gathered()?;
        Ok(self.whole.get_or_init(|| whole))
    }

    /// The tensor in memory. A CP tensor whose terms do not fit is written out, if that does.
    pub(crate) fn gathered(&self) -> Result<AnyTensor> {
        if !self.fits() && self.can_be_written_out(&self.shape) {
            return self.written_out();
        }
        self.venue
            .admit(&format!("the whole of a tensor of shape {:?}", self.shape), self.bytes())?;
        let own = || self.shards.iter().map(|shard| Ok(shard?.into_owned()));
        Ok(match self.form {
            Form::Dense { cut } => assembled(&self.shape, cut, own())?.into(),
            Form::Cp { .. } => {
                let all = self.venue.gather(Many(own().collect::<Result<_>>()?))?;
                let parts = all.iter().flat_map(|shards| &shards.0).map(Shard::cp);
                CpTensor::from_sum(&self.shape, &parts.collect::<Result<Vec<_>>>()?)?.into()
            }
            Form::Sparse { .. } => self.all_entries()?.into_tensor(&self.shape)?.into(),
        })
    }

    /// The entries of every process's shards.
    fn all_entries(&self) -> Result<Entries> {
        let mut own = Entries::with_capacity(self.shape.len(), self.survey.count);
        for shard in self.shards.iter() {
            own.append(&shard?.entries()?);
        }
        let mut lists = self.venue.gather(own)?;
        let mut all = lists.remove(0);
        for list in lists {
            all.append(&list);
        }
        Ok(all)
    }

    /// The tensor with every entry written out.
    pub(crate) fn written_out(&self) -> Result<AnyTensor> {
        self.sum_dense(&self.shape, |shard| Ok(shard.tensor.clone()))
    }

    /// The sum over all shards of tensors of this shape.
    fn sum_dense(
        &self,
        shape: &[usize],
        of: impl Fn(&Shard) -> Result<AnyTensor>,
    ) -> Result<AnyTensor> {
        let mut sum = vec![0.0; checked_size("a dense tensor", shape)?];
        for shard in self.shards.iter() {
            let own = of(&*shard?)?;
            add_to(&mut sum, own.to_dense()?.to_layout(Layout::RowMajor).values());
        }
        self.venue.team().sum(&mut sum);
        Ok(DenseTensor::new(shape, sum)?.into())
    }

    /// T ×ₗ Wₗᵀ, in the format that the tensor in memory would give.
    pub(crate) fn projected(&self, matrices: &Matrices<'_>) -> Result<AnyTensor> {
        let shape = self.projected_shape(matrices);
        let of = |shard: &Shard| self.with_local(shard, matrices, |own| shard.tensor.project(own));
        match self.form {
            Form::Cp { .. } => {
                let kept = copies(matrices);
                self.with_terms(shape, matrices, move |cp| cp.project(&views(&kept)))?.gathered()
            }
            Form::Dense { cut } if matrices[cut].is_none() => {
                let slab =
                    |shard: &Shard| Ok(Shard { tensor: of(shard)?, slices: shard.slices.clone() });
                Ok(assembled(&shape, cut, self.shards.iter().map(|shard| slab(&*shard?)))?.into())
            }
            Form::Sparse { .. } if self.stays_sparse(matrices) => {
                let mut pile = EntryPile::new(&self.venue, shape.len());
                for shard in self.shards.iter() {
                    pile.push(Shard::new(of(&*shard?)?).entries()?)?;
                }
                Self::from_entries(&self.venue, &shape, vec![pile])?.gathered()
            }
            _ => self.sum_dense(&shape, of),
        }
    }

    /// Whether the projection of a sparse tensor has empty places: it keeps two modes whole, or one
    /// that has an empty slice.
    fn stays_sparse(&self, matrices: &Matrices<'_>) -> bool {
        let whole: Vec<usize> =
            (0..matrices.len()).filter(|&mode| matrices[mode].is_none()).collect();
        whole.len() > 1 || whole.iter().any(|&mode| self.size(mode) < self.shape[mode])
    }
}

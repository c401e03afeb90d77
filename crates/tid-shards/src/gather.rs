//! Bringing a tensor, or its projection, into the memory of every process.

use tid_decomp::{AnyTensor, CpTensor, DenseTensor, Layout, Matrices, Tensor};
use tid_linalg::{Mat, Result, checked_size, simd};

use crate::Sharded;
use crate::entries::{Entries, EntryPile};
use crate::shard::Shard;
use crate::sharded::Form;
use crate::slabs::assembled;
use crate::wire::Many;

/// The most work that writing out a CP tensor may take when its terms do not fit: some minutes.
const MOST_WORK: f64 = 2e13;

impl Sharded {
    /// Whether the whole tensor may be held in one memory.
    pub fn fits(&self) -> bool {
        self.bytes() <= self.venue.room()
    }

    /// The tensor in memory, where it then stays.
    pub(crate) fn whole(&self) -> Result<&AnyTensor> {
        match self.whole.get() {
            Some(whole) => Ok(whole),
            None => self.gathered().map(|whole| self.whole.get_or_init(|| whole)),
        }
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
            Form::Sparse { .. } => {
                let mut entries = Entries::with_capacity(self.shape.len(), self.survey.count);
                for shard in self.shards.iter() {
                    shard?.entries().map(|new| entries.extend(&new, 0..new.len()))?;
                }
                let joined = self.venue.gather(entries)?.into_iter().reduce(|mut all, new| {
                    all.extend(&new, 0..new.len());
                    all
                });
                joined
                    .unwrap_or(Entries::with_capacity(self.shape.len(), 0))
                    .into_tensor(&self.shape)?
                    .into()
            }
        })
    }

    /// Whether this is a CP tensor whose terms, in this shape, can be summed to a dense tensor.
    pub(crate) fn can_be_written_out(&self, shape: &[usize]) -> bool {
        let size: f64 = shape.iter().map(|&n| n as f64).product();
        matches!(self.form, Form::Cp { .. })
            && 8.0 * size <= self.venue.room() as f64
            && 2.0 * size * self.survey.count as f64 <= MOST_WORK
    }

    pub(crate) fn written_out(&self) -> Result<AnyTensor> {
        self.sum_dense(&self.shape, |shard| Ok(shard.tensor.clone()))
    }

    fn sum_dense(
        &self,
        shape: &[usize],
        of: impl Fn(&Shard) -> Result<AnyTensor>,
    ) -> Result<AnyTensor> {
        let mut sum = vec![0.0; checked_size("a dense tensor", shape)?];
        for shard in self.shards.iter() {
            simd::axpy(
                &mut sum,
                1.0,
                of(&*shard?)?.to_dense()?.to_layout(Layout::RowMajor).values(),
            );
        }
        self.venue.team().sum(&mut sum);
        Ok(DenseTensor::new(shape, sum)?.into())
    }

    /// T ×ₗ Wₗᵀ, in the format that the tensor in memory would give.
    pub(crate) fn projected(&self, matrices: &Matrices<'_>) -> Result<AnyTensor> {
        let shape = self.projected_shape(matrices);
        let of = |shard: &Shard| self.with_local(shard, matrices, |own| shard.tensor.project(own));
        let whole: Vec<usize> = (0..shape.len()).filter(|&mode| matrices[mode].is_none()).collect();
        match self.form {
            Form::Cp { ref shared } => {
                let shared =
                    shared.iter().zip(matrices).map(|(&shared, w)| shared && w.is_none()).collect();
                let own: Vec<Option<Mat<f64>>> =
                    matrices.iter().map(|w| w.map(|w| w.to_owned())).collect();
                let project = move |cp: &CpTensor| {
                    cp.project(&own.iter().map(|w| w.as_ref().map(Mat::as_ref)).collect::<Vec<_>>())
                };
                self.with_terms(shape, shared, project)?.gathered()
            }
            Form::Dense { cut } if whole.contains(&cut) => {
                let slab =
                    |shard: &Shard| Ok(Shard { tensor: of(shard)?, slices: shard.slices.clone() });
                Ok(assembled(&shape, cut, self.shards.iter().map(|shard| slab(&*shard?)))?.into())
            }
            Form::Sparse { .. } if !matches!(whole[..], [] | [_] if whole.iter().all(|&mode| self.size(mode) == shape[mode])) =>
            {
                let mut pile = EntryPile::new(&self.venue, shape.len());
                self.shards
                    .iter()
                    .try_for_each(|shard| pile.push(Shard::new(of(&*shard?)?).entries()?))?;
                Self::from_entries(&self.venue, &shape, vec![pile])?.gathered()
            }
            _ => self.sum_dense(&shape, of),
        }
    }
}

//! Adding up what the shards give. A shard's matrices have rows for its own slices alone.

use std::borrow::Cow;

use tid_decomp::{AnyTensor, Matrices, Tensor};
use tid_linalg::{Mat, Result, checked_size, select_rows, simd};

use crate::Sharded;
use crate::shard::Shard;
use crate::sharded::Form;

impl Sharded {
    /// The place among the whole's slices of each of a shard's own; `None` if they are the same.
    pub(crate) fn places<'a>(&self, shard: &'a Shard, mode: usize) -> Option<Cow<'a, [usize]>> {
        if matches!(self.form, Form::Dense { cut } if cut == mode) {
            return Some(Cow::Borrowed(&shard.slices));
        }
        let (own, all) = (shard.tensor.support(mode)?, self.support(mode)?);
        (own.len() < all.len())
            .then(|| own.iter().map(|i| all.partition_point(|other| other < i)).collect())
    }

    /// Those places, written out even if they are the same.
    pub(crate) fn listed_places(&self, shard: &Shard, mode: usize) -> Vec<usize> {
        self.places(shard, mode).map_or_else(|| (0..self.size(mode)).collect(), Cow::into_owned)
    }

    /// Calls `work` with the matrices cut down to a shard's slices.
    pub(crate) fn with_local<T>(
        &self,
        shard: &Shard,
        matrices: &Matrices<'_>,
        work: impl FnOnce(&Matrices<'_>) -> T,
    ) -> T {
        let cut = |mode: usize| Some(select_rows(matrices[mode]?, &self.places(shard, mode)?));
        let own: Vec<Option<Mat<f64>>> = (0..matrices.len()).map(cut).collect();
        work(
            &own.iter()
                .zip(matrices)
                .map(|(own, all)| own.as_ref().map(Mat::as_ref).or(*all))
                .collect::<Vec<_>>(),
        )
    }

    /// Calls `work` on a shard with its part of a Tucker tensor.
    pub(crate) fn with_tucker<T>(
        &self,
        shard: &Shard,
        (core, factors): (&AnyTensor, &Matrices<'_>),
        work: impl FnOnce(&AnyTensor, &AnyTensor, &Matrices<'_>) -> Result<T>,
    ) -> Result<T> {
        let part = match self.form {
            Form::Dense { cut } if factors[cut].is_none() => {
                let own: Vec<_> = (0..factors.len())
                    .map(|mode| (mode == cut).then_some(&shard.slices[..]))
                    .collect();
                Some(core.subtensor(&own)?.to_any()?)
            }
            _ => None,
        };
        self.with_local(shard, factors, |factors| {
            work(&shard.tensor, part.as_ref().unwrap_or(core), factors)
        })
    }

    /// The sum of a number over all shards.
    pub(crate) fn sum(&self, mut of: impl FnMut(&Shard) -> Result<f64> + Send) -> Result<f64> {
        let mut sum = 0.0;
        self.shards.for_each(|shard| of(shard).map(|own| sum += own))?;
        Ok(self.venue.total(sum))
    }

    /// The sum over all shards of matrices with a column for each slice along `mode`.
    pub(crate) fn sum_columns(
        &self,
        mode: usize,
        mut of: impl FnMut(&Shard) -> Result<Mat<f64>> + Send,
    ) -> Result<Mat<f64>> {
        let zeros = |rows: usize| {
            checked_size("a sketch", &[rows, self.size(mode)])
                .map(|_| Mat::zeros(rows, self.size(mode)))
        };
        let mut sum: Option<Mat<f64>> = None;
        self.shards.for_each(|shard| {
            let (own, places) = (of(shard)?, self.places(shard, mode));
            let total = sum.take().map_or_else(|| zeros(own.nrows()), Ok)?;
            let total = sum.insert(total);
            for j in 0..own.ncols() {
                simd::axpy(
                    total.col_as_slice_mut(places.as_ref().map_or(j, |places| places[j])),
                    1.0,
                    own.col_as_slice(j),
                );
            }
            Ok(())
        })?;
        // A process without a shard learns the shape from the others.
        let rows = self.venue.most(sum.as_ref().map_or(0, Mat::nrows))?;
        Ok(self.venue.sum(sum.map_or_else(|| zeros(rows), Ok)?))
    }
}

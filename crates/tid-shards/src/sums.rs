//! Adding up what the shards give. A shard's matrices have rows for its own slices alone.

use std::borrow::Cow;

use tid_linalg::{Mat, MatRef, Result, checked_zeros, select_rows};
use tid_tensor::{AnyTensor, Matrices, Tensor};

use crate::Sharded;
use crate::shard::Shard;
use crate::sharded::Form;

impl Sharded {
    /// The place among the whole's slices of each of a shard's own; `None` if they are the same.
    pub(crate) fn places<'a>(&self, shard: &'a Shard, mode: usize) -> Option<Cow<'a, [usize]>> {
        if matches!(self.form, Form::Dense { cut } if cut == mode) {
            return Some(Cow::Borrowed(&shard.slices));
        }
        let own = shard.tensor.support(mode)?;
        let all = self.nonempty_slices(mode)?;
        if own.len() == all.len() {
            return None;
        }
        Some(own.iter().map(|i| all.partition_point(|other| other < i)).collect())
    }

    /// Those places, written out even if they are the same.
    pub(crate) fn listed_places(&self, shard: &Shard, mode: usize) -> Vec<usize> {
        match self.places(shard, mode) {
            Some(places) => places.into_owned(),
            None => (0..self.size(mode)).collect(),
        }
    }

    /// Calls `work` with the matrices cut down to a shard's slices.
    pub(crate) fn with_local<T>(
        &self,
        shard: &Shard,
        matrices: &Matrices<'_>,
        work: impl FnOnce(&Matrices<'_>) -> T,
    ) -> T {
        let mut cut_down = vec![None; matrices.len()];
        for (mode, matrix) in matrices.iter().enumerate() {
            if let Some(matrix) = matrix
                && let Some(places) = self.places(shard, mode)
            {
                cut_down[mode] = Some(select_rows(*matrix, &places));
            }
        }
        let mut local = views(&cut_down);
        for (local, matrix) in local.iter_mut().zip(matrices) {
            *local = local.or(*matrix);
        }
        work(&local)
    }

    /// Calls `work` with the core and the factors of a Tucker tensor, cut down to a shard's slices.
    pub(crate) fn with_tucker<T>(
        &self,
        shard: &Shard,
        core: &AnyTensor,
        factors: &Matrices<'_>,
        work: impl FnOnce(&AnyTensor, &Matrices<'_>) -> Result<T>,
    ) -> Result<T> {
        // Where the cut mode has no factor, the core is cut as the tensor is.
        let part = match self.form {
            Form::Dense { cut } if factors[cut].is_none() => {
                let mut indices = vec![None; factors.len()];
                indices[cut] = Some(&shard.slices[..]);
                Some(core.subtensor(&indices)?.to_any()?)
            }
            _ => None,
        };
        self.with_local(shard, factors, |factors| work(part.as_ref().unwrap_or(core), factors))
    }

    /// The sum of a number over all shards.
    pub(crate) fn sum(&self, mut of: impl FnMut(&Shard) -> Result<f64> + Send) -> Result<f64> {
        let mut sum = 0.0;
        self.shards.for_each(|shard| {
            sum += of(shard)?;
            Ok(())
        })?;
        Ok(self.venue.total(sum))
    }

    /// The sum over all shards of matrices with a column for each slice along `mode`.
    pub(crate) fn sum_columns(
        &self,
        mode: usize,
        mut of: impl FnMut(&Shard) -> Result<Mat<f64>> + Send,
    ) -> Result<Mat<f64>> {
        let zeros = |rows: usize| checked_zeros("a sketch", rows, self.size(mode));
        let mut sum: Option<Mat<f64>> = None;
        self.shards.for_each(|shard| {
            let own = of(shard)?;
            let sum = match &mut sum {
                Some(sum) => sum,
                None => sum.insert(zeros(own.nrows())?),
            };
            for (j, place) in self.listed_places(shard, mode).into_iter().enumerate() {
                add_to(sum.col_as_slice_mut(place), own.col_as_slice(j));
            }
            Ok(())
        })?;
        // A process without a shard learns the shape from the others.
        let rows = self.venue.most(sum.as_ref().map_or(0, Mat::nrows))?;
        let sum = match sum {
            Some(sum) => sum,
            None => zeros(rows)?,
        };
        Ok(self.venue.sum(sum))
    }
}

pub(crate) fn add_to(sum: &mut [f64], values: &[f64]) {
    for (sum, x) in sum.iter_mut().zip(values) {
        *sum += x;
    }
}

pub(crate) fn copies(matrices: &Matrices<'_>) -> Vec<Option<Mat<f64>>> {
    matrices.iter().map(|matrix| matrix.map(|matrix| matrix.to_owned())).collect()
}

pub(crate) fn views(matrices: &[Option<Mat<f64>>]) -> Vec<Option<MatRef<'_, f64>>> {
    matrices.iter().map(|matrix| matrix.as_ref().map(Mat::as_ref)).collect()
}

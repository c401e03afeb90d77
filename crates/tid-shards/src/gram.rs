//! The Gram matrix of a mode's slices, as the sum of the shards' own.

use std::sync::{Mutex, PoisonError};

use tid_decomp::colselect::{Gram, Source};
use tid_decomp::{AnyTensor, Matrices, Tensor};
use tid_linalg::blocks::STREAMED;
use tid_linalg::{Error, Mat, MatRef, Result, select_rows};

use crate::Sharded;
use crate::shard::Shard;

/// A shard's own matrix, and the place of each of its columns in the whole.
struct Part<'a> {
    source: Source<'a>,
    places: Vec<usize>,
}

/// The oracle of a tensor whose Gram matrices add up. Where the shards are on disk, each call is a pass.
pub(crate) struct Summed<'a> {
    tensor: &'a Sharded,
    mode: usize,
    weights: Vec<Option<Mat<f64>>>,
    /// The shards' matrices, if they are in memory.
    held: Vec<Part<'a>>,
    /// The work of a column, and of a product.
    work: (f64, f64),
    failure: Mutex<Option<Error>>,
}

impl<'a> Summed<'a> {
    pub fn new(
        tensor: &'a Sharded,
        mode: usize,
        weights: &Matrices<'_>,
        picks: usize,
    ) -> Result<Self> {
        let weights = weights.iter().map(|w| w.map(|w| w.to_owned())).collect();
        let work = (tensor.pass_work(), tensor.pass_work());
        let mut oracle =
            Self { tensor, mode, weights, held: Vec::new(), work, failure: Mutex::default() };
        if tensor.survey.is_held {
            let part = |shard| oracle.part(shard, picks, &tensor.survey.squares[mode]);
            oracle.held = tensor.shards.held().map(part).collect::<Result<_>>()?;
            oracle.work = oracle.held_work();
        }
        Ok(oracle)
    }

    fn is_weighted(&self) -> bool {
        self.weights.iter().any(Option::is_some)
    }

    /// About `picks` columns will be read, most likely those of the highest `priority`.
    fn part<'s>(&self, shard: &'s Shard, picks: usize, priority: &[f64]) -> Result<Part<'s>> {
        let places = self.tensor.listed_places(shard, self.mode);
        let weights: Vec<_> = self.weights.iter().map(|w| w.as_ref().map(Mat::as_ref)).collect();
        let source = self.tensor.with_local(shard, &weights, |weights| match &shard.tensor {
            AnyTensor::Sparse(sparse) => {
                let own: Vec<f64> = places.iter().map(|&j| priority[j]).collect();
                sparse.slice_gram_with_priority(self.mode, weights, picks, &own)
            }
            other => other
                .explicit_slices(self.mode, weights, false)?
                .map_or_else(|| other.slices(self.mode, weights, picks), Ok),
        })?;
        Ok(Part { source, places })
    }

    /// What one oracle for the whole tensor would say, so that the same rules are found affordable.
    fn held_work(&self) -> (f64, f64) {
        let clearing = if self.is_weighted() { STREAMED } else { 0.0 };
        let oracles = || self.held.iter().filter_map(|part| part.source.as_gram());
        let all =
            |own: &dyn Gram| (own.column_work() - clearing * own.size() as f64) * own.size() as f64;
        let (venue, size) = (&self.tensor.venue, self.size().max(1) as f64);
        let column = venue.total(oracles().map(all).sum()) / size + clearing * size;
        (column, venue.total(oracles().map(Gram::product_work).sum()))
    }

    /// The sum over the shards of a matrix of `width` columns, of which `of` gives some, with their numbers.
    fn sum(
        &self,
        width: usize,
        wanted: &[usize],
        of: impl Fn(&Part<'_>) -> (Mat<f64>, Vec<usize>) + Sync,
    ) -> Mat<f64> {
        let mut sum = Mat::<f64>::zeros(self.size(), width);
        let mut add = |part: &Part<'_>| {
            let (own, columns) = of(part);
            for (s, j) in columns.into_iter().enumerate() {
                let out = sum.col_as_slice_mut(j);
                part.places.iter().zip(own.col_as_slice(s)).for_each(|(&i, x)| out[i] += x);
            }
        };
        if self.tensor.survey.is_held {
            self.held.iter().for_each(add);
            return self.tensor.venue.sum(sum);
        }
        let mut priority = vec![0.0; self.size()];
        wanted.iter().for_each(|&j| priority[j] = 1.0);
        let visit =
            |shard: &Shard| self.part(shard, wanted.len(), &priority).map(|part| add(&part));
        if let Err(error) = self.tensor.shards.for_each(visit) {
            self.failure.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
            sum.fill(f64::NAN);
        }
        self.tensor.venue.sum(sum)
    }
}

impl Gram for Summed<'_> {
    fn size(&self) -> usize {
        self.tensor.size(self.mode)
    }

    fn diagonal(&self) -> Vec<f64> {
        if self.tensor.support(self.mode).is_some() && !self.is_weighted() {
            return self.tensor.survey.squares[self.mode].clone();
        }
        let own =
            |part: &Part<'_>| (tid_linalg::as_column(&part.source.squares()).to_owned(), vec![0]);
        self.sum(1, &[], own).col_as_slice(0).to_vec()
    }

    fn column(&self, j: usize, out: &mut [f64]) {
        out.copy_from_slice(self.columns(&[j]).col_as_slice(0));
    }

    fn columns(&self, columns: &[usize]) -> Mat<f64> {
        self.sum(columns.len(), columns, |part| {
            let own = |(s, j): (usize, &usize)| Some((part.places.binary_search(j).ok()?, s));
            let (own, numbers): (Vec<usize>, _) =
                columns.iter().enumerate().filter_map(own).unzip();
            (part.source.gram_columns(&own), numbers)
        })
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        self.sum(x.ncols(), &[], |part| {
            (
                part.source.gram_times(select_rows(x, &part.places).as_ref()),
                (0..x.ncols()).collect(),
            )
        })
    }

    fn column_work(&self) -> f64 {
        self.work.0
    }

    fn product_work(&self) -> f64 {
        self.work.1
    }

    fn check(&self) -> Result<()> {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).take().map_or(Ok(()), Err)
    }
}

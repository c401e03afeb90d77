//! The Gram matrix of a mode's slices, as the sum of the shards' own.

use std::sync::{Mutex, PoisonError};

use tid_linalg::blocks::STREAMED;
use tid_linalg::{Error, Mat, MatRef, Result, select_rows};
use tid_tensor::colselect::{Gram, Source};
use tid_tensor::{AnyTensor, Matrices, Tensor};

use crate::Sharded;
use crate::shard::Shard;
use crate::sums::{copies, views};

/// A shard's own matrix, and the place of each of its columns in the whole.
struct Part<'a> {
    source: Source<'a>,
    places: Vec<usize>,
}

/// What one shard adds to a sum of columns.
struct Share {
    /// A row for each of the shard's own slices.
    values: Mat<f64>,
    /// The column of the sum that each of its columns is added to.
    targets: Vec<usize>,
}

/// The oracle of a tensor whose Gram matrices add up. Where the shards are on disk, each call is a pass.
pub(crate) struct Summed<'a> {
    tensor: &'a Sharded,
    mode: usize,
    weights: Vec<Option<Mat<f64>>>,
    /// The shards' matrices, if they are in memory.
    held: Vec<Part<'a>>,
    column_work: f64,
    product_work: f64,
    /// The first failure of a pass, which `check` reports.
    failure: Mutex<Option<Error>>,
}

impl<'a> Summed<'a> {
    pub fn new(
        tensor: &'a Sharded,
        mode: usize,
        weights: &Matrices<'_>,
        picks: usize,
    ) -> Result<Self> {
        let mut oracle = Self {
            tensor,
            mode,
            weights: copies(weights),
            held: Vec::new(),
            column_work: tensor.pass_work(),
            product_work: tensor.pass_work(),
            failure: Mutex::default(),
        };
        if !tensor.is_streamed() {
            let part = |shard| oracle.part(shard, picks, &tensor.survey.squares[mode]);
            oracle.held = tensor.shards.held().map(part).collect::<Result<_>>()?;
            oracle.set_held_work();
        }
        Ok(oracle)
    }

    fn is_weighted(&self) -> bool {
        self.weights.iter().any(Option::is_some)
    }

    /// About `picks` columns will be read, most likely those of the highest `priority`.
    fn part<'s>(&self, shard: &'s Shard, picks: usize, priority: &[f64]) -> Result<Part<'s>> {
        let places = self.tensor.listed_places(shard, self.mode);
        let weights = views(&self.weights);
        let source = self.tensor.with_local(shard, &weights, |weights| match &shard.tensor {
            AnyTensor::Sparse(sparse) => {
                let own: Vec<f64> = places.iter().map(|&j| priority[j]).collect();
                sparse.slice_gram_with_priority(self.mode, weights, picks, &own)
            }
            other => match other.explicit_slices(self.mode, weights, false)? {
                Some(source) => Ok(source),
                None => other.slices(self.mode, weights, picks),
            },
        })?;
        Ok(Part { source, places })
    }

    /// Sets the work to what one oracle for the whole tensor would say, so that the same rules are found
    /// affordable.
    fn set_held_work(&mut self) {
        let mut all_columns = 0.0;
        let mut product = 0.0;
        for oracle in self.held.iter().filter_map(|part| part.source.as_gram()) {
            all_columns += oracle.column_work() * oracle.size() as f64;
            product += oracle.product_work();
        }
        let size = self.size().max(1) as f64;
        // With weights, nuclear scores need every column written out.
        let writing = if self.is_weighted() { STREAMED * size } else { 0.0 };
        self.column_work = self.tensor.venue.total(all_columns) / size + writing;
        self.product_work = self.tensor.venue.total(product);
    }

    /// The sum of the shards' shares in a matrix of `width` columns. `wanted` lists the columns of the
    /// Gram matrix that `share_of` will read.
    fn sum(
        &self,
        width: usize,
        wanted: &[usize],
        share_of: impl Fn(&Part<'_>) -> Share + Sync,
    ) -> Mat<f64> {
        let mut sum = Mat::<f64>::zeros(self.size(), width);
        let mut add = |part: &Part<'_>| {
            let share = share_of(part);
            for (j, &target) in share.targets.iter().enumerate() {
                let out = sum.col_as_slice_mut(target);
                for (&i, x) in part.places.iter().zip(share.values.col_as_slice(j)) {
                    out[i] += x;
                }
            }
        };
        if !self.tensor.is_streamed() {
            for part in &self.held {
                add(part);
            }
            return self.tensor.venue.sum(sum);
        }
        let mut priority = vec![0.0; self.size()];
        for &j in wanted {
            priority[j] = 1.0;
        }
        let pass = self.tensor.shards.for_each(|shard| {
            add(&self.part(shard, wanted.len(), &priority)?);
            Ok(())
        });
        if let Err(error) = pass {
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
        if self.tensor.nonempty_slices(self.mode).is_some() && !self.is_weighted() {
            return self.tensor.survey.squares[self.mode].clone();
        }
        let sum = self.sum(1, &[], |part| {
            let diagonal = part.source.diagonal();
            Share { values: Mat::from_fn(diagonal.len(), 1, |i, _| diagonal[i]), targets: vec![0] }
        });
        sum.col_as_slice(0).to_vec()
    }

    fn column(&self, j: usize, out: &mut [f64]) {
        out.copy_from_slice(self.columns(&[j]).col_as_slice(0));
    }

    fn columns(&self, columns: &[usize]) -> Mat<f64> {
        self.sum(columns.len(), columns, |part| {
            let mut own = Vec::new();
            let mut targets = Vec::new();
            for (target, j) in columns.iter().enumerate() {
                if let Ok(local) = part.places.binary_search(j) {
                    own.push(local);
                    targets.push(target);
                }
            }
            Share { values: part.source.columns(&own), targets }
        })
    }

    fn times(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        self.sum(x.ncols(), &[], |part| Share {
            values: part.source.times(select_rows(x, &part.places).as_ref()),
            targets: (0..x.ncols()).collect(),
        })
    }

    fn column_work(&self) -> f64 {
        self.column_work
    }

    fn product_work(&self) -> f64 {
        self.product_work
    }

    fn check(&self) -> Result<()> {
        match self.failure.lock().unwrap_or_else(PoisonError::into_inner).take() {
            Some(error) => Err(error),
            None => Ok(()),
        }
    }
}

//! Sharded tensors as a [`Tensor`].

use std::cmp::Reverse;

use tid_linalg::{Mat, Result, Seed, transposed};
use tid_tensor::abilities::{Fibres, Probing, Sketching};
use tid_tensor::colselect::Source;
use tid_tensor::sketch::Identity;
use tid_tensor::{AnyTensor, Matrices, Storage, Tensor};

use crate::Sharded;
use crate::gram::Summed;
use crate::shard::Shard;
use crate::sharded::{Form, free_modes};

impl Tensor for Sharded {
    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn norm(&self) -> Result<f64> {
        match self.form {
            Form::Cp { .. } if self.is_written_out(&vec![None; self.shape.len()]) => {
                self.written_out()?.norm()
            }
            Form::Cp { .. } => self.whole()?.norm(),
            _ => Ok(self.survey.norm),
        }
    }

    fn subtensor(&self, indices: &[Option<&[usize]>]) -> Result<Box<dyn Tensor>> {
        let part = self.restricted(indices)?;
        // One process goes on in memory as soon as it can.
        if self.venue.team().size() == 1 && self.is_streamed() && part.fits() {
            return Ok(Box::new(part.gathered()?));
        }
        Ok(Box::new(part))
    }

    fn project(&self, matrices: &Matrices<'_>) -> Result<AnyTensor> {
        self.projected(matrices)
    }

    fn to_any(&self) -> Result<AnyTensor> {
        self.gathered()
    }

    fn slices(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Result<Source<'_>> {
        let is_cp = matches!(self.form, Form::Cp { .. });
        if is_cp && self.is_written_out(weights) {
            let unfolding = |shard: &Shard| {
                shard.cp()?.sketch_slices(mode, weights, &Identity, 1, Seed::default())
            };
            return Ok(self.sum_columns(mode, unfolding)?.into());
        }
        if is_cp || free_modes(mode, weights).is_empty() {
            return self.whole()?.slices(mode, weights, picks);
        }
        let tensor = self.for_gram(mode, weights)?;
        if self.has_small_gram(mode) {
            let own = |slab: &Shard| {
                Ok(slab.tensor.slices(mode, weights, self.shape[mode])?.gram_matrix())
            };
            return tensor.sum_columns(mode, own).map(Source::gram);
        }
        Summed::new(tensor, mode, weights, picks).map(Source::gram)
    }

    fn as_sketching(&self) -> Option<&dyn Sketching> {
        Some(self)
    }

    fn as_fibres(&self) -> Option<&dyn Fibres> {
        Some(self)
    }

    fn as_probing(&self) -> Option<&dyn Probing> {
        Some(self)
    }

    fn explicit_slices(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        compress: bool,
    ) -> Result<Option<Source<'_>>> {
        if self.is_small() {
            self.whole()?.explicit_slices(mode, weights, compress)
        } else {
            Ok(None)
        }
    }

    fn storage(&self) -> Storage {
        match self.form {
            Form::Sparse { .. } => Storage::Sparse,
            Form::Dense { .. } => Storage::Dense,
            Form::Cp { .. } => Storage::Other,
        }
    }

    fn support(&self, mode: usize) -> Option<&[usize]> {
        self.nonempty_slices(mode)
    }

    fn mode_order(&self, picks: usize) -> Vec<usize> {
        if let Form::Sparse { .. } = self.form {
            let squares = &self.scaled.as_deref().unwrap_or(self).survey.squares;
            return self.sparse_costs().mode_order(picks, |mode| squares[mode].clone());
        }
        let mut order: Vec<usize> = (0..self.shape.len()).collect();
        order.sort_by_key(|&mode| Reverse(self.shape[mode]));
        order
    }

    fn cross(&self, mode: usize, core: &AnyTensor, factors: &Matrices<'_>) -> Result<Mat<f64>> {
        // The result has a row for each slice, and sums over shards have a column for each.
        let sum = self.sum_columns(mode, |shard| {
            let own = self.with_tucker(shard, core, factors, |core, factors| {
                Tensor::cross(&shard.tensor, mode, core, factors)
            })?;
            Ok(transposed(own.as_ref()))
        })?;
        Ok(transposed(sum.as_ref()))
    }

    fn inner(&self, core: &AnyTensor, factors: &Matrices<'_>) -> Result<f64> {
        self.sum(|shard| {
            self.with_tucker(shard, core, factors, |core, factors| {
                Tensor::inner(&shard.tensor, core, factors)
            })
        })
    }

    fn squared_distance(&self, core: &AnyTensor, factors: &Matrices<'_>) -> Result<Option<f64>> {
        // Each slab has its own slices, all in one process, so their distances add up.
        let Form::Dense { .. } = self.form else { return Ok(None) };
        let mut sum = Some(0.0);
        self.shards.for_each(|slab| {
            let own = self.with_tucker(slab, core, factors, |core, factors| {
                Tensor::squared_distance(&slab.tensor, core, factors)
            })?;
            sum = sum.zip(own).map(|(sum, own)| sum + own);
            Ok(())
        })?;
        Ok(sum)
    }

    fn error_work(&self, core: Option<&AnyTensor>, factors: &Matrices<'_>) -> f64 {
        self.exact_error_work(core, factors)
    }

    fn norm_of_terms(&self) -> Result<Option<f64>> {
        let Form::Cp { .. } = self.form else { return Ok(None) };
        let squares = self.sum(|shard| Ok(shard.tensor.norm_of_terms()?.unwrap_or(0.0).powi(2)))?;
        Ok(Some(squares.sqrt()))
    }

    fn projection_bytes(&self, shape: &[usize], whole: &[bool]) -> f64 {
        self.gathered_bytes(shape, whole)
    }

    fn rescaled(&self) -> Option<(Box<dyn Tensor>, i32)> {
        Some((Box::new(Self::clone(self.scaled.as_ref()?)), self.exponent()))
    }

    fn is_concurrent(&self) -> bool {
        false
    }
}

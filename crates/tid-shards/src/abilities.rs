//! Sketches, fibres and probes of a sharded tensor.

use tid_cp::Terms;
use tid_linalg::{Mat, Result, checked_zeros, select_columns};
use tid_tensor::abilities::{Fibres, Probing, Sketching};
use tid_tensor::{
    AnyTensor, Costs, CpTensor, FibrePool, FibreRequest, FibreSample, Matrices, Routes,
    SketchRequest, Tensor,
};

use crate::sharded::{Form, Sharded};

/// A pool of CP fibres holds two numbers for each term throughout, and a few more at a time.
const POOL_BYTES_PER_TERM: u64 = 16;

impl Sketching for Sharded {
    fn sketch(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        request: &SketchRequest,
    ) -> Result<Mat<f64>> {
        match self.form {
            // A weight mixes the slabs, so the tensor is cut anew, along the slices that are sketched.
            Form::Dense { cut } if weights[cut].is_some() => {
                Sketching::sketch(&self.recut(cut, mode)?, mode, weights, request)
            }
            Form::Dense { cut } if cut != mode => self.sketch_of_rows(mode, weights, request),
            _ => self.sum_columns(mode, |shard| {
                self.with_local(shard, weights, |weights| {
                    shard.tensor.sketch(mode, weights, request)
                })
            }),
        }
    }

    fn routes(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes {
        match self.form {
            Form::Cp { .. } => self.cp_routes(mode, weights, picks),
            Form::Dense { .. } => self.dense_routes(mode, weights, picks),
            Form::Sparse { .. } => self.sparse_routes(mode, weights, picks),
        }
    }
}

impl Fibres for Sharded {
    fn fibre_pool(&self, mode: usize, request: &FibreRequest<'_>) -> Result<FibrePool<'_>> {
        if let Form::Cp { .. } = self.form {
            self.venue
                .admit("the norms of the terms", POOL_BYTES_PER_TERM * self.survey.count as u64)?;
            FibrePool::of_terms(self, mode, request)
        } else if self.is_small() {
            Tensor::fibre_pool(self.whole()?, mode, request)
        } else {
            self.heaviest_fibres(mode, request)
        }
    }

    fn sample_fibres(
        &self,
        mode: usize,
        power: f64,
        request: &FibreRequest<'_>,
    ) -> Result<Option<FibreSample>> {
        // A sampler needs the whole tensor.
        let may_gather =
            if let Form::Cp { .. } = self.form { self.fits() } else { self.is_small() };
        if may_gather { self.whole()?.sample_fibres(mode, power, request) } else { Ok(None) }
    }
}

impl Terms for Sharded {
    fn mode_sizes(&self) -> &[usize] {
        &self.shape
    }

    fn term_count(&self) -> usize {
        self.survey.count
    }

    fn sum_over_parts(
        &self,
        rows: usize,
        columns: usize,
        add: &dyn Fn(&CpTensor, usize, &mut Mat<f64>),
    ) -> Result<Mat<f64>> {
        let mut sum = checked_zeros("a sum over terms", rows, columns)?;
        let mut first = self.survey.before;
        for shard in self.shards.iter() {
            let shard = shard?;
            let part = shard.cp()?;
            add(part, first, &mut sum);
            first += part.terms();
        }
        Ok(self.venue.sum(sum))
    }

    fn together(&self) -> Result<Option<&CpTensor>> {
        if self.fits()
            && let AnyTensor::Cp(whole) = self.whole()?
        {
            return Ok(Some(whole));
        }
        Ok(None)
    }
}

impl Probing for Sharded {
    fn probe(&self, mode: usize, probes: &[Mat<f64>]) -> Result<Mat<f64>> {
        self.sum_columns(mode, |shard| {
            // The probes have a column for each slice, and are cut down to the shard's own.
            let mut local = Vec::new();
            for (other, all) in probes.iter().enumerate() {
                local.push(match self.places(shard, other) {
                    Some(places) if other != mode => select_columns(all.as_ref(), &places),
                    _ => all.clone(),
                });
            }
            Tensor::probe(&shard.tensor, mode, &local)
        })
    }

    fn costs(&self) -> Costs {
        let mut costs = match self.form {
            Form::Sparse { .. } => self.sparse_costs().costs(),
            Form::Dense { .. } => Costs::default(),
            Form::Cp { .. } => {
                let mut costs = self.cp_costs().costs();
                costs.norm = self.cp_norm_work();
                costs
            }
        };
        costs.room = self.venue.room() as f64;
        costs
    }
}

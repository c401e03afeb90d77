//! What work on a sharded tensor costs, and which ways of doing it fit in memory.

use tid_tensor::costs::{CpCosts, DenseCosts, SparseCosts};
use tid_tensor::{AnyTensor, Matrices, Routes, Tensor};

use crate::sharded::{Form, Sharded, free_modes, projected_sizes};

/// A tensor up to this size is simply copied to every process for work that does not add up.
const SMALL: u64 = 64 << 20;
/// The largest Gram matrix of a dense tensor that is found whole. Beyond it, a sketch costs less.
const LARGEST_GRAM: u64 = 2048;
/// The rows for each pick of a sketch that only chooses, the coefficients being fitted in a second pass.
const ROWS_PER_PICK_WITH_REFIT: usize = 6;
/// Such a sketch is sized for at least this many picks: a smaller one saves no time, and varies more.
const FEWEST_PICKS: usize = 16;
/// The work of reading one byte of a shard from disk, and the least of a pass.
const READ: f64 = 30.0;
const LEAST_PASS: f64 = 2e8;
/// What a pick on the exact route costs on disk: rules take spare picks, and each sorts every shard anew.
const PASSES_PER_PICK: f64 = 4.0;
/// The most work that writing out a CP tensor may take when its terms do not fit: some minutes.
const MOST_WRITING: f64 = 2e13;

impl Sharded {
    pub(crate) fn is_small(&self) -> bool {
        self.fits() && self.bytes() <= SMALL
    }

    /// The work of reading every shard from disk.
    pub(crate) fn pass_work(&self) -> f64 {
        LEAST_PASS.max(READ * self.bytes() as f64)
    }

    /// The costs that a sparse tensor would have in memory.
    pub(crate) fn sparse_costs(&self) -> SparseCosts {
        SparseCosts::new(self.survey.count, self.survey.supports.iter().map(Vec::len).collect())
    }

    /// The costs that a CP tensor would have in memory.
    pub(crate) fn cp_costs(&self) -> CpCosts {
        CpCosts::new(&self.shape, self.survey.count)
    }

    /// Whether this is a CP tensor whose terms, in this shape, can be summed to a dense tensor.
    pub(crate) fn can_be_written_out(&self, shape: &[usize]) -> bool {
        matches!(self.form, Form::Cp { .. })
            && dense_bytes(shape) <= self.venue.room() as f64
            && CpCosts::new(shape, self.survey.count).written_work() <= MOST_WRITING
    }

    /// Whether a CP tensor times the weights is written out for its norm or Gram matrix: it can be, and
    /// that is the cheaper way or the only one.
    pub(crate) fn is_written_out(&self, weights: &Matrices<'_>) -> bool {
        self.can_be_written_out(&self.projected_shape(weights))
            && (self.cp_costs().projected(weights).prefers_written_out() || !self.fits())
    }

    /// The work of that norm or Gram matrix.
    pub(crate) fn cp_gram_work(&self, weights: &Matrices<'_>) -> f64 {
        let weighted = self.cp_costs().projected(weights);
        if self.fits() {
            weighted.gram_work()
        } else if self.is_written_out(weights) {
            weighted.written_work()
        } else {
            f64::INFINITY
        }
    }

    /// The work of a CP tensor's norm.
    pub(crate) fn cp_norm_work(&self) -> f64 {
        self.cp_gram_work(&vec![None; self.shape.len()])
    }

    /// The bytes of a projection of this shape, in which the modes that `whole` marks have no matrix.
    pub(crate) fn gathered_bytes(&self, shape: &[usize], whole: &[bool]) -> f64 {
        match self.form {
            Form::Sparse { .. } => self.sparse_costs().projection_bytes(shape, whole),
            Form::Dense { .. } => dense_bytes(shape),
            Form::Cp { .. } => {
                let as_terms = self.cp_costs().projection_bytes(shape, whole);
                if as_terms > self.venue.room() as f64 && self.can_be_written_out(shape) {
                    dense_bytes(shape)
                } else {
                    as_terms
                }
            }
        }
    }

    /// Whether a dense tensor's Gram matrix along `mode` is found whole, in one pass.
    pub(crate) fn has_small_gram(&self, mode: usize) -> bool {
        let size = self.shape[mode] as u64;
        // The sum, and one slab's own matrix beside it.
        matches!(self.form, Form::Dense { .. })
            && size <= LARGEST_GRAM
            && 2 * 8 * size * size <= self.venue.room()
    }

    /// The work of an exact error; infinite if there is no core and the projection does not fit.
    pub(crate) fn exact_error_work(&self, core: Option<&AnyTensor>, factors: &Matrices<'_>) -> f64 {
        if core.is_none() && !self.projection_fits(factors) {
            return f64::INFINITY;
        }
        if let Form::Cp { .. } = self.form {
            let work = match core {
                Some(AnyTensor::Cp(core)) => {
                    self.cp_costs().error_work(Some(core.terms()), factors)
                }
                Some(_) => self.cp_costs().error_work(None, factors),
                None => self.cp_costs().projection_error_work(factors),
            };
            return work.max(self.cp_norm_work());
        }
        // One shard stands for all. If it cannot be read, the error itself will say why.
        let first = match self.shards.iter().next() {
            Some(Ok(shard)) => {
                self.with_local(&shard, factors, |factors| shard.tensor.error_work(core, factors))
            }
            _ => 0.0,
        };
        self.venue.total(first * self.shards.len() as f64)
    }

    fn projection_fits(&self, matrices: &Matrices<'_>) -> bool {
        let sizes: Vec<usize> = (0..self.shape.len()).map(|mode| self.size(mode)).collect();
        let whole: Vec<bool> = matrices.iter().map(Option::is_none).collect();
        self.gathered_bytes(&projected_sizes(&sizes, matrices), &whole) <= self.venue.room() as f64
    }

    pub(crate) fn cp_routes(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes {
        let mut routes = self.cp_costs().routes(mode, weights, picks);
        routes.exact = self.cp_gram_work(weights);
        routes
    }

    pub(crate) fn dense_routes(&self, mode: usize, weights: &Matrices<'_>, picks: usize) -> Routes {
        let adds_up = self.adds_up(mode, weights);
        let has_small_gram = self.has_small_gram(mode);
        // A refit goes through the Gram matrix and is no more precise, so only a wide one gets it.
        let may_refit = adds_up && !has_small_gram;
        let mut routes =
            DenseCosts::new(&self.projected_shape(weights), mode).routes(picks, may_refit);
        let gram_work = self.survey.count as f64 * self.shape[mode] as f64;
        routes.exact = if adds_up && has_small_gram { gram_work } else { f64::INFINITY };
        routes
    }

    pub(crate) fn sparse_routes(
        &self,
        mode: usize,
        weights: &Matrices<'_>,
        picks: usize,
    ) -> Routes {
        let mut routes = self.sparse_costs().routes(mode, weights, picks);
        let has_weights = weights.iter().any(Option::is_some);
        if self.is_streamed() && !has_weights {
            // One pass for a small sketch, and one for the refit.
            let pass = self.pass_work();
            routes.exact += PASSES_PER_PICK * picks as f64 * pass;
            routes.sketched += 2.0 * pass;
            routes.rows = ROWS_PER_PICK_WITH_REFIT * picks.max(FEWEST_PICKS);
            return routes.with_refit();
        }
        // In memory, the shards' Gram matrices add up along any free mode. Without one, the whole is needed.
        let has_gram = !free_modes(mode, weights).is_empty() || self.fits();
        if self.is_streamed() || !has_gram {
            routes.exact = f64::INFINITY;
        }
        routes
    }
}

fn dense_bytes(shape: &[usize]) -> f64 {
    8.0 * shape.iter().map(|&n| n as f64).product::<f64>()
}

//! Other ways to a CoreID or a SatID.

use std::sync::Arc;

use tid_colselect::{Nuclear, Source, StrongRrqr};
use tid_linalg::{Mat, Result, gram, svd};

use super::{Baseline, range_sample};
use crate::core::{Choice, choose_slices};
use crate::options::{Job, Options};
use crate::tensor::{only, used_size};
use crate::{Decomposition, FibreMethod, Kind, MomentTensor, SatId, Tensor};

impl Baseline {
    /// The independent approach to CoreID: a matrix ID of each unfolding of the whole tensor. Its error
    /// can be arbitrarily larger than theirs.
    ///
    /// # Errors
    /// As [`CoreId::fit`](crate::CoreId::fit).
    pub fn independent(&self, tensor: &dyn Tensor) -> Result<Decomposition> {
        self.mode_by_mode(tensor, false, unweighted_id)
    }

    /// The simple sequential approach to CoreID: a matrix ID of each unfolding of the subtensor on the
    /// earlier choices, heedless of how their factors magnify its error.
    ///
    /// # Errors
    /// As [`CoreId::fit`](crate::CoreId::fit).
    pub fn simple_sequential(&self, tensor: &dyn Tensor) -> Result<Decomposition> {
        self.mode_by_mode(tensor, true, unweighted_id)
    }

    /// SP-STHOSVD (Minster, Saibaba and Kilmer): the simple sequential approach with slices chosen by
    /// strong RRQR from a basis of as many random samples as the rank.
    ///
    /// # Errors
    /// As [`CoreId::fit`](crate::CoreId::fit).
    pub fn sp_sthosvd(&self, tensor: &dyn Tensor) -> Result<Decomposition> {
        self.mode_by_mode(tensor, true, |job, current, mode| {
            let rank = job.expected_picks(mode, used_size(current, mode));
            let range = svd(range_sample(job, current, mode, rank)?.as_ref())?;
            let basis = range.v.subcols(0, range.rank()).transpose();
            let selector = job.selector(mode, None).rule(StrongRrqr::default());
            Ok(Choice::new((selector.columns(basis)?, "srrqr".into()), "random range".into()))
        })
    }

    /// The matrix-only approach to a moment tensor: one matrix ID of the samples serves every mode. The
    /// default rule is nuclear maximization.
    ///
    /// # Errors
    /// As [`CoreId::fit`](crate::CoreId::fit).
    pub fn matrix_only(&self, moment: &MomentTensor) -> Result<Decomposition> {
        let (samples, weights) = (moment.as_cp().factors()[0], moment.as_cp().weights());
        let scale = samples.norm_max().max(f64::MIN_POSITIVE).recip();
        let weighted = |t: usize, i: usize| weights[t].sqrt() * (scale * samples[(i, t)]);
        let second = gram(Mat::from_fn(weights.len(), samples.nrows(), weighted).as_ref());
        let rule = self.options.rule.clone().unwrap_or(Arc::new(Nuclear));
        self.mode_by_mode(moment, false, |job, _, mode| {
            // One seed, so that a random rule also chooses alike in every mode.
            let selector = job.selector(mode, None).seed(job.seed).rule(rule.clone());
            let id = selector.columns(Source::gram(&second))?;
            Ok(Choice::new((id, rule.name().into()), "the matrix of samples".into()))
        })
    }

    /// HOID (Saibaba): a SatID whose fibres are chosen by strong RRQR, unless another rule is given.
    ///
    /// # Errors
    /// As [`SatId::fit`].
    pub fn hoid(&self, tensor: &dyn Tensor) -> Result<Decomposition> {
        let rule = self.options.rule.clone().or(Some(Arc::new(StrongRrqr::default())));
        SatId::of(Options { rule, ..self.options.clone() }).method(FibreMethod::Direct).fit(tensor)
    }

    /// The CoreID whose slices `choose` gives, from the subtensor so far if `restricts`.
    fn mode_by_mode(
        &self,
        tensor: &dyn Tensor,
        restricts: bool,
        choose: impl Fn(&Job<'_>, &dyn Tensor, usize) -> Result<Choice> + Sync,
    ) -> Result<Decomposition> {
        self.run(tensor, |job, moderate, _| {
            let order = tensor.shape().len();
            let mut result = Decomposition::new(Kind::Core, tensor.shape(), vec![None; order]);
            let mut restricted: Option<Box<dyn Tensor>> = None;
            for &mode in &job.order {
                let current = restricted.as_deref().unwrap_or(moderate);
                let choice = Choice::unless_zero(current, mode, || choose(job, current, mode))?;
                result.record(job, current, mode, choice);
                if restricts {
                    restricted =
                        Some(current.subtensor(&only(order, mode, result.indices(mode)))?);
                }
            }
            result.core =
                (!job.options.without_core).then(|| result.subtensor_of(tensor)).transpose()?;
            Ok(result)
        })
    }
}

fn unweighted_id(job: &Job<'_>, tensor: &dyn Tensor, mode: usize) -> Result<Choice> {
    choose_slices(job, tensor, mode, &vec![None; tensor.shape().len()], (None, 0.0), None)
}

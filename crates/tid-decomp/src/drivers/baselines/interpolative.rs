//! Other ways to a CoreID or a SatID.

use std::sync::Arc;

use tid_colselect::{Nuclear, Rule, Source, StrongRrqr};
use tid_cp::MomentTensor;
use tid_linalg::{Mat, Result, gram, svd};
use tid_tensor::{Tensor, only};

use super::builder::{Baseline, range_sample};
use crate::algorithms::matrix_id::Slices;
use crate::drivers::fibre_method::FibreMethod;
use crate::drivers::job::Job;
use crate::drivers::options::Options;
use crate::drivers::record::Record;
use crate::drivers::route::Route;
use crate::drivers::sat_id::SatId;
use crate::drivers::slices::{Choice, Goal, choose_slices};
use crate::result::decomposition::Decomposition;

/// What each mode of a baseline chooses from.
#[derive(Clone, Copy, PartialEq)]
enum Approach {
    /// The whole tensor.
    Independent,
    /// The subtensor on the earlier choices.
    Sequential,
}

impl Baseline {
    /// The independent approach to CoreID: a matrix ID of each unfolding of the whole tensor. Its error
    /// can be arbitrarily larger than theirs.
    ///
    /// # Errors
    /// As [`CoreId::fit`](crate::CoreId::fit).
    pub fn independent(&self, tensor: &dyn Tensor) -> Result<Decomposition> {
        self.mode_by_mode(tensor, Approach::Independent, unweighted_id)
    }

    /// The simple sequential approach to CoreID: a matrix ID of each unfolding of the subtensor on the
    /// earlier choices, heedless of how their factors magnify its error.
    ///
    /// # Errors
    /// As [`CoreId::fit`](crate::CoreId::fit).
    pub fn simple_sequential(&self, tensor: &dyn Tensor) -> Result<Decomposition> {
        self.mode_by_mode(tensor, Approach::Sequential, unweighted_id)
    }

    /// SP-STHOSVD (Minster, Saibaba and Kilmer): the simple sequential approach with slices chosen by
    /// strong RRQR from a basis of as many random samples as the rank.
    ///
    /// # Errors
    /// As [`CoreId::fit`](crate::CoreId::fit).
    pub fn sp_sthosvd(&self, tensor: &dyn Tensor) -> Result<Decomposition> {
        self.mode_by_mode(tensor, Approach::Sequential, |job, slices| {
            let rank = job.expected_picks(slices.mode, slices.count());
            let range = svd(range_sample(job, slices.tensor, slices.mode, rank)?.as_ref())?;
            let basis = range.v.subcols(0, range.rank()).transpose();
            let id = job.selector(slices.mode, None).rule(StrongRrqr::default()).columns(basis)?;
            Ok(Choice::new(id, StrongRrqr::default().name(), Route::RandomRange))
        })
    }

    /// The matrix-only approach to a moment tensor: one matrix ID of the samples serves every mode. The
    /// default rule is nuclear maximization.
    ///
    /// # Errors
    /// As [`CoreId::fit`](crate::CoreId::fit).
    pub fn matrix_only(&self, moment: &MomentTensor) -> Result<Decomposition> {
        let samples = moment.as_cp().factors()[0];
        let weights = moment.as_cp().weights();
        let scale = samples.norm_max().max(f64::MIN_POSITIVE).recip();
        let weighted = |t: usize, i: usize| weights[t].sqrt() * (scale * samples[(i, t)]);
        let second = gram(Mat::from_fn(weights.len(), samples.nrows(), weighted).as_ref());
        let rule = self.options.rule.clone().unwrap_or(Arc::new(Nuclear));
        self.mode_by_mode(moment, Approach::Independent, |job, slices| {
            // One seed, so that a random rule also chooses alike in every mode.
            let selector =
                job.selector(slices.mode, None).seed(job.options.seed).rule(rule.clone());
            let id = selector.columns(Source::gram(&second))?;
            Ok(Choice::new(id, rule.name(), Route::Samples))
        })
    }

    /// HOID (Saibaba): a SatID whose fibres are chosen by strong RRQR, unless another rule is given.
    ///
    /// # Errors
    /// As [`SatId::fit`].
    pub fn hoid(&self, tensor: &dyn Tensor) -> Result<Decomposition> {
        let rule = self.options.rule.clone().or(Some(Arc::new(StrongRrqr::default())));
        SatId::with_options(Options { rule, ..self.options.clone() })
            .method(FibreMethod::Direct)
            .fit(tensor)
    }

    /// The CoreID whose slices `choose` gives, with no weights from the earlier modes.
    fn mode_by_mode(
        &self,
        tensor: &dyn Tensor,
        approach: Approach,
        choose: impl Fn(&Job<'_>, &Slices<'_>) -> Result<Choice> + Sync,
    ) -> Result<Decomposition> {
        self.run(tensor, |job, scaled| {
            let order = tensor.shape().len();
            let no_weights = vec![None; order];
            let mut record = Record::new(job, scaled.tensor());
            let mut factors = vec![None; order];
            let mut restricted: Option<Box<dyn Tensor>> = None;
            for &mode in &job.order {
                let current = restricted.as_deref().unwrap_or(scaled.tensor());
                let slices = Slices { tensor: current, mode, weights: &no_weights };
                let factor = record.factor(&slices, || choose(job, &slices))?;
                if approach == Approach::Sequential {
                    restricted =
                        Some(current.subtensor(&only(order, mode, &factor.indices[..]))?);
                }
                factors[mode] = Some(factor);
            }
            let mut result = record.into_draft(factors).finish();
            if !job.options.without_core {
                result.core = Some(result.subtensor_of(tensor)?);
            }
            Ok(result)
        })
    }
}

fn unweighted_id(job: &Job<'_>, slices: &Slices<'_>) -> Result<Choice> {
    choose_slices(job, slices, Goal::default())
}

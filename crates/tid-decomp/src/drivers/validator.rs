//! Trying fits on all folds of a tensor, and finding the noise that does best on them.

use std::cell::Cell;

use tid_linalg::{Result, blocks};
use tid_tensor::map_modes;

use super::fold::{Fit, Fold, Listed, Missed, Outcome, Samples, bytes_of};
use super::folds::{Folds, Split};
use super::job::Job;
use super::options::Options;
use super::progress::Stage;
use crate::algorithms::matrix_id::Wishes;
use crate::plan::noise::{NoiseSearch, is_clearly_lower};
use crate::plan::validation::{bytes_of_fold, keeps_folds};
use crate::result::decomposition::Decomposition;
use crate::result::noise::FittedNoise;

/// How many passes over the folds there will be is not known, so each gets this share of the progress that is left.
const PASS_SHARE: f64 = 0.25;

/// The folds of a tensor, on which fits are tried.
pub(crate) struct Validator<'a> {
    job: &'a Job<'a>,
    samples: Samples<'a>,
    splits: Vec<Split>,
    /// All folds, if there is room for them.
    kept: Vec<Fold>,
    fit: Fit<'a>,
    /// The share of the progress that is done.
    done: Cell<f64>,
}

impl<'a> Validator<'a> {
    pub fn new(
        job: &'a Job<'a>,
        samples: Samples<'a>,
        folds: &Folds,
        fit: Fit<'a>,
    ) -> Result<Self> {
        let Samples { tensor, mode, .. } = samples;
        let shape = tensor.shape();
        let bytes = bytes_of(tensor) + 8.0 * shape[mode] as f64;
        job.memory.admit_copies("holding out samples", bytes_of_fold(bytes))?;
        tid_linalg::checked_size("the list of samples", &[shape[mode]])?;
        let splits = folds.splits(shape[mode]);
        let mut validator =
            Self { job, samples, splits, kept: Vec::new(), fit, done: Cell::new(0.0) };

        let count = validator.splits.len();
        let part = validator.as_part(job);
        let splits = &validator.splits;
        let cut = |number: usize| Fold::new(&part, samples, &splits[number]);
        if keeps_folds(count, bytes, job.memory.free_bytes()) {
            validator.kept = at_once(count, cut)?;
            return Ok(validator);
        }
        // Condensed folds are small, however large the tensor is.
        let first = cut(0)?;
        if keeps_folds(count, first.bytes(), job.memory.free_bytes()) {
            validator.kept =
                [Ok(first)].into_iter().chain((1..count).map(cut)).collect::<Result<_>>()?;
        }
        Ok(validator)
    }

    /// The job as the next part of the work.
    pub fn as_part<'j>(&self, job: &Job<'j>) -> Job<'j> {
        let start = self.done.get();
        self.done.set(start + (1.0 - start) * PASS_SHARE);
        job.as_part_of(Stage::Validate, start..self.done.get())
    }

    /// The slices of a compressed mode that can have an error, if those are not all.
    pub fn support(&self, mode: usize) -> Option<&[usize]> {
        self.samples.tensor.support(mode).filter(|_| self.job.options.centring.is_none())
    }

    /// For each compressed mode, those slices and any that a result picks.
    pub fn listed(&self, result: Option<&Decomposition>) -> Vec<Option<Vec<usize>>> {
        let shape = self.samples.tensor.shape();
        let mut listed = vec![None; shape.len()];
        for &mode in &self.job.order {
            let mut slices = match self.support(mode) {
                Some(support) => [support, result.map_or(&[], |own| own.indices(mode))].concat(),
                None => Vec::from_iter(0..shape[mode]),
            };
            slices.sort_unstable();
            slices.dedup();
            listed[mode] = Some(slices);
        }
        listed
    }

    /// The deviation of the noise that does best at these ranks, and what such a search achieves in each fold. `unit` is the root
    /// mean square of an entry.
    pub fn best_noise(&self, ranks: &[Option<usize>], unit: f64) -> Result<(f64, Vec<Outcome>)> {
        let mix = if self.job.target.is_some() { self.job.options.mix } else { 1.0 };
        let error = |outcomes: &[Outcome]| losses(outcomes, mix).iter().sum::<f64>().sqrt();
        let plain = self.choosing(ranks, None)?;
        let lost: f64 = plain
            .iter()
            .map(|own| mix * own.of_tensor.lost + (1.0 - mix) * own.of_target.lost)
            .sum();
        let mut search = NoiseSearch::new((lost / plain.len() as f64).sqrt(), error(&plain));
        let mut trials = vec![plain];
        while let Some(level) = search.next() {
            let noise = FittedNoise { deviation: unit * level.sqrt(), is_auto: true };
            let outcomes = self.choosing(ranks, Some(noise))?;
            search.record(level, error(&outcomes));
            trials.push(outcomes);
        }
        Ok((unit * search.best().sqrt(), chosen_by_other_folds(trials, mix)))
    }

    /// What each fold achieves with picks of its own.
    pub fn choosing(
        &self,
        ranks: &[Option<usize>],
        noise: Option<FittedNoise>,
    ) -> Result<Vec<Outcome>> {
        let options = Options { tolerance: None, without_core: false, ..self.job.options.clone() };
        let mut listed = self.listed(None);
        // The squares of one mode's slices add up to the whole.
        for &mode in &self.job.order[1..] {
            listed[mode] = None;
        }
        self.outcomes(
            &Job { options: &options, ranks: ranks.to_vec(), ..self.job.clone() },
            noise,
            &listed,
        )
    }

    /// What each fold achieves with the picks of a result, and factors of its own.
    pub fn refitting(
        &self,
        result: &Decomposition,
        noise: Option<FittedNoise>,
        listed: &Listed,
    ) -> Result<Vec<Outcome>> {
        let order: Vec<usize> = result.steps.iter().map(|step| step.mode).collect();
        let options = Options {
            tolerance: None,
            without_core: false,
            order: Some(order.clone()),
            cost: None,
            budget: None,
            ..self.job.options.clone()
        };
        let wishes =
            |mode: usize| Wishes { required: result.indices(mode).to_vec(), excluded: Vec::new() };
        let wishes = (0..result.shape.len()).map(wishes).collect();
        let job = Job {
            options: &options,
            order,
            ranks: ranks_of(result),
            wishes,
            target: None,
            ..self.job.clone()
        };
        self.outcomes(&job, noise, listed)
    }

    fn outcomes(
        &self,
        job: &Job<'_>,
        noise: Option<FittedNoise>,
        listed: &Listed,
    ) -> Result<Vec<Outcome>> {
        let job = self.as_part(job);
        let Self { samples, kept, fit, .. } = self;
        if !kept.is_empty() {
            return at_once(kept.len(), |number| kept[number].outcome(&job, noise, *fit, listed));
        }
        let whole_job = self.job.as_part_of(Stage::Validate, 0.0..0.0);
        let outcome =
            |split| Fold::new(&whole_job, *samples, split)?.outcome(&job, noise, *fit, listed);
        self.splits.iter().map(outcome).collect()
    }
}

/// What `work` gives for each of so many folds, in parallel.
fn at_once<T: Send>(count: usize, work: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>> {
    blocks::concat(count, blocks::SECOND, |range| range.map(&work).collect()).into_iter().collect()
}

/// The ranks that a result has, as a job takes them.
pub(crate) fn ranks_of(result: &Decomposition) -> Vec<Option<usize>> {
    map_modes(&result.factors, |factor| factor.rank().max(1))
}

/// The share that each fold has of the squared relative error of all.
fn shares(folds: impl Iterator<Item = Missed> + Clone) -> impl Iterator<Item = f64> {
    let whole = folds.clone().map(|own| own.whole_square).sum::<f64>().max(f64::MIN_POSITIVE);
    folds.map(move |own| own.square / whole)
}

/// The relative error of all folds together.
pub(crate) fn error_of(folds: impl Iterator<Item = Missed> + Clone) -> f64 {
    shares(folds).sum::<f64>().sqrt()
}

/// Each fold's share of what a search lowers, in which the tensor's own error has the weight `mix`.
fn losses(outcomes: &[Outcome], mix: f64) -> Vec<f64> {
    let of_tensor = shares(outcomes.iter().map(|own| own.of_tensor));
    let of_target = shares(outcomes.iter().map(|own| own.of_target));
    of_tensor.zip(of_target).map(|(own, target)| mix * own + (1.0 - mix) * target).collect()
}

/// For each fold, its outcome in the trial that the other folds prefer. The first trial is without noise.
///
/// The best trial on the same samples would flatter the error, since it is partly the luckiest.
fn chosen_by_other_folds(mut trials: Vec<Vec<Outcome>>, mix: f64) -> Vec<Outcome> {
    let squares: Vec<Vec<f64>> = trials.iter().map(|trial| losses(trial, mix)).collect();
    let mut chosen = Vec::new();
    for fold in (0..squares[0].len()).rev() {
        let elsewhere = |trial: usize| {
            let others = squares[trial].iter().enumerate().filter(|&(other, _)| other != fold);
            // A single fold has no others.
            others
                .map(|(_, &square)| square)
                .reduce(|a, b| a + b)
                .unwrap_or(squares[trial][fold])
                .sqrt()
        };
        let best = (1..trials.len()).min_by(|&a, &b| elsewhere(a).total_cmp(&elsewhere(b)));
        let best = best.filter(|&best| is_clearly_lower(elsewhere(best), elsewhere(0)));
        chosen.push(trials[best.unwrap_or(0)].remove(fold));
    }
    chosen.reverse();
    chosen
}

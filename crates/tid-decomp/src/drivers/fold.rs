//! One fold of a validation: its samples, made ready, and what a fit on some of them misses of the others.

use std::sync::Arc;

use tid_dense::DenseTensor;
use tid_linalg::{Error, Result};
use tid_tensor::{AnyTensor, SliceScales, Tensor, entries, entries_on, height, only, with_numbers};

use super::centre::Centre;
use super::draft::Draft;
use super::folds::Split;
use super::gaps::completed;
use super::job::Job;
use super::weighing::weighted_target;
use crate::algorithms::held_out::{condensed, residual, slice_squares, squares_in_closed_form};
use crate::algorithms::noise::Readings;
use crate::algorithms::prediction::misfit;
use crate::plan::slices::AskedRoute;
use crate::plan::validation::condenses;
use crate::result::decomposition::Decomposition;
use crate::result::noise::FittedNoise;
use crate::result::scaling::Scaling;

/// A method for a tensor that has every entry.
pub(crate) type Fit<'a> = &'a (dyn Fn(&Job<'_>, &dyn Tensor) -> Result<Draft> + Sync);

/// The slices whose errors are wanted, for each mode that has any.
pub(crate) type Listed = [Option<Vec<usize>>];

/// The samples of a tensor, as all folds share them.
#[derive(Clone, Copy)]
pub(crate) struct Samples<'a> {
    /// The tensor before any centring, and the mode whose slices they are.
    pub tensor: &'a dyn Tensor,
    pub mode: usize,
    /// The scales of the whole tensor, if it is standardized. All errors are in those units.
    pub scales: Option<&'a [f64]>,
}

/// Some samples, with the roots of their weights and with their target.
struct Part<T = Box<dyn Tensor>> {
    tensor: T,
    weights: SliceScales,
    target: Option<Arc<DenseTensor<'static>>>,
}

pub(crate) struct Fold {
    /// The samples to fit, with the fold's scaling and with their gaps filled; and their shape before they were condensed.
    fitted: Part,
    shape: Vec<usize>,
    scaling: Option<Scaling>,
    /// Those that are held out, less the fold's means, in the units of the errors, and weighted.
    held_out: Part,
    /// What turns a result into those units.
    to_held_out: SliceScales,
    /// The squared norm of the held-out samples.
    square: f64,
    /// For each mode, how many observed entries of each slice are held out; or of every slice, if that is one number.
    counts: Vec<Vec<f64>>,
    bytes: f64,
}

/// What a fit misses of the tensor, or of the target.
#[derive(Clone, Copy, Default)]
pub(crate) struct Missed {
    /// The share of the squared norm that it has lost of its own samples.
    pub lost: f64,
    /// The squared error on the held-out samples, and their squared norm.
    pub square: f64,
    pub whole_square: f64,
}

/// What a fit has done in one fold.
pub(crate) struct Outcome {
    pub picks: Vec<Vec<usize>>,
    pub of_tensor: Missed,
    pub of_target: Missed,
    /// For each mode, the squared held-out errors of its listed slices.
    pub squares: Vec<Vec<f64>>,
    counts: Vec<Vec<f64>>,
}

impl Outcome {
    /// How many observed entries of a slice were held out.
    pub fn count(&self, mode: usize, slice: usize) -> f64 {
        match self.counts[mode][..] {
            [of_each] => of_each,
            ref counts => counts[slice],
        }
    }
}

impl Part<AnyTensor> {
    /// These samples, as they are.
    fn cut(job: &Job<'_>, samples: Samples<'_>, listed: &[usize]) -> Result<Self> {
        let indices = only(samples.tensor.shape().len(), samples.mode, listed);
        let target =
            job.target.as_ref().map(|own| DenseTensor::subtensor(own, &indices)).transpose()?;
        Ok(Self {
            tensor: entries_on(samples.tensor, &indices)?,
            weights: job.weights.on(&indices),
            target: target.map(Arc::new),
        })
    }
}

impl Part {
    /// Replaces many samples of a dense matrix by a few with the same Gram matrix. No fit or error can tell them apart.
    fn condense(&mut self, job: &Job<'_>, sample_mode: usize) -> Result<()> {
        let (&[mode], Some(dense)) = (&job.order[..], self.tensor.as_dense()) else {
            return Ok(());
        };
        let needs_samples = job.target.is_some()
            || job.options.route == AskedRoute::Sketched
            || job.weights.0.keys().any(|&own| own != mode)
            || job.options.centring.is_some_and(|own| own.mode != mode);
        let shape = dense.shape();
        let picks = job.expected_picks(mode, shape[mode]);
        let routes = Tensor::routes(&dense, mode, &vec![None; shape.len()], picks);
        if !needs_samples && condenses(height(shape, mode), shape[mode], routes) {
            self.tensor = Box::new(condensed(&dense, mode, sample_mode)?);
        }
        Ok(())
    }
}

impl Fold {
    pub fn new(job: &Job<'_>, samples: Samples<'_>, split: &Split) -> Result<Self> {
        let Part { tensor: entries, weights, target } =
            Part::cut(job, samples, &split.fitted(samples.tensor.shape()[samples.mode]))?;
        let shape = entries.shape().to_vec();
        let centre = Centre::of(&Job { weights: weights.clone(), ..job.clone() }, &entries)?;
        let mut tensor = match &centre {
            Some(own) => own.cleared(own.scaling.applied_to_owned(entries)?)?,
            None => Box::new(entries),
        };
        if let Some(gaps) = tensor.as_incomplete() {
            tensor = Box::new(completed(job, gaps)?);
        }
        let mut fitted = Part { tensor, weights, target };
        fitted.condense(job, samples.mode)?;

        let Part { tensor: entries, weights, target } = Part::cut(job, samples, &split.held_out)?;
        let counts = (0..shape.len()).map(|mode| observed_counts(&entries, mode)).collect();
        let scaling = centre.map(|own| own.scaling);
        let mut to_held_out = job.weights.clone().without(samples.mode);
        let mut tensor: Box<dyn Tensor> = match &scaling {
            Some(own) => {
                if let Some((scales, of_all)) = own.scales().zip(samples.scales) {
                    let ratios =
                        scales.iter().zip(of_all).map(|(scale, of_all)| scale / of_all).collect();
                    to_held_out = to_held_out.times(&SliceScales::of_mode(own.mode(), ratios));
                }
                own.with_scales(samples.scales).applied_to_owned(entries)?
            }
            None => Box::new(entries),
        };
        if !weights.is_empty() {
            tensor = tensor.with_slices_scaled(&weights)?;
        }
        let square = tensor.norm()?.powi(2);
        let mut held_out = Part { tensor, weights, target };
        held_out.condense(job, samples.mode)?;

        let bytes = match samples.tensor.as_sparse() {
            Some(_) => bytes_of(samples.tensor),
            None => bytes_of(&*fitted.tensor) + bytes_of(&*held_out.tensor),
        };
        Ok(Self { fitted, shape, scaling, held_out, to_held_out, square, counts, bytes })
    }

    /// Roughly the bytes that it holds.
    pub fn bytes(&self) -> f64 {
        self.bytes
    }

    /// Fits the job with this noise, and measures it on the held-out samples. `listed` has slices for at least one mode.
    pub fn outcome(
        &self,
        job: &Job<'_>,
        noise: Option<FittedNoise>,
        fit: Fit<'_>,
        listed: &Listed,
    ) -> Result<Outcome> {
        let job = Job {
            noise: Readings::new(noise, &self.shape, self.scaling.as_ref()),
            weights: self.fitted.weights.clone(),
            target: self.fitted.target.clone().filter(|_| job.target.is_some()),
            ..job.clone()
        };
        let draft = fit(&job, &*self.fitted.tensor)?;
        let result = draft.result.with_slices_scaled(&self.to_held_out)?;
        let held_out = &*self.held_out.tensor;
        let kept = self.kept(&job, &result)?;
        let of_target = self.missed_of_target(&result, &kept)?;

        let mut squares = vec![Vec::new(); listed.len()];
        let wanted =
            listed.iter().enumerate().filter_map(|(mode, own)| Some((mode, own.as_ref()?)));
        if held_out.as_dense().is_some()
            || held_out.is_complex()
            || held_out.as_incomplete().is_some()
        {
            let estimate =
                Decomposition::new(result.kind, held_out.shape(), result.factors.clone());
            let estimate = Decomposition { core: Some(kept), ..estimate };
            with_numbers!(held_out.is_complex(), T => {
                let residual = residual::<T>(held_out, &estimate)?;
                for (mode, _) in wanted {
                    squares[mode] = slice_squares(&residual, mode);
                }
            });
        } else {
            for (mode, slices) in wanted {
                squares[mode] =
                    squares_in_closed_form(held_out, &kept, &result.factors, mode, slices)?;
            }
        }
        let square: f64 =
            squares.iter().find(|own| !own.is_empty()).map_or(0.0, |own| own.iter().sum());
        if !(square + of_target.square).is_finite() {
            return Err(Error::Numerical("the error on held-out samples is not finite".into()));
        }
        let picks = (0..listed.len()).map(|mode| result.indices(mode).to_vec()).collect();
        let of_tensor =
            Missed { lost: draft.lost.unwrap_or(0.0), square, whole_square: self.square };
        Ok(Outcome { picks, of_tensor, of_target, squares, counts: self.counts.clone() })
    }

    /// The chosen slices of the held-out samples, with estimates for those that have no reading.
    fn kept(&self, job: &Job<'_>, result: &Decomposition) -> Result<AnyTensor> {
        let kept = result.subtensor_of(&*self.held_out.tensor)?;
        let Some(gaps) = kept.as_incomplete() else { return Ok(kept) };
        let noise = job.noise.clone().map(|own| own.with_slices_scaled(&self.to_held_out));
        Ok(result.filled_from_history(gaps, None, noise.as_ref())?.into())
    }

    fn missed_of_target(&self, result: &Decomposition, kept: &AnyTensor) -> Result<Missed> {
        let (Some(prediction), Some(target), Some(mode)) =
            (&result.prediction, &self.held_out.target, result.only_compressed_mode())
        else {
            return Ok(Missed::default());
        };
        let target = weighted_target(target, mode, &prediction.means, &self.held_out.weights)?;
        let square = misfit(&target, kept, mode, prediction.matrix())?.powi(2);
        Ok(Missed { lost: prediction.error.powi(2), square, whole_square: target.norm().powi(2) })
    }
}

/// Roughly the bytes of a dense or sparse tensor.
pub(crate) fn bytes_of(tensor: &dyn Tensor) -> f64 {
    match tensor.as_sparse() {
        Some(sparse) => 8.0 * (sparse.nnz() * sparse.shape().len()) as f64,
        None if tensor.is_complex() => 16.0 * entries(tensor.shape()),
        None => 8.0 * entries(tensor.shape()),
    }
}

fn observed_counts(tensor: &AnyTensor, mode: usize) -> Vec<f64> {
    match tensor.as_incomplete() {
        Some(gaps) => gaps.observed_in_slices(mode).into_iter().map(|count| count as f64).collect(),
        None => vec![height(tensor.shape(), mode)],
    }
}

//! One fold of a validation: its samples, made ready, and what a fit on some of them misses of the others.

use tid_dense::DenseTensor;
use tid_linalg::{Error, Result};
use tid_tensor::{AnyTensor, Tensor, entries, entries_on, height, only};

use super::centre::scaling_of;
use super::draft::Draft;
use super::folds::Split;
use super::gaps::completed;
use super::job::Job;
use crate::algorithms::held_out::{
    condensed, residual, slice_squares, square_of, squares_in_closed_form,
};
use crate::plan::slices::AskedRoute;
use crate::plan::validation::condenses;
use crate::result::decomposition::Decomposition;
use crate::result::scaling::Scaling;

/// A method for a tensor that has every entry.
pub(crate) type Fit<'a> = &'a (dyn Fn(&Job<'_>, &dyn Tensor) -> Result<Draft> + Sync);

/// The slices whose errors are wanted, for each mode that has any.
pub(crate) type Listed = [Option<Vec<usize>>];

pub(crate) struct Fold {
    /// The samples to fit, with their gaps filled, and those that are held out. Both have the fold's scaling.
    fitted: AnyTensor,
    held_out: AnyTensor,
    scaling: Option<Scaling>,
    /// How many samples each of those that are fitted stands for.
    samples_per_row: f64,
    /// The squared norm of the held-out samples, once they are centred.
    square: f64,
    /// For each mode, how many observed entries of each slice are held out; or of every slice, if that is one number.
    counts: Vec<Vec<f64>>,
}

/// What a fit has done in one fold.
pub(crate) struct Outcome {
    pub picks: Vec<Vec<usize>>,
    /// The share of the squared norm that it has lost of its own samples.
    pub lost: f64,
    /// The squared error on the held-out samples, and for each mode that of its listed slices.
    pub square: f64,
    pub squares: Vec<Vec<f64>>,
    /// The squared norm of the held-out samples, once they are centred.
    pub whole_square: f64,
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

impl Fold {
    /// The fold of a tensor whose samples are the slices of `mode`.
    pub fn new(job: &Job<'_>, tensor: &dyn Tensor, mode: usize, split: &Split) -> Result<Self> {
        let shape = tensor.shape();
        let part = |samples: &[usize]| entries_on(tensor, &only(shape.len(), mode, samples));
        let mut fitted = part(&split.fitted(shape[mode]))?;
        let mut held_out = part(&split.held_out)?;
        let scaling = scaling_of(job, &fitted)?.map(|(scaling, _)| scaling);
        if let Some(scaling) = &scaling {
            fitted = scaling.applied_in_place(fitted, None)?;
            held_out = scaling.applied_in_place(held_out, None)?;
        }
        if let Some(gaps) = fitted.as_incomplete() {
            fitted = completed(job, gaps)?.into();
        }
        let counts = (0..shape.len()).map(|mode| observed_counts(&held_out, mode)).collect();
        let mut fold =
            Self { fitted, held_out, scaling, samples_per_row: 1.0, square: 0.0, counts };
        fold.condense(job, mode)?;
        fold.square = match fold.held_out.as_incomplete() {
            Some(gaps) => square_of(&fold.unscaled(gaps.zero_filled().clone())?),
            None if fold.scaling.is_none() => fold.held_out.norm()?.powi(2),
            None => square_of(&fold.unscaled(fold.held_out.clone().into_dense()?)?),
        };
        Ok(fold)
    }

    /// Replaces many samples of a dense matrix by a few with the same Gram matrix. No fit or error can tell them apart.
    fn condense(&mut self, job: &Job<'_>, sample_mode: usize) -> Result<()> {
        let &[mode] = &job.order[..] else { return Ok(()) };
        let is_scaled_otherwise = self.scaling.as_ref().is_some_and(|own| own.mode() != mode);
        if is_scaled_otherwise || job.options.route == AskedRoute::Sketched {
            return Ok(());
        }
        let samples = height(self.fitted.shape(), mode);
        for part in [&mut self.fitted, &mut self.held_out] {
            let AnyTensor::Dense(dense) = &*part else { continue };
            let shape = dense.shape();
            let picks = job.expected_picks(mode, shape[mode]);
            let routes = Tensor::routes(dense, mode, &vec![None; shape.len()], picks);
            if condenses(height(shape, mode), shape[mode], routes) {
                *part = condensed(dense, mode, sample_mode)?.into();
            }
        }
        self.samples_per_row = samples / height(self.fitted.shape(), mode);
        Ok(())
    }

    /// Roughly the bytes that it holds.
    pub fn bytes(&self) -> f64 {
        bytes_of(&self.fitted) + bytes_of(&self.held_out)
    }

    /// Fits the job, and measures it on the held-out samples. `listed` has slices for at least one mode.
    pub fn outcome(&self, job: &Job<'_>, fit: Fit<'_>, listed: &Listed) -> Result<Outcome> {
        let noise = job
            .noise
            .clone()
            .map(|own| own.after(self.scaling.as_ref()).in_rows_of(self.samples_per_row));
        let job = Job { noise, ..job.clone() };
        let draft = fit(&job, &self.fitted)?;
        let result = &draft.result;
        let mut squares = vec![Vec::new(); listed.len()];
        let wanted =
            listed.iter().enumerate().filter_map(|(mode, own)| Some((mode, own.as_ref()?)));
        if let AnyTensor::Sparse(_) = self.held_out {
            let core = result.subtensor_of(&self.held_out)?;
            for (mode, slices) in wanted {
                squares[mode] =
                    squares_in_closed_form(&self.held_out, &core, &result.factors, mode, slices)?;
            }
        } else {
            let residual =
                self.unscaled(residual(&self.held_out, &self.estimate(&job, result)?)?)?;
            for (mode, _) in wanted {
                squares[mode] = slice_squares(&residual, mode);
            }
        }
        let square: f64 =
            squares.iter().find(|own| !own.is_empty()).map_or(0.0, |own| own.iter().sum());
        if !square.is_finite() {
            return Err(Error::Numerical("the error on held-out samples is not finite".into()));
        }
        let picks = (0..listed.len()).map(|mode| result.indices(mode).to_vec()).collect();
        Ok(Outcome {
            picks,
            lost: draft.lost.unwrap_or(0.0),
            square,
            squares,
            whole_square: self.square,
            counts: self.counts.clone(),
        })
    }

    /// The held-out samples, rebuilt from those picks that have a reading.
    fn estimate(&self, job: &Job<'_>, result: &Decomposition) -> Result<Decomposition> {
        let kept = match result.subtensor_of(&self.held_out)? {
            AnyTensor::Incomplete(kept) => {
                result.filled_from_history(&kept, None, job.noise.as_ref())?.into()
            }
            kept => kept,
        };
        let estimate =
            Decomposition::new(result.kind, self.held_out.shape(), result.factors.clone());
        Ok(Decomposition { core: Some(kept), ..estimate })
    }

    /// Differences in the units of the tensor that the fold was cut from, which all folds share.
    fn unscaled(&self, differences: DenseTensor<'static>) -> Result<DenseTensor<'static>> {
        match &self.scaling {
            Some(scaling) => scaling.unscaled(differences),
            None => Ok(differences),
        }
    }
}

/// Roughly the bytes of a dense or sparse tensor.
pub(crate) fn bytes_of(tensor: &dyn Tensor) -> f64 {
    match tensor.as_sparse() {
        Some(sparse) => 8.0 * (sparse.nnz() * sparse.shape().len()) as f64,
        None => 8.0 * entries(tensor.shape()),
    }
}

fn observed_counts(tensor: &AnyTensor, mode: usize) -> Vec<f64> {
    match tensor.as_incomplete() {
        Some(gaps) => gaps.observed_in_slices(mode).into_iter().map(|count| count as f64).collect(),
        None => vec![height(tensor.shape(), mode)],
    }
}

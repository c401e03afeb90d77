//! Fitting a tensor whose slices have weights, and fitting the prediction of a target.

use std::sync::Arc;

use tid_dense::DenseTensor;
use tid_linalg::range::times_power_of_two;
use tid_linalg::{Error, Mat, Result, blocks};
use tid_tensor::{SliceScales, Tensor};

use super::draft::Draft;
use super::job::Job;
use crate::algorithms::centring::spreads;
use crate::algorithms::history::slices_of;
use crate::algorithms::prediction::{misfit, predicted};
use crate::result::decomposition::Decomposition;
use crate::result::scaling::Scaling;
use crate::result::target::Prediction;

/// What `fit` makes of the weighted tensor, as a result for the tensor itself, and with its prediction of any target.
pub(crate) fn fit_weighted(
    job: &Job<'_>,
    tensor: &dyn Tensor,
    fit: &impl Fn(&Job<'_>, &dyn Tensor) -> Result<Draft>,
) -> Result<Draft> {
    if job.weights.is_empty() && job.target.is_none() {
        return fit(job, tensor);
    }
    let weighted =
        if job.weights.is_empty() { None } else { Some(tensor.with_slices_scaled(&job.weights)?) };
    let weighted = weighted.as_deref().unwrap_or(tensor);
    let mode = job.order[0];
    let means =
        job.target.as_ref().map(|target| means_of(job, target)).transpose()?.unwrap_or_default();
    let target = job
        .target
        .as_ref()
        .map(|target| weighted_target(target, mode, &means, &job.weights))
        .transpose()?;
    let noise = job.noise.clone().map(|own| own.with_slices_scaled(&job.weights));
    let inner = Job { noise, target: target.map(Arc::new), ..job.clone() };

    let mut draft = fit(&inner, weighted)?;
    if let Some(target) = &inner.target {
        draft.result.prediction =
            Some(Prediction { means, ..prediction_of(&inner, &draft.result, weighted, target)? });
    }
    if !job.weights.is_empty() {
        let has_core = draft.result.core.take().is_some();
        draft.result = draft.result.with_slices_scaled(&job.weights.inverse())?;
        draft.result.core = has_core.then(|| draft.result.subtensor_of(tensor)).transpose()?;
        draft.result.weights.clone_from(&job.options.weights);
    }
    Ok(draft)
}

/// What is taken out of each column of the target. Centred picks cannot predict a mean, and others get no help with it.
fn means_of(job: &Job<'_>, target: &DenseTensor<'_>) -> Result<Vec<f64>> {
    let mode = job.order[0];
    let is_centred = job.options.centring.is_some_and(|own| own.mode == mode);
    Ok(spreads(target, &job.weights, mode)?
        .iter()
        .map(|own| if is_centred { own.mean } else { 0.0 })
        .collect())
}

/// The target less these means, with the weights of its samples.
pub(crate) fn weighted_target(
    target: &DenseTensor<'_>,
    mode: usize,
    means: &[f64],
    roots: &SliceScales,
) -> Result<DenseTensor<'static>> {
    let centred =
        Scaling::checked(mode, means.to_vec(), None)?.applied(target, None)?.into_dense()?;
    roots.clone().without(mode).times_dense(&centred)
}

/// The prediction of the target from the picks of a result, as yet without means.
fn prediction_of(
    job: &Job<'_>,
    result: &Decomposition,
    tensor: &dyn Tensor,
    target: &DenseTensor<'static>,
) -> Result<Prediction> {
    let mode = job.order[0];
    let mut dense = Decomposition::new(result.kind, &result.shape, result.factors.clone());
    dense.core = Some(result.subtensor_of(tensor)?.into_dense()?.into());
    let columns = slices_of(&target.clone().into(), mode)?;
    let mut weights = Vec::new();
    if !result.indices(mode).is_empty() {
        let found = dense.history(mode, job.noise.as_ref())?.regression(columns.as_ref());
        let exponent = dense.core_exponent();
        weights.extend(
            found
                .row_iter()
                .flat_map(|row| row.iter().map(|&weight| times_power_of_two(weight, -exponent))),
        );
    }
    if !weights.iter().all(|weight| weight.is_finite()) {
        return Err(Error::Numerical(
            "the target is so much larger than the data that its weights leave the range of f64"
                .into(),
        ));
    }

    let given = job.options.target.as_deref();
    let mut prediction = Prediction {
        names: given.map_or(Vec::new(), |own| own.names().to_vec()),
        has_classes: given.is_some_and(|own| own.has_classes()),
        weights,
        ..Prediction::default()
    };
    prediction.error = misfit(target, dense.needed_core()?, mode, prediction.matrix())?
        / target.norm().max(f64::MIN_POSITIVE);
    Ok(prediction)
}

impl Decomposition {
    /// The [target](crate::CoreId::target) of new data, with a row for each sample. The data are as [`transform`](Self::transform)
    /// takes them, and only their chosen slices are needed.
    ///
    /// # Errors
    /// If the result has no target, or as `transform`.
    pub fn predict(&self, tensor: &dyn Tensor) -> Result<Mat<f64>> {
        self.predict_from_kept(&self.transform(tensor)?)
    }

    /// The same, from what `transform` keeps.
    #[doc(hidden)]
    pub fn predict_from_kept(&self, kept: &dyn Tensor) -> Result<Mat<f64>> {
        let (Some(prediction), Some(mode)) = (&self.prediction, self.only_compressed_mode()) else {
            return Err(Error::Invalid(
                "the result was made without a target, so it predicts nothing".into(),
            ));
        };
        blocks::in_pool(|| {
            let centred =
                predicted(self.with_kept(kept)?.needed_core()?, mode, prediction.matrix())?;
            let whole =
                Scaling::checked(mode, prediction.means.clone(), None)?.undone(centred, None)?;
            let modes: Vec<usize> =
                (0..self.shape.len()).filter(|&other| other != mode).chain([mode]).collect();
            let width = prediction.names.len();
            let values = whole.permuted(&modes).into_values();
            Ok(Mat::from_fn(values.len() / width, width, |sample, column| {
                values[sample * width + column]
            }))
        })
    }
}

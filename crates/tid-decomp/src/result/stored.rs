//! serde for results. What is stored is apart from what is used, and is checked as it is read.

use serde::{Deserialize, Serialize};
use tid_linalg::{Result, through_stored};
use tid_tensor::{AnyTensor, Factor};

use super::accuracy::Accuracy;
use super::decomposition::{Decomposition, Kind, Step};
use super::gaps::Gaps;
use super::join::Join;
use super::noise::FittedNoise;
use super::scaling::Scaling;
use super::target::Prediction;
use super::validation::Validation;
use super::weights::Weights;

#[derive(Serialize, Deserialize)]
struct StoredDecomposition {
    kind: Kind,
    shape: Vec<usize>,
    factors: Vec<Option<Factor>>,
    core: Option<AnyTensor>,
    steps: Vec<Step>,
    warnings: Vec<String>,
    error: Option<Accuracy>,
    #[serde(default)]
    scaling: Option<StoredScaling>,
    #[serde(default)]
    gaps: Option<Gaps>,
    #[serde(default)]
    evaluations: Option<u64>,
    #[serde(default)]
    noise: Option<FittedNoise>,
    #[serde(default)]
    validation: Option<Validation>,
    #[serde(default)]
    weights: Weights,
    #[serde(default)]
    prediction: Option<Prediction>,
    #[serde(default)]
    join: Option<Join>,
}

#[derive(Serialize, Deserialize)]
struct StoredScaling {
    mode: usize,
    means: Vec<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    imaginary_means: Option<Vec<f64>>,
    scales: Option<Vec<f64>>,
}

impl StoredDecomposition {
    fn new(result: &Decomposition) -> Self {
        let Decomposition {
            kind,
            shape,
            factors,
            core,
            steps,
            warnings,
            accuracy,
            scaling,
            gaps,
            evaluations,
            noise,
            validation,
            weights,
            prediction,
            join,
        } = result.clone();
        let scaling = scaling.map(|own| StoredScaling {
            mode: own.mode(),
            means: own.means().to_vec(),
            imaginary_means: own.imaginary_means().map(<[_]>::to_vec),
            scales: own.scales().map(<[_]>::to_vec),
        });
        Self {
            kind,
            shape,
            factors,
            core,
            steps,
            warnings,
            error: accuracy,
            scaling,
            gaps,
            evaluations,
            noise,
            validation,
            weights,
            prediction,
            join,
        }
    }

    fn checked(self) -> Result<Decomposition> {
        let scaling = self.scaling.map(|own| {
            Scaling::checked(own.mode, own.means, own.scales)?
                .with_imaginary_means(own.imaginary_means)
        });
        let result = Decomposition::from_parts(self.kind, &self.shape, self.factors, self.core)?
            .with_history(self.steps, self.warnings)
            .with_accuracy(self.error)
            .with_evaluations(self.evaluations)
            .with_scaling(scaling.transpose()?)?
            .with_gaps(self.gaps)?
            .with_validation(self.validation)?
            .with_weights(self.weights)?
            .with_prediction(self.prediction)?
            .with_join(self.join)?;
        match self.noise {
            Some(noise) => result.with_noise(noise.deviation, noise.is_auto),
            None => Ok(result),
        }
    }
}

through_stored!(Decomposition, StoredDecomposition);

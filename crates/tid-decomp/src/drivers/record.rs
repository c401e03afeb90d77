//! The record of a CoreID as its modes are done: their steps, their warnings and what they have lost.

use tid_linalg::{Mat, Result};
use tid_tensor::{Factor, Factors, Number, Storage, Tensor, used_shape};

use super::draft::Draft;
use super::job::Job;
use super::route::Route;
use super::shortfall::ShortRanks;
use super::slices::Choice;
use super::told::Told;
use super::warning::Warning;
use crate::algorithms::core_id::lost_in_all;
use crate::algorithms::matrix_id::Slices;
use crate::algorithms::precision::ROUNDING;
use crate::plan::slices::AskedRoute;
use crate::plan::tolerance::Gains;
use crate::result::decomposition::{Decomposition, Kind, Step};

pub(crate) struct Record<'a> {
    job: &'a Job<'a>,
    /// The whole tensor.
    tensor: &'a dyn Tensor,
    steps: Vec<Step>,
    warnings: Vec<Warning>,
    gains: Gains,
    /// The share of the squared norm that the modes so far have lost, as far as their routes could see.
    pub lost: f64,
    /// Whether they are known to have lost nothing. A sketch that is too small cannot see what it loses.
    is_lossless: bool,
    /// Roughly the work of the longest route so far.
    pub work: f64,
    /// The error, if the fit of the only mode of a dense tensor has found it.
    pub told: Option<Told>,
    /// Whether some mode used the sketch that the user has named.
    has_used_named_sketch: bool,
    /// Whether some mode took the sketched route.
    has_sketched: bool,
}

impl<'a> Record<'a> {
    pub fn new(job: &'a Job<'a>, tensor: &'a dyn Tensor) -> Self {
        Self {
            job,
            tensor,
            steps: Vec::new(),
            warnings: Vec::new(),
            gains: Gains(vec![Vec::new(); job.ranks.len()]),
            lost: 0.0,
            is_lossless: true,
            work: 0.0,
            told: None,
            has_used_named_sketch: false,
            has_sketched: false,
        }
    }

    /// The factor that `choose` finds for a mode's slices. The zero tensor gets one of rank 0.
    pub fn factor<T: Number>(
        &mut self,
        slices: &Slices<'_, T>,
        choose: impl FnOnce() -> Result<Choice<T>>,
    ) -> Result<Factor> {
        let mode = slices.mode;
        let support = slices.tensor.support(mode);
        let short_ranks = ShortRanks { job: self.job, tensor: self.tensor };
        if used_shape(slices.tensor).contains(&0) {
            self.steps.push(Step::new(mode, "none", Route::Exact.to_string()));
            self.warnings.extend(short_ranks.of_empty_subtensor::<T>(mode)?);
            return Ok(Factor::on_support(Vec::new(), support, Mat::<T>::zeros(slices.count(), 0)));
        }

        let choice = choose()?;
        let short_rank = short_ranks.of_slices(slices, &choice, self.is_lossless)?;
        let sees_its_loss = match choice.route {
            Route::Sketch { .. } => {
                self.job.options.route == AskedRoute::Auto && choice.warning.is_none()
            }
            Route::RandomRange => false,
            _ => true,
        };
        if let Route::Sketch { name, .. } = &choice.route {
            self.has_sketched = true;
            self.has_used_named_sketch |= name.is_some();
        }
        self.is_lossless &= sees_its_loss && choice.id.relative_error() <= ROUNDING;
        self.warnings.extend(short_rank.or(choice.warning));
        self.steps.push(Step::new(mode, choice.rule, choice.route.to_string()));
        let mut before = 1.0;
        for error in choice.id.residuals() {
            self.gains.0[mode].push((1.0 - self.lost) * (before - error * error));
            before = error * error;
        }
        self.lost = lost_in_all(self.lost, choice.id.relative_error());
        self.work = self.work.max(choice.work);
        // The losses of several modes are not orthogonal, and other formats may have terms that cancel.
        let is_whole_fit = self.job.order.len() == 1 && self.job.storage == Storage::Dense;
        if is_whole_fit && choice.route.fits_data() && self.job.noise.is_none() {
            self.told =
                Some(Told { error: choice.id.relative_error(), norm: choice.id.norm_of_matrix() });
        }

        let indices = slices.indices_at(choice.id.indices());
        Ok(Factor::on_support(indices, support, choice.id.into_transposed_coefficients()))
    }

    /// The result with these factors, and as yet no core.
    pub fn into_draft(mut self, factors: Factors) -> Draft {
        if self.job.options.sketch.is_some() && self.has_sketched && !self.has_used_named_sketch {
            self.warnings.push(Warning::SeparableSketchNotUsed);
        }
        let mut result = Decomposition::new(Kind::Core, self.tensor.shape(), factors);
        result.steps = self.steps;
        Draft {
            warnings: self.warnings,
            gains: self.gains,
            lost: Some(self.lost),
            ..Draft::new(result)
        }
    }
}

//! A result whose warnings are still facts.

use super::warning::{Shortfall, Warning};
use crate::plan::tolerance::Gains;
use crate::result::decomposition::Decomposition;

#[derive(Clone)]
pub(crate) struct Draft {
    pub result: Decomposition,
    pub warnings: Vec<Warning>,
    /// The relative error that damping the core of a SatID has added.
    pub damping_loss: f64,
    /// What each pick gains. A SatID finds that only for a tolerance.
    pub gains: Gains,
    /// The share of the squared norm that the modes of a CoreID have lost, as far as their routes could see.
    pub lost: Option<f64>,
}

impl Draft {
    pub fn new(result: Decomposition) -> Self {
        Self {
            result,
            warnings: Vec::new(),
            damping_loss: 0.0,
            gains: Gains::default(),
            lost: None,
        }
    }

    /// The share that a CoreID has lost, of the squared norm that its first pick leaves.
    pub fn loss_after_first_pick(&self) -> f64 {
        let first_mode = self.result.steps.first().and_then(|step| self.gains.0.get(step.mode));
        let first_gain = first_mode.and_then(|gains| gains.first()).unwrap_or(&0.0);
        self.lost.unwrap_or(0.0) / (1.0 - first_gain).max(f64::EPSILON)
    }

    /// Corrects the warnings of short ranks, after refinement may have won some rank back.
    pub fn update_short_ranks(&mut self) {
        let ranks = self.result.ranks();
        self.warnings.retain_mut(|warning| {
            let Warning::ShortRank { mode, kept, asked, cause } = warning else { return true };
            if ranks[*mode] > *kept {
                *kept = ranks[*mode];
                *cause = Shortfall::OtherModes;
            }
            kept < asked
        });
    }

    /// Says in each step that its picks were made on the heavy entries.
    pub fn note_heavy_entries(&mut self) {
        for step in &mut self.result.steps {
            step.route += ", chosen on the heavy entries";
        }
    }

    /// The result, with the warnings in words.
    pub fn finish(mut self) -> Decomposition {
        self.result.warnings.extend(self.warnings.iter().map(Warning::to_string));
        self.result
    }
}

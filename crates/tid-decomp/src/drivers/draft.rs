//! A result whose warnings are still facts.

use super::warning::Warning;
use crate::result::decomposition::Decomposition;

#[derive(Clone)]
pub(crate) struct Draft {
    pub result: Decomposition,
    pub warnings: Vec<Warning>,
    /// The relative error that damping the core of a SatID has added.
    pub damping_loss: f64,
}

impl Draft {
    pub fn new(result: Decomposition) -> Self {
        Self { result, warnings: Vec::new(), damping_loss: 0.0 }
    }

    /// The result, with the warnings in words.
    pub fn finish(mut self) -> Decomposition {
        self.result.warnings.extend(self.warnings.iter().map(Warning::to_string));
        self.result
    }
}

//! Reports of progress, and cancellation.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use tid_linalg::{Error, Result};

/// How far a decomposition has come. It is reported before each pick and each step of refinement.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// `select`, `refine` or `core`.
    pub stage: &'static str,
    /// The mode in work.
    pub mode: usize,
    /// The share of the stage that is done, from 0 to 1. A search for a tolerance repeats stages.
    pub done: f64,
}

/// The user's callback, if there is one.
#[derive(Clone, Default)]
pub(crate) struct Reporter(pub Option<Arc<dyn Fn(Progress) -> ControlFlow<()> + Send + Sync>>);

impl Reporter {
    pub fn report(&self, stage: &'static str, mode: usize, done: f64) -> Result<()> {
        match self
            .0
            .as_ref()
            .map(|callback| callback(Progress { stage, mode, done: done.min(1.0) }))
        {
            Some(ControlFlow::Break(())) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }
}

impl fmt::Debug for Reporter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.0.is_some() { "Some(..)" } else { "None" })
    }
}

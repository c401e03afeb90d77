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

#[derive(Clone, Copy)]
pub(crate) enum Stage {
    Select,
    Refine,
    Core,
}

/// The user's callback, if there is one.
#[derive(Clone, Default)]
pub(crate) struct Reporter(Option<Arc<dyn Fn(Progress) -> ControlFlow<()> + Send + Sync>>);

impl Reporter {
    pub fn new(callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(callback)))
    }

    /// Tells the callback, which may cancel the work.
    pub fn report(&self, stage: Stage, mode: usize, done: f64) -> Result<()> {
        let Some(callback) = &self.0 else { return Ok(()) };
        let stage = match stage {
            Stage::Select => "select",
            Stage::Refine => "refine",
            Stage::Core => "core",
        };
        match callback(Progress { stage, mode, done: done.min(1.0) }) {
            ControlFlow::Break(()) => Err(Error::Cancelled),
            ControlFlow::Continue(()) => Ok(()),
        }
    }
}

impl fmt::Debug for Reporter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.0.is_some() { "Some(..)" } else { "None" })
    }
}

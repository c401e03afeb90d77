//! Reports of progress, and cancellation.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::{ControlFlow, Range};
use std::sync::{Arc, Mutex};

use tid_linalg::{Error, Result};

/// How far a decomposition has come. It is reported before each pick and each step of refinement.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// `select`, `improve`, `refine` or `core`, in that order, of which some may be left out. With a tolerance
    /// there is only `search`, with missing entries only `fill`, and with held-out samples only `validate`.
    pub stage: &'static str,
    /// The mode in work.
    pub mode: usize,
    /// The share of the stage that is done, from 0 to 1. It never falls.
    pub done: f64,
}

impl Progress {
    /// The stage that follows a fit, for the callers that find its error.
    #[doc(hidden)]
    pub const ERROR: Self = Self { stage: "error", mode: 0, done: 0.0 };
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Stage {
    #[default]
    Select,
    /// Rivals of the first choice: other rules or orders, and swaps.
    Improve,
    Refine,
    Core,
    Search,
    Fill,
    Validate,
}

impl Stage {
    fn name(self) -> &'static str {
        match self {
            Self::Select => "select",
            Self::Improve => "improve",
            Self::Refine => "refine",
            Self::Core => "core",
            Self::Search => "search",
            Self::Fill => "fill",
            Self::Validate => "validate",
        }
    }
}

/// The user's callback.
#[derive(Clone)]
pub(crate) struct Callback(pub Arc<dyn Fn(Progress) -> ControlFlow<()> + Send + Sync>);

impl fmt::Debug for Callback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

/// Reports the progress of one fit, or of a run that is a part of one of its stages.
#[derive(Clone)]
pub(crate) struct Reporter {
    callback: Option<Callback>,
    /// What the callback was last told.
    last: Arc<Mutex<Told>>,
    part: Option<Part>,
    /// The share of its picks that each mode of this run has made.
    picked: Arc<Mutex<BTreeMap<usize, f64>>>,
}

#[derive(Default)]
struct Told {
    stage: Stage,
    done: f64,
}

#[derive(Clone)]
struct Part {
    stage: Stage,
    span: Range<f64>,
}

impl Part {
    /// The share of the stage that is done when this share of the part is.
    fn at(&self, done: f64) -> f64 {
        self.span.start + done * (self.span.end - self.span.start)
    }
}

impl Reporter {
    pub fn new(callback: Option<Callback>) -> Self {
        Self { callback, last: Arc::default(), part: None, picked: Arc::default() }
    }

    /// The reporter of a further run, whose selection fills this span of a stage. Inside a part, nothing moves.
    pub fn part(&self, stage: Stage, span: Range<f64>) -> Self {
        let part = match &self.part {
            Some(outer) => Part { stage: outer.stage, span: outer.span.start..outer.span.start },
            None => Part { stage, span },
        };
        Self { part: Some(part), picked: Arc::default(), ..self.clone() }
    }

    /// Reports that one of so many `modes` has made this share of its picks. Modes may choose at the same time.
    pub fn picks(&self, mode: usize, share: f64, modes: usize) -> Result<()> {
        if self.callback.is_none() {
            return Ok(());
        }
        let Ok(mut picked) = self.picked.lock() else { return Ok(()) };
        let own = picked.entry(mode).or_default();
        *own = own.max(share);
        let done = picked.values().sum::<f64>() / modes as f64;
        drop(picked);
        self.report(Stage::Select, mode, done)
    }

    /// Tells the callback, which may cancel the work.
    pub fn report(&self, stage: Stage, mode: usize, done: f64) -> Result<()> {
        let Some(Callback(callback)) = &self.callback else { return Ok(()) };
        let (stage, done) = match &self.part {
            Some(part) => (part.stage, part.at(if stage == Stage::Select { done } else { 0.0 })),
            None => (stage, done),
        };
        // The lock keeps reports in order. While another thread has it, that thread's report will do.
        let Ok(mut last) = self.last.try_lock() else { return Ok(()) };
        let done = if last.stage == stage { done.max(last.done) } else { done }.min(1.0);
        *last = Told { stage, done };
        match callback(Progress { stage: stage.name(), mode, done }) {
            ControlFlow::Break(()) => Err(Error::Cancelled),
            ControlFlow::Continue(()) => Ok(()),
        }
    }
}

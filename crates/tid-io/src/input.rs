//! What reading a file gives.

use std::time::Duration;

use tid_decomp::AnyTensor;

use crate::job::Job;
use crate::{Format, Labels};

/// A tensor that was read, with its labels and the guesses that reading took.
#[derive(Clone, Debug)]
pub struct Input {
    tensor: AnyTensor,
    format: Format,
    labels: Labels,
    warnings: Vec<String>,
    indexing: Duration,
    samples: Option<usize>,
}

impl Input {
    pub(crate) fn new(tensor: AnyTensor, format: Format, job: Job) -> Self {
        let Job { labels, warnings, indexing, samples, .. } = job;
        Self { tensor, format, labels, warnings, indexing, samples }
    }

    /// The tensor.
    pub fn tensor(&self) -> &AnyTensor {
        &self.tensor
    }

    /// The tensor alone.
    pub fn into_tensor(self) -> AnyTensor {
        self.tensor
    }

    /// The names of the modes and the labels of their indices.
    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    /// Each guess with the option that overrides it, and whether duplicates were summed.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The format of the file.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The part of the reading time that went to the tensor's constructor: checking, sorting and
    /// merging entries.
    pub fn indexing(&self) -> Duration {
        self.indexing
    }

    /// For a moment tensor, the number of samples.
    pub fn samples(&self) -> Option<usize> {
        self.samples
    }
}

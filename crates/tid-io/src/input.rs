//! What reading a file gives.

use std::fmt;
use std::time::Duration;

use tid_decomp::{AnyTensor, Tensor};
use tid_parse::sink::found::Found;
use tid_parse::{Format, Job, Labels, Result, bail};

/// A tensor that was read, with its labels and the guesses that reading took.
#[derive(Clone)]
pub struct Input<T = AnyTensor> {
    tensor: T,
    about: About,
}

#[derive(Clone, Debug)]
struct About {
    format: Format,
    labels: Labels,
    warnings: Vec<String>,
    indexing: Duration,
    samples: Option<usize>,
    stored_values: usize,
    is_streamed: bool,
}

impl About {
    fn new(tensor: &Found, format: Format, job: Job) -> Self {
        let Job { labels, warnings, indexing, samples, .. } = job;
        let stored_values = match tensor {
            Found::Whole(tensor) => tensor.stored_values(),
            Found::Streamed(tensor) => tensor.stored_values(),
            Found::Share(_) | Found::Skipped => 0,
        };
        let is_streamed = matches!(tensor, Found::Streamed(tensor) if tensor.is_streamed());
        Self { format, labels, warnings, indexing, samples, stored_values, is_streamed }
    }
}

impl Input {
    /// What a job for memory has found.
    pub(crate) fn whole(found: Found, format: Format, job: Job) -> Result<Self> {
        let about = About::new(&found, format, job);
        let Found::Whole(tensor) = found else { bail!("the tensor is not in memory") };
        Ok(Self { tensor, about })
    }
}

impl Input<Box<dyn Tensor>> {
    /// What a job has found, in memory or in shards.
    pub(crate) fn boxed(found: Found, format: Format, job: Job) -> Result<Self> {
        let about = About::new(&found, format, job);
        let tensor: Box<dyn Tensor> = match found {
            Found::Whole(tensor) => Box::new(tensor),
            Found::Streamed(tensor) => Box::new(tensor),
            Found::Share(_) | Found::Skipped => bail!("only a part of the tensor has been read"),
        };
        Ok(Self { tensor, about })
    }
}

impl<T> Input<T> {
    /// The tensor.
    pub fn tensor(&self) -> &T {
        &self.tensor
    }

    /// The tensor alone.
    pub fn into_tensor(self) -> T {
        self.tensor
    }

    /// The names of the modes and the labels of their indices.
    pub fn labels(&self) -> &Labels {
        &self.about.labels
    }

    /// Each guess with the option that overrides it, and whether duplicates were summed.
    pub fn warnings(&self) -> &[String] {
        &self.about.warnings
    }

    /// The format of the file.
    pub fn format(&self) -> Format {
        self.about.format
    }

    /// The part of the reading time that went to the tensor's constructor: checking, sorting and
    /// merging entries.
    pub fn indexing(&self) -> Duration {
        self.about.indexing
    }

    /// For a moment tensor, the number of samples.
    pub fn samples(&self) -> Option<usize> {
        self.about.samples
    }

    /// How many values the tensor stores.
    pub fn stored_values(&self) -> usize {
        self.about.stored_values
    }

    /// Whether the tensor is read from disk whenever it is used.
    pub fn is_streamed(&self) -> bool {
        self.about.is_streamed
    }
}

impl<T> fmt::Debug for Input<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Input").field("about", &self.about).finish_non_exhaustive()
    }
}

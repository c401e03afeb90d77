//! The state of reading one input.

use std::path::Path;
use std::time::{Duration, Instant};

use tid_shards::Venue;

use crate::bytes::portion::Portion;
use crate::error::quoted;
use crate::labels::Labels;
use crate::limits::Budget;
use crate::options::Content;
use crate::settings::Settings;

/// Where the sinks put a tensor. Parsers do not look at it.
#[derive(Clone)]
pub enum Destination {
    /// In memory. A tensor that does not fit is refused.
    Memory,
    /// In memory if it is small, and otherwise in shards on disk.
    MemoryOrDisk(Venue),
    /// In this process's share of a tensor that a team holds.
    Share(Venue),
}

impl Destination {
    /// Where shards go, if there may be any.
    pub fn venue(&self) -> Option<&Venue> {
        match self {
            Self::Memory => None,
            Self::MemoryOrDisk(venue) | Self::Share(venue) => Some(venue),
        }
    }

    pub(crate) fn is_share(&self) -> bool {
        matches!(self, Self::Share(_))
    }
}

/// What parsers and sinks are asked to do, and what they find besides the tensor.
#[doc(hidden)]
pub struct Job<'a> {
    pub options: &'a Settings,
    pub name: &'a Path,
    pub content: Content,
    pub budget: Budget,
    pub portion: Portion,
    pub destination: Destination,

    pub labels: Labels,
    pub warnings: Vec<String>,
    /// The time spent in tensors' constructors.
    pub indexing: Duration,
    /// The number of samples, once a moment has been formed.
    pub samples: Option<usize>,
}

impl<'a> Job<'a> {
    /// A job for the whole of a file.
    pub fn new(
        options: &'a Settings,
        name: &'a Path,
        content: Content,
        destination: Destination,
    ) -> Self {
        Self {
            options,
            name,
            content,
            budget: Budget::new(options.max_memory),
            portion: Portion::whole(),
            destination,
            labels: Labels::new(),
            warnings: Vec::new(),
            indexing: Duration::ZERO,
            samples: None,
        }
    }

    /// Reports a guess.
    pub fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }

    /// Reports that `count` lines from `line` on, the first being `text`, were taken for a title.
    pub fn warn_of_title(&mut self, line: u64, text: &[u8], count: usize) {
        let more = if count > 1 { format!(" and {} more", count - 1) } else { String::new() };
        self.warn(format!("skipped line {line} ({}){more} as a title", quoted(text)));
    }

    /// Reports that so many entries were added to earlier ones.
    pub fn warn_of_duplicates(&mut self, count: usize) {
        if count > 0 {
            self.warn(format!("duplicate entries were summed: {count} repeated an earlier index"));
        }
    }

    /// Runs a tensor's constructor, whose time counts as indexing.
    pub fn timed<T>(&mut self, construct: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = construct();
        self.indexing += start.elapsed();
        result
    }

    /// The shape of the array in the file, given that of the tensor that was made of it. They differ for a
    /// moment, whose array is samples × features.
    pub fn shape_in_file(&self, tensor_shape: &[usize]) -> Vec<usize> {
        match self.samples {
            Some(samples) => vec![samples, tensor_shape[0]],
            None => tensor_shape.to_vec(),
        }
    }
}

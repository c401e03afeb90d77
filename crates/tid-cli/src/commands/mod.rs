//! One module for each command.

pub mod convert;
pub mod decompose;
pub mod demo;
pub mod error;
mod footprint;
pub mod generate;
pub mod info;
pub mod reconstruct;
pub mod sweep;

use std::path::Path;
use std::time::Instant;

use anyhow::{Result, anyhow};
use serde_json::json;
use tid_decomp::{AnyTensor, Decomposition, Error, Kind, Recipe, Tensor};
use tid_io::{Format, Labels, Output, Slabs};

use crate::console::Console;
use crate::summary::joined;

/// The result of `work`, and the seconds that it took.
fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    (work(), start.elapsed().as_secs_f64())
}

/// Decomposes a tensor under a progress bar.
fn fit(recipe: &Recipe, tensor: &dyn Tensor, console: &Console) -> Result<Decomposition> {
    let result = recipe.fit(tensor, console.progress());
    console.end_progress();
    result.map_err(|error| match error {
        Error::TooLarge { .. } if recipe.kind == Kind::Sat && !recipe.no_core => {
            anyhow!("{error} (--rank, --no-core, tid core, --max-memory)")
        }
        Error::TooLarge { .. } => anyhow!("{error} (--rank, --max-memory)"),
        other => other.into(),
    })
}

/// A path that a tensor can be written to, checked before the work.
struct TensorOutput<'a>(&'a Path);

impl<'a> TensorOutput<'a> {
    fn create(path: &'a Path, inputs: &[&Path]) -> Result<Self> {
        Format::for_output(path)?;
        Output::create(path, inputs)?;
        Ok(Self(path))
    }

    fn write(&self, tensor: &AnyTensor, labels: &Labels, console: &Console) -> Result<()> {
        tid_io::write_tensor(self.0, tensor, labels)?;
        self.report(tensor.format(), tensor.shape(), console)
    }

    fn write_slabs(
        &self,
        slabs: &dyn Slabs,
        labels: &Labels,
        limit: u64,
        console: &Console,
    ) -> Result<()> {
        tid_io::write_slabs(self.0, slabs, labels, limit)?;
        self.report("dense", slabs.shape(), console)
    }

    fn report(&self, format: &str, shape: &[usize], console: &Console) -> Result<()> {
        let path = self.0.display().to_string();
        let text = format!(
            "wrote a {format} tensor of shape {} to {}",
            joined(shape, " × "),
            crate::console::printable(&path)
        );
        console.report(json!({"format": format, "shape": shape, "path": path}), &text)
    }
}

/// The labels of a tensor whose mode `i` is made of the listed indices of mode `parts[i].0`.
fn relabelled(
    labels: &Labels,
    parts: impl Iterator<Item = (usize, impl Iterator<Item = usize>)>,
) -> Labels {
    let mut new = Labels::new();
    for (mode, (old, indices)) in parts.enumerate() {
        new.set_name(mode, labels.name(old).unwrap_or_default());
        if let Some(all) = labels.labels(old) {
            new.set_labels(mode, indices.map_while(|i| all.get(i).cloned()).collect::<Vec<_>>());
        }
    }
    new
}

//! Writing a tensor, with its labels.

use std::path::Path;

use anyhow::Result;
use serde_json::json;
use tid_decomp::{AnyTensor, Tensor};
use tid_io::{Format, Labels, Output, Slabs};

use crate::console::{Console, printable};
use crate::summary::joined;

/// A path that a tensor can be written to, checked before the work.
pub struct TensorOutput<'a>(&'a Path);

impl<'a> TensorOutput<'a> {
    pub fn create(path: &'a Path, inputs: &[&Path]) -> Result<Self> {
        Format::for_output(path)?;
        Output::create(path, inputs)?;
        Ok(Self(path))
    }

    pub fn write(&self, tensor: &AnyTensor, labels: &Labels, console: &Console) -> Result<()> {
        tid_io::write_tensor(self.0, tensor, labels)?;
        self.report(tensor.format(), tensor.shape(), console)
    }

    pub fn write_slabs(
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
            printable(&path)
        );
        console.report(json!({"format": format, "shape": shape, "path": path}), &text)
    }
}

//! Writing a tensor, with its labels.

use std::path::Path;

use anyhow::Result;
use serde_json::{Value, json};
use tid_decomp::{AnyTensor, Tensor};
use tid_front::show::{joined, printable};
use tid_io::{Format, Labels, Output, Slabs, Table};

use crate::console::Console;

/// A path that a tensor can be written to, checked before the work.
pub struct TensorOutput<'a>(&'a Path);

/// The report of a tensor that was written.
pub struct Written {
    pub json: Value,
    pub text: String,
}

impl Written {
    pub fn report(self, console: &Console) -> Result<()> {
        console.report(self.json, &self.text)
    }
}

impl<'a> TensorOutput<'a> {
    pub fn create(path: &'a Path, inputs: &[&Path]) -> Result<Self> {
        Format::for_output(path)?;
        Output::create(path, inputs)?;
        Ok(Self(path))
    }

    pub fn write(&self, tensor: &AnyTensor, labels: &Labels, console: &Console) -> Result<()> {
        tid_io::write_tensor(self.0, tensor, labels)?;
        self.written(tensor.format(), tensor.shape()).report(console)
    }

    pub fn write_slabs(
        &self,
        slabs: &dyn Slabs,
        labels: &Labels,
        table: Table,
        limit: u64,
    ) -> Result<Written> {
        tid_io::write_slabs(self.0, slabs, labels, table, limit)?;
        Ok(self.written("dense", slabs.shape()))
    }

    fn written(&self, format: &str, shape: &[usize]) -> Written {
        let path = self.0.display().to_string();
        let text = format!(
            "wrote a {format} tensor of shape {} to {}",
            joined(shape, " × "),
            printable(&path)
        );
        Written { json: json!({"format": format, "shape": shape, "path": path}), text }
    }
}

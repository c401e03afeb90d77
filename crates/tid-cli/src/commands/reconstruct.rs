//! `tid reconstruct`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use serde_json::json;
use tid_decomp::{AnyTensor, c64};
use tid_io::{Labels, ResultFile, Table};

use super::at;
use super::section::Section;
use super::tensor_output::TensorOutput;
use crate::args::{Common, usage};
use crate::console::Console;

#[derive(Debug, Args)]
pub struct ReconstructArgs {
    /// The saved result
    result: PathBuf,
    /// For each mode an index, a label, or : for all of it; or MODE=LABEL for the modes to fix
    #[arg(long, value_name = "I,I,…", value_delimiter = ',')]
    at: Option<Vec<String>>,
    /// Where to write; the extension names the format
    #[arg(short, long, value_name = "FILE", required_unless_present = "at")]
    output: Option<PathBuf>,
}

pub fn run(args: &ReconstructArgs, common: &Common, console: &Console) -> Result<()> {
    let output = match &args.output {
        Some(path) => Some(TensorOutput::create(path, &[&args.result])?),
        None => None,
    };
    let file = ResultFile::read_within(&args.result, common.max_memory)?;
    let result = file.decomposition();
    let shape = result.input_shape();
    let fixed = match &args.at {
        Some(items) => at::fixed_indices(items, &file, console)?,
        None => vec![None; shape.len()],
    };
    let open: Vec<usize> = (0..shape.len()).filter(|&mode| fixed[mode].is_none()).collect();
    match (&output, open.is_empty()) {
        (None, false) => return Err(usage("a slice needs a file to go to: add -o FILE").into()),
        (Some(_), true) => return Err(usage("one entry is printed, so it takes no -o").into()),
        _ => {}
    }

    // Finding the first entry also checks the indices, and that there is a core.
    let first: Vec<usize> = fixed.iter().map(|index| index.unwrap_or(0)).collect();
    let lists: Vec<_> = first.iter().map(|i| Some(std::slice::from_ref(i))).collect();
    let (value, text) = match result.any_section(&lists)? {
        AnyTensor::Complex(entry) => {
            let c64 { re, im } = entry.values()[0];
            (json!([re, im]), format!("{re:?}{im:+?}j"))
        }
        entry => {
            let value = entry.to_dense()?.values()[0];
            (json!(value), format!("{value:?}"))
        }
    };
    let Some(output) = output else {
        return console.report(json!({"index": fixed, "value": value}), &text);
    };
    let mut labels = Labels::new();
    for (mode, &source) in open.iter().enumerate() {
        labels.copy_mode(mode, file.labels(), source);
    }
    let section = Section::new(result, &fixed);
    output.write_slabs(&section, &labels, Table::Long, common.memory_limit())?.report(console)
}

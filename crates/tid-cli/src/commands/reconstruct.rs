//! `tid reconstruct`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use serde_json::json;
use tid_decomp::DenseTensor;
use tid_io::ResultFile;

use super::{TensorOutput, relabelled};
use crate::args::usage;
use crate::console::Console;

#[derive(Debug, Args)]
pub struct ReconstructArgs {
    /// The saved result
    result: PathBuf,
    /// For each mode an index, a label, or : for all of it
    #[arg(long, value_name = "I,I,…", value_delimiter = ',')]
    at: Option<Vec<String>>,
    /// Where to write; the extension names the format
    #[arg(short, long, value_name = "FILE", required_unless_present = "at")]
    output: Option<PathBuf>,
}

pub fn run(args: &ReconstructArgs, console: &Console) -> Result<()> {
    let output =
        args.output.as_ref().map(|path| TensorOutput::create(path, &[&args.result])).transpose()?;
    let file = ResultFile::read(&args.result)?;
    let (result, shape) = (file.decomposition(), file.decomposition().shape());
    let at = args.at.clone().unwrap_or_else(|| vec![":".into(); shape.len()]);
    ensure!(at.len() == shape.len(), "--at has {} items for {} modes", at.len(), shape.len());
    let fixed = |(mode, item): (usize, &String)| {
        let by_label = file
            .labels()
            .labels(mode)
            .and_then(|labels| labels.iter().position(|label| label == item));
        let index = by_label.or(item.parse().ok()).filter(|_| item != ":");
        ensure!(
            index.is_some() || item == ":",
            "{item:?} is neither an index nor a label of mode {mode}"
        );
        Ok(index)
    };
    let fixed = at.iter().enumerate().map(fixed).collect::<Result<Vec<Option<usize>>>>()?;
    let open: Vec<usize> = (0..shape.len()).filter(|&mode| fixed[mode].is_none()).collect();
    match (&output, open.is_empty()) {
        (None, false) => return Err(usage("a slice needs a file to go to: add -o FILE").into()),
        (Some(_), true) => return Err(usage("one entry is printed, so it takes no -o").into()),
        _ => {}
    }

    let section = result.section(
        &fixed.iter().map(|index| index.as_ref().map(std::slice::from_ref)).collect::<Vec<_>>(),
    )?;
    let Some(output) = output else {
        let value = section.values()[0];
        return console.report(json!({"index": fixed, "value": value}), &format!("{value:?}"));
    };
    let (sizes, layout): (Vec<usize>, _) =
        (open.iter().map(|&mode| shape[mode]).collect(), section.layout());
    let labels = relabelled(file.labels(), open.iter().map(|&mode| (mode, 0..shape[mode])));
    output.write(
        &DenseTensor::with_layout(&sizes, section.into_values(), layout)?.into(),
        &labels,
        console,
    )
}

//! `tid apply`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use serde_json::json;
use tid_decomp::{ErrorMethod, Tensor};
use tid_front::Expected;
use tid_front::show::error_scope;
use tid_io::{Labels, ResultFile};

use super::as_fitted::read_as_fitted;
use super::section::Section;
use super::tensor_output::TensorOutput;
use crate::args::{Common, InputArgs};
use crate::console::Console;
use crate::summary::{accuracy_json, accuracy_lines, explained, line};

#[derive(Debug, Args)]
pub struct ApplyArgs {
    /// The saved result
    result: PathBuf,
    /// Where to write the rebuilt data; the extension names the format. A CSV file gets a row for each entry
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    input: InputArgs,
}

pub fn run(args: &ApplyArgs, common: &Common, console: &Console) -> Result<()> {
    let output = match &args.output {
        Some(path) => Some(TensorOutput::create(path, &[&args.result, &args.input.path])?),
        None => None,
    };
    let file = ResultFile::read_within(&args.result, common.max_memory)?;
    let result = file.decomposition();
    let arrange =
        |tensor: &dyn Tensor, labels: &Labels| file.new_data(tensor, labels, Expected::Whole);
    let data = console.during("reading", || read_as_fitted(&args.input, &file, common, arrange))?;
    console.warn(data.input.warnings());
    console.warn(data.warning_of_options().as_slice());
    let new = &data.matched;
    console.warn(&new.warnings);

    let given = &**data.input.tensor();
    let estimate = console.during("applying", || result.with_kept(&new.kept(result, given)?))?;
    ensure!(
        new.is_whole || output.is_some(),
        "the data hold only some slices, so they show no error; -o FILE writes all of them, rebuilt"
    );
    let tensor = new.tensor(given);
    let mut accuracy = None;
    if new.is_whole {
        accuracy = Some(
            console.during("finding the error", || estimate.accuracy(tensor, ErrorMethod::Auto))?,
        );
    }
    let mut json = json!({
        "kind": result.kind().name(),
        "shape": estimate.shape(),
        "error": accuracy_json(accuracy),
        "explained": accuracy.map(explained),
        "path": null,
    });
    let mut text = match accuracy {
        Some(accuracy) => {
            accuracy_lines(accuracy, &error_scope(result, tensor.as_incomplete().is_some()))
        }
        None => line("error", "not known, since the data hold only some slices"),
    };
    if let Some(output) = output {
        let whole = Section::new(&estimate, &vec![None; estimate.shape().len()]);
        let written = console
            .during("writing", || output.write_slabs(&whole, &new.labels, common.memory_limit()))?;
        json["path"] = written.json["path"].clone();
        text += &written.text;
    }
    console.report(json, &text)
}

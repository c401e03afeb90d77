//! `tid apply`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use serde_json::json;
use tid_decomp::{ErrorMethod, Tensor};
use tid_front::show::{error_scope, printable, short};
use tid_front::{DeadPicks, Expected, is_own_core};
use tid_io::{Format, Labels, Output, ResultFile, Table};

use super::as_fitted::read_as_fitted;
use super::predict;
use super::section::Section;
use super::tensor_output::TensorOutput;
use crate::args::{Common, InputArgs, usage};
use crate::console::Console;
use crate::summary::{accuracy_json, accuracy_lines, explained, line};

#[derive(Debug, Args)]
pub struct ApplyArgs {
    /// The saved result
    result: PathBuf,
    /// Where to write the rebuilt data; the extension names the format. A CSV file gets a row for each entry
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write a matrix to a CSV or TSV file as a wide table, with a row for each of its rows
    #[arg(long, requires = "output")]
    wide: bool,
    /// Where to write the predicted target, as a CSV file with a row for each sample
    #[arg(long, value_name = "FILE")]
    predict: Option<PathBuf>,
    #[command(flatten)]
    input: InputArgs,
}

pub fn run(args: &ApplyArgs, common: &Common, console: &Console) -> Result<()> {
    let output = match &args.output {
        Some(path) => Some(TensorOutput::create(path, &[&args.result, &args.input.path])?),
        None => None,
    };
    let inputs = [&*args.result, &*args.input.path];
    let predictions =
        args.predict.as_ref().map(|path| Output::create(path, &inputs)).transpose()?;
    let file = ResultFile::read_within(&args.result, common.max_memory)?;
    let result = file.decomposition();
    let table = table_to_write(args, &result.input_shape())?;
    let dead_picks = if args.input.fits_gaps(file.options()) {
        DeadPicks::Estimated
    } else {
        DeadPicks::Refused
    };
    let arrange = |tensor: &dyn Tensor, labels: &Labels| {
        file.new_data(tensor, labels, Expected::Whole, dead_picks)
    };
    let data = console.during("reading", || read_as_fitted(&args.input, &file, common, arrange))?;
    console.warn(data.input.warnings());
    console.warn(data.warning_of_options().as_slice());
    let new = &data.matched;
    console.warn(&new.warnings);

    let given = &**data.input.tensor();
    let kept = console.during("applying", || new.kept(result, given))?;
    let estimate = console.during("applying", || result.with_kept(&kept))?;
    let target_error = predict::error_in(result, &kept, given, data.input.labels())?;
    ensure!(
        new.is_whole || output.is_some() || predictions.is_some() || target_error.is_some(),
        "the data hold only some slices, so they show no error; -o FILE writes all of them, rebuilt"
    );
    if !is_own_core(result, &estimate) {
        console.warn(result.warning_for_new_data().as_slice());
    }
    let tensor = new.tensor(given);
    let mut accuracy = None;
    if new.is_whole {
        accuracy = Some(
            console.during("finding the error", || estimate.accuracy(tensor, ErrorMethod::Auto))?,
        );
    }
    let mut json = json!({
        "kind": result.kind().name(),
        "shape": estimate.input_shape(),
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
    if let Some(error) = target_error {
        json["target_error"] = error.into();
        text += &line("target", format!("{} is the error in predicting it", short(error)));
    }
    if let Some((predictions, path)) = predictions.zip(args.predict.as_ref()) {
        predict::write(result, &kept, &new.labels, &predictions)?;
        text += &format!("wrote the predictions to {}\n", printable(&path.display().to_string()));
    }
    if let Some(output) = output {
        let whole = Section::new(&estimate, &vec![None; estimate.input_shape().len()]);
        let written = console.during("writing", || {
            output.write_slabs(&whole, &new.labels, table, common.memory_limit())
        })?;
        json["path"] = written.json["path"].clone();
        text += &written.text;
    }
    console.report(json, &text)
}

/// The form of the output if it is a table, for a result of this shape.
fn table_to_write(args: &ApplyArgs, shape: &[usize]) -> Result<Table> {
    let Some(path) = args.output.as_ref().filter(|_| args.wide) else { return Ok(Table::Long) };
    if Format::for_output(path)? != Format::Csv {
        return Err(
            usage("--wide writes a table, so the output must be a .csv or .tsv file").into()
        );
    }
    ensure!(shape.len() == 2, "--wide writes a matrix, but the result is for the shape {shape:?}");
    Ok(Table::Wide)
}

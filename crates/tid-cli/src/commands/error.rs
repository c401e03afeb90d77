//! `tid error`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use serde_json::json;
use tid_decomp::{Accuracy, Decomposition, Tensor};
use tid_io::{Input, Labels, Reader, ResultFile};

use super::stopwatch::Stopwatch;
use crate::args::{Common, ErrorChoice, InputArgs, usage};
use crate::console::Console;
use crate::summary::{accuracy_json, accuracy_lines, explained, line, options_text};

#[derive(Debug, Args)]
pub struct ErrorArgs {
    /// How the error is found: auto, exact, estimate or kfjlt[:M]
    #[arg(long, value_name = "METHOD", default_value = "auto")]
    error: ErrorChoice,
    /// Also give the error that is left after each mode
    #[arg(long)]
    by_mode: bool,
    #[command(flatten)]
    input: InputArgs,
    /// The saved result
    #[arg(help_heading = None::<&str>)]
    result: PathBuf,
}

pub fn run(args: &ErrorArgs, common: &Common, console: &Console) -> Result<()> {
    let method =
        args.error.0.ok_or_else(|| usage("tid error has nothing to do with --error none"))?;
    let file = ResultFile::read_within(&args.result, common.max_memory)?;
    let result = file.decomposition();
    let mut source = args.input.clone();
    if let (None, Some(order)) = (source.moment, file.options().get("moment")) {
        source.moment = order.parse().ok();
    }
    let mut stopwatch = Stopwatch::start();
    let data = console.during("reading", || read_as_fitted(&source, &file, common))?;
    let reading = stopwatch.lap();
    console.warn(data.input.warnings());

    let tensor = data.aligned.as_deref().unwrap_or(&**data.input.tensor());
    let accuracy = console.during("finding the error", || result.accuracy(tensor, method))?;
    let measuring = stopwatch.lap();
    console.warn(&result.warnings_against(tensor, accuracy)?);
    if !data.inherited.is_empty() && !is_saved_error(accuracy, result) {
        let options = options_text(&data.inherited);
        console.warn(&[format!("read the input with the options of the fit: {options}")]);
    }
    let mut json = json!({
        "kind": result.kind().name(),
        "shape": result.shape(),
        "ranks": result.ranks(),
        "error": accuracy_json(Some(accuracy)),
        "explained": explained(accuracy),
        "seconds": {"read": reading, "error": measuring},
    });
    let mut text = accuracy_lines(accuracy);
    if args.by_mode {
        let errors = console.during("errors by mode", || result.errors_by_mode(tensor))?;
        json["by_mode"] = errors
            .iter()
            .map(|&(mode, left)| json!({"mode": mode, "error": accuracy_json(Some(left))}))
            .collect();
        text.extend(errors.iter().map(|(mode, left)| line(&format!("after mode {mode}"), left)));
    }
    console.report(json, &text)
}

/// The tensor that a result is measured against.
struct Data {
    input: Input<Box<dyn Tensor>>,
    /// The tensor in the order of the result's labels, unless the input has that.
    aligned: Option<Box<dyn Tensor>>,
    /// The options for reading that were taken from the result.
    inherited: BTreeMap<String, String>,
}

/// Reads the input with the fit's options where none is given. It may be another kind of file than the fit's,
/// so if that fails or names other modes, the given options are tried alone.
fn read_as_fitted(source: &InputArgs, file: &ResultFile, common: &Common) -> tid_io::Result<Data> {
    let result = file.decomposition();
    let given = source.reader(common);
    let given_options = given.record(None);
    let read = |reader: &Reader| -> tid_io::Result<Data> {
        let input = reader.stream(&source.path, source.content(result.kind()))?;
        let aligned = file.align(&**input.tensor(), input.labels())?;
        let mut inherited = reader.record(None);
        inherited.retain(|name, _| !given_options.contains_key(name));
        Ok(Data { input, aligned, inherited })
    };
    let names = |labels: &Labels| -> BTreeSet<String> {
        (0..result.shape().len()).filter_map(|mode| labels.name(mode)).map(String::from).collect()
    };
    let as_fitted = given.clone().or_recorded(file.options());
    let outcome = read(&as_fitted);
    let fits =
        outcome.as_ref().is_ok_and(|data| names(data.input.labels()) == names(file.labels()));
    // A pipe cannot be read again.
    if fits || as_fitted.record(None) == given_options || !source.path.is_file() {
        return outcome;
    }
    read(&given).or(outcome)
}

/// Whether this is the error that was saved, which shows that the fit read the same tensor.
fn is_saved_error(accuracy: Accuracy, result: &Decomposition) -> bool {
    /// Far above rounding, and far below what other data would change.
    const SLACK: f64 = 1e-9;
    result
        .known_accuracy()
        .is_some_and(|saved| (saved.relative() - accuracy.relative()).abs() < SLACK)
}

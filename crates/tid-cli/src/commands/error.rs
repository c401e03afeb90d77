//! `tid error`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use serde_json::json;
use tid_decomp::{Accuracy, Decomposition, Tensor};
use tid_front::show::error_scope;
use tid_io::{Labels, ResultFile};

use super::as_fitted::read_as_fitted;
use super::stopwatch::Stopwatch;
use crate::args::{Common, ErrorChoice, InputArgs, usage};
use crate::console::Console;
use crate::summary::{accuracy_json, accuracy_lines, explained, line};

#[derive(Debug, Args)]
pub struct ErrorArgs {
    /// How the error is found: auto, exact, estimate or kfjlt[:M]
    #[arg(long, value_name = "METHOD", default_value = "auto")]
    error: ErrorChoice,
    /// Also give the error as it grows, when the modes are compressed one after another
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
    let mut stopwatch = Stopwatch::start();
    let align = |tensor: &dyn Tensor, labels: &Labels| file.align(tensor, labels);
    let data = console.during("reading", || read_as_fitted(&args.input, &file, common, align))?;
    let reading = stopwatch.lap();
    console.warn(data.input.warnings());

    let tensor = data.matched.as_deref().unwrap_or(&**data.input.tensor());
    let accuracy = console.during("finding the error", || result.accuracy(tensor, method))?;
    let measuring = stopwatch.lap();
    console.warn(&result.warnings_against(tensor, accuracy)?);
    if !is_saved_error(accuracy, result) {
        console.warn(data.warning_of_options().as_slice());
    }
    let mut json = json!({
        "kind": result.kind().name(),
        "shape": result.input_shape(),
        "ranks": result.ranks(),
        "error": accuracy_json(Some(accuracy)),
        "explained": explained(accuracy),
        "seconds": {"read": reading, "error": measuring},
    });
    let mut text = accuracy_lines(accuracy, &error_scope(result, tensor.as_incomplete().is_some()));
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

/// Whether this is the error that was saved, which shows that the fit read the same tensor.
fn is_saved_error(accuracy: Accuracy, result: &Decomposition) -> bool {
    /// Far above rounding, and far below what other data would change.
    const SLACK: f64 = 1e-9;
    result
        .known_accuracy()
        .is_some_and(|saved| (saved.relative() - accuracy.relative()).abs() < SLACK)
}

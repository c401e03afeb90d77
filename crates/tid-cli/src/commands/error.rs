//! `tid error`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use serde_json::json;
use tid_io::ResultFile;

use super::stopwatch::Stopwatch;
use crate::args::{Common, ErrorChoice, InputArgs, usage};
use crate::console::Console;
use crate::summary::{accuracy_json, line};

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
    let input = source.stream(common, result.kind())?;
    let reading = stopwatch.lap();
    console.warn(input.warnings());
    let differs = |&mode: &usize| match (file.labels().labels(mode), input.labels().labels(mode)) {
        (Some(saved), Some(given)) => saved != given,
        _ => false,
    };
    if let Some(mode) = (0..result.shape().len()).find(differs) {
        console.warn(&[format!(
            "the labels of mode {mode} are not those that the result was made with"
        )]);
    }

    let accuracy = result.accuracy(&**input.tensor(), method)?;
    let measuring = stopwatch.lap();
    console.warn(&result.warnings_against(&**input.tensor(), accuracy)?);
    let mut json = json!({
        "kind": result.kind().name(),
        "shape": result.shape(),
        "ranks": result.ranks(),
        "error": accuracy_json(Some(accuracy)),
        "seconds": {"read": reading, "error": measuring},
    });
    let mut text = line("error", accuracy);
    if args.by_mode {
        let errors = result.errors_by_mode(&**input.tensor())?;
        json["by_mode"] = errors
            .iter()
            .map(|&(mode, left)| json!({"mode": mode, "error": accuracy_json(Some(left))}))
            .collect();
        text.extend(errors.iter().map(|(mode, left)| line(&format!("after mode {mode}"), left)));
    }
    console.report(json, &text)
}

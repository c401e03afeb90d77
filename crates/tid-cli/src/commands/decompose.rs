//! `tid core`, `tid sat` and `tid columns`.

use anyhow::Result;
use serde_json::json;
use tid_decomp::Kind;
use tid_io::{Output, ResultFile};

use super::timed;
use crate::args::{Common, Job};
use crate::console::Console;
use crate::summary::{line, result_json, result_text, short};

pub fn run(job: &Job, common: &Common, console: &Console) -> Result<()> {
    job.check()?;
    let source = &job.shared.input;
    let output =
        job.shared.output.as_ref().map(|path| Output::create(path, &[&source.path])).transpose()?;
    let (input, reading) = timed(|| source.read(common, job.kind == Kind::Columns));
    let input = input?;
    console.warn(input.warnings());
    let (tensor, indexing) = (input.tensor(), input.indexing().as_secs_f64());

    let (result, fitting) = timed(|| job.fit(tensor, common, console));
    let result = result?;
    console.warn(result.warnings());
    let (accuracy, measuring) = timed(|| job.measure(&result, tensor));
    // A result whose error could not be found is still worth having.
    let accuracy = accuracy
        .inspect_err(|error| console.warn(&[format!("the error was not found: {error}")]))
        .unwrap_or(None);
    let file = ResultFile::new(result.with_accuracy(accuracy))
        .with_labels(input.labels().clone())
        .with_options(job.record());
    let (written, writing) = timed(|| output.map(|output| file.write(&output)).transpose());

    let mut json = result_json(&file);
    json["seconds"] = json!({"read": reading - indexing, "decompose": indexing + fitting, "error": measuring, "write": writing});
    let times = format!(
        "{} s to read, {} s to decompose, {} s for the error",
        short(reading - indexing),
        short(indexing + fitting),
        short(measuring)
    );
    // If the file could not be written, the choices are still shown.
    console
        .report(json, &(result_text(&file, Some(tensor.stored_values())) + &line("time", times)))?;
    Ok(written.map(drop)?)
}

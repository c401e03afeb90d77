//! `tid core`, `tid sat` and `tid columns`.

use std::path::Path;

use anyhow::Result;
use serde_json::json;
use tid_decomp::{Kind, Tensor};
use tid_io::{Input, Output, ResultFile};

use super::{fit, timed};
use crate::args::{Common, Job, usage};
use crate::console::Console;
use crate::summary::{line, result_json, result_text, short};

pub fn run(job: &Job, common: &Common, console: &Console) -> Result<()> {
    let read = || job.input.stream(common, job.recipe.kind == Kind::Columns);
    run_on(job, &[&job.input.path], read, || {}, console)
}

/// Runs a job on what `read` makes of the files `inputs`. `worked` is called before anything is written.
pub fn run_on(
    job: &Job,
    inputs: &[&Path],
    read: impl FnOnce() -> tid_io::Result<Input<Box<dyn Tensor>>>,
    worked: impl FnOnce(),
    console: &Console,
) -> Result<()> {
    let Job { recipe, input: source, output } = job;
    recipe.check().map_err(usage)?;
    let output = output.as_ref().map(|path| Output::create(path, inputs)).transpose()?;
    let (input, reading) = timed(read);
    let input = input?;
    console.warn(input.warnings());
    let (tensor, indexing) = (&**input.tensor(), input.indexing().as_secs_f64());

    let (result, fitting) = timed(|| fit(recipe, tensor, console));
    let result = result?;
    let (result, measuring) = timed(|| recipe.measure(result, tensor));
    console.warn(result.warnings());
    worked();
    let mut options = recipe.record();
    options.extend(source.record());
    let file = ResultFile::new(result).with_labels(input.labels().clone()).with_options(options);
    let (written, writing) = timed(|| output.map(|output| file.write(&output)).transpose());

    let mut json = result_json(&file);
    json["seconds"] = json!({"read": reading - indexing, "decompose": indexing + fitting, "error": measuring, "write": writing});
    json["streamed"] = input.is_streamed().into();
    let times = format!(
        "{} s to read, {} s to decompose, {} s for the error{}",
        short(reading - indexing),
        short(indexing + fitting),
        short(measuring),
        if input.is_streamed() { ", streamed from disk" } else { "" }
    );
    // If the file could not be written, the choices are still shown.
    console
        .report(json, &(result_text(&file, Some(input.stored_values())) + &line("time", times)))?;
    Ok(written.map(drop)?)
}

//! `tid core`, `tid sat` and `tid columns`.

use std::path::Path;

use anyhow::Result;
use serde_json::json;
use tid_decomp::Tensor;
use tid_front::show::short;
use tid_io::{Input, Output, ResultFile};

use super::fit::fit;
use super::problem::{self, Problem};
use super::stopwatch::Stopwatch;
use crate::args::{Common, Job, usage};
use crate::console::Console;
use crate::summary::{line, result_json, result_text};

pub fn run(job: &Job, common: &Common, console: &Console) -> Result<()> {
    let read = || problem::read(&job.input, &job.named, common, job.recipe.kind);
    run_on(job, &[&job.input.path], read, || {}, console)
}

/// Runs a job on what `read` makes of the files `inputs`. `before_writing` is called once the
/// result is known.
pub fn run_on(
    job: &Job,
    inputs: &[&Path],
    read: impl FnOnce() -> tid_io::Result<Input<Box<dyn Tensor>>>,
    before_writing: impl FnOnce(),
    console: &Console,
) -> Result<()> {
    job.named.check_early(&job.recipe).map_err(usage)?;
    let output = match &job.output {
        Some(path) => Some(Output::create(path, inputs)?),
        None => None,
    };

    let mut stopwatch = Stopwatch::start();
    let input = console.during("reading", read)?;
    // The reader also sorts and indexes the entries, which counts as decomposing.
    let indexing = input.indexing().as_secs_f64();
    let reading = stopwatch.lap() - indexing;
    console.warn(input.warnings());

    let problem = Problem::new(job.recipe.clone(), &job.named, &job.input, &input, console)?;
    let Problem { recipe, labels, .. } = &problem;
    let tensor = problem.tensor();
    let result = fit(recipe, tensor, labels, console)?;
    let decomposing = stopwatch.lap() + indexing;
    let result = console.during("finding the error", || {
        let result = recipe.measure(result, tensor);
        tid_front::review(result, tensor, labels, input.format().is_table())
    });
    let measuring = stopwatch.lap();
    console.warn(result.warnings());

    before_writing();
    let mut options = recipe.record();
    options.extend(job.input.record());
    let file = ResultFile::new(result).with_labels(labels.clone()).with_options(options);
    let mut stopwatch = Stopwatch::start();
    let written = match output {
        Some(output) => console.during("writing", || file.write(&output)),
        None => Ok(()),
    };
    let writing = stopwatch.lap();

    let mut json = result_json(&file);
    json["seconds"] =
        json!({"read": reading, "decompose": decomposing, "error": measuring, "write": writing});
    json["streamed"] = input.is_streamed().into();
    let times = format!(
        "{} s to read, {} s to decompose, {} s for the error{}",
        short(reading),
        short(decomposing),
        short(measuring),
        if input.is_streamed() { ", streamed from disk" } else { "" }
    );
    let mut text = result_text(&file, Some(input.stored_values()));
    if let Some(spent) = recipe.spent_on(file.decomposition()) {
        json["cost"] = spent.into();
        text += &line("cost", short(spent));
    }
    text += &line("time", times);
    // If the file could not be written, the choices are still shown.
    console.report(json, &text)?;
    Ok(written?)
}

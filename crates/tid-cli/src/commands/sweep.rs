//! `tid sweep`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, ValueEnum};
use serde_json::{Value, json};
use tid_decomp::{Accuracy, Kind, Recipe};
use tid_front::show::{joined, short};
use tid_io::Output;

use super::fit::fit;
use super::naming::with_named;
use super::stopwatch::Stopwatch;
use crate::args::{Common, InputArgs, MethodArgs, Ranks, ranks, rule, usage};
use crate::console::Console;
use crate::plot::{self, Panel, Point, Series};
use crate::summary::accuracy_json;

/// The ranks of a sweep that names none, as far as the tensor's modes reach.
const DEFAULT_RANKS: [usize; 7] = [1, 2, 5, 10, 20, 50, 100];

#[derive(Debug, Args)]
pub struct SweepArgs {
    /// The ranks: a list, with ranges as FIRST:LAST[:STEP], which include LAST [default: 1,2,5,10,20,50,100]
    #[arg(short, long, alias = "ranks", value_name = "LIST", value_parser = ranks)]
    rank: Option<Ranks>,
    /// The decomposition
    #[arg(long, value_enum, default_value_t = Decomposition::Core)]
    kind: Decomposition,
    /// The rules to compare
    #[arg(long, value_name = "RULE,…", value_delimiter = ',', default_value = "auto", value_parser = rule)]
    select: Vec<String>,
    /// Save the plot as SVG
    #[arg(short, long, alias = "plot", value_name = "FILE.svg")]
    output: Option<PathBuf>,
    #[command(flatten)]
    method: MethodArgs,
    #[command(flatten)]
    input: InputArgs,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Decomposition {
    Core,
    Sat,
    Columns,
}

struct Run<'a> {
    rule: &'a str,
    rank: usize,
    ranks: Vec<usize>,
    accuracy: Accuracy,
    /// The error on held-out samples, and the noise, if they were asked for.
    held_out: Option<f64>,
    noise: Option<f64>,
    seconds: f64,
}

impl Run<'_> {
    fn error_point(&self) -> Point {
        let y = self.accuracy.relative();
        let (low, high) = self.accuracy.interval().unwrap_or((y, y));
        Point { x: self.rank as f64, y, low, high }
    }

    fn point_at(&self, y: f64) -> Point {
        Point { x: self.rank as f64, y, low: y, high: y }
    }

    fn json(&self) -> Value {
        json!({
            "held_out_error": self.held_out,
            "noise": self.noise,
            "rule": self.rule,
            "rank": self.rank,
            "ranks": self.ranks,
            "error": accuracy_json(Some(self.accuracy)),
            "seconds": self.seconds,
        })
    }
}

impl SweepArgs {
    /// The recipe of the runs, with as yet the rank 1 and the default rule.
    fn recipe(&self, common: &Common) -> Recipe {
        let kind = match self.kind {
            Decomposition::Core => Kind::Core,
            Decomposition::Sat => Kind::Sat,
            Decomposition::Columns => Kind::Columns,
        };
        let mut recipe = self.method.recipe(kind, common);
        recipe.rank = Some(vec![1]);
        recipe
    }
}

pub fn run(args: &SweepArgs, common: &Common, console: &Console) -> Result<()> {
    let recipe = args.recipe(common);
    recipe.check().map_err(usage)?;
    let Some(method) = recipe.error else {
        return Err(usage("a sweep needs the error, so it takes no --error none").into());
    };
    let output = match &args.output {
        Some(path) => Some(Output::create(path, &[&args.input.path])?),
        None => None,
    };
    let input = console.during("reading", || args.input.stream(common, recipe.kind))?;
    console.warn(input.warnings());
    let tensor = &**input.tensor();
    let mut recipe =
        with_named(recipe, &args.method.named, input.labels(), tensor.shape(), console)?;
    let required = recipe.require.values().map(Vec::len).max().unwrap_or(0);
    let longest = tensor.shape().iter().copied().max().unwrap_or(1);
    let ranks = match &args.rank {
        Some(given) => given.0.clone(),
        None => {
            DEFAULT_RANKS.into_iter().filter(|rank| (required..=longest).contains(rank)).collect()
        }
    };

    let mut runs = Vec::new();
    for rule in &args.select {
        for &rank in &ranks {
            let mut stopwatch = Stopwatch::start();
            recipe.rank = Some(vec![rank]);
            recipe.select = Some(rule.clone());
            let result = fit(&recipe, tensor, input.labels(), console)?;
            let seconds = stopwatch.lap();
            for warning in result.warnings() {
                console.warn(&[format!("{rule} at rank {rank}: {warning}")]);
            }
            let accuracy =
                console.during("finding the error", || result.accuracy(tensor, method))?;
            let held_out = result.validation().map(|own| own.error);
            let noise = result.noise();
            runs.push(Run {
                rule,
                rank,
                ranks: result.ranks(),
                accuracy,
                held_out,
                noise,
                seconds,
            });
        }
    }
    let rows: Value = runs.iter().map(Run::json).collect();
    let json = json!({"kind": recipe.kind.name(), "shape": tensor.shape(), "runs": rows});
    console.report(json, &table(&runs))?;
    if let Some(output) = output {
        let picture = picture(args, &runs)?;
        output.write(|file| Ok(file.write_all(picture.as_bytes())?))?;
    }
    Ok(())
}

fn table(runs: &[Run]) -> String {
    let is_validated = runs.iter().any(|run| run.held_out.is_some());
    let row = |[rule, rank, error, held_out, seconds, kept]: [&str; 6]| {
        let held_out = if is_validated { format!(" {held_out:>11}") } else { String::new() };
        format!("{rule:<14} {rank:>6} {error:>11}{held_out} {seconds:>10}  {kept}\n")
    };
    let mut text = row(["rule", "rank", "error", "held out", "seconds", "kept"]);
    for run in runs {
        let mark = if run.accuracy.interval().is_some() { "≈" } else { "" };
        let error = format!("{mark}{}", short(run.accuracy.relative()));
        let held_out = run.held_out.map(short).unwrap_or_default();
        let kept = joined(&run.ranks, " × ");
        text +=
            &row([run.rule, &run.rank.to_string(), &error, &held_out, &short(run.seconds), &kept]);
    }
    text
}

fn picture(args: &SweepArgs, runs: &[Run]) -> Result<String> {
    let series = |suffix: &str, point: fn(&Run) -> Option<Point>| {
        let of_rule = |rule: &String| Series {
            name: format!("{rule}{suffix}"),
            points: runs.iter().filter(|run| run.rule == rule).filter_map(point).collect(),
        };
        args.select.iter().map(of_rule).filter(|own| !own.points.is_empty()).collect::<Vec<_>>()
    };
    let panel = |y_label: &str, series: Vec<Series>| Panel {
        title: args.input.path.file_name().unwrap_or_default().to_string_lossy().into(),
        x_label: "rank".into(),
        y_label: y_label.into(),
        series,
    };
    let mut errors = series("", |run| Some(run.error_point()));
    errors.extend(series(", held out", |run| Some(run.point_at(run.held_out?))));
    plot::svg(&[
        panel("relative error", errors),
        panel("seconds", series("", |run| Some(run.point_at(run.seconds)))),
    ])
}

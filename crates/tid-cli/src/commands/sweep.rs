//! `tid sweep`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, ValueEnum};
use serde_json::{Value, json};
use tid_decomp::{Accuracy, Kind, Prediction, Recipe};
use tid_front::show::{joined, short};
use tid_io::Output;

use super::fit::fit;
use super::problem::{self, Problem};
use super::stopwatch::Stopwatch;
use crate::args::{Common, InputArgs, MethodArgs, Ranks, ranks, rule, usage};
use crate::console::Console;
use crate::plot::{self, Panel, Point, Series};
use crate::summary::{accuracy_json, prediction_json};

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
    prediction: Option<Prediction>,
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
            "target": self.prediction.as_ref().map(prediction_json),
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
    args.method.named.check_early(&recipe).map_err(usage)?;
    let Some(method) = recipe.error else {
        return Err(usage("a sweep needs the error, so it takes no --error none").into());
    };
    let output = match &args.output {
        Some(path) => Some(Output::create(path, &[&args.input.path])?),
        None => None,
    };
    let input = console.during("reading", || {
        problem::read(&args.input, &args.method.named, common, recipe.kind)
    })?;
    console.warn(input.warnings());
    let problem = Problem::new(recipe, &args.method.named, &args.input, &input, console)?;
    let tensor = problem.tensor();
    let mut recipe = problem.recipe.clone();
    let required =
        recipe.require.values().map(Vec::len).max().unwrap_or(0).max(recipe.require_points.len());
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
            let result = fit(&recipe, tensor, &problem.labels, console)?;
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
                prediction: result.prediction().cloned(),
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

/// The errors that only some sweeps have, with their names.
type Figure = (&'static str, fn(&Run) -> Option<f64>);
const FURTHER_ERRORS: [Figure; 3] = [
    ("held out", |run| run.held_out),
    ("target", |run| Some(run.prediction.as_ref()?.error)),
    ("target held out", |run| run.prediction.as_ref()?.held_out_error),
];

fn table(runs: &[Run]) -> String {
    let is_known = |(_, figure): &Figure| runs.iter().any(|run| figure(run).is_some());
    let further: Vec<Figure> = FURTHER_ERRORS.into_iter().filter(is_known).collect();
    let row = |[rule, rank, error, seconds, kept]: [&str; 5], cell: &dyn Fn(Figure) -> String| {
        let padded =
            |&own: &Figure| format!(" {:>width$}", cell(own), width = own.0.len().max(10) + 1);
        let further = joined(further.iter().map(padded), "");
        format!("{rule:<14} {rank:>6} {error:>11}{further} {seconds:>10}  {kept}\n")
    };
    let mut text = row(["rule", "rank", "error", "seconds", "kept"], &|(name, _)| name.into());
    for run in runs {
        let mark = if run.accuracy.interval().is_some() { "≈" } else { "" };
        let error = format!("{mark}{}", short(run.accuracy.relative()));
        let kept = joined(&run.ranks, " × ");
        let cell = |(_, figure): Figure| figure(run).map(short).unwrap_or_default();
        text += &row([run.rule, &run.rank.to_string(), &error, &short(run.seconds), &kept], &cell);
    }
    text
}

fn picture(args: &SweepArgs, runs: &[Run]) -> Result<String> {
    let series = |suffix: &str, point: &dyn Fn(&Run) -> Option<Point>| {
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
    let mut errors = series("", &|run| Some(run.error_point()));
    for (name, figure) in FURTHER_ERRORS {
        errors.extend(series(&format!(", {name}"), &|run| Some(run.point_at(figure(run)?))));
    }
    plot::svg(&[
        panel("relative error", errors),
        panel("seconds", series("", &|run| Some(run.point_at(run.seconds)))),
    ])
}

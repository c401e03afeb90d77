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
    seconds: f64,
}

impl Run<'_> {
    fn error_point(&self) -> Point {
        let y = self.accuracy.relative();
        let (low, high) = self.accuracy.interval().unwrap_or((y, y));
        Point { x: self.rank as f64, y, low, high }
    }

    fn time_point(&self) -> Point {
        Point { x: self.rank as f64, y: self.seconds, low: self.seconds, high: self.seconds }
    }

    fn json(&self) -> Value {
        json!({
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
            runs.push(Run { rule, rank, ranks: result.ranks(), accuracy, seconds });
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
    let row = |[rule, rank, error, seconds, kept]: [&str; 5]| {
        format!("{rule:<14} {rank:>6} {error:>11} {seconds:>10}  {kept}\n")
    };
    let mut text = row(["rule", "rank", "error", "seconds", "kept"]);
    for run in runs {
        let mark = if run.accuracy.interval().is_some() { "≈" } else { "" };
        let error = format!("{mark}{}", short(run.accuracy.relative()));
        let kept = joined(&run.ranks, " × ");
        text += &row([run.rule, &run.rank.to_string(), &error, &short(run.seconds), &kept]);
    }
    text
}

fn picture(args: &SweepArgs, runs: &[Run]) -> Result<String> {
    let panel = |y_label: &str, point: fn(&Run) -> Point| {
        let series = |rule: &String| Series {
            name: rule.clone(),
            points: runs.iter().filter(|run| run.rule == rule).map(point).collect(),
        };
        let title = args.input.path.file_name().unwrap_or_default().to_string_lossy().into();
        Panel {
            title,
            x_label: "rank".into(),
            y_label: y_label.into(),
            series: args.select.iter().map(series).collect(),
        }
    };
    plot::svg(&[
        panel("relative error", |run| run.error_point()),
        panel("seconds", |run| run.time_point()),
    ])
}

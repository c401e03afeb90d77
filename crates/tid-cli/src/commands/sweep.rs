//! `tid sweep`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, ValueEnum};
use serde_json::{Value, json};
use tid_decomp::{Accuracy, Kind, Recipe};
use tid_io::Output;

use super::{fit, timed};
use crate::args::{Common, InputArgs, MethodArgs, Ranks, ranks, rule, usage};
use crate::console::Console;
use crate::plot::{self, Panel, Point, Series};
use crate::summary::{accuracy_json, joined, short};

/// The ranks of a sweep that names none, as far as the tensor's modes reach.
const DEFAULT_RANKS: [usize; 7] = [1, 2, 5, 10, 20, 50, 100];

#[derive(Debug, Args)]
pub struct SweepArgs {
    /// The ranks: a list, with ranges as FIRST:LAST[:STEP] [default: 1,2,5,10,20,50,100]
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
    fn point(&self, y: f64, band: Option<(f64, f64)>) -> Point {
        let (low, high) = band.unwrap_or((y, y));
        Point { x: self.rank as f64, y, low, high }
    }
}

impl SweepArgs {
    fn recipe(&self, rule: &str, rank: usize, common: &Common) -> Recipe {
        let kind = match self.kind {
            Decomposition::Core => Kind::Core,
            Decomposition::Sat => Kind::Sat,
            Decomposition::Columns => Kind::Columns,
        };
        let mut recipe = self.method.recipe(kind, common);
        (recipe.rank, recipe.select) = (Some(vec![rank]), Some(rule.into()));
        recipe
    }
}

pub fn run(args: &SweepArgs, common: &Common, console: &Console) -> Result<()> {
    let sample = args.recipe("auto", 1, common);
    sample.check().map_err(usage)?;
    let method = args
        .method
        .error
        .0
        .ok_or_else(|| usage("a sweep needs the error, so it takes no --error none"))?;
    let output =
        args.output.as_ref().map(|path| Output::create(path, &[&args.input.path])).transpose()?;
    let input = args.input.stream(common, sample.kind == Kind::Columns)?;
    console.warn(input.warnings());
    let (tensor, longest) =
        (&**input.tensor(), input.tensor().shape().iter().copied().max().unwrap_or(1));
    let ranks = args.rank.clone().map_or_else(
        || DEFAULT_RANKS.into_iter().filter(|&rank| rank <= longest).collect(),
        |given| given.0,
    );

    let mut runs = Vec::new();
    for (rule, &rank) in
        args.select.iter().flat_map(|rule| ranks.iter().map(move |rank| (rule, rank)))
    {
        let (result, seconds) = timed(|| fit(&args.recipe(rule, rank, common), tensor, console));
        let result = result?;
        console.warn(
            &result
                .warnings()
                .iter()
                .map(|warning| format!("{rule} at rank {rank}: {warning}"))
                .collect::<Vec<_>>(),
        );
        runs.push(Run {
            rule,
            rank,
            ranks: result.ranks(),
            accuracy: result.accuracy(tensor, method)?,
            seconds,
        });
    }
    let row = |run: &Run| json!({"rule": run.rule, "rank": run.rank, "ranks": run.ranks, "error": accuracy_json(Some(run.accuracy)), "seconds": run.seconds});
    console.report(json!({"kind": sample.kind.name(), "shape": tensor.shape(), "runs": runs.iter().map(row).collect::<Value>()}), &table(&runs))?;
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
    let of_run = |run: &Run| {
        let error = format!(
            "{}{}",
            if run.accuracy.interval().is_some() { "≈" } else { "" },
            short(run.accuracy.relative())
        );
        row([
            run.rule,
            &run.rank.to_string(),
            &error,
            &short(run.seconds),
            &joined(&run.ranks, " × "),
        ])
    };
    row(["rule", "rank", "error", "seconds", "kept"]) + &runs.iter().map(of_run).collect::<String>()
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
        panel("relative error", |run| run.point(run.accuracy.relative(), run.accuracy.interval())),
        panel("seconds", |run| run.point(run.seconds, None)),
    ])
}

//! `cargo xtask reproduce`: the paper's experiments, with a verdict on each of its claims.

mod claims;
mod experiments;
mod inputs;
mod journal;
mod moment;
mod report;

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, bail};
use tid_decomp::colselect::rule_named;
use tid_decomp::sketch::sketch_named;

use self::experiments::EXPERIMENTS;
use self::journal::Journal;
use crate::places;

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Real inputs come from the folder that TID_DATA names, or from `cargo xtask data`. \
                        A missing one is replaced by a synthetic stand-in, and labelled so."
)]
pub struct Args {
    #[arg(value_name = "EXPERIMENT", help = format!("By name or number: {} [default: all]", experiments::listed()))]
    names: Vec<String>,
    #[command(flatten)]
    settings: Settings,
    /// Where to write [default: a folder under target/reproduce for these options]
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
    /// Forget the runs of an earlier call, which are otherwise kept
    #[arg(long)]
    fresh: bool,
}

/// How the experiments depart from the paper.
#[derive(Clone, Debug, Default, clap::Args)]
struct Settings {
    /// Small sizes and few repeats
    #[arg(long)]
    quick: bool,
    /// Use this sketch in place of the paper's
    #[arg(long, value_name = "NAME")]
    sketch: Option<String>,
    /// Run these rules beside the paper's
    #[arg(long, value_name = "RULE,…", value_delimiter = ',')]
    select: Vec<String>,
}

impl Settings {
    /// The paper's value, or the quick one.
    fn sized<T>(&self, full: T, quick: T) -> T {
        if self.quick { quick } else { full }
    }

    /// The paper's rules, and then the user's.
    fn rules<'a>(&'a self, papers: &[&'a str]) -> Vec<&'a str> {
        let further = self.select.iter().map(String::as_str).filter(|rule| !papers.contains(rule));
        papers.iter().copied().chain(further).collect()
    }

    /// The user's sketch, or else the paper's.
    fn sketch<'a>(&'a self, papers: &'a str) -> &'a str {
        self.sketch.as_deref().unwrap_or(papers)
    }

    /// A word for everything that changes a run's result.
    fn label(&self) -> String {
        let sketch = self.sketch.as_ref().map_or(String::new(), |name| format!("-{name}"));
        format!("{}{sketch}", self.sized("full", "quick"))
    }
}

pub fn run(args: &Args) -> Result<()> {
    let settings = &args.settings;
    settings.sketch.as_deref().map(sketch_named).transpose()?;
    settings
        .select
        .iter()
        .filter(|name| *name != "auto")
        .try_for_each(|name| rule_named(name).map(drop))?;
    if let Some(name) = args.names.iter().find(|name| !EXPERIMENTS.iter().any(|e| e.is_named(name)))
    {
        bail!("there is no experiment {name:?}; there are {}", experiments::listed());
    }
    let folder = args
        .output
        .clone()
        .map_or_else(|| places::target(&format!("reproduce/{}", settings.label())), Ok)?;
    std::fs::create_dir_all(&folder)?;
    for experiment in &EXPERIMENTS {
        if !args.names.is_empty() && !args.names.iter().any(|name| experiment.is_named(name)) {
            continue;
        }
        let (start, name) = (Instant::now(), experiment.name);
        eprintln!("== {} {name}", experiment.number);
        let path = folder.join(format!("{name}.{}.jsonl", settings.label()));
        let mut journal = Journal::open(&path, args.fresh)?;
        let findings = (experiment.run)(settings, &mut journal)?;
        let section = report::save(&folder, experiment, settings, findings, journal.into_runs())?;
        println!("{}({:.0} s)\n", section.markdown(), start.elapsed().as_secs_f64());
    }
    println!("the report is {}", folder.join(report::PAGE).display());
    Ok(())
}

//! The arguments of `cargo xtask reproduce`, and the experiments that they ask for.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, bail};

use super::experiments::{self, EXPERIMENTS};
use super::journal::Journal;
use super::report;
use super::settings::Settings;
use crate::places;

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Real inputs come from the folder that TID_DATA names, or from `cargo xtask data`. \
                        The authors' published files are preferred. A missing one is replaced by a synthetic \
                        stand-in, on which no claim is tested."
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

pub fn run(args: &Args) -> Result<()> {
    let settings = &args.settings;
    settings.check()?;
    for name in &args.names {
        if !EXPERIMENTS.iter().any(|experiment| experiment.is_named(name)) {
            bail!("there is no experiment {name:?}; there are {}", experiments::listed());
        }
    }
    let label = settings.label();
    let folder = places::given_or_target(args.output.as_deref(), &format!("reproduce/{label}"))?;
    let mut summary = Vec::new();
    for experiment in &EXPERIMENTS {
        if !args.names.is_empty() && !args.names.iter().any(|name| experiment.is_named(name)) {
            continue;
        }
        let start = Instant::now();
        eprintln!("== {} {}", experiment.number, experiment.name);
        let path = folder.join(format!("{}.{label}.jsonl", experiment.name));
        let mut journal = Journal::open(&path, args.fresh)?;
        let findings = (experiment.run)(settings, &mut journal)?;
        let section = report::save(&folder, experiment, settings, findings, journal.into_runs())?;
        println!("{}({:.0} s)\n", section.markdown(), start.elapsed().as_secs_f64());
        summary = report::write_page(&folder)?;
    }
    println!("{}", summary.join("\n"));
    println!("the report is {}", folder.join(report::PAGE).display());
    Ok(())
}

//! The arguments of `cargo xtask bench`, and the reports that they ask for.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use tid_cli::joined;

use super::rows::{self, Row};
use super::runs::{Pythons, Runner};
use super::{accuracy, commands, machine, options, scale, shapes, table};
use crate::places;

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Real inputs come from the folder that TID_DATA names. TensorID is run if it is on PYTHONPATH."
)]
pub struct Args {
    /// `commands` for whole commands; the rows against peers; `options` for what options cost; `machine` for the limits, threads and scaling; `shapes` for random shapes and ranks; `accuracy` for errors beside Tucker's; or `scale` for streaming and MPI [default: commands, the rows, options and machine]
    names: Vec<String>,
    /// Run tid alone
    #[arg(long)]
    no_peers: bool,
    /// Take this other build of `tid`, such as a release, as the peer of every command and row; `options` and `machine` are then no defaults
    #[arg(long, value_name = "PATH", conflicts_with = "no_peers")]
    against: Option<PathBuf>,
    /// The threads of both sides [default: all]
    #[arg(long)]
    threads: Option<usize>,
    /// The cases of `shapes`
    #[arg(long, default_value_t = 100)]
    cases: u64,
    /// The folder of the synthetic inputs; missing ones are generated [default: target/bench]
    #[arg(long)]
    inputs: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let all_rows = rows::all();
    let reports =
        ["accuracy", "commands", "machine", "options", "scale", "shapes"].map(String::from);
    let known: Vec<String> = all_rows.iter().map(Row::title).chain(reports).collect();
    for name in &args.names {
        let all = joined(&known, ", ");
        ensure!(known.contains(name), "there is no row {name:?}; there are {all}");
    }
    let wants_all = args.names.is_empty();
    let is_named = |name: &str| args.names.iter().any(|wanted| wanted == name);
    let rows: Vec<&Row> =
        all_rows.iter().filter(|row| wants_all || is_named(&row.title())).collect();

    let folder = places::given_or_target(args.inputs.as_deref(), "bench")?;
    let runs_peers =
        is_named("shapes") || !rows.is_empty() && args.against.is_none() && !args.no_peers;
    let runner = Runner {
        pythons: runs_peers.then(Pythons::installed).transpose()?,
        threads: args.threads.unwrap_or_else(rayon::current_num_threads),
        result: places::target("bench")?.join("result.npz"),
    };
    if is_named("commands") || wants_all {
        commands::report(&runner, &folder, args.against.as_deref())?;
    }
    if !rows.is_empty() {
        match &args.against {
            Some(other) => table::against_build(&runner, &rows, &folder, other)?,
            None => table::against_peers(&runner, &rows, &folder)?,
        }
    }
    if is_named("accuracy") {
        accuracy::report(&folder)?;
    }
    if is_named("scale") {
        scale::report(&folder)?;
    }
    if is_named("shapes") {
        shapes::report(&runner, &folder, args.cases)?;
    }
    let wants_defaults = wants_all && args.against.is_none();
    if is_named("options") || wants_defaults {
        options::report(&runner, &folder)?;
    }
    if is_named("machine") || wants_defaults {
        machine::report(&runner, &folder)?;
    }
    Ok(())
}

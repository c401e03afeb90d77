//! The arguments of `cargo xtask bench`, and the reports that they ask for.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use tid_cli::joined;

use super::rows::{ROWS, Row};
use super::runs::Runner;
use super::{accuracy, machine, scale, table};
use crate::places;

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Real inputs come from the folder that TID_DATA names. TensorID is run if it is on PYTHONPATH."
)]
pub struct Args {
    /// The rows to run, `machine` for the limits, threads and scaling, `accuracy` for errors beside Tucker's, or `scale` for streaming and MPI [default: the rows and machine]
    names: Vec<String>,
    /// Run tid alone
    #[arg(long)]
    no_peers: bool,
    /// Take this other build of `tid`, such as a release, as the peer of every row; `machine` is then not a default
    #[arg(long, value_name = "PATH", conflicts_with = "no_peers")]
    against: Option<PathBuf>,
    /// The threads of both sides [default: all]
    #[arg(long)]
    threads: Option<usize>,
    /// The folder of the synthetic inputs; missing ones are generated [default: target/bench]
    #[arg(long)]
    inputs: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let known: Vec<&str> =
        ROWS.iter().map(|row| row.name).chain(["accuracy", "machine", "scale"]).collect();
    for name in &args.names {
        let all = joined(&known, ", ");
        ensure!(known.contains(&name.as_str()), "there is no row {name:?}; there are {all}");
    }
    let wants_all = args.names.is_empty();
    let is_named = |name: &str| args.names.iter().any(|wanted| wanted == name);
    let rows: Vec<&Row> = ROWS.iter().filter(|row| wants_all || is_named(row.name)).collect();

    let folder = places::given_or_target(args.inputs.as_deref(), "bench")?;
    let runner = Runner {
        threads: args.threads.unwrap_or_else(rayon::current_num_threads),
        result: places::target("bench")?.join("result.npz"),
    };
    if !rows.is_empty() {
        match &args.against {
            Some(other) => table::against_build(&runner, &rows, &folder, other)?,
            None if args.no_peers => table::against_peers(&runner, &rows, &folder, None)?,
            None => table::against_peers(&runner, &rows, &folder, Some(&python_with_peers()?))?,
        }
    }
    if is_named("accuracy") {
        accuracy::report(&folder)?;
    }
    if is_named("scale") {
        scale::report(&folder)?;
    }
    if is_named("machine") || (wants_all && args.against.is_none()) {
        machine::report(&runner, &folder)?;
    }
    Ok(())
}

fn python_with_peers() -> Result<PathBuf> {
    let requirements = places::xtask().join("python/peers.txt");
    places::python_with("peers", &["-r".as_ref(), requirements.as_ref()])
}

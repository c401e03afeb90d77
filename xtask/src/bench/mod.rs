//! `cargo xtask bench`: the speed table.

mod inputs;
mod machine;
mod rows;
mod runs;
mod scale;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use tid_cli::{joined, short};

use self::rows::{ROWS, Row};
pub use self::runs::tid_with_peak;
use self::runs::{Run, Runner};
use crate::places;

/// The fewest runs of tid for a row.
const FEWEST_RUNS: u64 = 3;

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Real inputs come from the folder that TID_DATA names. TensorID is run if it is on PYTHONPATH."
)]
pub struct Args {
    /// The rows to run, `machine` for the limits, threads and scaling, or `scale` for streaming and MPI [default: all but scale]
    names: Vec<String>,
    /// Run tid alone
    #[arg(long)]
    no_peers: bool,
    /// The threads of both sides [default: all]
    #[arg(long)]
    threads: Option<usize>,
    /// The folder of the synthetic inputs; missing ones are generated [default: target/bench]
    #[arg(long)]
    inputs: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let known = || ROWS.iter().map(|row| row.name).chain(["machine", "scale"]);
    let unknown = args.names.iter().find(|name| !known().any(|other| other == *name));
    ensure!(
        unknown.is_none(),
        "there is no row {:?}; there are {}",
        unknown.cloned().unwrap_or_default(),
        joined(known(), ", ")
    );
    let is_wanted =
        |name: &str| args.names.is_empty() || args.names.iter().any(|wanted| wanted == name);
    let rows: Vec<&Row> = ROWS.iter().filter(|row| is_wanted(row.name)).collect();

    let folder = args.inputs.clone().map_or_else(|| places::target("bench"), Ok)?;
    let requirements = places::xtask().join("python/peers.txt");
    let python = (!args.no_peers && !rows.is_empty())
        .then(|| places::python_with("peers", &["-r".as_ref(), requirements.as_ref()]))
        .transpose()?;
    let threads = args.threads.unwrap_or_else(rayon::current_num_threads);
    let runner = Runner { threads, python, result: places::target("bench")?.join("result.npz") };

    if !rows.is_empty() {
        println!(
            "| Job | tid: seconds, GB, error | Its error's seconds | Peer: seconds, GB, error | Ratio | Floor, goal |\n|---|---|---|---|---|---|"
        );
    }
    for row in rows {
        match inputs::find(row.input, &folder)? {
            Some(input) => println!("{}", compare(&runner, row, &input)?),
            None => println!("| {} | not run: TID_DATA has no {} | | | | |", row.name, row.input),
        }
    }
    if args.names.iter().any(|name| name == "scale") {
        scale::report(&folder)?;
    }
    if is_wanted("machine") { machine::report(&runner, &folder) } else { Ok(()) }
}

/// The fastest of some runs, with the largest peak.
fn fastest(runs: &[Run]) -> Run {
    let start = Run { seconds: f64::INFINITY, peak: 0.0 };
    runs.iter().fold(start, |best, run| Run {
        seconds: best.seconds.min(run.seconds),
        peak: best.peak.max(run.peak),
    })
}

/// The runs of one side, and their errors.
#[derive(Default)]
struct Side {
    runs: Vec<Run>,
    errors: Vec<f64>,
}

impl Side {
    fn cell(&self) -> String {
        let (best, error) =
            (fastest(&self.runs), self.errors.iter().sum::<f64>() / self.errors.len() as f64);
        format!(
            "{}, {:.2}, {}",
            short(best.seconds),
            best.peak / 1e9,
            if error.is_nan() { "no valid result".into() } else { short(error) }
        )
    }
}

/// A line of the table. The two sides take turns, seed by seed.
fn compare(runner: &Runner, row: &Row, input: &Path) -> Result<String> {
    let (mut ours, mut peer, mut error_seconds) = (Side::default(), Side::default(), f64::INFINITY);
    for seed in 0..row.seeds.max(FEWEST_RUNS) {
        ours.runs.push(runner.ours(row, input, seed, runner.threads)?);
        if seed < row.seeds.max(1) {
            let (error, seconds) = runner.error(row, input)?;
            ours.errors.push(error);
            error_seconds = error_seconds.min(seconds);
        }
        if seed < row.seeds
            && let Some(run) = runner.peer(row, input, seed)?
        {
            peer.runs.push(run);
            peer.errors.push(runner.error(row, input)?.0);
        }
    }
    let ratio = fastest(&peer.runs).seconds / fastest(&ours.runs).seconds;
    let verdict = if ratio >= row.goal {
        "goal met"
    } else if ratio >= row.floor {
        "floor met"
    } else {
        "floor missed"
    };
    let against = match peer.runs.is_empty() {
        true => "not run | |".into(),
        false => {
            format!("{} | {ratio:.1}× | {}×, {}×: {verdict}", peer.cell(), row.floor, row.goal)
        }
    };
    Ok(format!("| {} | {} | {} | {against} |", row.name, ours.cell(), short(error_seconds)))
}

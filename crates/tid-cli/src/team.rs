//! `core` and `sat`, run by several processes together.

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use tid_decomp::Kind;
use tid_shards::Team;

use crate::args::{Common, CoreArgs, Job, SatArgs, usage};
use crate::commands::decompose;
use crate::console::Console;

/// How long a process waits to report a failure, so that one which all have is reported once, by the first.
const PATIENCE: Duration = Duration::from_secs(1);

/// Approximates a sparse, CP or moment tensor from its own entries, across the processes of an MPI job.
#[derive(Debug, Parser)]
#[command(
    name = "tid-mpi",
    version,
    after_help = "Example:\n  mpirun -n 4 tid-mpi core events.tns --rank 100 -o result.npz"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// CoreID: choose the slices that matter, and keep their subtensor as the core
    Core(CoreArgs),
    /// SatID: choose the fibres that matter, and keep them as the factors
    Sat(SatArgs),
}

/// Runs the command line in one process of a team, of which `neighbours` share this machine. A failure that
/// leaves the others waiting ends with `abort`.
pub fn main_in_team(
    team: Arc<dyn Team>,
    neighbours: usize,
    abort: impl FnOnce() -> ExitCode,
) -> ExitCode {
    crate::signals::clean_up_on_signals();
    let is_first = team.rank() == 0;
    let (paths, mut job, mut common) = match parse() {
        Ok(parsed) => parsed,
        Err(error) => {
            _ = is_first.then(|| error.print());
            return ExitCode::from(error.exit_code() as u8);
        }
    };
    // The cost models read the limit, so every process must have the same.
    let own = common.max_memory.unwrap_or(tid_io::machine_memory() / neighbours as u64);
    let limits = team.gather(&own.to_le_bytes());
    common.max_memory =
        limits.iter().filter_map(|bytes| Some(u64::from_le_bytes(*bytes.first_chunk()?))).min();
    (job.recipe.max_memory, job.output) = (common.max_memory, job.output.filter(|_| is_first));
    let console = if is_first { Console::new(&common) } else { Console::new(&common).muted() };
    let Err(error) = run(&paths, &job, &common, (team.clone(), neighbours), &console) else {
        return ExitCode::SUCCESS;
    };
    if !is_first {
        std::thread::sleep(PATIENCE);
    }
    console.fail(&error);
    abort()
}

/// The parser of `tid-mpi`, whose commands take several inputs.
pub fn parser() -> clap::Command {
    let about = "Files of entries or terms to add up, or of samples to pool";
    let many =
        |command: clap::Command| command.mut_arg("path", |path| path.num_args(1..).help(about));
    Cli::command().mut_subcommand("core", many).mut_subcommand("sat", many)
}

fn parse() -> Result<(Vec<PathBuf>, Job, Common), clap::Error> {
    let matches = parser().try_get_matches()?;
    let paths = matches
        .subcommand()
        .and_then(|(_, given)| given.get_many("path"))
        .into_iter()
        .flatten()
        .cloned();
    let Cli { command, common } = Cli::from_arg_matches(&matches)?;
    let job = match command {
        Command::Core(args) => args.job(Kind::Core, &common),
        Command::Sat(args) => args.job(&common),
    };
    job.recipe.check().map_err(usage)?;
    Ok((paths.collect(), job, common))
}

fn run(
    paths: &[PathBuf],
    job: &Job,
    common: &Common,
    (team, neighbours): (Arc<dyn Team>, usize),
    console: &Console,
) -> Result<()> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    common.set_up(common.threads.or(Some((cores / neighbours).max(1))))?;
    let read =
        || job.input.reader(common).read_together(paths, job.input.content(false), team.clone());
    // Nothing is written until every process is known to have finished.
    let worked = || drop(team.gather(&[]));
    decompose::run_on(
        job,
        &paths.iter().map(PathBuf::as_path).collect::<Vec<_>>(),
        read,
        worked,
        console,
    )
}

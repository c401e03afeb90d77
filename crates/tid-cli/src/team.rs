//! `core` and `sat`, run by several processes together.

use std::path::{Path, PathBuf};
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
use crate::{cores, process};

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

/// What the command line asks for.
struct Request {
    paths: Vec<PathBuf>,
    job: Job,
    common: Common,
}

/// Runs the command line in one process of a team. `neighbours` are the ranks on this machine, this
/// one included. A failure that leaves the others waiting ends with `abort`.
pub fn main_in_team(
    team: Arc<dyn Team>,
    neighbours: &[usize],
    abort: impl FnOnce() -> ExitCode,
) -> ExitCode {
    process::take_over();
    let is_first = team.rank() == 0;
    let mut request = match parse() {
        Ok(request) => request,
        Err(error) => {
            if is_first {
                _ = error.print();
            }
            return ExitCode::from(error.exit_code() as u8);
        }
    };
    // The processes share the machine and their cgroup, but each has a `ulimit` of its own.
    let share_of_memory =
        tid_io::machine_memory().min(tid_io::shared_memory() / neighbours.len() as u64);
    let limit = least_limit(&*team, request.common.max_memory.unwrap_or(share_of_memory));
    request.common.max_memory = Some(limit);
    request.job.recipe.max_memory = Some(limit);

    let mut console = Console::new(&request.common);
    if !is_first {
        console = console.muted();
        request.job.output = None;
    }
    let Err(error) = run(&request, team, neighbours, &console) else {
        return ExitCode::SUCCESS;
    };
    if !is_first {
        std::thread::sleep(PATIENCE);
    }
    console.fail(&error);
    abort()
}

/// The least memory limit of any process. The cost models read it, so all must have the same.
fn least_limit(team: &dyn Team, own: u64) -> u64 {
    let mut least = own;
    for bytes in team.gather(&own.to_le_bytes()) {
        if let Some(&bytes) = bytes.first_chunk() {
            least = least.min(u64::from_le_bytes(bytes));
        }
    }
    least
}

/// The parser of `tid-mpi`, whose commands take several inputs.
pub fn parser() -> clap::Command {
    let about = "Files of entries or terms to add up, or of samples to pool";
    let many =
        |command: clap::Command| command.mut_arg("path", |path| path.num_args(1..).help(about));
    Cli::command().mut_subcommand("core", many).mut_subcommand("sat", many)
}

fn parse() -> Result<Request, clap::Error> {
    let matches = parser().try_get_matches()?;
    let mut paths = Vec::new();
    if let Some((_, given)) = matches.subcommand() {
        paths.extend(given.get_many::<PathBuf>("path").unwrap_or_default().cloned());
    }
    let Cli { command, common } = Cli::from_arg_matches(&matches)?;
    let job = match command {
        Command::Core(args) => args.job(Kind::Core, &common),
        Command::Sat(args) => args.job(&common),
    };
    job.recipe.check().map_err(usage)?;
    Ok(Request { paths, job, common })
}

fn run(
    request: &Request,
    team: Arc<dyn Team>,
    neighbours: &[usize],
    console: &Console,
) -> Result<()> {
    let Request { paths, job, common } = request;
    let share = cores::share(&*team, neighbours);
    // Someone who asks for no more threads than the binding allows has no use for idle cores.
    if common.threads.is_none_or(|asked| asked > share.threads) {
        console.warn(share.warning.as_slice());
    }
    common.set_up(Some(common.threads.unwrap_or(share.threads)))?;

    let inputs: Vec<&Path> = paths.iter().map(PathBuf::as_path).collect();
    let read = || {
        job.input.reader(common).read_together(
            paths,
            job.input.content(job.recipe.kind),
            team.clone(),
        )
    };
    // Nothing is written until every process is known to have finished.
    let wait_for_all = || drop(team.gather(&[]));
    decompose::run_on(job, &inputs, read, wait_for_all, console)
}

//! The `tid` command. This library is its inside, shared with the workspace's other programs; it has
//! no stable interface. Programs should use `tid-decomp` and `tid-io`.
#![doc(hidden)]

mod args;
mod commands;
mod console;
mod cores;
pub mod plot;
mod signals;
mod summary;
mod team;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use tid_decomp::Kind;

use crate::args::{Cli, Command};
use crate::console::Console;
pub use crate::summary::{joined, short};
pub use crate::team::main_in_team;

/// Runs the command line. The status is 0 when done, 1 for bad input or a failure, and 2 for bad usage.
pub fn main() -> ExitCode {
    signals::clean_up_on_signals();
    run_arguments(std::env::args_os())
}

/// Runs a command line, of which the first item is the program's name.
pub fn run_arguments(
    arguments: impl IntoIterator<Item = impl Into<std::ffi::OsString> + Clone>,
) -> ExitCode {
    let cli = Cli::parse_from(arguments);
    let console = Console::new(&cli.common);
    match run(&cli, &console) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => console.fail(&error),
    }
}

/// The parsers of `tid` and of `tid-mpi`.
pub fn parsers() -> [clap::Command; 2] {
    [Cli::command(), team::parser()]
}

fn run(cli: &Cli, console: &Console) -> anyhow::Result<()> {
    cli.common.set_up(cli.common.threads)?;
    let common = &cli.common;
    match &cli.command {
        Command::Core(args) => {
            commands::decompose::run(&args.job(Kind::Core, common), common, console)
        }
        Command::Sat(args) => commands::decompose::run(&args.job(common), common, console),
        Command::Columns(args) => {
            commands::decompose::run(&args.job(Kind::Columns, common), common, console)
        }
        Command::Info(args) => commands::info::run(args, common, console),
        Command::Error(args) => commands::error::run(args, common, console),
        Command::Sweep(args) => commands::sweep::run(args, common, console),
        Command::Convert(args) => commands::convert::run(args, common, console),
        Command::Reconstruct(args) => commands::reconstruct::run(args, common, console),
        Command::Generate(args) => commands::generate::run(args, common, console),
        Command::Demo => commands::demo::run(console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::command(), "tid", &mut script);
            console.print(String::from_utf8(script)?.trim_end())
        }
    }
}

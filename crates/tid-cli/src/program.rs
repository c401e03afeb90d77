//! The program `tid`: its commands, and the way from a command line to one of them.

use std::ffi::OsString;

use clap::{CommandFactory, Parser, Subcommand};
use tid_decomp::Kind;

use crate::args::{ColumnsArgs, Common, CoreArgs, SatArgs};
use crate::commands::{
    apply, convert, decompose, demo, error, generate, info, plot, reconstruct, sweep,
};
use crate::console::Console;
use crate::{process, team};

/// Finds the few slices, fibres or columns that explain a table or a tensor, and rebuilds the rest from them.
#[derive(Debug, Parser)]
#[command(
    name = "tid",
    version,
    after_help = "\
Examples:
  tid demo                                      try it on generated tensors
  tid core mail.tns --rank 20 -o result.npz     the 20 slices that matter in each mode
  tid sat cube.npy --tol 0.05                   fibres that reach an error of 5%
  tid columns genes.csv --rank 10               the 10 columns that explain the rest

A slice is all entries with one index fixed, and a fibre is one line through the tensor.
Modes and indices count from 0, except in tensors that are written as text."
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
    #[command(after_help = "\
Examples:
  tid core mail.tns --rank 20 -o result.npz
  tid core cube.npy --rank 30,30,10 --refine 3
  tid core sea.nc --join lat,lon --rank 12 --center point --noise auto
  tid core triples.tsv --tol 0.2 --modes 0,2
  tid core samples.npy --moment 4 --rank 32 --no-core")]
    Core(CoreArgs),
    /// SatID: choose the fibres that matter, and keep them as the factors
    #[command(after_help = "\
Examples:
  tid sat mail.tns --rank 50 -o result.npz
  tid sat factors.npz --rank 16 --select sample --sketch-dim 128
  tid sat events.tns --rank 200 --no-core")]
    Sat(SatArgs),
    /// Matrix ID: choose the columns that explain the rest
    #[command(after_help = "\
Examples:
  tid columns genes.csv --rank 10
  tid columns sensors.csv --rank 8 --require roof,cellar --missing fit --noise auto
  tid columns spectra.csv --rank 5 --target protein --standardize 1 --validate 5
  tid columns matrix.mtx --tol 1e-3 --sketch stack --refit")]
    Columns(ColumnsArgs),
    /// Describe a tensor or a result
    Info(info::InfoArgs),
    /// Find the error of a saved result on data with the same slices; for new rows, see apply
    Error(error::ErrorArgs),
    /// Rebuild new data from their chosen slices, and find the error if all slices are given
    #[command(after_help = "\
Examples:
  tid apply result.npz next-year.csv                   how well the choice does on new data
  tid apply result.npz ten-sensors.csv -o all.npy      every sensor, from the chosen ones")]
    Apply(apply::ApplyArgs),
    /// Draw a saved result: its picks, the error that each leaves, and its factors
    #[command(after_help = "Example:\n  tid plot result.npz -o result.svg")]
    Plot(plot::PlotArgs),
    /// Tabulate and plot error and time against rank
    #[command(
        after_help = "Example:\n  tid sweep mail.tns --rank 10:100:10 --select max,nuclear -o plot.svg"
    )]
    Sweep(sweep::SweepArgs),
    /// Write a tensor in another format, perhaps subsampled or with modes summed out
    #[command(
        after_help = "Example:\n  tid convert mail.tns.gz small.npz --stride 15,15,25,1 --sum 3"
    )]
    Convert(convert::ConvertArgs),
    /// Multiply out a result: one entry, a slice or all of it
    #[command(after_help = "\
Examples:
  tid reconstruct result.npz -o whole.npy
  tid reconstruct result.npz --at 3,:,: -o slice.csv
  tid reconstruct result.npz --at 3,17,5")]
    Reconstruct(reconstruct::ReconstructArgs),
    /// Write a synthetic tensor
    #[command(
        after_help = "Example:\n  tid generate counts --shape 2000,2000,500 --size 1000000 -o events.tns"
    )]
    Generate(generate::GenerateArgs),
    /// Decompose three generated tensors: dense, sparse and CP
    Demo,
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(tid completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Runs a command line, of which the first item is the program's name, as the whole work of this process.
///
/// The status is 0 when done, 1 for bad input or a failure, and 2 for bad usage.
pub fn main(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    process::take_over();
    let cli = Cli::parse_from(arguments);
    let console = Console::new(&cli.common);
    match run(&cli, &console) {
        Ok(()) => 0,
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
        Command::Core(args) => decompose::run(&args.job(Kind::Core, common), common, console),
        Command::Sat(args) => decompose::run(&args.job(common), common, console),
        Command::Columns(args) => {
            decompose::run(&args.core.job(Kind::Columns, common), common, console)
        }
        Command::Info(args) => info::run(args, common, console),
        Command::Error(args) => error::run(args, common, console),
        Command::Apply(args) => apply::run(args, common, console),
        Command::Plot(args) => plot::run(args, common, console),
        Command::Sweep(args) => sweep::run(args, common, console),
        Command::Convert(args) => convert::run(args, common, console),
        Command::Reconstruct(args) => reconstruct::run(args, common, console),
        Command::Generate(args) => generate::run(args, common, console),
        Command::Demo => demo::run(console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::command(), "tid", &mut script);
            console.print(String::from_utf8(script)?.trim_end())
        }
    }
}

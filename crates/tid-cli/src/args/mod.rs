//! The command line's arguments.

mod input;
mod method;
mod values;

use clap::{Args, Parser, Subcommand};

pub use self::input::InputArgs;
pub(crate) use self::method::rule;
pub use self::method::{CoreArgs, ErrorChoice, Job, MethodArgs, SatArgs};
pub(crate) use self::values::{Ranks, positive, ranks};
use crate::commands::{convert, error, generate, info, reconstruct, sweep};

/// Approximates a dense, sparse or CP tensor from its own entries.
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

Modes and indices count from 0 in every output."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// CoreID: choose the slices that matter, and keep their subtensor as the core
    #[command(after_help = "\
Examples:
  tid core mail.tns --rank 20 -o result.npz
  tid core cube.npy --rank 30,30,10 --refine 3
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
  tid columns matrix.mtx --tol 1e-3 --sketch stack --refit")]
    Columns(CoreArgs),
    /// Describe a tensor or a result
    Info(info::InfoArgs),
    /// Find the error of a saved result
    Error(error::ErrorArgs),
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

/// The options of every command.
#[derive(Debug, Args)]
#[command(next_help_heading = "General")]
pub struct Common {
    /// Print one JSON object in place of the summary
    #[arg(long, global = true)]
    pub json: bool,
    /// Print no progress and no warnings
    #[arg(short, long, global = true)]
    pub quiet: bool,
    /// Threads to use; the result does not depend on it [default: all]
    #[arg(long, global = true, value_name = "N", value_parser = values::threads)]
    pub threads: Option<usize>,
    /// The most memory to use, such as 500M or 16G; a larger input is streamed from disk [default: the machine's, or the cgroup's or ulimit's if less]
    #[arg(long, global = true, value_name = "SIZE", value_parser = values::bytes)]
    pub max_memory: Option<u64>,
}

impl Common {
    /// The bytes that the command may use.
    pub fn memory_limit(&self) -> u64 {
        self.max_memory.unwrap_or_else(tid_io::machine_memory)
    }

    /// Prepares the allocator, and a pool of so many threads unless the default will do.
    pub fn set_up(&self, threads: Option<usize>) -> anyhow::Result<()> {
        /// Under a smaller limit, the blocks that the allocator would keep count.
        const AMPLE: u64 = 2 << 30;
        if self.memory_limit() >= AMPLE {
            tid_decomp::HugePages::keep_freed_blocks();
        }
        let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build_global();
        Ok(threads.map_or(Ok(()), pool)?)
    }
}

/// A usage error that clap's own rules cannot express.
pub fn usage(message: impl std::fmt::Display) -> clap::Error {
    clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, format!("{message}\n"))
}

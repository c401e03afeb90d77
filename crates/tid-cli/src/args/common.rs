//! The options of every command.

use anyhow::Context;
use clap::Args;

use super::values;
use crate::allocator;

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

    /// Prepares the allocator, and a pool of so many threads, or else of all.
    pub fn set_up(&self, threads: Option<usize>) -> anyhow::Result<()> {
        /// Under a smaller limit, the freed blocks that the allocator would keep are too large a part of it.
        const AMPLE: u64 = 2 << 30;
        /// Under this one, so are those that it would come to keep by itself.
        const TIGHT: u64 = 256 << 20;
        if self.memory_limit() >= AMPLE {
            tid_decomp::HugePages::keep_freed_blocks();
        } else if self.memory_limit() < TIGHT {
            tid_decomp::HugePages::keep_no_freed_blocks();
        }
        allocator::set_ceiling(tid_io::shared_memory().max(self.max_memory.unwrap_or(0)));
        // A pool that rayon started by itself would panic if it could not get its threads.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0));
        pool.build_global()
            .context("cannot start the threads; allow more memory, or use fewer with --threads")
    }
}

/// A usage error that clap's own rules cannot express.
pub fn usage(message: impl std::fmt::Display) -> clap::Error {
    clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, format!("{message}\n"))
}

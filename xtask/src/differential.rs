//! `cargo xtask differential`: the long run of the test that rebuilds random results naively.

use std::process::Command;

use anyhow::Result;

use crate::places;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// How many cases to run
    #[arg(long, default_value_t = 100_000)]
    cases: u64,
    /// The number of the first. A failure prints its number, and a case depends on nothing else
    #[arg(long, default_value_t = 0)]
    first: u64,
}

pub fn run(args: &Args) -> Result<()> {
    let cargo = std::env::var_os("CARGO").unwrap_or("cargo".into());
    let cases = format!("{}..{}", args.first, args.first.saturating_add(args.cases));
    places::run(
        Command::new(cargo)
            .args(["test", "--test", "differential", "--", "--nocapture"])
            .env("TID_CASES", cases)
            .current_dir(places::xtask().with_file_name("")),
    )
}

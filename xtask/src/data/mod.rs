//! `cargo xtask data`: the paper's real inputs.

mod frostt;
pub mod table;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::places;

/// The file of RNA samples.
pub const RNA: &str = "rna_pairing.npz";

#[derive(Debug, clap::Args)]
pub struct Args {
    /// What to fetch or sample [default: all]
    #[arg(value_parser = ["enron", "nell-2", "rna"])]
    names: Vec<String>,
    /// The address of FROSTT's folder of tensors
    #[arg(
        long,
        value_name = "URL",
        default_value = "https://s3.us-east-2.amazonaws.com/frostt/frostt_data"
    )]
    from: String,
    /// Where to keep the files [default: target/data]
    #[arg(long, value_name = "FOLDER")]
    into: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let folder = places::given_or_target(args.into.as_deref(), "data")?;
    let is_wanted = |name: &str| args.names.is_empty() || args.names.iter().any(|n| n == name);
    if is_wanted("rna") && !folder.join(RNA).is_file() {
        sample_rna(&folder.join(RNA))?;
    }
    for source in table::SOURCES.iter().filter(|source| is_wanted(source.name)) {
        frostt::prepare(source, &args.from, &folder)?;
    }
    println!("the data are in {}", folder.display());
    Ok(())
}

fn sample_rna(path: &Path) -> Result<()> {
    eprintln!("sampling RNA structures");
    let python = places::python_with("rna", &["ViennaRNA".as_ref(), "numpy".as_ref()])?;
    places::run(Command::new(python).arg(places::xtask().join("python/rna.py")).arg(path))
}

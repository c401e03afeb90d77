//! `cargo xtask data`: the paper's real inputs.

mod download;
mod frostt;
pub mod published;
pub mod table;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::places;

/// The samples of one random RNA sequence.
pub struct RnaFile {
    pub name: &'static str,
    samples: usize,
}

/// The first sequence has as many samples as the paper's. The others show how much depends on the sequence, and a
/// tenth of the samples is enough for that.
pub const RNA: [RnaFile; 4] = [
    RnaFile { name: "rna_pairing.npz", samples: 1_000_000 },
    RnaFile { name: "rna_pairing_2.npz", samples: 100_000 },
    RnaFile { name: "rna_pairing_3.npz", samples: 100_000 },
    RnaFile { name: "rna_pairing_4.npz", samples: 100_000 },
];

#[derive(Debug, clap::Args)]
pub struct Args {
    /// What to fetch or sample [default: all]
    #[arg(value_parser = ["published", "enron", "nell-2", "rna"])]
    names: Vec<String>,
    /// The address of FROSTT's folder of tensors
    #[arg(
        long,
        value_name = "URL",
        default_value = "https://s3.us-east-2.amazonaws.com/frostt/frostt_data"
    )]
    from: String,
    /// The address of the folder in which the paper's authors publish their inputs
    #[arg(long, value_name = "URL", default_value = published::SITE)]
    published_from: String,
    /// Where to keep the files [default: target/data]
    #[arg(long, value_name = "FOLDER")]
    into: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let folder = places::given_or_target(args.into.as_deref(), "data")?;
    let is_wanted = |name: &str| args.names.is_empty() || args.names.iter().any(|n| n == name);
    if is_wanted("published") {
        published::prepare(&args.published_from, &folder)?;
    }
    if is_wanted("rna") {
        for (seed, file) in RNA.iter().enumerate() {
            sample_rna(&folder.join(file.name), seed, file.samples)?;
        }
    }
    for source in table::SOURCES.iter().filter(|source| is_wanted(source.name)) {
        frostt::prepare(source, &args.from, &folder)?;
    }
    println!("the data are in {}", folder.display());
    Ok(())
}

/// Samples the structures of the random sequence that a seed gives, unless they are there.
fn sample_rna(path: &Path, seed: usize, samples: usize) -> Result<()> {
    if path.is_file() {
        return Ok(());
    }
    eprintln!("sampling RNA structures for {}", path.display());
    let python = places::python_with("rna", &["ViennaRNA".as_ref(), "numpy".as_ref()])?;
    let mut script = Command::new(python);
    script.arg(places::xtask().join("python/rna.py")).arg(path);
    places::run(script.args([seed, samples].map(|number| number.to_string())))
}

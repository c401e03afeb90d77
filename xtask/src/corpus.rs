//! `cargo xtask corpus`: the defaults on many inputs, beside those of the release or less one mechanism.
//!
//! This builds the two Python packages, which alone offer every default, and finds the inputs.
//! `python/corpus.py` does the rest.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, ensure};
use tid_decomp::{Mechanism, colselect};

use crate::bench::inputs;
use crate::compat::tree::{Programs, Tree};
use crate::places;

/// The synthetic inputs that are kept as files, and those that only `--large` needs.
const WORKLOADS: [&str; 5] =
    ["mixture-cp.npz", "nell-like-tenth.npz", "cube.npy", "matrix-tall.npy", "matrix-square.npy"];
const LARGE_WORKLOADS: [&str; 2] = ["nell-like.npz", "enron-like.npz"];

#[derive(Debug, clap::Args)]
#[command(after_help = "Real inputs come from the folder that TID_DATA names.")]
pub struct Args {
    /// Run only the cases whose family or name holds one of these words
    words: Vec<String>,
    /// Compare this tree with itself, less each of these in turn. A+B leaves out both, and `each` stands for every mechanism
    #[arg(long, value_name = "MECHANISM", value_delimiter = ',')]
    without: Vec<String>,
    /// Add the inputs of the paper's full size, which take many minutes
    #[arg(long)]
    large: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let variants = variants(&args.without)?;
    let folder = places::target("bench")?;
    for name in WORKLOADS.iter().chain(LARGE_WORKLOADS.iter().filter(|_| args.large)) {
        inputs::find(name, &folder)?;
    }

    let packages = ["numpy".as_ref(), "scipy".as_ref()];
    let mut command = Command::new(places::python_with("ci-python", &packages)?);
    command.arg(places::xtask().join("python/corpus.py")).args(&args.words);
    command.arg("--folders").args(places::data_folders()).arg(folder);
    command.arg("--table").arg(places::target("corpus")?.join("cases.csv"));
    command.arg("--current").arg(package(&Tree::current(), "current", "tid-decomp/switches")?);
    if variants.is_empty() {
        command.arg("--released").arg(package(&Tree::released()?, "released", "")?);
    } else {
        command.arg("--without").args(variants);
    }
    if args.large {
        command.arg("--large");
    }
    places::run(&mut command)
}

/// The values of `TID_WITHOUT` that are asked for.
fn variants(asked: &[String]) -> Result<Vec<String>> {
    let mut known = colselect::Mechanism::ALL.map(|mechanism| format!("{mechanism:?}")).to_vec();
    known.extend(tid_tensor::Mechanism::ALL.map(|mechanism| format!("{mechanism:?}")));
    known.extend(Mechanism::ALL.map(|mechanism| format!("{mechanism:?}")));
    if asked == ["each"] {
        return Ok(known);
    }
    for name in asked.iter().flat_map(|variant| variant.split('+')) {
        let all = known.join(", ");
        ensure!(
            known.iter().any(|own| own == name),
            "there is no mechanism {name:?}; there are {all}"
        );
    }
    Ok(asked.to_vec())
}

/// The folder of a tree's optimised Python package, with these features.
fn package(tree: &Tree, name: &str, features: &str) -> Result<PathBuf> {
    let mut build = tree.cargo("build --release --locked --package tid-py --target-dir target");
    places::run(build.args(["--features", features]))?;
    let programs =
        Programs { source: tree.root().into(), built: tree.root().join("target/release") };
    programs.python_package(&format!("corpus/{name}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_misspelt_mechanism_is_refused_and_not_measured_as_worthless() {
        assert_eq!(variants(&["Swaps+Cuts".into()]).unwrap(), ["Swaps+Cuts"]);
        assert!(variants(&["each".into()]).unwrap().contains(&"Together".into()));
        assert!(variants(&["Swaps+cuts".into()]).is_err());
    }
}

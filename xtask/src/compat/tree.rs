//! The two source trees that are compared, and the programs that are built from them.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::places;

/// The released commit. After changing it, run `cargo xtask compat --record`, and add the libraries that
/// are new in it to `CRATES` in `rust.rs`.
pub const RELEASE: &str = "36204df";

/// The members and targets that `.ci/run` builds, so that there nothing is built again.
const BUILD: &str =
    "build --locked --workspace --exclude tid-benches --exclude tid-fuzz --lib --bins --examples";

/// A checkout of the workspace.
pub struct Tree {
    root: PathBuf,
}

/// A tree's commands and Python library.
pub struct Programs {
    /// The root of the tree.
    pub source: PathBuf,
    /// The folder that Cargo has built them in.
    pub built: PathBuf,
}

impl Tree {
    pub fn current() -> Self {
        Self { root: places::xtask().join("..") }
    }

    /// The released commit, which is taken from the history once and then kept under `target`.
    pub fn released() -> Result<Self> {
        let folder = places::target("compat")?;
        let root = folder.join(RELEASE);
        if !root.is_dir() {
            // A checkout that was cut short must not pass for the release.
            let partial = places::empty_target("compat/partial")?;
            let git = || Command::new("git");
            places::run(
                git()
                    .args(["clone", "--quiet", "--no-checkout"])
                    .args([&Self::current().root, &partial]),
            )?;
            places::run(git().args(["checkout", "--quiet", RELEASE]).current_dir(&partial))
                .context("the history of this clone must reach back to the release")?;
            std::fs::rename(partial, &root)?;
        }
        Ok(Self { root })
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Cargo in this tree, with arguments that are split at spaces.
    pub fn cargo(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO"));
        command.args(arguments.split(' ')).current_dir(&self.root);
        // Cargo describes xtask to it in variables that some build scripts watch. If they were
        // passed on, this build and one from the shell would each redo the other's work.
        for (name, _) in std::env::vars_os() {
            let text = name.to_string_lossy();
            if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
                command.env_remove(name);
            }
        }
        command
    }

    /// The command that builds the programs and the libraries.
    pub fn build_command(&self) -> Command {
        let mut command = self.cargo(BUILD);
        command.args(["--target-dir", "target"]);
        command
    }

    pub fn build(&self) -> Result<Programs> {
        places::run(&mut self.build_command())?;
        Ok(Programs { source: self.root.clone(), built: self.root.join("target/debug") })
    }
}

impl Programs {
    /// The folders of the released result files and their inputs, one for each format version.
    pub fn fixtures(&self) -> [PathBuf; 2] {
        ["version-1", "version-2"].map(|name| self.source.join("crates/tid-cli/tests").join(name))
    }

    /// Puts the Python package together in a folder under `target`, which belongs on `PYTHONPATH`.
    pub fn python_package(&self, name: &str) -> Result<PathBuf> {
        let package = places::empty_target(&format!("{name}/tid_decomp"))?;
        places::copy_files(&self.source.join("crates/tid-py/python/tid_decomp"), &package)?;
        let library = self.built.join(format!("{DLL_PREFIX}_native{DLL_SUFFIX}"));
        std::fs::copy(library, package.join("_native.abi3.so"))?;
        places::target(name)
    }

    /// The JSON that `tid` prints for a command line, or `None` if it fails.
    pub fn tid_json(&self, line: &str, folder: &Path) -> Result<Option<serde_json::Value>> {
        let mut command = Command::new(self.built.join("tid"));
        command.args(line.split(' ')).arg("--json").current_dir(folder);
        let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
        if !output.status.success() {
            return Ok(None);
        }
        let json = serde_json::from_slice(&output.stdout);
        Ok(Some(json.with_context(|| format!("tid {line} prints no JSON"))?))
    }
}

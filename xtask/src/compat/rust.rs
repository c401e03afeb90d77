//! The documented Rust API, compared through rustdoc's JSON.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use serde_json::{Value, json};

use super::rustdoc::{RUSTDOC_FLAGS, is_hidden, list};
use super::tree::{RELEASE, Tree};
use super::{examples, merge, signatures};
use crate::places;

/// The published libraries. Those of tid-shards and tid-cli are hidden, and promise nothing.
const CRATES: [&str; 9] = [
    "tid-linalg",
    "tid-sketch",
    "tid-colselect",
    "tid-dense",
    "tid-sparse",
    "tid-cp",
    "tid-decomp",
    "tid-cross",
    "tid-io",
];
/// Libraries, each with the newer crate to which some of its released items have moved.
const MOVES: [(&str, &str); 2] = [("tid-decomp", "tid-tensor"), ("tid-io", "tid-parse")];
/// The version that is installed if there is none. It must know the JSON of the toolchain's rustdoc.
const CHECKER_VERSION: &str = "0.51.0";

/// Prints each break of the API, and says whether there is none.
pub fn check() -> Result<bool> {
    let checker = checker()?;
    let released = released_documentation()?;
    let current = document(&Tree::current(), &MOVES)?;

    let mut is_kept = true;
    let mut documented = Vec::new();
    let mut released_crates = Vec::new();
    let mut current_crates = Vec::new();
    for name in CRATES {
        let before = json_file(&released, name);
        let after = json_file(&current, name);
        let mut command = Command::new(&checker);
        // Judged as a minor release, every break is an error, whatever the version numbers allow.
        command.args(["semver-checks", "--release-type", "minor"]);
        command.arg("--baseline-rustdoc").arg(&before).arg("--current-rustdoc").arg(&after);
        let passes = command.status()?.success();
        println!("{name}: {}", if passes { "kept" } else { "BROKEN" });
        is_kept &= passes;

        let documentation = read_json(&before)?;
        documented.extend(examples::in_documentation(&documentation));
        released_crates.push(documentation);
        current_crates.push(read_json(&after)?);
    }
    let released_signatures = signatures::facts(released_crates);
    is_kept &= released_signatures.report("signatures", &signatures::facts(current_crates));
    is_kept &= examples::still_compile(&documented)?;
    Ok(is_kept)
}

/// cargo-semver-checks: the one on the path, or else one that is installed under `target`.
fn checker() -> Result<PathBuf> {
    const NAME: &str = "cargo-semver-checks";
    if Command::new(NAME).arg("--version").output().is_ok() {
        return Ok(NAME.into());
    }
    let root = places::target("tools")?;
    let installed = root.join("bin").join(NAME);
    if !installed.exists() {
        let install = format!("install {NAME} --version {CHECKER_VERSION} --locked --debug --root");
        places::run(Tree::current().cargo(&install).arg(&root))?;
    }
    Ok(installed)
}

/// The folder of the release's JSON. It is made once for each toolchain, whose format it has.
fn released_documentation() -> Result<PathBuf> {
    let version = Tree::current().cargo("--version").output()?.stdout;
    let version = String::from_utf8(version)?;
    let toolchain = version.split(' ').nth(1).context("Cargo tells no version")?;
    let kept = places::target("compat")?.join(format!("{RELEASE}-rustdoc-{toolchain}"));
    if !kept.is_dir() {
        std::fs::rename(document(&Tree::released()?, &[])?, &kept)?;
    }
    Ok(kept)
}

/// Writes the JSON of a tree's crates with all their features, and gives its folder. Left to do
/// that itself, cargo-semver-checks would compile the dependencies anew for each crate of each tree.
fn document(tree: &Tree, moves: &[(&str, &str)]) -> Result<PathBuf> {
    let target = places::target("compat/rustdoc")?;
    let cargo = |arguments: &str| {
        let mut command = tree.cargo(arguments);
        command.arg("--target-dir").arg(&target);
        for name in CRATES.into_iter().chain(moves.iter().map(|&(_, newer)| newer)) {
            command.args(["--package", name]);
        }
        // Rustdoc's JSON is not yet stable.
        command.env("RUSTC_BOOTSTRAP", "1").env("RUSTDOCFLAGS", RUSTDOC_FLAGS);
        command
    };
    // Both trees share the compiled dependencies. Cargo tells our own crates apart only by the
    // dates of their files, so those must not be left over from the other tree.
    places::run(&mut cargo("clean --quiet --package tid-shards"))?;
    let folder = places::empty_target("compat/rustdoc/doc")?;
    places::run(&mut cargo("doc --quiet --locked --lib --no-deps --all-features"))?;
    for name in CRATES {
        let file = json_file(&folder, name);
        let mut json = read_json(&file)?;
        if let Some((_, newer)) = moves.iter().find(|&&(older, _)| older == name) {
            merge::absorb(&mut json, read_json(&json_file(&folder, newer))?);
        }
        hide_members_of_hidden_blocks(&mut json["index"]);
        std::fs::write(file, json.to_string())?;
    }
    Ok(folder)
}

/// `#[doc(hidden)]` on an `impl` block hides its methods from the documentation, but
/// cargo-semver-checks looks for it only on each method.
fn hide_members_of_hidden_blocks(index: &mut Value) {
    let mut members = Vec::new();
    for item in index.as_object().into_iter().flat_map(|items| items.values()) {
        if is_hidden(item) {
            members.extend_from_slice(list(&item["inner"]["impl"]["items"]));
        }
    }
    for id in members {
        if let Some(attributes) = index[id.to_string()]["attrs"].as_array_mut() {
            attributes.push(json!({"other": "#[doc(hidden)]"}));
        }
    }
}

fn json_file(folder: &Path, name: &str) -> PathBuf {
    folder.join(name.replace('-', "_")).with_extension("json")
}

fn read_json(path: &Path) -> Result<Value> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(serde_json::from_slice(&bytes)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_methods_of_a_hidden_block_become_hidden() {
        let mut index = json!({
            "1": {"attrs": [{"other": "#[doc(hidden)]"}], "inner": {"impl": {"items": [2]}}},
            "2": {"attrs": []},
            "3": {"attrs": [], "inner": {"impl": {"items": [4]}}},
            "4": {"attrs": []},
        });
        hide_members_of_hidden_blocks(&mut index);
        assert!(is_hidden(&index["2"]) && !is_hidden(&index["4"]));
    }
}

//! The released doc tests and example programs, compiled against this tree.
//!
//! A comparison of signatures misses what breaks inference, such as a new type parameter with a default.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};
use serde_json::Value;

use super::rustdoc::list;
use super::tree::Tree;
use crate::places;

/// The libraries besides our own that the examples use.
const OTHER_LIBRARIES: [&str; 3] = ["rayon", "serde", "serde_json"];

/// The documentation of one item, which holds at least one block of code.
pub struct Documented {
    /// Where the release has it.
    place: String,
    text: String,
}

/// The items with code in rustdoc's JSON of a crate.
pub fn in_documentation(documentation: &Value) -> Vec<Documented> {
    let mut found = Vec::new();
    for item in documentation["index"].as_object().into_iter().flat_map(|items| items.values()) {
        let text = item["docs"].as_str().unwrap_or_default();
        // The index also holds the methods of other crates' traits.
        if item["crate_id"] == 0 && text.contains("```") {
            let file = item["span"]["filename"].as_str().unwrap_or_default();
            let place = format!("{file}:{}", item["span"]["begin"][0]);
            found.push(Documented { place, text: text.into() });
        }
    }
    found
}

/// Prints what no longer compiles, and says whether everything does. Nothing is run, since the bits
/// that a seed gives may change.
pub fn still_compile(documented: &[Documented]) -> Result<bool> {
    ensure!(!documented.is_empty(), "the release has no doc test, so the check is broken");
    let folder = places::empty_target("compat/examples")?;
    let libraries = Libraries::of_this_tree()?;

    let source = folder.join("released.rs");
    std::fs::write(&source, as_one_crate(documented)?)?;
    let mut rustdoc = libraries.command("rustdoc", &source);
    rustdoc.args(["--test", "-Z", "unstable-options", "--no-run", "--test-args", "--quiet"]);
    let mut is_kept = rustdoc.env("RUSTC_BOOTSTRAP", "1").status()?.success();

    // This crate implements each of our traits from outside, and its example uses them.
    let example = Tree::released()?.root().join("crates/tid-example");
    let mut library = libraries.command("rustc", &example.join("src/lib.rs"));
    library.args(["--crate-type", "lib", "--crate-name", "tid_example", "--emit", "metadata"]);
    is_kept &= library.arg("--out-dir").arg(&folder).status()?.success();
    for entry in example.join("examples").read_dir()? {
        let mut program = libraries.command("rustc", &entry?.path());
        program.args(["--emit", "metadata", "--extern"]);
        program.arg(format!("tid_example={}", folder.join("libtid_example.rmeta").display()));
        is_kept &= program.arg("--out-dir").arg(&folder).status()?.success();
    }

    let verdict = if is_kept { "kept" } else { "BROKEN" };
    println!("examples: {verdict} ({} documented items of the release)", documented.len());
    Ok(is_kept)
}

/// A crate with an empty module for each item, which has its documentation and is named after its place.
fn as_one_crate(documented: &[Documented]) -> Result<String> {
    let mut source = String::new();
    for (number, Documented { place, text }) in documented.iter().enumerate() {
        let name = place.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
        writeln!(source, "#[doc = {text:?}]\nmod {name}_{number} {{}}")?;
    }
    Ok(source)
}

/// The compiled libraries, by the names that code gives them.
struct Libraries(BTreeMap<String, PathBuf>);

impl Libraries {
    fn of_this_tree() -> Result<Self> {
        let mut build = Tree::current().build_command();
        let output = build.arg("--message-format=json").stderr(Stdio::inherit()).output()?;
        ensure!(output.status.success(), "this tree does not build");

        let mut files = BTreeMap::new();
        for line in String::from_utf8(output.stdout)?.lines() {
            let message: Value = serde_json::from_str(line)?;
            let Some(name) = message["target"]["name"].as_str() else { continue };
            let is_ours = name.starts_with("tid_") && name != "tid_example";
            if !is_ours && !OTHER_LIBRARIES.contains(&name) {
                continue;
            }
            let mut paths = list(&message["filenames"]).iter().filter_map(Value::as_str);
            if let Some(path) = paths.find(|path| path.ends_with(".rlib")) {
                files.insert(name.into(), path.into());
            }
        }
        Ok(Self(files))
    }

    /// `rustc` or `rustdoc` on a source file that may use these libraries.
    fn command(&self, tool: &str, source: &Path) -> Command {
        let mut command = Command::new(tool);
        command.arg(source).args(["--edition", "2024", "--cap-lints", "allow", "-L"]);
        command.arg(Tree::current().root().join("target/debug/deps"));
        for (name, path) in &self.0 {
            command.arg("--extern").arg(format!("{name}={}", path.display()));
        }
        command
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_the_crates_own_items_with_code_are_gathered() {
        let span = json!({"filename": "src/a.rs", "begin": [7, 1]});
        let documentation = json!({"index": {
            "1": {"crate_id": 0, "span": span, "docs": "Adds.\n```\nlet a = \"b\";\n```"},
            "2": {"crate_id": 0, "span": span, "docs": "No code."},
            "3": {"crate_id": 1, "span": span, "docs": "```\nother();\n```"},
        }});
        let source = as_one_crate(&in_documentation(&documentation)).unwrap();
        assert_eq!(
            source,
            "#[doc = \"Adds.\\n```\\nlet a = \\\"b\\\";\\n```\"]\nmod src_a_rs_7_0 {}\n"
        );
    }
}

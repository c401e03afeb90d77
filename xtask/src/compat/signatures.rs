//! What cargo-semver-checks does not compare: the types of parameters, results and fields, the
//! implementations of most traits, and what a crate re-exports from another.
//!
//! Types are compared by how they are written, without their modules. A harmless change, such as
//! a looser bound, is therefore reported too.

use serde_json::Value;

use super::defaults;
use super::facts::Facts;
use super::rustdoc::{is_hidden, list};

/// The facts of each documented item in rustdoc's JSON of some crates.
pub fn facts(mut crates: Vec<Value>) -> Facts {
    defaults::put_in_place(&mut crates);
    let mut facts = Facts::default();
    for documentation in &crates {
        let mut walk = Walk { index: &documentation["index"], facts: &mut facts };
        walk.add_item("", &documentation["root"], None);
    }
    facts
}

struct Walk<'a> {
    /// The crate's items by id.
    index: &'a Value,
    facts: &'a mut Facts,
}

impl Walk<'_> {
    /// Adds an item of `parent` and its members, under its own name or that of a re-export.
    fn add_item(&mut self, parent: &str, id: &Value, exported_as: Option<&str>) {
        let item = &self.index[id.to_string()];
        let Some((kind, inner)) = item["inner"].as_object().and_then(|inner| inner.iter().next())
        else {
            return;
        };
        if !is_documented(item) {
            return;
        }
        if kind == "use" {
            let name = inner["name"].as_str().unwrap_or_default();
            if self.index[inner["id"].to_string()]["crate_id"] == 0 {
                self.add_item(parent, &inner["id"], Some(name));
            } else {
                self.facts.add(format!("{parent}::{name}"), "exists");
            }
            return;
        }

        let name = exported_as.or(item["name"].as_str()).unwrap_or_default();
        let path = if parent.is_empty() { name.into() } else { format!("{parent}::{name}") };
        self.facts.add(&path, "exists");
        match kind.as_str() {
            "function" => self.facts.add(&path, signature(inner)),
            "struct_field" => self.facts.add(&path, written(inner)),
            "constant" | "static" | "type_alias" | "assoc_const" | "assoc_type" => {
                self.facts.add(&path, written(&inner["type"]));
            }
            _ => {}
        }
        let fields = &inner["kind"];
        let members = [
            &inner["items"],
            &inner["variants"],
            &fields["plain"]["fields"],
            &fields["struct"]["fields"],
            &fields["tuple"],
        ];
        for member in members.into_iter().flat_map(list) {
            self.add_item(&path, member, None);
        }
        self.add_implementations(&path, id, inner);
    }

    /// Adds the methods and traits of a type, or the implementers of a trait.
    fn add_implementations(&mut self, path: &str, id: &Value, inner: &Value) {
        let index = self.index;
        for item in index.as_object().into_iter().flat_map(|items| items.values()) {
            let block = &item["inner"]["impl"];
            let is_written = block["is_synthetic"] == false && block["blanket_impl"].is_null();
            let of_type = list(&inner["impls"]).contains(&item["id"]);
            let of_trait = block["trait"]["id"] == *id;
            if !is_written || !is_documented(item) || !(of_type || of_trait) {
                continue;
            }
            if block["trait"].is_null() {
                for member in list(&block["items"]) {
                    self.add_item(path, member, None);
                }
            } else if !self.names_undocumented_item(block) {
                let implemented = written(&block["trait"]);
                self.facts.add(path, format!("impl {implemented} for {}", written(&block["for"])));
            }
        }
    }

    /// Whether an implementation is of, or for, something private or hidden in this crate.
    fn names_undocumented_item(&self, block: &Value) -> bool {
        let argument = &block["trait"]["args"]["angle_bracketed"]["args"][0]["type"];
        let named = [&block["trait"], &block["for"]["resolved_path"], &argument["resolved_path"]];
        named.into_iter().any(|path| {
            let item = &self.index[path["id"].to_string()];
            item["crate_id"] == 0 && !is_documented(item)
        })
    }
}

/// The members of traits and enums have the visibility `default`.
fn is_documented(item: &Value) -> bool {
    !is_hidden(item) && (item["visibility"] == "public" || item["visibility"] == "default")
}

/// A function's types and bounds, without the names of its parameters.
fn signature(function: &Value) -> String {
    let inputs: Vec<String> =
        list(&function["sig"]["inputs"]).iter().map(|input| written(&input[1])).collect();
    let mut bounds = Vec::new();
    for parameter in list(&function["generics"]["params"]) {
        // The bounds of an `impl Trait` are among the inputs already.
        if parameter["kind"]["type"]["is_synthetic"] == false {
            bounds.push(written(parameter));
        }
    }
    bounds.extend(list(&function["generics"]["where_predicates"]).iter().map(written));
    let output = written(&function["sig"]["output"]);
    format!("fn<{}>({}) -> {output}", bounds.join(", "), inputs.join(", "))
}

/// A type as short text, without ids and modules, which differ from build to build.
fn written(value: &Value) -> String {
    /// Keys that only wrap their value.
    const WRAPPERS: [&str; 8] = [
        "angle_bracketed",
        "args",
        "generic",
        "primitive",
        "resolved_path",
        "trait",
        "trait_bound",
        "type",
    ];
    match value {
        Value::Null | Value::Bool(false) => String::new(),
        Value::String(text) => text.rsplit("::").next().unwrap_or_default().into(),
        Value::Array(items) => items.iter().map(written).collect::<Vec<_>>().join(", "),
        Value::Object(members) if members.contains_key("path") => {
            let name = written(&value["path"]);
            let arguments = written(&value["args"]);
            if arguments.is_empty() { name } else { format!("{name}<{arguments}>") }
        }
        Value::Object(members) => {
            let mut parts = Vec::new();
            for (key, member) in members {
                let text = written(member);
                if text.is_empty() || member == "none" {
                    continue;
                }
                let is_wrapper = WRAPPERS.contains(&key.as_str());
                parts.push(if is_wrapper { text } else { format!("{key}({text})") });
            }
            parts.join(" ")
        }
        other => other.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;
    use std::process::Command;

    use super::*;
    use crate::compat::merge;
    use crate::compat::rustdoc::RUSTDOC_FLAGS;
    use crate::places;

    /// The JSON of a crate, which may use those that were documented in this folder before it.
    fn documented(name: &str, source: &str, folder: &Path) -> Value {
        let file = format!("{name}.rs");
        std::fs::write(folder.join(&file), source).unwrap();
        for (tool, flags) in [
            ("rustc", "--crate-type=lib --emit=metadata --cap-lints=allow"),
            ("rustdoc", RUSTDOC_FLAGS),
        ] {
            let mut command = Command::new(tool);
            command.args(flags.split(' ')).args(["--edition=2024", &file, "-L.", "--out-dir=."]);
            places::run(command.env("RUSTC_BOOTSTRAP", "1").current_dir(folder)).unwrap();
        }
        let json = std::fs::read(folder.join(name).with_extension("json")).unwrap();
        serde_json::from_slice(&json).unwrap()
    }

    fn facts_in(documentation: &Value) -> Facts {
        facts(vec![documentation.clone()])
    }

    fn facts_of(source: &str) -> Facts {
        facts_in(&documented("toy", source, tempfile::tempdir().unwrap().path()))
    }

    const RELEASED: &str = "
        pub use std::collections::BTreeMap;
        mod inner {
            pub struct Pair { pub first: u8, second: u8 }
            impl Pair {
                pub fn get(&self, at: usize) -> Option<u8> { None }
                #[doc(hidden)]
                pub fn raw(&self) -> u8 { 0 }
            }
            impl From<u8> for Pair { fn from(_: u8) -> Self { loop {} } }
        }
        pub use inner::Pair;
        pub trait Shape { fn area(&self) -> f32; }";

    #[test]
    fn changes_that_users_cannot_see_are_not_reported() {
        let current = RELEASED
            .replace("inner", "moved")
            .replace("at: usize", "index: usize")
            .replace("Option<u8>", "std::option::Option<u8>")
            .replace("second: u8", "second: u16")
            .replace("raw(&self) -> u8", "raw(&self) -> u16");
        assert_eq!(facts_of(RELEASED).lost_in(&facts_of(&current)), [""; 0]);
    }

    #[test]
    fn items_that_moved_to_another_crate_are_compared_there() {
        let lost_with = |moved: &str| {
            let folder = tempfile::tempdir().unwrap();
            let part = documented("part", moved, folder.path());
            let exports = "extern crate part; pub use part::{BTreeMap, Pair, Shape};";
            let mut whole = documented("toy", exports, folder.path());
            merge::absorb(&mut whole, part);
            facts_of(RELEASED).lost_in(&facts_in(&whole))
        };
        assert_eq!(lost_with(RELEASED), [""; 0]);
        let lost = lost_with(&RELEASED.replace("at: usize", "at: u32"));
        assert!(lost.len() == 1 && lost[0].starts_with("toy::Pair::get: "), "{lost:?}");
    }

    #[test]
    fn a_new_type_parameter_stands_for_its_default() {
        let released =
            facts_of("pub struct Id(f64); impl Id { pub fn at(&self, _: &Id) -> f64 { 0.0 } }");
        let generic = "pub struct Id<T = f64>(T); impl<T: Copy> Id<T> { pub fn at(&self, _: &Id<T>) -> T { self.0 } }";
        assert_eq!(released.lost_in(&facts_of(generic)), [""; 0]);
        assert_eq!(released.lost_in(&facts_of(&generic.replace("f64", "f32"))).len(), 1);
    }

    #[test]
    fn changed_types_and_lost_exports_and_traits_are_reported() {
        let current = RELEASED
            .replace("pub use std", "use std")
            .replace("first: u8", "first: u16")
            .replace("at: usize", "at: u32")
            .replace("From<u8> for Pair { fn from(_: u8)", "From<i8> for Pair { fn from(_: i8)")
            .replace("f32", "f64");
        let lost = facts_of(RELEASED).lost_in(&facts_of(&current));
        let subjects: Vec<&str> = lost.iter().filter_map(|line| line.split(": ").next()).collect();
        let expected = [
            "toy::BTreeMap",
            "toy::Pair",
            "toy::Pair::first",
            "toy::Pair::get",
            "toy::Shape::area",
        ];
        assert_eq!(subjects, expected);
    }
}

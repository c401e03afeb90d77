//! The keys of each command's JSON, with their types.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use serde_json::Value;
use tid_cli::joined;

use super::facts::Facts;
use super::tree::Programs;
use crate::places;

/// Command lines that between them print every key. They run in this order, in a copy of the
/// fixtures. `tid-mpi` prints through the code of `core` and `sat`.
const LINES: &[&str] = &[
    "core dense.npy --rank 2",
    "core dense.npy --rank 50 --error none",
    "core sparse.tns --rank 2 --modes 0 --error estimate",
    "core cp.npz --tol 0.5 --rank 3 --sketch-dim 16 --order 2,1,0 --refit -o options.npz",
    "core matrix.csv --moment 3 --rank 2 -o labelled.npz",
    "sat dense.npy --rank 2",
    "sat sparse.tns --rank 2 --modes 0 --no-core -o whole-modes.npz",
    "sat cp.npz --rank 2 --core-terms 2 --error kfjlt -o pruned.npz",
    "sat matrix.csv --moment 3 --rank 2",
    "columns matrix.csv --rank 2",
    "columns matrix.mtx --rank 2",
    "columns matrix.csv --rank 2 --require weight --refine 1 -o required.npz",
    "columns gaps.csv --rank 2 --missing fit --standardize 1 -o gaps.npz",
    "core dense.npy --rank 2 --center 1 -o centred.npz",
    "core matrix.csv --table long --rank 2 -o named.npz",
    "apply required.npz matrix.csv -o applied.npy",
    "apply gaps.npz gaps.csv --missing fit",
    "plot required.npz -o picture.svg",
    "info gaps.csv --table wide --missing fit",
    "info gaps.npz",
    "info centred.npz",
    "info named.npz",
    "info dense.npy",
    "info sparse.tns",
    "info cp.npz",
    "info matrix.csv --moment 3",
    "info options.npz",
    "info labelled.npz",
    "info whole-modes.npz",
    "info pruned.npz",
    "error dense.npy core-dense.npz --by-mode",
    "error sparse.tns sat-sparse.npz --error estimate",
    "sweep dense.npy --rank 1,2 --select max,nuclear",
    "sweep sparse.tns --kind sat --rank 2 --error estimate -o plot.svg",
    "sweep matrix.csv --kind columns --rank 1,2",
    "convert sparse.tns converted.npz --stride 2",
    "convert dense.npy -o summed.npy --sum 0",
    "reconstruct core-dense.npz --at 0,1,2",
    "reconstruct core-dense.npz --at 0,:,: -o slice.csv",
    "reconstruct sat-cp.npz -o whole.npy",
    "generate counts --shape 5,6,7 --size 20 -o counts.tns",
    "demo",
];

/// For each command line, the facts `key: type`. A line that fails has none.
pub fn keys(programs: &Programs) -> Result<Facts> {
    let folder = places::empty_target("compat/json")?;
    for fixtures in programs.fixtures() {
        places::copy_files(&fixtures, &folder)?;
    }
    let mut facts = Facts::default();
    for line in LINES {
        if let Some(json) = programs.tid_json(line, &folder)? {
            for key in typed_keys(&json) {
                facts.add(format!("tid {line}"), key);
            }
        }
    }
    Ok(facts)
}

/// Every path into the JSON, with all the types that are found there. They make one fact, since a
/// further type would break a reader as a lost one does.
fn typed_keys(json: &Value) -> Vec<String> {
    let mut types = BTreeMap::new();
    add_types(json, "", &mut types);
    types.iter().map(|(path, types)| format!("{path}: {}", joined(types, " or "))).collect()
}

fn add_types(json: &Value, path: &str, types: &mut BTreeMap<String, BTreeSet<&str>>) {
    let name = match json {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(number) if number.is_f64() => "float",
        Value::Number(_) => "integer",
        Value::String(_) => "string",
        Value::Array(items) => {
            for item in items {
                add_types(item, &format!("{path}[]"), types);
            }
            "array"
        }
        Value::Object(members) => {
            for (key, member) in members {
                add_types(member, &format!("{path}.{key}"), types);
            }
            "object"
        }
    };
    if !path.is_empty() {
        types.entry(path.into()).or_default().insert(name);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_key_is_listed_with_all_its_types() {
        let json = serde_json::json!({"a": [[1], null], "b": {"c": 1.0, "d": "x", "e": true}});
        let expected = [
            ".a: array",
            ".a[]: array or null",
            ".a[][]: integer",
            ".b: object",
            ".b.c: float",
            ".b.d: string",
            ".b.e: boolean",
        ];
        assert_eq!(typed_keys(&json), expected);
    }
}

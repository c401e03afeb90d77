//! Rustdoc's JSON of two crates as one.
//!
//! The JSON of a crate says nothing about the items that it re-exports from another. An item that
//! has moved to a new crate would therefore count as lost, although its released path stays.

use std::collections::HashMap;

use serde_json::{Map, Value, json};

/// The keys under which a number, or the numbers in a list or a map, are ids of items.
const KEYS_OF_IDS: [&str; 8] =
    ["id", "items", "impls", "implementations", "fields", "variants", "tuple", "links"];
/// Ids count up from 0, and those of no crate come near this one.
const FIRST_FREE_ID: u64 = 1 << 24;

/// Makes the items of `part` those of `whole`, as if `whole` defined them in a private module.
pub fn absorb(whole: &mut Value, mut part: Value) {
    let crates = shared_crates(whole, &part);
    let known: HashMap<String, u64> =
        entries(&whole["paths"]).map(|(id, summary)| (place(summary), id)).collect();
    let shared: HashMap<u64, u64> = entries(&part["paths"])
        .filter_map(|(id, summary)| Some((id, *known.get(&place(summary))?)))
        .collect();
    let new_id = |id: u64| shared.get(&id).copied().unwrap_or(id + FIRST_FREE_ID);

    renumber(&mut part["index"], false, &new_id);
    for table in ["index", "paths"] {
        for (id, entry) in entries(&part[table]) {
            let mut entry = entry.clone();
            entry["crate_id"] = json!(crates[&entry["crate_id"].to_string()]);
            whole[table][new_id(id).to_string()] = entry;
        }
    }
}

/// The number in `whole` of each crate that `part` names. Those that `whole` lacks are added to it.
fn shared_crates(whole: &mut Value, part: &Value) -> HashMap<String, u64> {
    let mut crates = HashMap::from([("0".to_string(), 0)]);
    for (number, named) in entries(&part["external_crates"]) {
        let is_same = |(_, other): &(u64, &Value)| other["name"] == named["name"];
        let found = entries(&whole["external_crates"]).find(is_same).map(|(number, _)| number);
        let new_number = found.unwrap_or(number + FIRST_FREE_ID);
        whole["external_crates"][new_number.to_string()] = named.clone();
        crates.insert(number.to_string(), new_number);
    }
    crates
}

/// The members of a table whose keys are numbers.
fn entries(table: &Value) -> impl Iterator<Item = (u64, &Value)> {
    let members = table.as_object().into_iter().flat_map(Map::iter);
    members.filter_map(|(key, member)| Some((key.parse().ok()?, member)))
}

/// What tells an item from all others in any crate's JSON: its kind, and where it is defined.
fn place(summary: &Value) -> String {
    format!("{} {}", summary["kind"], summary["path"])
}

fn renumber(value: &mut Value, holds_ids: bool, new_id: &impl Fn(u64) -> u64) {
    match value {
        Value::Number(number) if holds_ids => *value = json!(number.as_u64().map(new_id)),
        Value::Array(items) => items.iter_mut().for_each(|item| renumber(item, holds_ids, new_id)),
        Value::Object(members) => {
            for (key, member) in members {
                let is_link = holds_ids && member.is_number();
                renumber(member, is_link || KEYS_OF_IDS.contains(&key.as_str()), new_id);
            }
        }
        _ => {}
    }
}

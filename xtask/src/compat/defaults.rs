//! Type parameters that have a default, as in `ColumnId<T = f64>`.
//!
//! A program that was written before the parameter came means the default. So that is put in its place, and then left unsaid.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::rustdoc::list;

/// For the id of each type or trait whose last parameter has a default, that default.
type Defaults = BTreeMap<String, Value>;

/// Rewrites rustdoc's JSON of a crate as if those parameters did not exist.
pub fn put_in_place(documentation: &mut Value) {
    let items = documentation["index"].as_object().cloned().unwrap_or_default();
    let defaults: Defaults = items
        .iter()
        .filter_map(|(id, item)| Some((id.clone(), own_parameter(item)?.1.clone())))
        .collect();
    for (id, item) in &items {
        let found = own_parameter(item).or_else(|| implemented_parameter(item, &defaults));
        let Some((name, default)) = found else { continue };
        let members = list(&inner(item)["items"]).iter().map(Value::to_string);
        for id in members.chain([id.clone()]) {
            replace(&mut documentation["index"][id], &json!({"generic": name}), default);
        }
    }
    leave_unsaid(&mut documentation["index"], &defaults);
}

fn inner(item: &Value) -> &Value {
    item["inner"].as_object().and_then(|kinds| kinds.values().next()).unwrap_or(&Value::Null)
}

/// The name and the default of an item's last parameter.
fn own_parameter(item: &Value) -> Option<(&Value, &Value)> {
    let last = list(&inner(item)["generics"]["params"]).last()?;
    let default = &last["kind"]["type"]["default"];
    (!default.is_null()).then_some((&last["name"], default))
}

/// The same where an `impl` block gives such a parameter one of its own.
fn implemented_parameter<'a>(
    item: &'a Value,
    defaults: &'a Defaults,
) -> Option<(&'a Value, &'a Value)> {
    let block = &item["inner"]["impl"];
    [&block["for"]["resolved_path"], &block["trait"]].into_iter().find_map(|path| {
        let default = defaults.get(&path["id"].to_string())?;
        let last = list(&path["args"]["angle_bracketed"]["args"]).last()?;
        Some((last["type"].get("generic")?, default))
    })
}

fn replace(value: &mut Value, old: &Value, new: &Value) {
    if value == old {
        *value = new.clone();
    }
    for child in children(value) {
        replace(child, old, new);
    }
}

/// Drops each last argument that is the default.
fn leave_unsaid(value: &mut Value, defaults: &Defaults) {
    if let Some(default) = value.get("id").and_then(|id| defaults.get(&id.to_string()))
        && let Some(Value::Array(arguments)) = value.pointer_mut("/args/angle_bracketed/args")
    {
        arguments.pop_if(|last| last["type"] == *default);
    }
    for child in children(value) {
        leave_unsaid(child, defaults);
    }
}

fn children(value: &mut Value) -> Vec<&mut Value> {
    match value {
        Value::Array(items) => items.iter_mut().collect(),
        Value::Object(members) => members.values_mut().collect(),
        _ => Vec::new(),
    }
}

//! Type parameters that have a default, as in `ColumnId<T = f64>`.
//!
//! A program that was written before the parameter came means the default. So that is put in its place, and then left unsaid.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::rustdoc::list;

/// For the name of each type or trait whose last parameter has a default, that default.
type Defaults = BTreeMap<String, Value>;

/// Rewrites rustdoc's JSON of some crates, which may use each other, as if those parameters did not exist.
pub fn put_in_place(crates: &mut [Value]) {
    let mut defaults = Defaults::new();
    for item in crates.iter().flat_map(items) {
        if let (Some(name), Some((_, default))) = (item["name"].as_str(), own_parameter(&item)) {
            defaults.insert(name.into(), default.clone());
        }
    }
    for documentation in crates {
        for item in items(documentation) {
            let found = own_parameter(&item).or_else(|| implemented_parameter(&item, &defaults));
            let Some((name, default)) = found else { continue };
            for id in list(&inner(&item)["items"]).iter().chain([&item["id"]]) {
                replace(
                    &mut documentation["index"][id.to_string()],
                    &json!({"generic": name}),
                    default,
                );
            }
        }
        leave_unsaid(&mut documentation["index"], &defaults);
    }
}

fn items(documentation: &Value) -> Vec<Value> {
    documentation["index"]
        .as_object()
        .into_iter()
        .flat_map(|items| items.values().cloned())
        .collect()
}

/// The default of the type or trait that a path names.
fn default_at<'a>(path: &Value, defaults: &'a Defaults) -> Option<&'a Value> {
    defaults.get(path["path"].as_str()?.rsplit("::").next()?)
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
        let default = default_at(path, defaults)?;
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
    if let Some(default) = default_at(value, defaults)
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

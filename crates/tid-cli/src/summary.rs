//! A result, as text for people and as JSON.

use std::fmt::Display;

use serde_json::{Value, json};
use tid_decomp::{Accuracy, Decomposition, Kind};
use tid_io::{Labels, ResultFile};

use crate::console::printable;

/// The choices of a mode that the text lists.
const SHOWN: usize = 20;

/// The items with a separator between them.
pub fn joined(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

/// A line of a summary.
pub fn line(name: &str, value: impl Display) -> String {
    format!("{name:<12} {value}\n")
}

/// A number with four significant digits.
pub fn short(x: f64) -> String {
    match x.abs() {
        0.0 => "0".into(),
        size if (1e-3..1e6).contains(&size) => {
            format!("{x:.*}", (3 - size.log10().floor() as i32).max(0) as usize)
        }
        _ => format!("{x:.3e}"),
    }
}

/// An error as JSON.
pub fn accuracy_json(accuracy: Option<Accuracy>) -> Value {
    accuracy.map_or(Value::Null, |accuracy| {
        let mut json = json!({"relative": accuracy.relative(), "method": accuracy.method()});
        if let Some((low, high)) = accuracy.interval() {
            json["interval"] = json!([low, high]);
        }
        json
    })
}

/// Each choice in a mode as `item(mode, index)`, or as a list of them for a fibre.
fn choices<T>(
    result: &Decomposition,
    mode: usize,
    item: impl Fn(usize, usize) -> T,
) -> impl Iterator<Item = Vec<T>> {
    let modes = (0..result.shape().len())
        .filter(move |&other| (other == mode) != (result.kind() == Kind::Sat));
    result.choices(mode).map(move |choice| {
        modes.clone().zip(choice).map(|(mode, &index)| item(mode, index)).collect()
    })
}

fn choices_json(result: &Decomposition, item: impl Fn(usize, usize) -> Value + Copy) -> Value {
    let choice = |mut items: Vec<Value>| {
        if result.kind() == Kind::Sat { items.into() } else { items.remove(0) }
    };
    let of_mode = |mode| {
        result.factor(mode).map(|_| choices(result, mode, item).map(choice).collect::<Value>())
    };
    (0..result.shape().len()).map(of_mode).collect()
}

/// The JSON of a result.
pub fn result_json(file: &ResultFile) -> Value {
    let (result, labels) = (file.decomposition(), file.labels());
    let steps = result
        .steps()
        .iter()
        .map(|step| json!({"mode": step.mode, "rule": step.rule, "route": step.route}));
    let mut json = json!({
        "kind": result.kind().name(),
        "shape": result.shape(),
        "ranks": result.ranks(),
        "indices": choices_json(result, |_, index| index.into()),
        "error": accuracy_json(result.known_accuracy()),
        "steps": steps.collect::<Value>(),
    });
    if !labels.is_empty() {
        json["labels"] = choices_json(result, |mode, index| {
            labels.get(mode, index).map_or(index.into(), Value::from)
        });
        json["mode_names"] = (0..result.shape().len()).map(|mode| labels.name(mode)).collect();
    }
    json
}

/// The text of a result. `input_values` is how many values its tensor stores, if that is known.
pub fn result_text(file: &ResultFile, input_values: Option<usize>) -> String {
    let result = file.decomposition();
    let title = match result.kind() {
        Kind::Sat => "SatID",
        Kind::Columns => "Matrix ID",
        _ => "CoreID",
    };
    let mut text =
        line(title, joined(result.shape(), " × ")) + &line("ranks", joined(result.ranks(), " × "));
    if let Some(accuracy) = result.known_accuracy() {
        text += &line("error", accuracy);
    }
    let stored = result.stored_values();
    text += &match input_values.filter(|_| result.core().is_some() && stored > 0) {
        Some(input) => line(
            "compression",
            format!(
                "{}× ({stored} values in place of {input})",
                short(input as f64 / stored as f64)
            ),
        ),
        None => line(
            "size",
            format!(
                "{stored} values{}",
                if result.core().is_none() { ", without a core" } else { "" }
            ),
        ),
    };
    (0..result.shape().len())
        .fold(text, |text, mode| text + &mode_text(result, file.labels(), mode))
}

fn mode_text(result: &Decomposition, labels: &Labels, mode: usize) -> String {
    let name = labels.name(mode).map_or(String::new(), |name| format!("{}: ", printable(name)));
    let Some(factor) = result.factor(mode) else {
        return line(&format!("mode {mode}"), format!("{name}whole"));
    };
    let step = result.steps().iter().find(|step| step.mode == mode);
    let how =
        step.map_or(String::new(), |step| printable(&format!(" by {}, {}", step.rule, step.route)));
    let label = |mode, index: usize| labels.get(mode, index).map_or(index.to_string(), printable);
    let choice = |mut items: Vec<String>| {
        if result.kind() != Kind::Sat {
            return items.concat();
        }
        items.insert(mode, ":".into());
        format!("[{}]", items.join(", "))
    };
    let mut listed = joined(choices(result, mode, label).take(SHOWN).map(choice), ", ");
    if factor.rank() > SHOWN {
        listed += &format!(", … ({} more in --json)", factor.rank() - SHOWN);
    }
    line(&format!("mode {mode}"), format!("{name}{} chosen{how}", factor.rank()))
        + &line("", listed)
}

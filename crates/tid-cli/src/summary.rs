//! A result, as text for people and as JSON.

use std::collections::BTreeMap;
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

/// Options as a result records them, on one line.
pub fn options_text(options: &BTreeMap<String, String>) -> String {
    joined(options.iter().map(|(name, value)| printable(&format!("{name}={value}"))), " ")
}

/// An error as JSON.
pub fn accuracy_json(accuracy: Option<Accuracy>) -> Value {
    let Some(accuracy) = accuracy else { return Value::Null };
    let mut json = json!({"relative": accuracy.relative(), "method": accuracy.method()});
    if let Some((low, high)) = accuracy.interval() {
        json["interval"] = json!([low, high]);
    }
    json
}

/// The share of the squared norm that an approximation with this error explains.
pub fn explained(accuracy: Accuracy) -> f64 {
    1.0 - accuracy.relative().powi(2)
}

/// The lines with an error, and the share that is explained.
pub fn accuracy_lines(accuracy: Accuracy) -> String {
    /// Nearer to 100% than this, four digits would round the share up to it.
    const NEARLY_ALL: f64 = 0.9999;
    let share = explained(accuracy);
    let percentage = if share > NEARLY_ALL && accuracy.relative() > 0.0 {
        format!("over {}%", short(100.0 * NEARLY_ALL))
    } else {
        format!("{:.2}%", 100.0 * share.max(0.0))
    };
    line("error", accuracy) + &line("explained", format!("{percentage} of the squared norm"))
}

/// `item(mode, index)` for each index of a fibre of `mode`. Its indices lie in the other modes.
fn fibre_items<T>(mode: usize, fibre: &[usize], item: impl Fn(usize, usize) -> T) -> Vec<T> {
    let others = (0..).filter(|&other| other != mode);
    others.zip(fibre).map(|(other, &index)| item(other, index)).collect()
}

/// Each mode's choices, with `item(mode, index)` for an index; `null` for a mode that is whole.
fn choices_json(result: &Decomposition, item: impl Fn(usize, usize) -> Value) -> Value {
    let mut modes = Vec::new();
    for mode in 0..result.shape().len() {
        modes.push(if result.factor(mode).is_none() {
            Value::Null
        } else if result.kind() == Kind::Sat {
            result.choices(mode).map(|fibre| fibre_items(mode, fibre, &item)).collect()
        } else {
            result.indices(mode).iter().map(|&index| item(mode, index)).collect()
        });
    }
    modes.into()
}

/// The JSON of a result.
pub fn result_json(file: &ResultFile) -> Value {
    let result = file.decomposition();
    let labels = file.labels();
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
        "explained": result.known_accuracy().map(explained),
        "steps": steps.collect::<Value>(),
    });
    if !labels.is_empty() {
        json["labels"] = choices_json(result, |mode, index| {
            labels.label(mode, index).map_or(index.into(), Value::from)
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
        text += &accuracy_lines(accuracy);
    }
    text += &size_line(result, input_values);
    for mode in 0..result.shape().len() {
        text += &mode_text(result, file.labels(), mode);
    }
    text + &indices_line(result, file.labels())
}

/// The line that says which modes' choices are shown by index, for want of labels; empty if none is.
fn indices_line(result: &Decomposition, labels: &Labels) -> String {
    let order = result.shape().len();
    let is_shown = |mode: usize| match result.kind() {
        Kind::Sat => (0..order).any(|other| other != mode && result.factor(other).is_some()),
        _ => result.factor(mode).is_some(),
    };
    let unlabelled: Vec<usize> =
        (0..order).filter(|&mode| is_shown(mode) && !labels.is_labelled(mode)).collect();
    if unlabelled.is_empty() {
        String::new()
    } else if labels.is_empty() {
        line("indices", "count from 0, since the input has no labels")
    } else {
        let modes = joined(unlabelled, " and mode ");
        line("indices", format!("count from 0 in mode {modes}, for want of labels"))
    }
}

fn size_line(result: &Decomposition, input_values: Option<usize>) -> String {
    let stored = result.stored_values();
    if result.core().is_none() {
        return line("size", format!("{stored} values, without a core"));
    }
    match input_values {
        Some(input) if stored > 0 => {
            let ratio = short(input as f64 / stored as f64);
            line("compression", format!("{ratio}× ({stored} values in place of {input})"))
        }
        _ => line("size", format!("{stored} values")),
    }
}

fn mode_text(result: &Decomposition, labels: &Labels, mode: usize) -> String {
    let title = format!("mode {mode}");
    let name = labels.name(mode).map_or(String::new(), |name| format!("{}: ", printable(name)));
    let Some(factor) = result.factor(mode) else {
        return line(&title, format!("{name}whole"));
    };
    let mut heading = format!("{name}{} chosen", factor.rank());
    if let Some(step) = result.steps().iter().find(|step| step.mode == mode) {
        heading += &printable(&format!(" by {}, {}", step.rule, step.route));
    }

    let label = |mode, index: usize| match labels.label(mode, index) {
        Some(label) => printable(&label),
        None => index.to_string(),
    };
    let mut listed = Vec::new();
    for choice in result.choices(mode).take(SHOWN) {
        if result.kind() == Kind::Sat {
            let mut items = fibre_items(mode, choice, label);
            items.insert(mode, ":".into());
            listed.push(format!("[{}]", items.join(", ")));
        } else {
            listed.push(label(mode, choice[0]));
        }
    }
    if factor.rank() > SHOWN {
        listed.push(format!("… ({} more in --json)", factor.rank() - SHOWN));
    }
    line(&title, heading) + &line("", listed.join(", "))
}

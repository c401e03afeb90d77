//! A result, as text for people and as JSON.

use std::collections::BTreeMap;
use std::fmt::Display;

use serde_json::{Value, json};
use tid_decomp::{Accuracy, Decomposition, Kind, Prediction, SliceFigures, Validation};
use tid_front::show::{
    POINT, choice_text, error_scope, fibre_items, input_mode, joined, mode_name, mode_numbers,
    printable, short, slice_items, target_text, title,
};
use tid_io::{Labels, ResultFile};

/// The choices of a mode that the text lists.
const SHOWN: usize = 20;

/// A line of a summary.
pub fn line(name: &str, value: impl Display) -> String {
    format!("{name:<12} {value}\n")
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

/// The lines with an error, and the share that is explained. `scope` says what it is the error of.
pub fn accuracy_lines(accuracy: Accuracy, scope: &str) -> String {
    /// Nearer to 100% than this, four digits would round the share up to it.
    const NEARLY_ALL: f64 = 0.9999;
    let share = explained(accuracy);
    let percentage = if share > NEARLY_ALL && accuracy.relative() > 0.0 {
        format!("over {}%", short(100.0 * NEARLY_ALL))
    } else {
        format!("{:.2}%", 100.0 * share.max(0.0))
    };
    line("error", format!("{accuracy}{scope}"))
        + &line("explained", format!("{percentage} of the squared norm"))
}

/// Each mode's choices, with `item(mode, index)` for an index of the input; `null` for a mode that is whole. A point is a list.
fn choices_json(result: &Decomposition, item: impl Fn(usize, usize) -> Value) -> Value {
    let mut modes = Vec::new();
    for mode in 0..result.shape().len() {
        modes.push(if result.factor(mode).is_none() {
            Value::Null
        } else if result.kind() == Kind::Sat {
            result.choices(mode).map(|fibre| fibre_items(mode, fibre, &item)).collect()
        } else {
            let of_slice = |&slice: &usize| match input_mode(result, mode) {
                Some(source) => item(source, slice),
                None => slice_items(result, mode, slice, &item).into(),
            };
            result.indices(mode).iter().map(of_slice).collect()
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
        "shape": result.input_shape(),
        "ranks": result.ranks(),
        "indices": choices_json(result, |_, index| index.into()),
        "error": accuracy_json(result.known_accuracy()),
        "explained": result.known_accuracy().map(explained),
        "steps": steps.collect::<Value>(),
    });
    if let Some(scaling) = result.scaling() {
        json["scaling"] =
            json!({"mode": scaling.mode(), "means": scaling.means(), "scales": scaling.scales()});
        if let Some(imaginary) = scaling.imaginary_means() {
            json["scaling"]["imaginary_means"] = imaginary.into();
        }
    }
    if let Some(gaps) = result.gaps() {
        json["gaps"] = json!({"missing": gaps.missing, "filled": gaps.filled(), "set_aside_error": gaps.set_aside_error});
    }
    if let Some(join) = result.join() {
        json["join"] = json!({"modes": join.modes(), "mode": join.mode()});
        json["points"] = json!(result.points());
    }
    if let Some(prediction) = result.prediction() {
        json["target"] = prediction_json(prediction);
    }
    if let Some(noise) = result.noise() {
        json["noise"] = noise.into();
    }
    if let Some(validation) = result.validation() {
        json["validation"] = validation_json(validation);
    }
    if let Some(count) = result.evaluations() {
        json["evaluations"] = count.into();
    }
    if !labels.is_empty() {
        json["labels"] = choices_json(result, |mode, index| {
            labels.label(mode, index).map_or(index.into(), Value::from)
        });
        let name = |mode: usize| {
            input_mode(result, mode).map_or(Some(POINT), |source| labels.name(source))
        };
        json["mode_names"] = (0..result.shape().len()).map(name).collect();
    }
    json
}

pub fn prediction_json(prediction: &Prediction) -> Value {
    json!({
        "names": prediction.names,
        "has_classes": prediction.has_classes,
        "error": prediction.error,
        "held_out_error": prediction.held_out_error,
    })
}

fn validation_json(validation: &Validation) -> Value {
    let by_mode = |list: fn(&SliceFigures) -> Value| -> Value {
        validation.slices.iter().map(|own| own.as_ref().map_or(Value::Null, list)).collect()
    };
    json!({
        "error": validation.error,
        "folds": validation.folds,
        "mode": validation.mode,
        "rows": by_mode(|own| json!(own.rows)),
        "frequency": by_mode(|own| json!(own.frequency)),
        "std": by_mode(|own| json!(own.std)),
    })
}

/// The text of a result. `input_values` is how many values its tensor stores, if that is known.
pub fn result_text(file: &ResultFile, input_values: Option<usize>) -> String {
    let result = file.decomposition();
    let mut text = line(title(result), joined(result.input_shape(), " × "));
    text += &line("ranks", joined(result.ranks(), " × "));
    if let Some(accuracy) = result.known_accuracy() {
        text += &accuracy_lines(accuracy, &error_scope(result, result.gaps().is_some()));
    }
    text.extend(target_text(result).map(|own| line("target", own)));
    text += &new_data_lines(result);
    text += &gap_lines(result);
    if let Some(count) = result.evaluations() {
        text += &line("evaluations", count);
    }
    text += &size_line(result, input_values);
    for mode in 0..result.shape().len() {
        text += &mode_text(result, file.labels(), mode);
    }
    text + &indices_line(result, file.labels())
}

/// The lines about held-out samples and noise, if the result has those.
fn new_data_lines(result: &Decomposition) -> String {
    let mut text = String::new();
    if let Some(Validation { error, folds, mode, .. }) = result.validation() {
        let error = short(*error);
        let mode = mode_numbers(result, *mode);
        text += &line(
            "held out",
            format!("{error} is the error on new samples, in {folds} folds of {mode}"),
        );
    }
    let Some(noise) = result.noise() else { return text };
    let is_standardized = result.scaling().is_some_and(|scaling| scaling.scales().is_some());
    let note = match (result.has_auto_noise(), is_standardized) {
        (false, _) => "",
        (true, false) => ", found on held-out samples",
        (true, true) => " standard deviations, found on held-out samples",
    };
    text + &line("noise", short(noise) + note)
}

/// The lines about missing entries; empty if there were none.
fn gap_lines(result: &Decomposition) -> String {
    let Some(gaps) = result.gaps() else { return String::new() };
    let kept = if result.kind() == Kind::Sat { "fibres" } else { "core" };
    let set_aside = match gaps.set_aside_error {
        Some(error) => {
            format!(
                "{} is the error on known entries that were hidden from a second fit",
                short(error)
            )
        }
        None => "nothing, since too few entries are observed".into(),
    };
    line("set aside", set_aside)
        + &line(
            "missing",
            format!(
                "{} entries, of which {} are estimated in the {kept}",
                gaps.missing,
                gaps.filled()
            ),
        )
}

/// The line that says which modes' choices are shown by index, since they have no labels; empty if none is.
fn indices_line(result: &Decomposition, labels: &Labels) -> String {
    let order = result.input_shape().len();
    let is_shown = |mode: usize| match result.kind() {
        Kind::Sat => (0..order).any(|other| other != mode && result.factor(other).is_some()),
        _ => result.factor(result.join().map_or(mode, |join| join.mode_for(mode))).is_some(),
    };
    let unlabelled: Vec<usize> =
        (0..order).filter(|&mode| is_shown(mode) && !labels.is_labelled(mode)).collect();
    if unlabelled.is_empty() {
        String::new()
    } else if labels.is_empty() {
        line("indices", "count from 0, since the input has no labels")
    } else {
        let modes = joined(unlabelled, " and mode ");
        line("indices", format!("count from 0 in mode {modes}, where the input has no labels"))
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
    let title = mode_numbers(result, mode);
    let name = mode_name(result, labels, mode).map_or(String::new(), |name| name + ": ");
    let Some(factor) = result.factor(mode) else {
        return line(&title, format!("{name}whole"));
    };
    let mut heading = format!("{name}{} chosen", factor.rank());
    if let Some(step) = result.steps().iter().find(|step| step.mode == mode) {
        heading += &printable(&format!(" by {}, {}", step.rule, step.route));
    }

    let choices = result.choices(mode).take(SHOWN);
    let mut listed: Vec<String> =
        choices.map(|own| choice_text(result, labels, mode, own)).collect();
    if factor.rank() > SHOWN {
        listed.push(format!("… ({} more in --json)", factor.rank() - SHOWN));
    }
    line(&title, heading) + &line("", listed.join(", ")) + &stability_line(result, mode)
}

/// The line that says how many folds made each of a mode's picks too; empty without validation.
fn stability_line(result: &Decomposition, mode: usize) -> String {
    let Some(validation) = result.validation() else { return String::new() };
    let Some(figures) = &validation.slices[mode] else { return String::new() };
    let count = |&pick: &usize| {
        let share = figures.place_of(pick).map_or(0.0, |place| figures.frequency[place]);
        (share * validation.folds as f64).round()
    };
    let counts = joined(result.indices(mode).iter().take(SHOWN).map(count), ", ");
    line("", format!("also picked in {counts} of the {} folds", validation.folds))
}

//! The words and numbers that every way of showing a result shares.

use std::fmt::Display;

use tid_decomp::{Decomposition, Kind};
use tid_parse::Labels;

/// The name of the mode that joined modes become.
pub const POINT: &str = "point";

/// The items with a separator between them.
pub fn joined(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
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

/// Control codes, the marks that reorder text, and the two characters that XML forbids.
pub fn is_unsafe(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

/// Text from a file, with nothing in it that a terminal would act on.
pub fn printable(text: &str) -> String {
    text.chars()
        .map(|c| if is_unsafe(c) { c.escape_default().collect() } else { String::from(c) })
        .collect()
}

/// The name of a result's method.
pub fn title(result: &Decomposition) -> &'static str {
    match result.kind() {
        Kind::Sat => "SatID",
        Kind::Columns => "Matrix ID",
        _ => "CoreID",
    }
}

/// What an error is that of, unless it is the whole tensor as it was given. The words follow the error, after a space.
pub fn error_scope(result: &Decomposition, has_gaps: bool) -> String {
    let mut scope = String::from(if has_gaps { " on the observed entries" } else { "" });
    if let Some(scaling) = result.scaling() {
        let change = if scaling.scales().is_some() { "standardized" } else { "centred" };
        scope += &match input_mode(result, scaling.mode()) {
            Some(mode) => format!(" of the tensor with the slices of mode {mode} {change}"),
            None => format!(" of the tensor with its points {change}"),
        };
    }
    if (0..result.shape().len()).any(|mode| result.weights(mode).is_some()) {
        scope += ", weighted";
    }
    scope
}

/// `item(mode, index)` for each index of a fibre of `mode`. Its indices lie in the other modes.
pub fn fibre_items<T>(mode: usize, fibre: &[usize], item: impl Fn(usize, usize) -> T) -> Vec<T> {
    let others = (0..).filter(|&other| other != mode);
    others.zip(fibre).map(|(other, &index)| item(other, index)).collect()
}

/// The mode of the input that a mode of a result is, unless it is that of the points.
pub fn input_mode(result: &Decomposition, mode: usize) -> Option<usize> {
    result.join().map_or(Some(mode), |join| join.source_of(mode))
}

/// `item(mode, index)` for the index of a slice in the input, or for each index of a point.
pub fn slice_items<T>(
    result: &Decomposition,
    mode: usize,
    slice: usize,
    item: impl Fn(usize, usize) -> T,
) -> Vec<T> {
    match (input_mode(result, mode), result.join()) {
        (None, Some(join)) => {
            let point = join.point(slice).unwrap_or_default();
            join.modes().iter().zip(point).map(|(&mode, index)| item(mode, index)).collect()
        }
        (source, _) => vec![item(source.unwrap_or(mode), slice)],
    }
}

/// The number or numbers in the input of a result's mode, as in `mode 0` or `modes 1, 2`.
pub fn mode_numbers(result: &Decomposition, mode: usize) -> String {
    match (input_mode(result, mode), result.join()) {
        (None, Some(join)) => format!("modes {}", joined(join.modes(), ", ")),
        (source, _) => format!("mode {}", source.unwrap_or(mode)),
    }
}

/// The name in the input of a result's mode, as in `time` or `lat × lon`.
pub fn mode_name(result: &Decomposition, labels: &Labels, mode: usize) -> Option<String> {
    let names: Option<Vec<&str>> =
        slice_items(result, mode, 0, |mode, _| labels.name(mode)).into_iter().collect();
    Some(printable(&names?.join(" × ")))
}

/// The label of an index, or else the index.
pub(super) fn label_text(labels: &Labels, mode: usize, index: usize) -> String {
    labels.label(mode, index).map_or(index.to_string(), |label| printable(&label))
}

/// The label of a slice of a result's mode, or those of a point as in `[40, 20]`.
pub(super) fn slice_text(
    result: &Decomposition,
    labels: &Labels,
    mode: usize,
    slice: usize,
) -> String {
    let items = slice_items(result, mode, slice, |mode, index| label_text(labels, mode, index));
    if let [label] = &items[..] { label.clone() } else { format!("[{}]", items.join(", ")) }
}

/// One choice of a mode: that, or the labels of a fibre as in `[ann, :, may]`.
pub fn choice_text(
    result: &Decomposition,
    labels: &Labels,
    mode: usize,
    choice: &[usize],
) -> String {
    if result.kind() != Kind::Sat {
        return slice_text(result, labels, mode, choice[0]);
    }
    let mut items = fibre_items(mode, choice, |mode, index| label_text(labels, mode, index));
    items.insert(mode, ":".into());
    format!("[{}]", items.join(", "))
}

/// The method, the shape, the ranks and the error, on one line.
pub(super) fn headline(result: &Decomposition) -> String {
    let shape = joined(result.input_shape(), " × ");
    let mut line =
        format!("{} of {shape} at ranks {}", title(result), joined(result.ranks(), " × "));
    if let Some(error) = result.known_accuracy() {
        let about = if error.interval().is_some() { "about " } else { "" };
        let scope = error_scope(result, result.gaps().is_some());
        line += &format!(": error {about}{}{scope}", short(error.relative()));
    }
    line
}

/// The sentence on held-out samples, if the result has one.
pub(super) fn held_out_text(result: &Decomposition) -> Option<String> {
    Some(format!("error {} on held-out samples", short(result.validation()?.error)))
}

/// The sentence on the target, if the result has one.
pub fn target_text(result: &Decomposition) -> Option<String> {
    let prediction = result.prediction()?;
    let what = match &prediction.names[..] {
        names if prediction.has_classes => format!("{} classes", names.len()),
        [name] if name.parse::<usize>().is_err() => printable(name),
        [_] => "the target".into(),
        names => format!("{} columns", names.len()),
    };
    let held_out = prediction
        .held_out_error
        .map(|error| format!(", and {} on held-out samples", short(error)));
    let scale =
        if result.scaling().is_some() { " (relative to its spread about the mean)" } else { "" };
    Some(format!(
        "{} is the error in predicting {what}{}{scale}",
        short(prediction.error),
        held_out.unwrap_or_default()
    ))
}

/// A mode by its number, and its name if it has one.
pub(super) fn mode_text(result: &Decomposition, labels: &Labels, mode: usize) -> String {
    match mode_name(result, labels, mode) {
        Some(name) => format!("{}: {name}", mode_numbers(result, mode)),
        None => mode_numbers(result, mode),
    }
}

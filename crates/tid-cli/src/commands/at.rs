//! The option `--at`, which fixes an index in some modes of a result.

use anyhow::{Result, bail, ensure};
use tid_io::{Labels, ResultFile};

use crate::console::Console;

/// For each mode the index that the items name, or `None` for all of them.
///
/// An item is `MODE=LABEL`, or stands for the mode at its own place. In the second case every mode needs one.
pub fn fixed_indices(
    items: &[String],
    file: &ResultFile,
    console: &Console,
) -> Result<Vec<Option<usize>>> {
    let labels = file.labels();
    let shape = file.decomposition().shape();
    let order = shape.len();
    let mut fixed = vec![None; order];
    let mut is_given = vec![false; order];
    for (place, item) in items.iter().enumerate() {
        // A label may hold an equals sign itself.
        let is_label = items.len() == order && labels.position(place, item).is_some();
        let mut mode = place;
        match item.split_once('=') {
            Some((name, label)) if !is_label => {
                mode = mode_named(name, labels, order)?;
                fixed[mode] = by_label(label, labels, mode, shape[mode])?;
            }
            _ => {
                ensure!(items.len() == order, "--at has {} items for {order} modes", items.len());
                fixed[mode] = by_place(item, labels, mode, console)?;
            }
        }
        ensure!(!is_given[mode], "--at gives mode {mode} twice");
        is_given[mode] = true;
    }
    Ok(fixed)
}

/// The mode with this name, or else this number.
fn mode_named(name: &str, labels: &Labels, order: usize) -> Result<usize> {
    let named = (0..order).find(|&mode| labels.name(mode) == Some(name));
    match named.or(name.parse().ok()) {
        Some(mode) if mode < order => Ok(mode),
        _ => {
            let names: Vec<String> = (0..order).map(|mode| name_of(labels, mode)).collect();
            bail!("--at: there is no mode {name:?} among {names:?}")
        }
    }
}

fn name_of(labels: &Labels, mode: usize) -> String {
    labels.name(mode).map_or(mode.to_string(), String::from)
}

/// The index with this label. Only a mode without labels takes an index in its place.
fn by_label(label: &str, labels: &Labels, mode: usize, size: usize) -> Result<Option<usize>> {
    let index =
        if labels.is_labelled(mode) { labels.position(mode, label) } else { label.parse().ok() };
    match index {
        Some(index) if index < size => Ok(Some(index)),
        _ if label == ":" => Ok(None),
        _ => bail!("--at: mode {} has no label {label:?}", name_of(labels, mode)),
    }
}

/// The index that a bare item names: a listed label, or else a position.
fn by_place(item: &str, labels: &Labels, mode: usize, console: &Console) -> Result<Option<usize>> {
    if item == ":" {
        return Ok(None);
    }
    let by_label = labels.position(mode, item);
    let is_listed = labels.labels(mode).is_some();
    let index = match (by_label, item.parse()) {
        (Some(index), _) if is_listed => index,
        (_, Ok(index)) | (Some(index), Err(_)) => index,
        (None, Err(_)) => bail!("{item:?} is neither an index nor a label of mode {mode}"),
    };
    if let Some(label) = labels.label(mode, index)
        && by_label != Some(index)
        && label.parse::<f64>().is_ok()
    {
        let name = name_of(labels, mode);
        console.warn(&[format!(
            "read {item} as a position from 0, which has the label {label}; --at {name}={item} gives a label"
        )]);
    }
    Ok(Some(index))
}

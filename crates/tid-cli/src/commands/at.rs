//! The option `--at`, which fixes an index in some modes of a result.

use anyhow::{Result, ensure};
use tid_io::ResultFile;

use super::naming::Naming;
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
    let shape = &file.decomposition().input_shape();
    let order = shape.len();
    let naming = Naming { flag: "--at", labels, shape, console };
    let mut fixed = vec![None; order];
    let mut is_given = vec![false; order];
    for (place, item) in items.iter().enumerate() {
        // A label may hold an equals sign itself.
        let is_label = items.len() == order && labels.position(place, item).is_some();
        let mut mode = place;
        match item.split_once('=') {
            Some((name, label)) if !is_label => {
                mode = naming.mode(name)?;
                if label != ":" || labels.position(mode, label).is_some() {
                    fixed[mode] = Some(naming.by_label(mode, label)?);
                }
            }
            _ => {
                ensure!(items.len() == order, "--at has {} items for {order} modes", items.len());
                if item != ":" {
                    fixed[mode] = Some(naming.by_place(mode, item)?);
                }
            }
        }
        ensure!(!is_given[mode], "--at gives mode {mode} twice");
        is_given[mode] = true;
    }
    Ok(fixed)
}

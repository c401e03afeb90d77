//! Writing the `.map` files that hold the labels of a FROSTT file.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::output::Output;
use crate::error::{Error, Result};
use crate::labels::Labels;
use crate::parse::maps;

/// The most characters of a mode's name that go into a file's.
const LONGEST_NAME: usize = 32;

/// Writes a map for each labelled mode, and removes those of an earlier tensor at this path.
pub(super) fn write(tensor: &Path, order: usize, labels: &Labels) -> Result<()> {
    let mut stale = maps::find(tensor);
    stale.retain(|map| map.is_own);
    for mode in 0..order {
        let Some(list) = labels.labels(mode) else { continue };
        let path = path_of_map(tensor, mode, labels.name(mode));
        Output::create(&path, &[])?.write(|file| {
            for label in list {
                writeln!(file, "{}", label.replace(char::is_control, " "))?;
            }
            Ok(())
        })?;
        stale.retain(|map| !same_file::is_same_file(&map.path, &path).unwrap_or(false));
    }
    for map in stale {
        std::fs::remove_file(&map.path)
            .map_err(|error| Error::from(error).in_file(map.path.display()))?;
    }
    Ok(())
}

fn path_of_map(tensor: &Path, mode: usize, name: Option<&str>) -> PathBuf {
    let mut file = format!("{}.mode-{}", maps::stem(tensor), mode + 1);
    if let Some(name) = name {
        // A name comes from a file, and must not steer the path.
        let safe = |c: char| if c.is_alphanumeric() || c == '-' { c } else { '_' };
        file.push('-');
        file.extend(name.chars().take(LONGEST_NAME).map(safe));
    }
    tensor.with_file_name(file + ".map")
}

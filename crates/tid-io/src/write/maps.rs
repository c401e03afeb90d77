//! Writing the `.map` files that hold the labels of a FROSTT file.

use std::io::Write;
use std::path::{Path, PathBuf};

use tid_parse::{Error, Labels, Result};
use tid_tables::maps;

use super::output::{Draft, Output};

/// The most characters of a mode's name that go into a file's.
const LONGEST_NAME: usize = 32;

/// A map for each labelled mode of a tensor. Until they are accepted, those of an earlier tensor stay.
pub(super) struct Drafts<'a> {
    tensor: &'a Path,
    maps: Vec<(Output, Draft<()>)>,
}

impl<'a> Drafts<'a> {
    pub(super) fn write(tensor: &'a Path, order: usize, labels: &Labels) -> Result<Self> {
        let mut maps = Vec::new();
        for mode in 0..order {
            let Some(list) = labels.labels(mode) else { continue };
            let output = Output::create(path_of_map(tensor, mode, labels.name(mode)), &[])?;
            let draft = output.draft(|file| {
                for label in list {
                    writeln!(file, "{}", label.replace(char::is_control, " "))?;
                }
                Ok(())
            })?;
            maps.push((output, draft));
        }
        Ok(Self { tensor, maps })
    }

    /// Puts the maps in their places, and removes the others of an earlier tensor at this path.
    pub(super) fn accept(self) -> Result<()> {
        let mut stale = maps::find(self.tensor);
        stale.retain(|map| map.is_own);
        for (output, draft) in self.maps {
            output.accept(draft)?;
            stale.retain(|map| !same_file::is_same_file(&map.path, output.path()).unwrap_or(false));
        }
        for map in stale {
            std::fs::remove_file(&map.path)
                .map_err(|error| Error::from(error).in_file(map.path.display()))?;
        }
        Ok(())
    }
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

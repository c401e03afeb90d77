//! The result files of the release: their bytes, and what `tid` reads from them.

use std::path::Path;

use anyhow::Result;

use super::facts::Facts;
use super::tree::Programs;

/// The keys of `tid info` that come straight from a result file.
const STORED: [&str; 8] =
    ["kind", "shape", "ranks", "indices", "labels", "error", "core", "options"];

/// For each fixture its checksum, and whether it opens and what it then holds.
pub fn contents(programs: &Programs) -> Result<Facts> {
    let mut facts = Facts::default();
    for folder in programs.fixtures() {
        add_folder(programs, &folder, &mut facts)?;
    }
    Ok(facts)
}

fn add_folder(programs: &Programs, folder: &Path, facts: &mut Facts) -> Result<()> {
    for entry in folder.read_dir()? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let mut checksum = flate2::Crc::new();
        checksum.update(&std::fs::read(entry.path())?);
        facts.add(&name, format!("{} bytes of CRC-32 {:08x}", checksum.amount(), checksum.sum()));

        let Some(json) = programs.tid_json(&format!("info {name}"), folder)? else { continue };
        facts.add(&name, "opens");
        for key in STORED {
            if let Some(value) = json.get(key) {
                facts.add(&name, format!("{key}: {value}"));
            }
        }
    }
    Ok(())
}

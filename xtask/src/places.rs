//! Where the tasks find and keep their files.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

/// This package's folder.
pub fn xtask() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// A folder under the workspace's `target`, made if it is missing.
pub fn target(name: &str) -> Result<PathBuf> {
    let folder = xtask().with_file_name("target").join(name);
    std::fs::create_dir_all(&folder)
        .with_context(|| format!("cannot make {}", folder.display()))?;
    Ok(folder)
}

/// The folder that the user has given, or else one under `target`. It is made if it is missing.
pub fn given_or_target(given: Option<&Path>, name: &str) -> Result<PathBuf> {
    let Some(folder) = given else { return target(name) };
    std::fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
    Ok(folder.into())
}

/// A folder under the workspace's `target`, without what an earlier run left in it.
pub fn empty_target(name: &str) -> Result<PathBuf> {
    std::fs::remove_dir_all(target(name)?)?;
    target(name)
}

/// Copies the files of a folder, but not its folders.
pub fn copy_files(from: &Path, to: &Path) -> Result<()> {
    for entry in from.read_dir().with_context(|| format!("cannot read {}", from.display()))? {
        let entry = entry?;
        if entry.path().is_file() {
            std::fs::copy(entry.path(), to.join(entry.file_name()))?;
        }
    }
    Ok(())
}

/// The folders of real data: the one that `TID_DATA` names, and that of the downloads.
pub fn data_folders() -> Vec<PathBuf> {
    let folders = [std::env::var_os("TID_DATA").map(PathBuf::from), target("data").ok()];
    folders.into_iter().flatten().collect()
}

/// A file of real data, if one of those folders has it.
pub fn real_data(name: &str) -> Option<PathBuf> {
    data_folders().into_iter().map(|folder| folder.join(name)).find(|path| path.is_file())
}

/// Runs a command, which must succeed.
pub fn run(command: &mut Command) -> Result<()> {
    let status = command.status().with_context(|| format!("cannot run {command:?}"))?;
    ensure!(status.success(), "{command:?} failed");
    Ok(())
}

/// The Python of a virtual environment under `target`, into which pip has been given these arguments.
pub fn python_with(name: &str, packages: &[&std::ffi::OsStr]) -> Result<PathBuf> {
    let folder = target(name)?;
    let python = folder.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" });

    if !python.exists() {
        run(Command::new("python3").args(["-m", "venv"]).arg(&folder))?;
    }
    run(Command::new(&python).args(["-m", "pip", "install", "--quiet"]).args(packages))?;
    Ok(python)
}

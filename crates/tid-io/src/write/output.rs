//! Writing a file whole or not at all.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::{fs, io};

use tid_parse::bytes::names::is_standard_input;
use tid_parse::bytes::window::BUFFER;
use tid_parse::{Error, Result, bail};

use super::temporary::Temporary;

/// A path that has been checked, to be written once the work is done.
///
/// ```
/// use std::io::Write;
///
/// let path = std::env::temp_dir().join("tid-io-output-example.txt");
/// let output = tid_io::Output::create(&path, &[])?;
/// output.write(|file| Ok(writeln!(file, "done")?))?;
/// assert_eq!(std::fs::read_to_string(&path)?, "done\n");
/// # std::fs::remove_file(path)?;
/// # Ok::<(), tid_io::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Output {
    path: PathBuf,
    /// The file to replace, behind any links; `None` for a device or pipe, which is written in place.
    target: Option<PathBuf>,
}

impl Output {
    /// Checks that `path` can be written. Nothing is left on disk until [`write`](Self::write).
    ///
    /// # Errors
    /// If the path is a folder, is read-only, lies in a folder that is missing or read-only, or is
    /// the same file as one of `inputs`.
    pub fn create(path: impl AsRef<Path>, inputs: &[&Path]) -> Result<Self> {
        let path = path.as_ref();
        let target = target(path, inputs).map_err(|error| error.in_file(path.display()))?;
        Ok(Self { path: path.into(), target })
    }

    /// The path as it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The bytes that are free on the disk of the file, if the system tells.
    pub(crate) fn free_space(&self) -> Option<u64> {
        #[cfg(unix)]
        if let Some(target) = &self.target
            && let Ok(disk) = rustix::fs::statvfs(target.with_file_name("."))
            && disk.f_blocks > 0
        {
            return Some(disk.f_bavail.saturating_mul(disk.f_frsize));
        }
        None
    }

    /// Lets `fill` write a temporary file, which then takes the path's place.
    ///
    /// # Errors
    /// If `fill` or the system fails. An earlier file is then as it was, and no other is left.
    pub fn write<T>(&self, fill: impl FnOnce(&mut BufWriter<File>) -> Result<T>) -> Result<T> {
        let draft = self.draft(fill)?;
        self.accept(draft)
    }

    /// The first half of [`write`](Self::write), for files that must be replaced together.
    pub(super) fn draft<T>(
        &self,
        fill: impl FnOnce(&mut BufWriter<File>) -> Result<T>,
    ) -> Result<Draft<T>> {
        self.fill_draft(fill).map_err(|error| error.in_file(self.path.display()))
    }

    /// Puts a draft of this output in its place.
    pub(super) fn accept<T>(&self, draft: Draft<T>) -> Result<T> {
        if let (Some(temporary), Some(target)) = (draft.temporary, &self.target) {
            let renamed = temporary.rename(target);
            renamed.map_err(|error| Error::from(error).in_file(self.path.display()))?;
        }
        Ok(draft.result)
    }

    fn fill_draft<T>(
        &self,
        fill: impl FnOnce(&mut BufWriter<File>) -> Result<T>,
    ) -> Result<Draft<T>> {
        let Some(target) = &self.target else {
            return Ok(Draft {
                temporary: None,
                result: fill_file(File::create(&self.path)?, fill)?,
            });
        };
        let (file, temporary) = Temporary::beside(target)?;
        if let Ok(earlier) = fs::metadata(target) {
            // Some file systems have no permissions to copy.
            _ = file.set_permissions(earlier.permissions());
        }
        Ok(Draft { temporary: Some(temporary), result: fill_file(file, fill)? })
    }
}

/// A complete file that has not yet replaced the earlier one. Dropping it removes it.
pub(super) struct Draft<T> {
    /// `None` for a device or pipe.
    temporary: Option<Temporary>,
    result: T,
}

fn fill_file<T>(file: File, fill: impl FnOnce(&mut BufWriter<File>) -> Result<T>) -> Result<T> {
    let mut file = BufWriter::with_capacity(BUFFER, file);
    let result = fill(&mut file)?;
    file.flush()?;
    Ok(result)
}

/// The file that writing to `path` would replace or make; `None` for a device or pipe.
fn target(path: &Path, inputs: &[&Path]) -> Result<Option<PathBuf>> {
    let target = match fs::metadata(path) {
        Ok(metadata) if metadata.is_dir() => bail!("the output is a folder"),
        Ok(metadata) if !metadata.is_file() => return Ok(None),
        Ok(metadata) => {
            if inputs.iter().any(|input| is_same(input, path)) {
                bail!("the output would replace the input");
            }
            if metadata.permissions().readonly() {
                bail!("the output is read-only");
            }
            fs::canonicalize(path)?
        }
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error.into()),
        Err(_) if path.file_name().is_none() || ends_with_separator(path) => {
            bail!("the output needs a file name")
        }
        Err(_) => path.into(),
    };
    match Temporary::beside(&target) {
        Ok(_) => Ok(Some(target)),
        Err(error) => bail!("cannot write in the output's folder: {error}"),
    }
}

fn ends_with_separator(path: &Path) -> bool {
    path.to_string_lossy().ends_with(std::path::is_separator)
}

fn is_same(input: &Path, output: &Path) -> bool {
    use same_file::Handle;
    let input = if is_standard_input(input) {
        Handle::stdin()
    } else if input.is_file() {
        Handle::from_path(input)
    } else {
        // Opening a named pipe would take its data or wait for ever.
        return false;
    };
    matches!((input, Handle::from_path(output)), (Ok(input), Ok(output)) if input == output)
}

//! The temporary files of unfinished writes, which a command can remove when a signal ends it.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::Duration;
use std::{fs, io};

/// The path of every [`Temporary`]. Its file is made, renamed and removed under this lock.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// The times that a process which is ending asks for that lock, a millisecond apart.
const LOCK_ATTEMPTS: usize = 2000;

fn unfinished() -> MutexGuard<'static, Vec<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A file that is removed unless it is given another name.
pub(crate) struct Temporary {
    path: PathBuf,
}

impl Temporary {
    /// A new file in the folder of `target`, with the usual permissions.
    pub(crate) fn beside(target: &Path) -> io::Result<(File, Self)> {
        let mut unfinished = unfinished();
        let (file, path) = tempfile::Builder::new()
            .prefix(".tid-")
            .suffix(".tmp")
            .make_in(target.with_file_name("."), |path| File::create_new(path))?
            .keep()?;
        unfinished.push(path.clone());
        Ok((file, Self { path }))
    }

    /// Puts the file in the place of `target`.
    pub(crate) fn rename(self, target: &Path) -> io::Result<()> {
        let mut unfinished = unfinished();
        fs::rename(&self.path, target)?;
        unfinished.retain(|path| *path != self.path);
        Ok(())
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let mut unfinished = unfinished();
        if let Some(position) = unfinished.iter().position(|path| *path == self.path) {
            _ = fs::remove_file(unfinished.swap_remove(position));
        }
    }
}

/// Removes the temporary file of every unfinished write, and calls `exit`, which should end the process.
/// Until it returns, no write can start or finish.
#[doc(hidden)]
pub fn abandon_writes(exit: impl FnOnce()) {
    // A thread that has run out of memory may hold the lock for good.
    let mut unfinished = None;
    for _ in 0..LOCK_ATTEMPTS {
        unfinished = match UNFINISHED.try_lock() {
            Ok(guard) => Some(guard),
            Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
            Err(TryLockError::WouldBlock) => None,
        };
        if unfinished.is_some() {
            break;
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    for path in unfinished.iter_mut().flat_map(|paths| paths.drain(..)) {
        _ = fs::remove_file(path);
    }
    exit();
}

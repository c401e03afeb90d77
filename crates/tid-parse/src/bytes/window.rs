//! Bytes that can be read from any position, and by several threads at once.

use std::fs::File;
use std::io;
use std::io::{Read, Seek, SeekFrom};
use std::sync::Arc;

/// The bytes of a buffer: enough that the cost of a system call does not show.
pub const BUFFER: usize = 1 << 16;

/// Bytes that can be read once.
pub type Stream = Box<dyn Read + Send>;

enum Store {
    File(File),
    Memory(Vec<u8>),
}

/// A position in a file or in memory. Clones move independently, so several threads can each read
/// a part.
#[derive(Clone)]
pub struct Window {
    store: Arc<Store>,
    at: u64,
    end: u64,
}

impl Window {
    /// A regular file of this length.
    pub(super) fn of_file(file: File, length: u64) -> Self {
        Self { store: Arc::new(Store::File(file)), at: 0, end: length }
    }

    /// The rest of a stream, copied to a temporary file that has no name.
    pub(super) fn temporary_copy(stream: &mut Stream) -> io::Result<Self> {
        let mut file = tempfile::tempfile()?;
        let length = io::copy(&mut io::BufReader::with_capacity(BUFFER, stream), &mut file)?;
        Ok(Self::of_file(file, length))
    }

    /// The `length` bytes from `start`, which must all exist.
    pub fn part(&self, start: u64, length: u64) -> io::Result<Self> {
        match start.checked_add(length) {
            Some(end) if end <= self.end => Ok(Self { store: self.store.clone(), at: start, end }),
            _ => Err(io::ErrorKind::UnexpectedEof.into()),
        }
    }

    pub fn position(&self) -> u64 {
        self.at
    }

    /// The position past the last byte.
    pub fn end(&self) -> u64 {
        self.end
    }
}

impl From<Vec<u8>> for Window {
    fn from(bytes: Vec<u8>) -> Self {
        let end = bytes.len() as u64;
        Self { store: Arc::new(Store::Memory(bytes)), at: 0, end }
    }
}

impl Read for Window {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let wanted = self.end.saturating_sub(self.at).min(out.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        let out = &mut out[..wanted];
        let count = match &*self.store {
            #[cfg(unix)]
            Store::File(file) => std::os::unix::fs::FileExt::read_at(file, out, self.at)?,
            #[cfg(windows)]
            Store::File(file) => std::os::windows::fs::FileExt::seek_read(file, out, self.at)?,
            Store::Memory(bytes) => (&bytes[self.at as usize..]).read(out)?,
        };
        self.at += count as u64;
        Ok(count)
    }
}

impl Seek for Window {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let at = match to {
            SeekFrom::Start(at) => Some(at),
            SeekFrom::End(step) => self.end.checked_add_signed(step),
            SeekFrom::Current(step) => self.at.checked_add_signed(step),
        };
        self.at = at.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.at)
    }
}

//! Where bytes come from: a file, a pipe or memory, perhaps through gzip.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use flate2::read::MultiGzDecoder;

use crate::error::Result;
use crate::limits::Budget;

/// Bytes that can be read once.
pub(crate) type Stream = Box<dyn Read + Send>;

/// An input whose first bytes can be looked at before it is read.
pub(crate) struct Source {
    head: Vec<u8>,
    rest: Stream,
    whole: Option<Window>,
}

impl Source {
    /// The file at `path`, or standard input for `-`.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Self::new(Box::new(io::stdin()), None);
        }
        let file = File::open(path)?;
        match file.metadata()? {
            about if about.is_file() => Window::new(Store::File(file), about.len()).try_into(),
            _ => Self::new(Box::new(file), None),
        }
    }

    pub(crate) fn from_bytes(bytes: Vec<u8>) -> Result<Self> {
        Window::from(bytes).try_into()
    }

    fn new(stream: Stream, whole: Option<Window>) -> Result<Self> {
        let source = Self::peek(stream, whole)?;
        if !source.head.starts_with(b"\x1f\x8b") {
            return Ok(source);
        }
        Self::peek(Box::new(MultiGzDecoder::new(source.into_stream())), None)
    }

    fn peek(mut rest: Stream, whole: Option<Window>) -> Result<Self> {
        let mut head = Vec::new();
        rest.by_ref().take(512).read_to_end(&mut head)?;
        Ok(Self { head, rest, whole })
    }

    /// The first few hundred bytes.
    pub(crate) fn head(&self) -> &[u8] {
        &self.head
    }

    /// The bytes in a form that can seek, if they come in one.
    pub(crate) fn whole(&self) -> Option<Window> {
        self.whole.clone()
    }

    pub(crate) fn into_stream(self) -> Stream {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }

    /// The bytes in a form that can seek, for which a pipe is read into memory.
    pub(crate) fn into_window(mut self, budget: Budget) -> Result<Window> {
        const PIECE: usize = 1 << 16;
        if let Some(whole) = self.whole {
            return Ok(whole);
        }
        loop {
            budget.grow("a copy of the piped or gzipped input", &mut self.head, PIECE)?;
            if self.rest.by_ref().take(PIECE as u64).read_to_end(&mut self.head)? == 0 {
                return Ok(self.head.into());
            }
        }
    }
}

impl TryFrom<Window> for Source {
    type Error = crate::Error;

    fn try_from(window: Window) -> Result<Self> {
        Self::new(Box::new(window.clone()), Some(window))
    }
}

enum Store {
    File(File),
    Memory(Vec<u8>),
}

/// A position in a file or in memory. Clones move independently, so several threads can each read
/// a part.
#[derive(Clone)]
pub(crate) struct Window {
    store: Arc<Store>,
    at: u64,
    end: u64,
}

impl Window {
    fn new(store: Store, end: u64) -> Self {
        Self { store: Arc::new(store), at: 0, end }
    }

    /// The rest of a stream, copied to a temporary file that has no name.
    pub(crate) fn spooled(stream: &mut Stream) -> io::Result<Self> {
        let mut file = tempfile::tempfile()?;
        let length = io::copy(&mut io::BufReader::with_capacity(1 << 16, stream), &mut file)?;
        Ok(Self::new(Store::File(file), length))
    }

    /// The `length` bytes from `start`, which must all exist.
    pub(crate) fn part(&self, start: u64, length: u64) -> io::Result<Self> {
        match start.checked_add(length) {
            Some(end) if end <= self.end => Ok(Self { store: self.store.clone(), at: start, end }),
            _ => Err(io::ErrorKind::UnexpectedEof.into()),
        }
    }

    pub(crate) fn position(&self) -> u64 {
        self.at
    }

    /// The position past the last byte.
    pub(crate) fn end(&self) -> u64 {
        self.end
    }
}

impl From<Vec<u8>> for Window {
    fn from(bytes: Vec<u8>) -> Self {
        let end = bytes.len() as u64;
        Self::new(Store::Memory(bytes), end)
    }
}

impl Read for Window {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let wanted = self.end.saturating_sub(self.at).min(out.len() as u64) as usize;
        let out = &mut out[..wanted];
        let count = match &*self.store {
            _ if wanted == 0 => 0,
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

/// Reads past `count` bytes, which must all exist.
pub(crate) fn skip(stream: &mut impl Read, count: u64) -> io::Result<()> {
    let mut part = io::BufReader::with_capacity(count.min(1 << 16) as usize, stream.take(count));
    if io::copy(&mut part, &mut io::sink())? < count {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    Ok(())
}

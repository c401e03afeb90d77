//! Where bytes come from: a file, a pipe or memory, perhaps through gzip.

use std::fs::File;
use std::io;
use std::io::{Cursor, Read};
use std::path::Path;

use super::gzip;
use super::gzip::Gunzipped;
use super::names::is_standard_input;
use super::window::{BUFFER, Stream, Window};
use crate::error::Result;
use crate::limits::Budget;

/// The bytes that are looked at first: enough for every magic number, and to tell UTF-16.
const HEAD: u64 = 512;

/// An input whose first bytes can be looked at before it is read.
pub struct Source {
    head: Vec<u8>,
    rest: Stream,
    seekable: Option<Window>,
}

impl Source {
    /// The file at `path`, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        if is_standard_input(path) {
            return Self::new(Box::new(io::stdin()), None);
        }
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        if metadata.is_file() {
            Self::from_window(Window::of_file(file, metadata.len()))
        } else {
            Self::new(Box::new(file), None)
        }
    }

    pub fn from_window(window: Window) -> Result<Self> {
        Self::new(Box::new(window.clone()), Some(window))
    }

    fn new(stream: Stream, seekable: Option<Window>) -> Result<Self> {
        let source = Self::peek(stream, seekable)?;
        if !source.head.starts_with(gzip::MAGIC) {
            return Ok(source);
        }
        Self::peek(Box::new(Gunzipped::new(source.into_stream())), None)
    }

    fn peek(mut rest: Stream, seekable: Option<Window>) -> Result<Self> {
        let mut head = Vec::new();
        rest.by_ref().take(HEAD).read_to_end(&mut head)?;
        Ok(Self { head, rest, seekable })
    }

    /// The first few hundred bytes.
    pub fn head(&self) -> &[u8] {
        &self.head
    }

    /// The bytes in a form that can seek, if they come in one.
    pub fn seekable(&self) -> Option<Window> {
        self.seekable.clone()
    }

    pub fn into_stream(self) -> Stream {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }

    /// The bytes in a form that can seek, for which a pipe is read into memory.
    pub fn into_window(mut self, budget: Budget) -> Result<Window> {
        if let Some(seekable) = self.seekable {
            return Ok(seekable);
        }
        loop {
            budget.grow("a copy of the piped or gzipped input", &mut self.head, BUFFER)?;
            if self.rest.by_ref().take(BUFFER as u64).read_to_end(&mut self.head)? == 0 {
                return Ok(self.head.into());
            }
        }
    }
}

/// Reads past `count` bytes, which must all exist.
pub fn skip(stream: &mut impl Read, count: u64) -> io::Result<()> {
    let capacity = count.min(BUFFER as u64) as usize;
    let mut part = io::BufReader::with_capacity(capacity, stream.take(count));
    if io::copy(&mut part, &mut io::sink())? < count {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    Ok(())
}

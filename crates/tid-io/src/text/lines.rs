//! Streaming text: single lines for a header, then blocks of lines in parallel.

use std::io::{BufRead, BufReader, Read};

use memchr::{memchr, memchr_iter, memchr2, memrchr};
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::job::Job;
use crate::limits;
use crate::source::{Source, Stream, Window};

/// Bytes read at a time: a block and what is parsed from it stay in one core's cache.
const BLOCK: usize = 1 << 18;

/// Blocks in flight for each thread, so that none waits for the slowest.
const BLOCKS_PER_THREAD: usize = 4;

/// Whole lines, each ending in a line feed.
pub(crate) struct Block {
    pub(crate) bytes: Vec<u8>,
    /// The number of the first.
    pub(crate) line: u64,
    /// How many they are.
    pub(crate) lines: usize,
}

/// Text that is read from front to back. Its last line is given a line feed if it has none.
pub(crate) struct Text {
    stream: Stream,
    /// The text again, where it can be cut, and how much of it single lines have taken.
    whole: Option<Window>,
    taken: u64,
    buffer: Vec<u8>,
    /// Where the next line starts in the buffer.
    start: usize,
    /// The number of the next line.
    line: u64,
    ended: bool,
    /// Whether lines end in a lone carriage return, once a line has ended.
    carriage_returns: Option<bool>,
}

impl Text {
    pub(crate) fn open(source: Source, job: &mut Job) -> Result<Self> {
        let (stream, whole) = super::decode::stream(source, job)?;
        let (buffer, start, ended, carriage_returns) = Default::default();
        Ok(Self { stream, whole, taken: 0, buffer, start, line: 1, ended, carriage_returns })
    }

    /// The next lines, which stay unread: a block of them, or enough to pass a title.
    pub(crate) fn sample(&mut self) -> Result<&[u8]> {
        self.wait(|bytes| {
            let wanted = if bytes.len() < limits::LINE / 8 { 2 * super::TITLE_LINES } else { 0 };
            memchr_iter(b'\n', bytes).nth(wanted)
        })?;
        let bytes = &self.buffer[self.start..];
        Ok(&bytes[..whole_lines(bytes).unwrap_or(0)])
    }

    /// The next line, with its number and without its line feed.
    pub(crate) fn line(&mut self) -> Result<Option<(u64, &[u8])>> {
        let Some(length) = self.wait(|bytes| memchr(b'\n', bytes))? else { return Ok(None) };
        let line = (self.line, &self.buffer[self.start..][..length]);
        (self.start, self.line) = (self.start + length + 1, self.line + 1);
        self.taken += length as u64 + 1;
        Ok(Some(line))
    }

    /// The number of the next line.
    pub(crate) fn next_line(&self) -> u64 {
        self.line
    }

    /// Where several processes read the text, keeps only this one's lines of the rest. They are numbered
    /// as if they were the first. Says whether this process has a part.
    pub(crate) fn keep_own_part(&mut self, job: &mut Job) -> Result<bool> {
        let Some(part) = &mut job.part else { return Ok(true) };
        let Some(whole) = self.whole.take() else { return Ok(part.is_owner) };
        let (first, end) = (
            (whole.position() + self.taken).min(whole.end()),
            if self.carriage_returns == Some(true) { b'\r' } else { b'\n' },
        );
        // A line belongs to the part in which it starts.
        let line_from = |offset: u64| -> Result<u64> {
            let Some(before) = offset.checked_sub(1).map(|before| first + before) else {
                return Ok(first);
            };
            Ok(before
                + BufReader::new(whole.part(before, whole.end() - before)?).skip_until(end)? as u64)
        };
        let own = part.cut(whole.end() - first);
        let (start, stop) = (line_from(own.start)?, line_from(own.end)?);
        part.before = Some((whole.part(first, start - first)?, end));
        (self.stream, self.buffer, self.start, self.ended) =
            (Box::new(whole.part(start, stop - start)?), Vec::new(), 0, false);
        Ok(true)
    }

    /// Passes over the lines before this one.
    pub(crate) fn skip_to(&mut self, line: u64) -> Result<()> {
        while self.line < line && self.line()?.is_some() {}
        Ok(())
    }

    /// Parses the rest in blocks on all threads, and hands the results to `accept` in order.
    /// `cut` gives the length of the whole records that some bytes start with.
    pub(crate) fn for_each_block<T: Send>(
        &mut self,
        cut: impl Fn(&[u8]) -> Option<usize> + Sync,
        parse: impl Fn(&Block) -> Result<T> + Sync,
        mut accept: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<()> {
        rayon::scope(|_| {
            let count = BLOCKS_PER_THREAD * rayon::current_num_threads().min(16);
            let (mut blocks, mut parsed) = (Vec::new(), Vec::<Result<T>>::new());
            loop {
                // One thread does the sequential work, and joins in the parsing when that is done.
                let sequential = || {
                    parsed.into_iter().try_for_each(|result| accept(result?))?;
                    let next = std::iter::from_fn(|| self.block(&cut).transpose());
                    next.take(count).collect::<Result<Vec<_>>>()
                };
                let parallel = || blocks.par_iter().with_max_len(1).map(&parse).collect();
                let next;
                (next, parsed) = rayon::join(sequential, parallel);
                blocks = next?;
                if blocks.is_empty() && parsed.is_empty() {
                    return Ok(());
                }
            }
        })
    }

    fn block(&mut self, cut: impl Fn(&[u8]) -> Option<usize>) -> Result<Option<Block>> {
        let length = self.wait(cut)?.unwrap_or(self.buffer.len() - self.start);
        if length == 0 {
            return Ok(None);
        }
        let rest = self.buffer.split_off(self.start + length);
        let mut bytes = std::mem::replace(&mut self.buffer, rest);
        bytes.drain(..std::mem::take(&mut self.start));
        let (line, lines) = (self.line, memchr_iter(b'\n', &bytes).count());
        self.line += lines as u64;
        Ok(Some(Block { bytes, line, lines }))
    }

    /// Reads until `find` succeeds on the unread bytes, or the text ends.
    fn wait(&mut self, find: impl Fn(&[u8]) -> Option<usize>) -> Result<Option<usize>> {
        loop {
            let found = find(&self.buffer[self.start..]);
            if found.is_some() || self.ended {
                return Ok(found);
            }
            self.fill().map_err(|error| error.at_line(self.line))?;
        }
    }

    fn fill(&mut self) -> Result<()> {
        self.buffer.drain(..std::mem::take(&mut self.start));
        let held = self.buffer.len();
        if held >= limits::LINE {
            let limit = limits::LINE >> 20;
            return Err(Error::new(format!("a line or quoted field is longer than {limit} MiB")));
        }
        // Doubling keeps the searches in a long line linear.
        let wanted = BLOCK.max(held).min(limits::LINE - held);
        self.buffer.reserve_exact(wanted);
        let count = self.stream.by_ref().take(wanted as u64).read_to_end(&mut self.buffer)?;
        let new = &mut self.buffer[held..];
        if let (None, Some(at)) = (self.carriage_returns, memchr2(b'\r', b'\n', new)) {
            let next = new[at..].iter().find(|&&b| b != b'\r');
            self.carriage_returns = Some(next != Some(&b'\n'));
        }
        if self.carriage_returns == Some(true) {
            new.iter_mut().filter(|b| **b == b'\r').for_each(|b| *b = b'\n');
        }
        self.ended = count < wanted;
        if self.ended {
            // DOS marked the end of a file with Ctrl-Z.
            self.buffer.pop_if(|b| *b == 0x1a);
            if self.buffer.last().is_some_and(|&b| b != b'\n') {
                self.buffer.push(b'\n');
            }
        }
        Ok(())
    }
}

/// The length of the whole lines that `bytes` start with.
pub(crate) fn whole_lines(bytes: &[u8]) -> Option<usize> {
    memrchr(b'\n', bytes).map(|at| at + 1)
}

/// The first line, without its line feed, and the text after it.
pub(super) fn split_line(bytes: &[u8]) -> (&[u8], &[u8]) {
    memchr(b'\n', bytes).map_or((bytes, &[]), |at| (&bytes[..at], &bytes[at + 1..]))
}

/// The lines with their numbers.
pub(super) fn numbered(mut bytes: &[u8], first: u64) -> impl Iterator<Item = (u64, &[u8])> {
    (first..).map_while(move |number| {
        let (line, rest) = (!bytes.is_empty()).then(|| split_line(bytes))?;
        bytes = rest;
        Some((number, line))
    })
}

//! Streaming text: single lines for a header, then blocks of lines in parallel.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use memchr::{memchr, memchr_iter, memchr2, memrchr};
use rayon::prelude::*;

use super::decode::{Decoded, LabelDecoder, decode};
use super::portion::{EarlierLines, Portion};
use super::source::Source;
use super::window::{Stream, Window};
use crate::error::{Result, bail};
use crate::limits;
use crate::options::Encoding;

/// Bytes read at a time: a block and what is parsed from it stay in one core's cache.
const BLOCK: usize = 1 << 18;

/// Blocks in flight for each thread, so that none waits for the slowest.
const BLOCKS_PER_THREAD: usize = 4;

/// More threads than this would only wait for the one that reads and accepts.
const MOST_THREADS: usize = 16;

/// DOS marked the end of a file with Ctrl-Z.
const CONTROL_Z: u8 = 0x1a;

/// A line, without its line feed.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    /// Counted from 1.
    pub number: u64,
    pub text: &'a [u8],
}

/// Whole lines, each ending in a line feed.
pub struct Block {
    pub bytes: Vec<u8>,
    /// The number of the first.
    pub first_line: u64,
    /// How many they are.
    pub lines: usize,
}

/// Text that is read from front to back. Its last line is given a line feed if it has none.
pub struct Text {
    stream: Stream,
    /// The text again, if it can be cut.
    seekable: Option<Window>,
    /// The bytes of the lines that were read one by one.
    taken: u64,
    buffer: Vec<u8>,
    /// Where the next line starts in the buffer.
    start: usize,
    /// The number of the next line.
    number: u64,
    has_ended: bool,
    /// The byte that ends a line in the file, once one has ended: a line feed, or a lone carriage return.
    line_end: Option<u8>,
}

impl Text {
    /// The text in a source. A guess of its encoding is added to the `warnings`.
    pub fn open(
        source: Source,
        encoding: Option<Encoding>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let Decoded { stream, seekable } = decode(source, encoding, warnings)?;
        Ok(Self {
            stream,
            seekable,
            taken: 0,
            buffer: Vec::new(),
            start: 0,
            number: 1,
            has_ended: false,
            line_end: None,
        })
    }

    /// Passes over the first lines, and gives a sample of the text in which they are blank, so that the
    /// others keep their numbers.
    pub fn sample_below(&mut self, skipped: usize) -> Result<Vec<u8>> {
        self.skip_to((skipped as u64).saturating_add(1))?;
        let lines = self.number - 1;
        let sample = self.sample()?;
        if skipped > 0 && sample.is_empty() {
            bail!("--skip-rows {skipped} leaves nothing of the file's {lines} lines");
        }
        Ok([&vec![b'\n'; skipped], sample].concat())
    }

    /// The next lines, which stay unread: a block of them, or enough to pass a preamble.
    pub fn sample(&mut self) -> Result<&[u8]> {
        /// Beyond this one whole line is enough, so that long lines do not add up to the limit for one.
        const AMPLE: usize = limits::LINE / 8;
        self.read_until(|bytes| {
            let further_lines = if bytes.len() < AMPLE { limits::SAMPLED_LINES } else { 0 };
            memchr_iter(b'\n', bytes).nth(further_lines)
        })?;
        let bytes = &self.buffer[self.start..];
        Ok(&bytes[..whole_lines(bytes).unwrap_or(0)])
    }

    /// The next line.
    pub fn line(&mut self) -> Result<Option<Line<'_>>> {
        let Some(length) = self.read_until(|bytes| memchr(b'\n', bytes))? else { return Ok(None) };
        let line = Line { number: self.number, text: &self.buffer[self.start..][..length] };
        self.start += length + 1;
        self.taken += length as u64 + 1;
        self.number += 1;
        Ok(Some(line))
    }

    /// The number of the next line.
    pub fn next_number(&self) -> u64 {
        self.number
    }

    /// Keeps only a portion's lines of the rest, numbered as if they were the first. Gives `false` if the
    /// text cannot be cut, and belongs to another portion.
    pub fn keep_portion(&mut self, portion: &mut Portion) -> Result<bool> {
        let file = match self.seekable.take() {
            Some(file) if !portion.is_whole() => file,
            _ => return Ok(portion.takes_uncut_file()),
        };
        let first = (file.position() + self.taken).min(file.end());
        let line_end = self.line_end.unwrap_or(b'\n');
        // A line belongs to the portion in which it starts.
        let next_line_start = |offset: u64| -> Result<u64> {
            if offset == 0 {
                return Ok(first);
            }
            let before = first + offset - 1;
            let mut rest = BufReader::new(file.part(before, file.end() - before)?);
            Ok(before + rest.skip_until(line_end)? as u64)
        };
        let own = portion.range(file.end() - first);
        let start = next_line_start(own.start)?;
        let stop = next_line_start(own.end)?;
        portion
            .set_earlier_lines(EarlierLines { bytes: file.part(first, start - first)?, line_end });
        self.stream = Box::new(file.part(start, stop - start)?);
        self.buffer = Vec::new();
        self.start = 0;
        self.has_ended = false;
        Ok(true)
    }

    /// Passes over the lines before this one.
    pub fn skip_to(&mut self, line: u64) -> Result<()> {
        while self.number < line && self.line()?.is_some() {}
        Ok(())
    }

    /// Parses the rest in blocks on all threads, and hands the results to `accept` in order.
    /// `cut` gives the length of the whole records that some bytes start with.
    pub fn for_each_block<T: Send>(
        &mut self,
        cut: impl Fn(&[u8]) -> Option<usize> + Sync,
        parse: impl Fn(&Block) -> Result<T> + Sync,
        mut accept: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<()> {
        // The scope moves the loop into the pool, where a join is cheap.
        rayon::scope(|_| {
            let count = BLOCKS_PER_THREAD * rayon::current_num_threads().min(MOST_THREADS);
            let mut blocks = Vec::new();
            let mut parsed: Vec<Result<T>> = Vec::new();
            loop {
                // One thread accepts the last round and reads the next, and then joins in parsing this one.
                let accept_and_read = || {
                    for result in parsed {
                        accept(result?)?;
                    }
                    self.blocks(count, &cut)
                };
                let parse_all = || blocks.par_iter().with_max_len(1).map(&parse).collect();
                let (next_blocks, next_parsed) = rayon::join(accept_and_read, parse_all);
                blocks = next_blocks?;
                parsed = next_parsed;
                if blocks.is_empty() && parsed.is_empty() {
                    return Ok(());
                }
            }
        })
    }

    /// The next block alone.
    pub fn block(&mut self, cut: impl Fn(&[u8]) -> Option<usize>) -> Result<Option<Block>> {
        Ok(self.blocks(1, cut)?.pop())
    }

    /// The next blocks, up to `count`.
    fn blocks(&mut self, count: usize, cut: impl Fn(&[u8]) -> Option<usize>) -> Result<Vec<Block>> {
        let mut blocks = Vec::new();
        while blocks.len() < count {
            let length = self.read_until(&cut)?.unwrap_or(self.buffer.len() - self.start);
            if length == 0 {
                break;
            }
            let rest = self.buffer.split_off(self.start + length);
            let mut bytes = std::mem::replace(&mut self.buffer, rest);
            bytes.drain(..self.start);
            self.start = 0;
            let lines = memchr_iter(b'\n', &bytes).count();
            blocks.push(Block { bytes, first_line: self.number, lines });
            self.number += lines as u64;
        }
        Ok(blocks)
    }

    /// Reads until `find` succeeds on the unread bytes, or the text ends.
    fn read_until(&mut self, find: impl Fn(&[u8]) -> Option<usize>) -> Result<Option<usize>> {
        loop {
            let found = find(&self.buffer[self.start..]);
            if found.is_some() || self.has_ended {
                return Ok(found);
            }
            self.fill().map_err(|error| error.at_line(self.number))?;
        }
    }

    fn fill(&mut self) -> Result<()> {
        self.buffer.drain(..self.start);
        self.start = 0;
        let held = self.buffer.len();
        if held >= limits::LINE {
            bail!("a line or quoted field is longer than {} MiB", limits::LINE >> 20);
        }
        // Doubling keeps the searches in a long line linear.
        let wanted = BLOCK.max(held).min(limits::LINE - held);
        self.buffer.reserve_exact(wanted);
        let count = self.stream.by_ref().take(wanted as u64).read_to_end(&mut self.buffer)?;
        let new = &mut self.buffer[held..];
        if self.line_end.is_none() {
            self.line_end = first_line_end(new);
        }
        if self.line_end == Some(b'\r') {
            for byte in new.iter_mut().filter(|byte| **byte == b'\r') {
                *byte = b'\n';
            }
        }
        self.has_ended = count < wanted;
        if self.has_ended {
            self.buffer.pop_if(|byte| *byte == CONTROL_Z);
            if self.buffer.last().is_some_and(|&byte| byte != b'\n') {
                self.buffer.push(b'\n');
            }
        }
        Ok(())
    }
}

/// The byte that ends the first line: a carriage return only if no line feed follows it.
fn first_line_end(bytes: &[u8]) -> Option<u8> {
    let at = memchr2(b'\r', b'\n', bytes)?;
    match bytes[at..].iter().find(|&&byte| byte != b'\r') {
        Some(b'\n') => Some(b'\n'),
        _ => Some(b'\r'),
    }
}

/// The lines of a small file, up to the last that is not blank. Spaces are trimmed, and made plain ones.
pub fn lines_of(path: &Path) -> Result<Vec<String>> {
    let mut text = Text::open(Source::open(path)?, None, &mut Vec::new())?;
    let mut decoder = LabelDecoder::default();
    let mut lines = Vec::new();
    while let Some(line) = text.line()? {
        lines.push(decoder.decode(line.text).replace('\u{a0}', " ").trim().to_owned());
    }
    while lines.last().is_some_and(String::is_empty) {
        lines.pop();
    }
    Ok(lines)
}

/// The length of the whole lines that `bytes` start with.
pub fn whole_lines(bytes: &[u8]) -> Option<usize> {
    memrchr(b'\n', bytes).map(|at| at + 1)
}

/// The first line, without its line feed, and the text after it.
pub fn split_line(bytes: &[u8]) -> (&[u8], &[u8]) {
    match memchr(b'\n', bytes) {
        Some(at) => (&bytes[..at], &bytes[at + 1..]),
        None => (bytes, &[]),
    }
}

/// The lines, numbered from 1.
pub fn numbered(mut bytes: &[u8]) -> impl Iterator<Item = Line<'_>> {
    (1..).map_while(move |number| {
        if bytes.is_empty() {
            return None;
        }
        let (text, rest) = split_line(bytes);
        bytes = rest;
        Some(Line { number, text })
    })
}

//! Splitting a table into records and fields.
//!
//! The csv crate would let a stray quote swallow the rest of a file in silence, and can neither
//! split at runs of blanks nor say where a block may be cut for another thread.

use std::borrow::Cow;

use memchr::{memchr, memchr_iter, memrchr};

use crate::Delimiter;
use crate::error::{Error, Result, quoted};
use crate::limits;

/// A field without its quotes and the blanks around it.
pub(super) type Field<'a> = Cow<'a, [u8]>;

impl Delimiter {
    pub(crate) fn byte(self) -> u8 {
        match self {
            Self::Comma => b',',
            Self::Tab => b'\t',
            Self::Semicolon => b';',
            Self::Pipe => b'|',
            Self::Space => b' ',
        }
    }

    /// Whether the byte pads a field.
    fn pads(self, byte: u8) -> bool {
        byte == b' ' || byte == b'\r' || byte == b'\t' && self != Self::Tab
    }

    /// Whether the byte ends a field that has no quotes.
    fn ends(self, byte: u8) -> bool {
        byte == self.byte() || byte == b'\n' || byte == b'\t' && self == Self::Space
    }

    /// The length of the whole records that `bytes` start with: up to a line feed outside quotes.
    pub(super) fn whole_records(self, bytes: &[u8]) -> Option<usize> {
        let (mut at, mut whole) = (0, None);
        loop {
            let quote = memchr(b'"', &bytes[at..]).map_or(bytes.len(), |offset| at + offset);
            whole = memrchr(b'\n', &bytes[at..quote]).map(|end| at + end + 1).or(whole);
            if quote == bytes.len() {
                return whole;
            }
            let before = bytes[..quote].iter().rfind(|&&b| self.ends(b) || !self.pads(b));
            at = quote + 1;
            if before.is_none_or(|&b| self.ends(b)) {
                let Some(length) = quoted_length(&bytes[at..]) else { return whole };
                at += length + 1;
            }
        }
    }
}

/// The length of the text before the first quote that is not doubled.
fn quoted_length(bytes: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += memchr(b'"', &bytes[at..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

/// The records in some whole lines.
pub(super) struct Records<'a> {
    rest: &'a [u8],
    line: u64,
    delimiter: Delimiter,
}

impl<'a> Records<'a> {
    pub(super) fn new(bytes: &'a [u8], line: u64, delimiter: Delimiter) -> Self {
        Self { rest: bytes, line, delimiter }
    }

    /// Puts the next record that is not blank in `fields`, and gives the number of its first line.
    pub(super) fn next(&mut self, fields: &mut Vec<Field<'a>>) -> Result<Option<u64>> {
        while !self.rest.is_empty() {
            let line = self.line;
            self.record(fields).map_err(|error| error.at_line(line))?;
            if fields.iter().any(|field| !field.is_empty()) {
                return Ok(Some(line));
            }
        }
        Ok(None)
    }

    fn record(&mut self, fields: &mut Vec<Field<'a>>) -> Result<()> {
        fields.clear();
        while fields.len() < limits::COLUMNS {
            self.rest = self.unpadded(self.rest);
            let field = match self.rest {
                [b'\n', ..] if self.delimiter == Delimiter::Space => None,
                [b'"', inside @ ..] => Some(self.in_quotes(inside)?),
                _ => Some(self.bare()),
            };
            fields.extend(field);
            let end = self.rest.split_off_first();
            if end.is_none_or(|&end| end == b'\n') {
                self.line += 1;
                return Ok(());
            }
        }
        Err(Error::new(format!("the row has more than {} fields", limits::COLUMNS)))
    }

    #[inline]
    fn unpadded(&self, bytes: &'a [u8]) -> &'a [u8] {
        &bytes[bytes.iter().take_while(|&&b| self.delimiter.pads(b)).count()..]
    }

    #[inline]
    fn bare(&mut self) -> Field<'a> {
        let length = self.rest.iter().take_while(|&&b| !self.delimiter.ends(b)).count();
        let field;
        (field, self.rest) = self.rest.split_at(length);
        Cow::Borrowed(field.trim_ascii_end())
    }

    fn in_quotes(&mut self, inside: &'a [u8]) -> Result<Field<'a>> {
        let unclosed = || Error::new(format!("the quote before {} is not closed", quoted(inside)));
        let (field, after) = inside.split_at(quoted_length(inside).ok_or_else(unclosed)?);
        let padding =
            after[1..].iter().take_while(|&&b| self.delimiter.pads(b) && !self.delimiter.ends(b));
        let after = &after[1 + padding.count()..];
        let breaks = memchr_iter(b'\n', field).count();
        if after.first().is_some_and(|&b| !self.delimiter.ends(b)) {
            // Text that merely starts with a quotation, as in "Weird Al" Yankovic.
            return if breaks == 0 { Ok(self.bare()) } else { Err(unclosed()) };
        }
        (self.rest, self.line) = (after, self.line + breaks as u64);
        if breaks == 0 && !field.contains(&b'"') {
            return Ok(Cow::Borrowed(field));
        }
        let (mut text, mut rest) = (Vec::new(), field);
        while let Some(&byte) = rest.split_off_first() {
            match (byte, rest.first()) {
                (b'"', _) | (b'\r', Some(b'\n')) => text.extend(rest.split_off_first()),
                _ => text.push(byte),
            }
        }
        Ok(Cow::Owned(text))
    }
}

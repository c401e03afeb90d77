//! Splitting a table into records and fields.
//!
//! The csv crate would let a stray quote swallow the rest of a file in silence, and can neither
//! split at runs of blanks nor say where a block may be cut for another thread.

use std::borrow::Cow;

use memchr::{memchr, memchr_iter, memmem, memrchr};
use tid_parse::bytes::lines::{split_line, whole_lines};
use tid_parse::{Delimiter, Error, Result, limits, quoted};

use crate::text::scan::span;

/// A field without its quotes and the blanks around it.
pub(super) type Field<'a> = Cow<'a, [u8]>;

/// The length of the whole records that `bytes` start with: up to a line feed outside quotes.
pub(super) fn whole_records(bytes: &[u8], delimiter: Delimiter) -> Option<usize> {
    if delimiter == Delimiter::DoubleColon {
        return whole_lines(bytes);
    }
    let mut whole = None;
    let mut at = 0;
    loop {
        let quote = memchr(b'"', &bytes[at..]).map_or(bytes.len(), |offset| at + offset);
        if let Some(offset) = memrchr(b'\n', &bytes[at..quote]) {
            whole = Some(at + offset + 1);
        }
        if quote == bytes.len() {
            return whole;
        }
        at = quote + 1;
        // Only a quote at the start of a field opens one.
        let before =
            bytes[..quote].iter().rfind(|&&byte| delimiter.ends(byte) || !delimiter.pads(byte));
        if before.is_none_or(|&byte| delimiter.ends(byte)) {
            let Some(length) = quoted_length(&bytes[at..]) else { return whole };
            at += length + 1;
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
    #[inline]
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

    #[inline]
    fn record(&mut self, fields: &mut Vec<Field<'a>>) -> Result<()> {
        fields.clear();
        let delimiter = self.delimiter;
        if delimiter == Delimiter::DoubleColon {
            return self.record_with_colons(fields);
        }
        let byte = delimiter.byte();
        let mut rest = self.rest;
        while fields.len() < limits::COLUMNS {
            // Blanks and the quote come before every digit and letter, so one test passes those.
            let is_plain = rest.first().is_some_and(|&first| first > b'"');
            if !is_plain {
                rest = &rest[rest.iter().take_while(|&&b| delimiter.pads(b)).count()..];
            }
            let was_quoted =
                !is_plain && rest.starts_with(b"\"") && self.take_quoted(&mut rest, fields)?;
            if !was_quoted {
                let length = match delimiter {
                    Delimiter::Space => span(rest, *b" \t\n"),
                    _ => span(rest, [byte, b'\n']),
                };
                let (field, after) = rest.split_at(length);
                rest = after;
                if length > 0 || delimiter != Delimiter::Space {
                    fields.push(Cow::Borrowed(field.trim_ascii_end()));
                }
            }
            if rest.split_off_first().is_none_or(|&end| end == b'\n') {
                self.rest = rest;
                self.line += 1;
                return Ok(());
            }
        }
        Err(too_many_fields())
    }

    /// A line whose fields lie between pairs of colons. Such files quote nothing.
    #[inline(never)]
    fn record_with_colons(&mut self, fields: &mut Vec<Field<'a>>) -> Result<()> {
        let (mut line, rest) = split_line(self.rest);
        while let Some(length) = memmem::find(line, b"::") {
            fields.push(line[..length].trim_ascii().into());
            line = &line[length + 2..];
            if fields.len() == limits::COLUMNS {
                return Err(too_many_fields());
            }
        }
        fields.push(line.trim_ascii().into());
        self.rest = rest;
        self.line += 1;
        Ok(())
    }

    /// Takes the field in quotes that `rest` starts with, unless it is text that merely starts
    /// with a quotation, as `"Weird Al" Yankovic` does.
    fn take_quoted(&mut self, rest: &mut &'a [u8], fields: &mut Vec<Field<'a>>) -> Result<bool> {
        let inside = &rest[1..];
        let unclosed = || Error::new(format!("the quote before {} is not closed", quoted(inside)));
        let (field, after) = inside.split_at(quoted_length(inside).ok_or_else(unclosed)?);
        let padding =
            after[1..].iter().take_while(|&&b| self.delimiter.pads(b) && !self.delimiter.ends(b));
        let after = &after[1 + padding.count()..];
        let breaks = memchr_iter(b'\n', field).count();
        if after.first().is_some_and(|&b| !self.delimiter.ends(b)) {
            return if breaks == 0 { Ok(false) } else { Err(unclosed()) };
        }
        *rest = after;
        self.line += breaks as u64;
        fields.push(if breaks == 0 && !field.contains(&b'"') {
            field.into()
        } else {
            unescaped(field).into()
        });
        Ok(true)
    }
}

fn too_many_fields() -> Error {
    Error::new(format!("the row has more than {} fields", limits::COLUMNS))
}

/// The text with each doubled quote single, and each line break a line feed.
fn unescaped(mut rest: &[u8]) -> Vec<u8> {
    let mut text = Vec::new();
    while let Some(&byte) = rest.split_off_first() {
        match (byte, rest.first()) {
            (b'"', _) | (b'\r', Some(b'\n')) => text.extend(rest.split_off_first()),
            _ => text.push(byte),
        }
    }
    text
}

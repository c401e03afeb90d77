//! What follows a header: a list of entries, or a list of values.

use super::indexing::{self, Mode, Reach, Zero};
use super::lines::{Block, Text, split_line, whole_lines};
use super::scan::{digits, short_numbers};
use super::words::Syntax;
use crate::error::{Result, bail, quoted};
use crate::found::Found;
use crate::job::Job;
use crate::limits::{self, Budget};
use crate::sink::{Batch, Sink};
use crate::team::Tally;

/// Lines that each hold an entry's indices and its value.
pub(super) struct Entries<'a> {
    pub(super) syntax: Syntax,
    pub(super) order: usize,
    /// The shape and the number of lines, where a header announces them.
    pub(super) shape: Option<&'a [usize]>,
    pub(super) count: Option<usize>,
    pub(super) zero: Zero,
    /// Whether lines have no value, which is then 1.
    pub(super) pattern: bool,
    /// For a matrix of which one triangle is given: entry (j, i) is this times entry (i, j).
    pub(super) mirror: Option<f64>,
}

impl Entries<'_> {
    pub(super) fn new(syntax: Syntax, order: usize, zero: Zero) -> Self {
        Self { syntax, order, zero, shape: None, count: None, pattern: false, mirror: None }
    }

    pub(super) fn read(&self, mut text: Text, job: &mut Job) -> Result<Found> {
        limits::check_order(self.order)?;
        if !text.keep_own_part(job)? {
            return Ok(Found::Share(None));
        }
        let (mut sink, first) = (Sink::new(self.order, job), text.next_line());
        sink.admit(self.count.unwrap_or(0) as u64)?;
        let (mut reaches, mut count) = (vec![Reach::default(); self.order], 0);
        let accept = |(mut batch, new): (Batch, Vec<Reach>)| {
            count += batch.values.len();
            reaches.iter_mut().zip(new).for_each(|(reach, new)| reach.merge(new));
            self.mirror.inspect(|&sign| add_mirror_images(&mut batch, sign));
            sink.accept(&batch)
        };
        text.for_each_block(whole_lines, |block| self.parse(block), accept)?;
        match &mut job.part {
            Some(part) => {
                part.tally =
                    Tally { lines: text.next_line() - first, entries: count, announced: self.count }
            }
            None => check_count("entries", self.count.unwrap_or(count), count)?,
        }
        let modes: Vec<Mode> = reaches.into_iter().map(Mode::Indices).collect();
        indexing::finish(sink, &modes, self.shape, self.zero, job)
    }

    fn parse(&self, block: &Block) -> Result<(Batch, Vec<Reach>)> {
        let (mut batch, mut reaches) =
            (Batch::new(self.order, block.lines), vec![Reach::default(); self.order]);
        let (mut rest, mut index) = (&block.bytes[..], vec![0; self.order]);
        for number in block.line.. {
            if rest.is_empty() {
                break;
            }
            let value;
            (value, rest) = match self.plain_line(rest, &mut index) {
                Some((value, after)) => (Some(value), after),
                None => {
                    let (line, after) = split_line(rest);
                    (self.any_line(line, &mut index).map_err(|e| e.at_line(number))?, after)
                }
            };
            let Some(value) = value else { continue };
            batch.values.push(value);
            for ((list, reach), &i) in batch.coords.iter_mut().zip(&mut reaches).zip(&index) {
                list.push(i);
                reach.note(i, number);
            }
        }
        Ok((batch, reaches))
    }

    /// The fast path, in one pass, for a line as programs write it. Gives the text after it too.
    #[inline]
    fn plain_line<'t>(&self, rest: &'t [u8], index: &mut [u64]) -> Option<(f64, &'t [u8])> {
        let Syntax { splitter, numbers } = self.syntax;
        let rest = match short_numbers(rest, |byte| splitter.is_blank(byte), index) {
            Some(after) => splitter.skip_blanks(after),
            None => self.spaced_indices(rest, index)?,
        };
        let (value, length) = if self.pattern { (1.0, 0) } else { numbers.plain_prefix(rest)? };
        Some((value, splitter.skip_blanks(&rest[length..]).strip_prefix(b"\n")?))
    }

    /// Indices of any length with any blanks around them. Gives the text after them.
    fn spaced_indices<'t>(&self, mut rest: &'t [u8], index: &mut [u64]) -> Option<&'t [u8]> {
        let splitter = self.syntax.splitter;
        rest = &rest[rest.iter().take_while(|&&byte| byte == b' ').count()..];
        for i in index {
            let (number, length @ 1..) = digits(rest) else { return None };
            let (&next, after) = rest[length..].split_first()?;
            (*i, rest) = match next {
                _ if splitter.is_blank(next) => (number, splitter.skip_blanks(after)),
                b'\n' => (number, &rest[length..]),
                _ => return None,
            };
        }
        Some(rest)
    }

    /// The value on a line; `None` for a blank line or a comment.
    #[inline(never)]
    fn any_line(&self, line: &[u8], index: &mut [u64]) -> Result<Option<f64>> {
        let Syntax { splitter, numbers } = self.syntax;
        let (mut count, mut value) = (0, 1.0);
        let wanted = self.order + usize::from(!self.pattern);
        for word in splitter.words(line) {
            if let Some(i) = index.get_mut(count) {
                let Some(whole) = numbers.whole(word) else {
                    let hint =
                        if self.shape.is_some() { "" } else { "; a matrix needs --table wide" };
                    bail!(
                        "{} is not an index, a whole number from 0 to 2^63 - 1{hint}",
                        quoted(word)
                    );
                };
                *i = whole;
            } else if count < wanted {
                value = numbers.value(word)?;
            }
            count += 1;
        }
        if count != 0 && count != wanted {
            let parts = if self.pattern { "the indices" } else { "the indices and a value" };
            bail!(
                "expected {wanted} fields ({parts}), found {count}: {}",
                quoted(line.trim_ascii())
            );
        }
        Ok((count > 0).then_some(value))
    }
}

fn add_mirror_images(batch: &mut Batch, sign: f64) {
    for entry in 0..batch.values.len() {
        let (i, j) = (batch.coords[0][entry], batch.coords[1][entry]);
        if i != j {
            batch.coords[0].push(j);
            batch.coords[1].push(i);
            batch.values.push(sign * batch.values[entry]);
        }
    }
}

pub(crate) fn check_count(what: &str, announced: usize, found: usize) -> Result<()> {
    if announced != found {
        let hint = if found < announced { "; is it truncated?" } else { "" };
        bail!("the header announces {announced} {what}, but the file holds {found}{hint}");
    }
    Ok(())
}

/// The rest of the text, which must be `count` values, any number to a line.
pub(super) fn values(
    mut text: Text,
    syntax: Syntax,
    count: usize,
    budget: Budget,
) -> Result<Vec<f64>> {
    let parse = |block: &Block| {
        let (mut rest, mut values) = (&block.bytes[..], Vec::with_capacity(block.lines));
        for number in block.line.. {
            match syntax.numbers.plain_prefix(rest).map(|(value, end)| (value, &rest[end..])) {
                Some((value, [b'\n', after @ ..] | [b'\r' | b' ', b'\n', after @ ..])) => {
                    values.push(value);
                    rest = after;
                }
                _ if rest.is_empty() => break,
                _ => {
                    let line;
                    (line, rest) = split_line(rest);
                    push_values((number, line), syntax, &mut values)?;
                }
            }
        }
        Ok(values)
    };
    let (mut values, mut found) = (Vec::new(), 0);
    text.for_each_block(whole_lines, parse, |new| {
        found += new.len();
        if found <= count { budget.extend("the array", &mut values, &new) } else { Ok(()) }
    })?;
    check_count("values", count, found).map(|()| values)
}

/// Appends the values on a line.
pub(super) fn push_values(
    (number, line): (u64, &[u8]),
    syntax: Syntax,
    out: &mut Vec<f64>,
) -> Result<()> {
    for word in syntax.splitter.words(line) {
        out.push(syntax.numbers.value(word).map_err(|error| error.at_line(number))?);
    }
    Ok(())
}

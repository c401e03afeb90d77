//! What follows a header: a list of entries, or a list of values.

use tid_parse::bytes::lines::{Block, Line, Text, split_line, whole_lines};
use tid_parse::limits::Budget;
use tid_parse::sink::entries::{Batch, EntrySink};
use tid_parse::sink::found::Found;
use tid_parse::sink::indexing::{Extremes, Listing, Mode, Zero};
use tid_parse::{Job, Result, bail, limits, quoted};

use super::scan::{digits, short_numbers};
use super::words::Syntax;

/// Lines that each hold an entry's indices and its value.
pub(crate) struct EntryLines<'a> {
    pub(crate) syntax: Syntax,
    pub order: usize,
    /// The shape, if a header states it.
    pub shape: Option<&'a [usize]>,
    /// The number of lines, if a header announces it.
    pub count: Option<usize>,
    pub zero: Zero,
    /// Whether lines have no value, which is then 1.
    pub(crate) is_pattern: bool,
    /// For a matrix of which one triangle is given: entry (j, i) is this times entry (i, j).
    pub(crate) mirror: Option<f64>,
    /// Whether the tensor has the modes of the lines in reverse.
    pub(crate) is_transposed: bool,
}

/// The entries of a block, and their extremes in each mode.
struct ParsedBlock {
    batch: Batch,
    extremes: Vec<Extremes>,
}

impl EntryLines<'_> {
    pub fn new(syntax: Syntax, order: usize, zero: Zero) -> Self {
        Self {
            syntax,
            order,
            zero,
            shape: None,
            count: None,
            is_pattern: false,
            mirror: None,
            is_transposed: false,
        }
    }

    pub fn read(&self, mut text: Text, job: &mut Job) -> Result<Found> {
        limits::check_order(self.order)?;
        if !text.keep_portion(&mut job.portion)? {
            return Ok(Found::Skipped);
        }
        let first_line = text.next_number();
        let mut sink = EntrySink::new(self.order, job);
        sink.admit(self.count.unwrap_or(0) as u64)?;
        let mut extremes = vec![Extremes::default(); self.order];
        let mut entries = 0;
        let accept = |mut parsed: ParsedBlock| {
            entries += parsed.batch.values.len();
            if self.is_transposed {
                parsed.batch.coords.reverse();
                parsed.extremes.reverse();
            }
            for (so_far, later) in extremes.iter_mut().zip(parsed.extremes) {
                so_far.merge(later);
            }
            if let Some(sign) = self.mirror {
                add_mirror_images(&mut parsed.batch, sign);
            }
            sink.accept(&parsed.batch)
        };
        text.for_each_block(whole_lines, |block| self.parse(block), accept)?;
        let listing = Listing {
            modes: extremes.into_iter().map(Mode::Indices).collect(),
            zero: self.zero,
            lines: text.next_number() - first_line,
            entries,
            announced: self.count,
        };
        let mut shape = self.shape.map(<[_]>::to_vec);
        if let Some(shape) = shape.as_mut().filter(|_| self.is_transposed) {
            shape.reverse();
        }
        sink.finish_text(listing, shape.as_deref(), job)
    }

    fn parse(&self, block: &Block) -> Result<ParsedBlock> {
        let mut batch = Batch::new(self.order, block.lines);
        let mut extremes = vec![Extremes::default(); self.order];
        let mut index = vec![0; self.order];
        let mut rest = &block.bytes[..];
        for number in block.first_line.. {
            if rest.is_empty() {
                break;
            }
            let value = if let Some((value, after)) = self.plain_line(rest, &mut index) {
                rest = after;
                value
            } else {
                let (line, after) = split_line(rest);
                rest = after;
                match self.any_line(line, &mut index).map_err(|error| error.at_line(number))? {
                    Some(value) => value,
                    None => continue,
                }
            };
            batch.values.push(value);
            for ((list, extremes), &i) in batch.coords.iter_mut().zip(&mut extremes).zip(&index) {
                list.push(i);
                extremes.note(i, number);
            }
        }
        Ok(ParsedBlock { batch, extremes })
    }

    /// The fast path, in one pass, for a line as programs write it. Gives the value and the text after it.
    #[inline]
    fn plain_line<'t>(&self, rest: &'t [u8], index: &mut [u64]) -> Option<(f64, &'t [u8])> {
        let Syntax { splitter, numbers } = self.syntax;
        let rest = match short_numbers(rest, |byte| splitter.is_blank(byte), index) {
            Some(after) => splitter.skip_blanks(after),
            None => self.spaced_indices(rest, index)?,
        };
        let (value, length) =
            if self.is_pattern { (1.0, 0) } else { numbers.plain_prefix(rest)? };
        Some((value, splitter.skip_blanks(&rest[length..]).strip_prefix(b"\n")?))
    }

    /// Indices of any length with any blanks around them. Gives the text after them.
    fn spaced_indices<'t>(&self, mut rest: &'t [u8], index: &mut [u64]) -> Option<&'t [u8]> {
        let splitter = self.syntax.splitter;
        rest = &rest[rest.iter().take_while(|&&byte| byte == b' ').count()..];
        for i in index {
            let (number, length @ 1..) = digits(rest) else { return None };
            let (&next, after) = rest[length..].split_first()?;
            if splitter.is_blank(next) {
                rest = splitter.skip_blanks(after);
            } else if next == b'\n' {
                rest = &rest[length..];
            } else {
                return None;
            }
            *i = number;
        }
        Some(rest)
    }

    /// The value on a line; `None` for a blank line or a comment.
    #[inline(never)]
    fn any_line(&self, line: &[u8], index: &mut [u64]) -> Result<Option<f64>> {
        let Syntax { splitter, numbers } = self.syntax;
        let wanted = if self.is_pattern { self.order } else { self.order + 1 };
        let mut count = 0;
        let mut value = 1.0;
        for word in splitter.words(line) {
            if let Some(i) = index.get_mut(count) {
                let Some(whole) = numbers.whole(word) else {
                    let hint = if self.shape.is_some() {
                        ""
                    } else {
                        "; give --value if its column holds the values, or --table wide for a matrix"
                    };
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
        if count == 0 {
            return Ok(None);
        }
        if count != wanted {
            let parts = if self.is_pattern { "the indices" } else { "the indices and a value" };
            bail!(
                "expected {wanted} fields ({parts}), found {count}: {}",
                quoted(line.trim_ascii())
            );
        }
        Ok(Some(value))
    }
}

fn add_mirror_images(batch: &mut Batch, sign: f64) {
    for entry in 0..batch.values.len() {
        let i = batch.coords[0][entry];
        let j = batch.coords[1][entry];
        if i != j {
            batch.coords[0].push(j);
            batch.coords[1].push(i);
            batch.values.push(sign * batch.values[entry]);
        }
    }
}

/// The rest of the text, which must be `count` values, any number to a line.
pub fn values(mut text: Text, syntax: Syntax, count: usize, budget: Budget) -> Result<Vec<f64>> {
    let mut values = Vec::new();
    let mut found = 0;
    // Values beyond the count are only counted, for the message.
    let accept = |new: Vec<f64>| {
        found += new.len();
        if found <= count { budget.extend("the array", &mut values, &new) } else { Ok(()) }
    };
    text.for_each_block(whole_lines, |block| parse_values(block, syntax), accept)?;
    limits::check_count("values", count, found)?;
    Ok(values)
}

fn parse_values(block: &Block, syntax: Syntax) -> Result<Vec<f64>> {
    let mut values = Vec::with_capacity(block.lines);
    let mut rest = &block.bytes[..];
    for number in block.first_line.. {
        // The fast path is for one plain number on a line.
        if let Some((value, length)) = syntax.numbers.plain_prefix(rest)
            && let [b'\n', after @ ..] | [b'\r' | b' ', b'\n', after @ ..] = &rest[length..]
        {
            values.push(value);
            rest = after;
        } else if rest.is_empty() {
            break;
        } else {
            let (text, after) = split_line(rest);
            push_values(Line { number, text }, syntax, &mut values)?;
            rest = after;
        }
    }
    Ok(values)
}

/// Appends the values on a line.
pub(crate) fn push_values(line: Line, syntax: Syntax, out: &mut Vec<f64>) -> Result<()> {
    for word in syntax.splitter.words(line.text) {
        out.push(syntax.numbers.value(word).map_err(|error| error.at_line(line.number))?);
    }
    Ok(())
}

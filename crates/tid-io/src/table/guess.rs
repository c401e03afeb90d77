//! Guesses from a table's first rows: its delimiter, width, title and header.

use hashbrown::HashMap;

use super::records::{Field, Records};
use crate::error::{Error, Result, listed};
use crate::job::Job;
use crate::text::TITLE_LINES;
use crate::text::numbers::Numbers;
use crate::{Column, Delimiter, Table};

pub(super) struct Row<'a> {
    pub(super) line: u64,
    pub(super) fields: Vec<Field<'a>>,
}

impl Row<'_> {
    pub(super) fn field(&self, column: usize) -> &[u8] {
        self.fields.get(column).map_or(&[], |field| field)
    }

    /// The number of fields up to the last that is not empty.
    fn extent(&self) -> usize {
        self.fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1)
    }
}

/// The first rows, and the error that ended them early. A sample may well end inside quotes.
pub(super) fn split(
    sample: &[u8],
    delimiter: Delimiter,
    most: usize,
) -> (Vec<Row<'_>>, Option<Error>) {
    let (mut records, mut rows) = (Records::new(sample, 1, delimiter), Vec::new());
    while rows.len() < most {
        let mut fields = Vec::new();
        match records.next(&mut fields) {
            Ok(Some(_)) if delimiter == Delimiter::Space && *fields[0] == *b"#" => {}
            Ok(Some(line)) => rows.push(Row { line, fields }),
            ended => return (rows, ended.err()),
        }
    }
    (rows, None)
}

/// The commonest number of fields and how many rows have it. A tie goes to the earlier length,
/// unless that is 1, as a title's is.
fn commonest_length(rows: &[Row]) -> (usize, usize) {
    let mut counts = HashMap::new();
    rows.iter().for_each(|row| *counts.entry(row.fields.len()).or_insert(0) += 1);
    let lengths = rows.iter().rev().map(|row| (row.fields.len(), counts[&row.fields.len()]));
    lengths.max_by_key(|&(length, count)| (count, length > 1)).unwrap_or((1, 0))
}

/// The delimiter that gives the most rows one length. Spaces also stand inside labels, so they
/// count half, and a comma may be a decimal mark, so it loses a tie with a tab or semicolon.
pub(super) fn delimiter(sample: &[u8]) -> Delimiter {
    use Delimiter::*;
    let score = |&delimiter: &Delimiter| match commonest_length(&split(sample, delimiter, 100).0) {
        (1, _) => 0,
        (_, count) if delimiter == Space => count,
        (_, count) => 2 * count,
    };
    let best =
        [Space, Pipe, Comma, Semicolon, Tab].into_iter().filter(|d| score(d) > 0).max_by_key(score);
    // Numbers such as 1,5 between spaces give rows of one length at their commas too.
    let spaced_numbers = || {
        let (rows, _) = split(sample, Space, 100);
        rows.last().is_some_and(|row| {
            row.fields.len() > 1
                && row.fields.iter().all(|f| !f.ends_with(b",") && Numbers::is_number(f))
        })
    };
    match best {
        Some(Comma) if spaced_numbers() => Space,
        _ => best.unwrap_or(Comma),
    }
}

/// How many rows at the top are a title. Rows of text that do not span the table are one if each
/// is a single cell or a comment, or if a blank line or a header sets them off; else they are ragged.
pub(super) fn title_rows(rows: &[Row], width: usize) -> usize {
    let short = |row: &&Row| row.extent() != width && !Numbers::is_number(row.field(0));
    let count = rows.iter().take(TITLE_LINES).take_while(short).count();
    let ([.., last], below @ [next, ..]) = rows.split_at(count) else { return 0 };
    if next.line > last.line + 1 || names_numbers(below, width) {
        return count;
    }
    rows[..count]
        .iter()
        .take_while(|row| row.extent() == 1 || row.field(0).starts_with(b"#"))
        .count()
}

/// Whether a column holds numbers, but for faults.
pub(super) fn is_numeric(rows: &[Row], column: usize) -> bool {
    let fields = rows.iter().map(|row| row.field(column)).filter(|field| !field.is_empty());
    let numbers = fields.clone().filter(|field| Numbers::is_number(field)).count();
    numbers > 0 && 2 * numbers >= fields.count()
}

/// Whether the first row has text above a column of numbers.
fn names_numbers(rows: &[Row], width: usize) -> bool {
    let is_text = |field: &[u8]| !field.is_empty() && !Numbers::is_number(field);
    (0..width).any(|column| is_text(rows[0].field(column)) && is_numeric(&rows[1..], column))
}

/// Whether the first row is a header. Only text above numbers is certain.
pub(super) fn has_header(rows: &[Row], width: usize, table: Table, job: &mut Job) -> Result<bool> {
    let (first, rest) = (&rows[0], &rows[1..]);
    let is_given = |column: &Column| match column {
        Column::Name(name) => first.fields.iter().any(|field| **field == *name.as_bytes()),
        Column::Position(_) => false,
    };
    if job.options.value.iter().chain(job.options.columns.iter().flatten()).any(is_given) {
        return Ok(true);
    }
    let is_number = |column: usize| Numbers::is_number(first.field(column));
    let recurs = |column: usize| rest.iter().any(|row| row.field(column) == first.field(column));
    let has_numbers = (0..width).any(is_number);
    let label_recurs = (0..width).any(|column| !is_number(column) && recurs(column));
    let counts_up = |from: usize| {
        width > from + 1
            && (from..width).all(|at| first.field(at) == (at - from).to_string().as_bytes())
    };
    let shown = listed(first.fields.iter().take(width));
    let mostly_numbers = 2 * (0..width).filter(|&column| is_number(column)).count() >= width;
    let faulty = |column: usize| !is_number(column) && is_numeric(rest, column);
    if mostly_numbers && (0..width).any(faulty) && !counts_up(1) {
        let reason = format!("{shown} may be a header or data with a fault; give --header");
        return Err(Error::new(reason).at_line(first.line));
    }
    let (header, certain) = if names_numbers(rows, width) {
        (true, !has_numbers && !label_recurs)
    } else if first.field(0).is_empty() && !recurs(0) && !rest.is_empty() {
        (true, !has_numbers || counts_up(1))
    } else if has_numbers {
        // Numbers may name the columns of a wide table: years, or the 0, 1, 2 of pandas.
        (false, table == Table::Long || is_number(0) && !counts_up(0))
    } else {
        (!label_recurs && !rest.is_empty(), false)
    };
    if !certain {
        let (line, what) = (first.line, if header { "the header" } else { "data, not a header" });
        job.warn(format!("read line {line} ({shown}) as {what} (--header)"));
    }
    Ok(header)
}

/// The number of columns: the commonest length, without columns at the end that are always empty.
pub(super) fn width(rows: &[Row]) -> usize {
    let (length, _) = commonest_length(rows);
    rows.iter().filter(|row| row.fields.len() == length).map(Row::extent).fold(1, usize::max)
}

/// Whether the first row names every column but the first, as R writes a table with row names.
pub(super) fn omits_row_names(rows: &[Row], width: usize) -> bool {
    let [first, second, ..] = rows else { return false };
    (first.fields.len() + 1 == width && width > 2 && second.line == first.line + 1)
        && !first.fields.iter().any(|field| Numbers::is_number(field))
        && Numbers::is_number(second.field(width - 1))
}

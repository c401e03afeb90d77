//! Guesses from a table's first rows: its delimiter, width and title.

use hashbrown::HashMap;
use tid_parse::limits::TITLE_LINES;
use tid_parse::{Delimiter, Error};

use super::cells::{Amount, Cells};
use super::records::{Field, Records};
use crate::text::numbers::Numbers;

/// The rows from which the delimiter is guessed: several times a title, and few enough to split in each way.
const ROWS_FOR_DELIMITER: usize = 100;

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

/// The first rows of a table.
pub(super) struct Sample<'a> {
    pub(super) rows: Vec<Row<'a>>,
    /// The error that ended them early. It may be no fault, since a sample can end inside quotes.
    pub(super) error: Option<Error>,
}

/// Up to `most` rows of a text.
pub(super) fn split(text: &[u8], delimiter: Delimiter, most: usize) -> Sample<'_> {
    let mut records = Records::new(text, 1, delimiter);
    let mut rows = Vec::new();
    while rows.len() < most {
        let mut fields = Vec::new();
        match records.next(&mut fields) {
            Ok(Some(_)) if delimiter == Delimiter::Space && *fields[0] == *b"#" => {}
            Ok(Some(line)) => rows.push(Row { line, fields }),
            Ok(None) => break,
            Err(error) => return Sample { rows, error: Some(error) },
        }
    }
    Sample { rows, error: None }
}

/// A number of fields, and how many rows have it.
struct Length {
    fields: usize,
    rows: usize,
}

/// A tie goes to the earlier length, unless that is 1, as a title's is.
fn commonest_length(rows: &[Row]) -> Length {
    let mut counts = HashMap::new();
    for row in rows {
        *counts.entry(row.fields.len()).or_insert(0) += 1;
    }
    let mut best = Length { fields: 1, rows: 0 };
    for row in rows {
        let length = Length { fields: row.fields.len(), rows: counts[&row.fields.len()] };
        if length.rows > best.rows || (length.rows == best.rows && best.fields == 1) {
            best = length;
        }
    }
    best
}

/// The delimiter that gives the most rows one length. Spaces and colons also stand inside labels, so they
/// count half, and a comma may be a decimal mark, so it loses a tie with a tab or semicolon.
pub(super) fn delimiter(text: &[u8]) -> Delimiter {
    use Delimiter::{Comma, DoubleColon, Pipe, Semicolon, Space, Tab};
    let mut best = Comma;
    let mut best_score = 0;
    for delimiter in [Tab, Semicolon, Comma, Pipe, Space, DoubleColon] {
        let length = commonest_length(&split(text, delimiter, ROWS_FOR_DELIMITER).rows);
        let score =
            if matches!(delimiter, Space | DoubleColon) { length.rows } else { 2 * length.rows };
        if length.fields > 1 && score > best_score {
            best = delimiter;
            best_score = score;
        }
    }
    // Numbers such as 1,5 between spaces give rows of one length at their commas too.
    if best == Comma && best_score > 0 && has_spaced_numbers(text) { Space } else { best }
}

fn has_spaced_numbers(text: &[u8]) -> bool {
    let rows = split(text, Delimiter::Space, ROWS_FOR_DELIMITER).rows;
    let Some(Row { fields, .. }) = rows.last() else { return false };
    fields.len() > 1
        && fields.iter().all(|field| !field.ends_with(b",") && Numbers::is_number(field))
}

/// How many rows at the top are a title. Rows of text that do not span the table are one if each
/// is a single cell or a comment, or if a blank line or a header sets them off; else they are ragged.
pub(super) fn title_rows(rows: &[Row], width: usize) -> usize {
    let is_short_text = |row: &&Row| row.extent() != width && !Numbers::is_number(row.field(0));
    let count = rows.iter().take(TITLE_LINES).take_while(is_short_text).count();
    let (above, below) = rows.split_at(count);
    let (Some(last), Some(next)) = (above.last(), below.first()) else { return 0 };
    if next.line > last.line + 1 || names_numbers(below, width) {
        return count;
    }
    above.iter().take_while(|row| row.extent() == 1 || row.field(0).starts_with(b"#")).count()
}

/// What a column of some rows holds.
fn cells(rows: &[Row], column: usize) -> Cells {
    Cells::of(rows.iter().map(|row| row.field(column)))
}

/// What each column holds.
pub(super) fn all_cells(rows: &[Row], width: usize) -> Vec<Cells> {
    (0..width).map(|column| cells(rows, column)).collect()
}

/// Whether a column holds numbers, but for faults.
pub(super) fn is_numeric(rows: &[Row], column: usize) -> bool {
    cells(rows, column) == Cells::Numbers
}

/// Whether the first row has text above a column of numbers, with or without a unit.
pub(super) fn names_numbers(rows: &[Row], width: usize) -> bool {
    (0..width).any(|column| {
        let field = rows[0].field(column);
        if Numbers::is_missing(field) || Numbers::is_number(field) {
            return false;
        }
        match cells(&rows[1..], column) {
            Cells::Numbers => true,
            Cells::Amounts(_) => Amount::split(field).is_none(),
            _ => false,
        }
    })
}

/// The number of columns: the commonest length, without columns at the end that are always empty.
pub(super) fn width(rows: &[Row]) -> usize {
    let length = commonest_length(rows).fields;
    let extents = rows.iter().filter(|row| row.fields.len() == length).map(Row::extent);
    extents.max().unwrap_or(1).max(1)
}

/// Whether the first row names every column but the first, as R writes a table with row names.
pub(super) fn omits_row_names(rows: &[Row], width: usize) -> bool {
    let [first, second, ..] = rows else { return false };
    (first.fields.len() + 1 == width && width > 2 && second.line == first.line + 1)
        && !first.fields.iter().any(|field| Numbers::is_number(field))
        && Numbers::is_number(second.field(width - 1))
}

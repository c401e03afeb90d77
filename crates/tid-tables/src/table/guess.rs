//! Guesses from a table's first rows: its delimiter, the length of its rows, and what its columns hold.

use hashbrown::HashMap;
use tid_parse::{Delimiter, Error};

use super::cells::{Amount, Cells};
use super::records::Records;
use super::row::{LOOKED_AT, Row, Weight};
use crate::text::numbers::Numbers;

/// The rows from which the delimiter is guessed: more than a preamble, and few enough to split in each way.
const ROWS_FOR_DELIMITER: usize = 1000;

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
            Ok(Some(line)) => rows.push(Row { line, fields }),
            Ok(None) => break,
            Err(error) => return Sample { rows, error: Some(error) },
        }
    }
    Sample { rows, error: None }
}

/// A number of fields, and the weight of the rows that have it.
pub(super) struct Length {
    pub(super) fields: usize,
    weight: usize,
}

/// The length whose rows weigh most. A tie goes to the earlier one, unless that is 1, as a title's is.
pub(super) fn heaviest_length(rows: &[Row], weight: impl Fn(&Row) -> Weight) -> Length {
    let mut weights = HashMap::new();
    for (at, row) in rows.iter().enumerate() {
        // A row that stands alone is no table, however many numbers it has.
        let goes_on = at > 0 && rows[at - 1].fields.len() == row.fields.len();
        let own = if goes_on { weight(row) } else { Weight::Text };
        *weights.entry(row.fields.len()).or_insert(0) += own as usize;
    }
    let mut best = Length { fields: 1, weight: 0 };
    for row in rows {
        let length = Length { fields: row.fields.len(), weight: weights[&row.fields.len()] };
        if length.weight > best.weight || (length.weight == best.weight && best.fields == 1) {
            best = length;
        }
    }
    best
}

/// The delimiter that gives the heaviest rows one length. Spaces and colons also stand inside labels, so they
/// count half, and a comma may be a decimal mark, so it loses a tie with a tab or semicolon.
pub(super) fn delimiter(text: &[u8]) -> Delimiter {
    use Delimiter::{Comma, DoubleColon, Pipe, Semicolon, Space, Tab};
    let mut best = Comma;
    let mut best_score = 0;
    for delimiter in [Tab, Semicolon, Comma, Pipe, Space, DoubleColon] {
        let is_weak = matches!(delimiter, Space | DoubleColon);
        let length =
            heaviest_length(&without_comments(text, delimiter), |row| weight(row, delimiter));
        let score = if is_weak { length.weight } else { 2 * length.weight };
        if length.fields > 1 && score > best_score {
            best = delimiter;
            best_score = score;
        }
    }
    // Numbers such as 1,5 between spaces give rows of one length at their commas too.
    if best == Comma && best_score > 0 && has_spaced_numbers(text) { Space } else { best }
}

/// A row's weight, unless the delimiter may be a wrong one that has cut its numbers out of other fields.
fn weight(row: &Row, delimiter: Delimiter) -> Weight {
    let others: &[&[u8]] = match delimiter {
        Delimiter::DoubleColon => &[b"\t", b";", b"|", b",", b" "],
        Delimiter::Space => &[b";", b"|", b",", b"::"],
        _ => &[b"\t", b";", b"|"],
    };
    let has_other = |field: &[u8]| {
        others.iter().any(|other| field.windows(other.len()).any(|own| own == *other))
    };
    let is_uncut = |field: &[u8]| has_other(field) && !Numbers::is_number(field);
    if row.filled().take(LOOKED_AT).any(is_uncut) { Weight::Text } else { row.weight() }
}

fn without_comments(text: &[u8], delimiter: Delimiter) -> Vec<Row<'_>> {
    let mut rows = split(text, delimiter, ROWS_FOR_DELIMITER).rows;
    rows.retain(|row| delimiter != Delimiter::Space || row.field(0) != b"#");
    rows
}

fn has_spaced_numbers(text: &[u8]) -> bool {
    let rows = without_comments(text, Delimiter::Space);
    let length = heaviest_length(&rows, |row| row.weight()).fields;
    let Some(last) = rows.iter().rfind(|row| row.fields.len() == length) else { return false };
    length > 1
        && last.filled().all(|field| !field.ends_with(b",") && Numbers::is_number(field))
        && last.filled().any(|field| field.contains(&b','))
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

//! A row of a table, as the parsers see it and as the guesses do.

use std::borrow::Cow;

use tid_parse::listed;

use super::records::Field;
use crate::text::numbers::Numbers;

/// So many fields tell what a row is like.
pub(super) const LOOKED_AT: usize = 16;

/// A row of a text or of typed cells.
pub(super) trait Record {
    /// The number of fields. Typed cells go on for ever, as empty ones.
    fn length(&self) -> Option<usize>;

    /// The number of fields up to the last that is not empty.
    fn extent(&self) -> usize;

    fn field(&self, column: usize) -> Cow<'_, [u8]>;

    /// The value of a cell that has the type of a number.
    fn number(&self, _column: usize) -> Option<f64> {
        None
    }
}

impl Record for Vec<Field<'_>> {
    #[inline(always)]
    fn length(&self) -> Option<usize> {
        Some(self.len())
    }

    #[inline(always)]
    fn extent(&self) -> usize {
        self.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1)
    }

    #[inline(always)]
    fn field(&self, column: usize) -> Cow<'_, [u8]> {
        Cow::Borrowed(&self[column])
    }
}

/// A row that is kept for guesses.
#[derive(Clone)]
pub(super) struct Row<'a> {
    pub(super) line: u64,
    pub(super) fields: Vec<Field<'a>>,
}

/// How much a row looks like data, and not like the prose around them. The number is what it counts in a comparison of lengths.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Weight {
    Text = 1,
    EndsInNumber = 4,
    MostlyNumbers = 16,
}

impl Row<'_> {
    /// A copy of a record in a table of this width.
    pub(super) fn of(line: u64, record: &impl Record, width: usize) -> Self {
        let length = record.length().unwrap_or(width.max(record.extent()));
        let fields = (0..length).map(|column| record.field(column).into_owned().into());
        Self { line, fields: fields.collect() }
    }

    pub(super) fn field(&self, column: usize) -> &[u8] {
        self.fields.get(column).map_or(&[], |field| field)
    }

    pub(super) fn extent(&self) -> usize {
        self.fields.extent()
    }

    /// The fields that are not empty.
    pub(super) fn filled(&self) -> impl Iterator<Item = &[u8]> {
        self.fields.iter().map(|field| &**field).filter(|field| !field.is_empty())
    }

    /// Whether it has a field for each column of a table, and nothing beyond them.
    pub(super) fn has_width(&self, width: usize) -> bool {
        has_width(&self.fields, width)
    }

    pub(super) fn starts_with_hash(&self) -> bool {
        self.field(0).starts_with(b"#")
    }

    /// Whether no blank line lies between it and the row `above`.
    pub(super) fn touches(&self, above: &Row) -> bool {
        self.line == above.line + 1
    }

    pub(super) fn weight(&self) -> Weight {
        let filled = self.fields.iter().rev().filter(|field| !Numbers::is_missing(field));
        let are_numbers: Vec<bool> =
            filled.take(LOOKED_AT).map(|own| Numbers::is_number(own)).collect();
        if 2 * are_numbers.iter().filter(|&&is_number| is_number).count() > are_numbers.len() {
            Weight::MostlyNumbers
        } else if are_numbers.first() == Some(&true) {
            Weight::EndsInNumber
        } else {
            Weight::Text
        }
    }

    /// Its fields as messages show them.
    pub(super) fn shown(&self) -> String {
        listed(&self.fields[..self.extent()])
    }
}

#[inline(always)]
pub(super) fn has_width(record: &impl Record, width: usize) -> bool {
    match record.length() {
        Some(length) => length == width || (length > width && record.extent() <= width),
        None => record.extent() <= width,
    }
}

/// Whether a first field starts a comment.
pub(super) fn starts_comment(field: &[u8]) -> bool {
    matches!(field, [b'#'] | [b'#', b' ', ..])
}

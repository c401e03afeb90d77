//! Cells that have types, as those of a sheet or a Parquet file do.

use std::borrow::Cow;

use tid_parse::limits::{SAMPLED_LINES, SAMPLED_ROWS};

use super::row::{Record, Row};
use crate::text::numbers::Numbers;

/// The cells of a grid, unless the rows of a sample have more. They take 16 bytes each.
const CELLS: usize = 1 << 19;

#[derive(Clone, Copy, Default)]
pub enum Cell {
    #[default]
    Empty,
    Whole(i64),
    Real(f64),
    /// As a label, it has only the digits that `f32` needs.
    Single(f32),
    /// The text with this number in its column.
    Text(usize),
}

/// Some cells of one column. Those beyond its end are empty.
#[derive(Clone, Default)]
pub struct Column {
    pub cells: Vec<Cell>,
    /// All texts end to end, and where each ends.
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Column {
    /// Stores a text, and gives the cell that stands for it.
    pub fn text(&mut self, text: &[u8]) -> Cell {
        let text = text.trim_ascii();
        if text.is_empty() {
            return Cell::Empty;
        }
        self.bytes.extend_from_slice(text);
        self.ends.push(self.bytes.len());
        Cell::Text(self.ends.len() - 1)
    }

    fn spelled(&self, cell: Cell) -> Cow<'_, [u8]> {
        /// Outside this range a number has too many zeros to do without an exponent.
        const PLAIN: std::ops::Range<f64> = 1e-7..1e21;
        let text = match cell {
            Cell::Empty => String::new(),
            Cell::Whole(number) => number.to_string(),
            Cell::Real(x) if x == 0.0 || PLAIN.contains(&x.abs()) => x.to_string(),
            Cell::Real(x) => format!("{x:e}"),
            Cell::Single(x) => x.to_string(),
            Cell::Text(number) => {
                let start = if number == 0 { 0 } else { self.ends[number - 1] };
                return self.bytes[start..self.ends[number]].into();
            }
        };
        text.into_bytes().into()
    }
}

/// Consecutive rows of a table. The first grid of a table is its sample.
#[derive(Default)]
pub struct Grid {
    /// The number of each row, counted from 1.
    pub lines: Vec<u64>,
    pub columns: Vec<Column>,
}

impl Grid {
    /// The rows of a grid of this width.
    pub fn height(width: usize) -> usize {
        (CELLS / width.max(1)).clamp(SAMPLED_LINES, SAMPLED_ROWS)
    }

    pub(super) fn records(&self) -> impl Iterator<Item = (u64, GridRow<'_>)> {
        self.lines.iter().enumerate().map(|(row, &line)| (line, GridRow { grid: self, row }))
    }

    /// The rows for guesses. Text that spells a number gets an apostrophe in front, as in a spreadsheet, and so stays text;
    /// but not where most numbers are stored as text, since the types then say nothing.
    pub(super) fn sample(&self) -> Vec<Row<'static>> {
        let width = self.columns.len();
        let mut rows: Vec<Row> =
            self.records().map(|(line, own)| Row::of(line, &own, width)).collect();
        let mut numbers = 0;
        let mut numerals = Vec::new();
        for (at, column) in self.columns.iter().enumerate() {
            for (row, cell) in column.cells.iter().enumerate() {
                match cell {
                    Cell::Empty => {}
                    Cell::Text(_) if Numbers::is_number(rows[row].field(at)) => {
                        numerals.push([row, at])
                    }
                    Cell::Text(_) => {}
                    _ => numbers += 1,
                }
            }
        }
        if numerals.len() <= numbers {
            for [row, at] in numerals {
                if !Numbers::is_missing(rows[row].field(at)) {
                    rows[row].fields[at].to_mut().insert(0, b'\'');
                }
            }
        }
        rows
    }
}

/// A field of a sample without the apostrophe that keeps a numeral text.
pub(super) fn unmarked(field: &[u8]) -> &[u8] {
    field.strip_prefix(b"'").filter(|rest| Numbers::is_number(rest)).unwrap_or(field)
}

pub(super) struct GridRow<'a> {
    grid: &'a Grid,
    row: usize,
}

impl GridRow<'_> {
    #[inline(always)]
    fn cell(&self, column: usize) -> Cell {
        let cell = self.grid.columns.get(column).and_then(|own| own.cells.get(self.row));
        cell.copied().unwrap_or_default()
    }
}

impl Record for GridRow<'_> {
    fn length(&self) -> Option<usize> {
        None
    }

    fn extent(&self) -> usize {
        let is_filled = |&column: &usize| !matches!(self.cell(column), Cell::Empty);
        (0..self.grid.columns.len()).rfind(is_filled).map_or(0, |last| last + 1)
    }

    fn field(&self, column: usize) -> Cow<'_, [u8]> {
        match self.grid.columns.get(column) {
            Some(own) => own.spelled(self.cell(column)),
            None => Cow::default(),
        }
    }

    #[inline(always)]
    fn number(&self, column: usize) -> Option<f64> {
        match self.cell(column) {
            Cell::Whole(number) => Some(number as f64),
            Cell::Real(number) => Some(number),
            Cell::Single(number) => Some(number.into()),
            Cell::Empty | Cell::Text(_) => None,
        }
    }
}

//! Guessing whether a table's first row is a header, and whether more headers follow it.

use std::ops::RangeInclusive;

use tid_parse::limits::TITLE_LINES;
use tid_parse::{Column, Error, Job, Result, Table, listed, quoted};

use super::cells::Cells;
use super::guess;
use super::guess::{is_numeric, names_numbers};
use super::place::Shape;
use super::row::Row;
use crate::text::numbers::Numbers;

/// The fewest numbers that can be an axis. Any two are in order, and evenly spaced.
const SHORT_AXIS: usize = 3;

/// So many numbers are not evenly spaced by accident, and twice as many are not in order by accident.
const LONG_AXIS: usize = 5;

/// Whole numbers that are likely to be years, if they are evenly spaced.
const YEARS: RangeInclusive<f64> = 1800.0..=2100.0;

/// The rows that are compared with a first row that may be an axis.
const COMPARED_ROWS: usize = 50;

/// Whether the first row is a header. Only text above numbers is certain, so other guesses get a warning.
pub(super) fn has_header(rows: &[Row], shape: &Shape, table: Table, job: &mut Job) -> Result<bool> {
    let Shape { width, key, .. } = *shape;
    let first = &rows[0];
    let rest = &rows[1..];
    let is_given = |column: &Column| match column {
        Column::Name(name) => first.fields.iter().any(|field| **field == *name.as_bytes()),
        _ => false,
    };
    if job.options.given_columns().any(is_given) {
        return Ok(true);
    }
    let is_number = |column: usize| Numbers::is_number(first.field(column));
    let recurs = |column: usize| rest.iter().any(|row| row.field(column) == first.field(column));
    let numbers = (0..width).filter(|&column| is_number(column)).count();
    let label_recurs = (key..width).any(|column| !is_number(column) && recurs(column));
    // Whether the first row reads 0, 1, 2, … from this column on, as pandas names columns.
    let counts_up = |from: usize| {
        width > from + 1
            && (from..width).all(|at| first.field(at) == (at - from).to_string().as_bytes())
    };
    // Text above numbers. A missing value is no such fault, except in the corner, where it may be a name.
    let is_faulty = |column: usize| {
        let may_be_missing = column > key || job.options.missing_value().is_some();
        let is_missing = may_be_missing && Numbers::is_missing(first.field(column));
        !is_number(column) && !is_missing && is_numeric(rest, column)
    };
    let shown = listed(first.fields.iter().take(width));
    let axis = Axis::judge(rows, width, table);

    let is_header;
    let is_certain;
    if first.field(key).is_empty() && !recurs(key) && !rest.is_empty() {
        // The corner above the row names is empty.
        is_header = true;
        is_certain = numbers == 0 || counts_up(key + 1) || names_numbers(rows, width);
    } else if axis == Axis::Plain {
        is_header = true;
        is_certain = false;
    } else if 2 * numbers >= width - key && (0..width).any(is_faulty) && !counts_up(key + 1) {
        let advice = match last_heading(rest, &guess::all_cells(rest, width)) {
            Some(line) => advice_on_heading(line),
            None if table == Table::Wide && is_faulty(key) && is_axis(rest, key) => {
                format!(
                    "if it is the header (--header) and its first column an axis, give --index {}",
                    quoted(first.field(key))
                )
            }
            None => "if it is the header, give --header yes".into(),
        };
        let reason = format!("{shown} may be a header or data with a fault; {advice}");
        return Err(Error::new(reason).at_line(first.line));
    } else if names_numbers(rows, width) {
        is_header = true;
        is_certain = numbers == 0 && !label_recurs;
    } else if numbers > 0 {
        is_header = false;
        is_certain =
            table == Table::Long || (is_number(key) && !counts_up(key) && axis == Axis::No);
    } else {
        is_header = !label_recurs;
        is_certain = false;
    }
    if !is_certain {
        let what = if is_header { "the header" } else { "data, not a header" };
        job.warn(format!("read line {} ({shown}) as {what} (--header)", first.line));
    }
    Ok(is_header)
}

/// Whether the numbers of a column are in order.
fn is_axis(rows: &[Row], column: usize) -> bool {
    let numbers: Vec<f64> =
        rows.iter().filter_map(|row| Numbers::in_any_spelling(row.field(column))).collect();
    numbers.len() >= SHORT_AXIS && is_in_order(&numbers)
}

/// Removes rows of units or other text from below the header. A row of numbers is kept, with a warning if it
/// is plainly an axis.
pub(super) fn skip_further_headers(
    rows: &mut Vec<Row>,
    cells: &[Cells],
    table: Table,
    job: &mut Job,
) {
    let width = cells.len();
    let numeric = numeric_columns(cells);
    let is_further = |row: &&Row| {
        // Units leave the labels empty, and may be dashes. With one column of numbers, text beside a label is as likely a fault.
        let is_unlabelled = cells.contains(&Cells::Text)
            && (0..width)
                .all(|column| cells[column] != Cells::Text || row.field(column).is_empty());
        let has_number = numeric.iter().any(|&column| Numbers::is_number(row.field(column)));
        let is_dashes = job.options.missing_value().is_none()
            && row.fields[..width.min(row.fields.len())].iter().all(|own| **own == *b"-");
        (is_unlabelled && !has_number && !numeric.is_empty())
            || (numeric.len() > 1 && (is_dashes || is_heading(row, &numeric)))
    };
    let count = rows.iter().take(TITLE_LINES).take_while(is_further).count();
    for row in rows.drain(..count) {
        let advice = advice_on_heading(row.line);
        job.warn(format!(
            "skipped line {} ({}) as units or a further header; {advice}",
            row.line,
            row.shown()
        ));
    }
    if rows.len() > 1 && Axis::judge(rows, width, table) == Axis::Plain {
        let line = rows[0].line;
        let advice = advice_on_heading(line);
        job.warn(format!("read line {line} as data, though it looks like an axis; {advice}"));
    }
}

/// The line of the last row near the top that has text in place of every number, and most rows below it.
pub(super) fn last_heading(rows: &[Row], cells: &[Cells]) -> Option<u64> {
    let numeric = numeric_columns(cells);
    let top = &rows[..TITLE_LINES.min(rows.len() / 2)];
    Some(top.iter().rfind(|row| is_heading(row, &numeric))?.line)
}

pub(super) fn advice_on_heading(line: u64) -> String {
    format!("if line {line} is the header, give --skip-rows {} --header yes", line - 1)
}

fn numeric_columns(cells: &[Cells]) -> Vec<usize> {
    (0..cells.len()).filter(|&column| cells[column] == Cells::Numbers).collect()
}

/// Whether a row has text, and no number, in these columns of numbers.
fn is_heading(row: &Row, numeric: &[usize]) -> bool {
    let fields = || numeric.iter().map(|&column| row.field(column));
    !fields().any(Numbers::is_number) && !fields().all(Numbers::is_missing)
}

/// Whether the numbers of the first row are an axis, such as wavelengths or years.
#[derive(PartialEq)]
enum Axis {
    Plain,
    Possible,
    No,
}

impl Axis {
    fn judge(rows: &[Row], width: usize, table: Table) -> Self {
        let columns: Vec<usize> =
            (0..width).filter(|&column| Numbers::is_number(rows[0].field(column))).collect();
        let numbers_of = |row: &Row| -> Vec<f64> {
            columns.iter().filter_map(|&at| Numbers::in_any_spelling(row.field(at))).collect()
        };
        let axis = numbers_of(&rows[0]);
        // The few ids in a row of a long table are often in order.
        let shortest = if table == Table::Wide { SHORT_AXIS } else { 2 * LONG_AXIS };
        if axis.len() < shortest || rows.len() < 2 || !is_in_order(&axis) {
            return Self::No;
        }
        let below: Vec<Vec<f64>> = rows[1..].iter().take(COMPARED_ROWS).map(numbers_of).collect();
        let is_rare = |property: fn(&[f64]) -> bool| {
            2 * below.iter().filter(|row| property(row)).count() < below.len()
        };
        let is_rarely_even = is_evenly_spaced(&axis) && is_rare(is_evenly_spaced);
        let is_rarely_in_order = is_rare(is_in_order);

        let are_years = axis.iter().all(|year| YEARS.contains(year) && year.fract() == 0.0);
        let counts_above_fractions = axis[..2] == [0.0, 1.0]
            && below.iter().all(|row| row.iter().any(|number| number.fract() != 0.0));
        let is_apart = below.len() > 1 && stands_apart(&axis, &below.concat());
        let is_plain = (is_rarely_even
            && (axis.len() >= LONG_AXIS || are_years || counts_above_fractions))
            || (is_rarely_in_order && axis.len() >= 2 * LONG_AXIS)
            || (is_apart && (is_evenly_spaced(&axis) || is_rarely_in_order));
        if is_plain {
            Self::Plain
        } else if is_rarely_even || is_apart || (is_rarely_in_order && axis.len() >= LONG_AXIS) {
            Self::Possible
        } else {
            Self::No
        }
    }
}

/// Whether the numbers ascend or descend. Rounding may make a few of many equal to their neighbours.
pub(super) fn is_in_order(numbers: &[f64]) -> bool {
    /// The numbers for each tie that is allowed.
    const PER_TIE: usize = 10;
    let ties = numbers.windows(2).filter(|pair| pair[0] == pair[1]).count();
    ties <= numbers.len() / PER_TIE && (numbers.is_sorted() || numbers.iter().rev().is_sorted())
}

fn is_evenly_spaced(numbers: &[f64]) -> bool {
    /// The steps of an axis differ by the rounding of its numbers.
    const SLACK: f64 = 0.02;
    let [first, second, ..] = numbers else { return false };
    let step = second - first;
    numbers.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() < SLACK * step.abs())
}

/// Whether the gap between the axis and the data is wider than the range of either.
fn stands_apart(axis: &[f64], data: &[f64]) -> bool {
    let least = |numbers: &[f64]| numbers.iter().copied().fold(f64::INFINITY, f64::min);
    let most = |numbers: &[f64]| numbers.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let gap = f64::max(least(axis) - most(data), least(data) - most(axis));
    !data.is_empty() && gap > most(data) - least(data) && gap > most(axis) - least(axis)
}

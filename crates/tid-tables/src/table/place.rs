//! Finding a table among the other lines of a file.
//!
//! The table is the longest run of rows of one shape, with the rows of its width that head it. What stands above is a
//! preamble. A single row of another shape does not end a run: it is a fault, which reading reports.

use std::ops::Range;

use tid_parse::{Error, Result, Table};

use super::cells::Cells;
use super::guess;
use super::row::{Row, Weight, starts_comment};
use crate::text::numbers::Numbers;

/// So many rows of one shape are a table, and no accident of a preamble or a footer.
pub(super) const TABLE_ROWS: usize = 3;

/// The most rows of names and units above two columns. More are a list of settings, which has two columns too.
pub(super) const HEADER_ROWS: usize = 4;

/// What the rows of a table have in common.
pub(super) struct Shape {
    pub(super) width: usize,
    pub(super) weight: Weight,
    /// The extent of a usual row, and how many of its cells are filled.
    extent: usize,
    filled: usize,
    /// The first column that is in use, and those that hold values.
    pub(super) key: usize,
    values: Vec<usize>,
}

/// How a row compares with a shape.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Match {
    Data,
    /// It has the width, but too little in it to tell.
    Unclear,
    Foreign,
}

impl Shape {
    /// That of the rows that weigh most.
    pub(super) fn of(rows: &[Row]) -> Self {
        let length = guess::heaviest_length(rows, |row| row.weight()).fields;
        let mut weighed: Vec<(&Row, Weight)> = Vec::new();
        weighed.extend(
            rows.iter().filter(|row| row.fields.len() == length).map(|row| (row, row.weight())),
        );
        let width = weighed.iter().map(|(row, _)| row.extent()).max().unwrap_or(1).max(1);
        let total = |&weight: &Weight| {
            weight as usize * weighed.iter().filter(|own| own.1 == weight).count()
        };
        let weights = [Weight::Text, Weight::EndsInNumber, Weight::MostlyNumbers];
        let weight = weights.into_iter().max_by_key(total).unwrap_or(Weight::Text);
        let usual: Vec<&Row> =
            weighed.iter().filter(|own| own.1 >= weight).map(|own| own.0).collect();
        let median = |measure: fn(&Row) -> usize| {
            let mut all: Vec<usize> = usual.iter().map(|row| measure(row)).collect();
            all.sort_unstable();
            all.get(all.len() / 2).copied().unwrap_or(0)
        };
        let fields = |column: usize| usual.iter().map(move |row| row.field(column));
        Self {
            width,
            weight,
            extent: median(|row| row.extent()),
            filled: median(|row| row.filled().count()),
            key: (0..width).find(|&column| fields(column).any(|own| !own.is_empty())).unwrap_or(0),
            values: (0..width).filter(|&column| Cells::of(fields(column)).are_values()).collect(),
        }
    }

    /// That of a table in which every row is data.
    pub(super) fn stated(width: usize) -> Self {
        Self { width, weight: Weight::Text, extent: 0, filled: 0, key: 0, values: Vec::new() }
    }

    pub(super) fn compare(&self, row: &Row) -> Match {
        if !row.has_width(self.width) {
            return if starts_comment(row.field(0)) { Match::Unclear } else { Match::Foreign };
        }
        let kinds = self.values.iter().map(|&column| Cells::of([row.field(column)].into_iter()));
        let mut numbers = 0;
        let mut texts = 0;
        for kind in kinds.filter(|kind| *kind != Cells::Missing) {
            if kind.are_values() { numbers += 1 } else { texts += 1 }
        }
        let is_setting = numbers == 1 && self.has_text_as_key(row);
        if is_setting || (numbers == 0 && texts > 0) {
            Match::Foreign
        } else if 2 * row.filled().count() <= self.filled
            || (numbers == 0 && !self.values.is_empty())
        {
            Match::Unclear
        } else {
            Match::Data
        }
    }

    /// Whether the row starts with text where the table has numbers, as the name of a setting does.
    pub(super) fn has_text_as_key(&self, row: &Row) -> bool {
        self.values.first() == Some(&self.key)
            && Cells::of([row.field(self.key)].into_iter()) == Cells::Text
    }

    /// Whether the row has the table's width, and various texts where the table has values. One text may be a code for gaps.
    pub(super) fn is_heading(&self, row: &Row) -> bool {
        let mut texts = self
            .values
            .iter()
            .map(|&column| row.field(column))
            .filter(|own| !Numbers::is_missing(own));
        let Some(first) = texts.next() else { return false };
        row.has_width(self.width) && !self.has_number(row) && texts.any(|own| own != first)
    }

    fn has_number(&self, row: &Row) -> bool {
        self.values.iter().any(|&column| Numbers::is_number(row.field(column)))
    }

    fn is_short(&self, row: &Row) -> bool {
        row.extent() < self.extent
    }

    /// Whether a foreign row that touches the table may be one of its own, with a fault.
    pub(super) fn may_own(&self, row: &Row, is_alone: bool) -> bool {
        let has_several_cells = row.filled().count() > 1;
        let is_whole =
            row.has_width(self.width) && !self.is_short(row) && !self.has_text_as_key(row);
        let is_text = |&column: &usize| Cells::of([row.field(column)].into_iter()) == Cells::Text;
        let has_prose = !row.has_width(self.width) && self.values.iter().any(is_text);
        let is_as_heavy = row.weight() >= self.weight
            && !has_prose
            && (has_several_cells || self.weight > Weight::Text);
        !row.starts_with_hash() && (is_whole || is_as_heavy || (is_alone && has_several_cells))
    }
}

/// Rows of one shape.
struct Run {
    /// From its first row of data to its last.
    rows: Range<usize>,
    count: usize,
}

/// The rows of the table, from its header on. With `takes_first`, it is the first of several that have one shape.
pub(super) fn find(
    rows: &[Row],
    shape: &Shape,
    table: Table,
    takes_first: bool,
) -> Result<Range<usize>> {
    let mut matches: Vec<Match> = rows.iter().map(|row| shape.compare(row)).collect();
    // A mode of a long table may have text in any row.
    for (own, row) in matches.iter_mut().zip(rows) {
        if table == Table::Long && row.has_width(shape.width) && !shape.is_short(row) {
            *own = Match::Data;
        }
    }
    let runs = runs(&matches);
    let Some(longest) = runs.iter().rev().max_by_key(|run| run.count) else {
        return Ok(0..rows.len());
    };
    // Settings with several numbers look like data but for their names.
    let is_table = |run: &&Run| {
        let is_data = |&at: &usize| matches[at] == Match::Data && !shape.has_text_as_key(&rows[at]);
        run.rows.clone().filter(is_data).count() >= TABLE_ROWS || run.rows == longest.rows
    };
    let first = runs.iter().find(is_table).unwrap_or(longest);
    if first.rows != longest.rows && !takes_first {
        let other = rows[top(rows, &matches, longest.rows.start, shape)].line;
        return Err(Error::new(format!(
            "the file holds several tables; give --skip-rows {} for the longest, or --max-rows {} for the first",
            other - 1,
            first.count
        )));
    }
    // Rows that tell nothing belong to the table until a blank line comes.
    let mut end = first.rows.end;
    while end < rows.len() && matches[end] == Match::Unclear && rows[end].touches(&rows[end - 1]) {
        end += 1;
    }
    Ok(top(rows, &matches, first.rows.start, shape)..end)
}

fn runs(matches: &[Match]) -> Vec<Run> {
    let mut runs: Vec<Run> = Vec::new();
    // The foreign rows since the last row of data.
    let mut foreign = 0;
    for (at, own) in matches.iter().enumerate() {
        match (own, runs.last_mut()) {
            (Match::Foreign, _) => foreign += 1,
            (Match::Unclear, _) => {}
            (Match::Data, Some(run)) if foreign <= 1 => {
                run.rows.end = at + 1;
                run.count += 1;
            }
            (Match::Data, _) => runs.push(Run { rows: at..at + 1, count: 1 }),
        }
        if *own == Match::Data {
            foreign = 0;
        }
    }
    runs
}

/// The first row of a table whose run begins at `start`.
fn top(rows: &[Row], matches: &[Match], start: usize, shape: &Shape) -> usize {
    let is_heading = |at: usize| matches[at] == Match::Foreign && !shape.is_short(&rows[at]);
    // A header of numbers looks like data but for its corner.
    let has_corner = rows[start].field(shape.key).is_empty() || shape.has_text_as_key(&rows[start]);
    let mut top = start;
    while top > 0 && rows[top - 1].has_width(shape.width) {
        let above = &rows[top - 1];
        let is_apart = !rows[top].touches(above)
            || matches[top - 1] == Match::Data
            || (above.starts_with_hash() && !rows[top].starts_with_hash())
            || (shape.is_short(above) && !above.field(shape.key).is_empty());
        if is_apart && (has_corner || (top..start).any(is_heading)) {
            break;
        }
        top -= 1;
    }
    let headings: Vec<usize> = (top..start).filter(|&at| is_heading(at)).collect();
    let has_number = |at: usize| rows[at].filled().any(Numbers::is_number);
    let settings = headings.iter().filter(|&&at| has_number(at)).count();
    if shape.width <= 2 && (headings.len() > HEADER_ROWS || settings > 1) {
        return headings
            .last()
            .copied()
            .filter(|&last| !has_number(last) && !has_corner)
            .unwrap_or(start);
    }
    top + titles(&rows[top..], shape)
}

/// How many rows at the top are a title, though they are padded to the table's width. Short rows are one if a header follows,
/// or if they start with text and a blank line sets them off, or each is a single cell or a comment.
fn titles(rows: &[Row], shape: &Shape) -> usize {
    let short = rows.iter().take_while(|row| shape.is_short(row)).count();
    let has_empty_corner = |below: &[Row]| matches!(below, [first, second, ..] if first.field(shape.key).is_empty() && !second.field(shape.key).is_empty());
    let below = &rows[short..];
    if short > 0
        && !below.is_empty()
        && (guess::names_numbers(below, shape.width) || has_empty_corner(below))
    {
        return short;
    }
    let count = rows[..short].iter().take_while(|row| !Numbers::is_number(row.field(0))).count();
    let (above, below) = rows.split_at(count);
    let (Some(last), Some(next)) = (above.last(), below.first()) else { return 0 };
    if !next.touches(last) {
        return count;
    }
    above.iter().take_while(|row| row.filled().count() == 1 || row.starts_with_hash()).count()
}
